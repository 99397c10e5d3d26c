from ._calibration import calibration
from ._cloud import cloud
from ._data import histogram, probability_plot, sobol_indices
from ._dynamics import hysteresis, spectrum, time_history
from ._first_passage import (
    beta_against_time,
    design_excitation,
    first_passage,
    pf_against_limit,
)
from ._fragility import demand_hazard, fragility_curves, ida_curves
from ._frame import deflected_shape, deviation_against_length, field_sample, frame
from ._hinged_frame import hinge_damage, mode_shapes, moment_diagram
from ._life import lifetime
from ._optimum import optimum
from ._posterior import posterior
from ._reliability import convergence, importance, limit_state, sweep
from ._risk import risk
from ._spectra import inelastic_spectrum, rotd, suite_spectra
from ._storeys import pushover, storey_profiles
from ._updating import updating

__all__ = [
    "beta_against_time",
    "calibration",
    "cloud",
    "convergence",
    "deflected_shape",
    "demand_hazard",
    "design_excitation",
    "deviation_against_length",
    "field_sample",
    "first_passage",
    "fragility_curves",
    "frame",
    "hinge_damage",
    "histogram",
    "hysteresis",
    "ida_curves",
    "importance",
    "inelastic_spectrum",
    "lifetime",
    "limit_state",
    "mode_shapes",
    "moment_diagram",
    "optimum",
    "pf_against_limit",
    "posterior",
    "probability_plot",
    "pushover",
    "risk",
    "rotd",
    "sobol_indices",
    "spectrum",
    "storey_profiles",
    "suite_spectra",
    "sweep",
    "time_history",
    "updating",
]
