"""Run the search for design points, with an effort that suits the cost of an evaluation."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import Stream
from fastrel._kernels.form import FormSearch, Surface, TapeSurface
from fastrel.limit_state._internal import BudgetError, Evaluator
from fastrel.reliability._first_order.corner import enter_corner
from fastrel.reliability._first_order.differences import (
    Differences,
    Memory,
    Noisy,
    WatchedDifferences,
)
from fastrel.reliability._first_order.effort import effort_for
from fastrel.reliability._first_order.fallback import Fallback, NotSmooth
from fastrel.reliability._first_order.noise import in_words, noise_doubts
from fastrel.reliability._first_order.noisy_differences import Jumps, NoisyDifferences

MAX_VARIABLES = 5_000
DOUBTFUL_FACTOR = 1.3
EXACT_TOLERANCE = 1e-6
_GRADIENT_TOLERANCE = 1e-4  # a supplied gradient may itself come from a solver
_DIFFERENCE_TOLERANCE = 2e-3  # the error in beta is near its square
_SCREENED_RADIUS = 4.5  # farther out, a screen's few probes leave room for a much nearer region
_RELEVANT_RADIUS = 10.0  # NaN farther out than this does not explain a failed search
_REMOTE = 0.5  # standard deviations beyond the surface, from which g's troubles do not matter
_FEW_VARIABLES = 4  # up to which even a screen can afford to look twice around a design point
MOST_ROTATED = 200  # variables; a full set of directions takes n^2 numbers


class Found(NamedTuple):
    """Design points, nearest first. ``sign`` is -1 if the origin fails."""

    sign: float
    radii: list[float]
    points: FloatArray
    normals: FloatArray
    shapes: list[int]
    factors: list[float]
    physical: list[float]  # of the nearest
    iterations: int
    step: float  # of the differences
    noise: float  # how far it moves the surface at the nearest, in standard deviations
    search: str  # "thorough", "screened" or "local"
    doubts: list[Doubt]
    undefined: FloatArray | None  # a point nearer than all of them at which g is NaN


def is_curved(factor: Any) -> Any:
    """Whether the surface's bending changes pf by enough to warn of."""
    return (factor > DOUBTFUL_FACTOR) | (factor < 1 / DOUBTFUL_FACTOR)


class NoSurface(ConvergenceError):
    """g had the one ``sign`` wherever the search went."""

    sign = 1.0


class Unsettled(ConvergenceError):
    """g changes sign, but no design point was found. ``failing`` is the nearest failure seen."""

    failing: FloatArray | None = None


class OutOfBudget(Unsettled, BudgetError):
    """``max_evaluations`` ran out first."""


def find_design_points(
    evaluator: Evaluator,
    *,
    search: bool | None,
    starts: Sequence[FloatArray],
    tolerance: float | None,
    step: float | None,
    budget: float,
) -> Found:
    """Return the design points, or raise the error that says why there are none."""
    if evaluator.dimension > MAX_VARIABLES:
        raise InputError(f"FORM takes at most {MAX_VARIABLES:,} random variables")
    budget = min(budget, evaluator.remaining)
    effort = effort_for(evaluator)
    scope = effort.search if search is None else "thorough" if search else "local"
    if evaluator.tape is not None:
        surface = TapeSurface(evaluator.tape, budget, BudgetError)
        try:
            searches = _Searches(evaluator, surface, None, tolerance or EXACT_TOLERANCE)
            return searches.run(scope, starts)
        finally:
            evaluator.count(surface.evaluations)
    memory, step = Memory(evaluator, budget), step or effort.step
    # A long step resolves less.
    usual = (
        _GRADIENT_TOLERANCE if evaluator.has_gradient else max(_DIFFERENCE_TOLERANCE, 0.4 * step)
    )
    run = functools.partial(_run_untraced, evaluator, tolerance or usual, scope)
    try:
        return run(WatchedDifferences(memory, step), starts)
    except Noisy as sign:
        resume = sign.resume
    noisy, noise = NoisyDifferences(memory, step, resume), None
    try:
        try:
            return run(noisy, starts, resume)
        except Jumps as jumps:
            noise = jumps.noise
            found = run(Differences(memory, step), starts)
            return found._replace(doubts=[*found.doubts, *noise_doubts(noise)])
    except ConvergenceError as error:
        error.args = (f"{error}; {in_words(noise or noisy.noise)}", *error.args[1:])
        raise


def _run_untraced(
    evaluator: Evaluator,
    tolerance: float,
    scope: str,
    differences: Differences,
    starts: Sequence[FloatArray],
    resume: FloatArray | None = None,
) -> Found:
    surface = Surface(differences, evaluator.dimension)
    searches = _Searches(evaluator, surface, differences, tolerance, resume)
    if scope != "screened" or not effort_for(evaluator).widens:
        return searches.run(scope, starts)
    try:
        found = searches.run(scope, starts)
    except BudgetError:
        raise
    except ConvergenceError:
        return searches.run("thorough", starts)
    doubtful = searches.search.troubled or len(found.radii) > 1 or is_curved(found.factors[0])
    if found.doubts or not (doubtful or found.radii[0] > _SCREENED_RADIUS):
        return found
    return searches.run("thorough", found.points)


class _Searches:
    """One surface, and the searches that are run on it."""

    def __init__(
        self,
        evaluator: Evaluator,
        surface: Surface,
        differences: Differences | None,
        tolerance: float,
        resume: FloatArray | None = None,
    ) -> None:
        self._evaluator, self._surface, self._resume = evaluator, surface, resume
        self._differences, self._tolerance = differences, tolerance
        self._effort, self._fall_back = effort_for(evaluator), Fallback(evaluator, differences)

    def run(self, scope: str, starts: "Sequence[FloatArray] | FloatArray") -> Found:
        evaluator, n, thorough = self._evaluator, self._evaluator.dimension, scope == "thorough"
        self.search = search = FormSearch(
            self._surface, self._tolerance, directions(n, thorough), self._fall_back
        )
        doubts = []
        try:
            if self._resume is not None:
                search.orient()
                search.start_at(self._resume)
            if not search.count and not search.start():
                evaluator.fail_at(np.zeros(n))
            for start in starts:
                search.start_at(start)
            self._check_gradient()
            if thorough and self._effort.sees_branches:
                search.follow_branches()
            if scope != "local" or not search.count:
                search.look_around(thorough)
            if not search.count and (inside := enter_corner(search, np.zeros(n))) is not None:
                search.start_at(inside)
            search.resolve_contradiction()
            if scope != "local":
                self._examine(thorough)
                search.resolve_contradiction()
        except BudgetError:
            if not search.count:
                message = "max_evaluations ran out before FORM had found a design point"
                raise _with_failing(OutOfBudget(message, self._partial()), search) from None
            fact = "max_evaluations ran out before the design point had been checked"
            doubts.append(Doubt("check_out_of_budget", fact))
        except NotSmooth:
            if search.count:
                fact = "g is not smooth, so the check for other design points was cut short"
                doubts.append(Doubt("check_cut_short", fact))
        except EvaluationError as error:
            forgiven = self._effort.forgives_remote_errors
            if not (search.count and forgiven and self._is_remote(error)):
                raise
            fact = f"the check for other design points stopped: {str(error).splitlines()[0]}"
            doubts.append(Doubt("check_stopped", fact))
        return self._outcome(scope, doubts)

    def _is_remote(self, error: EvaluationError) -> bool:
        problem = self._evaluator.problem
        if not error.point.keys() >= set(problem.names):
            return False
        u = problem.to_standard([error.point[name] for name in problem.names])
        return bool(np.linalg.norm(u) > self.search.found()[0][0] + _REMOTE)

    def _check_gradient(self) -> None:
        if self._differences is not None and self._differences.exact:
            points = self.search.found()[1][0]
            self._differences.check_gradient(
                points[0] if len(points) else np.zeros(points.shape[1])
            )

    def _examine(self, thorough: bool) -> None:
        n, effort = self._evaluator.dimension, self._effort
        most = effort.thorough_hessian_variables if thorough else effort.hessian_variables
        # Second differences magnify noise more than first ones, and so need a longer step.
        spacing = max(effort.hessian_spacing, 4 * self._step) if n <= most else 0.0
        # Without the Hessian, oblique tangents are what reveals products of variables.
        mixing = None if spacing or n > MOST_ROTATED else _rotation(n)
        self.search.examine(mixing, 2 if thorough or n <= _FEW_VARIABLES else 1, spacing)

    @property
    def _step(self) -> float:
        return self._differences.step if self._differences else 0.0

    def _partial(self) -> dict[str, float]:
        return self._evaluator.problem.point(self.search.last_point())

    def _outcome(self, scope: str, doubts: list[Doubt]) -> Found:
        search, evaluator = self.search, self._evaluator
        radii, (points, normals), shapes, factors = search.found()
        if not radii or search.is_contradicted():
            if search.undefined_radius < min(_RELEVANT_RADIUS, search.beyond_radius + _REMOTE):
                evaluator.fail_at(search.undefined_point())
            raise _no_answer(search, self._partial(), evaluator.warnings())
        if isinstance(self._surface, TapeSurface):
            physical = self._surface.physical(points[0])
        else:
            physical = evaluator.problem.space.to_physical(points[0]).tolist()
        undefined = search.undefined_point() if search.undefined_radius < radii[0] else None
        noise = self._differences.noise_at(points[0]) if self._differences else 0.0
        return Found(
            *(search.sign, radii, points, normals, shapes, factors, physical),
            *(search.iterations, self._step, noise, scope, doubts, undefined),
        )


def _with_failing(error: Unsettled, search: FormSearch) -> Unsettled:
    if search.sign > 0 and search.beyond_radius < math.inf:
        error.failing = search.beyond_point()
    return error


def _no_answer(
    search: FormSearch, partial: dict[str, float], notes: Sequence[str]
) -> ConvergenceError:
    rest = "".join(f"; {note}" for note in notes)
    if search.beyond_radius < math.inf:
        message = (
            f"g changes sign within {search.beyond_radius:.4g} of the origin, but FORM found no "
            f"design point there; use analyze or importance_sampling{rest}"
        )
        return _with_failing(Unsettled(message, partial), search)
    error = NoSurface(
        "FORM found no point where g changes sign within 38 standard deviations of the medians; "
        f"the structure may never {'fail' if search.sign > 0 else 'be safe'}, or only in a region "
        f"too small for the search{rest}",
        partial,
    )
    error.sign = search.sign
    return error


@functools.lru_cache(maxsize=16)
def directions(n: int, thorough: bool) -> FloatArray:
    """Unit vectors in opposite pairs: some spread over the sphere, then the axes."""
    if n == 2:
        # In this order, every leading part of the list is evenly spread too.
        pairs = 32 if thorough else 8
        angles = (
            np.pi / pairs * np.array([int(f"{k:05b}"[::-1], 2) * pairs // 32 for k in range(pairs)])
        )
        half = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        extra = 0 if n == 1 else max(64 - n, 32) if thorough else 7 - n if n < 8 else 16
        half = np.vstack([Stream(3).normal((extra, n)), np.eye(n if n <= MOST_ROTATED else 0, n)])
        half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.stack([half, -half], axis=1).reshape(-1, n)


@functools.lru_cache(maxsize=16)
def _rotation(n: int) -> FloatArray:
    return np.ascontiguousarray(np.linalg.qr(Stream(4).normal((n, n)))[0])
