import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray

def peaks(
    ground: FloatArray,
    omega_dt: FloatArray,
    damping: FloatArray,
    substeps: NDArray[np.int64],
    out: FloatArray,
) -> None: ...
