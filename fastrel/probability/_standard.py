"""The standard normal distribution on arrays of any shape, without importing SciPy."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray
from fastrel._kernels import core

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LOG_EPSILON = -37.0  # below this, -log(1 - p) and p are the same double


def _apply(name: str, values: ArrayLike) -> FloatArray:
    x = np.asarray(values, dtype=np.float64)
    out = np.empty(x.shape)
    core.apply(name, x.ravel(), out.reshape(-1))
    return out


def ndtr(u: ArrayLike) -> FloatArray:
    """Phi(u)."""
    return _apply("ndtr", u)


def log_ndtr(u: ArrayLike) -> FloatArray:
    """log Phi(u)."""
    return _apply("log_ndtr", u)


def ndtri(p: ArrayLike) -> FloatArray:
    """The inverse of Phi."""
    return _apply("ndtri", p)


def ndtri_exp(log_p: ArrayLike) -> FloatArray:
    """The inverse of log Phi."""
    return _apply("ndtri_exp", log_p)


def log_density(u: FloatArray) -> FloatArray:
    """log phi(u)."""
    return -0.5 * u * u - LOG_ROOT_TWO_PI


def from_tails(below: FloatArray, above: FloatArray) -> FloatArray:
    """The u with these probabilities below and above it, taken from the smaller one."""
    u = ndtri(np.minimum(below, above))
    return np.where(below <= above, u, -u)


def from_log_tails(below: FloatArray, above: FloatArray) -> FloatArray:
    """As ``from_tails``, given the logarithms."""
    u = ndtri_exp(np.minimum(below, above))
    return np.where(below <= above, u, -u)


def to_gumbel(u: FloatArray) -> FloatArray:
    """The reduced Gumbel variate -log(-log Phi(u)), from which every extreme-value law follows."""
    y = -np.log(-log_ndtr(u))
    far = u > 30.0
    if far.any():
        y[far] = -log_ndtr(-u[far])
    return y


def from_gumbel(y: FloatArray) -> FloatArray:
    """The inverse of ``to_gumbel``."""
    u = ndtri_exp(-np.exp(-y))
    far = y > -_LOG_EPSILON
    if far.any():
        u[far] = -ndtri_exp(-y[far])
    return u
