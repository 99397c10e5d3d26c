from ._analyses import MAX_RESULTS, SETTLING, Analyses, IntArray, Motions, Peaks, Settings, Status
from ._base import DEMANDS
from ._demands import (
    ALL_DEMANDS,
    FURTHER_DEMANDS,
    OUT_OF_REACH,
    check_demand,
    ratio_slips,
    require_collapsible,
)
from ._frames.problems import FRAME_DEMANDS
from ._modes import Property, circular_frequencies
from ._pushover import MAX_PUSHOVER_POINTS
from ._record import MAX_POINTS, require_record
from ._slips import structure_slips
from ._spectrum import pseudo_accelerations
from ._structures import require_structure

__all__ = [
    "ALL_DEMANDS",
    "DEMANDS",
    "FRAME_DEMANDS",
    "FURTHER_DEMANDS",
    "MAX_POINTS",
    "MAX_PUSHOVER_POINTS",
    "MAX_RESULTS",
    "OUT_OF_REACH",
    "SETTLING",
    "Analyses",
    "IntArray",
    "Motions",
    "Peaks",
    "Property",
    "Settings",
    "Status",
    "check_demand",
    "circular_frequencies",
    "pseudo_accelerations",
    "ratio_slips",
    "require_collapsible",
    "require_record",
    "require_structure",
    "structure_slips",
]
