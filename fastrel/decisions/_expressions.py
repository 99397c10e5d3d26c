"""A design's cost and its ordinary constraints: formulas or functions of the design values."""

import ast
import contextlib
import functools
import itertools
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import EvaluationError, InputError
from fastrel._kernels.tape import Tape
from fastrel.limit_state._internal import Signature, describe, read_formula, record

_STEP = 1e-6  # of a design value's size; central differences are then good to about 1e-10
_SIGNS = {ast.GtE: ">=", ast.Gt: ">", ast.LtE: "<=", ast.Lt: "<", ast.Eq: "=="}
_NOT_A_MARGIN = 'is true or false; give a value that must not be negative, as in "b - h"'


class Expression:
    """A number that follows from the design values, and from constants of the problems.

    ``constants`` has the design values too, so that a vector's elements stand in their order.
    """

    def __init__(
        self, label: str, source: Any, names: Sequence[str], constants: Mapping[str, float]
    ) -> None:
        if not (isinstance(source, str) or callable(source)):
            raise InputError(f"{label} must be a formula or a function; got {reprlib.repr(source)}")
        self.label, self._names = label, tuple(names)
        self._constants = constants
        try:
            if isinstance(source, str):
                read = _traced(source, self._names, tuple(constants.items()))
            else:
                signature = Signature(source)
                read = signature, signature.select(list(constants)), None
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        self._callee, self.arguments, self._tape = read
        if set(self.arguments).isdisjoint(names):
            raise InputError(f"{label} depends on none of the design values")
        self._latest: tuple[bytes, float, FloatArray] = b"", math.nan, np.empty(0)

    def _from_tape(self, tape: Tape, values: FloatArray) -> tuple[bytes, float, FloatArray]:
        if (key := values.tobytes()) != self._latest[0]:
            value, slopes = tape.gradients(np.ascontiguousarray(values)[None])
            self._latest = key, value.item(), slopes[0]
        return self._latest

    def __call__(self, values: FloatArray) -> float:
        if self._tape and math.isfinite(traced := self._from_tape(self._tape, values)[1]):
            return traced
        known = {**self._constants, **dict(zip(self._names, values, strict=True))}
        point = {name: np.float64(known[name]) for name in self.arguments}
        with np.errstate(all="ignore"):
            value = np.asarray(self._callee.call(point))
        if value.dtype == bool:
            raise InputError(f"{self.label} {_NOT_A_MARGIN}")
        if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value):
            where = describe({name: float(x) for name, x in point.items()})
            raise EvaluationError(f"{self.label} is not a finite number at {where}", point)
        return float(value.item())

    def slopes(self, values: FloatArray, sizes: FloatArray, bounds: FloatArray) -> FloatArray:
        if self._tape:
            _, value, slopes = self._from_tape(self._tape, values)
            if math.isfinite(value + sum(slopes.tolist())):  # that of a root at zero is not
                return slopes
        steps = np.diag(_STEP * sizes)
        above, below = np.clip(values + steps, *bounds), np.clip(values - steps, *bounds)
        rises = [self(a) - self(b) for a, b in zip(above, below, strict=True)]
        return np.array(rises) / np.diag(above - below)


@functools.lru_cache(maxsize=64)  # a study optimises one cost for many targets or loads
def _traced(
    text: str, names: tuple[str, ...], constants: tuple[tuple[str, float], ...]
) -> tuple[Any, tuple[str, ...], Tape | None]:
    """Return a formula, the names that it takes, and its tape in the design values."""
    formula, known = read_formula(text), dict(constants)
    arguments = formula.select(list(known))

    def call(values: Sequence[Any]) -> Any:
        point = known | dict(zip(names, values, strict=True))
        return formula.call({name: point[name] for name in arguments})

    trace = record(call, [math.nan] * len(names)).trace
    return formula, arguments, None if trace is None else trace.tape()


class Constraint(NamedTuple):
    """``margin`` must not be negative, or, if it is an equality, must be zero."""

    margin: Expression
    equality: bool


def constraints_from(
    given: Any, names: Sequence[str], constants: Mapping[str, float]
) -> list[Constraint]:
    """Return the constraints. A chain such as "1 <= h / b <= 2" gives one for each comparison."""
    if not isinstance(given, Mapping):
        many = given if isinstance(given, list | tuple) else [] if given is None else [given]
        given = {
            one if isinstance(one, str) else f"constraint {i}": one for i, one in enumerate(many, 1)
        }
    found = []
    for label, source in given.items():
        parts = _margins(source) if isinstance(source, str) else [("", source, False)]
        for text, margin, equality in parts:
            name = (
                str(label) if len(parts) == 1 else text if label == source else f"{label}: {text}"
            )
            found.append(Constraint(Expression(name, margin, names, constants), equality))
    return found


def _margins(source: str) -> list[tuple[str, str, bool]]:
    """Turn "b >= h" into "(b) - (h)": an optimiser needs to know how far it is from holding.

    Returns each comparison, its margin, and whether it is an equality.
    """
    text, tree = " ".join(source.replace("≥", ">=").replace("≤", "<=").split()), None
    with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        tree = ast.parse(text, mode="eval").body  # the formula's reader words any fault
    match tree:
        case ast.Compare(first, tests, others) if all(type(test) in _SIGNS for test in tests):
            sides = itertools.pairwise(ast.get_source_segment(text, s) for s in (first, *others))
            signs = (_SIGNS[type(test)] for test in tests)
            return [
                (
                    f"{a} {sign} {b}",
                    f"({b}) - ({a})" if "<" in sign else f"({a}) - ({b})",
                    sign == "==",
                )
                for sign, (a, b) in zip(signs, sides, strict=True)
            ]
        case ast.Compare() | ast.BoolOp() | ast.BinOp(ast.Compare(), ast.BitAnd() | ast.BitOr()):
            raise InputError(
                f"the constraint {source!r} must be a comparison by >=, <= or ==; give several as "
                "a list"
            )
    return [(source, source, False)]
