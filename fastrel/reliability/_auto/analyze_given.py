"""``analyze`` for a problem with evidence: the budget, the choice of plan, and the result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastrel._errors import ConvergenceError, EvaluationError
from fastrel._estimation.doubts import Doubt, doubts_in, merged
from fastrel._estimation.estimate import beta_of_log, complement, summary
from fastrel._estimation.results import SampledResult, method_words
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels.runner import thread_count
from fastrel._tables import Table, format_cell
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import BudgetError, Cost
from fastrel.reliability._auto.analysis_result import AnalysisResult
from fastrel.reliability._sampling.effort import EFFORT
from fastrel.reliability._sampling.history import History, history_row
from fastrel.reliability._surrogates.learner import one_thread
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.frugal_update import least_evaluations, update_frugally
from fastrel.reliability._updating.observables import Account
from fastrel.reliability._updating.plausibility import surprises_of
from fastrel.reliability._updating.posterior import UpdatedVariables, updated_variables
from fastrel.reliability._updating.update import Conclusion, Estimate, Update

_AMPLE = 100_000  # evaluations: enough for small swarms, and to sample after them
_PRIOR_SHARE = 0.3
_LEAST_FOR_PRIOR = 12
# Without max_evaluations, an integral ends after so many draws times (variables + 8): 15 s or so.
_DEFAULT_WORK = 4e8
_ROUGH_PRIOR = 0.3  # a CoV of prior_pf that is worth a warning
_UNCHECKED = (
    "the stand-ins were checked where they place the posterior and failure, and at only a few "
    "points elsewhere, so a separate region of either may be left out"
)


class UpdatedResult(AnalysisResult):
    """The result of ``analyze`` on a problem with evidence. ``pf`` is conditional on it.

    ``form`` and ``design_point`` are None; those of ``prior`` are from before the evidence.

    Attributes
    ----------
    prior_pf : float
        pf without the evidence; NaN, with a warning, if that could not be found.
    prior : AnalysisResult or None
        The analysis that gave it, with its error bar. ``n_evaluations`` covers that too.
    evidence, log_evidence : float
        The prior probability of what was seen. With measurements it is the joint density of their
        values, so it has units and may exceed 1. The logarithm holds where it underflows.
    evidence_cov : float
        Its CoV.
    posterior : UpdatedVariables
        Samples and moments of the variables, given the evidence.
    """

    prior_pf: float
    prior: AnalysisResult | None
    evidence: float
    log_evidence: float
    evidence_cov: float
    posterior: UpdatedVariables

    def _title(self) -> str:
        return f"Probability of failure given the evidence ({method_words(self.method)})"

    def _rows(self) -> list[tuple[str, Any]]:
        before = "not found"
        if self.prior is not None and self.prior.pf:
            before = f"{format_cell(self.prior.pf)} (cov {self.prior.cov:.2%})"
        elif self.prior is not None:
            before = f"below {format_cell(self.prior.interval[1])}"
        seen = format_cell(self.evidence)
        if not 0 < self.evidence < math.inf:
            seen = f"exp({self.log_evidence:.6g})"
        rows = super()._rows()
        evidence = "evidence", f"{seen} (cov {self.evidence_cov:.2%})"
        return (
            [*rows[:-4], ("prior pf", before), evidence, *rows[-4:]]
            if self.converged
            else [*rows, ("prior pf", before), evidence]
        )

    def _tables(self) -> list[Table]:
        return self.posterior._tables()


@np.errstate(all="ignore")
def analyze_given(
    problem: Problem,
    target_cov: float | None,
    max_evaluations: int | None,
    rng: RngLike,
    threads: int | None,
    progress: bool | None,
    analyze: Callable[..., AnalysisResult],
) -> UpdatedResult:
    """``analyze`` takes a problem without evidence, and the same five options."""
    account, threads = Account(problem, progress), thread_count(threads)
    effort = EFFORT[Cost.COSTLY if account.costly else Cost.PYTHON]
    target_cov = target_cov or effort.default_cov
    account.limit = max_evaluations or effort.most_analysis
    stream, log = Stream(account.counted[0].evaluator.seed(rng)), list[str]()
    frugal = account.costly or account.limit < _AMPLE
    if account.costly:
        log.append(f"The budget is {int(account.limit):,} evaluations.")

    outcome = None
    with one_thread(), account.within(1 - _prior_share(problem, account)):
        if not frugal:
            most = max_evaluations or _DEFAULT_WORK / (problem.dimension + 8)
            try:
                with account.within(0.9):
                    findings = Findings(problem.given, account.seen, problem.dimension)
                    update = Update(
                        findings, account.g, stream.child(1), target_cov, most, account, threads
                    )
                    outcome = update.run()
                log += update.log
            except BudgetError:
                log.append("The budget is too small to explore the true functions.")
        if frugal := outcome is None:
            outcome = update_frugally(problem, account, stream.child(2), target_cov, log)
        assert outcome is not None
        posterior = updated_variables(
            problem, outcome.u, outcome.log_weights, stream.child(3), outcome.kinship
        )
        only_observed = len(outcome.found.findings.observed) == len(problem.given)
        log_evidence = min(outcome.evidence.log, 0.0) if only_observed else outcome.evidence.log
        surprises = surprises_of(outcome.found, log_evidence if only_observed else None)
    own = account.spent

    prior, prior_doubts = None, []
    counted = account.g in account.counted and account.limit < math.inf
    most_prior = int(account.remaining) if counted else None
    seed = int(stream.child(4).key[0] >> np.uint64(11))
    try:
        if most_prior is not None and most_prior < _LEAST_FOR_PRIOR:
            raise BudgetError
        prior = analyze(problem.prior, target_cov, most_prior, seed, threads, progress)
    except (ConvergenceError, EvaluationError) as error:
        # The evidence may rule out the points at which g is undefined.
        prior_doubts = [Doubt("no_prior", f"prior_pf was not found: {error}")]
        account.elsewhere += most_prior or 0
    else:
        account.elsewhere += prior.n_evaluations * (account.g in account.counted)
        prior_doubts = [
            doubt if doubt in account.doubts() else doubt.about("prior_pf")
            for doubt in doubts_in(prior.warnings)
            if doubt.code != "short_of_target" or prior.cov > _ROUGH_PRIOR
        ]

    fields = _summary(outcome.share, outcome.sign, outcome.bound)
    steps = [_step(outcome.method, outcome.share, outcome, stream.seed, own)]
    other = (
        "subset_simulation" if outcome.method == "importance_sampling" else "importance_sampling"
    )
    check, disagreement = None, None
    if outcome.checks:
        highest = max(outcome.checks)
        if outcome.share.exceeds(highest):
            log.append(f"The check by {method_words(other)} found only a part of that.")
        else:
            check = _step(other, highest, outcome, stream.seed, 0)
            steps.insert(0, check)
        if check is not None and highest.exceeds(outcome.share):
            disagreement = Doubt(
                "disagreement",
                f"{method_words(outcome.method)} gave {format_cell(fields['pf'])} but "
                f"{method_words(other)} {format_cell(check.pf)}: a region may have been missed",
            )
    doubts = [*_shortfall(fields, outcome, target_cov, account.spent), *outcome.doubts]
    doubts += [disagreement] if disagreement else []
    drawn = outcome.history[-1][0] if outcome.history else 0
    rows = [
        history_row({**_summary(share, outcome.sign), "n_evaluations": max(own - drawn, 0) + n})
        for n, share in outcome.history[:-1]
    ]
    fields |= {"n_evaluations": account.spent, "converged": not doubts}
    fields["warnings"] = merged(doubts, surprises, account.doubts(), prior_doubts)
    return UpdatedResult(
        method=outcome.method,
        seed=stream.seed,
        path=account.g.evaluator.path,
        reason=account.g.evaluator.reason,
        unchecked=(_UNCHECKED,) if frugal else (),
        history=History._of_rows([*rows, history_row(fields)]),
        log=tuple(log),
        disagreement=disagreement,
        design_point=None,
        steps=tuple(steps),
        _check=check,
        _form=None,
        prior_pf=math.nan if prior is None else prior.pf,
        prior=prior,
        evidence=float(np.exp(log_evidence)),
        log_evidence=log_evidence,
        evidence_cov=outcome.evidence.cov,
        posterior=posterior,
        **fields,
    )


def _prior_share(problem: Problem, account: Account) -> float:
    """Return the share of the budget that is kept for prior_pf, if the update can spare it."""
    if account.g not in account.counted:
        return 0.0
    return max(
        min(_PRIOR_SHARE, 1 - (least_evaluations(problem, account) + 1) / account.limit), 0.0
    )


def _summary(share: Estimate, sign: float, bound: float = 1.0) -> dict[str, Any]:
    """Return pf, beta, cov and interval, given the share of failure (sign 1) or of survival."""
    log = min(share.log, 0.0)
    interval = (0.0, bound) if log == -math.inf else None
    fields = summary(math.exp(log), share.cov, beta=beta_of_log(log), interval=interval)
    return fields if sign > 0 else complement(fields)


def _step(
    method: str, share: Estimate, outcome: Conclusion, seed: int, spent: int
) -> SampledResult:
    fields = _summary(share, outcome.sign, outcome.bound)
    return SampledResult(method=method, seed=seed, n_evaluations=spent, **fields)


def _shortfall(
    fields: dict[str, Any], outcome: Conclusion, target_cov: float, spent: int
) -> list[Doubt]:
    if outcome.share.log == -math.inf:
        code, event, what = "no_failure", "failure", "pf"
        if outcome.sign < 0:
            code, event, what = "certain_failure", "survival", "1 - pf"
        fact = f"no {event} was found that fits the evidence: {what} is below {outcome.bound:.2g}"
        return [
            Doubt(
                code,
                fact,
            )
        ]
    if outcome.share.cov <= target_cov or fields["cov"] <= target_cov:
        return []
    fact = (
        f"{spent:,} evaluations allowed a CoV of {outcome.share.cov:.3g}, short of "
        f"target_cov={target_cov:g}"
    )
    return [Doubt("short_of_target", fact, "raise max_evaluations")]
