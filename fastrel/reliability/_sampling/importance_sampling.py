"""Importance sampling from a mixture over the failure regions."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from fastrel._checks import FloatArray, flag
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.estimate import Budget, Tally, summarise, widened
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels import sampling
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose_budget
from fastrel._results import announce
from fastrel.limit_state import Problem
from fastrel.reliability._sampling.aim import aim_at
from fastrel.reliability._sampling.history import History, SamplingResult
from fastrel.reliability._sampling.job import Job
from fastrel.reliability._sampling.survey import (
    LEAST_ALLOWANCE,
    Survey,
    default_allowance,
    survey,
)

FEW_EFFECTIVE = 10  # with fewer effective failures, the CoV is itself a guess
_HEAVY = 10.0  # a weight of this many times pf
_LEAST_ASKED_SEARCH = 10_000  # evaluations, when the user asks for a search

R = TypeVar("R", bound=SamplingResult)


class ImportanceResult(SamplingResult):
    """The result of ``importance_sampling``.

    Attributes
    ----------
    n_samples : int
        Samples in the estimate. ``n_evaluations`` also counts the search for failure regions.
    effective_sample_size : float
        ``(sum w)**2 / sum w**2`` over the failures: as many of equal weight would tell as much.
    centers : ndarray
        The mixture's centres in standard normal space, one to a row. The last is the wide guard.
    shares : ndarray
        The share of samples drawn around each.
    """

    n_samples: int
    effective_sample_size: float
    centers: FloatArray
    shares: FloatArray

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            *super()._rows(),
            ("samples", self.n_samples),
            ("effective sample size", round(self.effective_sample_size)),
            ("centres", len(self.shares) - 1),
        ]


@recorded
def importance_sampling(
    problem: Problem,
    *,
    center: Any = None,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    search: bool | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ImportanceResult:
    """Estimate the probability of failure from samples drawn where failure is likely.

    ``pf = mean(1[g(u) <= 0] phi(u) / q(u))``, with ``u`` drawn from ``q``: a mixture of normal
    densities at every design point [1]_, at failure regions found by exploring, and a wide one at
    the origin that bounds the weights [2]_. The estimate is unbiased whatever ``q`` is, but a
    region that ``q`` seldom reaches makes a short run too low, so known failing points are used to
    check it.

    Parameters
    ----------
    problem : Problem
    center : result, mapping, or a list of them, optional
        Where to sample, instead of running FORM: a result with a ``design_point`` (from ``form``
        or ``response_surface``), or the variables' values by name. On a Model they get FORM's
        screen for other failure regions, unless ``search`` is given.
    n, target_cov, max_samples
        As for ``monte_carlo``. They count the samples of the estimate, not those of the search.
        Without ``n`` or ``max_samples``, a run in which nothing fails ends early, with a warning.
    search : bool, optional
        Whether to look for failure regions that the centres miss. By default this is done for a
        traced limit state, never for a Model, and otherwise with no more evaluations than ``n``.
        If it is not done, the result's ``unchecked`` says so.
    rng, threads, progress
        As for ``monte_carlo``.

    Returns
    -------
    ImportanceResult

    References
    ----------
    .. [1] Melchers, R. E. (1989). Importance sampling in structural systems. Structural Safety
       6(1), 3-10.
    .. [2] Hesterberg, T. (1995). Weighted average importance sampling and defensive mixture
       distributions. Technometrics 37(2), 185-194.

    Examples
    --------
    >>> import fastrel as fr
    >>> unit = fr.Normal(mean=0, std=1)
    >>> problem = fr.Problem("12.5 - abs(x * y)", {"x": unit, "y": unit})
    >>> print(f"{fr.importance_sampling(problem, target_cov=0.005, rng=1).pf:.0e}")
    8e-07
    """
    job = Job(problem, rng, threads, progress)
    budget = job.pace.budget(n, target_cov, max_samples)
    chose_budget("importance_sampling", budget)
    aim = aim_at(job, center, search)
    allowance = exploring_allowance(job, search, budget.samples)
    found = survey(job, job.stream.child(0), allowance, aim)
    stream = job.stream.child(1)
    patience = math.inf if n or max_samples else default_patience(job, budget)
    result = run_importance_sampling(job, stream, budget, found, since=0, patience=patience)
    return announce(noting_unexplored(result, allowance))


def default_patience(job: Job, budget: Budget) -> int:
    """Return after how many samples without one failure to give up.

    They are aimed at all the failure that the search found, so more would hardly help.
    """
    return budget.samples // job.effort.patience_divisor


def noting_unexplored(result: R, allowance: int) -> R:
    """Say so in the result if the allowance was too small to explore."""
    if allowance >= LEAST_ALLOWANCE:
        return result
    note = (
        "no search was made for failure regions away from the design points or center=, so pf and "
        "its interval may leave one out; search=True makes one"
    )
    return replace(result, unchecked=(note,))


def exploring_allowance(job: Job, search: bool | None, evaluations: int) -> int:
    """Return what ``search=`` allows, for a run of at most this many evaluations."""
    allowance = default_allowance(job)
    if search is None:
        return allowance if job.effort.explores_beyond_n else min(allowance, evaluations)
    return max(allowance, _LEAST_ASKED_SEARCH) if flag("search", search) else 0


class Reach:
    """Tells what part of the failure probability a run has probably not sampled even once.

    Of ``m`` failing points that follow the variables' own distribution, one of weight ``w`` stands
    for a set that ``n`` samples hit ``n pf / (m w)`` times.
    """

    def __init__(self, log_weights: FloatArray) -> None:
        self._log_weights = log_weights = np.sort(log_weights)[::-1]
        self._count = max(len(log_weights), 1)
        self._log_hits = np.logaddexp.accumulate(-log_weights) - math.log(self._count)

    def unseen(self, tally: Tally) -> float:
        if not tally.total:
            return 0.0
        rare = int(np.searchsorted(self._log_hits, -math.log(tally.n) - tally.log_mean))
        # Some set is always too small to be hit. Others make up for one of ordinary weight.
        heavy = self._log_weights[:rare] > tally.log_mean + math.log(_HEAVY)
        return int(heavy.sum()) / self._count

    def widened(
        self, fields: dict[str, Any], tally: Tally, budget: Budget, what: str
    ) -> dict[str, Any]:
        """Add the unsampled part to the error, if it matters."""
        unseen = self.unseen(tally)
        if unseen > max(fields["cov"], (budget.target_cov or 0) / 2):
            return with_missed_share(fields, unseen, f"where these {what} seldom go")
        return fields


@dataclass(frozen=True)
class ThoroughBudget(Budget):
    """Does not stop while a part of pf that matters at the target CoV is still unsampled.

    It does stop once ``patience`` samples have gone by without a failure.
    """

    reach: Reach = field(kw_only=True)
    patience: float = math.inf

    def is_met(self, tally: Tally) -> bool:
        if not tally.hits:
            return tally.n >= self.patience
        return super().is_met(tally) and self.reach.unseen(tally) <= (self.target_cov or 0) / 2


def run_importance_sampling(
    job: Job,
    stream: Stream,
    budget: Budget,
    found: Survey,
    since: int | None = None,
    patience: float = math.inf,
) -> ImportanceResult:
    """Sample ``found.density``. The result counts evaluations from ``since``, by default now."""
    density, key, before = found.density, stream.key, job.ledger.spent
    start = 0 if since is None else before - since
    reach = Reach(density.log_weights(found.failures))

    def draw(block: int, size: int) -> Tally:
        source = job.g.weighted(density.log_weights, found.pf, size)
        sums = sampling.weigh_failures(source, key, block, size, density.axes, density.table)
        return Tally(size, *sums)

    thorough = ThoroughBudget(budget.samples, budget.target_cov, patience, reach=reach)
    # Weighing by many components takes longer than a traced limit state does.
    weighing_nanoseconds = len(density) * (1 + 0.05 * job.dimension)
    size = job.pace.block_of(1 + weighing_nanoseconds / job.pace.nanoseconds)
    tallies = job.accumulate(draw, thorough, "importance sampling", block_size=size)
    tally = tallies[-1]
    spent = job.ledger.settle(before, tally.n)
    # Where failure is common the density is the variables' own, and failures are simply counted.
    weighted = bool(density.distances.any() or (density.table[3:] != 1).any())
    if tally.hits == tally.n and not density.distances.any():
        weighted, tally = False, Tally.of_hits(tally.n, tally.n)
    fields = {**summarise(tally, budget, weighted=weighted), "n_evaluations": start + spent}
    fields = reach.widened(fields, tally, budget, "samples")
    fields = with_weights_checked(fields, tally, "samples")
    return ImportanceResult(
        method="importance_sampling",
        history=History._of_tallies(tallies, fields, weighted=weighted, start=start),
        n_samples=tally.n,
        effective_sample_size=tally.effective_size,
        centers=density.centres,
        shares=density.shares,
        **job.report(fields),
    )


def with_missed_share(fields: dict[str, Any], share: float, where: str) -> dict[str, Any]:
    """Widen the error by a part of the failure probability that the estimate leaves out."""
    doubt = Doubt(
        "missed_share",
        f"about {share:.1%} of the failure probability lies {where}, so pf may be too low and "
        "its CoV has been widened",
        "use subset_simulation or analyze",
    )
    return _doubted(widened(fields, share / max(1 - share, 1e-3)), doubt)


def with_weights_checked(fields: dict[str, Any], tally: Tally, what: str) -> dict[str, Any]:
    """Doubt an estimate that a few large weights carry."""
    if not tally.hits or tally.effective_size >= FEW_EFFECTIVE:
        return fields
    fact = (
        f"a few {what} carry the estimate (effective size {tally.effective_size:.1f} of "
        f"{tally.n:,}), so pf and its CoV are rough; a failure region may be poorly covered"
    )
    return _doubted(fields, Doubt("few_effective", fact))


def _doubted(fields: dict[str, Any], doubt: Doubt) -> dict[str, Any]:
    return {**fields, "warnings": (*fields["warnings"], doubt), "converged": False}
