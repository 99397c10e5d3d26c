import functools
import json
import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from reference import load
from reference.dynamics import SITE, assert_agrees, influence, matrices, paper_oscillator, site
from reference.marks import at_a_coarse_step, to_the_last_sample
from scipy import integrate, stats

import fastrel as fr
from fastrel import dynamics as dyn

kernel = pytest.mark.kernel
REFERENCE = load("first_passage")
PAPER = site(rule="rectangle")
CASE = next(c for c in REFERENCE["paper"] if (c["limit_m"], c["damping"]) == (0.057, 0.05))
BUILDING = REFERENCE["building"]
TOWER = {name: BUILDING[name] for name in ("masses", "stiffnesses", "damping", "damping_modes")}
METHODS = ["importance_sampling", "form", "subset", "monte_carlo"]
SHORT = SITE | {"duration": 3.0}


def run_case(case, ground=PAPER, two_sided=False, **options):
    structure = paper_oscillator(case["frequency_hz"], case["damping"])
    return dyn.first_passage(structure, ground, case["limit_m"], two_sided=two_sided, **options)


@at_a_coarse_step
def test_the_papers_72_cases():
    errors = []
    for seed, case in enumerate(REFERENCE["paper"]):
        result = run_case(case, rng=seed)
        assert result.converged
        assert result.cov <= 0.01
        assert_agrees(result, case["pf"], case["pf_cov"])
        errors.append(result.pf / case["pf"] - 1)
    assert abs(np.mean(errors)) < 0.006  # the reference's cases may share their random numbers


@kernel
@pytest.mark.parametrize("case", REFERENCE["other_rules"])
@at_a_coarse_step
def test_other_rules_sides_and_steps(case):
    ground = site(rule=case["rule"], dt=case["dt"])
    assert_agrees(run_case(case, ground, case["two_sided"], rng=1), case["pf"], case["pf_cov"])


@at_a_coarse_step
def test_step_form_on_the_papers_72_cases():
    for case in REFERENCE["paper"]:
        result = run_case(case, method="form", target_cov=0.02, rng=1)
        assert result.beta == pytest.approx(case["beta"], abs=0.05)
        assert result.step_betas[-1] == pytest.approx(case["beta_last_step_form"], abs=1e-3)


@at_a_coarse_step
def test_the_interval_covers_the_reference_90_to_99_percent_of_the_time():
    intervals = np.array([run_case(CASE, n=2000, rng=seed).interval for seed in range(200)])
    assert (
        0.90 <= np.mean((intervals[:, 0] <= CASE["pf"]) & (CASE["pf"] <= intervals[:, 1])) <= 0.99
    )


@kernel
@pytest.mark.parametrize("beta", [0.5, 4, 30])
@pytest.mark.filterwarnings("ignore:.*implausibly safe")
@at_a_coarse_step
def test_one_step_is_a_normal_tail(beta):
    model = SITE | {"duration": 0.02}
    sigma = abs(influence(matrices([1.0], [100.0], 0.05), model).item())
    ground = dyn.KanaiTajimi(**model, rule="rectangle")
    result = dyn.first_passage(dyn.Oscillator(stiffness=100), ground, beta * sigma, rng=1)
    assert result.pf == pytest.approx(2 * stats.norm.sf(beta), rel=1e-9, abs=0)


@functools.cache
def noise():
    return np.random.default_rng(0).standard_normal((160_000, 150), dtype=np.float32)


def crude(vectors, limits, two_sided):
    per_limit = (vectors / np.reshape(limits, (-1, 1))).reshape(-1, len(vectors))
    drifts, n = noise() @ per_limit.T.astype(np.float32), len(noise())
    pf = np.mean((np.abs(drifts) if two_sided else drifts).max(axis=1) >= 1)
    return pf, np.sqrt((1 - pf) / (n * pf))


@kernel
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("storeys", [1, 3])
@at_a_coarse_step
def test_modulated_motion_agrees_with_crude_monte_carlo_in_numpy(method, storeys):
    parts = {"masses": [2.0, 1.5, 1.0][:storeys], "stiffnesses": [700.0, 600.0, 200.0][:storeys]}
    envelope = dyn.JenningsEnvelope(rise=0.5, strong_end=1.2, decay=1.5)
    system = matrices(**parts, damping=0.05, modes=(1, storeys))
    vectors = influence(system, SHORT, envelope(0.02 * np.arange(1, 151)))
    sigma = np.linalg.norm(vectors, axis=2)
    limits = sigma.max(axis=0) * [2.8, 2.6, 2.9][:storeys]
    ground = dyn.KanaiTajimi(**SHORT, rule="rectangle", envelope=envelope)
    two_sided = storeys == 1
    result = dyn.first_passage(
        dyn.ShearBuilding(**parts), ground, limits, two_sided=two_sided, method=method, rng=1
    )
    assert_agrees(result, *crude(vectors, limits, two_sided))
    if method == "form":
        np.testing.assert_allclose(result.step_betas, limits / sigma, rtol=1e-8)
        assert (result.design_response / limits).max() == pytest.approx(1)


@kernel
@pytest.mark.parametrize("method", ["auto", "subset", "monte_carlo"])
def test_the_reference_building(method):
    result = dyn.first_passage(
        dyn.ShearBuilding(**TOWER),
        site(),
        BUILDING["limit_m"],
        method=method,
        rng=1,
        target_cov=0.02 if method == "auto" else 0.08,
    )
    assert result.method == method.replace("auto", "importance_sampling")
    assert_agrees(result, BUILDING["pf"], BUILDING["pf_cov"])


@kernel
@pytest.mark.parametrize("method", ["auto", "monte_carlo"])
def test_the_reference_yielding_oscillator(method):
    case = REFERENCE["yielding"]
    force = fr.Lognormal(mean=case["yield_force"]["mean"], cov=case["yield_force"]["cov"])
    pier = dyn.Oscillator(frequency=2, yield_force=force, hardening=case["hardening"])
    result = dyn.first_passage(pier, site(), case["limit_m"], method=method, target_cov=0.03, rng=1)
    assert result.method == method.replace("auto", "subset")
    assert_agrees(result, case["pf"], case["pf_cov"])


@pytest.mark.parametrize("method", ["auto", "subset"])
@pytest.mark.filterwarnings("ignore:.*will hardly yield")
@at_a_coarse_step
def test_a_very_high_yield_force_gives_the_linear_answer(method):
    case = min(
        REFERENCE["other_rules"], key=lambda c: abs(np.log(c["pf"] / 1e-6)) + (c["dt"] < 0.02)
    )
    structure = paper_oscillator(case["frequency_hz"], case["damping"], yield_force=1e6)
    ground = site(rule=case["rule"], dt=case["dt"])
    result = dyn.first_passage(
        structure, ground, case["limit_m"], two_sided=case["two_sided"], method=method, rng=1
    )
    assert result.method == method.replace("auto", "subset_importance_sampling")
    assert 3e-7 < case["pf"] < 3e-6
    assert_agrees(result, case["pf"], case["pf_cov"])


@kernel
@at_a_coarse_step
@to_the_last_sample
def test_a_yielding_building_agrees_with_its_histories_under_sampled_records():
    ground, rng = site(duration=3.0), np.random.default_rng(0)
    strength = fr.Lognormal(median=4e5, log_std=0.3)
    forces = [5e5, strength, 4e5, 3e5, 2e5]
    result = dyn.first_passage(dyn.ShearBuilding(**TOWER, yield_forces=forces), ground, 0.02, rng=1)
    failed = []
    for seed, force in enumerate(strength.ppf((np.arange(100) + rng.random()) / 100)):
        tower = dyn.ShearBuilding(**TOWER, yield_forces=[5e5, force, 4e5, 3e5, 2e5])
        drift = dyn.peak_response(tower, ground.sample(64, rng=seed), substeps=1).drift
        failed.extend(drift.max(axis=1) >= 0.02)
    assert_agrees(result, np.mean(failed), 1 / np.sqrt(np.sum(failed)))


@pytest.mark.parametrize("method", METHODS)
@at_a_coarse_step
def test_a_random_intensity_is_a_mixture_of_fixed_ones(method):
    vectors = influence(matrices([1.0], [158.0], 0.05), SHORT)[:, 0]
    peaks = np.abs(noise()[:40_000] @ vectors.T).max(axis=1)
    given_peak = stats.norm.sf(2 * np.log(0.045 / peaks) / 0.6)
    ground = site(
        duration=3.0, rule="rectangle", intensity=fr.Lognormal(median=2.87e-3, log_std=0.6)
    )
    result = dyn.first_passage(dyn.Oscillator(stiffness=158), ground, 0.045, method=method, rng=1)
    if method == "form":
        v, level = np.linspace(0, 4, 4001), 0.045 / np.linalg.norm(vectors[-1])
        assert result.step_betas[-1] == pytest.approx(
            np.hypot(v, level * np.exp(-0.3 * v)).min(), 1e-5
        )
    else:
        assert_agrees(result, given_peak.mean(), stats.sem(given_peak) / given_peak.mean())


HARD = {
    "resonance": (
        dyn.Oscillator(frequency=fr.Lognormal(median=1.6, log_std=0.25), damping=0.02),
        site(duration=4.0, damping=0.05),
        0.09,
    ),
    "sharp envelope": (
        dyn.Oscillator(period=fr.Uniform(low=0.4, high=1.2), damping=stats.beta(2, 60)),
        site(duration=4.0, envelope=lambda t: 1.0 <= t <= 1.1 and 1.0),
        0.02,
    ),
    "random building": (
        dyn.ShearBuilding(
            masses=fr.Normal(mean=1e5, cov=0.1),
            stiffnesses=[fr.Lognormal(mean=k, cov=0.25) for k in (1e8, 8e7, 5e7)],
        ),
        site(duration=2.0, dt=0.01),
        0.016,
    ),
    "likely failure": (paper_oscillator(2, 0.05), site(duration=4.0), 0.012),
}


@pytest.mark.parametrize("name", HARD)
@at_a_coarse_step
def test_importance_sampling_agrees_with_monte_carlo_where_the_design_point_misleads(name):
    plain = dyn.first_passage(*HARD[name], method="monte_carlo", target_cov=0.04, rng=1)
    assert_agrees(dyn.first_passage(*HARD[name], target_cov=0.02, rng=2), plain.pf, plain.cov)


@at_a_coarse_step
def test_step_form_warns_where_resonance_bends_the_surfaces():
    with pytest.warns(fr.FastrelWarning, match="poor approximation"):
        dyn.first_passage(*HARD["resonance"], method="form", rng=1)


@pytest.mark.parametrize("method", METHODS)
@at_a_coarse_step
def test_an_array_of_limits(method):
    limits = np.array([0.03, 0.02, 0.025])
    ground = dyn.KanaiTajimi(**SHORT, rule="rectangle")
    curve = dyn.first_passage(dyn.Oscillator(stiffness=158), ground, limits, method=method, rng=1)
    vectors = influence(matrices([1.0], [158.0], 0.05), SHORT)
    for limit, result in zip(limits, curve, strict=True):
        assert_agrees(result, *crude(vectors, limit, True))
    assert curve.pf.tolist() == [result.pf for result in curve.results]
    assert json.loads(json.dumps(curve.to_dict(), allow_nan=False))["limit"] == limits.tolist()


@at_a_coarse_step
def test_beta_stays_accurate_where_failure_is_almost_certain():
    problem = dyn.Oscillator(stiffness=158), dyn.KanaiTajimi(**SHORT, rule="rectangle")
    curve = dyn.first_passage(*problem, [0.009, 0.03], rng=1)
    pf = crude(influence(matrices([1.0], [158.0], 0.05), SHORT), 0.009, True)[0]
    assert 0.98 < pf < 0.999
    assert curve.beta[0] == pytest.approx(stats.norm.isf(pf), abs=0.2)
    assert [result.method for result in curve] == ["monte_carlo", "importance_sampling"]
    with pytest.warns(fr.FastrelWarning, match="beta is poorly determined"):
        dyn.first_passage(*problem, 0.005, method="importance_sampling", rng=1)


def test_a_buildings_limits_are_by_storey_and_a_column_makes_a_curve():
    tower, ground = dyn.ShearBuilding(**TOWER), site(duration=1.0)
    curve = dyn.first_passage(tower, ground, [[0.005], [0.006]], n=100, rng=1)
    assert curve.limit.tolist() == [0.005, 0.006]
    with pytest.raises(fr.InputError, match="for a curve, give a column"):
        dyn.first_passage(tower, ground, [0.005, 0.006])


def bits(method, **options):
    n = 2001 if method == "subset" else 20_001
    result = run_case(CASE | {"limit_m": 0.04}, method=method, n=n, rng=7, **options)
    return result.pf, result.cov


@kernel
@pytest.mark.parametrize("method", METHODS)
@at_a_coarse_step
def test_one_seed_gives_the_same_bits_on_any_number_of_threads(method):
    assert bits(method, threads=1) == bits(method, threads=2) == bits(method, threads=7)


@at_a_coarse_step
def test_stopping_at_a_target_does_not_depend_on_threads():
    one, *others = (run_case(CASE, target_cov=0.005, rng=3, threads=t) for t in (1, 2, 7))
    assert others == [one, one]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["importance_sampling", "monte_carlo"])
@at_a_coarse_step
def test_a_forked_child_and_an_executor_give_the_same_bits(method):
    here = bits(method, threads=2)
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as pool:
        assert pool.submit(bits, method, threads=2).result(timeout=60) == here
        assert bits(method, executor=pool) == here


@kernel
@pytest.mark.parametrize("n", [2, 31, 33, 1002, 2050, 4100])
@at_a_coarse_step
def test_n_is_exact_and_the_seed_repeats_the_run(n):
    result = run_case(CASE, n=n)
    assert result.n_evaluations == result.history.n_evaluations[-1] == n
    assert pickle.loads(pickle.dumps(run_case(CASE, n=n, rng=result.seed))) == result


@at_a_coarse_step
def test_no_failure_gives_a_bound_and_a_short_budget_a_warning():
    with pytest.warns(fr.FastrelWarning, match="below 0.00299"):
        result = run_case(CASE | {"limit_m": 0.08}, method="monte_carlo", n=1000, rng=1)
    assert (result.pf, result.converged) == (0, False)
    with pytest.warns(fr.FastrelWarning, match="max_samples=2,000"):
        assert not run_case(CASE, max_samples=2000, rng=1).converged


@pytest.mark.parametrize("method", ["importance_sampling", "subset", "monte_carlo"])
@at_a_coarse_step
def test_impossible_parameters_are_truncated_with_a_warning(method):
    model = SITE | {"duration": 0.02, "intensity": 1.0}
    stiffness = stats.norm(800, 800)

    def given(k):  # one undamped step from rest
        sigma = np.sqrt(2 * np.pi * 0.02) * 2 * 0.6 * 6 * np.pi / (k + 4 / 0.02**2)
        return 2 * stats.norm.sf(1.5e-3 / sigma) * stiffness.pdf(k) / stiffness.sf(0)

    structure = dyn.Oscillator(stiffness=stiffness, damping=0)
    ground = dyn.KanaiTajimi(**model, rule="rectangle")
    with pytest.warns(fr.FastrelWarning, match="stiffness is impossible .* probability 0.16"):
        result = dyn.first_passage(
            structure, ground, 1.5e-3, method=method, target_cov=0.005, rng=1
        )
    assert_agrees(result, integrate.quad(given, 0, 8000)[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limit": 0}, "limit must be greater"),
        ({"limit": np.nan}, "limit must be finite"),
        ({"limit": []}, "limit is empty"),
        ({"method": "montecarlo"}, "did you mean 'monte_carlo'"),
        ({"n": 10, "target_cov": 0.1}, "not both"),
        ({"n": 0}, "n must be at least"),
        ({"two_sided": "no"}, "True or False"),
        ({"threads": 0}, "threads"),
        ({"ground": dyn.Record([0, 1], dt=1)}, "peak_response"),
        ({"structure": dyn.Oscillator(period=[1, 2])}, "not a batch"),
        ({"structure": dyn.Oscillator(period=1, yield_force=1), "method": "form"}, "linear"),
        ({"ground": site(dt=0.0004), "method": "form"}, "at most 20,000"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    arguments = {"structure": dyn.Oscillator(period=1), "ground": PAPER, "limit": 0.1}
    with pytest.raises(fr.InputError, match=message):
        dyn.first_passage(**arguments | change)


def test_titles_spell_the_method_as_other_results_do():
    pier, ground = dyn.Oscillator(frequency=2), dyn.KanaiTajimi(**SHORT)
    curve = dyn.first_passage(pier, ground, [0.02, 0.021], method="monte_carlo", n=2000, rng=1)
    assert "(Monte Carlo, two-sided)" in str(curve) and "(Monte Carlo)" in str(curve[0])
