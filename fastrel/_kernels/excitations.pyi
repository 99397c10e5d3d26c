import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray

class Components:
    def __init__(
        self,
        firsts: NDArray[np.intp],
        knots: NDArray[np.intp],
        bends: FloatArray,
        offsets: FloatArray,
        centres: FloatArray,
        spreads: FloatArray,
        kinds: NDArray[np.intp],
        times: NDArray[np.intp],
        per_length: FloatArray,
        shares: FloatArray,
        n_steps: int,
        two_sided: bool,
    ) -> None: ...
    def draw(self, key: NDArray[np.uint64], block: int, u: FloatArray) -> None: ...
    def ratios(
        self,
        u: FloatArray,
        states: NDArray[np.intp],
        out: FloatArray,
        uniform: FloatArray | None = None,
        chosen: NDArray[np.intp] | None = None,
        along: FloatArray | None = None,
    ) -> None: ...

def add_aligned(
    points: FloatArray,
    rows: NDArray[np.intp],
    times: NDArray[np.intp],
    factors: FloatArray,
    by_lag: FloatArray,
) -> None: ...
