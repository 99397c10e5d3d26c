"""A problem's correlations as a report lists them: by pair, and without the zeros."""

from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._recording.snapshot import MAX_ITEMS, MAX_VALUES, Described, Later
from fastrel.limit_state._space import Space


def correlated_pairs(space: Space) -> Later | Described:
    """Return the pairs for a call's record. A large matrix is read now, so that it is not kept."""
    assert space.correlation is not None
    given = space.names, space.correlation
    return Later(_pairs, given) if space.correlation.size <= MAX_VALUES else _pairs(given)


def _pairs(given: tuple[tuple[str, ...], FloatArray]) -> Described:
    names, matrix = given
    first: dict[str, Any] = {}
    present = matrix != 0
    for i in np.flatnonzero(present.sum(axis=1) > 1):
        if len(first) == MAX_ITEMS:
            break
        for j in (i + 1 + np.flatnonzero(present[i, i + 1 :]))[: MAX_ITEMS - len(first)]:
            first[f"{names[i]}, {names[j]}"] = float(matrix[i, j])
    count = (int(np.count_nonzero(present)) - len(names)) // 2
    return Described("some", {"items": first, "count": count})
