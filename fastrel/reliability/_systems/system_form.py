"""First-order reliability of a system: FORM on each component, then the system of their planes."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, flag
from fastrel._columns import Columns, attributes, stacked
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel._estimation.results import ProbabilityResult
from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel._tables import Table, format_cell
from fastrel.limit_state import Problem, System
from fastrel.limit_state._internal import (
    Branch,
    Component,
    Evaluator,
    Part,
    SharedRuns,
    check_problem,
    seed_for,
)
from fastrel.reliability._first_order.design_points import NoSurface
from fastrel.reliability._first_order.form import FormResult, run_form
from fastrel.reliability._systems.bounds import system_bounds
from fastrel.reliability._systems.cut_set import joint_multipliers
from fastrel.reliability._systems.gates import Gate, Node, simplified
from fastrel.reliability._systems.nested import estimate_system
from fastrel.reliability._systems.planes import CERTAIN_BETA, PlanesResult, Sampling, check_count
from fastrel.reliability._systems.region_check import region_doubts

MAX_PLACES = 100_000  # components counted at every place where they occur

_SEARCH_COV = 1e-6  # what the tolerance of the design-point searches leaves in pf
_DOUBTFUL_SHIFT = math.log(1.5)  # of log pf, from one plane's distance to its surface
_MINOR_SHARE = 1e-4  # of pf: a component this unlikely may be far off and still not matter
_NOTABLE_SHARE = 0.01  # of the system's failures
_MOST_DOUBTS = 5  # components named, so that the warnings stay readable
_LOG_UNDERFLOW = -700  # below this, pf is known only by its logarithm


class SystemFormResult(PlanesResult):
    """A system's probability of failure, with each component replaced by its tangent plane.

    ``cov`` and ``interval`` describe the sampling of the planes. Neither they nor the bounds cover
    the error of the linearisation; ``warnings`` says when that looks large.

    Attributes
    ----------
    components : tuple of FormResult
        One for each distinct component, in order of first appearance. One that never fails, or
        always does, has an infinite ``beta`` and no design point, and is correlated with no other.
    labels : tuple of str
        Their names.
    correlation : ndarray
        Of the planes, ``alpha_i . alpha_j``.
    shares : ndarray
        Each component's part of pf, summing to 1: every failure of the system is split equally
        among the components that take part in it.
    simple_bounds : tuple of float
        From the components' probabilities alone, whatever their dependence.
    bounds : tuple of float
        Narrowed by the joint probabilities of pairs. For a series system these are Ditlevsen's.
    n_evaluations, n_samples : int
        Evaluations of the components' limit states, and points sampled on their planes.
    """

    components: tuple[FormResult | ProbabilityResult, ...]
    labels: tuple[str, ...]
    correlation: FloatArray
    simple_bounds: tuple[float, float]
    bounds: tuple[float, float]
    n_samples: int

    def _title(self) -> str:
        return "Probability of failure (system FORM)"

    def _rows(self) -> list[tuple[str, Any]]:
        *first, seed = super()._rows()
        spans = (("bounds", self.bounds), ("simple bounds", self.simple_bounds))
        return [
            *first,
            *((name, " to ".join(map(format_cell, ends))) for name, ends in spans),
            seed,
        ]

    def _tables(self) -> list[Table]:
        order = np.argsort(-self.shares, kind="stable")
        rows = [
            (
                self.labels[i],
                self.components[i].beta,
                self.components[i].pf,
                f"{self.shares[i]:.1%}",
            )
            for i in order
        ]
        return [Table(rows, ("component", "beta", "pf", "share"))]

    def _columns(self) -> Columns:
        own = stacked([attributes(one, "beta", "pf") for one in self.components])
        whole = {"share": self.shares, "system_beta": self.beta, "system_pf": self.pf}
        return {"component": self.labels} | own | whole


@recorded
def system_form(
    problem: Problem,
    *,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
    search: bool | None = None,
) -> SystemFormResult:
    """Return the first-order probability of failure of a system.

    FORM replaces component i by the plane ``beta_i + alpha_i . u = 0``. The planes have the
    correlation ``alpha_i . alpha_j``, and the probability that they fail the system is sampled
    without evaluating a limit state again and without enumerating subsets.

    Parameters
    ----------
    problem : Problem
        Whose limit state is any nesting of `series`, `parallel` and `k_of_n`. A component may occur
        in several places.
    n, target_cov, max_samples, rng, threads, progress
        For the sampling of the planes, as in `series_probability`; ``max_samples`` is 10^7 by
        default.
    search : bool, optional
        Whether each component's FORM looks for other design points, as in `form`.

    Returns
    -------
    SystemFormResult

    Warns
    -----
    FastrelWarning
        When FORM doubts a component that matters, or when the surfaces are far from their planes
        where several components fail together.

    References
    ----------
    .. [1] Hohenbichler, M. and Rackwitz, R. (1983). First-order concepts in system reliability.
       Structural Safety 1(3), 177-188.
    .. [2] Ditlevsen, O. (1979). Narrow reliability bounds for structural systems. Journal of
       Structural Mechanics 7(4).

    Examples
    --------
    >>> import fastrel as fr
    >>> unit = fr.Normal(mean=0, std=1)
    >>> system = fr.series("3 - a", fr.parallel("2 - b", "2 - c"))
    >>> result = fr.system_form(fr.Problem(system, {"a": unit, "b": unit, "c": unit}), rng=1)
    >>> round(result.beta, 2), result.shares.round(1).tolist()
    (2.9, [0.7, 0.1, 0.1])
    """
    check_problem(problem).space.refuse_steps("system_form")
    if problem.system is None:
        raise InputError(
            "system_form needs a limit state built with series, parallel or k_of_n; "
            "use form for a single one"
        )
    seed = seed_for(problem, rng)
    sampling = Sampling.from_options(n, target_cov, max_samples, seed, threads, progress)
    search = None if search is None else flag("search", search)
    logic = _Logic(Branch.root(problem))
    labels = tuple(logic.labels)
    shared = SharedRuns()
    parts = [Component(problem, member, progress, shared) for member in logic.members]
    own = [_linearise(p.evaluator, label, search) for p, label in zip(parts, labels, strict=True)]
    components = _in_every_variable(problem, parts, own)
    betas, alphas, correlation = _planes(components, labels)

    # Only the span of the alphas matters, and a triangular basis of it is cheapest to sample.
    factor = np.ascontiguousarray(np.transpose(np.linalg.qr(alphas.T, mode="r")))
    estimate, cuts = estimate_system(logic.root, betas, factor, sampling)
    bounds = system_bounds(logic.root, betas, correlation)
    if estimate.log_survival is None and estimate.log_pf > _LOG_UNDERFLOW and bounds[1] > 0:
        # The bounds are certain, so an estimate outside them is improved by moving it in.
        pf = min(max(math.exp(estimate.log_pf), bounds[0]), bounds[1])
        estimate = replace(estimate, log_pf=math.log(pf))
    fields = replace(estimate, cov=max(estimate.cov, _search_cov(own))).fields(
        "system_form", sampling
    )

    doubts = _component_doubts(components, labels, fields["shares"], fields["pf"])
    doubts += _certainty_doubts(components, labels)
    astray = _corner_doubts(cuts, betas, alphas, parts, labels)
    doubts += astray or region_doubts(cuts, betas, alphas, parts, seed, search is not False)
    if estimate.log_pf == -math.inf and not estimate.points:
        doubts.append(
            Doubt(
                "planes_cannot_fail",
                "the tangent planes cannot fail the system, but curved surfaces might",
                "check with subset_simulation",
            )
        )
    fields["warnings"] += tuple(doubts)
    fields["n_evaluations"] = sum(part.n_evaluations for part in parts)
    return announce(
        SystemFormResult(
            **fields,
            unchecked=tuple(dict.fromkeys(note for c in components for note in c.unchecked)),
            components=components,
            labels=labels,
            correlation=correlation,
            simple_bounds=system_bounds(logic.root, betas),
            bounds=bounds,
            n_samples=estimate.points,
        )
    )


class _Logic:
    """A system as gates over its distinct components."""

    def __init__(self, system: Branch) -> None:
        self.members: list[Branch] = []
        self.labels: dict[str, None] = {}
        self._numbers: dict[Part, int] = {}
        self._places = 0
        self.root = simplified(self._gate(system, ""))
        check_count(len(self.members))

    def _gate(self, member: Branch, path: str) -> Gate:
        system = member.limit_state
        self._places += len(system.components)
        if self._places > MAX_PLACES:
            raise InputError(f"a system's components may occur in at most {MAX_PLACES:,} places")
        children = zip(member.children(), system.labels, strict=True)
        return Gate(system.k, tuple(self._node(child, label, path) for child, label in children))

    def _node(self, member: Branch, label: str, path: str) -> Node:
        g, part = member
        if isinstance(g, System):
            return self._gate(member, f"{path}{label}/")
        if part not in self._numbers:
            self._numbers[part] = len(self.members)
            self.members.append(member)
            # "g2" for a nameless component means nothing without its gate.
            by_place = re.fullmatch(r"g\d+", label) and getattr(g, "__name__", "") != label
            label = path + label if by_place or label in self.labels else label
            while label in self.labels:
                label += f" ({len(self.members)})"
            self.labels[label] = None
        return self._numbers[part]


def _search_cov(components: list[ProbabilityResult]) -> float:
    """An error in beta changes pf by about 1 + beta times as much."""
    noisy = (c.noise * (1 + abs(c.beta)) for c in components if isinstance(c, FormResult))
    return max(_SEARCH_COV, *noisy, 0.0)


def _linearise(evaluator: Evaluator, label: str, search: bool | None) -> ProbabilityResult:
    try:
        return run_form(evaluator, search=search)
    except NoSurface as error:  # among hundreds of members, some are far too strong to fail
        return ProbabilityResult(
            pf=float(error.sign < 0),
            beta=error.sign * math.inf,
            method="form",
            n_evaluations=evaluator.n_evaluations,
            converged=False,
            warnings=(Doubt("no_surface", str(error)),),
        )
    except ConvergenceError as error:
        raise ConvergenceError(f"component {label!r}: {error}", error.partial) from error


def _in_every_variable(
    problem: Problem, parts: Sequence[Component], results: Sequence[ProbabilityResult]
) -> tuple[ProbabilityResult, ...]:
    """Carry each component's design points from its own space to the system's."""
    found = {i: result for i, result in enumerate(results) if isinstance(result, FormResult)}
    points = {i: parts[i].embed(result.standard_points) for i, result in found.items()}
    nearest = np.reshape([u[0] for u in points.values()], (-1, problem.dimension))
    for i, x in zip(points, problem.space.to_physical(nearest), strict=True):
        alphas = parts[i].embed(found[i].alphas)
        found[i] = replace(
            found[i],
            design_point=dict(zip(problem.names, x.tolist(), strict=True)),
            alpha=dict(zip(problem.names, alphas[0].tolist(), strict=True)),
            standard_points=points[i],
            alphas=alphas,
            _space=problem.space,
        )
    return tuple(found.get(i, result) for i, result in enumerate(results))


def _planes(
    components: Sequence[ProbabilityResult], labels: Sequence[str]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the betas, the unit alphas and their correlation."""
    found = {i: c.alphas[0] for i, c in enumerate(components) if isinstance(c, FormResult)}
    if not found:
        raise ConvergenceError(f"component {labels[0]!r}: {components[0].warnings[0]}")
    betas = np.clip([component.beta for component in components], -CERTAIN_BETA, CERTAIN_BETA)
    spare = found[min(found)]  # any direction will do for a plane that is out of reach
    alphas = np.array([found.get(i, spare) for i in range(len(components))])
    alphas /= np.linalg.norm(alphas, axis=1, keepdims=True)
    real = alphas * (np.abs(betas) < CERTAIN_BETA)[:, None]
    correlation = np.clip(real @ real.T, -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return betas, alphas, correlation


def _some(labels: Sequence[str]) -> str:
    shown = ", ".join(map(repr, labels[:_MOST_DOUBTS]))
    return shown + (", ..." if len(labels) > _MOST_DOUBTS else "")


def _certainty_doubts(
    components: Sequence[ProbabilityResult], labels: Sequence[str]
) -> list[Doubt]:
    return [
        Doubt(
            "certain_component",
            f"{_some(names)} {outcome} wherever FORM looked, so pf assumes that this is always so",
            "a small region may have been missed, which subset_simulation can check",
        )
        for beta, outcome in ((math.inf, "stood"), (-math.inf, "failed"))
        if (names := [name for c, name in zip(components, labels, strict=True) if c.beta == beta])
    ]


def _component_doubts(
    components: Sequence[ProbabilityResult], labels: Sequence[str], shares: FloatArray, pf: float
) -> list[Doubt]:
    """Pass on FORM's doubts, except about components far too unlikely to matter."""
    doubtful = [
        i
        for i in np.argsort(-shares, kind="stable")
        if components[i].warnings
        and math.isfinite(components[i].beta)
        and (
            components[i].pf >= _MINOR_SHARE * pf
            or shares[i] > _NOTABLE_SHARE
            or any(doubt.code == "ratio_as_g" for doubt in doubts_in(components[i].warnings))
        )
    ]
    doubts = [
        doubt.about(f"component {labels[i]!r}")
        for i in doubtful[:_MOST_DOUBTS]
        for doubt in doubts_in(components[i].warnings)
    ]
    if len(doubtful) > _MOST_DOUBTS:
        rest = len(doubtful) - _MOST_DOUBTS
        doubts.append(Doubt("more_doubts", f"{rest} more components have doubts of their own"))
    return doubts


def _corner_doubts(
    cuts: Sequence[Sequence[int]],
    betas: FloatArray,
    alphas: FloatArray,
    parts: Sequence[Component],
    labels: Sequence[str],
) -> list[Doubt]:
    """Test the surfaces at the likeliest point where a cut set's planes all fail.

    That corner can be far from the design points at which the planes were fitted. Only the sign of
    g is used, so its scale does not matter. Moving a plane by d changes log pf by about d times its
    multiplier, and the errors of a corner's planes add up.
    """
    astray: dict[str, None] = {}
    for cut in (list(cut) for cut in cuts if len(cut) > 1):
        multipliers = joint_multipliers(betas[cut], -alphas[cut])
        if multipliers is None:
            continue
        corner = -multipliers @ alphas[cut]
        shift = _DOUBTFUL_SHIFT / max(multipliers.sum(), 1.0)
        for i, multiplier in zip(cut, multipliers, strict=True):
            sides = np.array([-1.0, 1.0] if multiplier > 0 else [-1.0])
            points = parts[i].project(corner + shift * sides[:, None] * alphas[i])
            g = parts[i].evaluator(points, strict=False)
            if not (sides * g >= 0).all():
                astray[labels[i]] = None
    if not astray:
        return []
    names = _some(list(astray))
    return [
        Doubt(
            "curved_corner",
            f"where components fail together, the surface of {names} is far from its tangent "
            "plane, so pf may be off by a factor of 1.5 or more",
            "check with importance_sampling",
        )
    ]
