"""Move a saturated design to its quadratic's design point, again and again, until beta settles."""

import math
from collections.abc import Mapping

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns, attributes, by_name
from fastrel._results import Result
from fastrel.limit_state._internal import Evaluator, describe
from fastrel.reliability._surrogates.quadratic import (
    FARTHEST,
    QuadraticSurface,
    StandardSurface,
    fit_surface,
    nearest_chord_zero,
    saturated_design,
)

_LONGEST_MOVE = 5.0  # standard deviations: the model is not sent where a far extrapolation points
_LATER_DESIGNS = (1 / 15, 1 / 3)  # of the first; a smaller one would fit the model's own noise
_MOVE_PER_SPREAD = 12  # so the default spread of 3 becomes a quarter of the last move
_STARTS = 4  # of the design's points, from which the quadratic's zeros are looked for
_SAME_ZERO = 0.1  # standard deviations
_UNDOING = 0.7  # of the last move: a step that goes so far back has jumped across the surface
_LEAST_SHARE = 0.1  # of a sideways step, so that damping never stops the search
_MISFIT, _NOISE = 0.1, 3  # of a point's distance from the centre, and tolerances besides
_NARROWING, _MOST_NARROWINGS = 4, 2  # of the designs, once they prove too wide
_RESOLUTION = 1e-13  # of a variable's value; a shorter step is lost in rounding


class SurfaceIteration(Result):
    """One design of `response_surface`.

    Attributes
    ----------
    surface : QuadraticSurface
        What was fitted; its ``value`` is g at the design's centre.
    beta : float
        Its reliability index; NaN if it had no design point.
    design_point : mapping or None
    spread : float
        Half-width of the design, in standard normal space.
    n_evaluations : int
        So far.
    """

    surface: QuadraticSurface
    beta: float
    design_point: Mapping[str, float] | None
    spread: float
    n_evaluations: int

    def _columns(self) -> Columns:
        points = by_name(
            "variable", {"center": self.surface.center, "design_point": self.design_point or {}}
        )
        return points | attributes(self, "beta", "spread", "n_evaluations")


class NoZero(Exception):
    """The quadratics lead to no design point, for the reason given."""


class _Damping:
    """Shortens moves that overshoot. Towards the surface they are Newton steps, which seldom do."""

    def __init__(self) -> None:
        self._longest, self._share = _LONGEST_MOVE, 1.0
        self._last: tuple[FloatArray, FloatArray] | None = None

    def __call__(self, step: FloatArray, normal: FloatArray) -> FloatArray:
        sideways = step - (step @ normal) * normal
        if self._last is not None:
            last_move, last_sideways = self._last
            change = sideways - last_sideways
            if change @ change > 0:  # Aitken's relaxation, which is exact for a linear iteration
                share = -self._share * (last_sideways @ change) / (change @ change)
                self._share = 1.0 if share <= 0 else float(np.clip(share, _LEAST_SHARE, 1.0))
            if step @ last_move < -_UNDOING * (last_move @ last_move):
                self._longest = 0.5 * float(np.linalg.norm(last_move))
            else:
                self._longest = min(2 * self._longest, _LONGEST_MOVE)
        move = step - (1 - self._share) * sideways
        if (length := float(np.linalg.norm(move))) > self._longest:
            move *= self._longest / length
        self._last = move, sideways
        return move


class SurfaceSearch:
    """The designs so far.

    ``known`` holds g by point, ``found`` the latest design point with the slope and the surface
    there, and ``first_zeros`` the design points of the first surface, nearest first.
    """

    def __init__(self, evaluator: Evaluator, cross_terms: bool, spread: float, tolerance: float):
        self._evaluator, self.problem = evaluator, evaluator.problem
        self.cross_terms, self.tolerance = cross_terms, tolerance
        self._first_spread = self._spread = spread
        self._center = np.zeros(self.problem.dimension)
        self.known: dict[tuple[float, ...], float] = {}
        self._damp = _Damping()
        self.history: list[SurfaceIteration] = []
        self.found: tuple[FloatArray, FloatArray, QuadraticSurface] | None = None
        self.first_zeros: list[FloatArray] = []
        self._was_flat, self._narrowings = False, 0

    def _values(self, points: FloatArray) -> FloatArray:
        """Return g, sending the model the points that it has not seen, together."""
        keys = [tuple(point) for point in points.tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self.known]
        if new:
            self.known.update(zip(new, self._evaluator(np.array(new)).tolist(), strict=True))
        g = np.array([self.known[key] for key in keys])
        if not np.isfinite(g).all():
            where = describe(self.problem.point(points[np.argmin(np.isfinite(g))]))
            raise NoZero(f"g is infinite at {where}, and no quadratic passes through that")
        return g

    def _fit(self) -> tuple[QuadraticSurface, FloatArray, FloatArray]:
        """Return the surface about the present centre, with its design and the values of g."""
        space, n = self.problem.space, len(self._center)
        points = saturated_design(space, self._center, self._spread, self.cross_terms)
        x = space.to_physical(points)
        steps = np.minimum(np.diag(x[1 : n + 1]) - x[0], x[0] - np.diag(x[n + 1 : 2 * n + 1]))
        if not np.isfinite(x).all() or not (steps > _RESOLUTION * np.abs(x[0])).all():
            name = space.names[int(np.argmin(steps > _RESOLUTION * np.abs(x[0])))]
            raise NoZero(f"{name!r} has reached the end of its range; {self._why_no_zero()}")
        g = self._values(points)
        return fit_surface(space.names, x, g), points, g

    def _target(
        self, fitted: StandardSurface, points: FloatArray, g: FloatArray
    ) -> FloatArray | None:
        """Return the surface's design point, if it has one that can be trusted."""
        if not (scale := float(np.ptp(g))):
            return None
        promising = np.argsort(g[1:] * np.sign(g[0]), stable=True)[:_STARTS]
        found = (fitted.design_point(start, scale) for start in [points[0], *points[1:][promising]])
        zeros = (u for u in found if u is not None)
        if not self.history:  # the first design is wide and about the origin, so all zeros count
            for u in sorted(zeros, key=lambda u: float(u @ u)):
                if all(np.linalg.norm(u - other) > _SAME_ZERO for other in self.first_zeros):
                    self.first_zeros.append(u)
            return self._confirmed_zero(g[0])
        # Where its slope is reversed, the quadratic has turned back; the model need not have.
        slope = fitted.gradient(points[0]) / scale
        return next((u for u in zeros if fitted.gradient(u) @ slope >= 0), None)

    def _confirmed_zero(self, at_origin: float) -> FloatArray | None:
        """Return the first surface's nearest zero at which the true g has moved well towards zero.

        Over so wide a design a quadratic can bend down where the model does not. One evaluation
        finds that out, and if the zero is taken it is the centre of the next design.
        """
        zeros = self.first_zeros
        while len(zeros) > 1 and np.linalg.norm(zeros[0]) <= _LONGEST_MOVE:
            if self._values(zeros[0][None])[0] * np.sign(at_origin) <= 0.5 * abs(at_origin):
                break
            del zeros[0]
        return zeros[0] if zeros else None

    def advance(self) -> bool:
        """Fit one design and move its centre; return whether the search is over."""
        center, (surface, points, g) = self._center, self._fit()
        fitted = StandardSurface(surface, self.problem.space)
        target = self._target(fitted, points, g)
        slope = fitted.gradient(center if target is None else target)
        size = math.hypot(*slope)
        beta = math.nan if target is None else -float(target @ slope) / size
        self.history.append(
            SurfaceIteration(
                surface=surface,
                beta=beta,
                design_point=None if target is None else self.problem.point(target),
                spread=self._spread,
                n_evaluations=self._evaluator.n_evaluations,
            )
        )
        if len(self.history) == 1:
            # A quadratic can turn back just short of zero, and then points to a far design point.
            chord = nearest_chord_zero(self.problem.space, points, g)
            expected = abs(surface.value) / max(size, 1e-300) if target is None else abs(beta)
            if chord is not None and np.linalg.norm(chord) + 1 < expected:
                self._move(chord * min(1.0, _LONGEST_MOVE / float(np.linalg.norm(chord))))
                return False
        if not size > 1e-9 * np.ptp(g):
            if self._was_flat:
                where = describe(self.problem.point(center))
                raise NoZero(f"g has no slope near {where}; {self._why_no_zero()}")
            # A product of variables is flat along every axis through its centre, but not off them.
            self._was_flat, self._center = True, center + self._first_spread / 3
            return False
        normal = slope / size
        if target is None:  # the quadratic turns away before zero, so follow its tangent plane
            move = self._damp((center @ normal - surface.value / size) * normal - center, normal)
        else:
            if np.linalg.norm(target - center) < 0.01 * self.tolerance:
                target = center  # as good as the same point, so its value is the check
            self.found = target, slope, surface
            step = target - center
            # A step d along the surface changes beta by d^2 / (2 beta); one across it shows in g.
            if len(self.history) > 1 and step @ step < self.tolerance * max(abs(beta), 1.0):
                self._center = target  # if the check fails, its value serves the next design
                if self._narrowings < _MOST_NARROWINGS and self._is_too_wide(fitted, center, size):
                    self._narrowings += 1
                    self._spread, self._damp = self._spread / _NARROWING, _Damping()
                    return False
                return abs(self._values(target[None])[0]) < self.tolerance * size
            move = self._damp(step, normal)
        self._move(move)
        return False

    def _is_too_wide(self, fitted: StandardSurface, center: FloatArray, size: float) -> bool:
        """Whether the surface misses earlier points inside its own design.

        Where g levels off within a design, the slopes are those of chords, and point the wrong way.
        """
        points, g = np.array(list(self.known)), np.array(list(self.known.values()))
        gaps = np.linalg.norm(points - center, axis=1)
        return any(
            abs(fitted.value(u) - value) > size * (_MISFIT * gap + _NOISE * self.tolerance)
            for u, value, gap in zip(points, g, gaps, strict=True)
            if gap < self._spread
        )

    def _move(self, move: FloatArray) -> None:
        self._center = self._center + move
        if np.linalg.norm(self._center) > FARTHEST:
            raise NoZero(f"it has gone 37 standard deviations out; {self._why_no_zero()}")
        shrink = np.clip(np.linalg.norm(move) / _MOVE_PER_SPREAD, *_LATER_DESIGNS)
        spread, self._spread = self._spread, self._first_spread * float(shrink)
        self._spread /= _NARROWING**self._narrowings
        if self._spread < spread / 2:  # a much smaller design corrects the last one; no oscillation
            self._damp = _Damping()

    def _why_no_zero(self) -> str:
        cause = "g changes sign, but"
        if len({g <= 0 for g in self.known.values()}) == 1:
            cause = "either g never reaches zero, or"
        other = "a smaller spread" if self.cross_terms else "cross_terms=True or a smaller spread"
        return f"{cause} these quadratics do not follow it. Try {other}, or use analyze"
