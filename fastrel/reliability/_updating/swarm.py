"""A population of points that is led, level by level, from the prior to a target density.

It is sequential Monte Carlo (Del Moral, Doucet & Jasra 2006): each level weighs the points,
resamples them and moves them by Markov steps. Inequalities are approached as in subset simulation,
and likelihoods by raising their power from 0 to 1.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.resampling import systematic
from fastrel._estimation.streams import Stream
from fastrel.reliability._updating.charts import Charts
from fastrel.reliability._updating.ellipsoid import Ellipsoid, squares
from fastrel.reliability._updating.findings import BELOW_ZERO, Findings

# The rows of a swarm's table of values. The measurements' residuals follow.
_PRIOR, _UNMET, _LIKELIHOOD, _GOAL, _RESIDUALS = range(5)
_PASSING = 0.15  # the share of the points that pass a threshold
_EFFECTIVE = 0.3  # the share that stay effective when a power is raised
_ACCEPTANCE = 0.35
_MOVES = 2, 12  # at a level, for unit effort
_TRAVEL = 0.8  # the sum of squared steps, in deviations, after which a point has left its twins
_FEW_SURVIVORS = 40  # they do not show the shape of their region, so they are moved twice
_NARROW = 0.5  # a deviation below which moves follow the points' shape, not the prior's
_ROOM = 0.7  # the share by which that shape is widened, divided among its axes
_STUCK = 0.15  # a step below which the shape is fitted again, even between thresholds
_CRAMPED, _THIN = 0.25, 10.0  # a step, and a residual's slope: together they call for charts
_STALLS = 4  # levels in a row at which no point does better than the rest
_MOST_LEVELS = 1000
_JACOBIAN_VALUES = 1 << 21  # at once
KINSHIP = 3  # points that are worth one independent point
FARTHEST = 37.0  # standard deviations, beyond which a normal density underflows


class Goal(NamedTuple):
    """The region where ``function`` is at most ``level``; or with no level, a log factor."""

    function: Callable[[FloatArray], FloatArray]
    level: float | None = None


class Swarm:
    """Equally weighted points ``u`` of a density whose integral is about ``exp(log_mass)``.

    The density is the prior's, times the likelihood, times the goal's indicator or factor, each as
    far as it has been brought in; and all to the power ``1 / heat``, which evens out its modes.
    """

    def __init__(
        self, findings: Findings, stream: Stream, size: int, effort: int = 1, heat: float = 1.0
    ) -> None:
        self.findings, self._stream, self._effort, self._block = findings, stream, effort, 0
        self.goal: Goal | None = None
        self.spent = 0  # points, on the way here
        self.curved = False  # whether it has had to move along charts
        self.log_mass = findings.dimension * math.log(heat) / 2
        self.families = np.arange(size)
        # For each row of values: a power, or the threshold that it may not pass.
        self._powers = {_PRIOR: 1.0}
        self._levels: dict[int, float] = {}
        self._cold, self._step = 1 / heat, 0.8
        self._shape = Ellipsoid(
            np.zeros(findings.dimension), np.empty((0, findings.dimension)), np.empty(0)
        )
        self.u = math.sqrt(heat) * self._normal(size)
        self._values = self._judged(self.u)

    def branch(self, number: int) -> "Swarm":
        """Return a copy that goes its own way."""
        other = copy.copy(self)
        other._stream, other._block = self._stream.child(number), 0
        other._powers, other._levels = dict(self._powers), dict(self._levels)
        other.u, other._values = self.u.copy(), self._values.copy()
        return other

    @property
    def residuals(self) -> FloatArray:
        return self._values[_RESIDUALS:].T

    @property
    def log_likelihood(self) -> FloatArray:
        return self._values[_LIKELIHOOD]

    @property
    def log_density(self) -> FloatArray:
        """At each point; ``log_mass`` is its integral, over that of ``exp(-u'u / 2)``."""
        return self._log_density(self._values)

    def meet_inequalities(self, least: float) -> bool:
        """Move to where every Observed holds, unless the mass falls below ``exp(least)``."""
        return not self.findings.observed or self._lower(_UNMET, BELOW_ZERO, least)

    def meet_likelihood(self) -> bool:
        """Bring in the rest of the evidence, if any point can explain it."""
        return not (self.findings.measured or self.findings.others) or self._raise(_LIKELIHOOD)

    def pursue(self, goal: Goal, least: float) -> bool:
        """Move on to the goal, unless the mass falls below ``exp(least)``."""
        self.goal = goal
        self._values[_GOAL] = self._goal_at(self.u)
        return self._raise(_GOAL) if goal.level is None else self._lower(_GOAL, goal.level, least)

    def cool(self) -> None:
        """Bring the heat down to 1. Modes that do not matter die out."""
        while self._cold < 1:
            energy = self.log_density / self._cold
            rise = _rise(energy, 1 - self._cold)
            self._cold = 1.0 if rise == 1 - self._cold else self._cold + rise
            self._advance(rise * energy)

    def _lower(self, row: int, final: float, least: float) -> bool:
        stalls = 0
        while self._levels.get(row) != final:
            values = self._values[row]
            rank = int(_PASSING * len(values))
            level, top = float(np.partition(values, rank)[rank]), values.max()
            if level == top > final and (lower := values[values < top]).size:  # leave a plateau
                level = float(lower.max())
            stalls = stalls + 1 if level == top > final else 0
            if stalls > _STALLS * self._effort or self.log_mass < least:
                return False
            self._levels[row] = level = max(level, final)
            # A shape that followed every threshold would shrink to a point, short of the last.
            self._advance(np.where(values <= level, 0.0, -np.inf), refit=self._step < _STUCK)
        return True

    def _raise(self, row: int) -> bool:
        for _ in range(_MOST_LEVELS):
            values, power = self._cold * self._values[row], self._powers.get(row, 0.0)
            if power == 1 or values.max() == -np.inf or self._is_lost():
                break
            rise = _rise(values, 1 - power)
            self._powers[row] = 1.0 if rise == 1 - power else power + rise
            self._advance(rise * values)
        return self._powers.get(row) == 1

    def _is_lost(self) -> bool:
        """Whether every point is, with its residuals, beyond where a density can be computed."""
        lengths = squares(self.u) + self._powers.get(_LIKELIHOOD, 0.0) * squares(self.residuals)
        usual = (self.u.shape[1] + self.residuals.shape[1]) / self._cold
        return bool(lengths.min() > FARTHEST**2 + 2 * usual)

    def _advance(self, log_weights: FloatArray, refit: bool = True) -> None:
        top, size = log_weights.max(), len(log_weights)
        weights = np.exp(log_weights - top)
        total = weights.sum()
        self.log_mass += top + math.log(total / size)
        chosen = systematic(weights, size, self._uniform(1))
        self.u, self._values = self.u.take(chosen, axis=0), self._values.take(chosen, axis=1)
        self.families = self.families[chosen]
        survivors = total**2 / (weights @ weights)
        self._move(survivors, refit)
        if survivors < _FEW_SURVIVORS:
            self._move(_FEW_SURVIVORS, refit)

    def _move(self, independent: float, refit: bool) -> None:
        """Take Metropolis steps, tuning their length, until the points have spread out."""
        if refit and not self.curved:
            self._shape, self._step = self._fitted(independent), max(self._step, 2 * _CRAMPED)
        shape = None if self.curved else self._shape
        least, most = (self._effort * count for count in _MOVES)
        density, travelled = self.log_density, 0.0
        for move in range(1, most + 1):
            u, residuals, log_ratio = self._glide() if shape is None else self._hop(shape)
            values = self._judged(u, residuals)
            proposed = self._log_density(values)
            accepted = np.log(self._uniform(len(u))) < proposed - density + log_ratio
            moved = np.flatnonzero(accepted)
            self.u[moved] = u.take(moved, axis=0)
            self._values = np.where(accepted, values, self._values)
            density, share = np.where(accepted, proposed, density), len(moved) / len(u)
            travelled += share * self._step**2
            self._step = min(max(self._step * math.exp(1.5 * (share - _ACCEPTANCE)), 1e-6), 1.0)
            if move >= least and travelled >= _TRAVEL * self._effort:
                return
            if shape is not None and self._step < _CRAMPED and self._is_thin(shape):
                self.curved, self._step, shape = True, 0.6, None

    def _is_thin(self, shape: Ellipsoid) -> bool:
        """Whether a measurement confines the points more closely than their shape shows."""
        if not (self.findings.measured and _LIKELIHOOD in self._powers):
            return False
        slopes = shape.stretched(self.findings.jacobian(self.u[:: len(self.u) // 8]))
        steepest = np.median(np.linalg.norm(slopes, axis=2).max(axis=1))
        return bool(steepest * math.sqrt(self._powers[_LIKELIHOOD]) > _THIN)

    def _fitted(self, independent: float) -> Ellipsoid:
        """Return a normal density to move about: the prior, but where the points are narrower."""
        centre, axes, scales = Ellipsoid.around(
            self.u * math.sqrt(self._cold), independent, lambda: self.findings.normals(self.u[0])
        )
        axes, scales = axes[scales < _NARROW], scales[scales < _NARROW]
        wider = scales * (1 + _ROOM / max(len(scales), 1))
        return Ellipsoid(axes @ centre @ axes, axes, wider)

    def _hop(self, shape: Ellipsoid) -> tuple[FloatArray, None, FloatArray]:
        """Propose by a Crank-Nicolson step, which leaves the shape's density unchanged."""
        width = 1 / math.sqrt(self._cold)
        old = shape.whitened(self.u / width)
        new = math.sqrt(1 - self._step**2) * old + self._step * self._normal(len(old))
        u = (shape.stretched(new) + shape.centre) * width
        return u, None, (squares(new) - squares(old)) / 2

    def _glide(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Propose by the same step in each point's own chart, if the way back is open too."""
        findings, scale = self.findings, math.sqrt(self._powers[_LIKELIHOOD])
        keep, width = math.sqrt(1 - self._step**2), self._step / math.sqrt(self._cold)
        noise, u, residuals = self._normal(len(self.u)), self.u.copy(), self.residuals.copy()
        log_ratio = np.full(len(u), -np.inf)

        def tempered(points: FloatArray) -> FloatArray:
            return scale * findings.residuals(points)

        pieces = math.ceil(residuals.size * u.shape[1] / _JACOBIAN_VALUES)
        for rows in np.array_split(np.arange(len(u)), pieces):
            old, old_r = u[rows], scale * residuals[rows]
            old_slopes = scale * findings.jacobian(old)
            there = Charts.at(old, old_r, old_slopes)
            z = keep * there.coordinates(old, old_r) + width * noise[rows]
            new, new_r = there.points(z, tempered)
            if not (found := np.flatnonzero(~np.isnan(new_r[:, 0]))).size:
                continue
            rows = rows[found]
            old, old_r, new, new_r = (a[found] for a in (old, old_r, new, new_r))
            new_slopes = scale * findings.jacobian(new)
            back = Charts.at(new, new_r, new_slopes)
            z = back.coordinates(old, old_r)
            back_noise = (z - keep * back.coordinates(new, new_r)) / width
            ratio = (squares(noise[rows]) - squares(back_noise)) / 2
            ratio += back.log_volume(old_slopes[found]) - there.of(found).log_volume(new_slopes)
            log_ratio[rows] = np.where(back.reach(z, old, tempered), ratio, -np.inf)
            u[rows], residuals[rows] = new, new_r / scale
        return u, residuals, log_ratio

    def _judged(self, u: FloatArray, residuals: FloatArray | None = None) -> FloatArray:
        """Return the table of values, in which a point where anything is NaN is ruled out."""
        verdict = self.findings(u, residuals)
        self.spent += len(u)
        values = np.zeros((_RESIDUALS + verdict.residuals.shape[1], len(u)))
        values[_PRIOR], values[_RESIDUALS:] = -0.5 * squares(u), verdict.residuals.T
        np.fmin(verdict.unmet, np.inf, out=values[_UNMET])
        np.fmax(verdict.log_likelihood, -np.inf, out=values[_LIKELIHOOD])
        if self.goal is not None:
            values[_GOAL] = self._goal_at(u)
        return values

    def _goal_at(self, u: FloatArray) -> FloatArray:
        assert self.goal is not None
        values = self.goal.function(u)
        return np.fmax(values, -np.inf) if self.goal.level is None else np.fmin(values, np.inf)

    def _log_density(self, values: FloatArray) -> FloatArray:
        total = sum(self._cold * power * values[row] for row, power in self._powers.items())
        for row, level in self._levels.items():
            total = np.where(values[row] <= level, total, -np.inf)
        return np.asarray(total)

    def _normal(self, size: int) -> FloatArray:
        self._block += 1
        return self._stream.normal((size, self.findings.dimension), self._block)

    def _uniform(self, size: int) -> FloatArray:
        self._block += 1
        return self._stream.uniform(size, self._block)


def _rise(values: FloatArray, most: float) -> float:
    """Return the largest power of ``exp(values)``, up to ``most``, that leaves enough effective."""
    gaps = values.max() - values[values > -np.inf]

    def enough(power: float) -> bool:
        weights = np.exp(-np.minimum(power * gaps, 50.0))
        return bool(weights.sum() ** 2 >= _EFFECTIVE * len(gaps) * (weights @ weights))

    if enough(most):
        return most
    # At the lower end, half of the points have nearly the full weight.
    low, high = min(0.1 / np.partition(gaps, len(gaps) // 2)[len(gaps) // 2], most), most
    while high > 1.1 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if enough(middle) else (low, middle)
    return float(low)
