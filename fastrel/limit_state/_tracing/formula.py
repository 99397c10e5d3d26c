"""Read a formula with Python's parser and trace it. Nothing in it is ever executed."""

import ast
import functools
import itertools
import keyword
import math
import operator
import re
import unicodedata
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fastrel._checks import suggest
from fastrel._errors import InputError
from fastrel._tables import printable
from fastrel._vector_names import vectors_in
from fastrel.limit_state._signature import require_names
from fastrel.limit_state._tracing.formula_vectors import (
    REDUCTIONS,
    Index,
    Reduction,
    VectorValue,
    applied,
    as_numpy,
    size_after,
)

MAX_LENGTH = 20_000  # characters
MAX_DEPTH = 1_000  # operations within operations; a sum of n terms is n deep
MAX_BRACKETS = 100

_CONSTANTS = {"pi": math.pi}  # not e: a forgotten eccentricity would silently become 2.718
_RESERVED = frozenset(keyword.kwlist) - {"and", "or", "not", "if", "else"}
_TYPESET = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}", "--*")
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.Pow: operator.pow},
    **{ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne},
    **dict.fromkeys((ast.And, ast.BitAnd), np.logical_and),
    **dict.fromkeys((ast.Or, ast.BitOr), np.logical_or),
    **dict.fromkeys((ast.Not, ast.Invert), np.logical_not),
}
_SAME_AS_NUMPY = (
    "abs sqrt cbrt square exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh arcsin arccos "
    "arctan arcsinh arccosh arctanh radians degrees floor ceil sign arctan2 hypot power"
)


def _special(name: str, x: Any) -> Any:
    from scipy import special

    return getattr(special, name)(x)


def _across(combine: Callable[[Any, Any], Any]) -> tuple[Callable[..., Any], None]:
    return lambda *values: functools.reduce(combine, values), None


# Each function with its number of arguments; None means two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), getattr(np, name).nin) for name in _SAME_AS_NUMPY.split()},
    **{name: (functools.partial(_special, name), 1) for name in ("erf", "erfc", "ndtr", "ndtri")},
    **{"ln": (np.log, 1), "pow": (np.power, 2), "atan2": (np.arctan2, 2)},
    **{"asin": (np.arcsin, 1), "acos": (np.arccos, 1), "atan": (np.arctan, 1)},
    **{"where": (np.where, 3), "clip": (np.clip, 3), "sum": _across(operator.add)},
    **dict.fromkeys(("min", "minimum"), _across(np.minimum)),
    **dict.fromkeys(("max", "maximum"), _across(np.maximum)),
}


class Formula:
    """A checked formula. It is called like a ``Signature``, on symbols or numbers."""

    def __init__(self, text: str) -> None:
        self.text = text
        flat = " ".join(text[: MAX_LENGTH + 1].split())
        self.label = f'the formula "{printable(flat if len(flat) <= 50 else flat[:47] + "...")}"'
        self._source = flat.translate(_TYPESET)
        # In reverse Polish order: a name, a number, or a function and its number of operands.
        self._program: list[Any] = []
        pending = [(self._parse(), 1)]
        while pending:
            node, depth = pending.pop()
            if depth > MAX_DEPTH:
                raise self._too_deep()
            action, operands = self._translate(node)
            self._program.append((action, len(operands)) if operands else action)
            pending += [(operand, depth + 1) for operand in operands]
        self._program.reverse()
        self._names = list(dict.fromkeys(item for item in self._program if isinstance(item, str)))
        actions = (item[0] for item in self._program if isinstance(item, tuple))
        self._takes_vectors = any(isinstance(action, Index | Reduction) for action in actions)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Formula, (self.text,)

    @property
    def is_condition(self) -> bool:
        """Whether it is true or false, rather than a number."""
        return _is_condition(self._parse())

    @property
    def names(self) -> list[str]:
        """The variables that it mentions."""
        return self._names

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.label} {cause}")

    def _too_deep(self) -> InputError:
        return self._error(
            f"is nested too deeply; the limits are {MAX_DEPTH:,} operations and {MAX_BRACKETS} "
            "brackets"
        )

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            raise self._error(f"is too long: {len(self.text):,} characters, over {MAX_LENGTH:,}")
        if not self._source:
            raise InputError("the formula is empty")
        if "#" in self._source:
            raise self._error("contains #; a formula has no comments")
        if (
            max(itertools.accumulate((c in "([{") - (c in ")]}") for c in self._source))
            > MAX_BRACKETS
        ):
            raise self._too_deep()
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(self._source, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except (SyntaxError, ValueError) as error:
            if reserved := _RESERVED.intersection(re.findall(r"\w+", self._source)):
                word = min(reserved)
                raise self._error(
                    f"uses {word!r}, which Python reserves; call it {word}_"
                ) from None
            place = getattr(error, "offset", None) or len(self._source)
            near = self._source[max(place - 12, 0) : place + 12]
            raise self._error(f"cannot be read near {near!r}: {error.args[0]}") from None

    def _translate(self, node: ast.expr) -> tuple[Any, list[ast.expr]]:
        """Return what a node does, and the nodes that it does it to."""
        match node:
            case ast.Name(name):
                return name, []
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1.7e308:
                    raise self._error("has a number that is too large")
                return np.float64(value), []
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("uses ^; write ** for a power")
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right) if not (
                _is_condition(left) and _is_condition(right)
            ):
                raise self._error(
                    "needs brackets around each side of & and |, as in (a > 0) & (b > 0)"
                )
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)], [operand]
            case ast.BoolOp(word, values):
                return _across(_OPERATORS[type(word)])[0], values
            case ast.IfExp(test, body, otherwise):
                return np.where, [test, body, otherwise]
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                return functools.partial(_chain, tests), [left, *others]
            case ast.Subscript(ast.Name() as vector, ast.Constant(int() as place)):
                return Index(place), [vector]
            case ast.Call(ast.Name(name), [vector], []) if name in REDUCTIONS:
                return REDUCTIONS[name], [vector]
            case ast.Call(ast.Name(name), arguments, []):
                return self._function(name, len(arguments)), arguments
        part = ast.get_source_segment(self._source, node) or ""
        raise self._error(
            f"cannot contain {part[:40]!r}; use numbers, variables, operators and functions such "
            "as sqrt(x)"
        )

    def _function(self, name: str, given: int) -> Callable[..., Any]:
        if name not in _FUNCTIONS:
            raise self._error(
                f"calls the unknown function {name[:40]!r}; {suggest(name, _FUNCTIONS)}"
            )
        function, wanted = _FUNCTIONS[name]
        if given < 2 if wanted is None else given != wanted:
            raise self._error(f"gives {name} {given} argument(s); it takes {wanted or '2 or more'}")
        return function

    def select(self, available: Sequence[str]) -> tuple[str, ...]:
        """Return the available names that the formula uses, refusing if it needs another."""
        if (vectors := vectors_in(available)) or self._takes_vectors:
            return self._select_with(vectors, available)
        return self._select(available)

    def _select_with(
        self, vectors: dict[str, list[str]], available: Sequence[str]
    ) -> tuple[str, ...]:
        elements = {each for name in vectors for each in vectors[name]}
        taken = set(self._select([*vectors, *(name for name in available if name not in elements)]))
        sizes = {_as_parsed(name): len(vectors[name]) for name in vectors}
        try:
            if self._size(sizes):
                raise ValueError("gives a vector; reduce it to one number with min, max or sum")
        except ValueError as fault:
            raise self._error(str(fault)) from None
        taken.update(each for name in taken & vectors.keys() for each in vectors[name])
        return tuple(name for name in available if name in taken)

    def _size(self, sizes: Mapping[str, int]) -> int | None:
        """Return the number of elements that the formula gives, or None for a plain number."""
        stack: list[int | None] = []
        for item in self._program:
            if isinstance(item, tuple):
                function, count = item
                stack[-count:] = [size_after(function, stack[-count:])]
            else:
                stack.append(sizes.get(item))
        return stack[0]

    def _select(self, available: Sequence[str]) -> tuple[str, ...]:
        spelt = _spellings(tuple(available))
        if len(spelt) < len(available):
            raise self._error("cannot tell apart two variables whose names look the same")
        if "e" in self._names and "e" not in spelt:
            raise self._error("needs 'e', missing from the variables; for a power of e, use exp(x)")
        needed = [name for name in self._names if name not in _CONSTANTS]
        if not all(name in spelt for name in needed):
            require_names(self.label, needed, list(spelt))
        return tuple(available[k] for k in sorted(spelt[n] for n in self._names if n in spelt))

    def call(self, point: Mapping[str, Any]) -> Any:
        """Work the formula out. Numbers are NumPy's, which overflow instead of growing."""
        values = {_as_parsed(name): value for name, value in {**_CONSTANTS, **point}.items()}
        vectors = vectors_in(point)
        for name, elements in vectors.items():
            values[_as_parsed(name)] = VectorValue(as_numpy(point[each]) for each in elements)
        stack: list[Any] = []
        for item in self._program:
            if isinstance(item, tuple):
                function, count = item
                item = applied(function, stack[-count:]) if vectors else function(*stack[-count:])
                del stack[-count:]
            elif isinstance(item, str):
                item = values[item]
            stack.append(as_numpy(item))
        return stack[0]


_IN_USE: "weakref.WeakValueDictionary[str, Formula]" = weakref.WeakValueDictionary()


def read_formula(text: str) -> Formula:
    """Return the formula, without reading it again for a problem's variants."""
    return _IN_USE.get(text) or _IN_USE.setdefault(text, Formula(text))


def _is_condition(node: ast.expr) -> bool:
    """Python reads ``a > 0 & b > 0`` as ``a > (0 & b) > 0``, which nobody means."""
    operation = getattr(node, "op", node)
    return isinstance(
        operation, ast.Compare | ast.boolop | ast.BitAnd | ast.BitOr | ast.Not | ast.Invert
    )


def _chain(tests: Sequence[Callable[[Any, Any], Any]], *values: Any) -> Any:
    return functools.reduce(np.logical_and, map(operator.call, tests, values, values[1:]))


@functools.lru_cache(maxsize=4)  # a system asks once for each of its components
def _spellings(names: tuple[str, ...]) -> dict[str, int]:
    return {_as_parsed(name): place for place, name in enumerate(names)}


def _as_parsed(name: str) -> str:
    """Python's parser reads the micro sign as the Greek mu, and so on."""
    return unicodedata.normalize("NFKC", name)
