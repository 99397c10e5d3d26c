"""The levels of subset simulation: thresholds, ties, the error, and repeats to a target CoV.

How chains are advanced is the business of an ``Engine`` (see ``chains``).
"""

import functools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.estimate import (
    Z95,
    binomial_interval,
    certain_failure,
    lognormal_interval,
    short_of_target,
    summary,
)
from fastrel._estimation.streams import Stream
from fastrel._kernels import sampling
from fastrel._kernels.progress import Progress
from fastrel._kernels.runner import run_blocks, thread_count
from fastrel.reliability._sampling.chains import Engine, Population, Walker

MAX_STORED = 250_000_000  # coordinates of one level: 2 GB
SMALLEST_PF = 1e-40
_MOST_KEPT = 20_000
_FEW_FAMILIES = 5  # an error estimated from fewer independent lines of descent is itself in doubt


class Level(NamedTuple):
    """One threshold of g, the probability of g at or below it, and what reaching it took."""

    threshold: float
    probability: float
    cov: float
    acceptance: float
    n_evaluations: int


class LevelEstimate(NamedTuple):
    """A probability, its squared CoV, and the effective number of unrelated families behind it."""

    probability: float = 0.0
    cov_squared: float = 0.0
    families: float = 0.0


class _Inside(NamedTuple):
    """The states at or below a threshold, their first-level ancestors, and their probability."""

    states: NDArray[np.intp]
    ancestors: NDArray[np.intp]
    estimate: LevelEstimate
    chain_cov_squared: float  # Au & Beck's sum over the levels so far


# Is shown the states behind an estimate before they are overwritten. It takes the margin's index,
# the level's points in lanes, the numbers of those within the margin, and their first ancestors.
Watcher = Callable[[int, FloatArray, NDArray[np.intp], NDArray[np.intp]], None]


@dataclass
class SubsetRun:
    """One pass through the levels.

    ``estimates`` has one entry per margin. ``ending`` is "failure", or why failure was not reached:
    "plateau", "floor" or "budget"; then ``bound`` is a 95% upper bound on its probability.
    """

    estimates: list[LevelEstimate]
    levels: list[Level] = field(default_factory=list)
    n_evaluations: int = 0
    ending: str = "failure"
    bound: float = 1.0
    failures: FloatArray | None = None


@dataclass(frozen=True)
class Subsets:
    """Subset simulation with about ``n`` samples a level.

    It estimates ``P(g <= margin)`` for each margin on the way down to the least of them, and keeps
    up to ``keep`` points at or below that one.
    """

    engine: Engine
    n: int
    level_probability: float = 0.1
    margins: Sequence[float] = (0.0,)
    keep: int = 0

    def __post_init__(self) -> None:
        if self.n * self.level_probability < 2:
            least = math.ceil(2 / self.level_probability)
            raise InputError(f"n must be at least {least:,}, to seed two chains; got {self.n:,}")
        if self.n * (self.engine.dimension + 1) > MAX_STORED:
            most = MAX_STORED // (self.engine.dimension + 1)
            raise InputError(
                f"n must be at most {most:,} with {self.engine.dimension:,} variables, because a "
                f"level is held in memory; got {self.n:,}. Use target_cov= for more accuracy"
            )

    @functools.cached_property
    def _everything(self) -> _Inside:
        """The first level's samples, each its own ancestor."""
        samples = np.arange(self.n)
        return _Inside(samples, samples, LevelEstimate(1.0), 0.0)

    def run(
        self,
        stream: Stream,
        max_samples: int,
        threads: int = 1,
        progress: bool | None = False,
        watch: Watcher | None = None,
    ) -> SubsetRun:
        """Pass through the levels once, within ``max_samples`` evaluations (at least ``n``)."""
        walker = Walker(self.engine, stream, threads)
        run = SubsetRun([LevelEstimate()] * len(self.margins))
        wanted, goal = int(self.n * self.level_probability), min(self.margins)
        population, reached, acceptance = walker.draw(self.n), self._everything, 1.0

        def record(k: int, within: _Inside) -> None:
            run.estimates[k] = within.estimate
            if watch is not None and len(within.states):
                points = population.u.reshape(-1, *population.u.shape[2:])
                watch(k, points, within.states, within.ancestors)

        def unfinished(ending: str) -> SubsetRun:
            """End short of a full set of failures: use the few there are, and bound the rest."""
            for k, margin in enumerate(self.margins):
                if not run.estimates[k].probability:
                    record(k, self._inside(population, margin, reached))
            run.ending, run.bound = ending, _bound(reached.estimate, population.size)
            return run

        with Progress("subset simulation", None, progress, unit="level") as bar:
            while True:
                bar.advance()
                run.n_evaluations = walker.n_evaluations
                threshold = max(_next_threshold(population, wanted), goal)
                inside = self._inside(population, threshold, reached)
                for k, margin in enumerate(self.margins):
                    if margin == threshold:
                        record(k, inside)
                    elif margin > threshold and not run.estimates[k].probability:
                        record(k, self._inside(population, margin, reached))
                if not len(inside.states):
                    return unfinished("plateau")
                probability, cov = inside.estimate[0], math.sqrt(inside.estimate.cov_squared)
                level = Level(threshold, probability, cov, acceptance, run.n_evaluations)
                if threshold == goal:
                    run.levels.append(level)
                    if self.keep:
                        count = len(inside.states)
                        picks = np.linspace(0, count - 1, min(self.keep, count)).astype(int)
                        run.failures = population.points(inside.states[picks])
                    return run
                inside = _seeds(inside, wanted, stream, len(run.levels))
                steps = max(2, round(self.n / len(inside.states)))
                if run.n_evaluations + len(inside.states) * (steps - 1) > max_samples:
                    return unfinished("budget")
                if probability < SMALLEST_PF:
                    return unfinished("floor")
                run.levels.append(level)
                population, reached = population.restarted(inside.states, steps), inside
                acceptance = walker.advance(population, threshold, steps - 1)

    def _inside(self, population: Population, threshold: float, seeds: _Inside) -> _Inside:
        """Estimate the probability of ``g <= threshold`` from the chains that grew from ``seeds``.

        Au & Beck's sum counts correlation within chains only. The descendants of different
        first-level samples are independent, so the spread of family sizes counts every correlation
        (Lee & Whiteley 2018), but is noisy when few families survive. The larger is taken.
        """
        states, ancestors, chain_squares, family_squares = sampling.census(
            population.lanes, threshold, seeds.ancestors, self.n
        )
        total, chains, by_chain = len(states), population.size, seeds.chain_cov_squared
        if not total:
            return _Inside(states, ancestors, LevelEstimate(), by_chain)
        by_chain += max(chains * chain_squares / total**2 - 1, 0.0) / (chains - 1)
        kinship = family_squares / total**2
        # The spread is relative to the estimate's square, which exceeds pf**2 by 1 + CoV**2.
        spread = max(self.n * kinship - 1, 0.0) / (self.n - 1)
        by_family = spread / max(1 - spread, 0.25)
        probability = seeds.estimate.probability * total / (chains * len(population.g))
        estimate = LevelEstimate(probability, max(by_chain, by_family), 1 / kinship)
        return _Inside(states, ancestors, estimate, by_chain)

    def simulate(
        self,
        stream: Stream,
        *,
        max_samples: int,
        target_cov: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        first: SubsetRun | None = None,
    ) -> list[SubsetRun]:
        """Run once, or repeat independently until every margin has ``target_cov``.

        ``first`` is the run on ``stream.child(0)``, if that has been made.
        """
        threads, start = thread_count(threads), time.perf_counter()
        runs = [first or self.run(stream.child(0), max_samples, threads, progress)]
        if target_cov is None or runs[0].ending in ("floor", "budget"):
            return runs
        pools = [Pool() for _ in self.margins]
        spent = 0

        def is_enough(run: SubsetRun) -> bool:
            nonlocal spent
            spent += run.n_evaluations
            for pool, estimate in zip(pools, run.estimates, strict=True):
                pool.add(estimate)
            return all(pool.is_within(target_cov) for pool in pools) or spent + share > max_samples

        def collect(run: SubsetRun) -> bool:
            if len(runs) * self.keep > _MOST_KEPT:
                run.failures = None
            runs.append(run)
            return is_enough(run)

        # A repeat may need a level more than the first run did, and is given room for two.
        share = runs[0].n_evaluations + 2 * self.n
        if runs[0].ending == "plateau":
            share = min(40 * self.n, max(share, max_samples // 4))
        if not is_enough(runs[0]):
            repeats = min(max(pool.cov for pool in pools) / target_cov, 1e3) ** 2 - 1
            run_blocks(
                lambda repeat: self.run(stream.child(repeat + 1), share),
                max_samples // self.n,
                collect,
                threads=min(threads, max(1, MAX_STORED // (self.n * self.engine.dimension + 1))),
                progress=progress,
                label="subset simulation",
                open_ended=True,
                expected_seconds=(time.perf_counter() - start) * repeats,
            )
        return runs


def _bound(reached: LevelEstimate, chains: int) -> float:
    """Return a 95% upper bound on the probability of what no chain of a level has found."""
    high = lognormal_interval(reached.probability, math.sqrt(reached.cov_squared))[1]
    # States of one chain are not independent, so only chains count as trials.
    return high * binomial_interval(0, chains)[1]


def _next_threshold(population: Population, wanted: int) -> float:
    """Return a threshold with about ``wanted`` values at or below it; -inf if all are equal.

    It lies just under the next value up, which keeps the estimate unbiased (Brehier et al. 2016).
    Tied values are never separated.
    """
    tie, under = sampling.ranked(population.lanes, population.size, wanted)
    if 2 * under < wanted:
        values = population.values
        above = values[values > tie]
        if len(above) and (under == 0 or 2 * len(above) >= values.size):
            return math.nextafter(float(above.min()), -math.inf)
    return math.nextafter(tie, -math.inf) if under else -math.inf


def _seeds(inside: _Inside, wanted: int, stream: Stream, level: int) -> _Inside:
    """Choose about ``wanted`` seeds, each available state as likely as any other."""
    available = len(inside.states)
    if available > 1.5 * wanted:
        picks = np.sort(np.argsort(stream.child(0).uniform(available, level))[:wanted])
    elif (copies := round(wanted / available)) > 1:
        picks = np.repeat(np.arange(available), copies)
    else:
        return inside
    return inside._replace(states=inside.states[picks], ancestors=inside.ancestors[picks])


@dataclass
class Pool:
    """The mean of independent runs' estimates."""

    runs: int = 0
    total: float = 0.0
    squares: float = 0.0
    variance: float = 0.0
    kinship: float = 0.0

    def add(self, estimate: LevelEstimate) -> None:
        square = estimate.probability**2
        self.runs += 1
        self.total += estimate.probability
        self.squares += square
        self.variance += square * estimate.cov_squared / (1 + estimate.cov_squared)
        self.kinship += square / estimate.families if square else 0.0

    @property
    def pf(self) -> float:
        return self.total / self.runs

    @property
    def families(self) -> float:
        return self.total**2 / self.kinship if self.total else 0.0

    @property
    def cov(self) -> float:
        """From the runs' own errors, or from their scatter if there are enough and it is more."""
        if not self.total:
            return math.inf
        spread = self.variance / self.total**2
        own = spread / (1 - spread)
        if self.runs < 10:
            return math.sqrt(own)
        return math.sqrt(max(own, (self.runs * self.squares / self.total**2 - 1) / (self.runs - 1)))

    def is_within(self, target_cov: float) -> bool:
        return self.families >= _FEW_FAMILIES and self.cov <= target_cov


_ENDINGS = {
    "plateau": "the limit state stopped falling (a plateau or a minimum above zero)",
    "floor": f"the levels passed a probability of {SMALLEST_PF:g}",
    "budget": "max_samples ran out",
}


def summarise_runs(
    runs: Sequence[SubsetRun], target_cov: float | None, margin: int = 0
) -> dict[str, Any]:
    """Return a SampledResult's pf, beta, cov, interval, n_evaluations, converged and warnings."""
    pool = Pool()
    for run in runs:
        pool.add(run.estimates[margin])
    pf, cov, spent = min(pool.pf, 1.0), pool.cov, sum(run.n_evaluations for run in runs)
    ending, doubts = runs[0].ending, []
    if pf == 0:
        # Repeats that all stop on the first level are one larger set of independent samples.
        first_level = all(not run.levels for run in runs)
        high = binomial_interval(0, spent)[1] if first_level else max(run.bound for run in runs)
        interval = (0.0, high)
        fact = (
            f"no sample had failed when {_ENDINGS[ending]}, so pf is not estimated: it is "
            f"below {high:.3g} (95% bound), unless failure lies where the levels did not lead"
        )
        doubts.append(Doubt(f"levels_{ending}", fact))
    elif all(len(run.levels) == 1 and run.ending == "failure" for run in runs):
        interval = binomial_interval(round(pf * spent), spent)
    else:
        interval = lognormal_interval(pf, cov * _student_factor(pool.families))
    if pf == 1:
        doubts.append(certain_failure(spent, interval[0]))
    elif pf and target_cov is not None and not pool.is_within(target_cov):
        short = short_of_target(f"after {spent:,} samples", cov, target_cov)
        doubts.append(short.advising("raise max_samples"))
    elif pf and len(runs) == 1 and ending != "failure":
        fact = f"only a few samples had failed when {_ENDINGS[ending]}"
        doubts.append(Doubt(f"levels_{ending}", fact))
    fields = {**summary(pf, cov, doubts, interval=interval), "n_evaluations": spent}
    if pf and pool.families < _FEW_FAMILIES:  # the run has still done all that it was asked to
        fact = (
            f"the failures descend from about {pool.families:.1f} independent samples, so pf and "
            "its CoV are rough"
        )
        fields["warnings"] += (Doubt("few_families", fact, "raise n"),)
    return fields


def _student_factor(families: float) -> float:
    """Student's 97.5% point over the normal one (Fisher's expansion): the CoV is an estimate."""
    return 1 + (Z95**2 + 1) / (4 * max(families, 1.0))
