"""When each load is renewed, when pulses come, and when g is checked."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._errors import InputError

Indices: TypeAlias = NDArray[np.intp]

MAX_EVENTS = 10**6  # intervals and pulses in one life
_SAME = 1e-9  # the relative gap below which two rates, or two times, differ only by rounding
# A changing rate is held constant over steps that divide a month, and over ever shorter ones
# towards t = 0, where the rate of aftershocks or of early faults has a peak.
_RATE_STEPS_PER_YEAR, _MOST_RATE_STEPS = 1200, 240_000
_EARLY_TIMES = np.geomspace(1e-12, 1.0, 1000)


class LoadLevel(NamedTuple):
    """The loads that are renewed at the same moments."""

    per_year: float
    names: tuple[str, ...]


def nested_levels(rates: Mapping[str, float]) -> list[LoadLevel]:
    """Group the loads by their rates, the slowest first, and refuse intervals that do not nest."""
    levels: list[LoadLevel] = []
    for name in sorted(rates, key=rates.__getitem__):
        if levels and math.isclose(rates[name], levels[-1].per_year, rel_tol=_SAME):
            levels[-1] = LoadLevel(levels[-1].per_year, (*levels[-1].names, name))
        else:
            levels.append(LoadLevel(rates[name], (name,)))
    for slow, fast in itertools.pairwise(levels):
        if not is_whole(ratio := fast.per_year / slow.per_year):
            whole = max(round(ratio), 1)
            raise InputError(
                f"the intervals of {slow.names[0]!r} (per_year={slow.per_year:.10g}) and "
                f"{fast.names[0]!r} (per_year={fast.per_year:.10g}) do not nest: one of the first "
                f"holds {ratio:.10g} of the second, which must be a whole number, as with "
                f"per_year={fast.per_year / whole:.12g} for the first, or "
                f"{whole * slow.per_year:.12g} for the second"
            )
    return levels


def is_whole(value: float) -> bool:
    return math.isfinite(value) and math.isclose(value, round(value), rel_tol=_SAME)


def refuse_too_many(events: float, name: str) -> None:
    if not events <= MAX_EVENTS:
        raise InputError(
            f"{name!r} takes {events:,.0f} values in a life, and the limit is {MAX_EVENTS:,}; give "
            "its maximum in a longer interval, as in Renewed(load.maximum_of(1000), per_year=12)"
        )


class Calendar:
    """The life, cut into cells at the end of every year and of every interval of a load."""

    def __init__(self, years: int, levels: list[LoadLevel]) -> None:
        self.years, ends = years, np.arange(1.0, years + 1)
        if levels:
            rate = levels[-1].per_year
            refuse_too_many(rate * years, levels[-1].names[0])
            renewals = np.arange(1.0, math.ceil(rate * years)) / rate
            ends = np.union1d(ends, renewals[np.abs(renewals - renewals.round()) > _SAME * years])
        self.ends, self.starts = ends, np.r_[0.0, ends[:-1]]
        self.year_of = self.intervals(1.0)

    def __len__(self) -> int:
        return len(self.ends)

    def intervals(self, per_year: float) -> Indices:
        """Return the number of the interval that holds each cell."""
        return ((self.starts + self.ends) * (per_year / 2)).astype(np.intp)


def firsts(groups: Indices) -> Indices:
    """Return where each run of equal numbers starts."""
    return np.flatnonzero(np.diff(groups, prepend=-1))


class Arrivals:
    """A Poisson process. ``expected`` is the mean number of its pulses in each cell."""

    def __init__(
        self, name: str, rate: float | Callable[[FloatArray], FloatArray], calendar: Calendar
    ) -> None:
        years = calendar.years
        if callable(rate):
            per_year = min(_RATE_STEPS_PER_YEAR, _MOST_RATE_STEPS // years)
            self._times = np.union1d(np.arange(years * per_year + 1) / per_year, _EARLY_TIMES)
            middles = (self._times[:-1] + self._times[1:]) / 2
            rates = rate(middles)
            if (bad := ~(np.isfinite(rates) & (rates >= 0))).any():
                raise InputError(
                    f"the rate of the pulses {name!r} must be a finite number from 0; it is "
                    f"{rates[bad][0]:g} at t = {middles[bad][0]:.4g}"
                )
        else:
            self._times, rates = np.array([0.0, years]), np.array([rate])
        self._counts = np.r_[0.0, np.cumsum(rates * np.diff(self._times))]
        edges = np.interp(np.append(0.0, calendar.ends), self._times, self._counts)
        self._before, self.expected = edges[:-1], np.diff(edges)
        self.chance = -np.expm1(-self.expected)  # that a cell has any

    def time(self, cells: Indices, fractions: FloatArray) -> FloatArray:
        """Return when so much of each cell's expected number has passed."""
        counts = self._before[cells] + fractions * self.expected[cells]
        return np.interp(counts, self._counts, self._times)

    def draw(self, cells: Indices, generator: np.random.Generator) -> tuple[Indices, FloatArray]:
        """Return how many pulses each of the cells has, given that it has any, and their times."""
        expected = self.expected[cells]
        first = -np.log1p(-self.chance[cells] * generator.random(len(cells)))
        counts = 1 + generator.poisson(np.maximum(expected - first, 0.0))
        each = cells.repeat(counts)
        return counts, self.time(each, generator.random(len(each)))
