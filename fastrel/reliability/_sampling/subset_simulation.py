"""Subset simulation of a problem."""

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, number
from fastrel._errors import EvaluationError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.estimate import Budget
from fastrel._estimation.streams import RngLike, Stream
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose
from fastrel._results import announce
from fastrel._tables import Table
from fastrel.limit_state import Problem
from fastrel.reliability._sampling.aim import aim_by_form
from fastrel.reliability._sampling.comparison import exceeds
from fastrel.reliability._sampling.history import History, SamplingResult
from fastrel.reliability._sampling.importance_sampling import run_importance_sampling
from fastrel.reliability._sampling.job import Job
from fastrel.reliability._sampling.subset_levels import SMALLEST_PF, Subsets, summarise_runs
from fastrel.reliability._sampling.survey import survey

_CACHED_COORDINATES = 500_000  # a level this large stays in cache


class SubsetResult(SamplingResult):
    """The result of ``subset_simulation``.

    Attributes
    ----------
    thresholds, probabilities : ndarray
        Each level's value of g, and the probability of g at or below it, in the first run.
    acceptance : ndarray
        The share of moves accepted in sampling each of those levels; 1 for the first.
    n_runs : int
        Independent runs whose mean is pf.
    """

    thresholds: FloatArray
    probabilities: FloatArray
    acceptance: FloatArray
    n_runs: int
    _failures: FloatArray

    def _rows(self) -> list[tuple[str, Any]]:
        return [*super()._rows(), *([("runs", self.n_runs)] if self.n_runs > 1 else [])]

    def _tables(self) -> list[Table]:
        rows = zip(self.thresholds, self.probabilities, self.acceptance, strict=True)
        return [Table(list(rows), ("threshold", "P(g <= threshold)", "acceptance"))]


@recorded
def subset_simulation(
    problem: Problem,
    *,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    level_probability: float = 0.1,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> SubsetResult:
    """Estimate a small probability as a product of larger conditional ones.

    ``pf = P(g <= b1) P(g <= b2 | g <= b1) ... P(g <= 0 | g <= bm)``, with thresholds that keep
    ``level_probability`` of each level's samples [1]_. Markov chains refill a level by adaptive
    conditional sampling [2]_, which works in any number of variables and needs no gradient. The CoV
    counts correlation within chains and between levels.

    The levels follow g downhill. A system's components are first divided by their spreads, so
    that their units do not matter, but a region behind high values of g can still be missed. On a
    traced limit state a quick check at the design points, not counted in ``n_evaluations``, warns
    of that; ``analyze`` searches further.

    Parameters
    ----------
    problem : Problem
    n : int, optional
        Samples per level, for one run. The default is 10,000, or 500 for a Model.
    target_cov : float, optional
        Instead of ``n``: average independent runs until the CoV is this small.
    max_samples : int, optional
        The most evaluations, over all levels and runs. The default is as for ``monte_carlo``, but
        never cuts short a run whose ``n`` was given.
    level_probability : float
        From 0.01 to 0.5.
    rng, threads, progress
        As for ``monte_carlo``.

    Returns
    -------
    SubsetResult
        If g stops falling, or the levels pass 1e-40, ``pf`` is 0, ``interval[1]`` bounds it, and
        there is a warning.

    References
    ----------
    .. [1] Au and Beck (2001), Probabilistic Engineering Mechanics 16(4), 263-277.
    .. [2] Papaioannou, Betz, Zwirglmaier and Straub (2015), Probabilistic Engineering Mechanics
       41, 89-103.

    Examples
    --------
    >>> import fastrel as fr
    >>> problem = fr.Problem("5 - x", {"x": fr.Normal(mean=0, std=1)})
    >>> round(fr.subset_simulation(problem, target_cov=0.02, rng=1).beta, 1)
    5.0
    """
    job = Job(problem, rng, threads, progress)
    level_probability = number("level_probability", level_probability, at_least=0.01, at_most=0.5)
    if n is not None and target_cov is not None:
        raise InputError("give either n= (samples per level) or target_cov=, not both")
    budget = job.pace.budget(None, target_cov, max_samples)
    most = budget.samples
    if n is None:
        n = level_size(job, most, repeated=target_cov is not None)
        n = max(n, math.ceil(2 / level_probability))
    else:
        n = job.pace.budget(n, None, None).samples
        if max_samples is None:
            most = 2 * n * math.ceil(math.log(SMALLEST_PF) / math.log(level_probability))
    if n > most:
        raise InputError(f"max_samples must be at least one level of {n:,} samples; got {most:,}")
    chose("subset_simulation", n=n)
    if most >= n + 128:
        job.balance()
    subsets, spent = Subsets(job.g.strict, n, level_probability), job.ledger.spent
    cov = None if target_cov is None else budget.target_cov
    result = run_subset_simulation(job, job.stream.child(0), subsets, most - spent, cov, spent)
    if result.pf >= 0.01:  # the first levels are then samples of the whole space
        return announce(result)
    if job.effort.level_check:
        result = _checked(job, result, math.inf if max_samples is None else most)
    if job.evaluator.tape is not None:
        return announce(result)
    other = (
        "FORM's screen was the only other search"
        if job.effort.level_check
        else "no other search was made"
    )
    note = (
        f"the levels followed g downhill, and {other}, so a failure region behind high values of g "
        "may be left out of pf; analyze searches further"
    )
    return announce(dataclasses.replace(result, unchecked=(note,)))


def _checked(job: Job, result: SubsetResult, most: float) -> SubsetResult:
    """Warn if the design points alone hold more probability than the levels found.

    A tape's evaluations are free, so they are neither counted nor held to ``most``.
    """
    counted, size = job.evaluator.tape is None, job.effort.level_check
    left, near = most - result.n_evaluations - size if counted else math.inf, None
    if left <= 0:
        return result
    with contextlib.suppress(EvaluationError):  # the check went where the estimate had no need to
        aim = aim_by_form(job, left)
        if len(aim.centres):
            found = survey(job, job.stream.child(1), 0, aim)
            if not counted or found.pf > result.interval[1]:
                near = run_importance_sampling(job, job.stream.child(2), Budget(size), found)
    if counted:
        result = dataclasses.replace(result, n_evaluations=job.ledger.spent)
    if near is None or not exceeds(near, result):
        return result
    doubt = Doubt(
        "missed_region",
        f"the levels have missed a failure region: sampling at the design points gives "
        f"{near.pf:.3g}",
        "use analyze or importance_sampling",
    )
    return dataclasses.replace(result, converged=False, warnings=(*result.warnings, doubt))


def level_size(job: Job, max_samples: int, *, repeated: bool) -> int:
    """Return the default samples per level, leaving room for ten levels."""
    size = job.effort.level_size
    if repeated:
        size = min(max(_CACHED_COORDINATES // job.dimension, size), job.effort.most_repeated_level)
    return min(size, max_samples // 10, 25_000_000 // job.dimension)


def run_subset_simulation(
    job: Job,
    stream: Stream,
    subsets: Subsets,
    max_samples: int,
    target_cov: float | None = None,
    spent: int = 0,
) -> SubsetResult:
    """Run ``subset_simulation`` without announcing; ``spent`` is added to its evaluations."""
    before = job.ledger.spent
    runs = subsets.simulate(
        stream,
        max_samples=max_samples,
        target_cov=target_cov,
        threads=job.threads,
        progress=job.progress,
    )
    fields = summarise_runs(runs, target_cov)
    fields["n_evaluations"] = spent + job.ledger.settle(before, fields["n_evaluations"])
    levels = np.array(runs[0].levels, dtype=np.float64).reshape(-1, 5)
    kept = [run.failures for run in runs if run.failures is not None]
    return SubsetResult(
        method="subset_simulation",
        history=History._of_runs(runs, fields),
        thresholds=levels[:, 0],
        probabilities=levels[:, 1],
        acceptance=levels[:, 3],
        n_runs=len(runs),
        _failures=np.concatenate([np.empty((0, job.dimension)), *kept]),
        **job.report(fields),
    )
