import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray

def choose_events(
    key: NDArray[np.uint64],
    block: int,
    cumulative: FloatArray,
    log_share: FloatArray,
    centres: FloatArray,
    wide_share: float,
    members: int,
    steps: NDArray[np.int64],
    storeys: NDArray[np.int64],
    v: FloatArray,
    log_weight: FloatArray,
) -> None: ...

class GaussNewton:
    n_active: int
    def __init__(self, v: FloatArray, squared: FloatArray, tolerance: float) -> None: ...
    def trials(self) -> tuple[FloatArray, NDArray[np.intp]]: ...
    def advance(self, b: FloatArray) -> None: ...

class GroundFilters:
    def __init__(
        self,
        coefficients: FloatArray,
        spans: NDArray[np.intp],
        n_before: int,
        envelope: FloatArray | None,
    ) -> None: ...
    def apply(self, signals: FloatArray) -> None: ...

class RandomVibration:
    def __init__(
        self,
        properties: FloatArray,
        amplitude: FloatArray,
        coefficients: FloatArray,
        envelope: FloatArray,
        dt: float,
        per_limit: FloatArray,
        two_sided: bool,
        linear: bool,
        ground: GroundFilters | None = None,
    ) -> None: ...
    @property
    def settled(self) -> bool: ...
    def demands(self, key: NDArray[np.uint64], block: int, out: FloatArray) -> None: ...
    def demands_under(self, signals: FloatArray, out: FloatArray) -> None: ...
    def influence(
        self,
        steps: NDArray[np.int64],
        storeys: NDArray[np.int64],
        sigma: FloatArray,
        vectors: FloatArray | None = None,
    ) -> None: ...
    def conditional(
        self,
        key: NDArray[np.uint64],
        block: int,
        steps: NDArray[np.int64],
        storeys: NDArray[np.int64],
        log_weight: FloatArray,
        members: int,
        groups: int,
    ) -> tuple[int, float, float, float]: ...
    def margins(self, u: FloatArray, g: FloatArray) -> None: ...
    def start_chains(
        self, key: NDArray[np.uint64], block: int, u: FloatArray, g: FloatArray
    ) -> None: ...
    def advance_chains(
        self,
        key: NDArray[np.uint64],
        block: int,
        used: int,
        threshold: float,
        sigma: float,
        u: FloatArray,
        g: FloatArray,
        u_next: FloatArray,
        g_next: FloatArray,
    ) -> int: ...
