import json

import numpy as np
import pytest

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import springs

NOISE = [dyn.Record(a, dt=0.02) for a in np.random.default_rng(1).normal(size=(12, 300))]


def cases(records, kind):
    path = records.parent / "reference" / "ground_motion.json"
    if not path.exists():
        pytest.skip("no reference values")
    return [case for case in json.loads(path.read_text("utf-8"))["cases"] if case["kind"] == kind]


def read(records, name):
    units = {"sac_la": "cm/s2", "text": "g"}.get(name.partition("/")[0])
    return fr.read_record(records / name, units=units, dt=0.02 if units == "cm/s2" else None)


def test_intensity_measures(records):
    for case in cases(records, "intensity_measures"):
        found = dyn.intensity_measures(read(records, case["problem"]["record"]))
        for name in ("pga", "pgv", "arias", "cav", "d5_75", "d5_95"):
            assert getattr(found, name) == pytest.approx(case["value"][name], rel=1e-8)


def test_rotd(records):
    for case in cases(records, "rotd"):
        pair = [read(records, name) for name in case["problem"]["records"]]
        for substeps, value in ((None, case["value"]), (1, case["value"]["read_at_samples"])):
            found = dyn.rotd(*pair, case["problem"]["periods"], substeps=substeps)
            error = case["relative_numerical_error"]
            np.testing.assert_allclose(found.rotd50 / fr.G, value["rotd50_g"], rtol=error)
            np.testing.assert_allclose(found.rotd100 / fr.G, value["rotd100_g"], rtol=error)
        assert found.pgv_rotd50 == pytest.approx(case["value"]["pgv_rotd50"])
        assert found.pga_rotd50 / fr.G == pytest.approx(case["value"]["pga_rotd50_g"])


@pytest.mark.parametrize("as_spring", [False, True])
def test_constant_ductility(records, as_spring):
    for case in cases(records, "constant_ductility"):
        p = case["problem"]
        law = {"hardening": p["hardening"]}
        if as_spring:
            law = {"spring": springs.Bilinear(stiffness=7e3, yield_force=30.0, **law)}
        record = read(records, p["record"])
        found = dyn.constant_ductility(record, p["periods"], p["ductilities"], **law)
        error = case["relative_numerical_error"]
        np.testing.assert_allclose(found.strength_ratio, case["value"]["strength_ratio"], error)


def test_constant_strength_under_a_step():
    # Work balances energy: at a yield force of 4/3 of the load, the ductility is 2.
    step = dyn.Record(np.r_[np.ones(200), np.linspace(1, 0, 2000)], dt=0.01)
    found = dyn.constant_strength(step, 0.5, [0.5, 1.5], damping=0)
    np.testing.assert_allclose(found.ductility, [0.5, 2], rtol=1e-3)


def test_scaling_by_sa():
    scaled = dyn.scale_to_sa(NOISE, 3.0, period=0.7)
    np.testing.assert_allclose(dyn.suite_spectra(scaled, 0.7).psa, 3.0)


def test_selection_finds_the_record_that_made_the_target():
    periods = np.geomspace(0.2, 2, 50)
    target = dyn.TargetSpectrum(periods, 2 * dyn.response_spectrum(NOISE[5], periods).psa)
    found = dyn.select_records(NOISE, target, 1, periods=(0.2, 2))
    assert (found.indices[0], found.scales[0]) == (5, pytest.approx(2))
    five = dyn.select_records(NOISE, target, 5, periods=(0.2, 2), max_scale=10)
    assert (dyn.suite_spectra(five, periods).mean / target(periods)).min() > 0.9 - 1e-9
    with pytest.warns(fr.FastrelWarning, match="of the target"):
        dyn.select_records(NOISE, target, 5, periods=(0.2, 2), max_scale=1)
