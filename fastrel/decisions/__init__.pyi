from ._calibrate import CalibrationResult, calibrate
from ._design_values import DesignValuesResult, design_values
from ._life.lifetime import lifetime
from ._life.result import LifetimeResult
from ._optimize import OptimizationResult, optimize
from ._propagate import PropagationResult, propagate
from ._sobol import SobolResult, sobol

__all__ = [
    "CalibrationResult",
    "DesignValuesResult",
    "LifetimeResult",
    "OptimizationResult",
    "PropagationResult",
    "SobolResult",
    "calibrate",
    "design_values",
    "lifetime",
    "optimize",
    "propagate",
    "sobol",
]
