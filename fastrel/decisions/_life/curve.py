"""Add up weighted lives, and turn the sums into yearly probabilities with their errors."""

from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray

# Lives are dealt out to so many batches, whose scatter gives every error to about 4%.
BATCHES = 256
_ROUNDING = 1e-12  # of the lives: fewer are lost in the subtraction of those that failed
_LOPSIDED = 0.15  # the CoV of the mean weight, when some 40 lives carry it


class Lives(NamedTuple):
    """The chances of a first failure by year and life, and the lives' weights."""

    first_failures: FloatArray
    weights: FloatArray

    def batched(self) -> FloatArray:
        """Return rows of counts, of weights, and of each year's weighted chances, by batch."""
        years, size = self.first_failures.shape
        width = min(size, BATCHES)
        rows = np.zeros((2 + years, -(-size // width) * width))
        rows[0, :size], rows[1, :size] = 1.0, self.weights
        np.multiply(self.first_failures, self.weights, out=rows[2:, :size])
        return rows.reshape(len(rows), -1, width).sum(axis=1)


class Estimates(NamedTuple):
    values: FloatArray
    covs: FloatArray  # infinite where the value is 0


class LifeCurve(NamedTuple):
    """For each year to come, given the years survived; ``survival`` is the chance of those."""

    cumulative: Estimates
    annual: Estimates
    hazard: Estimates
    survival: float


class Batches:
    """Running sums. Unless the weights are ``normalised``, their mean is not known to be 1."""

    def __init__(self, years: int, survived: int, *, normalised: bool) -> None:
        self._sums = np.zeros((2 + years, BATCHES))
        self._survived, self._normalised = survived, normalised
        self.size = 0

    def add(self, rows: FloatArray) -> None:
        """Add a block's rows. Its size is a power of two, unless it is the last."""
        first = self.size % BATCHES
        self._sums[:, first : first + rows.shape[1]] += rows
        self.size += int(rows[0].sum())

    @property
    def cumulative(self) -> FloatArray:
        """The sum of the weighted chances of failure up to each year, survived or not."""
        return self._sums[2:].sum(axis=1).cumsum()

    def curve(self) -> LifeCurve:
        sums = self._sums[:, self._sums[0] > 0]
        counts, weights, failures = sums[0], sums[1], sums[2:]
        # The known mean of the weights is the better start while failure is rare. Once it is
        # common, only the weights themselves keep what is left from being negative.
        rare = self._normalised and failures.sum() < counts.sum() / 2
        standing = (counts if rare else weights) - (failures.cumsum(axis=0) - failures)
        failures, standing = failures[self._survived :], standing[self._survived :]
        start = standing[0].sum() / (counts if rare else weights).sum() if weights.any() else 0.0
        curves = [
            _ratio(failures.cumsum(axis=0), standing[:1]),
            _ratio(failures, standing[:1]),
            _hazard(failures, standing),
        ]
        # Where one life carries all the weight, a ratio has no scatter, and yet is not known.
        if (lopsided := _ratio(standing[:1], counts[None]).covs[0]) > _LOPSIDED:
            curves = [own._replace(covs=np.maximum(own.covs, lopsided)) for own in curves]
        return LifeCurve(curves[0], curves[1], curves[2], float(start))


def _hazard(failures: FloatArray, standing: FloatArray) -> Estimates:
    """Once no life is left, the hazard is not known, and is given as 1."""
    hazard, left = _ratio(failures, standing), standing.sum(axis=1)
    known = left > _ROUNDING * left[0]
    return Estimates(np.where(known, hazard.values, 1.0), np.where(known, hazard.covs, np.inf))


@np.errstate(all="ignore")
def _ratio(top: FloatArray, bottom: FloatArray) -> Estimates:
    """Return the ratio of the sums along each row, with its error by the delta method."""
    size, total = top.shape[1], top.sum(axis=1)
    values = total / bottom.sum(axis=1)
    misfits = (top - values[:, None] * bottom) / total[:, None]
    covs = np.sqrt(np.einsum("ij,ij->i", misfits, misfits) * np.divide(size, size - 1))
    seen = (total > 0) & (values > 0) & np.isfinite(values)
    return Estimates(
        np.where(seen, np.minimum(values, 1.0), 0.0),
        np.where(seen & ~np.isnan(covs), covs, np.inf),
    )
