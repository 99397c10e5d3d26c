"""Stand-ins for numbers, which record the arithmetic that is done to them."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from fastrel._kernels.tape import Op, Operand, Recorder
from fastrel.limit_state._tracing.builder import Trace

MAX_STEPS = 1_000_000
_LARGEST_MULTIPLIED_POWER = 32
_REALS = float | int | numbers.Real | np.bool_

# Looking a member up in the enumeration would take as long as recording a step.
_ADD, _MULTIPLY = int(Op.ADD), int(Op.MULTIPLY)


class Untraceable(TypeError):
    """A symbol was asked for something that only a number can give."""


class Recording(Recorder):
    """One call of a function on symbols, which stand for the values ``point``."""

    def __init__(self, point: Sequence[float]) -> None:
        super().__init__(Symbol, len(point), MAX_STEPS)
        self.point = point
        self.refusal: str | None = None  # kept, since the function may swallow the exception
        self.inverts = False
        self.adds_conditions = False  # a count in Python, but "or" in NumPy

    def operand(self, value: Any) -> "Symbol | float | None":
        """Return a symbol of this recording or a float; None for anything else."""
        if isinstance(value, Symbol):
            if value.recording is not self:
                self.refuse("keeps values from one call to the next")
            return value
        if isinstance(value, _REALS):
            return float(value)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            return self.operand(value.item())
        return None

    def refuse(self, what: str) -> NoReturn:
        self.refusal = self.refusal or what
        raise Untraceable(f"a limit state that {what} cannot be traced")

    def trace(self, output: int) -> Trace:
        return Trace(len(self.point), self.steps, output)


class Symbol(Operand):
    """A number whose value is not known yet.

    One that outlives its recording, because the function stored it, acts as the float it stood
    for, so tracing leaves the user's own state as a call with numbers would have.
    """

    __slots__ = ()
    shape, ndim, size = (), 0, 1
    recording: Recording

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Answer ``isinstance`` as a number would, so that the trace takes a number's branch."""
        return bool if type(self) is Condition else float

    def _number(self, what: str) -> float:
        if self.recording.open:
            self.recording.refuse(what)
        tape = self.recording.trace(self.node).tape()
        return float(tape.evaluate(np.array([self.recording.point]))[0])

    def _operate(self, name: str, other: Any, reflected: bool) -> Any:
        """Apply the operator that has this name in Python's special methods."""
        r = self.recording
        if not r.open:
            plain, pair = getattr(operator, f"__{name}__"), (float(self), _settled(other))
            return plain(*reversed(pair)) if reflected else plain(*pair)
        other = float(other) if type(other) is int else r.operand(other)
        if other is None:
            return NotImplemented
        rule = _RULES[_OPERATORS[name]]
        return rule(r, other, self) if reflected else rule(r, self, other)

    def __bool__(self) -> bool:
        return bool(self._number("branches on a variable (if, and, or, max, min)"))

    def __float__(self) -> float:
        return self._number("needs a variable as a plain number (math, float, a solver)")

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __hash__(self) -> int:
        return hash(self._number("looks a variable up in a dict or cache"))

    def __format__(self, spec: str) -> str:
        return format(self._number("writes a variable as text"), spec)

    def __repr__(self) -> str:
        return format(self)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)

    def __copy__(self) -> "Symbol":
        return self

    def __deepcopy__(self, _: Any) -> "Symbol":
        return self

    def conjugate(self) -> "Symbol":
        return self

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if not self.recording.open:
            return getattr(ufunc, method)(*map(_settled, inputs), **options)
        if method == "reduce":
            return ufunc.reduce(_boxed(self), **options)
        if method != "__call__" or ufunc.__name__ not in _RULES or options.keys() - {"out"}:
            self.recording.refuse(f"calls {ufunc.__name__}")
        if len(inputs) == 1 and inputs[0] is self and not options:  # as in sqrt(x): the usual case
            return _RULES[ufunc.__name__](self.recording, self)
        return _elementwise(self.recording, _RULES[ufunc.__name__], inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if not self.recording.open:
            return function(*map(_settled, arguments), **options)
        if function is np.where and len(arguments) == 3:
            return _elementwise(self.recording, _keeping_truth(_where, 1), arguments, options)
        if function is np.clip:
            return _clip(*arguments, **{k.removeprefix("a_"): v for k, v in options.items()})
        # NumPy's own code then works on arrays of symbols, or is refused by them.
        return function.__wrapped__(*arguments, **options)


class Condition(Symbol):
    """The result of a comparison."""

    __slots__ = ()


def _settled(value: Any) -> Any:
    return float(value) if isinstance(value, Symbol) and not value.recording.open else value


def _boxed(value: Any) -> np.ndarray:
    return np.array(value, dtype=object)


def _elementwise(
    recording: Recording, rule: Callable[..., Any], inputs: Sequence[Any], options: dict[str, Any]
) -> Any:
    def apply(*values: Any) -> Any:
        operands = [recording.operand(value) for value in values]
        if any(operand is None for operand in operands):
            recording.refuse("mixes a variable with something other than real numbers")
        return rule(recording, *operands)

    if options or any(isinstance(value, np.ndarray | list | tuple) for value in inputs):
        return np.frompyfunc(apply, len(inputs), 1)(*map(_boxed, inputs), **options)
    return apply(*inputs)


# The rules. Each takes the recording and its operands, which are symbols or floats.


def _node(op: int) -> Callable[..., Symbol]:
    op = int(op)
    return lambda r, *operands: r.add(op, *map(r.node, operands))


def _affine(r: Recording, a: Any, scale: float) -> Symbol:
    return r.add(int(Op.AFFINE), r.node(a), 0, 0, scale, -0.0)


def _add(r: Recording, a: Any, b: Any) -> Symbol:
    if type(a) is Condition and type(b) is Condition:
        r.adds_conditions = True
    return r.combine(_ADD, a, b)


def _subtract(r: Recording, a: Any, b: Any) -> Symbol:
    return r.combine(int(Op.SUBTRACT), a, b)


def _keeping_truth(rule: Callable[..., Symbol], skipped: int = 0) -> Callable[..., Symbol]:
    """NumPy's result is a boolean if these operands are, and that changes what adding it means."""

    def kept(r: Recording, *operands: Any) -> Symbol:
        result, values = rule(r, *operands), operands[skipped:]
        if Condition in map(type, values) and all(map(_is_truth, values)):
            return Condition(r, result.node)
        return result

    return kept


def _is_truth(value: Any) -> bool:
    return type(value) is Condition or (type(value) is float and value in (0, 1))


def _multiply(r: Recording, a: Any, b: Any) -> Symbol:
    product = r.combine(_MULTIPLY, a, b)
    return Condition(r, product.node) if type(a) is type(b) is Condition else product


def _divide(r: Recording, a: Any, b: Any) -> Symbol:
    return r.combine(int(Op.DIVIDE), a, b)


def _floor_divide(r: Recording, a: Any, b: Any) -> Symbol:
    """As in Python, where ``1 // 0.1`` is 9 although ``1 / 0.1`` is 10."""
    whole = _node(Op.RINT)(r, _divide(r, _subtract(r, a, _node(Op.REMAINDER)(r, a, b)), b))
    whole = _add(r, whole, 0.0)  # -1 // -3 is +0, whose sign an infinite g would take
    if type(b) is float and b:
        return whole
    return _where(r, b, whole, _divide(r, a, b))  # a zero divisor gives infinity, not NaN


def _power(r: Recording, a: Any, b: Any) -> Symbol:
    if type(b) is not float or type(a) is float:
        return _node(Op.POWER)(r, a, b)
    if b == 2:
        return r.add(_MULTIPLY, a.node, a.node)
    if b == 0.5:
        return _sqrt(r, a)
    if not (b.is_integer() and 0 < abs(b) <= _LARGEST_MULTIPLIED_POWER):
        return _node(Op.POWER)(r, a, b) if b else Symbol(r, r.node(1.0))
    if b == 1:
        return Symbol(r, a.node)  # no longer a comparison, if it was one
    result = a
    for bit in bin(abs(int(b)))[3:]:
        result = r.add(_MULTIPLY, result.node, result.node)
        if bit == "1":
            result = r.add(_MULTIPLY, result.node, a.node)
    return result if b > 0 else _divide(r, 1.0, result)


def _compare(op: int, swap: bool = False) -> Callable[..., Condition]:
    def rule(r: Recording, a: Any, b: Any) -> Condition:
        return Condition(r, _node(op)(r, *((b, a) if swap else (a, b))).node)

    return rule


_sqrt, _floor, _log = _node(Op.SQRT), _node(Op.FLOOR), _node(Op.LOG)
_minimum, _maximum, _equal = _node(Op.MINIMUM), _node(Op.MAXIMUM), _compare(Op.EQUAL)


def _not(r: Recording, a: Any) -> Condition:
    return _equal(r, a, 0.0)


def _logical(combine: Callable[..., Symbol]) -> Callable[..., Condition]:
    """Not (not a ``combine`` not b), which also gives plain numbers their truth value."""
    return lambda r, a, b: _not(r, combine(r, _not(r, a), _not(r, b)))


def _bitwise(rule: Callable[..., Condition]) -> Callable[..., Condition]:
    def checked(r: Recording, *operands: Any) -> Condition:
        if not all(map(_is_truth, operands)):
            r.refuse("applies &, | or ~ to a number")
        r.inverts |= len(operands) == 1
        return rule(r, *operands)

    return checked


def _where(r: Recording, condition: Any, a: Any, b: Any) -> Symbol:
    return _node(Op.WHERE)(r, a, b, condition)


def _clip(a: Any, min: Any = None, max: Any = None) -> Any:
    a = a if min is None else np.maximum(a, min)
    return a if max is None else np.minimum(a, max)


def _ignoring_nan(pick: Callable[..., Symbol]) -> Callable[..., Symbol]:
    def rule(r: Recording, a: Any, b: Any) -> Symbol:
        return _where(r, _equal(r, a, a), _where(r, _equal(r, b, b), pick(r, a, b), a), b)

    return rule


_RULES: dict[str, Callable[..., Any]] = {
    **{op.name.lower(): _node(op) for op in Op if Op.SQRT <= op <= Op.SIGN},
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "floor_divide": _floor_divide,
    "remainder": _node(Op.REMAINDER),
    "power": _power,
    "float_power": _power,
    "square": lambda r, a: _power(r, a, 2.0),
    "reciprocal": lambda r, a: _divide(r, 1.0, a),
    "negative": lambda r, a: _affine(r, a, -1.0),
    "positive": lambda r, a: a,
    "conjugate": lambda r, a: a,
    "absolute": _keeping_truth(_node(Op.ABS)),
    "fabs": _node(Op.ABS),
    "ceil": lambda r, a: _affine(r, _floor(r, _affine(r, a, -1.0)), -1.0),
    "exp2": lambda r, a: _power(r, 2.0, a),
    "log2": lambda r, a: _affine(r, _log(r, a), 1 / math.log(2)),
    "log10": lambda r, a: _affine(r, _log(r, a), 1 / math.log(10)),
    "tan": lambda r, a: _divide(r, _node(Op.SIN)(r, a), _node(Op.COS)(r, a)),
    "arctan2": _node(Op.ARCTAN2),
    "hypot": lambda r, a, b: _sqrt(r, _add(r, _multiply(r, a, a), _multiply(r, b, b))),
    "erfc": lambda r, a: _affine(r, _node(Op.NDTR)(r, _affine(r, a, -math.sqrt(2))), 2.0),
    **dict.fromkeys(("radians", "deg2rad"), lambda r, a: _affine(r, a, math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda r, a: _affine(r, a, 180 / math.pi)),
    "minimum": _keeping_truth(_minimum),
    "maximum": _keeping_truth(_maximum),
    "fmin": _ignoring_nan(_minimum),
    "fmax": _ignoring_nan(_maximum),
    "less": _compare(Op.LESS),
    "less_equal": _compare(Op.LESS_EQUAL),
    "greater": _compare(Op.LESS, swap=True),
    "greater_equal": _compare(Op.LESS_EQUAL, swap=True),
    "equal": _equal,
    "not_equal": lambda r, a, b: _not(r, _equal(r, a, b)),
    "logical_not": _not,
    "logical_and": _logical(_node(Op.ADD)),
    "logical_or": _logical(_multiply),
    "invert": _bitwise(_not),
    "bitwise_and": _bitwise(_logical(_node(Op.ADD))),
    "bitwise_or": _bitwise(_logical(_multiply)),
}


_OPERATORS = {
    **{"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide"},
    **{"floordiv": "floor_divide", "mod": "remainder", "pow": "power"},
    **{"and": "bitwise_and", "or": "bitwise_or"},
    **{"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"},
    **{"eq": "equal", "ne": "not_equal"},
}


def _binary(name: str, reflected: bool) -> Any:
    return lambda self, other: self._operate(name, other, reflected)


def _unary(rule: Callable[..., Any], plain: Callable[..., Any]) -> Any:
    return lambda self: rule(self.recording, self) if self.recording.open else plain(float(self))


def _install_methods() -> None:
    for name in ("floordiv", "mod", "pow", "and", "or"):  # Operand has the other four
        setattr(Symbol, f"__{name}__", _binary(name, False))
        setattr(Symbol, f"__r{name}__", _binary(name, True))
    for name in ("lt", "le", "gt", "ge", "eq", "ne"):
        setattr(Symbol, f"__{name}__", _binary(name, False))
    signs = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
    for short, name in signs.items():
        setattr(Symbol, f"__{short}__", _unary(_RULES[name], getattr(operator, short)))
    # On an array of symbols, numpy.sqrt calls each one's sqrt method, and so on.
    for name in _RULES:
        if hasattr(np, name) and not hasattr(Symbol, name):
            setattr(Symbol, name, functools.partialmethod(_call_ufunc, getattr(np, name)))


def _call_ufunc(symbol: Symbol, ufunc: np.ufunc, *others: Any) -> Any:
    return ufunc(symbol, *others)


_install_methods()
