"""Evidence updates the whole curve: each case against quadrature over the posterior."""

import numpy as np
import pytest
from reference.lifetimes import assert_agrees, gumbel, lognormal, mixed_curve, nodes
from scipy import stats

import fastrel as fr

YEARS = 30
T = np.arange(1.0, YEARS + 1)[:, None]
R, A = fr.Lognormal(mean=10, cov=0.15), fr.Lognormal(mean=0.006, cov=0.4)
S, GUMBEL = fr.Renewed(fr.Gumbel(mean=3, cov=0.25), per_year=1), gumbel(3, 0.25)
G = "r * (1 - a * t) - s"


def updated(given, g=G, *, a=A, s=S, **options):
    problem = fr.Problem(g, {"s": s, "r": R, "a": a}, given=given)
    return fr.lifetime(problem, years=YEARS, rng=1, **{"target_cov": 0.025} | options)


def proven(least):
    """Return nodes of the strength, given that it is above a value."""
    shape = np.sqrt(np.log1p(0.15**2))
    z = stats.norm.isf(lognormal(10, 0.15).sf(least)) + (np.arange(3000) + 0.5) / 500
    return 10 * np.exp(shape * z - shape**2 / 2), stats.norm.pdf(z)


@pytest.mark.parametrize("g", [G, "(r * (1 - a * t))**3 - s**3 + 0 * r * s**2"])
@pytest.mark.parametrize("survived", [0, 20])
def test_a_proof_load_in_year_20(g, survived):
    proof = fr.Observed("r * (1 - a * t) - 8.1", year=20)
    life = updated(proof, g, a=0.005, survived=survived)
    r, weights = proven(9.0)
    assert life.inspections == (20,) and bool(life.integrated) == (g == G)
    assert_agrees(life, mixed_curve(GUMBEL.sf(r * (1 - 0.005 * T)), weights, survived))


def test_unlikely_evidence_warns_and_is_right():
    with pytest.warns(fr.FastrelWarning):
        life = updated(fr.Observed("r - 20"), "r / 2 * (1 - a * t) - s", a=0.005)
    r, weights = proven(20.0)
    assert_agrees(life, mixed_curve(GUMBEL.sf(r / 2 * (1 - 0.005 * T)), weights))


def test_an_inspection_that_finds_little():
    life = updated(fr.Likelihood("exp(-a * t / 0.1)", year=20))
    (r, u), (a, v) = nodes(lognormal(10, 0.15), 81), nodes(lognormal(0.006, 0.4), 161)
    chances = GUMBEL.sf(r[:, None] * (1 - a * T[:, :, None])).reshape(YEARS, -1)
    assert_agrees(life, mixed_curve(chances, np.outer(u, v * np.exp(-200 * a)).ravel()))


@pytest.mark.parametrize("error_std", [1e-3, 1e-9])
def test_a_very_precise_measurement_of_two_variables(error_std):
    life = updated(fr.Measured("r * (1 - a * t)", [8.0], error_std=error_std, year=20), survived=20)
    a, weights = nodes(lognormal(0.006, 0.4), 801, 5.5)
    r = 8 / (1 - 20 * a)
    weights = weights * lognormal(10, 0.15).pdf(r) / (1 - 20 * a)
    assert_agrees(life, mixed_curve(GUMBEL.sf(r * (1 - a * T)), weights, 20))


def test_a_crack_that_is_measured_and_only_grows():
    growth = {"a": fr.Normal(mean=0.1, std=0.03)}
    seen = fr.Measured("a * t", [1.5], error_std=0.2, year=10)
    life = fr.lifetime(
        fr.Problem("6 - a * t", growth, given=seen), years=32, survived=25, n=10**5, rng=1
    )
    precision = 0.03**-2 + 0.02**-2
    posterior = stats.norm((0.1 / 0.03**2 + 0.15 / 0.02**2) / precision, precision**-0.5)
    failed = posterior.sf(6 / np.arange(25, 33))
    assert_agrees(life, (failed[1:] - failed[0]) / (1 - failed[0]), cov=0.1)


def test_pulses_after_a_proof_load():
    life = updated(fr.Observed("r - 9"), "r - s + 0 * a", s=fr.Pulses(S.distribution, per_year=2))
    r, weights = proven(9.0)
    assert_agrees(life, -np.expm1(-2 * T * GUMBEL.sf(r)) @ weights / weights.sum())


def test_evidence_on_a_solver():
    solver = fr.Model(lambda r: {"capacity": r}, outputs=["capacity"])
    g = solver.limit_state("capacity * (1 - a * t) - s")
    life = updated(fr.Observed("capacity - 9"), g, a=0.005, target_cov=0.1)
    r, weights = proven(9.0)
    assert_agrees(life, mixed_curve(GUMBEL.sf(r * (1 - 0.005 * T)), weights), cov=0.9)


def test_evidence_too_precise_for_a_solver_is_refused():
    solver = fr.Model(lambda r: {"capacity": r}, outputs=["capacity"])
    seen = fr.Measured("capacity", [7.0], error_std=1e-6)
    with pytest.raises(fr.InputError, match="too precise"):
        updated(seen, solver.limit_state("capacity - a - s"), a=0.0)


def test_the_same_bits_on_any_number_of_threads():
    seen = fr.Measured("a * t", [0.1], error_std=0.02, year=20)
    assert updated(seen, threads=1) == updated(seen, threads=3)


@pytest.mark.parametrize(
    ("given", "message"),
    [(fr.Observed("-r"), "impossible"), (fr.Observed("r - 0.1 * t"), "year=")],
)
def test_evidence_that_cannot_be_used(given, message):
    with pytest.raises(fr.InputError, match=message):
        updated(given)


def test_undated_evidence_does_not_take_a_constant_t_that_the_life_ignores():
    variables = {"r": fr.Normal(mean=10, std=1), "s": S, "t": 50}
    problem = fr.Problem("r - 0.1 * t - s", variables, given=fr.Observed("r - 0.1 * t - 4"))
    with pytest.raises(fr.InputError, match="when this was seen, with year="):
        fr.lifetime(problem, years=5)


def test_a_constant_t_that_only_a_rate_would_use_is_pointed_out():
    variables = {"s": fr.Pulses(S.distribution, per_year="0.1 * t"), "t": 3}
    with pytest.warns(fr.FastrelWarning, match="its value 3 was not used"):
        life = fr.lifetime(fr.Problem("9 - s", variables), years=10, rng=1)
    assert life.pf == pytest.approx(-np.expm1(-5 * GUMBEL.sf(9)), rel=1e-3)
