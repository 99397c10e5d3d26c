from ._capacities import fit_capacities
from ._cloud import fit_pairs, is_cloud
from ._crossings import first_crossings
from ._curve import Fragility, curves_of, lognormal_dispersions
from ._measures import axis_label, canonical_measure, conversion, same_units, si_units
from ._named_states import Limits, named_limits, state_names
from ._return_period import FAR
from ._scaled_results import demand_label
from ._scaling import ScaledAnalyses
from ._states import States
from ._stripes import fit_counts, fit_demands

__all__ = [
    "FAR",
    "Fragility",
    "Limits",
    "ScaledAnalyses",
    "States",
    "axis_label",
    "canonical_measure",
    "conversion",
    "curves_of",
    "demand_label",
    "first_crossings",
    "fit_capacities",
    "fit_counts",
    "fit_demands",
    "fit_pairs",
    "is_cloud",
    "lognormal_dispersions",
    "named_limits",
    "same_units",
    "si_units",
    "state_names",
]
