"""Damage states as limits on one rising quantity, with collapse as an infinite limit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray, array, choice
from fastrel._errors import InputError
from fastrel.fragility._named_states import named_limits, state_names

COLLAPSE = "collapse"


class States(NamedTuple):
    """With limits for each storey, the quantity is a damage index: 1 at the first state's limit,
    2 at the second's, and in straight lines between. ``by_storey`` then has axes (state, storey).
    """

    limits: FloatArray
    names: tuple[str, ...]
    single: bool
    by_storey: FloatArray | None = None

    @classmethod
    def checked(cls, limit: Any, what: str = "limit") -> "States":
        if isinstance(limit, str):
            choice(what, limit, [COLLAPSE])
            return cls(np.array([math.inf]), (COLLAPSE,), True)
        if not isinstance(limit, Mapping | list | tuple):
            return cls(*named_limits(limit, what))
        values = list(limit.values() if isinstance(limit, Mapping) else limit)
        words = [choice(what, value, [COLLAPSE]) for value in values if isinstance(value, str)]
        lists = any(not isinstance(value, str) and np.ndim(value) for value in values)
        if not words and not lists:
            return cls(*named_limits(limit, what))
        if len(words) > isinstance(values[-1], str):
            raise InputError(f'"collapse" must be the last state in {what}, and come once')
        names = state_names(list(limit) if isinstance(limit, Mapping) else (), len(values))
        finite, tail = values[: len(values) - len(words)], [math.inf] * len(words)
        if not lists:
            return cls(
                np.append(named_limits(finite, what)[0] if finite else [], tail), names, False
            )
        return cls(
            np.append(np.arange(1.0, len(finite) + 1), tail), names, False, _table(what, finite)
        )

    @property
    def has_collapse(self) -> bool:
        return bool(np.isinf(self.limits[-1]))

    def quantity(self, demands: FloatArray) -> FloatArray:
        """Return the quantity that the limits are on, from demands by (analysis, storey)."""
        if (table := self.by_storey) is None:
            return demands.max(axis=1)
        if table.shape[1] != demands.shape[1]:
            raise InputError(f"limit has {table.shape[1]} values for {demands.shape[1]} storeys")
        index = np.zeros(len(demands))
        for own, limits in zip(demands.T, table.T, strict=True):
            if np.isfinite(limits).all():
                between = np.interp(own, np.append(0, limits), np.arange(len(limits) + 1))
                beyond = len(limits) * own / limits[-1]
                index = np.maximum(index, np.where(own > limits[-1], beyond, between))
        return index


def _table(what: str, values: list[Any]) -> FloatArray:
    rows = [array(what, value, ndim=(0, 1), above=0, allow_inf=True) for value in values]
    if len({row.shape for row in rows} - {()}) > 1:
        raise InputError(f"the lists in {what} must each have a value for every storey")
    table = np.array(np.broadcast_arrays(*rows))
    limited = np.isfinite(table).any(axis=0)
    if not limited.any() or not np.isfinite(table[:, limited]).all():
        raise InputError(f"in {what}, a storey has a limit for every state, or inf for every one")
    if (np.diff(table[:, limited], axis=0) <= 0).any():
        raise InputError(f"{what} must rise from one damage state to the next, in every storey")
    return table
