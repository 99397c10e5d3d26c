"""The densities from which lasting variables and loads are drawn, in standard normal space."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel.probability._internal import ndtri
from fastrel.reliability._internal import NormalMixture, fit_mixture

_WIDE_SHARE = 0.05  # of the samples, against failure where none was found
_WIDE_RADIUS, _WIDEST = 4.0, 2.5  # a typical wide sample is as far out as a typical failure
_FIT_POINTS, _FIT_POINTS_PER_VARIABLE = 300, 30
_SAME_CENTRE = 1.0  # standard deviations: a component this near covers the point already
_FOUND_SHARE = 0.15


class Density(Protocol):
    def draw(self, size: int, stream: Stream, block: int) -> tuple[FloatArray, FloatArray]:
        """Return independent points, one to a row, and the logarithms of their weights."""


class Mixed(NamedTuple):
    """A mixture of normal densities. Without one, the variables' own."""

    dimension: int
    mixture: NormalMixture | None = None

    def draw(self, size: int, stream: Stream, block: int) -> tuple[FloatArray, FloatArray]:
        z, mixture = stream.normal((size, self.dimension + 1), block), self.mixture
        if mixture is None:
            return z[:, 1:], np.zeros(size)
        # The spare variate picks the component. Each point must be a draw of its own, since the
        # intervals of one life multiply.
        k, z = np.searchsorted(_thresholds(mixture), z[:, 0]), z[:, 1:]
        axes = mixture.axes.take(k, axis=0)
        stretch = (mixture.along - mixture.across).take(k) * np.einsum("ij,ij->i", z, axes)
        points = z * mixture.across.take(k)[:, None]
        points += (mixture.distances.take(k) + stretch)[:, None] * axes
        return points, mixture.log_weights(points)

    def draw_pairs(self, shape: tuple[int, ...], stream: Stream, block: int) -> tuple[Any, Any]:
        """Return a plain point and one of the mixture for each entry, and their weights.

        The axes come first, then the pair. With the balance heuristic (Veach & Guibas 1995) the two
        weights add up to nearly 1 where every value fails. A single weighted point would give a
        weak structure a chance of survival near +1 or -1, and their products would never settle.
        """
        size = math.prod(shape)
        plain = stream.child(0).normal((size, self.dimension), block)
        if self.mixture is None:
            return plain.T.reshape(-1, 1, *shape), np.ones((1, *shape))
        aimed, log_weights = self.draw(size, stream.child(1), block)
        ratios = np.exp(-np.array([self.mixture.log_weights(plain), log_weights]).clip(-700))
        points = np.stack([plain.T, aimed.T], axis=1)
        return points.reshape(-1, 2, *shape), (1 / (1 + ratios)).reshape(2, *shape)


def _thresholds(mixture: NormalMixture) -> FloatArray:
    return ndtri(mixture.shares.cumsum()[:-1])


def fitted(points: FloatArray, stream: Stream, most: int) -> NormalMixture:
    """Return a mixture of at most so many components that follows the points."""
    step = -(-len(points) // fit_size(points.shape[1]))
    return fit_mixture(np.ascontiguousarray(points[::step]), stream, most)


def fit_size(dimension: int) -> int:
    return _FIT_POINTS + _FIT_POINTS_PER_VARIABLE * dimension


def covering(mixture: NormalMixture | None, centres: FloatArray) -> NormalMixture | None:
    """Return the mixture with a component at each centre that it does not cover yet."""
    known = np.zeros((1, centres.shape[1]))
    known = known if mixture is None else np.vstack([known, mixture.centres])
    before = len(known)
    for centre in centres:
        if np.linalg.norm(known - centre, axis=1).min() > _SAME_CENTRE:
            known = np.vstack([known, centre])
    if len(known) == before:
        return mixture
    new = NormalMixture.around(known[before:])
    return new if mixture is None else mixture.joined(new, _FOUND_SHARE)


def guarded(dimension: int, mixture: NormalMixture | None, own_share: float = 0.0) -> Mixed:
    """Add a wide component, and a share of the variables' own density, which bounds the weights."""
    if mixture is None:
        return Mixed(dimension)
    origin = np.zeros((1, dimension))
    if own_share:
        mixture = mixture.joined(NormalMixture.around(origin), own_share)
    spread = min(math.sqrt(1 + _WIDE_RADIUS**2 / dimension), _WIDEST)
    return Mixed(dimension, mixture.joined(NormalMixture.around(origin, spread), _WIDE_SHARE))
