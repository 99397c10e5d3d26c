from fastrel._checks import FloatArray

def peaks(
    ground: FloatArray,
    to_come: FloatArray,
    dt: float,
    substeps: int,
    damping: float,
    hardening: float,
    omega: FloatArray,
    scale: FloatArray,
    aim: FloatArray,
    out: FloatArray,
) -> None: ...
