"""Learn the likely failing excitations from failures, by stochastic expectation-maximisation.

Each failure is assigned an excitation, a time and a sign. An excitation is then the mean of its
failures, lined up in time, less the detail that chance would explain. Nothing here knows the
structure. Sums avoid BLAS, whose rounding depends on its threads.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel._kernels import excitations
from fastrel.dynamics._passage.excitations import Excitation, ExcitationMixture, Indices, Origins

_MOST_EXCITATIONS, _MOST_DETAILS = 8, 48  # each adds to the cost of every weight
_LEAST_GAIN = 0.15  # in mean log density, that pays for another excitation's weights
_FEWEST_FAILURES = 2.0  # independent ones, for an excitation of their own
_LEAST_ENERGY = 0.04  # leaving out a detail of this squared length adds 4% to the variance
_FINEST_DETAIL = 1 / 12  # in periods: the structure hardly feels anything quicker
# Failures crowd against the limit, but have an exponential tail that a narrower density would miss.
_LEAST_SPREAD = 0.7
_PARTS = 64  # of the duration, for the timing
_WIDE_TIMING, _WIDE_SHARE = 4.0, 0.15  # a wider smoothing, for times that no failure has had yet
_PULSE_WIDTHS = (1 / 3, 2 / 3)  # half-widths in periods; yielding lengthens a pulse
_FIRST_STEPS, _LATER_STEPS, _POWER_STEPS = 3, 2, 12


@dataclass(frozen=True)
class ExcitationFit:
    """Failing points, one to a row, each ``worth`` that many independent ones.

    They end in ``n`` noise variates, and the structure's ``period`` is in steps.
    """

    points: FloatArray
    worth: float
    n: int
    period: float
    two_sided: bool

    def mixture(self, stream: Stream) -> ExcitationMixture:
        """Start with one excitation, and add others while they fit enough better."""
        best = self._improved(self._first(), stream.child(0), _FIRST_STEPS)
        best_logs = self._log_weights(best)
        for attempt in range(1, _MOST_EXCITATIONS):
            origins = self._origins(best, stream.child(attempt), _LATER_STEPS)
            if not len(rows := self._parted(best, origins)):
                break
            origins.kinds[rows] = len(best.members)
            trial = self._improved(self._means(origins), stream.child(attempt), _LATER_STEPS)
            logs = self._log_weights(trial)
            # Akaike's allowance: each number that is fitted seems to help, and does harm.
            chance = (_size(trial) - _size(best)) / (self.worth * len(self.points))
            if np.mean(best_logs - logs) < _LEAST_GAIN + max(chance, 0.0):
                break
            best, best_logs = trial, logs
        return self._improved(best, stream.child(0, 0), _LATER_STEPS * (len(best.members) > 1))

    def _first(self) -> ExcitationMixture:
        """Line the failures up on their strongest pulses."""
        n, rows, tries = self.n, np.arange(len(self.points)), []
        for share in _PULSE_WIDTHS:
            h = min(max(round(share * self.period), 1), n)
            starts = np.arange(0, n, max(h // 4, 1))
            twice = self._twice_summed
            before, after = twice[:, np.maximum(starts - h, 0)], twice[:, np.minimum(starts + h, n)]
            after += self._summed[:, -1:] * np.maximum(starts + h - n, 0)
            pulses = (before - 2 * twice[:, starts] + after) / (h * math.sqrt(_overlaps(h)[0]))
            for sides in [[1, -1]] if self.two_sided else [[1], [-1]]:
                side, k = np.divmod(np.hstack([s * pulses for s in sides]).argmax(1), len(starts))
                tries.append(Origins(0 * k, starts[k], 1.0 - 2 * side, np.abs(pulses[rows, k])))
        member = self._mean(max(tries, key=lambda origins: origins.along.mean()), rows)
        _, lengths, shares = member.placed()  # those distances were along a bare pulse
        centre = float(np.average(lengths, weights=shares))
        return ExcitationMixture([member._replace(centre=centre, spread=1.0)], self.two_sided)

    @functools.cached_property
    def _summed(self) -> FloatArray:
        """The sums of the noise before each step."""
        sums = np.zeros((len(self.points), self.n + 1))
        np.cumsum(self.points[:, -self.n :], axis=1, out=sums[:, 1:])
        return sums

    @functools.cached_property
    def _twice_summed(self) -> FloatArray:
        return np.cumsum(self._summed, axis=1)

    def _log_weights(self, mixture: ExcitationMixture) -> FloatArray:
        return np.log(mixture.weights(self.points[:, :, None], np.arange(len(self.points))))

    def _origins(self, mixture: ExcitationMixture, stream: Stream, step: int) -> Origins:
        return mixture.origins(self.points, stream.uniform(len(self.points), step))

    def _improved(
        self, mixture: ExcitationMixture, stream: Stream, steps: int
    ) -> ExcitationMixture:
        for step in range(steps):
            mixture = self._means(self._origins(mixture, stream, step))
        return mixture

    def _means(self, origins: Origins) -> ExcitationMixture:
        counts = np.bincount(origins.kinds)
        kinds = np.flatnonzero(counts >= min(_FEWEST_FAILURES / self.worth, counts.max()))
        members = [self._mean(origins, np.flatnonzero(origins.kinds == k)) for k in kinds]
        return ExcitationMixture(members, self.two_sided)

    def _mean(self, origins: Origins, rows: Indices) -> Excitation:
        n, total = self.n, len(rows) * self.worth
        times, along, sums = origins.times[rows], origins.along[rows], np.zeros(2 * n + 1)
        excitations.add_aligned(self.points, rows, times, self.worth * origins.signs[rows], sums)
        edges = np.bincount(n - times, minlength=2 * n + 1)
        edges[n:] -= edges[: n + 1].copy()
        # One more failure, all zeros, steadies the lags that few failures reach.
        counts = self.worth * np.cumsum(edges) + 1
        knots = _knots(sums / np.sqrt(counts), total, _FINEST_DETAIL * self.period)
        return Excitation(
            knots,
            _least_squares(knots, sums, counts),
            self.points[rows, :-n].sum(axis=0) * (self.worth / (total + 1)),
            _timing((times + 0.5) / n, total),
            float(along.mean()),
            max(float(along.std()), _LEAST_SPREAD),
        )

    def _parted(self, mixture: ExcitationMixture, origins: Origins) -> Indices:
        """Return one end of the failures whose scatter, one way, most exceeds that of noise."""
        most, end = 0.0, np.empty(0, dtype=np.intp)
        for kind in np.unique(origins.kinds):
            rows = np.flatnonzero(origins.kinds == kind)
            residuals = self._residuals(mixture.members[kind], origins, rows)
            direction = residuals[(residuals**2).sum(axis=1).argmax()]
            for _ in range(_POWER_STEPS):
                scores = np.einsum("ij,j->i", residuals, direction / math.hypot(*direction))
                direction = np.einsum("i,ij->j", scores, residuals)
            # Marchenko & Pastur's edge: the largest variance that noise alone would show.
            chance = (1 + math.sqrt(residuals.shape[1] / (self.worth * len(rows)))) ** 2
            if (excess := np.sum(scores**2 - chance)) > most and len(rows) > 1:
                most, end = excess, rows[_lower_group(scores)]
        return end

    def _residuals(self, member: Excitation, origins: Origins, rows: Indices) -> FloatArray:
        """Return what the excitation leaves of the parameters, and of the noise between knots."""
        n, times = self.n, origins.times[rows, None]
        edges = np.clip(member.knots + times, 0, n)
        seen = self._summed[rows[:, None], edges] * origins.signs[rows, None]
        expected = np.append(0.0, np.cumsum(member.by_lag()))[edges - times + n]
        noise = np.diff(seen - expected) / np.sqrt(np.maximum(np.diff(edges), 1))
        return np.hstack([self.points[rows, :-n] - member.offset, noise])


def _lower_group(values: FloatArray) -> Indices:
    """Return the values below the cut that leaves the least variance on its two sides."""
    order, below = np.argsort(values, kind="stable"), np.arange(1, len(values))
    sums = np.cumsum(values[order] - values.mean())[:-1]
    return order[: below[np.argmax(sums**2 / (below * (len(values) - below)))]]


def _size(mixture: ExcitationMixture) -> int:
    return sum(len(member.knots) + len(member.offset) for member in mixture.members)


def _overlaps(h: int) -> tuple[float, float]:
    """Return a hat's product with itself, and with its neighbour."""
    return (2 * h * h + 1) / (3 * h), (h * h - 1) / (6 * h)


def _knots(scores: FloatArray, total: float, finest: float) -> Indices:
    """Return the lags around which ``scores``, whose errors are standard normal, truly bend."""
    n = len(scores) // 2
    twice = np.concatenate([[0.0], np.cumsum(np.cumsum(scores))])
    found = [np.empty((3, 0))]
    for h in (1 << level for level in range(int(finest / 2).bit_length(), (n // 4).bit_length())):
        lags = np.arange(-(n // h) * h, n + 1, h)
        bends = np.diff(twice[n + lags], 4) / (2 * h)  # a hat less the mean of its neighbours
        own, shared = _overlaps(h)
        squares = bends**2 / (1.5 * own - 2 * shared)
        real = squares > max(2 * math.log(len(lags)) + 2, _LEAST_ENERGY * total)
        found.append(np.array([squares[real], lags[2:-2][real], np.full(real.sum(), h)]))
    details = np.concatenate(found, axis=1)
    _, lags, widths = details[:, np.argsort(-details[0], kind="stable")[:_MOST_DETAILS]]
    around = (lags + widths * np.arange(-2, 3)[:, None]).astype(np.intp)
    coarse = n >> np.arange(4)
    return np.unique(np.concatenate([around.reshape(-1), coarse, -coarse, [0]])).astype(np.intp)


def _least_squares(knots: Indices, sums: FloatArray, counts: FloatArray) -> FloatArray:
    """Return the values at the knots of the broken line nearest to ``sums / counts``."""
    size = len(knots)
    place = np.interp(np.arange(knots[0], knots[-1] + 1), knots, np.arange(size))
    left = np.minimum(place.astype(np.intp), size - 2)
    b = place - left
    a = 1 - b
    diagonal = np.bincount(left, counts * a * a, size) + np.bincount(left + 1, counts * b * b)
    x = (np.bincount(left, sums * a, size) + np.bincount(left + 1, sums * b)).tolist()
    pivots, beside = diagonal.tolist(), np.bincount(left, counts * a * b).tolist()
    for k in range(size - 1):  # Thomas's algorithm: importing SciPy's would outlast the analysis
        factor = beside[k] / pivots[k]
        pivots[k + 1] -= factor * beside[k]
        x[k + 1] -= factor * x[k]
    x[-1] /= pivots[-1]
    for k in range(size - 2, -1, -1):
        x[k] = (x[k] - beside[k] * x[k + 1]) / pivots[k]
    return np.array(x)


def _timing(times: FloatArray, total: float) -> FloatArray:
    """Return a smooth histogram of times from 0 to 1, at the bandwidth of Scott's rule."""
    width = max(float(times.std()) * total**-0.2 * _PARTS, 1.0)
    counts = np.bincount((times * _PARTS).astype(np.intp), minlength=_PARTS)
    apart = np.arange(-2 * _PARTS + 1, 2 * _PARTS) / width
    kernel = (1 - _WIDE_SHARE) * np.exp(-(apart**2) / 2)
    kernel += _WIDE_SHARE / _WIDE_TIMING * np.exp(-((apart / _WIDE_TIMING) ** 2) / 2)
    mirrored = np.concatenate([counts[::-1], counts, counts[::-1]])
    smooth = np.convolve(mirrored, kernel, "valid")[:_PARTS]
    # A pilot's few families give rough shares, and too small a share costs more than too large.
    return smooth * (math.sqrt(total) / smooth.sum())
