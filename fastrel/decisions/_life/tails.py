"""The tails of a rising function of a standard normal variable, from tables of its values."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel.probability._internal import log_ndtr

# The logarithm of a tail is interpolated between normal scores, and is 0 beyond them (1e-44).
_STEP, _REACH = 1 / 128, 14
SCORES = np.arange(-2 * _REACH / _STEP, 2 * _REACH / _STEP + 1) * (_STEP / 2)  # and midpoints
TABLE_ERROR = 1e-4  # relative: a tenth of it in an open tail, a few times it very close to a bound
_CHECKED = np.abs(SCORES[1::2]) < 6  # further out, a bounded variable runs out of digits
_MOST_MISFIT = _STEP / 10  # of a midpoint's score; at a jump or a plateau it is half a step
_EVEN_CELLS = 16_384
_LOG_NOTHING = -1e3  # its exponential is 0


class Tails:
    """``values`` are the function's at SCORES. Unless it ``is_sound``, it may jump or turn."""

    def __init__(self, values: FloatArray) -> None:
        knots = values[::2]
        kept = np.isfinite(knots) & (np.diff(knots, prepend=-np.inf) > 0)
        self._knots, self._scores = knots[kept], SCORES[::2][kept]
        finite = values[np.isfinite(values)]
        self.is_sound = bool(
            kept[:-1][_CHECKED].all()
            and not np.isnan(values).any()
            and (np.diff(finite) >= -1e-12 * np.abs(finite[1:])).all()
            and self._misfit(values[1::2][_CHECKED], SCORES[1::2][_CHECKED]) < _MOST_MISFIT
        )

    def _misfit(self, values: FloatArray, scores: FloatArray) -> float:
        return float(np.abs(np.interp(values, self._knots, self._scores) - scores).max())

    @functools.cached_property
    def above(self) -> Callable[[Any], FloatArray]:
        """The probability of exceeding each value."""
        return _tail(self._knots, self._scores)

    @functools.cached_property
    def below(self) -> Callable[[Any], FloatArray]:
        mirrored = _tail(-self._knots[::-1], -self._scores[::-1])
        return lambda values: mirrored(-values)


def _tail(knots: FloatArray, scores: FloatArray) -> Callable[[Any], FloatArray]:
    """A table in even steps needs no search, and is four times as quick where it is as good."""
    logs = log_ndtr(-scores)
    low, middle, high = np.interp([-2.0, 0.0, 2.0], scores, knots)
    # Even in arcsinh(x), the steps serve a heavy tail too.
    first, last = np.arcsinh((knots[[0, -1]] - middle) / (high - low))
    places = middle + (high - low) * np.sinh(np.linspace(first, last, _EVEN_CELLS + 1))
    table = np.append(np.interp(places, knots, logs), _LOG_NOTHING)
    slopes, per_unit = np.append(np.diff(table), 0.0), _EVEN_CELLS / (last - first)

    def log_tail(values: Any) -> FloatArray:
        place = np.arcsinh((values - middle) * (1 / (high - low))) - first
        place = np.clip(place * per_unit, 0, _EVEN_CELLS + 1)
        cell = np.asarray(place).astype(np.intp)  # that of a NaN is clipped
        return table.take(cell, mode="clip") + (place - cell) * slopes.take(cell, mode="clip")

    # The allowance grows with the logarithm, so that only remote values are less accurate.
    allowed = TABLE_ERROR / 10 * np.maximum(-logs[:-1] / 30, 1.0) ** 2
    if (np.abs(log_tail(knots[:-1]) - logs[:-1]) < allowed).all():
        return lambda values: np.exp(log_tail(values))
    return lambda values: np.exp(np.interp(values, knots, logs, 0.0, -np.inf))
