"""First passage. Samplers are compared by time x CoV^2, shown as the time to a CoV of 1%."""

import time

import dynamics_peers as peers
import numpy as np
import pytest
from reference.dynamics import paper_oscillator, site
from scipy import stats

import fastrel as fr
from fastrel import dynamics as dyn

GROUND, STRUCTURE, LIMIT = site(rule="rectangle"), paper_oscillator(2, 0.05), 0.057
K = 16 * np.pi**2


def main_job(ground=GROUND, **options):
    options = {"two_sided": False, "rng": 1, "threads": 1} | options
    return dyn.first_passage(STRUCTURE, ground, LIMIT, **options)


def recursion(ground):
    """The second-order recursion that has the ground model's impulse response."""
    h = ground.impulse_response()[:4] * np.sqrt(2 * np.pi * ground.intensity * ground.dt)
    a1, a2 = np.linalg.solve([[h[1], h[0]], [h[2], h[1]]], h[2:])
    return h[0], h[1] - a1 * h[0], a1, a2


def at_one_percent(seconds, cov):
    return seconds * (cov / 0.01) ** 2


def test_against_numba(table):
    # numba is handed the design point and the table of steps; fastrel's time includes finding them.
    form, ours = main_job(method="form"), main_job()
    means = {"mass": 1.0, "stiffness": K, "damping": 0.05}
    centre = np.array([(form.design_point[name] / mean - 1) / 0.1 for name, mean in means.items()])
    shares = stats.norm.sf(form.step_betas)
    model = 500, 0.02, recursion(GROUND), K, centre, LIMIT
    for steps, sharing, peer in [
        (np.empty(0), 1, "numba, Au & Beck's estimator as published"),
        (np.cumsum(shares) / shares.sum(), 16, "numba, with fastrel's two shortcuts"),
    ]:

        def theirs(steps=steps):
            return peers.numba_conditional(np.random.default_rng(1), 8192, *model, steps)

        scores = theirs().reshape(-1, sharing).mean(axis=1)
        assert scores.mean() == pytest.approx(ours.pf, rel=0.05)
        a, b = table.times(main_job, theirs, rounds=10)
        a, b = at_one_percent(a, ours.cov), at_one_percent(b, stats.sem(scores) / scores.mean())
        table.ratio("First passage to 1%", peer, a, b, target=15)


def timed_subset(margins, dimension, expected):
    margins(np.zeros((1, dimension)))
    start = time.perf_counter()
    pf, cov = peers.openturns_subset(margins, dimension, 10_000, seed=1)
    seconds = time.perf_counter() - start
    assert pf == pytest.approx(expected, rel=4 * cov + 0.1)
    return at_one_percent(seconds, cov)


def test_against_openturns(table):
    ours, coefficients = main_job(), recursion(GROUND)
    theirs = timed_subset(
        lambda u: peers.linear_margins(u, 0.02, coefficients, K, LIMIT), 503, ours.pf
    )
    a = at_one_percent(table.times(main_job)[0], ours.cov)
    table.ratio(
        "First passage to 1%", "OpenTURNS subset, numba limit state", a, theirs, target=20_000
    )


def yielding(limit):
    """Return fastrel's results at some seeds, and the limit state for OpenTURNS."""
    force = fr.Lognormal(mean=0.980665, cov=0.15)
    pier, ground = dyn.Oscillator(frequency=2, yield_force=force, hardening=0.05), site()
    model = 0.02, recursion(ground), K, force.median, force.log_std, limit

    def ours(runs, **options):
        options |= {"threads": 1}
        return [dyn.first_passage(pier, ground, limit, rng=k, **options) for k in range(runs)]

    return ours, lambda u: peers.yielding_margins(u, *model)


@pytest.mark.parametrize("limit", [0.04, 0.08])
def test_yielding(table, limit):
    (ours, margins), runs = yielding(limit), []
    (seconds,) = table.times(lambda: runs.extend(ours(1, target_cov=0.01)), rounds=1)
    job = f"Yielding oscillator to 1% (pf {runs[0].pf:.0e})"
    a, b = at_one_percent(seconds, runs[0].cov), timed_subset(margins, 501, runs[0].pf)
    table.ratio(job, "OpenTURNS subset, numba limit state", a, b, target=100)


@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
def test_yielding_by_its_scatter(table):
    """The CoV that OpenTURNS reports leaves out the correlation between levels; this does not."""
    (ours, margins), runs = yielding(0.08), 20
    margins(np.zeros((1, 501)))
    estimates = []
    times = table.times(
        lambda: estimates.append([(r.pf, r.cov) for r in ours(runs)]),
        lambda: estimates.append([(r.pf, r.cov) for r in ours(runs, method="subset", n=10_000)]),
        lambda: estimates.append(
            [peers.openturns_subset(margins, 501, 2000, k) for k in range(runs)]
        ),
        rounds=1,
    )
    pf, reported = np.transpose(estimates, (2, 0, 1))
    # The deviation of the logarithm is the CoV of a long run, and is steadier in a short one.
    scatter, reported = np.log(pf).std(axis=1, ddof=1), (reported**2).mean(axis=1) ** 0.5
    times, honesty = at_one_percent(np.divide(times, runs), scatter), scatter / reported
    job = f"Yielding oscillator to 1% by the scatter of {runs} runs (pf {pf[0].mean():.0e})"
    for k, peer, target in [(1, 'method="subset"', 5), (2, "OpenTURNS", 100)]:
        apart = abs(np.log(pf[k].mean() / pf[0].mean()))
        assert apart < 4 * np.hypot(scatter[0], scatter[k]) / runs**0.5
        peer += f" (scatter over reported CoV: {honesty[k]:.1f}, the default's {honesty[0]:.1f})"
        table.ratio(job, peer, times[0], times[k], target=target)


def test_continuous_time(table):
    def job(dt):
        return lambda: main_job(site(dt=dt), two_sided=True)

    a, b = table.times(job(None), job(0.02), rounds=20)
    table.ratio("First passage in continuous time", "dt = 0.02 s", a, b, target=5, at_most=True)


def test_code_spectrum(table):
    """The model is made once, outside the timing. Both limits give a pf of about 2e-6."""
    code = dyn.SpectrumCompatible(dyn.eurocode8_spectrum(ag=1.8, ground="C"), duration=20.0)
    a, b = table.times(
        lambda: dyn.first_passage(STRUCTURE, code, 0.1, rng=1, threads=1),
        lambda: main_job(site(dt=None), two_sided=True),
        rounds=10,
    )
    job = "First passage under a Eurocode 8 spectrum, 20 s"
    table.ratio(job, "Kanai-Tajimi, 10 s", a, b, target=20, at_most=True)


def test_step_form_and_growth_with_steps(table):
    a, b = table.times(lambda: main_job(method="form"), main_job, rounds=10)
    table.ratio("Step FORM, 500 steps", "importance sampling", a, b, target=5, at_most=True)
    fine = site(rule="rectangle", dt=0.002)
    a, b = table.times(lambda: main_job(fine, n=20_000), lambda: main_job(n=20_000))
    table.ratio("First passage, 5,000 steps", "500 steps", a, b, target=15, at_most=True)


@pytest.mark.parametrize("method", ["importance_sampling", "monte_carlo"])
def test_two_threads(table, method):
    def run(threads):
        return dyn.first_passage(STRUCTURE, GROUND, 0.04, method=method, n=400_000, threads=threads)

    table.threads(f"First passage by {method.replace('_', ' ')}", run)


def test_memory(table):
    code = (
        "import fastrel.cli; fastrel.cli.main('first-passage --method monte_carlo -n 1e7'.split())"
    )
    table.memory("10^7 Monte Carlo histories", code, target_mb=200)
