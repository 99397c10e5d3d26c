"""Every kind of g and of load, integrated or sampled, against quadrature or crude simulation."""

import math

import numpy as np
import pytest
from reference.lifetimes import assert_agrees, crude_curve, gumbel, lognormal, mixed_curve, nodes
from scipy import stats

import fastrel as fr

YEARS, LIVES = 12, 100_000
T = np.arange(1.0, YEARS + 1)[:, None]
R, (RS, WEIGHTS) = fr.Lognormal(mean=10, cov=0.12), nodes(lognormal(10, 0.12))
S, GUMBEL = fr.Gumbel(mean=3, cov=0.25), gumbel(3, 0.25)
SWAY, NORMAL = fr.Normal(mean=0.5, std=2), stats.norm(0.5, 2)
C = RS * (1 - 0.02 * T)  # the capacity that the formulas call c


def run(g, years=YEARS, keywords=None, options=None, **variables):
    g = g.replace("cap", "(r * (1 - 0.02 * t))") if isinstance(g, str) else g
    problem = fr.Problem(g, {"r": R} | variables, **keywords or {})
    return fr.lifetime(problem, years=years, rng=1, **{"target_cov": 0.025} | (options or {}))


def yearly(distribution, **options):
    return fr.Renewed(distribution, per_year=1, **options)


def both_sides(c):
    return NORMAL.sf(c) + NORMAL.cdf(-c)


WIND, COUNT = fr.Lognormal(mean=3, cov=0.25), stats.poisson(1)
# g, the load, its chance of failure at a capacity, and whether it is integrated.
ONE_LOAD = [
    ("1 - s / cap", S, GUMBEL.sf, True),
    ("cap**2 - s**2", WIND, lognormal(3, 0.25).sf, True),
    ("log(cap) - log(s)", WIND, lognormal(3, 0.25).sf, True),
    ("cap - s", fr.Gamma(shape=9, scale=0.3), stats.gamma(9, scale=0.3).sf, True),
    ("cap + s", SWAY, lambda c: NORMAL.cdf(-c), True),
    ("cap - abs(s)", SWAY, both_sides, True),
    ("min(cap - s, 1000 * (cap + s))", SWAY, both_sides, True),
    ("cap - s", fr.Uniform(low=0, high=6), stats.uniform(0, 6).sf, True),
    ("cap**2 - s**2", SWAY, both_sides, True),
    ("cap / s - 1", S, GUMBEL.sf, True),
    ("1 + cap / (0 - s)", SWAY, lambda c: NORMAL.cdf(c) - NORMAL.cdf(0), False),
    ("cap / s - 1", SWAY, lambda c: NORMAL.sf(c) + NORMAL.cdf(0), True),
    ("-1 - cap / (s - 5)", SWAY, lambda c: NORMAL.cdf(5 - c) + NORMAL.sf(5), True),
    ("log(cap / (1 + s))", WIND, lambda c: lognormal(3, 0.25).sf(c - 1), True),
    ("log(cap) - log(s + 0.1 * r)", S, lambda c: GUMBEL.sf(c - 0.1 * r_of(c)), True),
    ("1 - (s / cap)**1.5", WIND, lognormal(3, 0.25).sf, True),
    ("(s / cap)**-0.7 - 1", WIND, lognormal(3, 0.25).sf, True),
    ("1 - (s / cap)**2", SWAY, both_sides, True),
    ("cap - sqrt(s**2 + (0.6 * cap)**2)", SWAY, lambda c: both_sides(0.8 * c), True),
    ("exp(-s / cap) - exp(-1)", S, GUMBEL.sf, True),
    ("(s - cap)**2 - 0.25", SWAY, lambda c: NORMAL.sf(c - 0.5) - NORMAL.sf(c + 0.5), False),
    # These can be undone in the first years, and so are found out only as the lives are drawn.
    ("cap / (s * (t < 5)) - 1", WIND, lambda c: lognormal(3, 0.25).sf(c) * (T < 5), False),
    ("cap / s - (t < 5) + (t >= 5)", WIND, lambda c: lognormal(3, 0.25).sf(c) * (T < 5), False),
    ("abs(s - cap) - 0.5", SWAY, lambda c: NORMAL.sf(c - 0.5) - NORMAL.sf(c + 0.5), False),
    ("max(cap - s, s - cap - 1)", SWAY, lambda c: NORMAL.sf(c) - NORMAL.sf(c + 1), False),
    ("cap - s", fr.Poisson(mean=1), lambda c: COUNT.sf(np.arange(30) - 1)[ceil(c)], False),
    ("cap - floor(s)", S, lambda c: GUMBEL.sf(np.arange(30))[ceil(c)], False),
]


def r_of(capacity):
    return capacity / (1 - 0.02 * T)


def ceil(c):
    return np.ceil(c).astype(int)


@pytest.mark.filterwarnings("ignore:g jumps through infinity")
@pytest.mark.parametrize(("g", "load", "chance", "integrated"), ONE_LOAD)
def test_one_load(g, load, chance, integrated):
    life = run(g, s=yearly(load))
    assert life.integrated == (("s",) if integrated else ())
    r, weights = nodes(lognormal(10, 0.12), 8001)  # some of the chances have steps
    assert_agrees(life, mixed_curve(chance(r * (1 - 0.02 * T)), weights))


def test_a_logarithm_of_a_load_that_may_be_negative_is_an_error_and_no_failure():
    with pytest.raises(fr.EvaluationError):
        run("log(cap / (s - 0.3 * t))", s=yearly(S))


def test_a_slope_whose_sign_is_random():
    life = run("10 - r * k * s / 10", k=fr.Normal(mean=0, std=1), s=yearly(SWAY))
    (r, a), (k, b) = nodes(lognormal(10, 0.12), 41), nodes(stats.norm(), 80)
    root = 100 / np.outer(r, k).ravel()
    chances = np.where(root > 0, NORMAL.sf(root), NORMAL.cdf(root))
    assert life.integrated == ("s",)
    assert_agrees(life, mixed_curve(np.tile(chances, (YEARS, 1)), np.outer(a, b).ravel()))


def test_a_discrete_load_fails_at_equality():
    problem = fr.Problem("4 - n", {"n": yearly(fr.Poisson(mean=0.2))})
    life = fr.lifetime(problem, years=YEARS, rng=1)
    assert_agrees(life, 1 - stats.poisson(0.2).cdf(3) ** T[:, 0])


def test_without_lasting_variables_the_answer_is_exact():
    life = fr.lifetime(fr.Problem("10 - s", {"s": fr.Renewed(S, per_year=365)}), years=100, rng=1)
    np.testing.assert_allclose(
        life.cumulative_pf, -np.expm1(365 * life.years * GUMBEL.logcdf(10)), rtol=2e-5
    )


def cycle(r, s, t):
    return r * (1 - 0.05 * (t - 7 * np.floor(t / 7))) - s


def branching(r, s, t):
    while t >= 7:
        t = t - 7
    return r * (1 - 0.05 * t) - s


def opaque(r, s, t):
    return r * (1 - 0.05 * math.fmod(t, 7)) - float(s)


@pytest.mark.parametrize("g", [cycle, branching, opaque])
def test_repairs(g):
    life = run(g, s=yearly(S), options={"target_cov": 0.02 if g is not opaque else 0.1})
    expected = mixed_curve(GUMBEL.sf(RS * (1 - 0.05 * (T % 7))), WEIGHTS)
    assert life.hazard[6] < life.hazard[5] / 10
    assert life.integrated == (() if g is opaque else ("s",))
    assert_agrees(life, expected, cov=0.12)


def test_a_repair_falls_in_its_own_year():
    """49 times the reciprocal of 49 is less than 1."""
    life = run("r * (0.5 + 0.5 * floor(t / 49)) - s", years=49, s=yearly(S))
    assert life.hazard[48] < life.hazard[47] / 100


def test_one_weak_year_with_a_cause_of_its_own():
    g = "min(r - s, where(t == 7, prop - s, 100))"
    life = run(g, prop=fr.Normal(mean=11, std=2), s=yearly(S))
    (r, a), (prop, b) = nodes(lognormal(10, 0.12), 161), nodes(stats.norm(11, 2), 161)
    capacity = np.where(T[:, :, None] == 7, np.minimum.outer(r, prop), r[:, None])
    assert_agrees(life, mixed_curve(GUMBEL.sf(capacity).reshape(YEARS, -1), np.outer(a, b).ravel()))


def test_deterioration_alone():
    problem = fr.Problem("10 - a * t", {"a": fr.Lognormal(mean=0.2, cov=0.5)})
    life = fr.lifetime(problem, years=30, survived=4, rng=1)
    failed = lognormal(0.2, 0.5).sf(10 / np.arange(4, 31))
    assert_agrees(life, (failed[1:] - failed[0]) / (1 - failed[0]))


def test_years_in_which_nothing_can_fail_have_a_bound():
    problem = fr.Problem("1 - a * max(t - 5, 0)", {"a": fr.Lognormal(mean=0.05, cov=0.5)})
    life = fr.lifetime(problem, years=15, rng=1)
    assert not life.cumulative_pf[:5].any() and np.isinf(life.cumulative_cov[:5]).all()
    assert 0 < life.intervals()[1][0] < life.pf
    assert life.pf == pytest.approx(lognormal(0.05, 0.5).sf(0.1), rel=4 * life.cov)


def test_many_lasting_variables():
    problem = fr.Problem(
        "sum(x) / 5 - 0.1 * t - s", {"x": fr.Vector(fr.Normal(mean=1, std=0.8), 50), "s": yearly(S)}
    )
    r, weights = nodes(stats.norm(10, 0.8 * 50**0.5 / 5))
    life = fr.lifetime(problem, years=YEARS, rng=1)
    assert_agrees(life, mixed_curve(GUMBEL.sf(r - 0.1 * T), weights))


def test_a_discrete_and_a_correlated_lasting_variable():
    normal = fr.Normal(mean=5, std=0.5)
    variables = {"a": normal, "b": normal, "flaw": fr.Bernoulli(p=0.002), "s": yearly(S)}
    problem = fr.Problem("a + b - 4 * flaw - s", variables, correlation={("a", "b"): 0.5})
    r, weights = nodes(stats.norm(10, 0.75**0.5))
    chances = np.tile(GUMBEL.sf(np.r_[r, r - 4]), (YEARS, 1))
    expected = mixed_curve(chances, np.r_[0.998 * weights, 0.002 * weights])
    assert_agrees(fr.lifetime(problem, years=YEARS, rng=1), expected)


def test_a_load_that_depends_on_a_lasting_variable_and_on_time():
    load = fr.Conditional(fr.Gumbel, mean="0.2 * r + 0.1 * t", std=0.75)
    life = run("r - s", s=yearly(load))
    assert_agrees(life, mixed_curve(GUMBEL.sf(0.8 * RS - 0.1 * T + 3), WEIGHTS))


def test_loads_that_are_correlated_within_an_interval():
    load, joined = yearly(fr.Normal(mean=1, std=1)), {"correlation": {("p", "q"): 0.6}}
    life = run("cap - p - q", keywords=joined, p=load, q=load)
    assert_agrees(life, mixed_curve(stats.norm(2, 3.2**0.5).sf(C), WEIGHTS))


def test_a_nonlinear_combination():
    load = yearly(fr.Normal(mean=0, std=1.6))
    life = run("cap - sqrt(p**2 + q**2)", p=load, q=load)
    assert_agrees(life, mixed_curve(np.exp(-0.5 * (C / 1.6) ** 2), WEIGHTS))


def test_loads_that_seldom_meet():
    load = yearly(fr.Normal(mean=4, std=0.6), probability_on=0.003)
    life = run("cap - p - q", p=load, q=load)
    chances = 0.003**2 * stats.norm(8, 0.72**0.5).sf(C) + 2 * 0.003 * 0.997 * stats.norm(4, 0.6).sf(
        C
    )
    assert_agrees(life, mixed_curve(chances, WEIGHTS))


def test_a_load_whose_absence_is_the_danger():
    life = run("cap - 7 + s", s=yearly(fr.Normal(mean=3, std=0.3), probability_on=0.99))
    r, weights = nodes(lognormal(10, 0.12), 20_001)
    c = r * (1 - 0.02 * T)
    assert_agrees(
        life, mixed_curve(0.99 * stats.norm(3, 0.3).cdf(7 - c) + 0.01 * (c <= 7), weights)
    )


def crude_parts():
    rng = np.random.default_rng(1)
    return rng, lognormal(10, 0.12).rvs(LIVES, random_state=rng)


@pytest.mark.parametrize("g", ["cap - abs(s)", "cap**2 - s**2"])
@pytest.mark.parametrize("per_year", [0.25, 0.4, 1.5])
def test_intervals_that_do_not_end_with_the_years(g, per_year):
    """With a seasonal strength, so that an interval's worst moment need not be its last."""
    rng, r = crude_parts()
    s = rng.normal(0.5, 3, (20, LIVES)) * (rng.random((20, LIVES)) < 0.7)
    failed = np.zeros((YEARS, LIVES), bool)
    for t in {*T[:, 0], *(k / per_year for k in range(1, int(YEARS * per_year) + 1))}:
        held = s[math.ceil(t * per_year - 1e-9) - 1]
        failed[math.ceil(t) - 1] |= r * (0.8 + 0.2 * np.cos(2 * t)) <= abs(held)
    load = fr.Renewed(fr.Normal(mean=0.5, std=3), per_year=per_year, probability_on=0.7)
    assert_agrees(
        run(g.replace("cap", "(r * (0.8 + 0.2 * cos(2 * t)))"), s=load), *crude_curve(failed)
    )


def test_three_levels_that_are_all_sampled():
    rng, r = crude_parts()
    slow, middle, fast = (rng.normal(2, 1, (n, LIVES)).repeat(24 // n, axis=0) for n in (4, 12, 24))
    t = np.arange(1, 25)[:, None] / 2
    failed = r * (1 - 0.02 * t) <= np.hypot(slow + middle, fast)
    normal = fr.Normal(mean=2, std=1)
    loads = {n: fr.Renewed(normal, per_year=k) for n, k in (("a", 1 / 3), ("b", 1), ("c", 2))}
    life = run("cap - sqrt((a + b)**2 + c**2)", **loads)
    assert_agrees(life, *crude_curve(failed.reshape(YEARS, 2, -1).any(axis=1)))


def pulse_chances(rate, chance, steps=100):
    """Each year's chance of failure at a pulse, by the midpoint rule."""
    t = (np.arange(YEARS * steps)[:, None] + 0.5) / steps
    return -np.expm1(-(rate(t) * chance(t)).reshape(YEARS, steps, -1).mean(axis=1))


@pytest.mark.parametrize("g", ["{} - s", "({})**3 - s**3 + 0 * s * r"])
def test_pulses_with_a_repair_within_a_year_and_a_seasonal_rate(g):
    load = fr.Pulses(S, per_year="nu * (1 + sin(2 * pi * t))")
    life = run(g.format("r * (1 - 0.06 * where(t < 6.3, t, t - 6.3))"), s=load, nu=3.0)
    chances = pulse_chances(
        lambda t: 3 * (1 + np.sin(2 * np.pi * t)),
        lambda t: GUMBEL.sf(RS * (1 - 0.06 * np.where(t < 6.3, t, t - 6.3))),
    )
    assert_agrees(life, mixed_curve(chances, WEIGHTS))


def test_a_rate_with_a_peak_at_the_start():
    life = run("r - s", s=fr.Pulses(S, per_year=lambda t: 0.5 / np.sqrt(t)))
    assert_agrees(life, -np.expm1(-np.sqrt(T) * GUMBEL.sf(RS)) @ WEIGHTS)


def test_two_kinds_of_pulses_never_meet():
    life = run("cap - p - q", p=fr.Pulses(S, per_year=0.3), q=fr.Pulses(S, per_year=2))
    chances = pulse_chances(lambda t: 2.3, lambda t: GUMBEL.sf(RS * (1 - 0.02 * t)))
    assert_agrees(life, mixed_curve(chances, WEIGHTS))


def test_pulses_on_top_of_a_renewed_load():
    rng, r = crude_parts()
    held = rng.normal(3, 1.5, (YEARS // 2, LIVES)).repeat(2, axis=0)
    failed = r * (1 - 0.02 * T) <= held
    lives = np.arange(LIVES).repeat(rng.poisson(0.3 * YEARS, LIVES))
    t = rng.uniform(0, YEARS, len(lives))
    hit = r[lives] * (1 - 0.02 * t) <= held[t.astype(int), lives] + rng.normal(2, 1, len(t))
    failed[t[hit].astype(int), lives[hit]] = True
    life = run(
        "cap - q - s",
        q=fr.Renewed(fr.Normal(mean=3, std=1.5), per_year=0.5),
        s=fr.Pulses(fr.Normal(mean=2, std=1), per_year=0.3),
    )
    assert_agrees(life, *crude_curve(failed))


def test_failure_between_rare_pulses_is_pointed_out_or_counted():
    quake = fr.Pulses(fr.Exponential(rate=2), per_year=0.01)
    with pytest.warns(fr.FastrelWarning, match="between_pulses=True"):
        alone = run("cap - 5 - s", s=quake)
    assert run("cap - 5 - s", s=quake, options={"between_pulses": False}).pf == alone.pf
    r, weights = nodes(lognormal(10, 0.12), 4001, 6)
    at_pulses = pulse_chances(
        lambda t: 0.01, lambda t: np.exp(-2 * np.maximum(r * (1 - 0.02 * t) - 5, 0)), steps=20
    )
    assert_agrees(alone, mixed_curve(at_pulses, weights))
    both = run("cap - 5 - s", s=quake, options={"between_pulses": True})
    assert_agrees(both, mixed_curve(np.maximum(at_pulses, r * (1 - 0.02 * T) <= 5), weights))


def test_a_system():
    g = fr.series("r - p", fr.parallel("r - q", "9 - q"))
    life = run(g, p=yearly(S), q=yearly(SWAY))
    chances = 1 - GUMBEL.cdf(RS) * NORMAL.cdf(np.maximum(RS, 9))
    assert_agrees(life, mixed_curve(np.tile(chances, (YEARS, 1)), WEIGHTS))


def test_a_solver_of_the_lasting_variables_runs_once_a_life():
    solver = fr.Model(lambda r: {"capacity": r}, outputs=["capacity"])
    life = run(
        solver.limit_state("capacity * (1 - 0.02 * t) - s"),
        s=yearly(S),
        options={"target_cov": 0.1},
    )
    assert life.n_evaluations < 2000 + life.n_samples
    assert_agrees(life, mixed_curve(GUMBEL.sf(C), WEIGHTS), cov=0.6)


def test_a_model():
    model = fr.Model(lambda r, s, t: r * (1 - 0.02 * t) - s)
    life = run(model, years=3, s=yearly(S), options={"target_cov": 0.1})
    assert_agrees(life, mixed_curve(GUMBEL.sf(C[:3]), WEIGHTS), cov=0.3)


def test_an_undefined_g_is_an_error_unless_it_is_remote():
    with pytest.raises(fr.EvaluationError, match=r"NaN at .*t=9"):
        run("r - s + 0 * sqrt(8.5 - t)", s=yearly(S))
    life = run("cap - s + 0 * sqrt(k)", s=yearly(S), k=fr.Normal(mean=6.5, std=1))
    assert_agrees(life, mixed_curve(GUMBEL.sf(C), WEIGHTS))


def test_a_function_that_branches_on_t_with_several_loads():
    def g(r, q, s, t):
        return (r if t > 5 else 0.9 * r) - q - abs(s)

    slow = fr.Renewed(fr.Normal(mean=1, std=0.5), per_year=0.25, probability_on=0.5)
    loads = {"q": slow, "s": fr.Renewed(SWAY, per_year=0.5, probability_on=0.7)}
    life, formula = run(g, **loads), run("where(t > 5, r, 0.9 * r) - q - abs(s)", **loads)
    assert life.path == "traced" and life.integrated == ("s",)
    assert life.pf == pytest.approx(formula.pf, rel=4 * math.hypot(life.cov, formula.cov))


def test_a_cause_that_acts_only_in_the_first_year_and_that_g_does_not_lead_to():
    g = "min(r * (2.2 - 0.15 * t) - s, 1e3 * (5 - sum(x) / sqrt(30)) + 1e9 * (t - 1))"
    life = run(g, x=fr.Vector(fr.Normal(mean=0, std=1), 30), s=yearly(S))
    flawed = stats.norm.sf(5)
    worn = mixed_curve(GUMBEL.sf(RS * (2.2 - 0.15 * T)), WEIGHTS)
    assert_agrees(life, flawed + (1 - flawed) * worn, cov=0.05)


def test_certain_failure_warns_and_leaves_no_hazard_of_zero():
    with pytest.warns(fr.FastrelWarning, match="no chance of survival"):
        life = run("r - 10 * t - s", s=yearly(S), options={"target_cov": None, "n": 2000})
    assert life.pf == 1 and life.hazard[-1] == 1 and np.isinf(life.hazard_cov[-1])


def test_a_model_is_not_run_a_million_times_unasked():
    def never(r, s):
        raise AssertionError

    with pytest.raises(fr.InputError, match="8,760 runs of the Model"):
        run(fr.Model(never), s=fr.Renewed(S, per_year=365))
