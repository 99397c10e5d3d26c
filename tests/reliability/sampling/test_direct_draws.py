"""What crude Monte Carlo draws for each family, against SciPy."""

import numpy as np
import pytest
from reference.estimates import assert_close
from scipy import stats

import fastrel as fr
from fastrel.probability._table import _FAMILIES
from fastrel.reliability._sampling.direct_draws import direct_draws

pytestmark = pytest.mark.kernel

DIRECT = {
    "uniform": (fr.Uniform(low=0, high=3), stats.uniform(0, 3)),
    "negative uniform": (fr.Uniform(low=-3, high=0), stats.uniform(-3, 3)),
    "exponential": (fr.Exponential(rate=2), stats.expon(scale=0.5)),
    "gumbel": (fr.Gumbel(location=1, scale=2), stats.gumbel_r(1, 2)),
    "gumbel_min": (fr.GumbelMin(location=1, scale=2), stats.gumbel_l(1, 2)),
    "weibull": (fr.Weibull(shape=1.5, scale=2), stats.weibull_min(1.5, scale=2)),
    "frechet": (fr.Frechet(shape=3, scale=2), stats.invweibull(3, scale=2)),
    "gev": (fr.GEV(location=1, scale=2, xi=0.1), stats.genextreme(-0.1, 1, 2)),
    "gpd": (fr.GeneralizedPareto(location=0, scale=2, xi=0.2), stats.genpareto(0.2, 0, 2)),
    "triangular": (fr.Triangular(low=0, mode=1, high=4), stats.triang(0.25, 0, 4)),
}
BY_SCORE = {
    "normal": (fr.Normal(mean=1, std=2), stats.norm(1, 2)),
    "lognormal": (fr.Lognormal(median=2, log_std=0.5), stats.lognorm(0.5, scale=2)),
    "gamma": (fr.Gamma(shape=0.7, scale=2), stats.gamma(0.7, scale=2)),
    "beta": (fr.Beta(a=2, b=3), stats.beta(2, 3)),
    "student_t": (fr.StudentT(dof=5, location=0, scale=1), stats.t(5)),
    "empirical": (fr.Empirical([0, 1, 4]), stats.rv_histogram(([1, 1], [0, 1, 4]), density=False)),
    "bernoulli": (fr.Bernoulli(p=0.3), stats.bernoulli(0.3)),
    "binomial": (fr.Binomial(n=20, p=0.3), stats.binom(20, 0.3)),
    "poisson": (fr.Poisson(mean=4), stats.poisson(4)),
    "categorical": (
        fr.Categorical(values=[1, 2, 5], probabilities=[0.2, 0.7, 0.1]),
        stats.rv_discrete(values=([1, 2, 5], [0.2, 0.7, 0.1])),
    ),
    "mixture": (
        fr.Mixture(
            components=[fr.Uniform(low=0, high=1), fr.Uniform(low=1, high=4)], weights=[0.8, 0.2]
        ),
        stats.rv_histogram(([4, 1], [0, 1, 4]), density=False),
    ),
}
EVERY = DIRECT | BY_SCORE
UNIT = fr.Uniform(low=0, high=1)


def among_correlated(formula, x):
    variables = {"a": UNIT, "x": x, "b": UNIT, "c": UNIT}
    return fr.Problem(f"{formula} + 0 * (a + b + c)", variables, correlation={("a", "b"): 0.6})


def test_every_family_is_listed():
    assert {type(ours) for ours, _ in EVERY.values()} == set(_FAMILIES)


@pytest.mark.filterwarnings("ignore:.*never passes its 3 data")
@pytest.mark.parametrize("name", EVERY)
def test_shares_below_and_above_quantiles(name):
    ours, theirs = EVERY[name]
    for side, p in (("", 2e-4), ("", 0.1), ("", 0.5), ("-", 0.1), ("-", 2e-4)):
        limit = float(theirs.isf(p) if side else theirs.ppf(p)) + 1e-12
        if pf := float(theirs.sf(limit) if side else theirs.cdf(limit)):
            problem = among_correlated(f"{side}(x - {limit!r})", ours)
            assert_close(fr.monte_carlo(problem, n=max(int(200 / pf), 10**5), rng=1, threads=1), pf)


@pytest.mark.parametrize("name", DIRECT)
def test_both_tails_hold_to_the_last_uniform_variate(name):
    ours, theirs = DIRECT[name]
    problem = among_correlated("x", ours)
    direct = direct_draws(problem.evaluator().tape)
    assert list(direct.columns) == [0, 2, 1, 3]
    tail = (np.array([0, 1, 1e3, 1e7, 1e11, 1e15]) + 0.5) * 2.0**-52
    inputs = np.full((12, 4), 0.5)
    inputs[:, 2] = np.r_[tail, 1 - tail]
    ends = [theirs.ppf(tail), theirs.isf(tail)][:: int(direct.signs[0])]
    x = direct.tape.evaluate(inputs)
    # SciPy's own inverse of these two rounds 1 - p at one end.
    rounding = {"negative uniform": 1e-15, "triangular": 1e-8}.get(name, 0)
    np.testing.assert_allclose(x, np.concatenate(ends), rtol=1e-12, atol=rounding)
    u = np.array([direct.standard_point(row) for row in inputs])
    np.testing.assert_allclose(problem.evaluator()(u), x, rtol=1e-12)


def test_correlated_variables_keep_their_correlation_around_a_direct_one():
    problem = among_correlated("maximum(maximum(a, b), x) - 0.5", UNIT)
    both_low = 0.25 + np.arcsin(2 * np.sin(np.pi * 0.6 / 6)) / (2 * np.pi)
    assert_close(fr.monte_carlo(problem, n=10**6, rng=1), both_low / 2)


@pytest.mark.parametrize(
    ("formula", "pf"),
    [("ndtr(z) + z - 0.5", 0.5), ("ndtr(2 * z) - 0.1", stats.norm.cdf(stats.norm.ppf(0.1) / 2))],
)
def test_a_score_that_is_needed_itself_stays_normal(formula, pf):
    problem = fr.Problem(formula, {"z": fr.Normal(mean=0, std=1)})
    assert_close(fr.monte_carlo(problem, n=10**5, rng=1), pf)


def test_an_undefined_point_is_named_as_it_was_drawn():
    problem = among_correlated("sqrt(3.9 - x + 9 * abs(a - b))", DIRECT["triangular"][0])
    with pytest.raises(fr.EvaluationError) as caught:
        fr.monte_carlo(problem, n=10**7, rng=1)
    point = caught.value.point
    assert point["x"] > 3.9 + 9 * abs(point["a"] - point["b"])
