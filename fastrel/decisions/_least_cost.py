"""Run SLSQP on a design problem, and say which constraints cannot be met when none does."""

import itertools
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import Stream
from fastrel.decisions._correction import SamplingCorrection
from fastrel.decisions._expressions import Constraint, Expression
from fastrel.decisions._indices import OUT_OF_REACH, Indices
from fastrel.limit_state._internal import describe

Function: TypeAlias = Callable[[FloatArray], Any]

_MOST_STEPS = 100
_OTHER_STARTS = 6  # tried only if the first finds nothing; a Model gets none of them
_MET = 100.0  # times the tolerance, within which a margin counts as zero
_WORST_MET = 0.01  # but never more than this much of beta
_FLAT = 0.1  # of the cost's slope at the start
_LEAST_SHARE = 0.1  # of the cost's slope, or of its range, that a design value's size stands for
_OUTGROWN = 10.0  # a size or the cost's slope has changed so much that the tolerances are wrong
_MOST_RESCALINGS = 4
_FASTEST_FADING = 0.01  # of the cost's scale in one rescaling; its slope vanishes at a free optimum
_ASIDE = 1e-3  # of a size; the cost rises within it on both sides of a true minimum
_MOST_RETREATS = 12
_MOST_HALVINGS = 30
_FOOTHOLD = 3.0  # in beta: so near its target, a limit state's slope keeps SLSQP from passing it


class _NoSlopes(Exception):
    """SLSQP has stepped to where a limit state fails beyond FORM's reach, and would stay there."""


class LeastCost:
    """Works in design values over their sizes. A margin is beta over its target, or a constraint
    over its slope, so that all are of about one size.

    The margins are the failure modes', then the constraints', then each equality's again, negated.
    """

    def __init__(
        self,
        indices: Indices,
        correction: SamplingCorrection,
        targets: FloatArray,
        cost: Expression,
        constraints: Sequence[Constraint],
    ) -> None:
        self._indices, self._correction = indices, correction
        self._targets, self._cost = targets[indices.owners], cost
        self._low, self._high = indices.bounds
        mirrored = [each.margin for each in constraints if each.equality]
        self._constraints = [*(each.margin for each in constraints), *mirrored]
        self._signs = [1.0] * len(constraints) + [-1.0] * len(mirrored)
        first = len(self._targets)
        self._equalities = [row for row, each in enumerate(constraints, first) if each.equality]
        labels = list(indices.problems)
        self._labels = [labels[owner] for owner in indices.owners.tolist()]
        self._labels += [constraint.label for constraint in self._constraints]
        self._scales, self._cost_scale = np.ones(len(self._labels)), 1.0
        self.nearest: FloatArray | None = None  # the best design of a search that found none

    @property
    def _slack(self) -> float:
        return min(_MET * self._indices.precision.tolerance, _WORST_MET)

    def _values(self, x: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(x * self._indices.sizes, self._low), self._high)

    def _slopes_of(self, expression: Expression, values: FloatArray) -> FloatArray:
        sizes = self._indices.sizes
        return expression.slopes(values, sizes, self._indices.bounds) * sizes

    def _margins(self, values: FloatArray) -> FloatArray:
        # A design that FORM cannot analyse counts as failing, so that the search steps back.
        betas = np.fmax(self._correction.betas(values, strict=False), -OUT_OF_REACH)
        if not self._constraints:
            return betas - self._targets
        plain = [constraint(values) for constraint in self._constraints]
        return np.concatenate([betas - self._targets, plain]) / self._scales

    def _jacobian(self, values: FloatArray) -> FloatArray:
        rows = self._correction.slopes(values) * self._indices.sizes
        if not self._constraints:
            return rows
        plain = [self._slopes_of(constraint, values) for constraint in self._constraints]
        return np.vstack([rows, *plain]) / self._scales[:, None]

    def _sizes_at(self, values: FloatArray) -> tuple[list[float], float]:
        """Return the change in each design value that counts as one unit, and the cost's slope.

        That is the value itself, unless its range is narrower, or it is so small that it would
        seem to have no effect, and never be moved.
        """
        slopes = self._cost.slopes(values, self._indices.sizes, self._indices.bounds).tolist()
        widths = (self._high - self._low).tolist()
        own = list(map(min, map(abs, values.tolist()), widths))
        whole = math.hypot(*map(operator.mul, slopes, own))
        sizes = [
            max(size, _LEAST_SHARE * min(whole / abs(slope) if slope else width, width)) or width
            for size, slope, width in zip(own, slopes, widths, strict=True)
        ]
        return sizes, math.hypot(*map(operator.mul, slopes, sizes))

    def _adopt(self, values: FloatArray, sizes: list[float], cost_scale: float) -> None:
        self._indices.sizes = np.array(sizes)
        self._cost_scale = cost_scale or abs(self._cost(values)) or 1.0
        for k, (constraint, sign) in enumerate(zip(self._constraints, self._signs, strict=True)):
            steepness = math.hypot(*self._slopes_of(constraint, values))
            self._scales[len(self._targets) + k] = sign * (steepness or 1.0)

    def _minimise(
        self, goal: Function, slopes: Function, x: FloatArray, ends: Any, constraints: Any
    ) -> FloatArray:
        from scipy.optimize import minimize

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                goal,
                x,
                jac=slopes,
                method="SLSQP",
                bounds=ends,
                constraints=constraints,
                options={"ftol": self._indices.precision.tolerance, "maxiter": _MOST_STEPS},
            )
        return np.asarray(found.x)

    def _cheapest_from(self, start: FloatArray) -> FloatArray | None:
        """SLSQP's tolerances are absolute, so it runs again if it ends far from where it began."""
        self._adopt(start, *self._sizes_at(start))
        best = None
        for _ in range(1 + _MOST_RESCALINGS):
            start = self._descend(start)
            if self._is_lost(start):
                break
            if self._is_optimal(start):
                best = start
            elif best is not None:
                break
            sizes, slope = self._sizes_at(start)
            slope = max(slope, _FASTEST_FADING * self._cost_scale)
            ratios = map(
                operator.truediv, [*sizes, slope], [*self._indices.sizes, self._cost_scale]
            )
            if all(1 / _OUTGROWN < ratio < _OUTGROWN for ratio in ratios):
                break
            self._adopt(start, sizes, slope)
        return best

    def _is_lost(self, values: FloatArray) -> bool:
        betas = self._indices.betas(values, strict=False).tolist()
        return not all(beta > -OUT_OF_REACH for beta in betas)

    def _descend(self, start: FloatArray) -> FloatArray:
        """A limit state far above its target has no slope, so SLSQP may leap clean over it."""
        for _ in range(_MOST_RETREATS):
            path: list[FloatArray] = []
            try:
                return self._slsqp(start, path)
            except _NoSlopes:
                if len(path) == 1:
                    self._indices.betas(start)  # if FORM failed, say why
                    break
                start = self._foothold(*path[-2:])
                self._adopt(start, *self._sizes_at(start))
        return start

    def _foothold(self, good: FloatArray, lost: FloatArray) -> FloatArray:
        """Return a design between the two at which the lost limit states near their targets."""
        rows = np.flatnonzero(~(self._indices.betas(lost, strict=False) > -OUT_OF_REACH))
        for _ in range(_MOST_HALVINGS):
            margins = self._margins(middle := (good + lost) / 2)
            if self._is_lost(middle) or margins[rows].min() < -_FOOTHOLD:
                lost = middle
            elif margins[rows].min() > _FOOTHOLD:
                good = middle
            else:
                return middle
        return good

    def _slsqp(self, start: FloatArray, path: list[FloatArray]) -> FloatArray:
        sizes, scale, latest = self._indices.sizes, self._cost_scale, {}

        def at(x: FloatArray) -> FloatArray:
            if (key := x.tobytes()) not in latest:
                latest[key] = self._values(x)
            return latest[key]

        def slopes(x: FloatArray) -> FloatArray:
            path.append(at(x))  # SLSQP asks for them at each step that it accepts
            if self._is_lost(path[-1]):
                raise _NoSlopes
            return self._slopes_of(self._cost, path[-1]) / scale

        kinds: dict[str, Any] = {"ineq": slice(None)}
        if equal := self._equalities:  # SLSQP finds two opposite inequalities incompatible
            others = [row for row in range(len(self._labels) - len(equal)) if row not in equal]
            kinds = {"ineq": others, "eq": equal}
        constraints = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: self._margins(at(x))[rows],
                "jac": lambda x, rows=rows: self._jacobian(at(x))[rows],
            }
            for kind, rows in kinds.items()
        ]
        return at(
            self._minimise(
                lambda x: self._cost(at(x)) / scale,
                slopes,
                start / sizes,
                (self._indices.bounds / sizes).T.tolist(),
                constraints,
            )
        )

    def _is_optimal(self, values: FloatArray) -> bool:
        """Whether every constraint is met, and the active ones balance the cost's slope.

        That is Karush, Kuhn and Tucker's test. SLSQP's own verdict fails both ways when FORM's
        beta is good to only its tolerance.
        """
        from scipy.optimize import nnls

        margins, slack = self._margins(values), self._slack
        if not min(margins.tolist()) >= -slack:
            return False
        normals, slope = (
            self._jacobian(values)[margins <= slack],
            self._slopes_of(self._cost, values),
        )
        if (touching := self._on_bounds(values)).any():
            unit = np.eye(len(values))
            normals = np.vstack([normals, unit[touching[0]], -unit[touching[1]]])
        steepness = math.hypot(*slope.tolist())
        left = nnls(normals.T, slope)[1] if len(normals) else steepness
        # Where no constraint is active the slope itself vanishes, so it cannot be the only scale.
        first = self._cost_scale
        scale = max(steepness, min(first, abs(self._cost(values))), _FLAT * first)
        return bool(left <= 3 * math.sqrt(slack) * scale)

    def _on_bounds(self, values: FloatArray) -> Any:
        return np.abs(values - self._indices.bounds) <= self._slack * self._indices.sizes

    def _safest_from(self, start: FloatArray) -> FloatArray:
        """Return the design whose least margin is largest, or zero. That margin is the last x."""
        if self._is_lost(start):
            return start
        self._adopt(start, *self._sizes_at(start))
        sizes, n = self._indices.sizes, len(start)
        found = self._minimise(
            lambda x: -x[n],
            lambda x: -np.eye(n + 1)[n],
            np.append(start / sizes, min(self._margins(start).min(), 0.0)),
            [*(self._indices.bounds / sizes).T, (None, 0.0)],
            {
                "type": "ineq",
                "fun": lambda x: self._margins(self._values(x[:n])) - x[n],
                "jac": lambda x: np.insert(self._jacobian(self._values(x[:n])), n, -1.0, axis=1),
            },
        )
        return max(self._values(found[:n]), start, key=lambda v: self._margins(v).min())

    def _starts(self, first: FloatArray) -> Iterator[FloatArray]:
        low, high = self._low, self._high
        yield first
        yield (low + high) / 2
        yield high  # most designs are safest there
        if not any(mode.problem.costly for mode in self._indices.modes):
            yield from low + (high - low) * Stream(0).uniform((_OTHER_STARTS, len(low)))

    def solve(self, first: FloatArray) -> FloatArray:
        """Return the cheapest design that is found from ``first``, or else from other starts."""
        nearest, errors = [], []
        for start in self._starts(first):
            try:
                if (values := self._cheapest_from(start)) is not None:
                    return values
                nearest.append(safest := self._safest_from(start))
                feasible = self._margins(safest).min() >= -self._slack
                if feasible and (values := self._cheapest_from(safest)) is not None:
                    return values
            except (ConvergenceError, EvaluationError, InputError) as error:
                costly = any(mode.problem.costly for mode in self._indices.modes)
                if costly and isinstance(error, EvaluationError):
                    raise
                errors.append(error)
        if not nearest:
            raise errors[0]
        self.nearest = max(nearest, key=lambda values: self._margins(values).min())
        raise self._no_design(self.nearest)

    def _no_design(self, values: FloatArray) -> ConvergenceError:
        design, margins = self._indices.named(values), self._margins(values) * self._scales
        short = [
            f"{self._labels[row]} has beta {margins[row] + self._targets[row]:.4g} for a target of "
            f"{self._targets[row]:g}"
            if row < len(self._targets)
            else f"the constraint {self._labels[row]!r} is short by {abs(margins[row]):.4g}"
            for row in np.flatnonzero(self._margins(values) < -self._slack)
        ]
        if not short:
            return ConvergenceError(
                f"the search did not settle on a least cost, though {describe(design)} meets every "
                "constraint; a beta may jump or have a kink, so give each failure mode as a "
                "problem of its own",
                design,
            )
        return ConvergenceError(
            f"no design within the bounds meets every constraint; at the nearest, "
            f"{describe(design)}, {' and '.join(short[:5])}",
            design,
        )

    def stuck(self, values: FloatArray) -> list[Doubt]:
        """Doubt an optimum on a step of the cost, which any design would pass for."""
        if self._slopes_of(self._cost, values).any():
            return []
        steps = _ASIDE * self._indices.sizes
        beside = np.clip([values - steps, values + steps], self._low, self._high)
        if all(self._cost(x) != self._cost(values) for x in beside if (x != values).any()):
            return []
        fact = "the cost is level around this design, so a cheaper one would not have been found"
        return [
            Doubt("level_cost", fact, "optimise a smooth cost, and round the design afterwards")
        ]

    def active(self, values: FloatArray) -> tuple[str, ...]:
        """Name the constraints and bounds that the design rests on."""
        held = list(itertools.compress(self._labels, self._margins(values) <= self._slack))
        for side, touching in zip(
            ("lower", "upper"), self._on_bounds(values).tolist(), strict=True
        ):
            names = itertools.compress(self._indices.names, touching)
            held += [f"{side} bound of {name}" for name in names]
        return tuple(dict.fromkeys(held))
