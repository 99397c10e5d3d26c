from ._distribution import Distribution
from ._elementary import Exponential, Lognormal, Normal, Uniform
from ._extremes import Frechet, Gumbel, GumbelMin, Weibull
from ._hazard import fit_hazard
from ._special import Beta, Gamma, StudentT

__all__ = [
    "Beta",
    "Distribution",
    "Exponential",
    "Frechet",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "Lognormal",
    "Normal",
    "StudentT",
    "Uniform",
    "Weibull",
    "fit_hazard",
]
