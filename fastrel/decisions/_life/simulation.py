"""Draw weighted lives in blocks, and add them up until the curve is known well enough."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.estimate import Budget
from fastrel._estimation.streams import Stream
from fastrel._kernels.runner import run_blocks
from fastrel.decisions._life.curve import BATCHES, Batches, LifeCurve, Lives
from fastrel.decisions._life.densities import Density
from fastrel.decisions._life.effort import LifeEffort
from fastrel.decisions._life.histories import Histories
from fastrel.reliability._internal import Job

NEGLIGIBLE = 1e-12  # no effort is spent on the accuracy of a year that is safer than this
_EVENTS_IN_A_BLOCK = 1 << 16  # the arrays then stay in cache
_LIVES_SIDE_BY_SIDE, _MOST_EVENTS_AT_ONCE = 32, 1 << 21  # NumPy is slow along shorter rows
_MOST_VALUES_AT_ONCE = 1 << 23  # a g that is not traced takes every variable at every event
_MOST_GROWTH = 4  # of the number of lives in a round: a large error is itself a rough figure
_SPARE = 1.1  # on the number of lives that should just reach the target
_CURVE_PATIENCE = 4  # times the lives that the whole life's pf took
_FUTILE_PARTS = 50  # with no failure in this part of max_samples, sampling ends
_UNDEFINED_SHARE = 1e-3  # of a probability; more may not come from points where g is undefined


class LifeBlock(NamedTuple):
    lasting: FloatArray
    lives: Lives
    undefined: FloatArray | None  # by year, what undefined points have added to the sums


class Simulation:
    """Lives whose lasting variables come from ``density``.

    With evidence the weights have no known mean, and ``log_scale`` keeps them within range.
    """

    def __init__(self, job: Job, histories: Histories, density: Density, survived: int) -> None:
        self.job, self.histories, self.density, self.survived = job, histories, density, survived
        self.normalised, self.log_scale = True, 0.0
        least = min(_LIVES_SIDE_BY_SIDE, _MOST_EVENTS_AT_ONCE / histories.events)
        lives = max(_EVENTS_IN_A_BLOCK / histories.events, least, 1)
        values = histories.events * histories.layout.snapshot.dimension
        lives = max(min(lives, _MOST_VALUES_AT_ONCE / values), 1)
        self._block_size = 2 ** int(math.log2(lives))  # so that blocks fill the batches evenly

    def block(self, stream: Stream, number: int, size: int, *, strict: bool = False) -> LifeBlock:
        lasting, log_weights = self.density.draw(size, stream.child(0), number)
        weights, possible = np.exp(log_weights - self.log_scale), log_weights > -np.inf
        strict |= not self.job.effort.passes_undefined
        years = self.histories.layout.years
        safe, failed = np.zeros((years, 0)), None
        if possible.any():
            safe, failed = self.histories.first_failures(
                lasting[possible], stream.child(1), number, strict=strict
            )
        undefined = None if failed is None else (failed - safe) @ weights[possible]
        chances = safe if failed is None else failed
        if not possible.all():
            chances, some = np.zeros((years, size)), chances
            chances[:, possible] = some
        return LifeBlock(lasting, Lives(chances, weights), undefined)

    def run(
        self,
        stream: Stream,
        size: int,
        reduce: Callable[[LifeBlock], Any],
        collect: Callable[..., Any],
    ) -> None:
        """Pass ``reduce(block)`` to ``collect`` for so many lives, in order."""
        each, job = self._block_size, self.job
        run_blocks(
            lambda k: reduce(self.block(stream, k, min(each, size - k * each))),
            -(-size // each),
            collect,
            threads=job.threads,
            progress=job.progress,
            label="lifetime",
        )

    def batches(self) -> Batches:
        return Batches(self.histories.layout.years, self.survived, normalised=self.normalised)

    def add(self, batches: Batches, stream: Stream, size: int) -> None:
        """Add so many lives. Undefined points count as failure while they add next to nothing."""
        undefined: list[Any] = []

        def collect(part: tuple[FloatArray, FloatArray | None]) -> None:
            batches.add(part[0])
            undefined.append(part[1])

        self.run(stream, size, lambda block: (block.lives.batched(), block.undefined), collect)
        if blocks := {k: np.cumsum(own) for k, own in enumerate(undefined) if own is not None}:
            allowed = _UNDEFINED_SHARE * batches.cumulative + NEGLIGIBLE * batches.size
            if (sum(blocks.values()) > allowed).any():
                k = max(blocks, key=lambda k: (blocks[k] / allowed).max())
                self.block(
                    stream, k, min(self._block_size, size - k * self._block_size), strict=True
                )

    def to_target(self, stream: Stream, budget: Budget, effort: LifeEffort) -> Batches:
        """Sample in rounds, whose sizes follow from the results so far and not from the threads."""
        batches, target = self.batches(), budget.target_cov
        wanted: float = budget.samples if target is None else effort.least_lives
        patience = math.inf
        for number in range(1, budget.samples + 1):
            width = min(BATCHES, self._block_size)
            size = min(
                -(-math.ceil(wanted - batches.size) // width) * width, budget.samples - batches.size
            )
            self.add(batches, stream.child(number), size)
            if target is None or batches.size >= budget.samples:
                break
            whole, worst = _errors(batches.curve())
            if whole <= target:
                affordable = effort.curve_work / self.histories.events
                spare = _CURVE_PATIENCE * batches.size if effort.curve_work else 0
                patience = min(patience, max(affordable, spare))
                if worst <= target or batches.size >= patience:
                    break
            elif whole == math.inf and batches.size * _FUTILE_PARTS >= budget.samples:
                break
            error = worst if whole <= target else whole
            wanted = batches.size * min(_SPARE * (error / target) ** 2, _MOST_GROWTH)
            wanted = min(wanted, patience) if whole <= target else wanted
        return batches


def _errors(curve: LifeCurve) -> tuple[float, float]:
    """Return the CoV of the whole life's pf, and the largest of any year that matters."""
    whole = float(curve.cumulative.covs[-1])
    yearly = (curve.cumulative, curve.annual, curve.hazard)
    counted = (e.covs[(e.values > NEGLIGIBLE) & np.isfinite(e.covs)] for e in yearly)
    return whole, max(float(covs.max(initial=whole)) for covs in counted)
