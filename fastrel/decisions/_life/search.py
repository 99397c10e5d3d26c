"""Find where the structure fails in each stretch of its life, to aim the sampling densities.

A short subset simulation runs for every stretch at once, with the time as part of a chain's state,
so that a weak spell is found wherever it lies. It bears on efficiency, not on bias.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel.decisions._life.calendar import Arrivals, Calendar
from fastrel.decisions._life.layout import Group, LifeLayout
from fastrel.decisions._life.margin import Moments, TimedMargin
from fastrel.probability._internal import ndtr, ndtri
from fastrel.reliability._internal import resample

_KEPT_PARTS = 8  # a level keeps one chain in so many
_MOST_LEVELS = 17  # down to a probability of 1e-15
_LEAST_STEPS, _VARIABLES_PER_STEP, _MOST_STEPS = 3, 5, 16
_ACCEPTED = 0.4  # the share of moves that the step size is tuned to
_JUMP = 0.3  # the chance that a move also proposes another time, or another point of a pool
_TIMES = 512  # that a stretch chooses from
NO_PULSE = -1


class Stretch(NamedTuple):
    """One kind of event within some years, and the times at which it can happen."""

    span: int  # the number of those years, from the earliest
    times: FloatArray
    pulse: int = NO_PULSE  # the column of the pulses that act
    even_odds: bool = False  # whether each switch is on half of the time, so that rare ones meet


class Failures(NamedTuple):
    """Failing points of one stretch, their times, and the rough probability of one failure."""

    stretch: Stretch
    points: FloatArray
    times: FloatArray
    probability: float


class LastingPool(NamedTuple):
    """Weighted points that stand for the lasting variables, given the evidence."""

    points: FloatArray
    log_weights: FloatArray


class LifeSearch:
    """A point has the axes of the lasting variables, of each level, and of each kind of pulses."""

    def __init__(self, layout: LifeLayout, margin: TimedMargin) -> None:
        self._layout, self._margin = layout, margin
        self._pulses = [layout.columns[name] for name in layout.pulses]
        levels = map(layout.group, layout.levels)
        self._groups = [layout.lasting, *levels, *(Group((k,), {}) for k in self._pulses)]
        self._axis: dict[int, int] = {}
        self._switches: dict[int, tuple[int, float]] = {}  # the axis and the threshold
        for group in self._groups:
            self._axis |= {k: self.size + j for j, k in enumerate(group.columns)}
            for column, threshold in group.switches.items():
                self._switches[column] = self.size, threshold

    @property
    def size(self) -> int:
        return len(self._axis) + len(self._switches)

    def axes(self, group: Group) -> list[int]:
        """Return where a group's axes lie in a point."""
        switches = (self._switches[column][0] for column in group.switches)
        return [*(self._axis[column] for column in group.columns), *switches]

    def stretches(self, survived: int, most: int, *, between_pulses: bool) -> list[Stretch]:
        """Cut the years to come into the first, and spans that grow towards the end."""
        layout, left = self._layout, self._layout.years - survived
        calendar = Calendar(layout.years, [] if self._margin.is_steady else layout.levels)
        edges = [0, *np.unique(np.ceil(1 + (left - 1) * np.linspace(1, 0, most) ** 1.5))]
        edges = [0, left] if self._margin.is_steady else edges
        arrivals = {layout.columns[n]: Arrivals(n, layout.rate(n), calendar) for n in layout.pulses}
        fractions, stretches = (np.arange(_TIMES) + 0.5) / _TIMES, []
        for span, (first, end) in enumerate(itertools.pairwise(edges)):
            year = calendar.year_of - survived
            cells = np.flatnonzero((first <= year) & (year < end))
            if between_pulses:
                stretches.append(Stretch(span, calendar.ends[cells]))
            for column, own in arrivals.items():
                if len(possible := cells[own.expected[cells] > 0]):
                    place = fractions * len(possible)
                    times = own.time(possible[place.astype(np.intp)], place % 1)
                    stretches.append(Stretch(span, times, column))
        if self._switches:
            stretches += [stretch._replace(even_odds=True) for stretch in stretches]
        return stretches

    def values(self, stretches: list[Stretch], points: Any, t: FloatArray) -> FloatArray:
        """Return g by stretch and chain, given points with their axes first."""
        u = dict.fromkeys(self._layout.columns.values(), np.float64(0.0))
        u |= {column: points[axis] for column, axis in self._axis.items()}
        on = {k: np.array([[s.pulse == k] for s in stretches]) for k in self._pulses}
        for column, (axis, threshold) in self._switches.items():
            odds = [
                [0.0 if s.even_odds and abs(threshold) < np.inf else threshold] for s in stretches
            ]
            on[column] = points[axis] > np.array(odds)
        g = self._margin.values(Moments(u, t, on), strict=False) + np.zeros(t.shape)
        return np.where(np.isnan(g), np.inf, g)

    def run(
        self, stretches: list[Stretch], chains: int, stream: Stream, pool: LastingPool | None = None
    ) -> list[Failures]:
        """Return what was found, for the stretches in which anything failed.

        With a ``pool``, the lasting variables jump between its points, and take no other values.
        """
        found: list[Failures] = []
        if not stretches:
            return found
        generator = np.random.default_rng(stream.key)
        steps = min(_LEAST_STEPS + self.size // _VARIABLES_PER_STEP, _MOST_STEPS)
        points = stream.normal((self.size, len(stretches), chains))
        t = _times(stretches, generator.random((len(stretches), chains)))
        lasting, log_weights = self._layout.lasting.size, np.zeros(t.shape)
        if pool is not None:
            first = resample(pool.log_weights, t.size, stream.child(0)).reshape(t.shape, order="F")
            points[:lasting], log_weights = pool.points.T[:, first], pool.log_weights[first]
        g = self.values(stretches, points, t)
        chance, sigma = np.ones(len(stretches)), np.full((len(stretches), 1), 0.7)
        for level in range(_MOST_LEVELS):
            limit = np.maximum(np.sort(g, axis=1)[:, [chains // _KEPT_PARTS]], 0.0)
            # On a plateau, only those below it are progress.
            lower = (limit > 0) & (g < limit).any(axis=1, keepdims=True)
            limit = np.where(lower, np.nextafter(limit, -np.inf), limit)
            kept = (g <= limit).sum(axis=1)
            chance = chance * kept / chains
            ranks = np.arange(chains) * kept[:, None] // chains
            seeds = np.arange(len(g))[:, None], np.take_along_axis(g.argsort(axis=1), ranks, 1)
            points, t, g, log_weights = points[:, *seeds], t[seeds], g[seeds], log_weights[seeds]
            for step in range(steps):
                noise = stream.normal(points.shape, 1 + level * steps + step)
                moved = np.sqrt(1 - sigma**2) * points + sigma * noise
                draws = generator.random(t.shape) / _JUMP
                later = np.where(draws < 1, _times(stretches, draws % 1), t)
                proposed = log_weights
                if pool is not None:
                    other = generator.integers(len(pool.points), size=t.shape)
                    gain = (
                        pool.log_weights[other] - log_weights + generator.exponential(size=t.shape)
                    )
                    jumps = (gain > 0) & (generator.random(t.shape) < _JUMP)
                    moved[:lasting] = np.where(jumps, pool.points.T[:, other], points[:lasting])
                    proposed = np.where(jumps, pool.log_weights[other], log_weights)
                new = self.values(stretches, moved, later)
                taken = new <= limit
                log_weights = np.where(taken, proposed, log_weights)
                points, t = np.where(taken, moved, points), np.where(taken, later, t)
                g = np.where(taken, new, g)
                sigma = np.minimum(sigma * np.exp(taken.mean(axis=1)[:, None] - _ACCEPTED), 1.0)
            for k in np.flatnonzero(limit[:, 0] == 0):
                true = self._with_true_odds(stretches[k], points[:, k].T.copy())
                found.append(Failures(stretches[k], true, t[k], float(chance[k])))
            going = (limit[:, 0] > 0) & (kept < chains)
            if not going.any():
                break
            stretches = [stretch for stretch, on in zip(stretches, going, strict=True) if on]
            points, t, g = points[:, going], t[going], g[going]
            chance, sigma, log_weights = chance[going], sigma[going], log_weights[going]
        return found

    def _with_true_odds(self, stretch: Stretch, points: FloatArray) -> FloatArray:
        """Move each switch's coordinate to where it gives the same state at its own threshold."""
        for axis, threshold in self._switches.values() if stretch.even_odds else ():
            if abs(threshold) < np.inf:
                side = np.where(points[:, axis] > 0, -1.0, 1.0)
                tail = 2 * ndtr(side * points[:, axis]) * ndtr(side * threshold)
                points[:, axis] = side * ndtri(tail)
        return points


def _times(stretches: list[Stretch], uniform: FloatArray) -> FloatArray:
    rows = zip(stretches, uniform, strict=True)
    return np.array([s.times[(row * len(s.times)).astype(np.intp)] for s, row in rows])
