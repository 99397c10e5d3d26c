"""Partial factors that bring a set of design situations nearest to a target index."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, choice, number
from fastrel._columns import Columns, beside
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.decisions._arguments import MAX_BETA, check_free, for_each, interval, named_problems
from fastrel.decisions._correction import SamplingCorrection
from fastrel.decisions._indices import OUT_OF_REACH, Indices
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import describe, listed

_MOST_STEPS = 200
_FLAT = 30.0  # times the tolerance: a weaker direction is lost in FORM's own error
_INVOLVED = 0.02  # a smaller share of an undetermined direction is rounding
_PULL = 0.3  # times the root of the tolerance, to which least squares settles its misses
_FAR_OFF = 1.0  # in beta, which is a factor of about a hundred in pf


class CalibrationResult(Result):
    """Calibrated factors, and the index of each design situation before and after.

    Attributes
    ----------
    factors : mapping
        The calibrated factors, and the fixed ones.
    betas : ndarray
        Each problem's index with them.
    objective : float
        The weighted mean of ``(beta - target_beta)**2``.
    start_factors, start_betas, start_objective
        The same before calibration.
    beta_errors : ndarray
        The standard errors of sampled betas; NaN for FORM's.
    problems : tuple of str
        Their names.
    target_beta, weights : ndarray
        For each problem. The weights add up to 1.
    situations : mapping
        For each other constant that differs between the problems, such as a load ratio, its values.
    groups : tuple of int
        Problems with the same limit state and distributions, as one material's have, share one.
    active : tuple of str
        The bounds that keep a factor from a better value.
    determined : bool
        False if other factors would give the same betas.
    method : str
        "form" or "sampling".
    """

    factors: Mapping[str, float]
    betas: FloatArray
    objective: float
    start_factors: Mapping[str, float]
    start_betas: FloatArray
    start_objective: float
    beta_errors: FloatArray
    problems: tuple[str, ...]
    target_beta: FloatArray
    weights: FloatArray
    situations: Mapping[str, FloatArray]
    determined: bool
    method: str
    n_evaluations: int
    converged: bool
    seed: int | None
    unchecked: tuple[str, ...] = ()
    active: tuple[str, ...] = ()
    groups: tuple[int, ...] = ()

    def _title(self) -> str:
        return f"Calibrated factors ({'FORM' if self.method == 'form' else 'sampling'})"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("rms miss in beta", math.sqrt(self.objective)),
            ("before", math.sqrt(self.start_objective)),
            *([("held by", ", ".join(self.active))] if self.active else []),
            ("evaluations", self.n_evaluations),
        ]

    def _tables(self) -> list[Table]:
        factors = [(name, self.start_factors[name], value) for name, value in self.factors.items()]
        columns = {
            **dict(list(self.situations.items())[:2]),
            "weight": self.weights,
            "target": self.target_beta,
            "beta before": self.start_betas,
            "beta": self.betas,
        }
        rows = list(zip(self.problems, *columns.values(), strict=True))
        return [Table(factors, ["factor", "before", "calibrated"]), Table(rows, ["", *columns])]

    def _columns(self) -> Columns:
        own = {
            "problem": self.problems,
            "weight": self.weights,
            "target_beta": self.target_beta,
            "start_beta": self.start_betas,
            "beta": self.betas,
            "beta_error": self.beta_errors,
        }
        return {"problem": self.problems} | beside({**self.situations, **self.factors}, own)

    def _remarks(self) -> list[tuple[str, str]]:
        return [*(("unchecked", text) for text in self.unchecked), *super()._remarks()]


@recorded
def calibrate(
    problems: Problem | Sequence[Problem] | Mapping[str, Problem],
    factors: Mapping[str, float],
    *,
    target_beta: ArrayLike | Mapping[str, float],
    weights: ArrayLike | Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, float] | Sequence[str] | None = None,
    method: str = "form",
    target_cov: float | None = None,
    max_evaluations: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
) -> CalibrationResult:
    """Find the partial factors that bring design situations nearest to a target index.

    They minimise ``sum(weight * (beta - target_beta)**2)``, by least squares on FORM's slopes.

    Parameters
    ----------
    problems : list or mapping of Problem
        One for each design situation. Its g holds the design equation, so that the member is as
        strong as the factors demand, and the factors are among its constants.
    factors : mapping
        The factors to calibrate, with their starting values.
    target_beta, weights : float, list or mapping
        One for all the problems, or one each.
    bounds : mapping, optional
        (low, high) for any factor. Otherwise a factor keeps its sign.
    fixed : mapping or list of str, optional
        Factors to hold: at these values, or at those in ``factors``.
    method : {"form", "sampling"}
        "sampling" corrects each beta by `analyze`, and repeats until the factors settle.
    target_cov, max_evaluations, rng, threads
        For each such analysis. The CoV is 0.001 for a traced g, 0.05 for a Model, and else 0.01.

    Returns
    -------
    CalibrationResult
        It warns if only a product of factors is determined.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"r": fr.Lognormal(mean=1, cov=0.1), "q": fr.Gumbel(mean=1, cov=0.3)}
    >>> g = "gamma * (1.35 * (1 - a) + 2.67 * a) * r - (1 - a) - a * q"
    >>> problems = [fr.Problem(g, variables | {"a": a, "gamma": 1.0}) for a in (0.3, 0.5, 0.7)]
    >>> round(fr.calibrate(problems, {"gamma": 1.0}, target_beta=3.8).factors["gamma"], 1)
    1.1
    """
    named = named_problems(problems)
    by_sampling = choice("method", method, ("form", "sampling")) == "sampling"
    if not by_sampling and (target_cov is not None or max_evaluations is not None):
        raise InputError('target_cov and max_evaluations are for method="sampling"')
    targets = for_each("target_beta", target_beta, named, above=-MAX_BETA, below=MAX_BETA)
    shares = for_each("weights", 1.0 if weights is None else weights, named, at_least=0)
    if not shares.any():
        raise InputError("the weights are all zero")
    shares /= shares.sum()
    free, held = _factors(factors, fixed, named)
    named = {label: _holding(problem, held) for label, problem in named.items()}
    start = np.array(list(free.values()))
    sizes = np.where(start == 0, 1.0, np.abs(start))
    indices = Indices(named, list(free), sizes, _bounds(bounds, free, held))
    correction = SamplingCorrection(indices, target_cov, max_evaluations, rng, threads)
    fit = _LeastSquares(indices, correction, targets, shares)

    before, counted = correction.by_problem(start), np.flatnonzero(shares).tolist()
    values = fit.solve(np.clip(start, *indices.bounds))
    if by_sampling:
        before = _sampled(correction, start, before, target_cov or indices.precision.target_cov)
        values, doubts = correction.settle(values, fit.solve, lambda betas: shares > 0)
        doubts += correction.doubts(counted)
    else:
        doubts = indices.doubts(values, counted)
    betas, stopped = correction.by_problem(values), fit.stopped(values)
    undetermined = fit.undetermined(values, stopped)
    doubts += _vanished([name for name in stopped if name not in (bounds or ())])
    return announce(
        CalibrationResult(
            factors=indices.named(values) | held,
            betas=betas,
            objective=float(shares @ (betas - targets) ** 2),
            start_factors=free | held,
            start_betas=before,
            start_objective=float(shares @ (before - targets) ** 2),
            beta_errors=correction.errors,
            problems=tuple(named),
            target_beta=targets,
            weights=shares,
            situations=_situations(named, free),
            determined=not undetermined,
            method=method,
            n_evaluations=indices.n_evaluations + correction.n_evaluations,
            converged=all(doubt.code != "correction_unsettled" for doubt in doubts)
            and bool(np.abs(betas[counted]).max() < OUT_OF_REACH),
            active=tuple(f"{side} bound of {name}" for name, side in stopped.items()),
            groups=_groups(named),
            seed=correction.seed if correction.samples else None,
            unchecked=() if correction.samples else indices.unchecked(values),
            warnings=(*undetermined, *_shortfall(named, targets - betas, counted), *doubts),
        )
    )


def _factors(
    factors: Any, fixed: Any, problems: Mapping[str, Problem]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the free factors' starting values, and the fixed factors."""
    if not isinstance(factors, Mapping):
        raise InputError('factors must map names to starting values, as in {"gamma_m": 1.2}')
    if isinstance(fixed, str | Sequence | set):
        names = [fixed] if isinstance(fixed, str) else fixed
        fixed = {name: factors[choice("fixed factor", name, factors)] for name in names}
    elif fixed is not None and not isinstance(fixed, Mapping):
        raise InputError("fixed must map factors to values, or list their names")
    values = {**factors, **(fixed or {})}
    for name, value in values.items():
        check_free("factor", name, problems, used=True)
        values[name] = number(f"the factor {name!r}", value)
    held = {name: values.pop(name) for name in fixed or {}}
    if not values:
        raise InputError("there is no factor left to calibrate")
    return values, held


def _holding(problem: Problem, held: Mapping[str, float]) -> Problem:
    changed = {name: x for name, x in held.items() if problem.constants.get(name, x) != x}
    return problem.replace(**changed) if changed else problem


def _bounds(given: Any, free: Mapping[str, float], held: Mapping[str, float]) -> FloatArray:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError("bounds must map factors to (low, high)")
    ends = {n: (0 if x > 0 else -np.inf, 0 if x < 0 else np.inf) for n, x in free.items()}
    for name, pair in given.items():
        choice("factor in bounds", name, [*free, *held])
        low, high = ends[name] = interval(name, pair)
        if name in held and not low <= held[name] <= high:
            raise InputError(
                f"{name!r} is fixed at {held[name]:g}, outside its bounds of {low:g} and {high:g}"
            )
    return np.array([ends[name] for name in free], dtype=float).T


def _sampled(
    correction: SamplingCorrection, values: FloatArray, form: FloatArray, cov: float
) -> FloatArray:
    correction.sample(values, [cov] * len(form))
    betas = np.array([result.beta for result in correction.samples.values()])
    return np.where(np.isfinite(betas), betas, form)


class _LeastSquares:
    def __init__(
        self,
        indices: Indices,
        correction: SamplingCorrection,
        targets: FloatArray,
        shares: FloatArray,
    ) -> None:
        self._indices, self._correction = indices, correction
        self._targets, self._roots = targets, np.sqrt(shares)

    def _misses(self, values: FloatArray) -> FloatArray:
        betas = self._correction.betas(values, strict=False)  # NaN shortens the step
        return self._roots * (betas[self._indices.governing(betas)] - self._targets)

    def _jacobian(self, values: FloatArray) -> FloatArray:
        governing = self._indices.governing(self._indices.betas(values))
        return self._roots[:, None] * self._correction.slopes(values)[governing]

    def solve(self, start: FloatArray) -> FloatArray:
        from scipy.optimize import least_squares

        indices = self._indices
        indices.betas(start)  # an error there is the user's to see
        tolerance = indices.precision.tolerance
        found = least_squares(
            *(self._misses, start, self._jacobian, indices.bounds, "dogbox"),
            **{"ftol": tolerance, "xtol": 100 * tolerance, "gtol": tolerance},
            x_scale=indices.sizes,
            max_nfev=_MOST_STEPS,
        )
        if not found.success:
            raise ConvergenceError(
                f"the factors had not settled after {_MOST_STEPS} steps, at "
                f"{describe(indices.named(found.x))}; give them bounds, or fix some",
                indices.named(found.x),
            )
        return np.asarray(found.x)

    def stopped(self, values: FloatArray) -> dict[str, str]:
        """Return the factors that would pass a bound if they could, and which bound.

        One that only rests there, as any factor of a product may, is not among them.
        """
        indices = self._indices
        low, high = values <= indices.bounds[0], values >= indices.bounds[1]
        if not (low | high).any():
            return {}
        jacobian = self._jacobian(values)
        # The change in the misses that moving each factor alone would bring, with its sign.
        pull = (
            -self._misses(values) @ jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        )
        least = _PULL * math.sqrt(indices.precision.tolerance)
        held = (low & (pull < -least)) | (high & (pull > least))
        return {indices.names[k]: "lower" if low[k] else "upper" for k in np.flatnonzero(held)}

    def undetermined(self, values: FloatArray, stopped: Collection[str]) -> list[Doubt]:
        """Name the factors that can move together and change no beta, to first order."""
        names = self._indices.names
        governing = self._indices.governing(self._indices.betas(values))
        slopes = self._roots[:, None] * self._indices.slopes(values)[governing]
        inside = np.array([k for k, name in enumerate(names) if name not in stopped])
        if not len(inside):
            return []
        # By the logarithms, so that a direction is a product of powers.
        slopes = (slopes * np.where(values == 0, 1.0, np.abs(values)))[:, inside]
        _, strengths, directions = np.linalg.svd(slopes, full_matrices=len(slopes) < len(inside))
        floor = _FLAT * self._indices.precision.tolerance * strengths[0]
        flat = directions[np.count_nonzero(strengths > floor) :]
        if not len(flat):
            return []
        involved = [names[k] for k in inside[np.linalg.norm(flat, axis=0) > _INVOLVED]]
        if len(involved) == len(flat):
            fact = f"{listed(involved)} changed no beta, and so cannot be determined"
            return [Doubt("undetermined_factors", fact, "check the design equation and the start")]
        fact = (
            f"only a product or combination of {listed(involved)} is determined: other values "
            "give the same betas"
        )
        return [Doubt("undetermined_factors", fact, f"hold {len(flat)} of them with fixed=")]


def _vanished(names: list[str]) -> list[Doubt]:
    if not names:
        return []
    fact = f"{listed(names)} fell to zero, and the fit would be better still with the other sign"
    return [Doubt("factor_vanished", fact, "check the target and the design equation")]


def _shortfall(
    problems: Mapping[str, Problem], misses: FloatArray, which: list[int]
) -> list[Doubt]:
    worst = max(which, key=lambda index: misses[index])
    if misses[worst] < _FAR_OFF:
        return []
    fact = f"{list(problems)[worst]} is still {misses[worst]:.2g} below its target beta"
    return [Doubt("far_below_target", fact, "widen the bounds, or give it a factor of its own")]


def _situations(problems: Mapping[str, Problem], free: Mapping[str, float]) -> dict[str, Any]:
    """Return the constants that differ, those with the most values first."""
    first, *_ = every = list(problems.values())
    columns = {
        name: np.array([problem.constants[name] for problem in every], dtype=float)
        for name in first.constants
        if name not in free and all(name in problem.constants for problem in every)
    }
    counts = {name: len(set(column.tolist())) for name, column in columns.items()}
    return {n: columns[n] for n in sorted(columns, key=lambda n: -counts[n]) if counts[n] > 1}


def _groups(problems: Mapping[str, Problem]) -> tuple[int, ...]:
    numbers: dict[Any, int] = {}
    kinds = (
        (g if isinstance(g := p.limit_state, str) else id(g), *map(p.variables.get, p.names))
        for p in problems.values()
    )
    return tuple(numbers.setdefault(kind, len(numbers)) for kind in kinds)
