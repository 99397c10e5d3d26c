"""A quadratic through a saturated design, and its design point."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns, by_name
from fastrel._results import Result
from fastrel._tables import Table
from fastrel.limit_state._internal import Space, require_names

FARTHEST = 37.0  # Phi underflows beyond this


class QuadraticSurface(Result):
    """``g = value + gradient . d + d' hessian d / 2`` with ``d = x - center``, in physical units.

    Call it with each random variable by name, as numbers or arrays. It can be a limit state.

    Attributes
    ----------
    center : mapping
        The variables, in the order of the arrays' axes.
    value : float
    gradient, hessian : ndarray
    """

    center: Mapping[str, float]
    value: float
    gradient: FloatArray
    hessian: FloatArray

    __hash__ = object.__hash__

    def __call__(self, /, **values: Any) -> Any:
        require_names("the surface", tuple(self.center), tuple(values))
        d = [np.subtract(values[name], middle) for name, middle in self.center.items()]
        g = self.value
        for i, row in enumerate(self.hessian):
            slope = self.gradient[i] + row[i] / 2 * d[i]
            for j in np.flatnonzero(row[:i]):
                slope = slope + row[j] * d[j]
            g = g + slope * d[i]
        return g

    def _title(self) -> str:
        return "Quadratic response surface"

    def _tables(self) -> list[Table]:
        columns = (self.center, self.center.values(), self.gradient, np.diag(self.hessian))
        return [Table(list(zip(*columns, strict=True)), ("variable", "center", "dg/dx", "d2g/dx2"))]

    def _columns(self) -> Columns:
        slopes = {"gradient": self.gradient, "second_derivative": np.diag(self.hessian)}
        return by_name("variable", {"center": self.center}) | slopes


def saturated_design(
    space: Space, center: FloatArray, step: float, cross_terms: bool
) -> FloatArray:
    """Return the centre, a point each way along each variable, and one for each pair.

    A variable is moved by ``step`` in its own normal score, so it stays inside its support.
    """
    n, curved = len(center), bool(space.curved_copulas)
    axes = step * (
        np.eye(n) if curved or space.inverse_cholesky is None else space.inverse_cholesky.T
    )
    pairs = itertools.combinations(axes, 2) if cross_terms else ()
    moves = np.vstack([0 * center, axes, -axes, *(a + b for a, b in pairs)])
    return space.from_scores(space.scores(center) + moves) if curved else center + moves


def fit_surface(names: tuple[str, ...], x: FloatArray, g: FloatArray) -> QuadraticSurface:
    """Interpolate g on a `saturated_design`, whose physical points are ``x``."""
    n = len(names)
    ahead, behind = (np.diag(x[first : first + n]) - x[0] for first in (1, n + 1))
    rise_ahead, rise_behind = g[1 : n + 1] - g[0], g[n + 1 : 2 * n + 1] - g[0]
    half = (rise_ahead / ahead - rise_behind / behind) / (ahead - behind)
    hessian = np.diag(2 * half)
    if len(g) > 2 * n + 1:
        i, j = np.triu_indices(n, 1)
        twist = g[2 * n + 1 :] - g[0] - rise_ahead[i] - rise_ahead[j]
        hessian[i, j] = hessian[j, i] = twist / (ahead[i] * ahead[j])
    return QuadraticSurface(
        center=dict(zip(names, x[0].tolist(), strict=True)),
        value=float(g[0]),
        gradient=rise_ahead / ahead - half * ahead,
        hessian=hessian,
    )


def nearest_chord_zero(space: Space, points: FloatArray, g: FloatArray) -> FloatArray | None:
    """Return the nearest zero of the straight lines from a design's centre through its axis points.

    The lines are straight in physical units, and so see a heavy tail that a quadratic can miss.
    """
    axes = slice(1, 2 * points.shape[1] + 1)
    x, falls = space.to_physical(points[: axes.stop]), (g[0] - g[axes]) * np.sign(g[0]) > 0
    shares = g[0] / (g[0] - g[axes][falls])
    with np.errstate(all="ignore"):  # a zero may lie outside a variable's support
        zeros = space.to_standard(x[0] + shares[:, None] * (x[axes][falls] - x[0]))
    zeros = zeros[np.isfinite(zeros).all(axis=1)]
    return zeros[np.argmin((zeros**2).sum(axis=1))] if len(zeros) else None


class StandardSurface:
    """A fitted surface as a function of standard normal variables."""

    def __init__(self, surface: QuadraticSurface, space: Space) -> None:
        self._surface, self._space = surface, space
        self._center = np.array(list(surface.center.values()))

    def value(self, u: FloatArray) -> float:
        surface, d = self._surface, self._space.to_physical(u) - self._center
        return float(surface.value + d @ (surface.gradient + surface.hessian @ d / 2))

    def gradient(self, u: FloatArray) -> FloatArray:
        d = self._space.to_physical(u) - self._center
        return self._space.standard_gradient(u, self._surface.gradient + d @ self._surface.hessian)

    def design_point(self, start: FloatArray, scale: float) -> FloatArray | None:
        """Return the zero that is locally nearest the origin, searching from ``start``.

        A quadratic turns back and crosses zero again where the model was never run, so the search
        is local, unlike that of FORM. ``scale`` is the size of g's changes over the design.
        """
        from scipy.optimize import minimize

        # The logarithmic growth tames a variable with a heavy tail, and keeps the same zeros.
        on_surface = {
            "type": "eq",
            "fun": lambda u: np.arcsinh(self.value(u) / scale),
            "jac": lambda u: np.nan_to_num(self.gradient(u) / np.hypot(scale, self.value(u))),
        }
        # Starting to one side lets the search leave a saddle on a line of symmetry.
        aside = 0.05 * np.sin(np.arange(1.0, len(start) + 1)) / math.sqrt(len(start))
        with np.errstate(all="ignore"):
            u = minimize(
                lambda u: (u @ u / 2, u),
                start + aside,
                jac=True,
                method="SLSQP",
                constraints=[on_surface],
                options={"ftol": 1e-11, "maxiter": 100},
            ).x
            slope = self.gradient(u)
            size = math.hypot(*slope)  # its square may overflow
            sideways = u - (u @ (slope / size)) * (slope / size)
            stationary = abs(self.value(u)) < 1e-6 * size and np.linalg.norm(sideways) < 1e-2
        return u if stationary and np.linalg.norm(u) < FARTHEST else None

    def curvature_factor(self, u: FloatArray, beta: float) -> float:
        """Return Breitung's factor on the first-order probability."""
        slope, steps = self.gradient(u), 1e-4 * np.eye(len(u))
        hessian = (self.gradient(u + steps) - self.gradient(u - steps)) / 2e-4
        size = math.hypot(*slope)
        tangent = np.eye(len(u)) - np.outer(slope / size, slope / size)
        curvatures = np.linalg.eigvalsh(tangent @ (hessian + hessian.T) @ tangent / (2 * size))
        return math.exp(-0.5 * float(np.log(np.maximum(1 + beta * curvatures, 1e-2)).sum()))
