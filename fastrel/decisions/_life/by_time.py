"""A function that branches on t, as a repair does, is traced once for each time that is checked."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel.decisions._life.calendar import Calendar
from fastrel.decisions._life.layout import LifeLayout
from fastrel.decisions._life.margin import Moments, TimedMargin
from fastrel.limit_state._internal import TIME, Cost, Evaluator, snapshot, used_names

_MOST_TIMES = 2400  # each takes a few milliseconds to prepare


class MarginByTime(TimedMargin):
    """g at the ends of a calendar's cells, and nowhere else."""

    def __init__(self, evaluator: Evaluator, each: list[TimedMargin]) -> None:
        super().__init__(evaluator)
        self._each = each

    @property
    def is_traced(self) -> bool:
        return True

    def integral(self, column: int, *, inverts: bool) -> Any:
        integrals = []
        for margin in self._each:
            if not (integral := margin.integral(column, inverts=inverts)):
                return None
            integrals.append(integral)
        return integrals

    def _cells(self, at: Moments) -> Iterator[tuple[TimedMargin, Moments]]:
        def cell(values: Any, k: int) -> Any:
            return values[..., k : k + 1, :] if np.shape(values)[-2:-1] > (1,) else values

        for k, margin in enumerate(self._each):
            u, on = ({c: cell(values, k) for c, values in part.items()} for part in (at.u, at.on))
            del u[self.evaluator.dimension - 1]  # that of t
            yield margin, Moments(u, at.t[k], on)

    def values(self, at: Moments, *, strict: bool = True) -> FloatArray:
        g = _stacked([margin.values(own, strict=strict) for margin, own in self._cells(at)])
        self.evaluator.count(g.size)
        return g

    def tails(self, integral: Any, at: Moments, *, strict: bool) -> tuple[Any, Any]:
        cells = zip(self._cells(at), integral, strict=True)
        pairs = [margin.tails(each, own, strict=strict) for (margin, own), each in cells]
        high, low = (_stacked(list(side)) for side in zip(*pairs, strict=True))
        self.evaluator.count(max(high.size, low.size))
        return high, low


def _stacked(cells: list[Any]) -> FloatArray:
    return np.concatenate(np.broadcast_arrays(np.zeros((1, 1)), *cells)[1:], axis=-2)


def margin_for(evaluator: Evaluator, layout: LifeLayout) -> TimedMargin:
    """Return the quickest way to evaluate g along the life."""
    plain = TimedMargin(evaluator)
    if (
        evaluator.cost is not Cost.PYTHON
        or layout.pulses
        or TIME not in used_names(layout.snapshot)
    ):
        return plain
    times, each = Calendar(layout.years, layout.levels).ends, []
    for time in times.tolist() if len(times) <= _MOST_TIMES else ():
        if (own := snapshot(layout.problem, time).evaluator()).tape is None:
            return plain
        each.append(TimedMargin(own))
    return MarginByTime(evaluator, each) if each else plain
