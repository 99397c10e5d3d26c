"""What other packages may use of this one, beyond its public names."""

from fastrel.probability._arithmetic import Arithmetic, Curve, NotOnTape, Rising
from fastrel.probability._conditional_forms import is_continuous
from fastrel.probability._conversion import as_distribution
from fastrel.probability._dependence.correlation import (
    correlation_matrix,
    describe_conflict,
    repaired,
)
from fastrel.probability._dependence.joint import Joint
from fastrel.probability._dependence.nataf import correlation_rates, nataf
from fastrel.probability._elementary import log_std_of
from fastrel.probability._family import percent_doubt
from fastrel.probability._mixture import cases_of, point_mass
from fastrel.probability._processes import LoadProcess
from fastrel.probability._standard import log_density, log_ndtr, ndtr, ndtri
from fastrel.probability._table import distribution_from_table

__all__ = [
    "Arithmetic",
    "Curve",
    "Joint",
    "LoadProcess",
    "NotOnTape",
    "Rising",
    "as_distribution",
    "cases_of",
    "correlation_matrix",
    "correlation_rates",
    "describe_conflict",
    "distribution_from_table",
    "is_continuous",
    "log_density",
    "log_ndtr",
    "log_std_of",
    "nataf",
    "ndtr",
    "ndtri",
    "percent_doubt",
    "point_mass",
    "repaired",
]
