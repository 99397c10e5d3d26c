from ._conversion import from_scipy
from ._dependence.copula import Copula
from ._discrete import Bernoulli, Binomial, Categorical, Poisson
from ._distribution import Distribution
from ._elementary import Exponential, Lognormal, Normal, Uniform
from ._empirical import Empirical
from ._extremes import Frechet, Gumbel, GumbelMin, Weibull
from ._fitting.annex_d import AnnexDResult, annex_d
from ._fitting.fit import DistributionFit, fit
from ._fitting.predictive import Predictive
from ._generalized import GEV, GeneralizedPareto
from ._hazard import fit_hazard
from ._mixture import Mixture
from ._processes import Pulses, Renewed
from ._special import Beta, Gamma, StudentT
from ._triangular import Triangular
from ._variables import Conditional, Vector

__all__ = [
    "GEV",
    "AnnexDResult",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Conditional",
    "Copula",
    "Distribution",
    "DistributionFit",
    "Empirical",
    "Exponential",
    "Frechet",
    "Gamma",
    "GeneralizedPareto",
    "Gumbel",
    "GumbelMin",
    "Lognormal",
    "Mixture",
    "Normal",
    "Poisson",
    "Predictive",
    "Pulses",
    "Renewed",
    "StudentT",
    "Triangular",
    "Uniform",
    "Vector",
    "Weibull",
    "annex_d",
    "fit",
    "fit_hazard",
    "from_scipy",
]
