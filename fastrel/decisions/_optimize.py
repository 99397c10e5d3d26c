"""The cheapest design that gives each limit state its target index."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, choice, flag
from fastrel._columns import Columns, attributes, beside
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike
from fastrel._kernels import core
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._vector_names import vectors_in
from fastrel.decisions._arguments import MAX_BETA, check_free, for_each, interval, named_problems
from fastrel.decisions._correction import ROUGH_COV, SamplingCorrection
from fastrel.decisions._expressions import Expression, constraints_from
from fastrel.decisions._indices import Indices
from fastrel.decisions._least_cost import LeastCost
from fastrel.limit_state import Problem
from fastrel.reliability import AnalysisResult

MAX_DESIGN_VALUES = 200
_NEAR = 0.5  # in beta: a limit state further above its target than this cannot govern the design
_TOLERATED = 1.2  # a ratio of sampled pf to its target; FORM is commonly off by a tenth
_NEGLIGIBLE = 0.1  # of the target pf: doubts about a smaller estimate change nothing


class OptimizationResult(Result):
    """The design of least cost, and how reliable it is.

    Attributes
    ----------
    design : mapping
    cost : float
    betas : ndarray
        Each problem's index there: FORM's, or the corrected one with ``method="sampling"``.
    target_beta : ndarray
    problems : tuple of str
        Their names.
    active : tuple of str
        The limit states, constraints and bounds that hold the design where it is.
    sampled_pf, sampled_cov : ndarray
        The check of each problem; NaN if there was none. With ``method="sampling"`` it is the last
        estimate, carried to the final design.
    checks : tuple of AnalysisResult
        The analyses behind them.
    method : str
        "form" or "sampling".
    """

    design: Mapping[str, float]
    cost: float
    betas: FloatArray
    target_beta: FloatArray
    problems: tuple[str, ...]
    active: tuple[str, ...]
    sampled_pf: FloatArray
    sampled_cov: FloatArray
    method: str
    n_evaluations: int
    converged: bool
    seed: int | None
    unchecked: tuple[str, ...] = ()
    _checks: tuple[AnalysisResult, ...]

    @property
    def checks(self) -> tuple[AnalysisResult, ...]:
        return self._checks

    def _title(self) -> str:
        return f"Design of least cost ({'FORM' if self.method == 'form' else 'sampling'})"

    def _rows(self) -> list[tuple[str, Any]]:
        held = ", ".join(self.active) or "nothing"
        return [("cost", self.cost), ("held by", held), ("evaluations", self.n_evaluations)]

    def _tables(self) -> list[Table]:
        columns = {"beta": self.betas, "target": self.target_beta}
        if self._checks:
            columns |= {
                "target pf": np.array([core.ndtr(-beta) for beta in self.target_beta]),
                "sampled pf": self.sampled_pf,
                "CoV": self.sampled_cov.round(4),
            }
        rows = list(zip(self.problems, *columns.values(), strict=True))
        return [Table(list(self.design.items()), ["design", "value"]), Table(rows, ["", *columns])]

    def _columns(self) -> Columns:
        own = {"problem": self.problems, "cost": self.cost, "beta": self.betas}
        own |= attributes(self, "target_beta", "sampled_pf", "sampled_cov")
        return {"problem": self.problems} | beside(self.design, own)

    def _remarks(self) -> list[tuple[str, str]]:
        return [*(("unchecked", text) for text in self.unchecked), *super()._remarks()]


@recorded
def optimize(
    cost: str | Callable[..., float],
    problems: Problem | Sequence[Problem] | Mapping[str, Problem],
    design: Mapping[str, tuple[float, float]],
    *,
    target_beta: ArrayLike | Mapping[str, float],
    constraints: Any = None,
    method: str = "form",
    check: bool = True,
    target_cov: float | None = None,
    max_evaluations: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
) -> OptimizationResult:
    """Find the design of least cost that gives each problem at least its target index.

    SciPy's SLSQP works on FORM's indices and their slopes, from the problems' own values. Like any
    such search it finds the optimum near its start, which need not be the only one.

    Parameters
    ----------
    cost : str or function
        Of the design values, and of constants that are the same in all the problems.
    problems : Problem, or a list or mapping of them
        The design values are among their constants. A `Conditional` may use them, as a mean does.
    design : mapping
        (low, high) for each design value, or for all the elements of a `Vector` of constants.
    target_beta : float, list or mapping
        One for all the problems, or one each.
    constraints : str, function, or a list or mapping of them, optional
        Each is a value that must not be negative, or a comparison such as ``"b >= h"``,
        ``"1 <= h / b <= 2"`` or ``"b + h == 500"``.
    method : {"form", "sampling"}
        "sampling" corrects each beta by `analyze`, and repeats until the design settles.
    check : bool
        Whether FORM's optimum is checked by `analyze`. It warns if a pf is a fifth over its target.
    target_cov, max_evaluations, rng, threads
        For each such analysis. A check has a CoV of 0.05; for a correction see `calibrate`.

    Raises
    ------
    ConvergenceError
        No design meets every constraint. The message says which fall short, and ``partial`` is the
        design that came nearest.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"b": 2.0, "h": 5.0, "m": fr.Normal(mean=20, std=4)}
    >>> beam = fr.Problem("b * h**2 - m", variables)
    >>> limits = {"b": (1, 5), "h": (1, 9)}
    >>> best = fr.optimize("b * h", beam, limits, target_beta=3, constraints="h <= 2 * b", rng=1)
    >>> round(best.design["b"], 4), round(best.design["h"], 4)
    (2.0, 4.0)
    """
    named = named_problems(problems)
    targets = for_each("target_beta", target_beta, named, above=-MAX_BETA, below=MAX_BETA)
    by_sampling = choice("method", method, ("form", "sampling")) == "sampling"
    check, limits = flag("check", check), _limits(design, named)
    names, bounds = list(limits), np.array(list(limits.values())).T
    shared = _shared_constants(named, names)
    own = [next(p.constants[n] for p in named.values() if n in p.constants) for n in names]
    start = np.minimum(np.maximum(own, bounds[0]), bounds[1])
    indices = Indices(named, names, bounds[1] - bounds[0], bounds)
    correction = SamplingCorrection(indices, target_cov, max_evaluations, rng, threads)
    price = Expression("the cost", cost, names, shared)
    rules = constraints_from(constraints, names, shared)
    _check_used(indices, [price, *(rule.margin for rule in rules)])
    search = LeastCost(indices, correction, targets, price, rules)

    doubts = list[Doubt]()
    try:
        values = search.solve(start)
    except ConvergenceError:
        if not by_sampling or search.nearest is None:
            raise
        values = search.nearest  # FORM may be wrong that no design will do
    if by_sampling:
        values, doubts = correction.settle(values, search.solve, lambda b: b < targets + _NEAR)
    elif check:
        try:
            correction.sample(values, [correction.target_cov or ROUGH_COV] * len(named))
        except ConvergenceError as error:  # which is no reason to lose the optimum
            correction.samples.clear()
            doubts = [Doubt("check_failed", f"the check by sampling gave no answer: {error}")]
    betas, checks = correction.by_problem(values), tuple(correction.samples.values())
    pf, cov = np.full((2, len(named)), np.nan)
    allowed = np.array([core.ndtr(-target) for target in targets])
    for index, result in enumerate(checks):
        carried = by_sampling and result.pf > 0
        pf[index], cov[index] = core.ndtr(-betas[index]) if carried else result.pf, result.cov
    if checks:
        near = [i for i, r in enumerate(checks) if r.interval[1] > _NEGLIGIBLE * allowed[i]]
        doubts += [] if by_sampling else _shortfalls(list(named), checks, allowed)
        doubts += correction.doubts(near)
    else:
        near = (betas < targets + _NEAR).nonzero()[0].tolist()
        doubts += indices.doubts(values, near)
    doubts += indices.slips(set(range(len(named))).difference(near)) + search.stuck(values)
    return announce(
        OptimizationResult(
            design=indices.named(values),
            cost=price(values),
            betas=betas,
            target_beta=targets,
            problems=tuple(named),
            active=search.active(values),
            sampled_pf=pf,
            sampled_cov=cov,
            method=method,
            n_evaluations=indices.n_evaluations + correction.n_evaluations,
            converged=all(doubt.code != "correction_unsettled" for doubt in doubts),
            seed=correction.seed if checks else None,
            unchecked=() if checks else (*[_NOT_SAMPLED] * (not check), *indices.unchecked(values)),
            warnings=tuple(doubts),
            _checks=checks,
        )
    )


_NOT_SAMPLED = Doubt("not_sampled", "FORM's betas were not checked by sampling", "use check=True")


def _limits(design: Any, problems: Mapping[str, Problem]) -> dict[str, tuple[float, float]]:
    """Return each design value's bounds. A vector's are those of each of its elements."""
    if not isinstance(design, Mapping):
        raise InputError("design must map names to bounds, as in {'b': (150, 350)}")
    vectors = {n: v for p in problems.values() for n, v in vectors_in(p.variables).items()}
    given = {each: pair for name, pair in design.items() for each in vectors.get(name, [name])}
    if not 0 < len(given) <= MAX_DESIGN_VALUES:
        raise InputError(f"give from 1 to {MAX_DESIGN_VALUES} design values; got {len(given):,}")
    limits = {}
    for name, pair in given.items():
        check_free("design value", name, problems, used=False)
        limits[name] = interval(name, pair)
        if not all(map(math.isfinite, limits[name])):
            raise InputError(f"the bounds of {name!r} must be finite")
    return limits


def _check_used(indices: Indices, expressions: Sequence[Expression]) -> None:
    used = {indices.names[k] for mode in indices.modes for k in mode.columns}
    used.update(*(expression.arguments for expression in expressions))
    for name in indices.names:
        if name not in used:
            raise InputError(
                f"no problem, cost or constraint uses the design value {name!r}, so it cannot be "
                "determined"
            )


def _shared_constants(problems: Mapping[str, Problem], design: Sequence[str]) -> dict[str, float]:
    """Return the constants that have one value, whichever problem holds them, and the design's."""
    values: dict[str, set[float]] = {}
    for problem in problems.values():
        for name, value in problem.constants.items():
            values.setdefault(name, set()).add(0.0 if name in design else value)
    shared = {name: found.pop() for name, found in values.items() if len(found) == 1}
    for problem in problems.values():
        for elements in vectors_in(problem.variables).values():
            if not all(name in shared for name in elements):  # or the others would change places
                shared |= {str(name): shared.pop(name) for name in elements if name in shared}
    return shared


def _shortfalls(
    labels: Sequence[str], checks: Sequence[AnalysisResult], allowed: FloatArray
) -> list[Doubt]:
    return [
        Doubt(
            "optimum_falls_short",
            f"{label} has a sampled pf of {result.pf:.3g} (beta {result.beta:.2f}) at FORM's "
            f"optimum, {result.pf / most:.2g} times its target",
            'use method="sampling" to correct for it',
        )
        for label, result, most in zip(labels, checks, allowed, strict=True)
        if result.pf > _TOLERATED * most and result.interval[0] > most
    ]
