"""The chance that a structure with given lasting variables first fails in each year.

Given all that changes more slowly, the intervals of a load are independent, so the chance of
surviving them all is a product. Each factor is integrated or is estimated without bias from draws
of its own, and so the product has no bias either. Every interval can then be aimed at failure at
once, and one life says something of every year.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel.decisions._life.calendar import (
    Arrivals,
    Calendar,
    Indices,
    firsts,
    is_whole,
    refuse_too_many,
)
from fastrel.decisions._life.densities import Mixed
from fastrel.decisions._life.integration import LoadIntegral
from fastrel.decisions._life.layout import Group, LifeLayout
from fastrel.decisions._life.margin import Moments, TimedMargin

_WORTH_A_CALL = 128  # values
_FIRST_ORDER = 1e-8  # below it, one minus a product has fewer right digits than a plain sum


class Histories:
    """How lives are simulated. Arrays have the axes (pair of each level ..., cell, life)."""

    def __init__(
        self,
        layout: LifeLayout,
        margin: TimedMargin,
        ranking: Mapping[int, float],
        *,
        inverts: bool,
    ) -> None:
        """Of loads that could be integrated, the one with the highest ``ranking`` is."""
        self.layout, self._margin = layout, margin
        self.between_pulses = layout.between_pulses  # whether g is checked at the end of each cell
        levels, groups = list(layout.levels), [layout.group(level) for level in layout.levels]
        self._integral: LoadIntegral | None = None
        self._column, self._chance_on, repeated = -1, 1.0, 0.0
        if levels and not layout.pulses:  # every pulse would have to be integrated with it
            for name in sorted(levels[-1].names, key=lambda n: -ranking[layout.columns[n]]):
                if integral := margin.integral(layout.columns[name], inverts=inverts):
                    self._integral, self._column = integral, layout.columns[name]
                    self._chance_on = layout.renewed[name].probability_on
                    groups[-1] = groups[-1].without(self._column)
                    break
        if groups and not groups[-1].size:
            groups.pop()
            if margin.is_steady and is_whole(levels[-1].per_year):
                repeated = levels.pop().per_year
        self.calendar = calendar = Calendar(layout.years, levels)
        self._repeats = (repeated * (calendar.ends - calendar.starts)).round()[:, None]
        self._is_repeated = bool(repeated)
        self.groups = groups
        # The integrated load holds one value through these parts of the life.
        held = self._integral is not None and not repeated
        self._parts = calendar.intervals(levels[-1].per_year) if held else np.arange(len(calendar))
        place = np.arange(len(calendar)) - firsts(self._parts)[self._parts]
        self._later = [np.flatnonzero(place == k) for k in range(1, place.max() + 1)]
        self._intervals = [calendar.intervals(level.per_year) for level in levels[: len(groups)]]
        self._arrivals: dict[int, Arrivals] = {}
        self._pulse_integrals: dict[int, LoadIntegral | None] = {}
        per_cell = float(len(calendar))
        for name in layout.pulses:
            column = layout.columns[name]
            self._arrivals[column] = arrivals = Arrivals(name, layout.rate(name), calendar)
            self._pulse_integrals[column] = margin.integral(column, inverts=inverts)
            if not self._in_closed_form(column):
                refuse_too_many(arrivals.expected.sum(), name)
                per_cell += arrivals.expected.sum()
        self.events = int(per_cell) * 2 ** len(groups)  # about the evaluations of g in a life
        self.sampled_pulses = [
            Group((column,), {}) for column, found in self._pulse_integrals.items() if not found
        ]
        self.densities: dict[tuple[int, ...], Mixed] = {}  # by the columns of a group

    @property
    def integrated(self) -> tuple[str, ...]:
        """The loads that are not sampled."""
        columns = {self._column, *(k for k, found in self._pulse_integrals.items() if found)}
        return tuple(name for name, k in self.layout.columns.items() if k in columns)

    def _in_closed_form(self, column: int) -> bool:
        return self._margin.is_steady and self._pulse_integrals[column] is not None

    def first_failures(
        self, lasting: FloatArray, stream: Stream, block: int, *, strict: bool = False
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return the chances by year and life, for lasting variables with one life to a row.

        Unless ``strict``, they take an undefined g for safe. The second array, if there is one,
        takes it for failure.
        """
        layout, size, depth = self.layout, len(lasting), len(self.groups)
        u = dict.fromkeys(layout.columns.values(), np.float64(0.0))
        u |= layout.lasting.split(np.ascontiguousarray(lasting.T)[:, None, :])[0]
        on: dict[int, Any] = dict.fromkeys(self._arrivals, 0.0)
        weights = []
        for k, (group, intervals) in enumerate(zip(self.groups, self._intervals, strict=True)):
            shape: tuple[int, ...] = int(intervals[-1]) + 1, size
            drawn = self.densities[group.columns].draw_pairs(shape, stream.child(0, k), block)
            points, weight = (_by_cell(values, intervals) for values in drawn)
            spread = len(weight), *[1] * (depth - 1 - k), *weight.shape[1:]
            own, switches = group.split(points.reshape(-1, *spread))
            u, on = u | own, on | switches
            weights.append(weight)
        at = Moments(u, self.calendar.ends[:, None], on)
        chances = self._at_ends(at, strict) if self.between_pulses else np.float64(0.0)
        shape = (*map(len, weights), len(self.calendar), size)
        for column in self._arrivals:
            at_pulses = self._at_pulses(column, at, shape, stream.child(1, column), block, strict)
            chances = chances + (1 - chances) * at_pulses
        if not (undefined := np.isnan(chances)).any():
            return self._by_year(np.broadcast_to(chances, shape), weights), None
        safe, failed = (np.broadcast_to(np.where(undefined, q, chances), shape) for q in (0.0, 1.0))
        return self._by_year(safe, weights), self._by_year(failed, weights)

    def _by_year(self, chances: FloatArray, weights: list[FloatArray]) -> FloatArray:
        """Work outwards from each cell's chance of failure, one level of loads at a time."""
        parts = self._parts
        for weight, intervals in zip(weights[::-1], self._intervals[::-1], strict=True):
            chances = np.einsum("...pcn,pcn->...cn", _in_turn(chances, parts, intervals), weight)
            parts = intervals
        chances = _in_turn(chances, parts, np.zeros_like(parts))
        return _summed(chances, self.calendar.year_of)

    def _at_ends(self, at: Moments, strict: bool) -> Any:
        """Return the chance of failure at the end of each cell."""
        if self._integral is None:
            return self._margin.fails(at, strict=strict)
        chances = self._margin.probability(self._integral, at, strict=strict, so_far=self._so_far)
        if self._chance_on < 1:
            off = self._margin.fails(at._replace(on={**at.on, self._column: 0.0}), strict=strict)
            chances = self._chance_on * chances + (1 - self._chance_on) * self._so_far(off)
        if not self._is_repeated:
            return self._increments(chances)
        with np.errstate(divide="ignore"):
            return -np.expm1(self._repeats * np.log1p(-chances))

    def _so_far(self, chances: Any) -> Any:
        """Return the greatest chance since the integrated load took its value."""
        if not self._later or np.shape(chances)[-2:-1] != (len(self.calendar),):
            return chances
        chances = chances.copy()
        for cells in self._later:
            chances[..., cells, :] = np.maximum(chances[..., cells, :], chances[..., cells - 1, :])
        return chances

    def _increments(self, so_far: Any) -> Any:
        """Return what each cell adds to the chance of failure under one value of that load."""
        if not self._later:
            return so_far
        so_far = so_far + np.zeros((len(self.calendar), 1))
        cells = np.concatenate(self._later)
        so_far[..., cells, :] -= so_far[..., cells - 1, :]
        return so_far

    def _at_pulses(
        self,
        column: int,
        at: Moments,
        shape: tuple[int, ...],
        stream: Stream,
        block: int,
        strict: bool,
    ) -> FloatArray:
        """Return the chance of failure at one of these pulses, in each cell.

        Their times are drawn, not taken from a quadrature rule, which a repair would upset.
        """
        arrivals, integral = self._arrivals[column], self._pulse_integrals[column]
        at = at._replace(on={k: state for k, state in at.on.items() if k != column})
        if integral and self._in_closed_form(column):
            single = self._margin.probability(integral, at, strict=strict)
            return -np.expm1(-arrivals.expected[:, None] * single)
        size = shape[-1]
        cells = np.flatnonzero(arrivals.expected > 0)
        chances = np.zeros(shape)
        if not len(cells):
            return chances
        generator = np.random.default_rng([*stream.key.tolist(), block])
        counts, times = arrivals.draw(cells.repeat(size), generator)
        places = (cells[:, None] * size + np.arange(size)).ravel().repeat(counts)
        lives = places % size

        def each(values: Any) -> Any:
            if not np.ndim(values):
                return values
            flat = values.reshape(*values.shape[:-2], 1, -1)
            return flat.take(places if values.shape[-2] > 1 else lives, axis=-1)

        u, on = ({k: each(values) for k, values in part.items()} for part in (at.u, at.on))
        if integral:
            single = self._margin.probability(integral, Moments(u, times[None], on), strict=strict)
        else:
            (u[column],), weight = self.densities[column,].draw_pairs((len(times),), stream, block)
            fails = self._margin.fails(Moments(u, times[None], on), strict=strict)
            single = (fails * weight).sum(axis=-2, keepdims=True)
        single = np.broadcast_to(single, (*shape[:-2], 1, len(times)))[..., 0, :]
        starts = counts.cumsum() - counts
        total = np.add.reduceat(single, starts, axis=-1)
        union = 1 - np.multiply.reduceat(1 - single, starts, axis=-1)
        union = np.where(total < _FIRST_ORDER, total, union).reshape(*shape[:-2], -1, size)
        chances[..., cells, :] = arrivals.chance[cells, None] * union
        return chances


def _by_cell(values: FloatArray, intervals: Indices) -> FloatArray:
    return values if values.shape[-2] == len(intervals) else values.take(intervals, axis=-2)


def _summed(values: FloatArray, groups: Indices) -> FloatArray:
    """Add up the cells of each group."""
    count = int(groups[-1]) + 1
    if count == len(groups):
        return values
    if len(groups) % count == 0 and (np.bincount(groups) == len(groups) // count).all():
        return values.reshape(*values.shape[:-2], count, -1, values.shape[-1]).sum(axis=-2)
    return np.add.reduceat(values, firsts(groups), axis=-2)


def _running_product(factors: FloatArray) -> FloatArray:
    """Multiply along the cells, in place. NumPy's cumprod takes one life at a time."""
    if factors[..., 0, :].size < _WORTH_A_CALL:
        return np.cumprod(factors, axis=-2, out=factors)
    for earlier, later in itertools.pairwise(np.moveaxis(factors, -2, 0)):
        later *= earlier
    return factors


def _in_turn(chances: FloatArray, parts: Indices, wholes: Indices) -> FloatArray:
    """Scale each cell's chance by that of surviving the earlier parts of its whole.

    Each cell belongs to a part, and each part to a whole.
    """
    if parts[-1] == wholes[-1]:
        return chances
    survival, whole = 1 - _summed(chances, parts), wholes[firsts(parts)]
    place = np.arange(len(whole)) - firsts(whole)[whole]
    *pairs, count, size = survival.shape
    width = int(place.max()) + 1
    if count == width * (int(whole[-1]) + 1):
        before = np.empty((*pairs, count // width, width, size))
        before[..., 0, :], before[..., 1:, :] = 1.0, survival.reshape(before.shape)[..., :-1, :]
        before = _running_product(before).reshape(survival.shape)
    else:
        before = np.ones((*pairs, int(whole[-1]) + 1, width + 1, size))
        before[..., whole, place + 1, :] = survival
        before = _running_product(before)[..., whole, place, :]
    return chances * _by_cell(before, parts)
