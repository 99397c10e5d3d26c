"""Importance sampling whose weights are capped, with subset simulation for what the cap cuts off.

With ``w`` a point's weight under the importance density, and ``h = min(1, cap / w)``::

    pf = (1 + b) E_density[failed h w] + E[failed (1 - (1 + b) h)]

for any density, cap and ``b`` that are fixed beforehand. The first part has bounded weights. The
second comes from subset simulation, which owes nothing to the density, so a way of failing that the
density misses is counted there in full. With ``1 + b`` near one over the failures' mean ``h``, the
second part is near zero, and the error of subset simulation's own pf hardly enters.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.resampling import systematic
from fastrel._estimation.streams import Stream
from fastrel._kernels import core
from fastrel.dynamics._passage.excitations import ExcitationMixture, Indices
from fastrel.dynamics._passage.failure_walk import FailureWalk
from fastrel.dynamics._passage.simulation import PassageEngine, empty_lanes, points_of
from fastrel.reliability._internal import SubsetRun, Subsets

CHAINS = 128  # that walk on from the failures of a run; fewer would wait on Python
_BLOCK_COORDINATES = 2**18  # 2 MB, which stays in the cache from drawing to weighing
_FEWEST_ROWS = 4
_RUNS_FOR_SCATTER = 10
# Runs that chance to meet no missed failure show no variance. So the variance also counts this much
# of one more family that is missed wholly, as Jeffreys' interval adds half a failure to a count.
_UNSEEN_FAMILIES = 0.5


class CappedSums(NamedTuple):
    """For each margin, the sums of ``n`` samples' scores for the first part and their squares."""

    n: int
    total: FloatArray
    squares: FloatArray


class Remainder(NamedTuple):
    """For each margin, one run's estimate of the second part, and that estimate's variance."""

    run: SubsetRun
    value: FloatArray
    variance: FloatArray


@dataclass(frozen=True)
class CappedSampler:
    """Samples both parts. ``caps`` and ``gains``, which are ``1 + b``, have one for each margin."""

    subsets: Subsets
    walk: FailureWalk
    mixture: ExcitationMixture
    caps: FloatArray
    gains: FloatArray

    def draws(self, stream: Stream, rows: int) -> CappedSums:
        """Draw rows of lanes from the density."""
        engine: PassageEngine = self.walk.engine
        margins = np.array(self.subsets.margins)[:, None]
        widest = margins[self.caps > 0].max()
        most = max(_BLOCK_COORDINATES // (engine.dimension * core.LANE_COUNT), _FEWEST_ROWS)
        room, sums = empty_lanes(min(rows, most), engine.dimension), np.zeros((2, len(margins)))
        for block, first in enumerate(range(0, rows, most)):
            u = room[: rows - first]
            self.mixture.draw(stream, block, u)
            g = engine.margins(u).reshape(-1)
            failed = np.flatnonzero(g <= widest)
            capped = np.minimum(self.mixture.weights(u, failed), self.caps[:, None])
            scores = capped * (g[failed] <= margins)
            sums += scores.sum(axis=1), (scores**2).sum(axis=1)
        return CappedSums(rows * core.LANE_COUNT, self.gains * sums[0], self.gains**2 * sums[1])

    def remainder(self, stream: Stream, max_samples: int) -> Remainder:
        """Make a run of subset simulation, and score its failures."""
        means, squares = np.zeros((2, len(self.caps)))
        walked, offset = 0, stream.child(1).uniform(1)

        def watch(k: int, u: FloatArray, states: Indices, ancestors: Indices) -> None:
            nonlocal walked
            if not self.caps[k]:
                picks, scores = np.arange(len(states)), np.ones(len(states))
            elif self.subsets.margins[k] == self.walk.margin and not walked:
                picks = systematic(np.ones(len(states)), CHAINS, offset)
                looks = self.walk.looks(points_of(u, states[picks]), stream.child(2))
                weights = np.array([self.mixture.weights(x, np.arange(CHAINS)) for x in looks])
                scores, walked = self._scores(k, weights).mean(axis=0), CHAINS * self.walk.cost
            else:  # a curve's other limits share as many weights as a level has states
                size = max(self.subsets.n // len(self.caps), core.LANE_COUNT)
                picks = systematic(np.ones(len(states)), min(size, len(states)), offset)
                scores = self._scores(k, self.mixture.weights(u, states[picks]))
            # Descendants of different first samples are independent (Lee & Whiteley 2018).
            families = np.bincount(ancestors[picks], scores) / len(scores)
            means[k], squares[k] = scores.mean(), np.sum(families**2)

        run = self.subsets.run(stream.child(0), max_samples, watch=watch)
        run.n_evaluations += walked
        pf = np.array([estimate.probability for estimate in run.estimates])
        return Remainder(run, pf * means, pf**2 * squares)

    def _scores(self, k: int, weights: FloatArray) -> FloatArray:
        return 1 - self.gains[k] * np.minimum(self.caps[k] / weights, 1.0)


class CappedTally:
    """Both parts' samples so far, for each of several margins."""

    def __init__(self, margins: int) -> None:
        self.n_draws = self.n_runs = self.n_evaluations = 0
        self._draws = np.zeros((2, margins))  # sums of scores, and of their squares
        # Sums over the runs of values, their squares, variances, pf, and pf**2 / families.
        self._runs = np.zeros((5, margins))

    def add(self, part: CappedSums | Remainder) -> None:
        if isinstance(part, CappedSums):
            self.n_draws, self.n_evaluations = self.n_draws + part.n, self.n_evaluations + part.n
            self._draws += part.total, part.squares
            return
        pf, _, families = np.array(part.run.estimates).T
        self.n_runs += 1
        self.n_evaluations += part.run.n_evaluations
        self._runs += part.value, part.value**2, part.variance, pf, pf**2 / np.maximum(families, 1)

    def estimates(self) -> tuple[FloatArray, FloatArray]:
        """Return each margin's pf and CoV. Both parts must have been sampled."""
        n, runs, (total, squares) = self.n_draws, self.n_runs, self._draws
        values, value_squares, variances, by_subset, kinship = self._runs
        if runs >= _RUNS_FOR_SCATTER:
            variances = np.maximum(variances, (value_squares * runs - values**2) / (runs - 1))
        pf = np.clip(total / n + values / runs, 0.0, 1.0)
        variance = np.maximum(squares - total**2 / n, 0.0) / n**2 + variances / runs**2
        with np.errstate(divide="ignore", invalid="ignore"):
            cov = np.sqrt(variance / pf**2 + _UNSEEN_FAMILIES * (kinship / by_subset**2) ** 2)
        return pf, np.where((pf > 0) & (by_subset > 0), cov, math.inf)
