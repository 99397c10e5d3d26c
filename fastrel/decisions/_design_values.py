"""Partial factors and combination factors by the design-value method."""

import math
from collections.abc import Mapping
from typing import Any

from fastrel._checks import choice, number
from fastrel._columns import Columns, stacked
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt, doubts_in, merged
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import check_problem
from fastrel.probability import Distribution
from fastrel.reliability import DesignResult
from fastrel.reliability._internal import NoSurface, run_design, run_form

_ALONE = "all"  # the name of the one case when no load has a companion
_SHORT = 0.01  # of beta; a noisy g is designed to about this


class DesignValuesResult(Result):
    """Design values over characteristic values, with each load leading in turn.

    Attributes
    ----------
    constant : str
    value : float
        The value of the constant that gives every case at least the target index.
    governing : str
        The leading load of the case that needs it.
    characteristic : mapping
        The value that each variable's factors are on. If its distribution depends on the constant,
        each case has its own, and this is the governing one's.
    basis : mapping
        What that is: "mean", "given", or a fractile such as "5% fractile".
    values, design_points, design_over_characteristic : mapping
        By leading load: the constant, ``x*`` and ``x* / x_k`` at the target index. Without
        companions there is one case, "all".
    partial_factors : mapping
        The largest over the cases, as EN 1990 has them: ``x* / x_k`` for a load, and ``x_k / x*``
        for a resistance. A load with a companion has the factor of the case that it leads.
    combination_factors : mapping
        For each load with a companion, its largest design value as one, over that when it leads.
    cases : mapping
        The `design` result of each case.
    """

    constant: str
    value: float
    governing: str
    target_beta: float
    characteristic: Mapping[str, float]
    basis: Mapping[str, str]
    values: Mapping[str, float]
    design_points: Mapping[str, Mapping[str, float]]
    design_over_characteristic: Mapping[str, Mapping[str, float]]
    partial_factors: Mapping[str, float]
    combination_factors: Mapping[str, float]
    n_evaluations: int
    unchecked: tuple[str, ...] = ()
    _cases: Mapping[str, DesignResult]

    @property
    def cases(self) -> Mapping[str, DesignResult]:
        return self._cases

    def _title(self) -> str:
        return f"Design values for beta = {self.target_beta:g} (FORM)"

    def _rows(self) -> list[tuple[str, Any]]:
        leading = [("leading load", self.governing)] if self.combination_factors else []
        return [(self.constant, f"{self.value:.7g}"), *leading]

    def _tables(self) -> list[Table]:
        columns: dict[str, Mapping[str, Any]] = {"x_k": self.characteristic, "is the": self.basis}
        for case, ratios in self.design_over_characteristic.items():
            columns[f"x*/x_k, {case} leading" if self.combination_factors else "x*/x_k"] = ratios
        columns["factor on x_k"] = self.partial_factors
        columns["which it"] = {name: self._use(name) for name in self.partial_factors}
        if self.combination_factors:
            columns["combination factor"] = self.combination_factors
        rows = [[name, *(c.get(name) for c in columns.values())] for name in self.characteristic]
        rows = [
            [None if cell != cell else cell for cell in row] for row in rows
        ]  # NaN is no factor
        return [Table(rows, ["variable", *columns])]

    def _use(self, name: str) -> str | None:
        """Say whether the design value is x_k times the factor, or over it."""
        factor = self.partial_factors[name]
        if math.isnan(factor):
            return None
        ratios = (ratios[name] for ratios in self.design_over_characteristic.values())
        return "multiplies" if any(math.isclose(factor, r) for r in ratios) else "divides"

    def _columns(self) -> Columns:
        rows = [
            {
                "case": case,
                "variable": name,
                "characteristic": self.characteristic[name],
                "basis": self.basis[name],
                "design_point": self.design_points[case][name],
                "design_over_characteristic": ratio,
                "partial_factor": self.partial_factors.get(name),
                "factor_use": self._use(name),
                "combination_factor": self.combination_factors.get(name),
            }
            for case, ratios in self.design_over_characteristic.items()
            for name, ratio in ratios.items()
        ]
        return stacked(rows)

    def _remarks(self) -> list[tuple[str, str]]:
        return [*(("unchecked", text) for text in self.unchecked), *super()._remarks()]


@recorded
def design_values(
    problem: Problem,
    constant: str,
    *,
    target_beta: float,
    fractiles: Mapping[str, float] | None = None,
    characteristic: Mapping[str, float] | None = None,
    companions: Mapping[str, Any] | None = None,
    bounds: tuple[float, float] | None = None,
) -> DesignValuesResult:
    """Find partial and combination factors from the design point at a target index.

    By Turkstra's rule each load leads in turn, with its own distribution, while the others take
    their companions'. `design` then solves for the constant.

    Parameters
    ----------
    problem : Problem
        Its loads are the maxima over the reference period.
    constant : str
        The design parameter, such as a section modulus.
    target_beta : float
    fractiles, characteristic : mapping, optional
        A variable's characteristic value, as a fractile of it or as a number. The default is the
        one that its distribution was given by, or else its mean.
    companions : mapping, optional
        For two or more loads, the distribution of each while another is at its maximum, or its
        value then: 0 for a load that is absent.
    bounds : (float, float), optional
        Where to look for the constant, as in `design`.

    References
    ----------
    EN 1990:2002, Annex C.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"r": fr.Lognormal(mean=1, cov=0.15), "q": fr.Gumbel(mean=1, cov=0.2), "z": 2}
    >>> problem = fr.Problem("z * r - q", variables)
    >>> found = fr.design_values(problem, "z", target_beta=3.8, fractiles={"r": 0.05, "q": 0.98})
    >>> found.basis["r"], round(found.characteristic["q"], 3)
    ('5% fractile', 1.518)
    """
    _characteristic(check_problem(problem), fractiles, characteristic)  # to refuse them at once
    others = _by_variable("companions", companions, problem)
    if len(others) == 1:
        raise InputError("companions needs two or more loads, each of which leads in turn")
    problems = {
        leading: problem.replace(**{n: d for n, d in others.items() if n != leading})
        for leading in others or [_ALONE]
    }
    cases = {c: _designed(c, own, constant, target_beta, bounds) for c, own in problems.items()}
    points, references, x_k, factors = {}, {}, {}, {}
    for case, result in cases.items():
        known = {**problems[case].constants, **result.form.design_point}
        points[case] = {name: known[name] for name in problem.names}
        designed = problem.replace(**{constant: result.value})  # a distribution may depend on it
        references[case] = _characteristic(designed, fractiles, characteristic)
        x_k[case] = {name: value for name, (value, _) in references[case].items()}
        random = {name: x_k[case][name] for name in problems[case].names}
        factors[case] = result.form.partial_factors_on(random)
    governing, conflict, n_evaluations = _governing(problems, cases)
    doubts = [
        doubt.about(f"{case} leading") if others else doubt
        for case, result in cases.items()
        for doubt in doubts_in(result.warnings)
    ]
    return announce(
        DesignValuesResult(
            constant=constant,
            value=cases[governing].value,
            governing=governing,
            target_beta=cases[governing].target_beta,
            characteristic=x_k[governing],
            basis={name: basis for name, (_, basis) in references[governing].items()},
            values={case: result.value for case, result in cases.items()},
            design_points=points,
            design_over_characteristic={
                case: {name: _ratio(point[name], x_k[case][name]) for name in point}
                for case, point in points.items()
            },
            partial_factors={
                name: factors[name][name] if name in others else _largest(factors, name)
                for name in problem.names
            },
            combination_factors={
                load: max(_ratio(points[c][load], points[load][load]) for c in cases if c != load)
                for load in others
            },
            n_evaluations=n_evaluations + sum(result.n_evaluations for result in cases.values()),
            unchecked=merged(*(result.unchecked for result in cases.values())),
            warnings=(*conflict, *doubts),
            _cases=cases,
        )
    )


def _by_variable(name: str, given: Any, problem: Problem) -> dict[str, Any]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{name} must be a mapping by the variables' names")
    return {choice(f"random variable in {name}", key, problem.names): given[key] for key in given}


def _characteristic(problem: Problem, fractiles: Any, given: Any) -> dict[str, tuple[float, str]]:
    fractiles = _by_variable("fractiles", fractiles, problem)
    given = _by_variable("characteristic", given, problem)
    found = {}
    for name, marginal in zip(problem.names, problem.marginals, strict=True):
        if name in given and name in fractiles:
            raise InputError(f"{name!r} has both a fractile and a characteristic value; give one")
        if name in given:
            found[name] = number(f"characteristic[{name!r}]", given[name]), "given"
        elif not isinstance(marginal, Distribution):
            raise InputError(f"{name!r} is conditional, so give its value in characteristic=")
        elif (p := fractiles.get(name, marginal.fractile)) is not None:
            p = number(f"fractiles[{name!r}]", p, above=0, below=1)
            found[name] = float(marginal.ppf(p)), f"{100 * p:g}% fractile"
        else:
            found[name] = marginal.mean, "mean"
    return found


def _designed(
    case: str, problem: Problem, constant: str, target: float, bounds: Any
) -> DesignResult:
    try:
        return run_design(problem, constant, target, bounds)
    except ConvergenceError as error:
        if case != _ALONE:
            error.args = (f"{case} leading: {error}", *error.args[1:])
        raise


def _governing(
    problems: Mapping[str, Problem], cases: Mapping[str, DesignResult]
) -> tuple[str, list[Doubt], int]:
    """Return the case whose value of the constant serves the others too, be that the largest or
    the smallest, a doubt if neither does, and the evaluations that it took to find out.
    """
    ranked, least, spent = sorted(cases, key=lambda case: cases[case].value), {}, 0
    for case in ranked[-1], ranked[0]:
        found, betas = cases[case], {case: cases[case].beta}
        for other in (other for other in cases if other != case):
            evaluator = problems[other].replace(**{found.constant: found.value}).evaluator()
            try:
                betas[other] = run_form(evaluator).beta
            except NoSurface as error:
                betas[other] = error.sign * math.inf
            spent += evaluator.n_evaluations
        least[case] = min((beta, other) for other, beta in betas.items())
        if least[case][1] == case:
            return case, [], spent
    beta, weakest = least[case := max(least, key=least.__getitem__)]
    if beta > found.target_beta - _SHORT:
        return case, [], spent
    fact = (
        f"no one value of {found.constant!r} suits every case: at {cases[case].value:.4g}, beta is "
        f"only {beta:.3g} with {weakest} leading"
    )
    return case, [Doubt("cases_conflict", fact)], spent


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan


def _largest(factors: Mapping[str, Mapping[str, float]], name: str) -> float:
    return max((f[name] for f in factors.values() if not math.isnan(f[name])), default=math.nan)
