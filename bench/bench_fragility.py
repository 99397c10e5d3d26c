"""Incremental dynamic analysis, and the bootstrap of a stripe fit."""

import dynamics_peers as peers
import numpy as np
import pyFragility
import pytest
from reference import load

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg

PIER = dyn.Oscillator(period=0.6, yield_force=0.55 * fr.G, hardening=0.05)
LEVELS = np.linspace(0.5, 32, 64)


@pytest.mark.parametrize(("measure", "period"), [("pga", None), ("sa", 0.6)])
def test_ida(table, records, measure, period):
    # A leading zero, because OpenSees starts without acceleration.
    suite = [
        dyn.Record(np.r_[0, r.acceleration], dt=r.dt) for r in fr.io.read_suite(records / "sac_la")
    ]
    options = {"limit": 0.1, "measure": measure, "intensities": LEVELS, "substeps": 1, "threads": 1}
    # Record i at level i: exactly one sixty-fourth of the steps.
    scales = LEVELS[: len(suite)] / fg.intensity_of(suite, measure, period=period)
    grounds = [((s * r.acceleration).tolist(), r.dt) for r, s in zip(suite, scales, strict=True)]
    model = [1.0], [PIER.stiffness], [PIER.yield_force], 0.05, (0.1 * PIER.stiffness**0.5, 0)

    def on_the_levels():
        return fg.ida(PIER, suite, refine=False, **options)

    def refined():
        return fg.ida(PIER, suite, **options)

    def theirs():
        return [peers.opensees_final_drifts(*ground, *model)[0] for ground in grounds]

    single = [dyn.peak_response(PIER, r, s, substeps=1) for r, s in zip(suite, scales, strict=True)]
    np.testing.assert_allclose(theirs(), [peak.residual for peak in single], atol=1e-6)
    np.testing.assert_allclose(on_the_levels().demands.diagonal(), [peak.drift for peak in single])
    a, b, c = table.times(on_the_levels, refined, theirs)
    peer, runs = "OpenSeesPy (60 timed)", refined().n_analyses
    table.ratio(f"IDA by {measure.upper()}, 60 records by 64 scales", peer, a, c * 64, target=2000)
    table.ratio(
        f"IDA by {measure.upper()}, crossings refined, {runs:,} analyses",
        peer,
        b,
        c * runs / 60,
        target=2000,
    )


def test_stripe_bootstrap(table):
    data = load("fragility")["baker_msa"]
    stripes = data["im"], data["n"], data["collapses"]

    def ours():
        return fg.fit_stripes(*stripes).bootstrap(1000, rng=1)

    def theirs():
        fit = pyFragility.fit_msa(data["im"], data["collapses"], data["n"])
        return fit, fit.bootstrap(1000, resample="parametric", seed=1)

    curve, (fit, refits) = ours(), theirs()
    np.testing.assert_allclose([curve.median, curve.dispersion], fit.params, rtol=1e-6)
    # pyFragility's percentiles have no bias correction, and both sides are sampled.
    intervals = np.percentile(refits.params, [2.5, 97.5], axis=0).T
    np.testing.assert_allclose(
        [curve.median_interval, curve.dispersion_interval], intervals, rtol=0.06
    )
    a, b = table.times(ours, theirs, rounds=3)
    table.ratio("Stripe fit with 1,000 bootstrap refits", "pyFragility", a, b, target=50)
