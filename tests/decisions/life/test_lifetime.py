"""Lifetime curves against the reference cases, and what a result offers."""

import json
import pickle

import numpy as np
import pytest
from reference.lifetimes import (
    CASES,
    assert_agrees,
    case,
    curve_of,
    gumbel,
    lognormal,
    mixed_curve,
    nodes,
)
from scipy import stats

import fastrel as fr

R, S = fr.Lognormal(mean=10, cov=0.12), fr.Gumbel(mean=3, cov=0.25)
YEARLY = fr.Renewed(S, per_year=1)
AGEING = fr.Problem("r * (1 - 0.005 * t) - s", {"r": R, "s": YEARLY})


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    problem, options, rows = case(name)
    life = fr.lifetime(problem, **options, target_cov=0.01, rng=1)
    assert life.converged and life.pf == life.cumulative_pf[-1]
    for on, year, expected in rows:
        values, covs = (array[year - life.years[0]] for array in curve_of(life, on))
        assert covs < 0.0101
        assert values == pytest.approx(expected, rel=4 * covs)


@pytest.mark.parametrize("period", [1, 50])
def test_the_length_of_the_reference_period_does_not_matter(period):
    problem, options, [(_, _, expected)] = case("fbc_three_normal_loads", period)
    life = fr.lifetime(problem, **options, target_cov=0.03, rng=1)
    assert life.pf == pytest.approx(expected, rel=4 * life.cov)


def test_intervals_cover_early_years_and_late():
    """bench/study_life.py does this for every case, with 200 seeds."""
    problem, options, rows = case("linear_degradation")
    hits = []
    for seed in range(60):
        life = fr.lifetime(problem, **options, n=1024, rng=seed)
        ends = {on: life.intervals(on) for on in ("cumulative", "annual", "hazard")}
        hits.append([ends[on][0][year - 1] < pf < ends[on][1][year - 1] for on, year, pf in rows])
    assert np.mean(hits, axis=0).min() >= 0.85 and np.mean(hits) < 0.995


@pytest.mark.parametrize("name", ["pulses_linear", "fbc_intermittent"])
def test_the_same_bits_on_any_number_of_threads(name):
    problem, options, _ = case(name)
    one, three = (fr.lifetime(problem, **options, rng=5, threads=k) for k in (1, 3))
    assert one == three
    assert fr.lifetime(problem, **options, rng=6).pf != one.pf


def test_the_curves_are_consistent():
    life = fr.lifetime(AGEING, years=50, survived=10, rng=1)
    assert life.years.tolist() == list(range(11, 51))
    np.testing.assert_allclose(life.annual_pf.cumsum(), life.cumulative_pf, rtol=1e-12)
    np.testing.assert_allclose(1 - np.cumprod(1 - life.hazard), life.cumulative_pf, rtol=1e-9)
    np.testing.assert_allclose(stats.norm.sf(life.hazard_beta), life.hazard, rtol=1e-9)
    assert 1 - life.survival_probability == pytest.approx(2.943484634e-4, rel=0.08)


def test_the_year_in_which_a_target_is_crossed():
    r, weights = nodes(lognormal(10, 0.12))
    t = np.arange(1, 51)[:, None]
    cumulative = mixed_curve(gumbel(3, 0.25).sf(r * (1 - 0.005 * t)), weights)
    beta = stats.norm.isf(cumulative)
    life = fr.lifetime(AGEING, years=50, target_beta=(beta[6] + beta[7]) / 2, rng=1)
    assert life.crossing_year == 8 and "first in year 8" in repr(life)
    hazard = stats.norm.isf(np.diff(cumulative) / (1 - cumulative[:-1]))  # from year 2
    assert life.first_year_below((hazard[37] + hazard[38]) / 2, on="hazard") == 40
    assert life.first_year_below(1.0) is None


def test_a_result_is_stored_and_printed():
    life = fr.lifetime(AGEING, years=50, rng=1)
    assert pickle.loads(pickle.dumps(life)) == life
    assert json.loads(json.dumps(life.to_dict()))["hazard"] == life.hazard.tolist()
    assert "years 1 to 50" in repr(life) and life.integrated == ("s",)
    assert fr.lifetime(pickle.loads(pickle.dumps(AGEING)), years=50, rng=1) == life


@pytest.mark.parametrize("survived", [0, 30])
def test_failure_that_becomes_likely(survived):
    life = fr.lifetime(
        AGEING.with_limit_state("r * (1 - 0.015 * t) - s"), years=45, survived=survived, rng=1
    )
    r, weights = nodes(lognormal(10, 0.12))
    yearly = gumbel(3, 0.25).sf(r * (1 - 0.015 * np.arange(1, 46)[:, None]))
    expected = mixed_curve(yearly, weights, survived)
    assert expected[-1] > 0.6
    assert_agrees(life, expected)


def test_survival_that_was_unlikely_warns_and_is_right():
    problem = AGEING.replace(r=fr.Lognormal(mean=3, cov=0.1)).with_limit_state("r - s")
    with pytest.warns(fr.FastrelWarning, match="chance of surviving 100 years"):
        life = fr.lifetime(problem, years=110, survived=100, rng=1)
    r, weights = nodes(lognormal(3, 0.1))
    assert_agrees(life, mixed_curve(np.tile(gumbel(3, 0.25).sf(r), (110, 1)), weights, 100))


def test_no_failure_is_a_bound():
    load = fr.Renewed(fr.Uniform(low=0, high=1), per_year=1)
    problem = fr.Problem("r - s", {"r": fr.Uniform(low=2, high=3), "s": load})
    with pytest.warns(fr.FastrelWarning, match="none of 3,000 lives failed"):
        life = fr.lifetime(problem, years=5, n=3000, rng=1)
    assert life.pf == 0 and not life.converged
    assert life.interval[1] == life.intervals()[1][0] == pytest.approx(1e-3, rel=0.01)


def test_a_budget_that_is_too_small_warns():
    with pytest.warns(fr.FastrelWarning, match="short of target_cov"):
        life = fr.lifetime(AGEING, years=5, target_cov=0.001, max_samples=700, rng=1)
    assert life.n_samples == 700 and not life.converged


def test_t_can_be_given_a_value_for_other_methods():
    plain = fr.Problem("r - 0.1 * t", {"r": fr.Normal(mean=8, std=1)})
    assert fr.form(plain.replace(t=50)).beta == pytest.approx(3)
    np.testing.assert_allclose(AGEING.evaluate(r=10, s=3, t=[0, 100]), [7, 2])
    with pytest.warns(fr.FastrelWarning, match="its value 50 was not used"):
        life = fr.lifetime(plain.replace(t=50), years=50, rng=1)
    assert life.pf == pytest.approx(stats.norm.sf(3), rel=4 * life.cov)


def test_a_problem_in_which_nothing_changes_warns():
    with pytest.warns(fr.FastrelWarning, match="only the first year"):
        fr.lifetime(fr.Problem("r - s", {"r": R, "s": S}), years=5, rng=1)


def loads(**more):
    return {"r": R, "s": YEARLY, **more}


@pytest.mark.parametrize(
    ("variables", "keywords", "message"),
    [
        (loads(q=fr.Renewed(S, per_year=2.5)), {}, "'s' .* and 'q' .* do not nest.*2.5"),
        (loads(q=fr.Renewed(S, per_year=0.3)), {}, "do not nest"),
        (loads(q=fr.Renewed(S, per_year=1e7)), {}, "100,000,000 values in a life"),
        (loads(q=fr.Pulses(S, per_year=1e7)), {}, "100,000,000 values in a life"),
        (loads(q=fr.Pulses(S, per_year="1 - 0.2 * t")), {}, "from 0; it is -.* at t = 5"),
        (loads(q=fr.Pulses(S, per_year="0.1 * r")), {}, "uses the random 'r'"),
        (loads(q=fr.Pulses(S, per_year="0.1 * k")), {}, "rate of the pulses 'q'.*'k'"),
        (loads(q=1.0, t=R), {}, "'t' is the time in years"),
        (loads(q=fr.Conditional(fr.Normal, mean="s", std=1)), {}, "renewed more often"),
        (loads(q=1.0), {"correlation": {("r", "s"): 0.3}}, "cannot have a correlation"),
        (
            loads(q=fr.Renewed(S, per_year=2)),
            {"copula": fr.Copula("gumbel", ["s", "q"], kendall_tau=0.3)},
            "cannot have a correlation or a copula",
        ),
        (loads(q=1.0), {"given": fr.Observed("r - s")}, "evidence uses 's'"),
    ],
)
def test_a_problem_without_a_meaning_is_refused(variables, keywords, message):
    with pytest.raises(fr.InputError, match=message):
        fr.lifetime(fr.Problem("r - 0.01 * t - s - q", variables, **keywords), years=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "years must be at least 1"),
        ({"years": 2.5}, "whole number"),
        ({"years": 20, "survived": 40}, "give years=60"),
        ({"years": 5, "target_on": "yearly"}, "target_on"),
        ({"years": 5, "n": 100, "target_cov": 0.1}, "not both"),
        ({"years": 5, "between_pulses": False}, "Renewed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.lifetime(AGEING, **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fr.Renewed(3.0, per_year=1), "takes a distribution"),
        (lambda: fr.Renewed(YEARLY, per_year=1), "Renewed"),
        (lambda: fr.Renewed(S, per_year=0), "per_year"),
        (lambda: fr.Renewed(S, per_year=1, probability_on=1.2), "probability_on"),
        (lambda: fr.Pulses(S, per_year=-1), "per_year"),
        (lambda: fr.Mixture(components=[0, YEARLY], weights=[0.5, 0.5]), "Renewed"),
        (lambda: fr.dynamics.Oscillator(period=YEARLY), "Renewed"),
        (lambda: AGEING.sample(5), "'s' is Renewed"),
        (lambda: AGEING.evaluate(r=10, s=3), "needs 't'"),
    ],
)
def test_a_load_is_never_taken_for_something_else(build, message):
    with pytest.raises(fr.InputError, match=message):
        build()


def test_failure_by_a_divisor_changing_sign_is_pointed_out():
    load = fr.Renewed(fr.Normal(mean=3, std=1), per_year=1)
    with pytest.warns(fr.FastrelWarning, match="divisor changing sign"):
        life = fr.lifetime(fr.Problem("r / s - 1", {"r": R, "s": load}), years=20, rng=1)
    r, weights = nodes(lognormal(10, 0.12))
    chances = stats.norm.sf(r - 3) + stats.norm.cdf(-3)
    assert_agrees(life, mixed_curve(np.tile(chances, (20, 1)), weights))
