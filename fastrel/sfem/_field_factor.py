"""Factorise a field's correlation matrix, R = L L', as cheaply as its correlation length allows.

Short lengths give a band, and long ones a low rank. Plain Cholesky fails on the second kind,
where R is singular to rounding.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel.sfem._skyline import IndexArray

MAX_DENSE_POINTS = 8000  # 0.5 GB
_ROUNDING = 2e-15
_FAR = 1e3  # in correlation lengths; both kernels underflow to zero there


def in_lengths(points: FloatArray, lengths: tuple[float, float]) -> FloatArray:
    """Return the points in units of the correlation lengths, which may be zero or infinite."""
    if lengths == (0, 0):
        return np.column_stack([_FAR * np.argsort(np.lexsort(points.T)), np.zeros(len(points))])
    scaled = np.empty_like(points)
    same = 1e-9 * np.ptp(points, axis=0).max()
    for axis, length in enumerate(lengths):
        values = points[:, axis] - points[:, axis].min()
        if length > same:
            scaled[:, axis] = values / length
        else:  # only points that share this coordinate, but for rounding, are correlated
            order = np.argsort(values)
            scaled[order, axis] = _FAR * np.cumsum(np.diff(values[order], prepend=0.0) > same)
    return scaled


def factorise(
    points: FloatArray,
    kernel: str,
    truncation: float,
    transform: Callable[[FloatArray], FloatArray] | None = None,
) -> tuple[IndexArray, FloatArray | sparse.csr_array]:
    """Return an order of the points, and L for that order; ``points`` are in correlation lengths.

    No entry of R is missed by more than ``truncation`` times the range of its entries. That range
    is what makes forces vary, and it is tiny at long lengths. ``transform`` maps the kernel's
    values to the entries of R.
    """

    def correlation(squares: FloatArray) -> FloatArray:
        distances = squares if kernel == "gaussian" else np.sqrt(squares, out=squares)
        np.negative(np.minimum(distances, 100.0, out=distances), out=distances)  # no subnormals
        values = np.exp(distances, out=distances)
        return values if transform is None else transform(values)

    extent = np.ptp(points, axis=0)
    lowest = float(correlation(np.array([extent @ extent]))[0])
    if 1 - lowest <= _ROUNDING:
        return np.arange(len(points)), np.ones((len(points), 1))
    tolerance = max(truncation * (1 - lowest), _ROUNDING)
    axis = int(np.argmax(extent))
    order = np.lexsort((points[:, 1 - axis], points[:, axis]))
    points = points[order]
    reach = -math.log(tolerance) if kernel == "exponential" else math.sqrt(-math.log(tolerance))
    ahead = np.searchsorted(points[:, axis], points[:, axis] + reach, side="right")
    width = int((ahead - np.arange(len(points))).max())
    if width <= max(1, len(points) // 3) and width * len(points) <= MAX_DENSE_POINTS**2 // 4:
        factor = _banded(points, width, correlation)
        if factor is not None:
            return order, factor
    pivots, factor = _pivoted(points, correlation, tolerance)
    return order[pivots], factor


def _banded(
    points: FloatArray, width: int, correlation: Callable[[FloatArray], FloatArray]
) -> sparse.csr_array | None:
    """Return the Cholesky factor of a band, or None where it is singular."""
    n = len(points)
    band = np.zeros((width, n))
    x, y = np.ascontiguousarray(points.T)
    for k in range(width):
        band[k, : n - k] = correlation((x[k:] - x[: n - k]) ** 2 + (y[k:] - y[: n - k]) ** 2)
    factor, failed = lapack.dpbtrf(band, lower=1)
    if failed:
        return None
    return sparse.dia_array((factor, -np.arange(width)), shape=(n, n)).tocsr()


def _pivoted(
    points: FloatArray, correlation: Callable[[FloatArray], FloatArray], tolerance: float
) -> tuple[IndexArray, FloatArray]:
    """Stop the pivoted Cholesky factorisation once no point has variance left to explain."""
    n = len(points)
    if n > MAX_DENSE_POINTS:
        raise InputError(
            f"at this correlation length a field can cover {MAX_DENSE_POINTS:,} elements; got "
            f"{n:,}. Use fewer divisions, or independent fields for groups of members"
        )
    matrix = np.zeros((n, n))
    x, y = np.ascontiguousarray(points.T)
    # A regular frame has tied pivots. Were rounding left to choose among them, one seed would give
    # other samples with another LAPACK; uneven weights make the choice clear.
    weights = 1 + 0.1 * (np.arange(n) * 0.6180339887498949 % 1)
    for first in range(0, n, 32):  # a strip at a time stays in cache; LAPACK reads one triangle
        rows = slice(first, first + 32)
        squares = (x[rows, None] - x[first:]) ** 2 + (y[rows, None] - y[first:]) ** 2
        matrix[rows, first:] = correlation(squares) * (weights[rows, None] * weights[first:])
    factor, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=tolerance, lower=1, overwrite_a=1)
    order, factor = pivots.astype(np.intp) - 1, np.tril(factor[:, :rank])
    factor /= weights[order, None]
    return order, factor
