"""Rare first passage by importance sampling that subset simulation guides and guards.

The method knows nothing of the structure, so a linear one tries it against an exact sampler.
"""

import functools
import threading

import numpy as np
import pytest
from reference import storeys
from reference.dynamics import site
from reference.estimates import assert_close
from reference.marks import at_a_coarse_step

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel._estimation.streams import Stream
from fastrel.dynamics._passage import capped_weights, guided
from fastrel.dynamics._passage.excitation_fit import ExcitationFit
from fastrel.dynamics._passage.excitations import ExcitationMixture
from fastrel.dynamics._passage.failure_walk import FailureWalk
from fastrel.dynamics._passage.model import PassageModel
from fastrel.dynamics._passage.simulation import engine_for, points_of
from fastrel.reliability._internal import SubsetRun, Subsets

pytestmark = at_a_coarse_step
GUIDED = "subset_importance_sampling"
GROUND = site(duration=3.0)
PIER = dyn.Oscillator(frequency=2, yield_force=fr.Lognormal(mean=1, cov=0.15), hardening=0.05)
LINEAR = dyn.Oscillator(frequency=2, damping=0.1)


def run(structure=PIER, limit=0.07, ground=GROUND, **options):
    return dyn.first_passage(structure, ground, limit, **{"rng": 1, "threads": 1} | options)


@functools.cache
def exact():
    return run(LINEAR, 0.034, target_cov=0.003).pf


def two_storeys(**options):
    stiffnesses = [fr.Lognormal(mean=k, cov=0.2) for k in (6e7, 4e7)]
    return dyn.ShearBuilding(masses=[1e5, 1e5], stiffnesses=stiffnesses, **options)


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("structure", "limit", "ground", "two_sided"),
    [
        (two_storeys(), 0.033, site(duration=2.0), True),
        (LINEAR, 0.03, site(duration=4.0, envelope=dyn.GammaEnvelope(peak_time=1.5)), False),
        (
            LINEAR,
            0.06,
            site(duration=3.0, dt=None, intensity=fr.Lognormal(mean=3e-3, cov=0.5)),
            True,
        ),
        (LINEAR, 8e-4, site(duration=0.04), True),
    ],
    ids=["building", "modulated", "continuous", "two steps"],
)
def test_it_agrees_with_the_linear_sampler_far_in_the_tail(structure, limit, ground, two_sided):
    linear = run(structure, limit, ground, two_sided=two_sided)
    found = run(structure, limit, ground, two_sided=two_sided, method=GUIDED, target_cov=0.03)
    assert linear.pf < 2e-5
    assert (found.method, found.converged) == (GUIDED, True)
    assert_close(found, linear.pf, reference_cov=linear.cov, most_cov=0.03)


@pytest.mark.parametrize(
    ("structure", "limit", "intensity"),
    [
        (dyn.Oscillator(frequency=2, yield_force=0.5, hardening=0), 0.06, 2.87e-3),
        (two_storeys(yield_forces=[4e5, 2.7e5], hardening=0.05), 0.022, 2.87e-3),
        (storeys.structure("oscillator_imk_peak_oriented"), "collapse", 0.045),
    ],
    ids=["ratchet", "building", "collapse"],
)
def test_it_agrees_with_monte_carlo_where_that_is_within_reach(structure, limit, intensity):
    problem = structure, limit, site(duration=3.0, intensity=intensity)
    crude, found = run(*problem, method="monte_carlo"), run(*problem, method=GUIDED)
    assert crude.pf < 0.02
    assert found.method == GUIDED
    assert_close(found, crude.pf, reference_cov=crude.cov)


def test_the_default_takes_a_fifth_of_subset_simulations_samples():
    plain, found = run(method="subset", target_cov=0.1), run(target_cov=0.03)
    assert (found.method, found.warnings) == (GUIDED, ())
    assert_close(found, plain.pf, reference_cov=plain.cov)
    assert 5 * found.n_evaluations * found.cov**2 < plain.n_evaluations * plain.cov**2
    last = [column[-1] for column in (found.history.n_evaluations, found.history.pf)]
    assert last == [found.n_evaluations, found.pf]


def test_a_curve_shares_its_samples_from_certain_failure_to_the_tail():
    limits = [0.034, 0.0005, 0.015, 0.022, 0.028, 0.034]
    with pytest.warns(fr.FastrelWarning, match="no chance of survival"):
        curve, linear = run(LINEAR, limits, method=GUIDED), run(LINEAR, limits)
    assert curve.method == GUIDED
    assert curve.n_evaluations == curve[0].n_evaluations
    for found, expected in zip(curve, linear, strict=True):
        assert_close(found, expected.pf, reference_cov=0.01, most_cov=0.05)


def spoil(monkeypatch, change):
    fit = ExcitationFit.mixture
    monkeypatch.setattr(ExcitationFit, "mixture", lambda *arguments: change(fit(*arguments)))


def late_only(mixture):
    members = [m._replace(timing=m.timing * (np.arange(64) > 36)) for m in mixture.members]
    return ExcitationMixture(members, True)


def one_sign(mixture):
    return ExcitationMixture(mixture.members, False)


@pytest.mark.parametrize("change", [late_only, one_sign])
def test_a_way_of_failing_that_the_density_misses_is_still_counted(monkeypatch, change):
    spoil(monkeypatch, change)
    monkeypatch.setattr(guided, "_LEAST_SHARE", 1.0)  # or the pilot's failures would make up for it
    monkeypatch.setattr(guided, "_RUNS_TO_JUDGE", 1000)
    found = run(LINEAR, 0.034, method=GUIDED, target_cov=0.03)
    assert found.method == GUIDED
    assert_close(found, exact(), most_cov=0.03)


def test_a_useless_density_is_given_up(monkeypatch):
    def aimless(mixture):
        return ExcitationMixture([m._replace(centre=0.0) for m in mixture.members], True)

    spoil(monkeypatch, aimless)
    found, plain = (run(LINEAR, 0.034, method=method) for method in (GUIDED, "subset"))
    assert (found.method, found.pf) == ("subset", plain.pf)
    assert plain.n_evaluations < found.n_evaluations < 1.6 * plain.n_evaluations
    assert found.history.n_evaluations[-1] == found.n_evaluations


@pytest.mark.parametrize("unseen", [capped_weights._UNSEEN_FAMILIES, 0])
def test_the_interval_allows_for_a_missed_way_that_no_run_has_met_yet(monkeypatch, unseen):
    """The density gives 0.85 of pf exactly, and each of a run's five families may meet the rest."""
    monkeypatch.setattr(capped_weights, "_UNSEEN_FAMILIES", unseen)
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        tally, cov = capped_weights.CappedTally(1), np.inf
        tally.add(capped_weights.CappedSums(100, np.array([8.5]), np.array([8.5**2 / 100])))
        while cov > 0.05:
            met = np.array([rng.binomial(5, 0.15)])
            run = SubsetRun([(0.1, 0.2, 5.0)])
            tally.add(capped_weights.Remainder(run, 0.02 * met, 0.02**2 * met * 0.85))
            (pf,), (cov,) = tally.estimates()
        covered.append(abs(np.log(pf / 0.1)) < 1.96 * cov)
    assert (np.mean(covered) > 0.85) == bool(unseen)


@pytest.mark.parametrize(
    "options",
    [
        {"limit": 0.035, "target_cov": 0.02},
        {"target_cov": 0.2},
        {"max_samples": 100_000},
        {"max_samples": 20_000},
        {"n": 5000},
        {"limit": [0.02, 0.03]},
        {"limit": 5.0, "max_samples": 40_000},
    ],
    ids=["likely", "rough", "small budget", "tiny budget", "n", "curve", "out of reach"],
)
@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
def test_where_it_would_not_pay_the_default_is_subset_simulation(options):
    assert run(**options) == run(**options, method="subset")


def test_budgets():
    with pytest.warns(fr.FastrelWarning, match="short of target_cov=0.005; raise max_samples"):
        short = run(target_cov=0.005, max_samples=300_000)
    assert (short.method, short.converged) == (GUIDED, False)
    assert 240_000 < short.n_evaluations <= 300_000
    fixed, plain = run(n=40_000), run(n=4000, method="subset")
    assert (fixed.method, fixed.converged) == (GUIDED, True)
    assert 7 < fixed.n_evaluations / plain.n_evaluations <= 10
    with pytest.raises(fr.InputError, match="does not take executor"):
        run(method=GUIDED, executor=object())


def test_one_seed_gives_the_same_bits_on_any_number_of_threads():
    one, *others = (run(target_cov=0.03, threads=threads) for threads in (1, 2, 5))
    assert others == [one, one]


def test_progress_is_shown_and_an_interrupt_leaves_no_thread(monkeypatch, capsys):
    def interrupt(self, part):
        raise KeyboardInterrupt

    monkeypatch.setattr(capped_weights.CappedTally, "add", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(threads=2, progress=True)
    assert "first passage" in capsys.readouterr().err
    assert "fastrel" not in [thread.name for thread in threading.enumerate()]


def test_a_walk_spreads_one_failure_over_the_whole_duration():
    engine = engine_for(PassageModel(PIER, site()._stepped(), np.array([0.08]), True))
    start = Subsets(engine, 500, keep=1).run(Stream(1), 10**6).failures
    walk = FailureWalk(engine, 0.0, 5.4, 10)
    *_, u = walk.looks(start.repeat(64, axis=0), Stream(2))
    assert (engine.margins(u) <= 0).all()
    pulses = np.abs(points_of(u, np.arange(64))[:, 1:].reshape(64, 50, 10).sum(axis=2)).argmax(1)
    assert np.unique(pulses // 10, return_counts=True)[1].max() < 40


@pytest.mark.parametrize("share", [0.08, 0.5])
def test_the_fit_finds_a_second_way_of_failing(share):
    """Each way weakens its own storey, and has its own pulse at any time and of either sign."""
    rng, lags = np.random.default_rng(0), np.arange(200)
    second = rng.random(400) < share
    t = (lags - rng.integers(20, 180, (400, 1))) / 8
    pulses = np.exp(-(t**2) / 2) * np.cos(t * np.where(second, 1.5, 1)[:, None])
    pulses *= rng.choice([-4, 4], (400, 1)) / np.linalg.norm(pulses, axis=1, keepdims=True)
    points = np.hstack([-3.0 * np.column_stack([second, ~second]), pulses])
    points += rng.normal(size=points.shape)
    mixture = ExcitationFit(points, 1.0, 200, 40.0, True).mixture(Stream(1))
    offsets = sorted(member.offset.tolist() for member in mixture.members)
    np.testing.assert_allclose(offsets, [[-3, 0], [0, -3]], atol=0.7)
