"""The record of an analysis: the methods that ran, their comparison, and the answer chosen."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from fastrel._estimation.doubts import Doubt, doubts_in, merged
from fastrel._estimation.results import ProbabilityResult, SampledResult, method_words
from fastrel._tables import Table, format_cell
from fastrel.reliability._auto.poles import pole_doubts
from fastrel.reliability._first_order.form_result import FormResult
from fastrel.reliability._sampling.aim import Aim
from fastrel.reliability._sampling.comparison import exceeds
from fastrel.reliability._sampling.history import History, SamplingResult, history_row
from fastrel.reliability._sampling.job import Job

_USEFUL_CHECK_COV = 0.5  # a rougher estimate agrees with almost anything
# Doubts about a method's own share of the budget. analyze speaks of the whole budget instead.
_OWN_BUDGET = {"short_of_target", "levels_budget"}
# Doubts whose advice is to use analyze, or to change an argument that analyze does not have.
_OWN_ADVICE = {"missed_share", "few_families"}
# Doubts about g itself, which no other method's estimate can settle. Any other doubt of a step
# that is not the answer concerns only that step's estimate, and goes in the log.
_ABOUT_THE_PROBLEM = {"undefined_region", "implausible_design_point"}

R = TypeVar("R", bound=ProbabilityResult)


class AnalysisResult(SamplingResult):
    """The result of ``analyze``. ``method`` names the one whose estimate is reported.

    Attributes
    ----------
    steps : tuple of results
        Every method that ran, in order. ``n_evaluations`` covers them and the search between them.
    log : tuple of str
        What was done and why, with the doubts that concern only a step's own estimate.
    check : result or None
        The independent estimate that pf was compared with; None if there was no useful one.
    disagreement : str or None
        How the two differ, if by more than four standard errors. It is also a warning.
    form : FormResult or None
        FORM's result, for importance factors. Its own pf may be far off.
    design_point : mapping or None
        FORM's design point.
    """

    log: tuple[str, ...]
    disagreement: str | None
    design_point: Mapping[str, float] | None
    steps: tuple[ProbabilityResult, ...]
    _check: SampledResult | None
    _form: FormResult | None

    @property
    def check(self) -> SampledResult | None:
        return self._check

    @property
    def form(self) -> FormResult | None:
        return self._form

    def _rows(self) -> list[tuple[str, Any]]:
        verdict = "none"
        if self.check is not None:
            verdict = method_words(self.check.method) + (
                " disagrees" if self.disagreement else " agrees"
            )
        return [*super()._rows(), ("cross-check", verdict)]

    def _tables(self) -> list[Table]:
        rows = []
        for step in self.steps:
            cov = f"{step.cov:.2%}" if isinstance(step, SampledResult) and step.pf else None
            rows.append((method_words(step.method), step.pf, cov, step.n_evaluations))
        return [
            Table(rows, ("method", "pf", "cov", "evaluations")),
            Table([(line,) for line in self.log], max_rows=None),
        ]


def is_useful(result: SampledResult | None) -> bool:
    return result is not None and result.cov <= _USEFUL_CHECK_COV


def ranked(one: SamplingResult, other: SamplingResult) -> tuple[SamplingResult, SamplingResult]:
    """Return the answer and its check: the larger if they disagree, else the more precise."""
    if exceeds(other, one) or (not exceeds(one, other) and other.cov < one.cov):
        return other, one
    return one, other


class Logbook:
    """Gathers an analysis as it goes."""

    def __init__(self, job: Job) -> None:
        self.form: FormResult | None = None
        self._doubts: list[Doubt] = []
        self.unchecked: tuple[str, ...] = ()
        self._job = job
        self._steps: list[ProbabilityResult] = []
        self._log: list[str] = []

    def note(self, line: str) -> None:
        self._log.append(line)

    def add(self, step: R) -> R:
        self._steps.append(step)
        return step

    def add_form(self, aim: Aim) -> Aim:
        self.form = form = aim.form
        if form is None:
            self.note("FORM found no design point.")
            return aim
        self.add(form)
        count = len(form.betas)
        several = f", the nearest of {count} design points" if count > 1 else ""
        self.note(f"FORM found beta = {form.beta:.4f}{several}.")
        self._doubts += pole_doubts(self._job, form)
        return aim

    def _lasting_doubts(self, answer: ProbabilityResult) -> list[Doubt]:
        """Return the other steps' doubts that hold for the answer too, and log the rest."""
        lasting = []
        for step in (step for step in self._steps if step is not answer):
            for doubt in _passed_on(step):
                if doubt.code in _ABOUT_THE_PROBLEM:
                    lasting.append(doubt)
                elif doubt not in answer.warnings:
                    self.note(f"Of {method_words(step.method)} alone: {doubt.fact}.")
        if any(doubt.code == "pole" for doubt in self._doubts):  # it says why the point is odd
            return [doubt for doubt in lasting if doubt.code != "implausible_design_point"]
        return lasting

    def doubt(self, code: str, fact: str, advice: str = "") -> None:
        self._doubts.append(Doubt(code, fact, advice))

    def conclude(
        self, answer: ProbabilityResult, check: SampledResult | None, target_cov: float
    ) -> AnalysisResult:
        """Report ``answer``, compared with ``check``. One without an error bar gets none."""
        fields: dict[str, Any] = {
            "pf": answer.pf,
            "beta": answer.beta,
            "cov": getattr(answer, "cov", math.inf),
            "interval": getattr(answer, "interval", (0.0, 1.0)),
            "n_evaluations": self._job.ledger.spent,
        }
        if answer.pf == 1 and fields["cov"] < math.inf:  # no sample survived, which is no proof
            fields["cov"] = (1 - fields["interval"][0]) / 3
        disagreement = None
        if check is not None and isinstance(answer, SampledResult):
            disagreement = _disagreement(answer, check)
            if disagreement is None and answer.pf and not is_useful(check):
                check = None
        lasting = self._lasting_doubts(answer)
        source = f"The estimate is from {method_words(answer.method)}"
        if check is None:
            self.note(f"{source}, with no useful cross-check.")
        else:
            verdict = "disagrees" if disagreement else "agrees"
            self.note(f"{source}; {method_words(check.method)} {verdict}.")
        doubts = [*_passed_on(answer), *self._doubts]
        reached = answer.converged and fields["cov"] <= target_cov
        if answer.pf == 0 and not doubts:
            fact = f"no sample failed: pf is below {fields['interval'][1]:.3g} (95% bound)"
            doubts.append(Doubt("no_failure", fact))
        elif answer.pf and target_cov < fields["cov"] < math.inf:
            fact = (
                f"{fields['n_evaluations']:,} evaluations allowed a CoV of {fields['cov']:.3g}, "
                f"short of target_cov={target_cov:g}"
            )
            doubts.append(Doubt("short_of_target", fact, "raise max_evaluations"))
        doubts = list(merged(doubts, lasting))
        history = getattr(answer, "history", None)
        fields["warnings"] = (*doubts, disagreement) if disagreement else tuple(doubts)
        return AnalysisResult(
            method=answer.method,
            converged=reached,
            unchecked=self.unchecked,
            history=history
            if isinstance(history, History)
            else History._of_rows([history_row(fields)]),
            log=tuple(self._log),
            disagreement=disagreement,
            design_point=None if self.form is None else self.form.design_point,
            steps=tuple(self._steps),
            _check=check,
            _form=self.form,
            **self._job.report(fields),
        )


def _passed_on(step: ProbabilityResult) -> list[Doubt]:
    """Return what a method's doubts mean to the caller of ``analyze``."""
    return [
        doubt.advising() if doubt.code in _OWN_ADVICE else doubt
        for doubt in doubts_in(step.warnings)
        if doubt.code not in _OWN_BUDGET
    ]


def _disagreement(answer: SampledResult, check: SampledResult) -> Doubt | None:
    if exceeds(answer, check):
        meaning = "the second has probably missed a failure region, so the first is reported"
    elif exceeds(check, answer):
        meaning = "the value reported may be too low"
    else:
        return None
    found = format_cell(check.pf) if check.pf else f"below {format_cell(check.interval[1])}"
    first, second = method_words(answer.method), method_words(check.method)
    fact = f"{first} gave {format_cell(answer.pf)} but {second} {found}: {meaning}"
    return Doubt("disagreement", fact)
