"""The shape of a fragility curve, for many sets of parameters at once.

The last axis of ``parameters`` is ``(a, b)`` for the curve ``Phi(b x - a)`` in the log intensity
``x``: the median is ``exp(a / b)`` and the dispersion ``1 / b``. A cloud with collapses has a
second pair for its collapse curve, and reaches the limit by either route.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fastrel._checks import FloatArray

LEAST_SLOPE = 1e-12  # stands for a curve that does not rise
LOG_RANGE = 750.0  # past it, exp gives zero or infinity


def routes(parameters: FloatArray) -> list[tuple[FloatArray, FloatArray]]:
    """Return ``(a, b)`` of each way to reach the limit."""
    return [(parameters[..., i], parameters[..., i + 1]) for i in range(0, parameters.shape[-1], 2)]


def probability(parameters: FloatArray, x: ArrayLike) -> FloatArray:
    """Return the probability of reaching the limit at the log intensity ``x``."""
    total = np.zeros(())
    for a, b in routes(parameters):
        total = total + (1 - total) * ndtr(b * np.asarray(x) - a)
    return total


def log_quantile(parameters: FloatArray, level: float | FloatArray) -> FloatArray:
    """Return the log intensity at which the probability is ``level``."""

    def first_route(p: ArrayLike) -> FloatArray:
        each = [(a + ndtri(p)) / b for a, b in routes(parameters)]
        return np.clip(np.min(each, axis=0), -LOG_RANGE, LOG_RANGE)

    high = first_route(level)
    if parameters.shape[-1] == 2:
        return high
    low = first_route(level / 2)  # a union is at most the sum of its parts
    for _ in range(60):
        middle = (low + high) / 2
        reached = probability(parameters, middle) >= level
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def slope(parameters: FloatArray) -> FloatArray:
    """Return one over the dispersion, which is half the log distance from 16% to 84%."""
    if parameters.shape[-1] == 2:
        return parameters[..., 1]
    width = log_quantile(parameters, ndtr(1.0)) - log_quantile(parameters, ndtr(-1.0))
    return np.where(width > 0, 2 / np.maximum(width, 1e-300), LEAST_SLOPE)
