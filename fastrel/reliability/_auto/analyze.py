"""Choose methods for a problem and its cost, and check one against another."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from fastrel._checks import count, number
from fastrel._errors import ConvergenceError
from fastrel._estimation.estimate import MAX_SAMPLES, Budget
from fastrel._estimation.streams import RngLike, Stream
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose
from fastrel._results import announce
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import check_problem
from fastrel.reliability._auto.analysis_result import (
    AnalysisResult,
    Logbook,
    is_useful,
    ranked,
)
from fastrel.reliability._auto.analyze_frugally import analyze_frugally
from fastrel.reliability._sampling.aim import aim_by_form
from fastrel.reliability._sampling.comparison import exceeds
from fastrel.reliability._sampling.history import SamplingResult
from fastrel.reliability._sampling.importance_sampling import run_importance_sampling
from fastrel.reliability._sampling.job import Job
from fastrel.reliability._sampling.line_sampling import most_evaluations_per_line, run_line_sampling
from fastrel.reliability._sampling.monte_carlo import run_monte_carlo
from fastrel.reliability._sampling.subset_levels import Subsets
from fastrel.reliability._sampling.subset_simulation import (
    SubsetResult,
    level_size,
    run_subset_simulation,
)
from fastrel.reliability._sampling.survey import default_allowance, survey

_SUBSET_VARIANCE = 30.0  # a level's squared CoV times its size, for typical chain correlation
_LEAST_LEVEL = 2000  # samples; the CoV of a smaller level is itself unreliable
_KEPT_FAILURES = 1000  # of each run of subset simulation, to judge the density by
_UNKNOWN_PF = 1e-9  # levels are sized for this when exploring has found no failure
_CHECK_COVS = 0.01, 0.2  # a check aims at twice the target CoV, within these
_PATIENT_VARIANCE = 100  # importance sampling is always given time for this squared CoV a sample
_LEAST_FOR_SURVIVAL = 10_000  # samples, where failure is likelier than not
_LEAST_LINES = 100  # fewer check nothing


class _Outlay(NamedTuple):
    """What a stage may spend: ``seconds`` or ``least`` evaluations, within a share of the rest."""

    seconds: float
    least: float
    share: float


_SUBSET_CHECK = _Outlay(0.5, 200_000, 0.4)
_QUICK_MONTE_CARLO = _Outlay(0.1, 20_000, 0.5)  # no other method could save noticeable time
_LAST_MONTE_CARLO = _Outlay(2, 0, 0.5)  # half, because its cost is known only roughly
_LINE_CHECK = _Outlay(0.3, 200_000, 0.8)
_BOUND = _Outlay(0.3, 100_000, 1)
_ASIDE = 0.1, _QUICK_MONTE_CARLO._replace(seconds=0.005)  # its check's CoV, and what is quick

# Shares of the evaluations that are left.
_FORM_SHARE, _EXPLORING_SHARE = 1 / 4, 1 / 3
_TRIAL_SHARE = 0.4  # for importance sampling, while another method may yet be needed
_FINAL_SHARE = 0.9  # the rest is for a check by lines


@recorded
def analyze(
    problem: Problem,
    *,
    target_cov: float | None = None,
    max_evaluations: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> AnalysisResult:
    """Find the probability of failure by a method that suits the problem, and cross-check it.

    FORM and a search for failure regions come first. The estimate is then from Monte Carlo if that
    is quick, otherwise from importance sampling over all the regions, or from subset simulation if
    the weights show that no mixture fits. A second method, on its own random numbers, must agree
    within four standard errors. Samplers go wrong by missing a region, so when two disagree the
    larger estimate is reported, with a warning.

    On a Model, or with fewer than 15,000 evaluations, FORM and active learning locate the failure
    regions, and importance sampling of the true limit state takes the rest of the budget.

    If the problem has evidence (``given=``), pf is conditional on it, and the result is an
    `UpdatedResult`, which also has ``prior_pf`` and the ``posterior`` of the variables.

    Parameters
    ----------
    problem : Problem
    target_cov : float, optional
        The CoV of pf to reach. The default is 0.05, or 0.1 for a Model.
    max_evaluations : int, optional
        The most points at which the limit state is evaluated, over all methods. The default is
        2,000 for a Model, and otherwise twice ``monte_carlo``'s ``max_samples``.
    rng, threads, progress
        As for ``monte_carlo``.

    Returns
    -------
    AnalysisResult
        ``log`` says what was done. If the budget fell short, ``converged`` is False and a warning
        says what it allowed.

    Raises
    ------
    EvaluationError
        If the limit state raises or returns NaN at a sample.
    ConvergenceError
        If the budget allowed no estimate at all.

    Examples
    --------
    >>> import fastrel as fr
    >>> unit = fr.Normal(mean=0, std=1)
    >>> problem = fr.Problem("12.5 - abs(x * y)", {"x": unit, "y": unit})
    >>> result = fr.analyze(problem, target_cov=0.01, rng=1)
    >>> result.method, result.check.method, round(result.beta, 1)
    ('importance_sampling', 'subset_simulation', 4.8)
    """
    return announce(run_analysis(problem, target_cov, max_evaluations, rng, threads, progress))


def run_analysis(
    problem: Problem,
    target_cov: float | None,
    max_evaluations: int | None,
    rng: RngLike,
    threads: int | None,
    progress: bool | None,
    *,
    aside: bool = False,
) -> AnalysisResult:
    """`analyze` for other methods; nothing is announced.

    A result that is only an ``aside`` to another is as precise, but spends less on being checked.
    """
    if target_cov is not None:
        target_cov = number("target_cov", target_cov, above=0, below=1)
    if max_evaluations is not None:
        max_evaluations = count("max_evaluations", max_evaluations, at_most=MAX_SAMPLES)
    if check_problem(problem, honours=("evidence",)).given:
        from fastrel.reliability._auto.analyze_given import analyze_given  # seldom needed

        options = target_cov, max_evaluations, rng, threads, progress
        return analyze_given(problem, *options, functools.partial(run_analysis, aside=True))
    job = Job(problem, rng, threads, progress, max_evaluations)
    if max_evaluations is None:
        job.ledger.limit = min(2 * job.pace.default_samples, job.effort.most_analysis)
    target_cov = target_cov or job.effort.default_cov
    if not aside:
        chose("analyze", target_cov=target_cov, max_evaluations=job.ledger.limit)
    if job.ledger.limit < job.effort.ample_analysis:
        return analyze_frugally(job, target_cov)
    return _Analysis(job, target_cov, aside).run()


class _Analysis:
    """The plan for a limit state that can be evaluated many thousands of times."""

    def __init__(self, job: Job, target_cov: float, aside: bool) -> None:
        self._job, self._target, self._aside = job, target_cov, aside
        self._book = book = Logbook(job)
        self._stages = 0
        aim = book.add_form(aim_by_form(job, job.ledger.remaining * _FORM_SHARE))
        allowance = min(default_allowance(job), self._part(_EXPLORING_SHARE))
        before = job.ledger.spent
        self._found = survey(job, self._stream(), allowance, aim)
        rough = f"pf near {self._found.pf:.1e}" if self._found.pf else "no failure"
        book.note(f"Exploring with {job.ledger.spent - before:,} points found {rough}.")

    def _stream(self) -> Stream:
        self._stages += 1
        return self._job.stream.child(self._stages)

    def _part(self, share: float) -> int:
        return int(self._job.ledger.remaining * share)

    def _allowed(self, outlay: _Outlay) -> float:
        wanted = max(self._job.pace.affordable(outlay.seconds), outlay.least)
        return min(wanted, self._part(outlay.share))

    def run(self) -> AnalysisResult:
        book, target = self._book, self._target
        finest, quick = _ASIDE if self._aside else (_CHECK_COVS[0], _QUICK_MONTE_CARLO)
        check_cov = min(max(2 * target, finest), _CHECK_COVS[1])
        subset = self._subset(check_cov, int(self._allowed(_SUBSET_CHECK)))
        pf = max(self._found.pf, subset.pf)
        if pf == 0:
            return self._bound(subset)
        crude_cost = (1 - pf) / (pf * target**2)
        if crude_cost <= self._allowed(quick):
            book.note("Failures are common enough for Monte Carlo, which assumes nothing.")
            return self._conclude(self._monte_carlo(self._part(_FINAL_SHARE)), subset)

        subset_cost = subset.n_evaluations * (subset.cov / target) ** 2
        # The failures of the check were not used to build the density, so they can judge it.
        failures = np.concatenate([self._found.failures, subset._failures])
        self._found = dataclasses.replace(self._found, failures=failures)
        worth = max(min(subset_cost, crude_cost), _PATIENT_VARIANCE / target**2)
        weighted = self._importance_sampling(int(min(worth, self._part(_TRIAL_SHARE))))
        if weighted.converged and not exceeds(subset, weighted):
            return self._conclude(weighted, subset)

        weighted_cost = weighted.n_evaluations * (weighted.cov / target) ** 2
        # Subset simulation would now stand unchecked, and can pass by a region that this finds.
        if crude_cost <= self._allowed(_LAST_MONTE_CARLO._replace(least=subset_cost)):
            book.note("Importance sampling did not settle, and Monte Carlo is within reach.")
            return self._conclude(self._monte_carlo(self._part(_FINAL_SHARE)), subset)
        if not is_useful(subset) or exceeds(weighted, subset) or weighted_cost < subset_cost:
            book.note("Subset simulation does no better here, so importance sampling continues.")
            weighted = self._importance_sampling(self._part(_FINAL_SHARE))
            return self._conclude(*ranked(weighted, subset))
        book.note("Importance sampling did not settle, so subset simulation is run to the target.")
        return self._conclude(*ranked(self._subset(target, self._part(_FINAL_SHARE)), weighted))

    def _monte_carlo(self, most: int) -> SamplingResult:
        budget = Budget(most, self._target)
        if self._found.pf > 0.5:  # the CoV of pf says little about the chance of surviving
            budget = Budget(min(most, max(math.ceil(4 / self._target**2), _LEAST_FOR_SURVIVAL)))
        return self._book.add(run_monte_carlo(self._job, self._stream(), budget))

    def _importance_sampling(self, most: int) -> SamplingResult:
        budget = Budget(most, self._target)
        step = run_importance_sampling(self._job, self._stream(), budget, self._found)
        return self._book.add(step)

    def _subset(self, target_cov: float, most: int) -> SubsetResult:
        job = self._job
        levels = 1 - math.log10(self._found.pf or _UNKNOWN_PF)
        needed = max(int(_SUBSET_VARIANCE * levels / target_cov**2), _LEAST_LEVEL)
        size = min(level_size(job, most, repeated=True), needed, int(most / (levels + 2)))
        subsets = Subsets(job.g.strict, max(size, 20), keep=_KEPT_FAILURES)
        return self._book.add(run_subset_simulation(job, self._stream(), subsets, most, target_cov))

    def _bound(self, subset: SamplingResult) -> AnalysisResult:
        self._book.note("No method reached failure, so Monte Carlo bounds pf.")
        most = int(self._allowed(_BOUND))
        crude = self._monte_carlo(most)
        if crude.pf or crude.interval[1] < subset.interval[1]:
            return self._book.conclude(crude, subset, self._target)
        return self._book.conclude(subset, crude, self._target)

    def _conclude(self, answer: SamplingResult, check: SamplingResult) -> AnalysisResult:
        """Turn to lines for a second opinion when the first says nothing, or is likely misled."""
        job = self._job
        if answer.pf and (not is_useful(check) or exceeds(answer, check)):
            most = int(self._allowed(_LINE_CHECK))
            lines = most // most_evaluations_per_line(job, self._found)
            budget = Budget(lines, min(2 * self._target, _CHECK_COVS[1]))
            try:
                if lines >= _LEAST_LINES:
                    second = run_line_sampling(job, self._stream(), budget, self._found)
                    self._book.add(second)
                    if is_useful(second) and not exceeds(answer, check):
                        check = second
            except ConvergenceError:
                self._book.note("Line sampling could not give a further check.")
        return self._book.conclude(answer, check, self._target)
