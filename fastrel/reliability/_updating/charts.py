"""Coordinates that follow a measured surface, however thin and curved the posterior is about it.

With r(u) the measurements' residuals, the posterior is a standard normal density on the surface
(u, r(u)). A chart projects that surface onto its tangent plane at an anchor, so that linear
measurements leave a standard normal density in the chart's coordinates z, whatever their error.
Going back from z takes a small system of equations, with at most one for each measurement.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray

Residuals = Callable[[FloatArray], FloatArray]

_MOST_ITERATIONS = 16
_SOLVED = 1e-4  # in z, so in standard deviations of the posterior
_ROUNDING, _SOLVED_TO_ROUNDING = 1e-13, 0.05  # a step in u that is no step, and the miss it excuses
_LONGEST_STEP = 3.0
_SAME_ROOT = 1e-3


def _times(matrices: FloatArray, rows: FloatArray) -> FloatArray:
    """Multiply each row by its own matrix, or all by the only one."""
    if len(matrices) == 1:
        return np.asarray(rows @ matrices[0].T)
    return np.asarray(np.einsum("nij,nj->ni", matrices, rows))


class Charts(NamedTuple):
    """One chart for each point that it is used on, or one for all.

    The residuals' gradient at the anchor is ``mixes' diag(steepness) normals``.
    """

    normals: FloatArray  # (charts, p, variables)
    mixes: FloatArray  # (charts, p, measurements)
    steepness: FloatArray  # (charts, p)
    stretch: FloatArray  # of z against u, along each normal
    offset: FloatArray  # along the normals, z = offset + stretch * u near the anchor

    @classmethod
    def at(cls, u: FloatArray, residuals: FloatArray, jacobian: FloatArray) -> "Charts":
        if jacobian.shape[1] == 1:  # the usual case, and many times quicker
            steepness = np.linalg.norm(jacobian, axis=2)
            normals = jacobian / np.maximum(steepness, 1e-300)[:, :, None]
            mixes = np.ones((len(u), 1, 1))
        else:
            left, steepness, normals = np.linalg.svd(jacobian, full_matrices=False)
            mixes = left.transpose(0, 2, 1)
        stretch = np.hypot(1, steepness)
        charts, along = cls(normals, mixes, steepness, stretch, stretch), _times(normals, u)
        return charts._replace(offset=charts._heights(along, residuals) - stretch * along)

    def of(self, rows: Any) -> "Charts":
        return self if len(self.normals) == 1 else Charts(*(part[rows] for part in self))

    def _heights(self, along: FloatArray, residuals: FloatArray) -> FloatArray:
        return (along + self.steepness * _times(self.mixes, residuals)) / self.stretch

    def _spread(self, along: FloatArray) -> FloatArray:
        return _times(self.normals.transpose(0, 2, 1), along)

    def coordinates(self, u: FloatArray, residuals: FloatArray) -> FloatArray:
        along = _times(self.normals, u)
        return u + self._spread(self._heights(along, residuals) - along)

    def log_volume(self, jacobian: FloatArray) -> FloatArray:
        """Return log |dz/du| at points where the residuals have this gradient."""
        slopes = self.mixes @ jacobian @ self.normals.transpose(0, 2, 1)
        matrices = np.eye(slopes.shape[1]) + self.steepness[:, :, None] * slopes
        matrices /= self.stretch[:, :, None]
        if matrices.shape[1] == 1:
            return np.asarray(np.log(np.abs(matrices[:, 0, 0])))
        return np.asarray(np.linalg.slogdet(matrices)[1])

    def points(self, z: FloatArray, residuals_at: Residuals) -> tuple[FloatArray, FloatArray]:
        """Return u and its residuals for each z, by Broyden's method; NaN where it finds none.

        The start depends on z alone, so a chart reaches at most one point for each z.
        """
        wanted = _times(self.normals, z)
        rest, along = z - self._spread(wanted), (wanted - self.offset) / self.stretch
        u, found = np.full(z.shape, np.nan), np.full((len(z), self.mixes.shape[2]), np.nan)
        inverse = np.tile(np.eye(along.shape[1]), (len(z), 1, 1))
        rows, charts = np.arange(len(z)), self
        step = before = np.full(along.shape, np.inf)
        for iteration in range(_MOST_ITERATIONS):
            trial = rest + charts._spread(along)
            residuals = residuals_at(trial)
            miss = charts._heights(along, residuals) - wanted
            worst, stuck = np.abs(miss).max(axis=1), np.abs(step).max(axis=1) < _ROUNDING
            solved = worst < np.where(stuck, _SOLVED_TO_ROUNDING, _SOLVED)
            u[rows[solved]], found[rows[solved]] = trial[solved], residuals[solved]
            miss /= charts.stretch
            if not (going := np.flatnonzero(~solved & (worst < np.inf))).size:
                break
            if len(going) < len(rows):
                charts, rows = charts.of(going), rows[going]
                rest, along, wanted, miss, before, step, inverse = (
                    part[going] for part in (rest, along, wanted, miss, before, step, inverse)
                )
            if iteration:
                predicted = np.einsum("nij,nj->ni", inverse, miss - before)
                row = np.einsum("ni,nij->nj", step, inverse)
                row /= np.einsum("ni,ni->n", step, predicted)[:, None]
                inverse += (step - predicted)[:, :, None] * np.nan_to_num(row, posinf=0, neginf=0)[
                    :, None
                ]
            step, before = -np.einsum("nij,nj->ni", inverse, miss), miss
            step *= np.minimum(_LONGEST_STEP / np.abs(step).max(axis=1), 1.0)[:, None]
            along = along + np.nan_to_num(step)
        return u, found

    def reach(self, z: FloatArray, u: FloatArray, residuals_at: Residuals) -> Any:
        """Whether z leads back to u. Where the surface folds, another point has the same z."""
        return np.abs(self.points(z, residuals_at)[0] - u).max(axis=1) < _SAME_ROOT
