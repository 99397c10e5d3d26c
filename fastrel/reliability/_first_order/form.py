"""The first-order reliability method."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, array, choice, count, flag, number
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._kernels import core
from fastrel._kernels.form import Shape
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import (
    Branch,
    Component,
    Evaluator,
    check_problem,
    describe,
    design_point_slips,
)
from fastrel.reliability._first_order.conditioning import conditioned_form
from fastrel.reliability._first_order.design_points import Found, find_design_points, is_curved
from fastrel.reliability._first_order.effort import effort_for
from fastrel.reliability._first_order.form_result import FormResult
from fastrel.reliability._first_order.noise import noise_doubts

DOUBTFUL_SHARE = 0.1  # of pf, at the other design points
_ADVICE = "check it with analyze or importance_sampling"
_MAY_MISS = "so pf may leave out a likelier way of failing"
_UNCHECKED = {
    scope: (
        Doubt("other_points_unchecked", f"{fact}, {_MAY_MISS}", "search=True looks thoroughly"),
    )
    for scope, fact in [
        ("local", "other design points were not looked for"),
        ("screened", "other design points were looked for at only a few points"),
    ]
}
_ORDERED = (
    Doubt(
        "copula_order",
        "under this copula FORM's pf depends on the order of the copula's variables",
        "analyze gives one that does not",
    ),
)


@recorded
def form(
    problem: Problem,
    *,
    search: bool | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float | None = None,
    step: float | None = None,
    max_evaluations: int | None = None,
    progress: bool | None = None,
) -> FormResult:
    """Find the design point and the first-order probability of failure.

    The design point u* is the point of the surface g = 0 nearest to the origin of standard normal
    space. Then ``beta = |u*|``, negative if the origin fails, and ``pf = Phi(-beta)``.

    With discrete variables, that is done for each likely combination of their values and the
    probabilities are added. Under a copula other than the Gaussian, the result depends on the order
    in which the copula lists its variables.

    Parameters
    ----------
    problem : Problem
    search : bool, optional
        True looks thoroughly for other design points, and False takes the first one unchecked.
        By default a traced g gets the thorough search, and any other a screen of about three
        points per variable, which widens on signs of trouble or a beta above 4.5, unless g is a
        Model.
    start : mapping, optional
        Physical values from which to search as well; a variable left out is at its median.
    tolerance : float, optional
        How far from the line of the gradient the point may lie, in standard deviations. The error
        in beta is of the order of its square. The default is 1e-6 for a traced g, 1e-4 with a
        supplied gradient, and 2e-3 with differences. Noise in g widens it.
    step : float, optional
        Of finite differences, in standard deviations: 1e-5, or 1e-4 for a Model. From 1e-3 they
        are central. If g proves too noisy or rounded for it, longer steps are chosen.
    max_evaluations : int, optional
        Never evaluate g at more points than this.
    progress : bool, optional
        Whether a Model shows its progress.

    Returns
    -------
    FormResult
        It warns when other design points, curvature or a corner make pf doubtful. Without
        the thorough search, ``unchecked`` says that a failure region may have been missed.

    Raises
    ------
    ConvergenceError
        No design point was found. ``partial`` is the point where the search ended.
    EvaluationError
        g raised, or is NaN where the search has to go.

    References
    ----------
    Rackwitz & Fiessler (1978), Computers & Structures 9, 489-494. Zhang & Der Kiureghian (1995),
    "Two improved algorithms for reliability analysis".

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"R": fr.Normal(mean=30, std=3), "S": fr.Normal(mean=15, std=4)}
    >>> result = fr.form(fr.Problem("R - S", variables))
    >>> round(result.beta, 6), round(result.design_point["R"], 6), round(result.alpha["S"], 6)
    (3.0, 24.6, -0.8)
    """
    evaluator = check_problem(problem).evaluator(progress)
    result = run_form(
        evaluator,
        search=None if search is None else flag("search", search),
        start=None if start is None else _standard_start(problem, start),
        tolerance=None
        if tolerance is None
        else number("tolerance", tolerance, at_least=1e-8, at_most=0.1),
        step=None if step is None else number("step", step, at_least=1e-10, at_most=1),
        max_evaluations=None
        if max_evaluations is None
        else count("max_evaluations", max_evaluations),
    )
    return announce(result)


def run_form(
    evaluator: Evaluator,
    *,
    search: bool | None = None,
    start: FloatArray | None = None,
    tolerance: float | None = None,
    step: float | None = None,
    max_evaluations: float | None = None,
) -> FormResult:
    """`form` for other methods: ``start`` is in standard normal space, and nothing is announced."""
    problem, before = evaluator.problem, evaluator.n_evaluations
    budget = math.inf if max_evaluations is None else max_evaluations
    if problem.space.stepped:
        options: dict[str, Any] = {
            "search": search,
            "start": start,
            "tolerance": tolerance,
            "step": step,
        }
        return conditioned_form(
            evaluator, lambda own, most: run_form(own, max_evaluations=most, **options), budget
        )
    starts = [] if start is None else list(np.reshape(start, (-1, problem.dimension)))
    if problem.system and not effort_for(evaluator).sees_branches and search is not False:
        starts += _component_starts(evaluator, search, step, min(budget, evaluator.remaining) / 2)
    found = find_design_points(
        evaluator,
        search=search,
        starts=starts,
        tolerance=tolerance,
        step=step,
        budget=budget - (evaluator.n_evaluations - before),
    )
    beta = found.sign * found.radii[0] + 0.0
    alphas = found.normals * -found.sign
    doubts = tuple(_doubts(problem, found))
    if (slips := design_point_slips(problem.space, found.physical, beta)) and all(
        doubt.code != "ratio_as_g" for doubt in evaluator.warnings()
    ):
        doubts += tuple(slips)
    return FormResult(
        pf=core.ndtr(-beta),
        beta=beta,
        method="form",
        n_evaluations=evaluator.n_evaluations - before,
        converged=True,
        warnings=(*doubts, *_curvature_doubt(found), *evaluator.warnings(core.ndtr(-beta))),
        unchecked=_UNCHECKED.get(found.search, ())
        + (_ORDERED if problem.space.curved_copulas else ()),
        design_point=dict(zip(problem.names, found.physical, strict=True)),
        alpha=dict(zip(problem.names, alphas[0].tolist(), strict=True)),
        standard_points=found.points,
        betas=np.array([found.sign * radius for radius in found.radii]),
        alphas=alphas,
        curvature_factor=found.factors[0],
        smooth=found.shapes[0] == Shape.SMOOTH,
        search=found.search,
        iterations=found.iterations,
        path=evaluator.path,
        reason=evaluator.reason,
        noise=found.noise,
        _space=problem.space,
        _step=found.step,
        _lasting_doubts=doubts,
    )


def _component_starts(
    evaluator: Evaluator, search: bool | None, step: float | None, budget: float
) -> list[FloatArray]:
    """Each component's own design points: the system's gradient shows only one component."""
    starts: list[FloatArray] = []
    for branch in Branch.root(evaluator.problem).children():
        component = Component(evaluator.problem, branch, evaluator.progress, evaluator.shared)
        own = component.evaluator
        try:
            result = run_form(own, search=search, step=step, max_evaluations=budget)
            # Just beyond its surface, a start shows that beta is no larger, even if it stalls.
            starts += list(1.001 * component.embed(result.standard_points))
        except (ConvergenceError, EvaluationError):
            pass  # if that matters to the system, the system's own search meets it too
        evaluator.count(component.n_evaluations)
        budget -= component.n_evaluations
    starts.sort(key=lambda u: float(u @ u))
    return starts


def _standard_start(problem: Problem, start: Any) -> FloatArray:
    if not isinstance(start, Mapping):
        raise InputError("start must be a mapping from variables' names to values")
    point = problem.point(np.zeros(problem.dimension))
    for name, value in start.items():
        point[choice("variable", name, point)] = number(f"start[{name!r}]", value)
    x = array("start", [point[name] for name in problem.names])
    scores = problem.space.scores_of(x)
    for name, marginal, score in zip(problem.names, problem.marginals, scores, strict=True):
        if not math.isfinite(score):
            raise InputError(f"start[{name!r}] is {point[name]:g}, which {marginal!r} cannot take")
    return problem.space.from_scores(scores)


def _doubts(problem: Problem, found: Found) -> list[Doubt]:
    doubts, radii = [*found.doubts, *noise_doubts(found.noise)], found.radii
    if len(radii) > 1:
        others = sum(core.ndtr(-radius) for radius in radii[1:])
        share = others / max(core.ndtr(-radii[0]), 5e-324)
        if share > DOUBTFUL_SHARE:
            betas = ", ".join(f"{found.sign * radius:.4g}" for radius in radii[1:5])
            fact = (
                f"there are other design points (beta {betas}{', ...' if radii[5:] else ''}), "
                f"which may add {share:.0%} to {_subject(found)}"
            )
            doubts.append(Doubt("other_design_points", fact, _ADVICE))
    if found.shapes[0] == Shape.JUMP:
        fact = (
            "g jumps across zero at the design point, so the point is on the edge of the failure "
            "domain but g is not 0 there, and pf is doubtful"
        )
        doubts.append(Doubt("jump", fact, _ADVICE))
    elif found.shapes[0] == Shape.CORNER:
        fact = (
            f"the design point is on a corner of the surface, so {_subject(found)} may be far too "
            "high"
        )
        doubts.append(Doubt("corner", fact, _ADVICE))
    if found.undefined is not None:
        fact = (
            f"g is not defined at {describe(problem.point(found.undefined))}, which is more "
            "likely than the design point; pf leaves that region out"
        )
        doubts.append(Doubt("undefined_region", fact))
    return doubts


def _curvature_doubt(found: Found) -> list[Doubt]:
    factor = found.factors[0]
    if not is_curved(factor):
        return []
    fact = (
        f"the surface has so much curvature at the design point that {_subject(found)} may be too "
        f"{'low' if factor > 1 else 'high'} by a factor of {factor_in_words(factor)}"
    )
    return [Doubt("curved", fact, _ADVICE)]


def factor_in_words(factor: float) -> str:
    """Say how large a factor on pf, or its inverse, is. A large one is too rough to quote."""
    size = max(factor, 1 / max(factor, 1e-300))
    return f"about {size:.2g}" if size < 4 else "4 or more"


def _subject(found: Found) -> str:
    return "pf" if found.sign > 0 else "the probability of survival"
