from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray

_Key: TypeAlias = NDArray[np.uint64]
_Sums: TypeAlias = tuple[int, float, float, float]

def count_failures(source: Any, key: _Key, number: int, size: int, n_uniform: int) -> int: ...
def draw(
    source: Any, key: _Key, number: int, size: int, spread: float, u: FloatArray, g: FloatArray
) -> None: ...
def step(
    source: Any,
    key: _Key,
    number: int,
    size: int,
    threshold: float,
    sigma: float,
    u: FloatArray,
    g: FloatArray,
    u_next: FloatArray,
    g_next: FloatArray,
) -> int: ...
def gather(u: FloatArray, chosen: NDArray[np.intp], out: FloatArray) -> None: ...
def weigh_failures(
    source: Any,
    key: _Key,
    number: int,
    size: int,
    axes: FloatArray,
    table: FloatArray,
    kept: FloatArray | None = None,
    kept_weights: FloatArray | None = None,
) -> _Sums: ...
def weigh_lines(
    source: Any,
    key: _Key,
    number: int,
    size: int,
    axes: FloatArray,
    table: FloatArray,
    nodes: FloatArray,
    tolerance: float,
) -> tuple[int, _Sums]: ...
