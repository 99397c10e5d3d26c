"""Solve for the constant that gives a target reliability index."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from fastrel._checks import array, choice, flag, number
from fastrel._columns import Columns, attributes
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel._tables import Table
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import SharedRuns, check_problem
from fastrel.reliability._first_order.design_points import NoSurface
from fastrel.reliability._first_order.effort import effort_for
from fastrel.reliability._first_order.form import run_form
from fastrel.reliability._first_order.form_result import FormResult
from fastrel.reliability._first_order.noise import NOTABLE_ERROR, in_words, noise_doubts
from fastrel.reliability._first_order.on_form import OnForm

_OUT_OF_REACH = 40.0  # stands for beta where no surface is within FORM's range
_MOST_STEPS = 60
_FIRST_STEP, _LEAST_STEP, _LONGEST_WALK = 0.1, 5e-3, 40  # in the logarithm of the constant
_ACCEPTED_MISS = 1e-4  # in beta
_LEAST_NOISY_MISS = 1e-3  # with long differences, FORM's beta scatters by up to about this
_NOISY_BRACKET = 1e-3  # of its first width: by then only rounding keeps beta from its target


class DesignResult(OnForm):
    """The value of a constant at which FORM gives the target index.

    Attributes
    ----------
    constant : str
    value : float
    target_beta : float
    form : FormResult
        At that value: the design point, the partial factors and the rest.
    """

    constant: str
    value: float
    target_beta: float

    def _title(self) -> str:
        return f"Design for beta = {self.target_beta:g} (FORM)"

    def _rows(self) -> list[tuple[str, Any]]:
        return [(self.constant, f"{self.value:.7g}"), *super()._rows()]

    def _tables(self) -> list[Table]:
        return self.form._tables()

    def _columns(self) -> Columns:
        return super()._columns() | attributes(self, "constant", "value")


@recorded
def design(
    problem: Problem,
    constant: str,
    *,
    target_beta: float,
    bounds: tuple[float, float] | None = None,
    search: bool | None = None,
    progress: bool | None = None,
) -> DesignResult:
    """Find the value of a constant at which FORM's beta equals a target.

    The root of ``beta(value) - target_beta`` is bracketed, starting from the problem's own value,
    and found by Brent's method. Each step is a whole FORM analysis.

    Parameters
    ----------
    problem : Problem
    constant : str
        The name of one of its constants.
    target_beta : float
    bounds : (float, float), optional
        Where to look. By default values with the sign of the problem's own are tried first.
    search, progress
        As in `form`.

    Raises
    ------
    ConvergenceError
        No value reaches the target. ``partial`` is the FORM result that came nearest.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"capacity": 10.0, "load": fr.Normal(mean=20, std=5)}
    >>> problem = fr.Problem("capacity - load", variables)
    >>> round(fr.design(problem, "capacity", target_beta=3).value, 6)
    35.0
    """
    return announce(run_design(problem, constant, target_beta, bounds, search, progress))


def run_design(
    problem: Problem,
    constant: str,
    target_beta: float,
    bounds: tuple[float, float] | None = None,
    search: bool | None = None,
    progress: bool | None = None,
) -> DesignResult:
    """`design` for other methods; nothing is announced."""
    check_constant(check_problem(problem), constant)
    target = number("target_beta", target_beta, above=-37, below=37)
    miss = _Miss(
        problem, constant, target, None if search is None else flag("search", search), progress
    )
    start = float(problem.constants[constant])
    if bounds is not None:
        ends = array("bounds", bounds)
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise InputError(f"bounds must be (low, high) with low below high; got {bounds}")
        value = miss.solve(_bracket_within(miss, start, *ends.tolist()))
    else:
        value = miss.solve(_bracket(miss, start))
    result = miss.results[value]
    short = noise_doubts(result.noise, abs(result.beta - target))
    return DesignResult(
        pf=result.pf,
        beta=result.beta,
        method="design",
        n_evaluations=miss.n_evaluations,
        converged=True,
        warnings=(*result.warnings, *([] if noise_doubts(result.noise) else short)),
        unchecked=result.unchecked,
        constant=constant,
        value=value,
        target_beta=target,
        form=result,
    )


def check_constant(problem: Problem, name: Any) -> None:
    """Refuse a name that is not one of the problem's constants."""
    if name in problem.names:
        raise InputError(
            f"{name!r} is a random variable, not a constant; to vary its size, multiply it by a "
            "constant in the limit state"
        )
    if not problem.constants:
        raise InputError(f"the problem has no constant {name!r}, nor any other")
    choice("constant", name, problem.constants)


class _Miss:
    """beta minus its target, as a function of the constant."""

    def __init__(
        self, problem: Problem, name: str, target: float, search: bool | None, progress: bool | None
    ) -> None:
        self._problem, self._name, self._target = problem, name, target
        self._search, self._progress = search, progress
        self._tolerance = self._noise = 0.0
        self._shared = SharedRuns()
        self._misses: dict[float, float] = {}
        self.results: dict[float, FormResult] = {}
        self.n_evaluations = 0

    def __call__(self, value: float) -> float:
        if value not in self._misses:
            evaluator = self._problem.replace(**{self._name: value}).evaluator(
                self._progress, shared=self._shared
            )
            self._tolerance = max(self._tolerance, effort_for(evaluator).design_tolerance)
            try:
                self.results[value] = run_form(evaluator, search=self._search)
                beta = self.results[value].beta
                self._noise = self.results[value].noise or self._noise
            except NoSurface as error:
                beta = error.sign * _OUT_OF_REACH
            finally:
                self.n_evaluations += evaluator.n_evaluations
            miss = beta - self._target
            self._misses[value] = 0.0 if abs(miss) <= max(self._tolerance, self.blur) else miss
        return self._misses[value]

    @property
    def blur(self) -> float:
        """The change in beta that noise in g can account for."""
        return min(max(self._noise, _LEAST_NOISY_MISS), NOTABLE_ERROR) if self._noise else 0.0

    def or_nan(self, value: float) -> float:
        """A value that was only tried for a bracket may be one for which g has no meaning."""
        try:
            return self(value)
        except (ConvergenceError, EvaluationError):
            return math.nan

    def solve(self, bracket: tuple[float, float] | None) -> float:
        from scipy.optimize import brentq

        if bracket is not None:
            low, high = bracket
            share = _NOISY_BRACKET if self._noise else 1e-14
            value = brentq(self, low, high, xtol=share * abs(high - low) + 1e-300, disp=False)
            # A rounded g, or a rounded constant, moves beta in steps.
            allowed = max(2 * NOTABLE_ERROR, 3 * self._noise) if self._noise else _ACCEPTED_MISS
            if abs(self(value)) <= allowed:
                return float(value)
        nearest = min(self.results, key=lambda v: abs(self._misses[v]), default=None)
        if bracket is not None:
            cause = f"beta jumps past it at {self._name} = {value:.7g}"
        elif nearest is None:
            cause = "FORM found no design point at any value"
        else:
            cause = f"the nearest was {self.results[nearest].beta:.4g}, at {nearest:.4g}"
        if self._noise:
            cause += f"; {in_words(self._noise)}"
        raise ConvergenceError(
            f"no value of {self._name!r} was found with beta = {self._target:g}; {cause}",
            None if nearest is None else self.results[nearest],
        )


def _bracket_within(
    miss: _Miss, start: float, low: float, high: float
) -> tuple[float, float] | None:
    """beta need not be monotonic, nor defined at the ends, so look between them too."""
    values = {low, high, min(max(start, low), high)}
    for parts in (1, 4, 16):
        values |= {low + (high - low) * k / parts for k in range(1, parts)}
        known = [v for v in sorted(values) if not math.isnan(miss.or_nan(v))]
        pairs = [(a, b) for a, b in itertools.pairwise(known) if miss(a) * miss(b) <= 0]
        if pairs:
            return min(pairs, key=lambda pair: abs(sum(pair) / 2 - start))
    return None


def _bracket(miss: _Miss, start: float) -> tuple[float, float] | None:
    """Walk by factors, which keeps an area or a thickness positive, and then by differences."""
    if miss(start) == 0:
        return start, start
    size = abs(start) or 1.0
    walks: list[Callable[[float], float]] = [lambda t: start + size * math.sinh(t)]
    if start:
        walks.insert(0, lambda t: start * math.exp(t))
    for value_at in walks:
        downhill = abs(miss.or_nan(value_at(_FIRST_STEP))) < abs(miss(start))
        for direction in (1, -1) if downhill else (-1, 1):
            if bracket := _walk(miss, value_at, _FIRST_STEP * direction):
                return bracket
    return None


def _walk(
    miss: _Miss, value_at: Callable[[float], float], step: float
) -> tuple[float, float] | None:
    """Go one way in growing steps. Where beta turns back, look closely at its peak."""
    place, here, growth = 0.0, miss(value_at(0.0)), 2.0
    for _ in range(_MOST_STEPS):
        if abs(place) > _LONGEST_WALK or abs(step) < _LEAST_STEP:
            break
        there = miss.or_nan(value_at(place + step))
        if there * here <= 0:
            return value_at(place), value_at(place + step)
        if math.isnan(there):
            step /= 3
        elif abs(there) > abs(here) + max(1e-6, 3 * miss.blur):
            if place == 0:
                break
            place, here, step, growth = place + step, there, -step / 3, 1.0
        else:
            place, here, step = place + step, there, step * growth
    return None
