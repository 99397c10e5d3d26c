"""Reliability of an implicit limit state from quadratics fitted to a few of its values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import count, flag, number
from fastrel._columns import Columns, attributes, by_name
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.results import ProbabilityResult
from fastrel._kernels import core
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel._tables import Table
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import BudgetError, Evaluator, check_problem
from fastrel.reliability._first_order.effort import effort_for
from fastrel.reliability._surrogates.quadratic import QuadraticSurface
from fastrel.reliability._surrogates.surface_checks import (
    Plane,
    Probes,
    design_doubts,
    form_doubts,
    probe,
    screen,
)
from fastrel.reliability._surrogates.surface_search import NoZero, SurfaceIteration, SurfaceSearch

MAX_VARIABLES = 300
MAX_VARIABLES_WITH_CROSS_TERMS = 100
_AT_THE_ORIGIN = 1e-3  # nearer, the design point's own direction is mostly error
_UNCHECKED = {
    True: (),
    None: (
        Doubt(
            "surface_unprobed",
            "other ways of failing were looked for at only a few points, and the bending of the "
            "true surface was not probed, so pf may be far off",
            "search=True probes it",
        ),
    ),
    False: (
        Doubt(
            "surface_unprobed",
            "other ways of failing and the bending of the true surface were not probed, so pf may "
            "be far off",
            "search=True probes them",
        ),
    ),
}


class ResponseSurfaceResult(ProbabilityResult):
    """FORM on a fitted surface. Pass it as ``center=`` to `importance_sampling` to check it.

    Attributes
    ----------
    design_point, alpha, importance : mapping
        By variable: the design point, the direction with ``u* = -alpha * beta``, and the share
        of the uncertainty, as for `form`.
    g_at_design_point : float
        The true model's value there, which should be near zero.
    beta_error : float
        That value as a distance in standard normal space.
    surface : QuadraticSurface
        The last one fitted. It stands for g only near the design point.
    history : tuple of SurfaceIteration
    n_probes : int
        Points at which other ways of failing, and the bending of the true surface, were looked
        for. With none, pf may be far off, and ``unchecked`` says so.
    path, reason : str
        How g was evaluated, and why, as for `form`.
    """

    design_point: Mapping[str, float]
    alpha: Mapping[str, float]
    importance: Mapping[str, float]
    g_at_design_point: float
    beta_error: float
    surface: QuadraticSurface
    history: tuple[SurfaceIteration, ...]
    n_probes: int
    path: str
    reason: str

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            *super()._rows(),
            ("true g at the design point", self.g_at_design_point),
            ("probes", self.n_probes),
        ]

    def _tables(self) -> list[Table]:
        variables = [
            (name, self.design_point[name], alpha, f"{self.importance[name]:.1%}")
            for name, alpha in self.alpha.items()
        ]
        designs = [
            (k + 1, step.n_evaluations, step.surface.value, step.design_point and step.beta)
            for k, step in enumerate(self.history)
        ]
        return [
            Table(variables, ("variable", "design point", "alpha", "importance")),
            Table(designs, ("design", "evaluations", "g at its centre", "beta")),
        ]

    def _columns(self) -> Columns:
        values = attributes(self, "design_point", "alpha", "importance")
        return by_name("variable", values) | attributes(self, "beta", "pf")


@recorded
def response_surface(
    problem: Problem,
    *,
    cross_terms: bool = False,
    search: bool | None = None,
    spread: float = 3.0,
    tolerance: float = 1e-3,
    max_iterations: int = 30,
    max_evaluations: int | None = None,
    progress: bool | None = None,
) -> ResponseSurfaceResult:
    """Find the design point of a costly or noisy limit state through fitted quadratics.

    ``g = c + sum b_i x_i + sum a_ij x_i x_j`` is passed through a saturated design, which is sent
    to the model as one batch. The design then moves to the quadratic's design point, with damping
    if it oscillates, until beta settles and the true g there is zero within the tolerance. As with
    FORM, ``pf = Phi(-beta)`` for the one design point found.

    Parameters
    ----------
    problem : Problem
    cross_terms : bool
        With them a design has ``(n + 1)(n + 2) / 2`` points, and without them ``2 n + 1``. They
        save iterations where variables interact strongly.
    search : bool, optional
        By default the answer gets FORM's screen for other ways of failing: one batch of about
        ``4 n`` points, and a few steps inward from any that fail unexpectedly. True adds a batch
        of up to ``6 n + 29`` points, which also shows the bending of the true surface, and False
        leaves out both. A traced g, which costs nothing to evaluate, gets that batch by default,
        and is compared with `form`, whose evaluations are not counted.
    spread : float
        Half-width of the first design, in each variable's standard normal score. It is wide so
        as to see the tails. Later designs are from a third to a fifteenth of it.
    tolerance : float
        On beta.
    max_iterations : int
        Most designs.
    max_evaluations : int, optional
    progress : bool, optional

    Returns
    -------
    ResponseSurfaceResult

    Raises
    ------
    ConvergenceError
        If beta does not settle. Its ``partial`` is the last design point found, if any.

    References
    ----------
    Lee, S. G. and Kim, D. H. (2011). Reliability analysis of pile type quaywall using response
    surface method, eqs. 6 to 8.

    Examples
    --------
    >>> import fastrel as fr
    >>> resistance = fr.Lognormal(median=2.0, log_std=0.1)
    >>> load = fr.Lognormal(median=1.0, log_std=0.2)
    >>> result = response_surface(fr.Problem("R - S", {"R": resistance, "S": load}))
    >>> round(result.beta, 3), result.n_evaluations
    (3.1, 25)
    """
    n = check_problem(problem).dimension
    problem.space.refuse_steps("response_surface")
    for name in problem.space.links:
        raise InputError(
            f"response_surface moves one variable at a time, but {name!r} is conditional; "
            "use form, active_learning or analyze"
        )
    most = MAX_VARIABLES_WITH_CROSS_TERMS if flag("cross_terms", cross_terms) else MAX_VARIABLES
    if n > most:
        raise InputError(
            f"a response surface {'with cross terms ' * cross_terms}takes up to {most} random "
            f"variables; got {n:,}. Use form or subset_simulation"
        )
    evaluator = problem.evaluator(progress, max_evaluations)
    if search is not None or effort_for(evaluator).checks_surface:
        search = search is None or flag("search", search)
    fitting = SurfaceSearch(
        evaluator,
        cross_terms,
        number("spread", spread, at_least=1e-3, at_most=6),
        number("tolerance", tolerance, at_least=1e-8, at_most=0.5),
    )
    designs = count("max_iterations", max_iterations)
    try:
        for _ in range(designs):
            if fitting.advance():
                return announce(_result(evaluator, fitting, converged=True, search=search))
        cause = (
            f"beta has not settled after {designs} designs; try cross_terms=True, or a larger "
            "spread or tolerance if the model is noisy"
        )
    except (BudgetError, NoZero) as error:
        cause = str(error)
    partial = None if fitting.found is None else _result(evaluator, fitting, converged=False)
    cause = "; ".join([cause, *evaluator.warnings()])
    raise ConvergenceError(f"the response surface found no design point: {cause}", partial)


def _result(
    evaluator: Evaluator, fitting: SurfaceSearch, *, converged: bool, search: bool | None = False
) -> ResponseSurfaceResult:
    assert fitting.found is not None
    problem, (u, slope, surface) = evaluator.problem, fitting.found
    size = math.hypot(*slope)
    beta = math.copysign(float(np.linalg.norm(u)), -float(u @ slope)) + 0.0
    alpha = -u / beta if abs(beta) > _AT_THE_ORIGIN else slope / size
    g = fitting.known.get(tuple(u.tolist()), math.nan)
    plane = Plane(alpha, beta, size)
    probes, compared = Probes(), effort_for(evaluator).checks_surface
    if search:
        probes = probe(evaluator, plane)
    if search is not False and not compared and not probes.doubts:
        screened = screen(evaluator, plane)
        probes = probes._replace(n=probes.n + screened.n, doubts=screened.doubts)
    doubts = [*probes.doubts, *(design_doubts(fitting, plane, probes) if converged else ())]
    if search and not doubts and compared:
        doubts = form_doubts(problem, plane)
    shares = problem.space.importance(u, alpha) ** 2
    return ResponseSurfaceResult(
        pf=core.ndtr(-beta),
        beta=beta,
        method="response_surface",
        n_evaluations=evaluator.n_evaluations,
        converged=converged,
        design_point=problem.point(u),
        alpha=dict(zip(problem.names, alpha.tolist(), strict=True)),
        importance=dict(zip(problem.names, (shares / shares.sum()).tolist(), strict=True)),
        g_at_design_point=g,
        beta_error=g / size,
        surface=surface,
        history=tuple(fitting.history),
        n_probes=probes.n,
        path=evaluator.path,
        reason=evaluator.reason,
        unchecked=_UNCHECKED[search],
        warnings=(*doubts, *evaluator.warnings(core.ndtr(-beta))),
    )
