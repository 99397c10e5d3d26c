"""Distributions made from another: truncated, the largest of n, shifted and stretched."""

import math
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, number
from fastrel._errors import InputError
from fastrel.probability import _standard
from fastrel.probability._distribution import Distribution, show_keywords
from fastrel.probability._tails import log_average

# A slice with less than this share of the tail it is cut from is integrated from the density,
# since the difference of two tail probabilities would lose its digits.
_LOG_THIN = math.log(1e-4)


class Truncated(Distribution):
    """``of`` given that it lies between ``low`` and ``high``. See ``Distribution.truncated``."""

    family = "truncated"
    _parameters = ("of", "low", "high")
    of: Distribution
    low: float
    high: float
    _log_outside: tuple[float, float]  # the probabilities cut off below and above
    _log_kept: float

    def __init__(
        self, *, of: Distribution, low: float | None = None, high: float | None = None
    ) -> None:
        if low is None and high is None:
            raise InputError("a truncated distribution needs low=, high= or both")
        low = -math.inf if low is None else number("low", low, allow_inf=True)
        high = math.inf if high is None else number("high", high, allow_inf=True)
        if low >= high:
            raise InputError(f"low must be below high; got low={low:g}, high={high:g}")
        empty = f"{of!r} has no probability between {low:g} and {high:g}"
        low, high = max(low, of.support[0]), min(high, of.support[1])
        if low >= high:
            raise InputError(empty)
        of = of.of if isinstance(of, Truncated) else of
        self.__dict__.update(of=of, low=low, high=high)
        with np.errstate(all="ignore"):
            log_kept = float(self._log_between(np.array([low]), np.array([high]))[0])
        if not math.isfinite(log_kept):
            raise InputError(empty)
        outside = _standard.log_ndtr([of.to_standard(low), -of.to_standard(high)])
        self.__dict__.update(_log_kept=log_kept, _log_outside=tuple(outside.tolist()))

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def _log_between(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """The log probability of each interval before the cut; one end may be a single value."""
        a, b = self.of._to_standard_anywhere(low), self.of._to_standard_anywhere(high)
        mirrored = a > -b
        larger = _standard.log_ndtr(np.where(mirrored, -a, b))
        smaller = _standard.log_ndtr(np.where(mirrored, -b, a))
        share = np.log(-np.expm1(np.minimum(smaller - larger, 0.0)))
        log_mass = np.where(larger == -np.inf, -np.inf, larger + share)
        thin = share < _LOG_THIN
        if thin.any():
            start, width = np.broadcast_to(low, thin.shape)[thin], (high - low)[thin]
            log_mass[thin] = log_average(self.of._logpdf, start, width) + np.log(width)
        return log_mass

    def _from_standard(self, u: FloatArray) -> FloatArray:
        inside = [_standard.log_ndtr(sign * u) + self._log_kept for sign in (1, -1)]
        below, above = map(np.logaddexp, self._log_outside, inside)
        x = self.of._from_standard(_standard.from_log_tails(below, above))
        for index, side in enumerate((-1, 1)):
            outside = self._log_outside[index]
            smaller_tail = min(outside, float(np.log(-np.expm1(outside))))
            thin = (side * u >= 0) & (inside[index] < smaller_tail + _LOG_THIN)
            if thin.any():
                near = self._step_inside(self.support[index], -side, inside[index][thin])
                x[thin] = np.where(np.isfinite(near), near, x[thin])
            x[side * u == np.inf] = self.support[index]
        return np.clip(x, self.low, self.high)

    def _step_inside(self, end: float, direction: int, log_mass: FloatArray) -> FloatArray:
        """The far side of a thin slice. The density hardly varies, so each pass gains digits."""
        start, width = np.full_like(log_mass, end), np.zeros_like(log_mass)
        for _ in range(5):
            log_pdf = log_average(self.of._logpdf_anywhere, start, width)
            width = direction * np.exp(log_mass - log_pdf)
        return end + width

    def _to_standard(self, x: FloatArray) -> FloatArray:
        below = self._log_between(np.array([self.low]), x)
        above = self._log_between(x, np.array([self.high]))
        return _standard.from_log_tails(below - self._log_kept, above - self._log_kept)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return self.of._logpdf(x) - self._log_kept

    def _keywords(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high}
        finite = {name: end for name, end in ends.items() if math.isfinite(end)}
        return {"of": self.of, **(finite or ends)}

    def __repr__(self) -> str:
        return f"{self.of!r}.truncated({self.low:.12g}, {self.high:.12g})"


class Maximum(Distribution):
    """The largest of ``n`` independent copies of ``of``. See ``Distribution.maximum_of``."""

    family = "maximum"
    _parameters = ("of", "n")
    of: Distribution
    n: float

    def __init__(self, *, of: Distribution, n: float) -> None:
        self.__dict__.update(of=of, n=number("n", n, above=0))

    @property
    def support(self) -> tuple[float, float]:
        return self.of.support

    # Raising F to the power n shifts the reduced Gumbel variate by ln n.

    def _from_standard(self, u: FloatArray) -> FloatArray:
        reduced = _standard.to_gumbel(u) + math.log(self.n)
        return self.of._from_standard(_standard.from_gumbel(reduced))

    def _to_standard(self, x: FloatArray) -> FloatArray:
        reduced = _standard.to_gumbel(self.of._to_standard_anywhere(x))
        return _standard.from_gumbel(reduced - math.log(self.n))

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_cdf = _standard.log_ndtr(self.of._to_standard_anywhere(x))
        log_pdf = math.log(self.n) + (self.n - 1) * log_cdf + self.of._logpdf(x)
        return np.where(log_cdf == -np.inf, -np.inf, log_pdf)

    def _maximum_of(self, n: float) -> Distribution:
        return self.of.maximum_of(n * self.n)

    def __repr__(self) -> str:
        return f"{self.of!r}.maximum_of({self.n:.12g})"


class Rescaled(Distribution):
    """``of``, shifted and stretched to other moments. See ``Distribution.with_moments``."""

    family = "rescaled"
    _parameters = ("of", "mean", "std")
    of: Distribution
    _factor: float
    _shift: float

    def __init__(self, *, of: Distribution, mean: float, std: float) -> None:
        factor = std / of.std
        shift = mean - factor * of.mean
        self.__dict__.update(of=of, _moments=(mean, std), _factor=factor, _shift=shift)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.of.support
        return self._shift + self._factor * low, self._shift + self._factor * high

    def _original(self, x: FloatArray) -> FloatArray:
        return np.clip((x - self._shift) / self._factor, *self.of.support)

    def _from_standard(self, u: FloatArray) -> FloatArray:
        return self._shift + self._factor * self.of._from_standard(u)

    def _to_standard(self, x: FloatArray) -> FloatArray:
        return self.of._to_standard_anywhere(self._original(x))

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return self.of._logpdf(self._original(x)) - math.log(self._factor)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Rescaled(of=self.of, mean=mean, std=std)

    def __repr__(self) -> str:
        return f"{self.of!r}.with_moments({show_keywords({'mean': self.mean, 'std': self.std})})"
