from fastrel._checks import FloatArray

def rotated_peaks(
    first: FloatArray,
    second: FloatArray,
    omega_dt: FloatArray,
    damping: FloatArray,
    substeps: int,
    out: FloatArray,
) -> None: ...
