"""Time histories and spectra."""

import functools

import dynamics_peers as peers
import gmspy
import jax_peers
import numba_lanes
import numpy as np
import pytest
from reference import load

import fastrel as fr
from fastrel import dynamics as dyn


@pytest.fixture(scope="module")
def record(records):
    """Loma Prieta, 8,000 points with a leading zero: OpenSees starts without acceleration."""
    motion = fr.read_record(records / "at2/RSN763_LOMAP_GIL067.AT2")
    return dyn.Record(np.r_[0.0, motion.acceleration], dt=motion.dt)


def test_bilinear_oscillators(table, record):
    omega = 2 * np.pi / np.linspace(0.2, 2, 2048)
    piers = dyn.Oscillator(stiffness=omega**2, yield_force=1.0, hardening=0.05)
    ground = record.acceleration.tolist()

    def ours():
        return dyn.peak_response(piers, record, substeps=1, threads=1)

    def with_numba():
        return peers.numba_peaks(record.acceleration, record.dt, omega, 0.05, 1.0, 0.05)

    def with_opensees():
        return [
            peers.opensees_final_drifts(
                ground, record.dt, [1.0], [w * w], [1.0], 0.05, (0.1 * w, 0)
            )
            for w in omega[::256]
        ]

    np.testing.assert_allclose(with_numba(), ours().displacement, rtol=1e-8)
    np.testing.assert_allclose(np.ravel(with_opensees()), ours().residual[::256], atol=1e-7)
    a, b, c = table.times(ours, with_numba, with_opensees)
    job = "2,048 bilinear oscillators, 8,000 steps"
    table.ratio(job, "numba scalar loop", a, b, target=10)
    table.ratio(job, "OpenSeesPy (8 timed)", a, c * 256, target=2500)


def test_bilinear_oscillators_beside_compilers(table, record):
    omega = 2 * np.pi / np.linspace(0.2, 2, 2048)
    piers = dyn.Oscillator(stiffness=omega**2, yield_force=1.0, hardening=0.05)
    job = record.acceleration, record.dt, omega

    def ours():
        return dyn.peak_response(piers, record, substeps=1, threads=1).displacement

    # Which block, and how many steps in registers, suit numba best depends on the CPU.
    shapes = (32, 1), (64, 2), (256, 2), (256, 4)
    lanes = [functools.partial(numba_lanes.oscillators(*shape), *job) for shape in shapes]
    with jax_peers.process() as call:
        with_jax = functools.partial(call, jax_peers.oscillators, *job)
        for peer in (with_jax, *lanes):
            np.testing.assert_allclose(peer(), ours(), rtol=1e-8)
        a, b, *c = table.times(ours, with_jax, *lanes, rounds=15)
    name = "2,048 bilinear oscillators, 8,000 steps"
    table.ratio(name, "numba lanes, the best of four shapes", a, min(c), target=1.1)
    table.ratio(name, "JAX", a, b)


def test_yielding_buildings(table, record):
    model = load("time_history")["building"]
    parts = model["mass_kg"], model["k_N_m"], model["fy_N"]
    tower = dyn.ShearBuilding(
        masses=parts[0], stiffnesses=parts[1], yield_forces=parts[2], hardening=0.05
    )
    scales, rayleigh = np.linspace(0.5, 4, 256), (model["alphaM"], model["betaKinit"])
    grounds = [(scale * record.acceleration).tolist() for scale in scales[32::64]]

    def ours():
        return dyn.peak_response(tower, record, scales, substeps=1, threads=1).residual

    def theirs():
        return [peers.opensees_final_drifts(g, record.dt, *parts, 0.05, rayleigh) for g in grounds]

    np.testing.assert_allclose(theirs(), ours()[32::64], atol=1e-7)
    a, b = table.times(ours, theirs)
    table.ratio("256 yielding five-storey buildings", "OpenSeesPy (4 timed)", a, b * 64, target=300)


def test_spectrum(table, record):
    periods = np.geomspace(0.01, 10, 200)

    def ours():
        return dyn.response_spectrum(record, periods, threads=1).sd

    def theirs():
        return gmspy.elas_resp_spec(record.dt, record.acceleration.copy(), periods)[:, 4]

    coarse = periods >= 10 * record.dt  # below that, only fastrel looks between the samples
    np.testing.assert_allclose(theirs()[coarse], ours()[coarse], rtol=1e-6)
    a, b = table.times(ours, theirs, rounds=20)
    table.ratio("Spectrum, 200 periods, 8,000 points", "gmspy", a, b, target=20)


def test_two_threads(table, record):
    piers = dyn.Oscillator(period=np.linspace(0.2, 2, 65_536), yield_force=1.0)
    table.threads(
        "65,536 oscillators", lambda t: dyn.peak_response(piers, record, substeps=1, threads=t)
    )
