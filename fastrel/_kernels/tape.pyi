import enum
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastrel._checks import FloatArray

TABLE_LAYOUT: tuple[int, int, int]
GUIDE_LAYOUT: tuple[int, int, int]

class Op(enum.IntEnum):
    CONSTANT = 0
    PARAMETER = 1
    INPUT = 2
    AFFINE = 3
    QUANTILE = 4
    ABS = 5
    SQRT = 6
    EXP = 7
    EXPM1 = 8
    LOG = 9
    LOG1P = 10
    SIN = 11
    COS = 12
    TANH = 13
    NDTR = 14
    LOG_NDTR = 15
    NDTRI = 16
    ARCSIN = 17
    ARCCOS = 18
    ARCTAN = 19
    SINH = 20
    COSH = 21
    ARCSINH = 22
    ARCCOSH = 23
    ARCTANH = 24
    CBRT = 25
    ERF = 26
    FLOOR = 27
    RINT = 28
    SIGN = 29
    ADD = 30
    SUBTRACT = 31
    MULTIPLY = 32
    DIVIDE = 33
    POWER = 34
    MINIMUM = 35
    MAXIMUM = 36
    LESS = 37
    LESS_EQUAL = 38
    EQUAL = 39
    ARCTAN2 = 40
    REMAINDER = 41
    WHERE = 42
    PIECEWISE = 43

class Tape:
    capsule: Any
    definition: tuple[Any, ...]  # the arguments that it was made from
    n_inputs: int
    size: int
    def __init__(
        self,
        nodes: ArrayLike,
        numbers: ArrayLike,
        data: ArrayLike,
        physical: Sequence[int],
        output: int,
        quantiles: tuple[Callable[[FloatArray], FloatArray], ...],
        parameters: ArrayLike,
    ) -> None: ...
    @property
    def instructions(self) -> list[tuple[int, int, int]]: ...
    def with_parameters(self, parameters: ArrayLike) -> Tape: ...
    def evaluate(self, u: FloatArray) -> FloatArray: ...
    def gradients(self, u: FloatArray) -> tuple[FloatArray, FloatArray]: ...

class Recorder:
    steps: list[tuple[int, int, int, int, float, float]]
    open: bool
    def __init__(self, kind: type[Operand], first: int, most: int) -> None: ...
    def arguments(self) -> list[Any]: ...
    def add(
        self, op: int, a: int, b: int = 0, c: int = 0, scale: float = 0.0, offset: float = 0.0
    ) -> Any: ...
    def node(self, value: Operand | float) -> int: ...
    def combine(self, op: int, a: Operand | float, b: Operand | float) -> Any: ...

class Operand:
    recording: Any
    node: int
    def __init__(self, recording: Recorder, node: int) -> None: ...
