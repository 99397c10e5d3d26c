"""Rough probabilities at limits around a result's own, for its figure."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from fastrel._errors import FastrelError
from fastrel.dynamics._passage.results import FirstPassageResult

# Multiples of the limit. A rare failure is seen against the commoner ones, which are cheap, and a
# common one against the rarer.
_AROUND_RARE = 0.5, 0.625, 0.75, 0.875, 1.125, 1.25
_AROUND_COMMON = 0.5, 0.75, 1.25, 1.5, 1.75, 2.0
_COMMON = 0.05
_ROUGH_COV = 0.1  # about the height of a marker, on an axis of several decades


class NearbyLimits:
    """Runs the same analysis at other limits, once. A pickle leaves it out, with the user's model.

    ``run(limit, sampling)`` returns a FirstPassageResult.
    """

    def __init__(self, run: Callable[[Any, dict[str, Any]], Any]) -> None:
        self._run = run
        self._found: list[FirstPassageResult] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def around(self, result: FirstPassageResult) -> list[FirstPassageResult]:
        """Return an estimate at each limit that gives one; none gets more runs than the result."""
        if self._found is None:
            budget = result.n_evaluations
            sampling = {"target_cov": _ROUGH_COV, "max_samples": budget, "rng": result.seed}
            found = []
            for factor in _AROUND_COMMON if result.pf > _COMMON else _AROUND_RARE:
                with contextlib.suppress(FastrelError):
                    found.append(self._run(factor * np.asarray(result.limit), sampling))
            self._found = found
        return self._found
