import numpy as np
import pytest
from reference import load
from reference.dynamics import exact_displacement, shaking

import fastrel as fr
from fastrel import dynamics as dyn

pytestmark = pytest.mark.kernel
REFERENCE = load("time_history")
RECORD = dyn.Record(np.r_[shaking(150).acceleration, 0.0], dt=0.02)


def test_chopras_el_centro_values(records):
    record = fr.read_record(records / "text/elcentro.csv", units="g")
    for case in REFERENCE["chopra"]:
        inches = dyn.response_spectrum(record, case["T"], case["zeta"]).sd / 0.0254
        assert inches == pytest.approx(case["book_in"], abs=0.005)
        assert inches == pytest.approx(case["exact_in"], rel=1e-9)


def test_peers_own_spectrum_at_every_period(records):
    peer = REFERENCE["peer_published_spectrum"]
    spectrum = dyn.response_spectrum(fr.read_record(records / peer["file"]), peer["period_s"])
    np.testing.assert_allclose(spectrum.psa / fr.G, peer["psa_g"], rtol=1e-4)


@pytest.mark.parametrize("substeps", [1, 3])
def test_matches_scipy_for_unsorted_periods_and_several_dampings(substeps):
    periods, dampings = [0.3, 0.011, 0.07, 0.5], [0.02, 0.3, 0.95]
    spectrum = dyn.response_spectrum(RECORD, periods, dampings, substeps=substeps)
    exact = [
        [np.abs(exact_displacement(RECORD, T, zeta, substeps)).max() for T in periods]
        for zeta in dampings
    ]
    np.testing.assert_allclose(spectrum.sd, exact, rtol=1e-9)
    np.testing.assert_allclose(spectrum.psv, spectrum.sd * 2 * np.pi / np.array(periods))
    np.testing.assert_allclose(spectrum.psa, spectrum.psv * 2 * np.pi / np.array(periods))


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.7])
def test_free_vibration_after_the_record_counts(damping):
    pulse = dyn.Record([0.0, 1.0, 2.0, 0.5, 0.0], dt=0.02)
    exact = np.abs(exact_displacement(pulse, 20.0, damping, quiet_steps=600)).max()
    assert dyn.response_spectrum(pulse, 20.0, damping).sd == pytest.approx(exact, rel=1e-5)


def test_a_very_long_period_keeps_its_digits():
    pulse = dyn.Record([0.0, 1.0, 0.0], dt=0.01)  # leaves a velocity of 0.01 m/s
    assert dyn.response_spectrum(pulse, 1e6, 0.0).psv == pytest.approx(0.01, rel=1e-10)


def test_psa_tends_to_pga():
    psa = dyn.response_spectrum(RECORD, [1e-4, 1e-7, 1e-300, 0.0]).psa
    np.testing.assert_allclose(psa, RECORD.pga, rtol=2e-3)
    np.testing.assert_allclose(psa[1:], RECORD.pga, rtol=2e-6)


def test_readings_that_keep_time_with_an_undamped_ripple_do_not_hide_the_peak():
    step = dyn.Record([1.0] * 4, dt=0.01)  # the exact PSA is 2, and the stiff limit is the PGA
    psa = dyn.response_spectrum(step, [5e-4, 1e-4, 1e-6], damping=0).psa
    assert ((psa >= 1) & (psa <= 2)).all()


@pytest.mark.parametrize("size", [1, 31, 33, 100])
def test_a_period_does_not_depend_on_its_company(size):
    periods = np.geomspace(0.01, 5, size)
    alone = [dyn.response_spectrum(RECORD, period).sd for period in periods]
    np.testing.assert_allclose(dyn.response_spectrum(RECORD, periods).sd, alone, rtol=1e-11)


@pytest.mark.parametrize(
    ("periods", "damping", "message"),
    [([], 0.05, "empty"), (-1, 0.05, "periods"), ([np.nan], 0.05, "finite"), (1, 5, "damping")],
)
def test_bad_input_names_its_cause(periods, damping, message):
    with pytest.raises(fr.InputError, match=message):
        dyn.response_spectrum(RECORD, periods, damping)
