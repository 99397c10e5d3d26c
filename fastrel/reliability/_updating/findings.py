"""All of a problem's evidence as one likelihood in standard normal space."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel.limit_state import BaseEvidence, Likelihood, Measured, Observed
from fastrel.reliability._updating.observables import Observable

BELOW_ZERO = -5e-324  # "at most this" is "less than 0"
_SURVEYED = 128  # points, at which each quantity's spread is taken
_RESOLUTION = 1e-10  # of a quantity's size: a finer error would be lost in its rounding


class Readings(NamedTuple):
    """All that repeated readings say: their weighted ``mean``, and its ``std``.

    Their joint density is the mean's times ``exp(log_factor)``. ``scatter`` is chi-squared with
    ``dof`` degrees of freedom if their errors are as stated.
    """

    mean: float
    std: float
    log_factor: float
    scatter: float
    dof: int

    @classmethod
    def of(cls, item: Measured) -> "Readings":
        values = np.array(item.values)
        stds = np.broadcast_to(item.error_std, values.shape)
        weights = (stds.min() / stds) ** 2
        mean = float(values[0] + np.average(values - values[0], weights=weights))
        std, dof = float(stds.min() / math.sqrt(weights.sum())), len(values) - 1
        with np.errstate(over="ignore"):
            scatter = float((((values - mean) / stds) ** 2).sum())
        volume = np.log(stds).sum() - math.log(std) + dof * math.log(2 * math.pi) / 2
        return cls(mean, std, float(-scatter / 2 - volume), scatter, dof)


class Verdict(NamedTuple):
    """What the evidence says of some points. Each part is NaN where it is not defined."""

    unmet: FloatArray  # negative where every inequality holds
    log_likelihood: FloatArray  # of the rest, less ``log_constant``
    residuals: FloatArray  # a column for each Measured, in standard deviations of its error


class Findings:
    """Inequalities, measurements and likelihoods, each on its quantity or on a stand-in for it."""

    def __init__(
        self, items: Sequence[BaseEvidence], quantities: Sequence[Observable], dimension: int
    ) -> None:
        self.items, self.quantities, self.dimension = items, quantities, dimension
        self.observed, self.measured, self.others = (
            [k for k, item in enumerate(items) if isinstance(item, kind)]
            for kind in (Observed, Measured, Likelihood)
        )
        self.readings = [Readings.of(item) for item in items if isinstance(item, Measured)]
        self.spreads = self._surveyed()
        self._means = np.array([each.mean for each in self.readings])
        sizes = np.maximum(np.abs(self._means), self.spreads[self.measured])
        self.stds = np.maximum([each.std for each in self.readings], _RESOLUTION * sizes)

    def _surveyed(self) -> FloatArray:
        u, spreads = Stream(0).normal((_SURVEYED, self.dimension)), np.ones(len(self.items))
        for k in self.observed + self.measured:
            values = np.sort(self.quantities[k](u))
            if len(values := values[np.isfinite(values)]):
                middle = values[len(values) * 3 // 4] - values[len(values) // 4]
                spreads[k] = middle or values[-1] - values[0] or abs(values[0]) or 1.0
        return spreads

    def on(self, quantities: Sequence[Observable]) -> "Findings":
        """Return the same evidence, with other functions for its quantities."""
        other = copy.copy(self)
        other.quantities = quantities
        return other

    def blurred(self, stds: FloatArray) -> "Findings":
        """Return the same evidence with measurement errors of at least ``stds``."""
        other = copy.copy(self)
        other.stds = np.maximum(self.stds, stds)
        return other

    @property
    def log_constant(self) -> float:
        """What makes the measurements' likelihood a density."""
        factors = sum(each.log_factor for each in self.readings)
        return float(factors - np.log(self.stds * math.sqrt(2 * math.pi)).sum())

    def residuals(self, u: FloatArray) -> FloatArray:
        values = np.empty((len(self.measured), len(u)))
        for row, k in enumerate(self.measured):
            values[row] = (self.quantities[k](u) - self._means[row]) / self.stds[row]
        return values.T

    def jacobian(self, u: FloatArray) -> FloatArray:
        """Return the residuals' gradients, shape (points, measurements, variables)."""
        slopes = np.stack([self.quantities[k].slopes(u) for k in self.measured], axis=1)
        slopes /= self.stds[:, None]
        return np.where(np.abs(slopes) < 1e100, slopes, 0.0)

    def normals(self, u: FloatArray) -> FloatArray:
        """Return the directions in which the measurements vary at one point."""
        return self.jacobian(u[None])[0] if self.measured else np.empty((0, len(u)))

    def _term(self, k: int, u: FloatArray) -> FloatArray:
        """Return the logarithm of one Likelihood."""
        quantity = self.quantities[k]
        values = quantity(u)
        if not quantity.is_logarithm:
            # A solver's run that counts as failure gives minus infinity, and can explain nothing.
            values = np.log(np.where(values == -np.inf, 0.0, values))
        return np.where(values == np.inf, np.nan, values)

    def __call__(self, u: FloatArray, residuals: FloatArray | None = None) -> Verdict:
        """Judge points, whose residuals may be known. One item's "impossible" overrules a NaN."""
        residuals = self.residuals(u) if residuals is None else residuals
        margins = [self.quantities[k](u) / -self.spreads[k] for k in self.observed]
        terms = [self._term(k, u) for k in self.others]
        if self.measured:
            terms.append(-0.5 * np.einsum("ij,ij->i", residuals, residuals))
        unmet = margins[0] if margins else np.full(len(u), -1.0)
        for margin in margins[1:]:
            worst = np.fmax(unmet, margin)
            unmet = np.where(worst >= 0, worst, np.maximum(unmet, margin))
        total = terms[0] if terms else np.zeros(len(u))
        for term in terms[1:]:
            total = np.where(np.fmin(total, term) == -np.inf, -np.inf, total + term)
        return Verdict(unmet, total, residuals)

    def log_likelihood(self, u: FloatArray, residuals: FloatArray | None = None) -> FloatArray:
        """Return that of all the evidence, less ``log_constant``; NaN where that is in doubt."""
        unmet, total, _ = self(u, residuals)
        if not self.observed:
            return total
        return np.where((unmet >= 0) | (total == -np.inf), -np.inf, total + 0.0 * np.sign(unmet))

    def fail_at(self, u: FloatArray) -> NoReturn:
        """Raise the error for a point at which the evidence is not defined."""
        values = [
            self._term(k, u[None]) if k in self.others else quantity(u[None])
            for k, quantity in enumerate(self.quantities)
        ]
        self.quantities[int(np.isnan(values).argmax())].fail_at(u)
