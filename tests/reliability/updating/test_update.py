import json
import math
import pickle
import warnings

import numpy as np
import pytest
from reference.updating import CASES, UNIT, phi, units
from scipy import stats
from scipy.special import ndtr

import fastrel as fr
from fastrel._estimation.doubts import doubts_in
from fastrel._estimation.streams import Stream
from fastrel.reliability._updating.exploration import Exploration
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.observables import Account
from fastrel.reliability._updating.update import event_within

UNLIKELY = {"proof_load_unlikely_survival", "far_reading", "narrow_window"}


def quietly(problem, **options):
    with warnings.catch_warnings(action="ignore", category=fr.FastrelWarning):
        return fr.analyze(problem, **{"rng": 1, "threads": 1} | options)


def codes(result):
    return {doubt.code for doubt in doubts_in(result.warnings)}


@pytest.mark.parametrize("name", CASES)
def test_pf_and_evidence_match_the_reference(name):
    case = CASES[name]()
    result = quietly(case.problem, target_cov=0.01)
    assert result.converged and result.cov <= 0.01
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov)
    assert result.evidence == pytest.approx(case.evidence, rel=4 * result.evidence_cov)
    assert codes(result) == ({"unlikely_evidence"} if name in UNLIKELY else set())
    if case.prior_pf:
        assert result.prior_pf == pytest.approx(case.prior_pf, rel=4 * result.prior.cov)


def test_intervals_cover():
    case = CASES["measured_deflection"]()
    intervals = [quietly(case.problem, rng=seed).interval for seed in range(60)]
    assert sum(low <= case.pf <= high for low, high in intervals) >= 52


def test_evidence_on_a_mean_agrees_with_update_mean():
    tests = [31.2, 28.4, 33.0, 29.9]
    known = fr.bayes.update_mean(tests, prior_mean=35, prior_std=3, std=2.5).predictive
    variables = {"m": fr.Normal(mean=35, std=3), "r": fr.Conditional(fr.Normal, mean="m", std=2.5)}
    problem = fr.Problem("r - 22", variables, given=fr.Measured("m", tests, error_std=2.5))
    result = fr.analyze(problem, target_cov=0.01, rng=1)
    posterior = result.posterior
    assert result.pf == pytest.approx(known.cdf(22), rel=4 * result.cov)
    for name in variables:
        assert posterior.mean[name] == pytest.approx(known.mean, abs=4 * posterior.mean_error[name])
    of_mean = math.sqrt(known.std**2 - 2.5**2)
    assert [*posterior.std.values()] == pytest.approx([of_mean, known.std], rel=0.015)
    assert posterior.correlation[0, 1] == pytest.approx(of_mean / known.std, abs=0.02)
    assert stats.kstest(posterior.samples["r"], known.cdf).statistic < 0.025
    assert posterior.quantile(0.05)["r"] == pytest.approx(known.ppf(0.05), abs=0.3)
    assert posterior.prior_std["r"] == pytest.approx(math.hypot(3, 2.5), rel=0.03)


def test_samples_lie_on_a_precisely_measured_surface():
    seen = fr.Measured("sum(x**2)", 4, error_std=1e-7)
    result = quietly(fr.Problem("1.9 - x[0]", {"x": fr.Vector(UNIT, size=2)}, given=seen))
    x, y = result.posterior.samples["x"].T
    assert np.std(x * x + y * y) == pytest.approx(1e-7, rel=0.05)
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-math.pi, 2 * math.pi).cdf).statistic < 0.03


def test_readings_with_errors_of_their_own():
    values, stds = np.array([0.3, 0.9, 0.5]), np.array([0.2, 0.5, 1.0])
    seen = fr.Measured("x", values, error_std=stds)
    result = quietly(fr.Problem("4 - x - s", units("xs"), given=seen))
    variance = 1 / (1 + (stds**-2).sum())
    pf = ndtr((variance * values @ stds**-2 - 4) / math.sqrt(1 + variance))
    density = stats.multivariate_normal(cov=1 + np.diag(stds**2)).pdf(values)
    assert result.pf == pytest.approx(pf, rel=4 * result.cov)
    assert result.evidence == pytest.approx(density, rel=4 * result.evidence_cov)


def test_a_log_likelihood_may_underflow():
    seen = fr.Likelihood("-5000 - 50 * (x - 1)**2", log=True)
    result = quietly(fr.Problem("4 - x - s", units("xs"), given=seen))
    right = -5000 + math.log(phi(1, scale=1.01**0.5) * 0.1 * math.sqrt(2 * math.pi))
    assert result.log_evidence == pytest.approx(right, abs=4 * result.evidence_cov)
    assert "exp(-5002" in repr(result)


@pytest.mark.parametrize("name", ["proof_load", "parabola"])
def test_the_same_bits_on_any_number_of_threads(name):
    one, three = (quietly(CASES[name]().problem, target_cov=0.007, threads=n) for n in (1, 3))
    assert one == three == pickle.loads(pickle.dumps(one))
    assert json.loads(json.dumps(one.to_dict(), allow_nan=False))["prior_pf"] == one.prior_pf
    for name, samples in one.posterior.samples.items():
        assert (samples == three.posterior.samples[name]).all()


@pytest.mark.parametrize("most", [None, 100_000])
def test_functions_that_cannot_be_traced(most):
    calls = [0]

    def reading(x, y):
        calls[0] += np.size(x)
        return np.asarray(y, float) + np.asarray(x, float) ** 2 / 2

    case = CASES["parabola"]()
    seen = fr.Measured(reading, 1, error_std=1e-8)
    result = quietly(fr.Problem("2.9 - x", units("xy"), given=seen), max_evaluations=most)
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov) and result.cov <= 0.05
    assert result.n_evaluations <= min(most or math.inf, calls[0])


@pytest.mark.parametrize("most", [150, 100_000])
def test_a_budget_is_kept(most):
    case = CASES["proof_load"]()
    result = quietly(case.problem, target_cov=0.003, max_evaluations=most)
    assert result.n_evaluations <= most and "short_of_target" in codes(result)
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov) and not result.converged


def test_swarms_take_over_where_no_density_fits(monkeypatch):
    monkeypatch.setattr("fastrel.reliability._updating.weighing._LEAST_EFFECTIVE", math.inf)
    case = CASES["measured_deflection"]()
    result = quietly(case.problem)
    assert result.method == "subset_simulation"
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov) and result.cov <= 0.05
    assert result.evidence == pytest.approx(case.evidence, rel=4 * result.evidence_cov)


@pytest.mark.parametrize(
    ("g", "pf", "code"), [("x", 0, "no_failure"), ("-x", 1, "certain_failure")]
)
def test_evidence_that_settles_the_matter_gives_a_bound(g, pf, code):
    result = quietly(fr.Problem(g, units("x"), given=fr.Observed("x - 1")))
    assert result.pf == pf and codes(result) == {code}
    assert result.interval == pytest.approx((pf, pf), abs=1e-9)
    assert result.posterior.mean["x"] == pytest.approx(phi(1) / ndtr(-1), abs=0.02)


@pytest.mark.parametrize(
    "seen",
    [
        [fr.Observed("r - 12"), fr.Observed("11 - r")],
        fr.Observed("-r"),
        fr.Observed("0 * r"),
        fr.Likelihood("0 * r"),
        fr.Measured("r", -5, error_std=0.01),
        [fr.Measured("r", 8, error_std=1e-4), fr.Observed("r - 9")],
        [fr.Measured("r", 8, error_std=1e-4), fr.Measured("2 * r", 20, error_std=1e-4)],
    ],
    ids=repr,
)
def test_impossible_evidence_is_an_error(seen):
    problem = fr.Problem("r - s", {"r": fr.Lognormal(mean=10, cov=0.2), "s": UNIT}, given=seen)
    with pytest.raises(fr.InputError, match="evidence is impossible"):
        fr.analyze(problem, rng=1)


@pytest.mark.parametrize(
    ("seen", "message"),
    [
        (fr.Likelihood("x"), "a likelihood cannot be negative"),
        (fr.Likelihood("3.4 - x"), "a likelihood cannot be negative"),
        (fr.Likelihood("exp(x) * s"), "a likelihood cannot be negative"),
        (fr.Likelihood(lambda x: math.erf(x)), "a likelihood cannot be negative"),
        (fr.Measured("log(x)", 0, error_std=1), r"Measured\('log\(x\)'.* is NaN at x=-"),
        (fr.Observed("sqrt(x)"), "is NaN"),
        (fr.Observed(lambda x: bool(x > 0)), "margin that was > 0"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_evidence_without_a_valid_value_is_an_error(seen, message):
    with pytest.raises(fr.EvaluationError, match=message):
        fr.analyze(fr.Problem("4 - x - s", units("xs"), given=seen), rng=1)


def test_g_may_be_undefined_only_where_the_evidence_rules_it_out():
    result = quietly(fr.Problem("3 + 0 * sqrt(x) - s", units("xs"), given=fr.Observed("x")))
    assert result.pf == pytest.approx(ndtr(-3), rel=4 * result.cov)
    assert math.isnan(result.prior_pf) and codes(result) == {"no_prior"}
    with pytest.raises(fr.EvaluationError, match="limit state is NaN"):
        quietly(fr.Problem("3 + 0 * sqrt(x) - s", units("xs"), given=fr.Observed("x + 1")))


def test_unlikely_evidence_warns():
    for seen, words in [
        (fr.Measured("x", [-1, 1], error_std=0.01), "scatter 141 times"),
        (fr.Likelihood("exp(5 * x)"), "unlikely"),
        ([fr.Observed("x - 3.5"), fr.Measured("s", 0, error_std=1)], "unlikely"),
    ]:
        with pytest.warns(fr.FastrelWarning, match=words):
            fr.analyze(fr.Problem("7 - x - s", units("xs"), given=seen), rng=1)


def test_too_many_variables_are_refused():
    problem = fr.Problem("9 - x[0]", {"x": fr.Vector(UNIT, size=2001)}, given=fr.Observed("x[1]"))
    with pytest.raises(fr.InputError, match="at most 2,000"):
        fr.analyze(problem)


@pytest.mark.parametrize("name", ["proof_load", "measured_strength_weibull"])
def test_each_swarm_reaches_failure_by_itself(name):
    """Either could hide that the other had shrunk to a point on the way."""
    case = CASES[name]()
    account = Account(case.problem, None)
    findings = Findings(case.problem.given, account.seen, case.problem.dimension)
    for seed in range(5):
        with np.errstate(all="ignore"):
            routes = event_within(Exploration(findings, Stream(seed), 1000), account.g)[1]
        assert [r.log_share for r in routes] == pytest.approx([math.log(case.pf)] * 2, abs=0.8)


def test_a_mode_that_small_swarms_lose_is_found():
    """With this seed, the first two swarms both lose the mode that holds a third of pf."""
    case = CASES["many_modes"]()
    result = quietly(case.problem, rng=7)
    assert result.pf == pytest.approx(case.pf, rel=4 * result.cov)
