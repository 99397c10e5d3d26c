"""The place and shape of a cloud of points, as far as they differ from a standard normal one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray

_FEW_VARIABLES = 6  # up to here every axis is fitted, whether or not it stands out
_POINTS_PER_AXIS = 4
_THINNEST = 1e-7  # the eigenvalues of a covariance are good to no more than the square of this


class Ellipsoid(NamedTuple):
    """Has the deviations ``scales`` along the rows of ``axes``, and 1 in every other direction."""

    centre: FloatArray
    axes: FloatArray
    scales: FloatArray

    @classmethod
    def around(
        cls, points: FloatArray, independent: float, hints: Callable[[], FloatArray] | None = None
    ) -> "Ellipsoid":
        """Fit points that are worth so many independent ones.

        If they are too few to show every axis, ``hints`` gives directions that may be thin.
        """
        size, dimension = points.shape
        centre = np.full(size, 1 / size) @ points
        offsets, basis = points - centre, None
        room = int(independent / _POINTS_PER_AXIS) - 1
        if room < 1:
            return cls(centre, np.empty((0, dimension)), np.empty(0))
        if dimension > room:  # try the direction of the centre, and the variables that stand out
            odd = np.argsort(-np.abs(np.log(offsets.var(axis=0) + 1e-300)))[: room // 2]
            rows = [
                centre,
                odd[:, None] == np.arange(dimension),
                *([hints()[:room]] if hints else []),
            ]
            basis = np.linalg.qr(np.vstack(rows).T)[0]
            offsets = offsets @ basis
        variances, axes = np.linalg.eigh(offsets.T @ offsets / size)
        scales = np.sqrt(np.maximum(variances, _THINNEST**2))
        # By chance alone, the deviations of a round cloud lie this far from 1 (Marchenko-Pastur).
        chance = math.sqrt(len(scales) / independent)
        kept = (np.abs(scales - 1) > chance) | (dimension <= _FEW_VARIABLES)
        axes = axes if basis is None else basis @ axes
        return cls(centre, np.ascontiguousarray(axes.T[kept]), scales[kept])

    def whitened(self, points: FloatArray) -> FloatArray:
        offsets = points - self.centre
        return offsets + (offsets @ self.axes.T) @ (self.axes * (1 / self.scales - 1)[:, None])

    def stretched(self, white: FloatArray) -> FloatArray:
        """Undo ``whitened``, but for the centre."""
        return white + (white @ self.axes.T) @ (self.axes * (self.scales - 1)[:, None])


def squares(rows: FloatArray) -> FloatArray:
    """Return the squared length of each row."""
    return np.asarray((rows * rows) @ np.ones(rows.shape[1]))
