"""Call a function that could not be traced: on whole arrays where that is right, else by point."""

import dis
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import EvaluationError
from fastrel.limit_state._batch import TruthError, as_number, describe
from fastrel.limit_state._signature import Signature
from fastrel.limit_state._tracing.trace import Attempt, agree

_WORTH_ARRAYS = 64  # fewer points would not repay the checks
_FIRST_CHECKS = 24
_REGROUPED_SHARE = 16

# Ways to hand over one point, tried in turn until one has worked.
_STYLES: tuple[Callable[[FloatArray], Sequence[Any]], ...] = (
    np.ndarray.tolist,
    list,
    lambda row: list(row[:, None].copy()),
)


class PythonCalls:
    """The function on one point defines g. Arrays are a short cut, checked on every batch.

    ``blank`` has every argument in order: the constants' values, and places for ``names``.
    """

    def __init__(
        self,
        signature: Signature,
        names: tuple[str, ...],
        blank: dict[str, Any],
        attempt: Attempt,
    ) -> None:
        self._signature, self._names, self._blank = signature, names, blank
        self._style = int(attempt.inverts or _inverts(signature.function))
        self._settled = False
        self._takes_arrays: bool | None = None if attempt.may_take_arrays else False
        self.array_obstacle = ""

    def values(self, x: FloatArray, strict: bool) -> tuple[FloatArray, str]:
        """Return g, and the path that it came by."""
        with np.errstate(all="ignore"):
            if len(x) < _WORTH_ARRAYS or self._takes_arrays is False:
                return self._by_point(x, strict), "pointwise"
            g, obstacle = self._checked_arrays(x)
            if g is not None:
                self._takes_arrays = True
                return g, "array"
            g = self._by_point(x, strict)
        if not np.isnan(g).any():  # else the points were at fault, not the arrays
            self._takes_arrays, self.array_obstacle = False, obstacle
        return g, "pointwise"

    def _point(self, values: Sequence[Any]) -> dict[str, Any]:
        point = self._blank.copy()
        point.update(zip(self._names, values, strict=True))
        return point

    def _call(self, values: Sequence[Any]) -> Any:
        return self._signature.call(self._point(values))

    def _by_point(self, x: FloatArray, strict: bool) -> FloatArray:
        g = np.full(len(x), np.nan)
        for index, row in enumerate(x):
            try:
                value = self._call(_STYLES[self._style](row)) if self._settled else self._first(row)
                # Python's power of a negative number is complex where NumPy's is NaN.
                g[index] = np.nan if type(value) is complex else as_number(value)
            except Exception as error:
                if strict or not isinstance(error, ValueError | ArithmeticError):
                    point = self._point(row.tolist())
                    raise failure(self._signature.label, error, point) from error
            if strict and g[index] != g[index]:
                break
        return g

    def _first(self, row: FloatArray) -> Any:
        """Find out whether the function needs NumPy's numbers, or works on arrays only."""
        errors = []
        for style in range(self._style, len(_STYLES)):
            try:
                value = self._call(_STYLES[style](row))
            except (TypeError, AttributeError, IndexError, ValueError) as error:
                errors.append(error)
            else:
                self._style, self._settled = style, True
                return value
        raise errors[0]

    def _on_arrays(self, x: FloatArray) -> FloatArray:
        g = np.ma.filled(self._call(list(x.T.copy())), np.nan)
        if g.shape not in ((len(x),), (len(x), 1), (1, len(x))) or g.dtype.kind not in "iuf":
            raise TypeError("not one number per point")
        return np.array(g, dtype=np.float64).reshape(-1)

    def _checked_arrays(self, x: FloatArray) -> tuple[FloatArray | None, str]:
        """Look for samples that affect one another, as through ``np.max([a, b])``.

        Some points are evaluated again in different company, and a few alone: among them the
        extremes, where a value shared by the whole batch shows, and those that decide failure.
        """
        try:
            g = self._on_arrays(x)
            share = len(x) // _REGROUPED_SHARE
            again = np.append(np.argpartition(g, share)[:share], np.arange(share))
            regrouped = self._on_arrays(x[again])
        except Exception:
            return None, "does not take arrays"
        leading = np.arange(1 if self._takes_arrays else _FIRST_CHECKS)
        alone = np.r_[g.argmin(), g.argmax(), np.abs(g).argmin(), len(x) - 1, leading]
        others = np.append(regrouped, self._by_point(x[alone], strict=False))
        if not agree(np.append(g[again], g[alone]), others).all():
            return None, "gives other values on arrays than point by point"
        return g, ""


def failure(label: str, error: BaseException, point: Mapping[str, float]) -> EvaluationError:
    """Return the error that reports an exception from the user's code."""
    kind = TypeError if isinstance(error, TruthError) else type(error)
    cause = f"{kind.__name__}: {str(error)[:300]}"
    return EvaluationError(f"{label} failed at {describe(point)} with {cause}", point)


def _inverts(function: Any) -> bool:
    """Whether it uses ``~``, which turns Python's True into -2 but NumPy's into False."""
    code = getattr(getattr(function, "func", function), "__code__", None)
    return code is not None and dis.opmap["UNARY_INVERT"] in code.co_code[::2]
