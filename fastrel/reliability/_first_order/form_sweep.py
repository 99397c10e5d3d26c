"""FORM for many values of a problem's constants."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrel._checks import FloatArray, array
from fastrel._columns import Columns, attributes, beside
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel._kernels.form import FormSearch, TapeSurface
from fastrel._kernels.progress import Progress
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import Evaluator, check_problem, describe, not_a_number
from fastrel.probability._internal import ndtr
from fastrel.reliability._first_order.design import check_constant
from fastrel.reliability._first_order.design_points import directions, is_curved
from fastrel.reliability._first_order.form import DOUBTFUL_SHARE, run_form
from fastrel.reliability._first_order.form_result import FormResult

MAX_VALUES = 10**8  # cases times variables
_TOLERANCE = 1e-5  # on the design point; the error in beta is near its square
_FEWEST_ANCHORS = 17
_CASES_PER_ANCHOR = 256
_SAME_POINT = 0.3  # standard deviations that a design point may move between two anchors
_SEEN_IN_PASSING = Doubt("cases_doubtful", "the surface is curved, or has other design points")


class SweepResult(Result):
    """FORM's results for each case, as arrays in the shape of the swept values.

    Attributes
    ----------
    values : mapping
        The swept constants.
    beta, pf : ndarray
        NaN where FORM found no design point.
    design_point, alpha : mapping
        An array for each random variable.
    doubtful : ndarray of bool
        Where `form` would warn.
    converged : bool
        Whether every case has a design point.
    unchecked : tuple of str
        Checks that were left out to save evaluations, as for `form`.
    """

    values: Mapping[str, FloatArray]
    beta: FloatArray
    pf: FloatArray
    design_point: Mapping[str, FloatArray]
    alpha: Mapping[str, FloatArray]
    doubtful: NDArray[np.bool_]
    method: str
    n_evaluations: int
    converged: bool
    unchecked: tuple[str, ...] = ()

    def _remarks(self) -> list[tuple[str, str]]:
        return [*(("unchecked", text) for text in self.unchecked), *super()._remarks()]

    def _title(self) -> str:
        return "FORM sweep"

    def _rows(self) -> list[tuple[str, Any]]:
        return [("cases", self.beta.size), ("evaluations", self.n_evaluations)]

    def _tables(self) -> list[Table]:
        size = self.beta.size
        shown = np.arange(size) if size <= 26 else np.r_[:13, size - 13 : size]
        columns = [
            c.flat[shown] for c in (*self.values.values(), self.beta, self.pf, self.doubtful)
        ]
        return [Table(list(zip(*columns, strict=True)), [*self.values, "beta", "pf", "doubtful"])]

    def _columns(self) -> Columns:
        own = attributes(self, "beta", "pf", "doubtful")
        for what in ("design_point", "alpha"):
            own |= {f"{what}[{name}]": values for name, values in getattr(self, what).items()}
        return {name: np.ravel(values) for name, values in beside(self.values, own).items()}


@recorded
def form_sweep(
    problem: Problem, /, *, progress: bool | None = None, **values: ArrayLike
) -> SweepResult:
    """Run FORM for each value of one or more constants.

    A traced limit state gets the whole search of `form` at cases spread through the sweep. The
    cases between them follow those design points in a kernel, and get the whole search too when
    that fails or a probe shows a nearer failure region.

    Parameters
    ----------
    problem : Problem
    **values : array_like
        Values for constants, by name. The arrays are broadcast together, so a column and a row
        make a grid.
    progress : bool, optional
        Show a progress bar; by default only for a long job on a terminal.

    Examples
    --------
    >>> import fastrel as fr
    >>> problem = fr.Problem("capacity - load", {"capacity": 30, "load": fr.Normal(mean=20, std=5)})
    >>> fr.form_sweep(problem, capacity=[15, 25, 35]).beta.round(6)
    array([-1.,  1.,  3.])
    """
    grid = _checked_values(check_problem(problem), values)
    shape = next(iter(grid.values())).shape
    cases = np.column_stack([column.ravel() for column in grid.values()])
    order = np.lexsort(cases.T[::-1])
    with Progress("FORM sweep", len(cases), progress, "case") as bar:
        sweep = _Sweep(problem, tuple(grid), cases[order], bar)
        sweep.run()
    rank = np.argsort(order)
    table = sweep.out[rank].T.reshape(-1, *shape)
    table.flags.writeable = False
    n, beta = problem.dimension, np.asarray(table[0])
    doubtful = sweep.doubtful()
    return announce(
        SweepResult(
            values=grid,
            beta=beta,
            pf=ndtr(-beta.ravel()).reshape(shape),
            alpha=dict(zip(problem.names, table[3 : 3 + n], strict=True)),
            design_point=dict(zip(problem.names, table[3 + n :], strict=True)),
            doubtful=doubtful[rank].reshape(shape),
            method="form_sweep",
            n_evaluations=sweep.n_evaluations,
            converged=not sweep.failures,
            unchecked=tuple(sweep.unchecked),
            warnings=tuple(sweep.warnings(doubtful)),
        )
    )


def _checked_values(problem: Problem, values: Mapping[str, Any]) -> dict[str, FloatArray]:
    if not values:
        raise InputError("give the values of a constant, as in form_sweep(problem, area=[1, 2])")
    for name in values:
        check_constant(problem, name)
    arrays = [array(name, value, ndim=None) for name, value in values.items()]
    try:
        shape = np.broadcast_shapes(*(a.shape for a in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(values, arrays, strict=True))
        raise InputError(f"the swept values' shapes do not match: {shapes}") from None
    if math.prod(shape) * problem.dimension > MAX_VALUES:
        raise InputError(f"cases times random variables must be at most {MAX_VALUES:,}")
    return {name: np.broadcast_to(a, shape) for name, a in zip(values, arrays, strict=True)}


class _Sweep:
    """The cases in sorted order. ``out`` has the columns that the kernel's sweep writes."""

    def __init__(
        self, problem: Problem, names: tuple[str, ...], cases: FloatArray, bar: Progress
    ) -> None:
        self._problem, self._names, self._cases, self._bar = problem, names, cases, bar
        self.out = np.full((len(cases), 3 + 2 * problem.dimension), np.nan)
        self.n_evaluations = 0
        self.failures: dict[int, str] = {}
        self.unchecked: dict[str, None] = {}
        self._doubts: dict[int, Doubt] = {}
        self._evaluator = problem.evaluator()
        self._tape = None if self._evaluator.tape is None else problem._swept_tape(names)

    def _constants(self, case: int) -> dict[str, float]:
        """A constant that was given as an int stays one: g may count or index with it."""
        given = self._problem.constants
        return {
            name: int(value) if type(given[name]) is int and value.is_integer() else value
            for name, value in zip(self._names, self._cases[case].tolist(), strict=True)
        }

    def _evaluator_for(self, case: int) -> Evaluator:
        if self._tape is None:
            return self._problem.replace(**self._constants(case)).evaluator(
                shared=self._evaluator.shared
            )
        self._evaluator.tape = self._tape.with_parameters(self._cases[case])
        return self._evaluator

    def _whole_search(self, case: int) -> FormResult | None:
        evaluator = self._evaluator_for(case)
        before = evaluator.n_evaluations
        try:
            result = run_form(evaluator)
        except ConvergenceError as error:
            self.failures[case] = str(error)
            self.out[case] = np.nan
            return None
        except EvaluationError as error:
            if self._tape is None:
                raise
            raise not_a_number(error.point | self._constants(case)) from None
        finally:
            self.n_evaluations += evaluator.n_evaluations - before
        self.out[case] = result.beta, 1, 0, *result.alphas[0], *result.design_point.values()
        # The advice to search thoroughly is for form: a sweep has no such option.
        self.unchecked |= {
            doubt.advising(f"{doubt.advice} in form"): None for doubt in doubts_in(result.unchecked)
        }
        if result.warnings:
            self._doubts[case] = doubts_in(result.warnings)[0]
        return result

    def run(self) -> None:
        size = len(self._cases)
        if self._tape is None or size <= _FEWEST_ANCHORS:
            for case in range(size):
                self._whole_search(case)
                self._bar.advance()
            return
        n = self._problem.dimension
        surface = TapeSurface(self._tape)
        search = FormSearch(surface, _TOLERANCE, directions(n, True), None)
        count = max(_FEWEST_ANCHORS, size // _CASES_PER_ANCHOR)
        anchors = np.linspace(0, size - 1, count).astype(int).tolist()
        seeds = self._seeds(0)
        for left, right in itertools.pairwise(anchors):
            earlier, seeds = seeds, self._seeds(right)
            between = slice(left + 1, right)
            search.sweep(self._cases[between], _merged(earlier, seeds), self.out[between])
            for case in left + 1 + np.flatnonzero(np.isnan(self.out[between, 0])):
                self._whole_search(int(case))
            self._bar.advance(right - left)
        self.n_evaluations += surface.evaluations

    def _seeds(self, case: int) -> FloatArray:
        result = self._whole_search(case)
        return np.empty((0, self._problem.dimension)) if result is None else result.standard_points

    def doubtful(self) -> NDArray[np.bool_]:
        doubtful = is_curved(self.out[:, 1]) | (self.out[:, 2] > DOUBTFUL_SHARE)
        doubtful[list(self._doubts)] = True
        return doubtful

    def warnings(self, doubtful: NDArray[np.bool_]) -> list[Doubt]:
        doubts, size = [], len(self._cases)
        if self.failures:
            case = min(self.failures)
            fact = (
                f"{len(self.failures):,} of {size:,} cases have no design point and are NaN; at "
                f"{describe(self._constants(case))}: {self.failures[case]}"
            )
            doubts.append(Doubt("cases_unsolved", fact))
        if doubtful.any():
            case = min(self._doubts, default=int(doubtful.argmax()))
            doubts.append(
                self._doubts.get(case, _SEEN_IN_PASSING).about(
                    f"the first-order pf is doubtful in {doubtful.sum():,} of {size:,} cases (see "
                    f".doubtful); at {describe(self._constants(case))}"
                )
            )
        return doubts


def _merged(first: FloatArray, second: FloatArray) -> FloatArray:
    """Join two sets of design points, leaving out those that are the first ones moved a little."""
    if len(first) and len(second):
        gaps = np.linalg.norm(second[:, None] - first, axis=2).min(axis=1)
        second = second[gaps > _SAME_POINT]
    return np.vstack([first, second])
