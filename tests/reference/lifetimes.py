"""Lifetime problems whose curves are known by quadrature, or by crude simulation in NumPy."""

import numpy as np
from scipy import stats

import fastrel as fr
from fastrel.probability._internal import distribution_from_table
from reference import load

CASES = load("lifetimes")


def case(name, period=10):
    """Return a problem, lifetime's options, and rows of a curve, a year and the value there.

    Loads that are given by their intervals are spread over ``period`` years.
    """
    stated, value = CASES[name]["problem"], CASES[name]["value"]

    def each(key):
        return [(n, distribution_from_table(t, n)) for n, t in stated.get(key, {}).items()]

    variables = dict(each("variables"))
    variables |= {n: fr.Renewed(d, per_year=1) for n, d in each("renewed_each_year")}
    for n, d in each("renewed_each_pulse"):
        variables[n] = fr.Pulses(d, per_year=stated["pulses_per_year"])
    for n, each_load in stated.get("loads", {}).items():
        variables[n] = fr.Renewed(
            distribution_from_table(each_load["amplitude"], n),
            per_year=each_load["intervals"] / period,
            probability_on=each_load.get("probability_on", 1),
        )
    problem = fr.Problem(stated["g"], variables)
    if "loads" in stated:
        return problem, {"years": period}, [("cumulative", period, value["pf"])]
    if survived := stated.get("survived_years"):
        years = survived + stated["further_years"]
        rows = [("cumulative", years, value["posterior_pf"])]
        rows.append(("annual", survived + 1, value["posterior_pf_next_year"]))
        return problem, {"years": years, "survived": survived}, rows
    keys = {"cumulative": "cumulative_pf", "annual": "annual_pf", "hazard": "hazard"}
    rows = [
        (on, year, pf)
        for on, key in keys.items()
        for year, pf in zip(stated["years"], value[key], strict=True)
    ]
    return problem, {"years": stated["years"][-1]}, rows


def curve_of(life, on):
    """Return a curve's values and their CoVs."""
    return getattr(life, on if on == "hazard" else f"{on}_pf"), getattr(life, f"{on}_cov")


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def gumbel(mean, cov):
    scale = mean * cov * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def nodes(distribution, size=401, reach=8.0):
    """Return values of a variable and their weights: the trapezoid rule in its normal score."""
    z = np.linspace(-reach, reach, size)
    x = np.where(z < 0, distribution.ppf(stats.norm.cdf(z)), distribution.isf(stats.norm.sf(z)))
    return x, stats.norm.pdf(z) / stats.norm.pdf(z).sum()


def mixed_curve(yearly, weights, survived=0):
    """Return the cumulative pf, given each year's chance of failure (rows) at each node."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(-np.minimum(yearly, 1.0))
    standing = weights * np.exp(logs[:survived].sum(axis=0))
    return -np.expm1(logs[survived:].cumsum(axis=0)) @ standing / standing.sum()


def crude_curve(failed):
    """Return the cumulative pf and its standard error, given failures by year (rows) and life."""
    pf = np.logical_or.accumulate(failed).mean(axis=1)
    return pf, np.sqrt(pf * (1 - pf) / failed.shape[1])


def assert_agrees(life, expected, errors=0.0, *, cov=0.03):
    """Every year's cumulative pf is within 4 standard errors, and those are small."""
    own = life.cumulative_pf * life.cumulative_cov
    misses = (life.cumulative_pf - expected) / np.hypot(own, errors)
    assert np.abs(misses).max() < 4, misses
    assert life.cumulative_cov.max() < cov
