from ._design import DesignCapacity, design_capacity
from ._factors import central_safety_factor, reliability_index, resistance_factor
from ._updating import CONFIDENCE, Posterior, update_mean

__all__ = [
    "CONFIDENCE",
    "DesignCapacity",
    "Posterior",
    "central_safety_factor",
    "design_capacity",
    "reliability_index",
    "resistance_factor",
    "update_mean",
]
