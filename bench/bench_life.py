"""A lifetime curve, beside one analyze of its last year and beside crude simulation in NumPy."""

import numpy as np
import pytest
from reference.lifetimes import gumbel, lognormal, mixed_curve, nodes

import fastrel as fr

COV, LOAD = 0.01, fr.Gumbel(mean=3, cov=0.25)
CORROSION = "r * exp(-rate * max(t - start, 0) * 100 / life) - s"
RANDOM_CORROSION = {
    "r": fr.Lognormal(mean=12.5, cov=0.1),
    "rate": fr.Lognormal(mean=0.0015, cov=0.4),
    "start": fr.Lognormal(mean=15, cov=0.3),
}


def ageing(years):
    """A member that loses a fifth of its strength in its life; pf is near 1e-4 in 100 years."""
    variables = {"r": fr.Lognormal(mean=14.0, cov=0.12), "s": fr.Renewed(LOAD, per_year=1)}
    return fr.Problem(f"r * (1 - {0.2 / years} * t) - s", variables)


def exact_pf(years):
    r, weights = nodes(lognormal(14.0, 0.12))
    capacity = r * (1 - 0.2 * np.arange(1, years + 1)[:, None] / years)
    return mixed_curve(gumbel(3, 0.25).sf(capacity), weights)[-1]


def curve(problem, years=100):
    life = fr.lifetime(problem, years=years, target_cov=COV, rng=1, threads=1)
    assert max(life.cumulative_cov.max(), life.hazard_cov.max()) < 1.01 * COV
    return life


PROBLEMS = {
    "one lasting variable": ageing(100),
    "three lasting variables": fr.Problem(
        CORROSION, RANDOM_CORROSION | {"s": fr.Renewed(LOAD, per_year=1), "life": 100}
    ),
    "Poisson pulses": ageing(100).replace(s=fr.Pulses(LOAD, per_year=1)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_beside_the_last_year_alone(table, name):
    problem = PROBLEMS[name]
    last_year = problem.replace(s=LOAD, t=100)

    def alone():
        return fr.analyze(last_year, target_cov=COV, rng=1, threads=1)

    assert curve(problem).annual_pf[-1] == pytest.approx(alone().pf, rel=0.15)
    times = table.times(lambda: curve(problem), alone)
    job = f"100-year curve, every year to 1%: {name}"
    table.ratio(job, "analyze of year 100", *times, target=5, at_most=True)


def test_beside_crude_simulation(table):
    """NumPy is timed on 400,000 lives, and scaled to the number that give the last year to 1%."""
    pf, lives, block = exact_pf(100), 400_000, 2000
    location, scale = gumbel(3, 0.25).args
    log_std = np.sqrt(np.log1p(0.12**2))
    left = 1 - 0.002 * np.arange(1, 101)

    def crude():
        rng, failures = np.random.default_rng(1), 0
        for _ in range(lives // block):
            r = rng.lognormal(np.log(14.0) - log_std**2 / 2, log_std, (block, 1))
            s = location - scale * np.log(rng.standard_exponential((block, 100)))
            failures += np.count_nonzero((r * left <= s).any(axis=1))
        return failures

    problem = ageing(100)
    assert curve(problem).pf == pytest.approx(pf, rel=4 * COV)
    assert abs(crude() - pf * lives) < 4 * (pf * lives) ** 0.5
    ours, theirs = table.times(lambda: curve(problem), crude, rounds=3)
    theirs *= (1 - pf) / (pf * COV**2) / lives
    table.ratio(f"100-year curve to 1%, pf {pf:.1e}", "crude NumPy", ours, theirs, target=100)


@pytest.mark.parametrize("years", [10, 100])
def test_ten_times_the_years(table, years):
    short, long = ageing(years), ageing(10 * years)
    assert curve(long, 10 * years).pf == pytest.approx(exact_pf(10 * years), rel=4 * COV)
    times = table.times(lambda: curve(long, 10 * years), lambda: curve(short, years), rounds=3)
    job = f"{10 * years:,}-year curve to 1%"
    table.ratio(job, f"the same for {years} years", *times, target=12, at_most=True)
