"""Read the names of damage states, and the limit or the column of data that each is given."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fastrel._checks import FloatArray, array
from fastrel._errors import InputError
from fastrel._tables import format_cell

MAX_STATES = 32

Limits: TypeAlias = float | Sequence[float] | FloatArray | Mapping[str, float]


def state_names(names: Sequence[Any], n: int) -> tuple[str, ...]:
    """Return the states' names: those given, or else DS1, DS2, ..."""
    if not 1 <= n <= MAX_STATES:
        raise InputError(f"there must be from 1 to {MAX_STATES} damage states; got {n:,}")
    result = tuple(map(str, names)) or tuple(f"DS{k + 1}" for k in range(n))
    if len(set(result)) != n or not all(name.strip() for name in result):
        raise InputError(f"each damage state needs a name of its own; got {reprlib.repr(result)}")
    return result


def by_label(values: Any) -> Any:
    """Turn a pandas Series whose labels are text into a dict; leave anything else as it is."""
    is_series = hasattr(values, "to_dict") and getattr(values, "ndim", None) == 1
    if is_series and all(isinstance(label, str) for label in values.index):
        return dict(zip(state_names(list(values.index), len(values)), values, strict=True))
    return values


def named_limits(
    limit: Limits, what: str = "limit", *, ties: bool = False
) -> tuple[FloatArray, tuple[str, ...], bool]:
    """Return the limits, their names, and whether there was just one plain number."""
    limit = by_label(limit)
    named = isinstance(limit, Mapping)
    values = array(
        what, list(limit.values()) if isinstance(limit, Mapping) else limit, ndim=(0, 1), above=0
    )
    if values.ndim == 0:
        return values.reshape(1), ("failure",), True
    if (np.diff(values) < 0).any() or not (ties or np.diff(values).all()):
        raise InputError(
            f"{what} must rise from one damage state to the next; got {format_cell(values)}"
        )
    return values, state_names(list(limit) if named else (), len(values)), False  # type: ignore[arg-type]


def named_columns(what: str, data: Any, **bounds: Any) -> tuple[FloatArray, tuple[str, ...], bool]:
    """Like `named_limits`, for data with a column or a mapping entry for each state."""
    if isinstance(data, Mapping) or hasattr(data, "columns"):  # or a data frame
        names = state_names(list(data), len(list(data)))
        columns = [array(f"{what}[{name!r}]", data[name], **bounds) for name in data]
        if len({len(column) for column in columns}) > 1:
            raise InputError(f"{what} must have the same length for every damage state")
        return np.array(columns), names, False
    values = array(what, data, ndim=(1, 2), **bounds)
    if values.ndim == 1:
        return values[None], ("failure",), True
    return values.T, state_names((), values.shape[1]), False
