"""The design capacity of a member, by the separated approximation and exactly."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fastrel._checks import choice, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.bayes._factors import MAX_BETA, MAX_COV, safety_factor
from fastrel.bayes._updating import DISTRIBUTIONS, Posterior
from fastrel.probability import Distribution
from fastrel.probability._internal import as_distribution, log_std_of

_SHORTFALL = 0.5  # of beta; a smaller one is plain to see beside the exact value
_NEXT_TO_ZERO = 1e-12  # of the median
_STEP = 0.004  # of the demand's standard normal variable; a sharp capacity costs half this in beta


class DesignCapacity(Result):
    """The largest design demand that a capacity may carry; see `design_capacity`.

    Attributes
    ----------
    capacity, resistance_factor, central_safety_factor : float or None
        By the approximation with the separation constant 0.75; None where it does not apply.
    achieved_beta : float or None
        The exact index at that capacity.
    exact_capacity, exact_resistance_factor, exact_central_safety_factor : float or None
        The values that meet ``beta`` exactly; None where there are none.
    """

    beta: float
    distribution: str
    mean: float
    cov: float
    demand_cov: float
    demand_factor: float
    capacity: float | None
    resistance_factor: float | None
    central_safety_factor: float | None
    achieved_beta: float | None
    exact_capacity: float | None
    exact_resistance_factor: float | None
    exact_central_safety_factor: float | None

    def _title(self) -> str:
        return f"Design capacity for beta {self.beta:g} ({self.distribution})"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("mean capacity", self.mean),
            ("its CoV", self.cov),
            ("demand CoV", self.demand_cov),
        ]

    def _tables(self) -> list[Table]:
        rows = [
            ("design capacity", self.capacity, self.exact_capacity),
            ("resistance factor", self.resistance_factor, self.exact_resistance_factor),
            ("central safety factor", self.central_safety_factor, self.exact_central_safety_factor),
            ("beta achieved", self.achieved_beta, self.exact_capacity and self.beta),
        ]
        return [Table(rows, ("", "approximate", "exact"))]


@recorded
def design_capacity(
    strength: Any,
    *,
    beta: float,
    demand_cov: float,
    scale: float = 1.0,
    demand_factor: float = 1.0,
    distribution: str | None = None,
) -> DesignCapacity:
    """Return the design capacity, approximate beside exact.

    The approximation is `resistance_factor` times the mean capacity, and sees only a mean and a
    CoV. The exact value integrates ``P(capacity <= demand)`` over the demand with the capacity's
    whole distribution, such as the heavy tail of a Student predictive.

    Parameters
    ----------
    strength : Posterior or distribution
    beta : float
        The target reliability index.
    demand_cov : float
    scale : float
        The capacity is ``scale`` times the strength: an area, say.
    demand_factor : float
        The design demand over the mean demand.
    distribution : {"normal", "lognormal"}, optional
        Of the demand, and of the approximation. The default is lognormal if the strength is.

    Examples
    --------
    >>> from fastrel import bayes
    >>> concrete = bayes.update_mean([5471, 7823, 5326], std=990, prior_mean=5000, prior_cov=0.1)
    >>> column = bayes.design_capacity(concrete, beta=3.5, demand_cov=0.2, scale=1.296)
    >>> round(column.capacity), round(column.exact_capacity), round(column.achieved_beta, 2)
    (2331, 2128, 3.33)
    """
    variable = strength.predictive if isinstance(strength, Posterior) else strength
    if (variable := as_distribution(variable, "strength")) is None:
        raise InputError(f"strength must be a Posterior or a distribution; got {strength!r}")
    result = design(variable, beta, demand_cov, scale, demand_factor, distribution)
    if result.capacity is None and result.exact_capacity is None:
        raise InputError(result.warnings[0])
    return announce(result)


def design(
    strength: Distribution,
    beta: float,
    demand_cov: float,
    scale: float,
    demand_factor: float,
    distribution: str | None,
) -> DesignCapacity:
    """Like `design_capacity`, but a value that does not exist is only a warning in the result."""
    beta = number("beta", beta, at_least=0, at_most=MAX_BETA)
    demand_cov = number("demand_cov", demand_cov, at_least=0, below=MAX_COV)
    scale, demand_factor = (
        number("scale", scale, above=0),
        number("demand_factor", demand_factor, above=0),
    )
    if distribution is None:
        distribution = DISTRIBUTIONS[strength.family in ("lognormal", "log_student_t")]
    margin = _Margin(strength, demand_cov, choice("distribution", distribution, DISTRIBUTIONS))

    doubts = []
    exact = margin.largest_demand(beta)
    if exact is None:
        vanishing = strength.cdf(_NEXT_TO_ZERO * abs(strength.ppf(0.5)))
        doubts.append(
            Doubt(
                "unreachable_beta",
                f"no design capacity reaches beta {beta:g}: the strength is next to zero, or "
                f"less, with probability {vanishing:.2g}",
                "add tests, give a known scatter, or model the strength as lognormal",
            )
        )
    rough = achieved = None
    if 0 < strength.mean < math.inf and strength.cov < MAX_COV:
        try:
            given = np.array(beta), np.array(strength.cov), np.array(demand_cov)
            rough = strength.mean / safety_factor(*given, distribution == "lognormal", exact=False)
        except InputError as error:
            doubts.append(Doubt("no_approximation", f"no approximate value: {error}"))
    elif exact is not None:
        doubts.append(
            Doubt(
                "no_approximation",
                "no approximate value: the strength's tail is too heavy for a CoV",
                "more tests or a known scatter would raise the exact one",
            )
        )
    if rough is not None:
        achieved = margin.index(rough)
        if achieved < beta - _SHORTFALL:
            doubts.append(
                Doubt(
                    "unsafe_approximation",
                    f"the approximate design capacity is unsafe: it achieves beta {achieved:.2f}, "
                    f"not {beta:g}",
                )
            )

    fields: dict[str, Any] = {}
    for prefix, demand in (("", rough), ("exact_", exact)):
        safety = demand and (strength.mean / demand if math.isfinite(strength.mean) else None)
        fields[f"{prefix}capacity"] = demand and demand * scale * demand_factor
        fields[f"{prefix}central_safety_factor"] = safety
        fields[f"{prefix}resistance_factor"] = safety and demand_factor / safety
    return DesignCapacity(
        beta=beta,
        distribution=distribution,
        mean=scale * strength.mean,
        cov=strength.cov if math.isfinite(strength.std) else math.inf,
        demand_cov=demand_cov,
        demand_factor=demand_factor,
        achieved_beta=achieved,
        warnings=tuple(doubts),
        **fields,
    )


class _Margin:
    """A strength against a demand of which only the mean is open."""

    def __init__(self, strength: Distribution, demand_cov: float, distribution: str) -> None:
        self._strength = strength
        u = np.arange(-8, MAX_BETA + 6, _STEP)
        self._weights = np.exp(-u * u / 2)
        self._weights /= self._weights.sum()
        spread = log_std_of(demand_cov)
        lognormal = distribution == "lognormal"
        self._demands = np.exp(spread * u - spread**2 / 2) if lognormal else 1 + demand_cov * u

    def _pf(self, mean_demand: float) -> float:
        return float(self._weights @ self._strength.cdf(mean_demand * self._demands))

    def index(self, mean_demand: float) -> float:
        return -float(ndtri(self._pf(mean_demand)))

    def largest_demand(self, beta: float) -> float | None:
        """Return the mean demand at which the index is ``beta``, if any is small enough."""
        from scipy.optimize import brentq

        def excess(log_demand: float) -> float:
            return math.log(max(self._pf(math.exp(log_demand)), 1e-300) / float(ndtr(-beta)))

        median = self._strength.ppf(0.5)
        if median <= 0 or excess(low := math.log(median * _NEXT_TO_ZERO)) >= 0:
            return None
        high = math.log(median)
        while excess(high) < 0 and high < math.log(median / _NEXT_TO_ZERO):
            high += 1
        return math.exp(brentq(excess, low, high, xtol=1e-13))
