"""Arrange a result's numbers as the columns of a tidy table."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

Columns: TypeAlias = dict[str, Any]
"""By name, a value for each row, or one value for all."""


def grid(axes: Mapping[str, Any], values: Mapping[str, Any]) -> Columns:
    """Return a row for each combination of the axes' labels; the last axis changes fastest.

    An array has all the axes, of which it may leave out those of length one, or it broadcasts to
    them. A value of None has no column.
    """
    labels = [np.ravel(_as_array(axis)) for axis in axes.values()]
    shape = tuple(map(len, labels))
    columns = {
        name: np.broadcast_to(axis.reshape(-1, *[1] * (len(shape) - 1 - k)), shape).ravel()
        for k, (name, axis) in enumerate(zip(axes, labels, strict=True))
    }
    for name, value in values.items():
        if value is not None:
            whole = np.size(value) == math.prod(shape)
            columns[name] = np.ravel(value if whole else np.broadcast_to(value, shape))
    return columns


def _as_array(labels: Any) -> Any:
    # As objects, repeated names are shared and not each padded to the longest.
    is_text = isinstance(labels, Sequence) and any(isinstance(one, str) for one in labels[:1])
    return np.array(labels, dtype=object if is_text else None)


def distinct(names: str | Sequence[str]) -> list[str]:
    """Return records' names, with its place in the suite, from 0, after one that is shared."""
    names = [names] if isinstance(names, str) else names
    uses = Counter(names)
    return [n if n and uses[n] == 1 else f"{n} [{k}]".lstrip() for k, n in enumerate(names)]


def by_name(key: str, columns: Mapping[str, Mapping[Any, Any]]) -> Columns:
    """Return a row for each name of the first mapping; one that another lacks is NaN there."""
    names = list(next(iter(columns.values())))
    return {key: names} | {c: [of.get(n, math.nan) for n in names] for c, of in columns.items()}


def stacked(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Return the columns of rows that are each given by name."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, math.nan) for row in rows] for name in names}


def attributes(result: object, *names: str) -> Columns:
    return {name: getattr(result, name) for name in names}


def beside(users: Mapping[str, Any], own: Columns) -> Columns:
    """Return columns that the user named, then fastrel's: a constant may well be called beta."""
    return {f"{k} (given)" if k in own else str(k): v for k, v in users.items()} | own


def ends(name: str, intervals: Any) -> Columns:
    """Return the low and high ends of intervals, which lie along the last axis; NaN for None."""
    pairs = np.asarray((math.nan, math.nan) if intervals is None else intervals, dtype=np.float64)
    return {f"{name}_low": pairs[..., 0][()], f"{name}_high": pairs[..., 1][()]}


def filled(columns: Columns) -> Columns:
    """Return the columns with each single value repeated, without copying, for every row."""
    many = {k: v for k, v in columns.items() if isinstance(v, list | tuple) or np.ndim(v)}
    length = len(next(iter(many.values()))) if many else 1
    return {
        name: value if name in many else np.broadcast_to(_single(value), length)
        for name, value in columns.items()
    }


def _single(value: Any) -> Any:
    return np.array(value, dtype=object if isinstance(value, str) else None)
