"""Each kernel's public call, under pytest-benchmark, to save and compare across machines.

It needs no peer and no record. The work is fixed, and is never set by a target CoV, so that a
saved time keeps its meaning. To change a job, give it a new name.
"""

import numpy as np
import pytest
from pytest import approx
from reference import dependent_problems, problems, storeys
from reference.dynamics import continuous_cases, exact_displacement, shaking
from reference.frames import chung_frame, grid_frame
from reference.moment_frames import FRAMES, building_of
from reference.planes import equicorrelated, series_pf

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg
from fastrel import sfem

pytest.importorskip("pytest_benchmark")

RECORD = shaking(n=4000, dt=0.01)
PERIODS = np.geomspace(0.1, 4, 100)
ONE = {"threads": 1}
SEEDED = {"rng": 1, **ONE}
dynamics, passage, reliability, frames = (
    pytest.mark.benchmark(group=name, warmup=True, warmup_iterations=1)
    for name in ("dynamics", "first passage", "reliability", "frames")
)


def assert_near(result, pf, cov=0.0):
    assert result.pf == approx(pf, rel=4 * np.hypot(result.cov, cov))


def peak(record, period):
    return np.abs(exact_displacement(record, period, 0.05)).max()


@dynamics
def test_response_spectrum(benchmark):
    spectrum = benchmark(dyn.response_spectrum, RECORD, PERIODS, **ONE)
    assert spectrum.sd[60] == approx(peak(RECORD, PERIODS[60]), rel=0.01)


@dynamics
def test_rotd(benchmark):
    spectrum = benchmark(dyn.rotd, RECORD, shaking(n=4000, dt=0.01, seed=1), PERIODS, **ONE)
    psa = peak(RECORD, PERIODS[60]) * (2 * np.pi / PERIODS[60]) ** 2
    assert 0.99 * psa <= spectrum.rotd100[60] <= np.sqrt(2) * spectrum.rotd50[60] * 1.01


@dynamics
def test_constant_ductility(benchmark):
    spectrum = benchmark(dyn.constant_ductility, RECORD, PERIODS[::4], ductility=4, **ONE)
    assert 1 < np.median(spectrum.strength_ratio) < 8


@dynamics
def test_bilinear_oscillators(benchmark):
    piers = dyn.Oscillator(period=1.0, yield_force=np.geomspace(0.1, 100, 2048), hardening=0.05)
    peaks = benchmark(dyn.peak_response, piers, RECORD, substeps=1, **ONE)
    assert peaks.drift[-1] == approx(peak(RECORD, 1.0), rel=0.01)


@dynamics
@pytest.mark.parametrize(
    "kind", ["bilinear building", "degrading oscillator", "degrading building"]
)
def test_scaled_record(benchmark, kind):
    structure = {
        "bilinear building": dyn.ShearBuilding(
            masses=[1e5] * 5, stiffnesses=[1e8] * 5, yield_forces=[1e6] * 5
        ),
        "degrading oscillator": storeys.structure("oscillator_imk_peak_oriented"),
        "degrading building": storeys.structure("building_imk_peak_oriented"),
    }[kind]
    assert_yields(benchmark, structure, 128)


@frames
def test_nonlinear_frame(benchmark):
    assert_yields(benchmark, building_of(FRAMES["frame_2x1"]), 32)


def assert_yields(benchmark, structure, n):
    """The first two scales are elastic, so in proportion, and the last is not."""
    scales = np.r_[1e-3, 2e-3, np.linspace(0.1, 1.5, n - 2)]
    peaks = benchmark(dyn.peak_response, structure, RECORD, scales, substeps=2, **ONE)
    per_scale = peaks.drift.reshape(n, -1)[:, 0] / scales
    assert per_scale[1] == approx(per_scale[0], rel=0.01) != per_scale[-1]


@dynamics
def test_collapse_ida(benchmark):
    pier = storeys.structure("oscillator_imk_peak_oriented")
    suite = [shaking(n=2000, dt=0.01, seed=seed) for seed in range(20)]
    result = benchmark(fg.ida, pier, suite, limit="collapse", **ONE)
    assert np.isfinite(result.capacities).all()


@passage
def test_ground_motions(benchmark):
    ground = dyn.KanaiTajimi(intensity=2.87e-3, frequency=3, damping=0.6, duration=10, dt=0.005)
    motions = benchmark(ground.sample, 500, rng=1)
    variance = np.pi * 2.87e-3 * 6 * np.pi * (1 + 4 * 0.6**2) / (2 * 0.6)
    assert np.var([one.acceleration[500:] for one in motions]) == approx(variance, rel=0.05)


@passage
@pytest.mark.parametrize(("method", "n"), [("importance_sampling", 8192), ("subset", 4096)])
def test_first_passage(benchmark, method, n):
    _, arguments, pf, cov = next(continuous_cases())
    assert_near(benchmark(dyn.first_passage, *arguments, method=method, n=n, **SEEDED), pf, cov)


@reliability
def test_form(benchmark):
    assert benchmark(fr.form, problems.build("RP14")).beta == approx(3.1945, abs=1e-3)


@reliability
def test_form_sweep(benchmark):
    normal, strengths = fr.Normal(mean=0, std=1), np.linspace(2, 6, 1000)
    problem = fr.Problem("c - 3 * x - 4 * y", {"x": normal, "y": normal, "c": 1.0})
    assert benchmark(fr.form_sweep, problem, c=strengths).beta == approx(strengths / 5)


@reliability
@pytest.mark.parametrize(
    ("method", "n"),
    [
        ("monte_carlo", 10**6),
        ("importance_sampling", 10**5),
        ("subset_simulation", 10**5),
        ("line_sampling", 10**4),
    ],
)
def test_sampler(benchmark, method, n):
    result = benchmark(getattr(fr, method), problems.build("RP14"), n=n, **SEEDED)
    assert_near(result, problems.CASES["RP14"]["pf"], 0.002)


@reliability
def test_copula(benchmark):
    name = "two_loads_gumbel"
    result = benchmark(fr.monte_carlo, dependent_problems.build(name), n=10**6, **SEEDED)
    assert_near(result, dependent_problems.CASES[name]["pf"])


@reliability
def test_series_probability(benchmark):
    betas = np.full(100, 4.0)
    result = benchmark(fr.series_probability, betas, equicorrelated(100, 0.5), n=10**4, **SEEDED)
    assert_near(result, series_pf(4.0, 100, 0.5))


@frames
@pytest.mark.parametrize("method", ["monte_carlo", "neumann"])
@pytest.mark.parametrize(("size", "n"), [("small", 50_000), ("large", 512)])
def test_random_frame(benchmark, method, size, n):
    frame = chung_frame() if size == "small" else grid_frame(10, 25)
    field = sfem.RandomField(cov=0.1, length=np.inf, distribution="lognormal")
    result = benchmark(sfem.variability, frame, field, method=method, n=n, **SEEDED)
    sway = result.responses[0]  # one factor on every stiffness: its inverse has the same CoV
    assert result.std[sway] == approx(0.1 * abs(result.mean[sway]), rel=4 / np.sqrt(n))
