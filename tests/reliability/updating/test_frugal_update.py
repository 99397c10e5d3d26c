import math

import pytest
from reference.updating import CASES, phi, units
from scipy.special import ndtr

import fastrel as fr

BEAM = {"e": fr.Lognormal(mean=30, cov=0.15), "q": fr.Gumbel(mean=10, cov=0.25)}
RUNS = []


def beam(e, q):
    RUNS.append((e, q))
    return {"sag": 30 * q / e, "test_sag": 300 / e}


def deflection(quantity="test_sag", **options):
    RUNS.clear()
    solver = fr.Model(beam, outputs=["sag", "test_sag"], **options)
    seen = fr.Measured(quantity, [11.8, 12.3], error_std=0.5)
    return fr.Problem(solver.limit_state("25 - sag"), BEAM, given=seen)


@pytest.mark.parametrize("quantity", ["test_sag", "300 / e"])
def test_a_model_is_updated_within_its_budget(quantity):
    case = CASES["measured_deflection"]()
    result = fr.analyze(deflection(quantity), max_evaluations=600, rng=1)
    assert len(RUNS) == result.n_evaluations <= 600 and result.converged
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov)
    assert result.evidence == pytest.approx(case.evidence, rel=4 * result.evidence_cov)
    assert result.prior_pf == pytest.approx(case.prior_pf, rel=4 * result.prior.cov)


def test_a_journal_repeats_an_update_without_a_run(tmp_path):
    first = fr.analyze(deflection(journal=tmp_path / "runs"), max_evaluations=600)
    again = fr.analyze(deflection(journal=tmp_path / "runs"), max_evaluations=600)
    assert not RUNS and again == first


def test_a_precise_reading_of_a_solver_that_rounds():
    case = CASES["parabola"]()
    solver = fr.Model(lambda x, y: round(y + x * x / 2, 6))
    problem = fr.Problem("2.9 - x", units("xy"), given=fr.Measured(solver, 1, error_std=1e-8))
    result = fr.analyze(problem, max_evaluations=400, rng=1)
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov)
    assert result.evidence == pytest.approx(case.evidence, rel=4 * result.evidence_cov)


@pytest.mark.filterwarnings("ignore:prior_pf")
def test_a_second_mode_inside_the_solver_is_found():
    solver = fr.Model(lambda a, b, c: min(3.5 - a, 5 * (3.5 + b)) + 0 * c)
    result = fr.analyze(fr.Problem(solver, units("abc"), given=fr.Observed("c")), rng=1)
    assert result.pf == pytest.approx(2 * ndtr(-3.5), rel=4 * result.cov)


def test_a_likelihood_of_an_output():
    solver = fr.Model(lambda x, s: (x, x + s), outputs=["crack", "demand"])
    seen = fr.Likelihood(lambda crack: math.exp(-2 * (crack - 1) ** 2))
    problem = fr.Problem(solver.limit_state("4 - demand"), units("xs"), given=seen)
    result = fr.analyze(problem, rng=1)
    assert result.pf == pytest.approx(ndtr(-3.2 / math.sqrt(1.2)), rel=4 * result.cov)
    evidence = phi(1, scale=1.25**0.5) * math.sqrt(math.pi / 2)
    assert result.evidence == pytest.approx(evidence, rel=4 * result.evidence_cov)
    assert result.posterior.mean["x"] == pytest.approx(
        0.8, abs=4 * result.posterior.mean_error["x"]
    )


def test_a_solver_s_evidence_may_be_impossible_or_negative():
    solver = fr.Model(lambda x: x * x + 1, outputs=None)
    with pytest.raises(fr.InputError, match="impossible"):
        seen = fr.Measured(solver, -3, error_std=0.01)
        fr.analyze(fr.Problem("4 - x", units("x"), given=seen), max_evaluations=200, rng=1)
    with pytest.raises(fr.EvaluationError, match="cannot be negative"):
        fr.analyze(
            fr.Problem("4 - x", units("x"), given=fr.Likelihood(fr.Model(lambda x: x))), rng=1
        )


def test_too_small_a_budget_is_refused_before_any_run():
    with pytest.raises(fr.ConvergenceError, match="max_evaluations=20 allows no estimate"):
        fr.analyze(deflection(), max_evaluations=20)
    assert not RUNS
