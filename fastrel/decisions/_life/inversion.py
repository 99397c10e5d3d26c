"""Undo the steps of g that bend a load, as those of ``r / (d + s) - 1`` and ``log(r / s)`` do.

Each inverse takes the interval in which a step's result must lie, and returns that of its operand.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from fastrel._kernels.tape import Op


class NotLines(Exception):
    """The values of a load that are safe are not known to form one interval."""


class Inverse(NamedTuple):
    ends: Callable[[Any, Any], tuple[Any, Any]]
    needs_positive: bool = False  # whether the step is undefined for a negative operand
    splits: Callable[[Any, Any], Any] | None = None  # where two intervals would be needed


def _in_order(one: Any, other: Any) -> tuple[Any, Any]:
    return np.minimum(one, other), np.maximum(one, other)


def shifted(by: Any) -> Inverse:
    return Inverse(lambda low, high: (low - by, high - by))


def scaled(by: Any) -> Inverse:
    return Inverse(lambda low, high: _in_order(low / by, high / by), splits=lambda *_: by == 0)


def dividing(top: Any) -> Inverse:
    def ends(low: Any, high: Any) -> tuple[Any, Any]:
        # An end at zero takes the sign of the interval.
        return _in_order(top / (low + 0.0), -top / (0.0 - high))

    return Inverse(ends, splits=lambda low, high: (low < 0) & (high > 0))


def raised(power: Any) -> Inverse:
    def ends(low: Any, high: Any) -> tuple[Any, Any]:
        return _in_order(*(np.maximum(end, 0.0) ** (1 / power) for end in (low, high)))

    return Inverse(ends, needs_positive=True, splits=lambda *_: power == 0)


def _folded(root: Callable[[Any], Any]) -> Inverse:
    def ends(low: Any, high: Any) -> tuple[Any, Any]:
        reach = root(np.maximum(high, 0.0))
        return -reach, reach

    return Inverse(ends, splits=lambda low, high: low > 0)


SQUARED = _folded(np.sqrt)
OF_ONE_OPERAND: dict[int, Inverse] = {
    Op.ABS: _folded(np.positive),
    Op.SQRT: raised(np.float64(0.5)),
    Op.LOG: Inverse(lambda low, high: (np.exp(low), np.exp(high)), needs_positive=True),
    Op.EXP: Inverse(lambda *ends: (np.log(np.maximum(ends[0], 0)), np.log(np.maximum(ends[1], 0)))),
}


def positive_between(steps: Iterable[Inverse]) -> tuple[Any, Any]:
    """Return the interval that these steps, the last of them first, take to a positive value."""
    low, high, empty = np.float64(0.0), np.float64(np.inf), np.False_
    for step in steps:
        unknown = step.splits(low, high) if step.splits else np.False_
        low, high = step.ends(low, high)
        if np.any((unknown | np.isnan(low) | np.isnan(high)) & ~empty):
            raise NotLines
        empty = empty | (low >= high)
    if not np.any(empty):
        return low, high
    return np.where(empty, np.inf, low), np.where(empty, -np.inf, high)
