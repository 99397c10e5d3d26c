import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray

def peaks(
    properties: FloatArray,
    ground: FloatArray,
    starts: NDArray[np.int64],
    dt: FloatArray,
    structure: NDArray[np.int64],
    record: NDArray[np.int64],
    scale: FloatArray,
    substeps: int,
    gamma: float,
    beta: float,
    out: FloatArray,
) -> bool: ...
def history(
    properties: FloatArray,
    first: int,
    ground: FloatArray,
    dt: float,
    gamma: float,
    beta: float,
    out: FloatArray,
) -> bool: ...
