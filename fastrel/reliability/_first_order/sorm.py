"""The second-order reliability method."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, choice, count, flag
from fastrel._errors import ConvergenceError
from fastrel._estimation.doubts import Doubt
from fastrel._kernels import core
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel._tables import Table
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import Evaluator, check_problem
from fastrel.reliability._first_order.design_points import DOUBTFUL_FACTOR
from fastrel.reliability._first_order.effort import effort_for
from fastrel.reliability._first_order.form import run_form
from fastrel.reliability._first_order.form_result import FormResult
from fastrel.reliability._first_order.noise import in_words, noise_doubts
from fastrel.reliability._first_order.on_form import OnForm

FORMULAS = ("breitung", "hohenbichler", "tvedt")
_LEAST_TERM = 0.01  # of 1 + beta kappa and its like; nearer to 0 the formulas blow up
_NOISY_STEP = 5.0  # times the fourth root of the noise, which balances it against a quartic term
_LONGEST_STEP = 1.0
_INNER = 0.35  # of the step: far enough out to change the last digit of every input


class SormResult(OnForm):
    """A second-order probability of failure; ``pf`` and ``beta`` are those of ``formula``.

    Attributes
    ----------
    breitung, hohenbichler, tvedt : float or None
        pf by each formula; None where the curvatures are outside its range.
    curvatures : ndarray
        The principal curvatures in rising order. A positive one makes the failure domain smaller.
    form : FormResult
        The first-order result that it corrects.
    """

    formula: str
    breitung: float | None
    hohenbichler: float | None
    tvedt: float | None
    curvatures: FloatArray

    def _title(self) -> str:
        return f"Probability of failure (SORM, {self.formula.title()})"

    def _rows(self) -> list[tuple[str, Any]]:
        return [*super()._rows(), ("curvatures", self.curvatures)]

    def _tables(self) -> list[Table]:
        rows: list[list[Any]] = [["FORM", self.form.pf, self.form.beta]]
        for name in FORMULAS:
            pf = getattr(self, name)
            values = ["out of range", None] if pf is None else [pf, -core.ndtri(pf)]
            rows.append([name.title(), *values])
        return [Table(rows, ["formula", "pf", "beta"]), *self.form._tables()]


@recorded
def sorm(
    problem: Problem,
    *,
    formula: str = "breitung",
    search: bool | None = None,
    max_evaluations: int | None = None,
    progress: bool | None = None,
) -> SormResult:
    """Correct FORM for the principal curvatures kappa of the surface at the design point.

    Breitung's formula is ``pf = Phi(-beta) prod (1 + beta kappa)^(-1/2)``. Hohenbichler's puts
    ``phi(beta) / Phi(-beta)`` in the place of beta inside the product, and Tvedt's adds two terms
    to Breitung's. If the origin fails they are applied to the safe domain.

    Parameters
    ----------
    problem : Problem
    formula : {"breitung", "hohenbichler", "tvedt"}
        The one that gives ``pf``. The result holds all three.
    search, max_evaluations, progress
        As in `form`. Without gradients, the curvatures take about n**2 more evaluations.

    Raises
    ------
    ConvergenceError
        The curvatures are outside the formula's range, or the design point is on a corner.
        ``partial`` is the FORM result.

    References
    ----------
    Breitung, K. (1984). Asymptotic approximations for multinormal integrals. Journal of
    Engineering Mechanics 110(3), 357-366.

    Hohenbichler, M. and Rackwitz, R. (1988). Improvement of second-order reliability estimates by
    importance sampling. Journal of Engineering Mechanics 114(12), 2195-2199.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"a": fr.Normal(mean=0, std=1), "b": fr.Normal(mean=0, std=1)}
    >>> result = fr.sorm(fr.Problem("3 - a + 0.5 * b**2 / 3", variables))
    >>> round(result.pf / result.form.pf, 4)
    0.7071
    """
    choice("formula", formula, FORMULAS)
    limit = None if max_evaluations is None else count("max_evaluations", max_evaluations)
    check_problem(problem).space.refuse_steps("sorm")
    evaluator = problem.evaluator(progress, limit)
    first = run_form(evaluator, search=None if search is None else flag("search", search))
    return announce(run_sorm(evaluator, first, formula))


def run_sorm(
    evaluator: Evaluator, first: FormResult | None = None, formula: str = "breitung"
) -> SormResult:
    """`sorm` for other methods; nothing is announced."""
    first = first or run_form(evaluator)
    if not first.smooth:
        raise ConvergenceError(
            "the design point is on a corner or a jump, where the surface has no curvature; use "
            "importance_sampling",
            first,
        )
    before, distance = evaluator.n_evaluations, abs(first.beta)
    sign = -1.0 if first.beta < 0 else 1.0
    try:
        curvatures, noise = _curvatures(evaluator, first)
    except ConvergenceError as error:
        raise type(error)(str(error), first) from None
    beyond = {name: _beyond(name, distance, sign * curvatures) for name in FORMULAS}
    chosen = beyond[formula]
    if chosen is None:
        usable = [name for name in FORMULAS if beyond[name] is not None]
        raise ConvergenceError(
            f"curvatures from {curvatures[0]:.3g} to {curvatures[-1]:.3g} at beta = "
            f"{first.beta:.4g} are outside the range of {formula.title()}'s formula; use "
            + (f"formula={usable[0]!r}" if usable else "importance_sampling or subset_simulation")
            + (f"; {in_words(first.noise)}" if first.noise else ""),
            first,
        )
    pf = {name: p if p is None or sign > 0 else 1 - p for name, p in beyond.items()}
    return SormResult(
        pf=chosen if sign > 0 else 1 - chosen,
        beta=-sign * core.ndtri(chosen) + 0.0,
        method="sorm",
        n_evaluations=first.n_evaluations + evaluator.n_evaluations - before,
        converged=True,
        warnings=(
            *first._lasting_doubts,
            *_doubts(first, beyond),
            *_noise_doubts(first, noise),
            *evaluator.warnings(pf[formula]),
        ),
        unchecked=first.unchecked,
        formula=formula,
        curvatures=curvatures,
        form=first,
        **pf,
    )


def _curvatures(evaluator: Evaluator, first: FormResult) -> tuple[FloatArray, float]:
    """Return the principal curvatures, and the noise in the values that they came from."""
    u, alpha = first.standard_points[0], first.alphas[0]
    m = len(u) - 1
    if m == 0:
        return np.empty(0), 0.0
    tangents = np.linalg.svd(alpha[None])[2][1:]
    with np.errstate(all="ignore"):
        if evaluator.has_gradient:
            step = effort_for(evaluator).curvature_step
            gradients = evaluator.gradient(u + step * np.vstack([0 * u, tangents, -tangents]))
            hessian = (gradients[1 : m + 1] - gradients[m + 1 :]) @ tangents.T / (2 * step)
            rate, noise = gradients[0] @ alpha, 0.0
        else:
            hessian, rate, noise = _second_differences(evaluator, first, tangents)
        matrix = (hessian + hessian.T) / (2 * rate)
    if not (np.isfinite(matrix).all() and rate > 0):
        raise ConvergenceError("g has no second derivatives at the design point")
    return np.linalg.eigvalsh(matrix), noise


def _second_step(first: FormResult) -> float:
    if first.noise:
        return min(_NOISY_STEP * first.noise**0.25, _LONGEST_STEP)
    return min(max(0.02, 8 * first._step), 0.5)


def _second_differences(
    evaluator: Evaluator, first: FormResult, tangents: FloatArray
) -> tuple[FloatArray, float, float]:
    """Return the Hessian, the slope and the noise.

    They come from central differences along each tangent and the sum of each pair, in one batch.
    """
    u, step = first.standard_points[0], _second_step(first)
    m, (i, j) = len(tangents), np.triu_indices(len(tangents), 1)
    axes = np.vstack([first.alphas[0], tangents])
    # With noise, the step is long, and along a sum it must be no longer than along a tangent.
    diagonal = math.sqrt(0.5) if first.noise else 1.0
    offsets = step * np.vstack([axes, diagonal * (tangents[i] + tangents[j])])
    inner = u + _INNER * step * np.vstack([axes, -axes]) if first.noise else u[None]
    g = evaluator(np.vstack([inner, u + offsets, u - offsets]))
    (ahead, behind), centre, noise = g[len(inner) :].reshape(2, -1), g[0], 0.0
    rate = (ahead[0] - behind[0]) / (2 * step)
    if first.noise:
        # Noise at the centre would enter every curvature alike, so each axis gives its own value
        # there. Their scatter is the noise of all the inputs together.
        near, far = g[: len(inner)].reshape(2, -1).mean(axis=0), (ahead + behind)[: m + 1] / 2
        centres = (near - _INNER**2 * far) / (1 - _INNER**2)
        centre, noise = centres.mean(), max(first.noise, math.sqrt(2) * centres.std() / rate)
    second = (ahead + behind - 2 * centre)[1:] / step**2
    second[m:] /= diagonal**2
    hessian = np.diag(second[:m])
    hessian[i, j] = hessian[j, i] = (second[m:] - second[i] - second[j]) / 2
    return hessian, rate, noise


def _beyond(formula: str, beta: float, curvatures: FloatArray) -> float | None:
    """The probability on the far side of a surface at ``beta >= 0``; None out of range."""

    def product(weight: complex) -> complex:
        with np.errstate(all="ignore"):
            return complex(np.exp(-0.5 * np.log(1 + weight * curvatures + 0j).sum()))

    tail, density = core.ndtr(-beta), math.exp(-0.5 * beta * beta) / math.sqrt(2 * math.pi)
    weight = {"breitung": beta, "hohenbichler": density / tail, "tvedt": beta + 1}[formula]
    if (1 + weight * curvatures < _LEAST_TERM).any():
        return None
    if formula == "tvedt":
        first = product(beta).real
        rest = first - product(beta + 1).real + (beta + 1) * (first - product(beta + 1j).real)
        p = tail * first + (beta * tail - density) * rest
    else:
        p = tail * product(weight).real
    return p if 0 < p < 1 else None


def _noise_doubts(first: FormResult, noise: float) -> list[Doubt]:
    """Noise that FORM can bear may still spoil the curvatures, each of which adds half to beta."""
    if noise_doubts(first.noise):  # said already
        return []
    each = math.sqrt(3) * noise / _second_step(first) ** 2
    scatter = math.sqrt(len(first.alpha) - 1) * each / 2
    return noise_doubts(noise, 2 * scatter + noise)


def _doubts(first: FormResult, beyond: Mapping[str, float | None]) -> list[Doubt]:
    """Compare the formulas with each other, and with the surface farther from the point."""
    values = [p for p in beyond.values() if p is not None]
    so, advice = (
        "so the second-order pf is doubtful",
        "check it with analyze or importance_sampling",
    )
    if len(values) < len(beyond) or max(values) > DOUBTFUL_FACTOR * min(values):
        fact = f"the curvatures are too large for the three formulas to agree, {so}"
        return [Doubt("formulas_disagree", fact, advice)]
    # FORM's factor is Breitung's, or Hohenbichler's for parabolas through points farther out.
    tail = core.ndtr(-abs(first.beta))
    seen = first.curvature_factor * tail
    if seen > DOUBTFUL_FACTOR * max(values) or seen < min(values) / DOUBTFUL_FACTOR:
        fact = f"the surface is far from a paraboloid near the design point, {so}"
        return [Doubt("not_a_paraboloid", fact, advice)]
    return []
