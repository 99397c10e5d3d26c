"""Each value stands in the row that its labels name."""

import numpy as np
import pytest
from scipy.special import ndtr

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg
from fastrel import sfem

VARIABLES = {"r": fr.Normal(mean=300, std=30), "s": fr.Normal(mean=150, std=40)}
RECORDS = [dyn.Record(np.sin(np.arange(80) / k), dt=0.02, name="gm") for k in (3, 4)]


def test_form_by_variable():
    frame = fr.form(fr.Problem("r - s", VARIABLES)).to_frame()
    assert list(frame.variable) == ["r", "s"]
    assert list(frame.alpha) == pytest.approx([0.6, -0.8])
    assert list(frame.design_point) == pytest.approx([246, 246])
    assert frame.attrs["beta"] == pytest.approx(3) and frame.pf[0] == pytest.approx(ndtr(-3))


def test_an_estimate_is_one_row_and_the_table_is_the_users_own():
    result = fr.monte_carlo(fr.Problem("r - s", VARIABLES), n=20_000, rng=1)
    ((_, row),) = result.to_frame().iterrows()
    assert (row.interval_low, row.interval_high, row.seed) == (*result.interval, 1)
    frame = result.history.to_frame()
    frame.loc[0, "pf"] = 7.0
    assert result.history.pf[0] < 1


def test_a_sweep_over_a_grid_whose_constant_is_called_beta():
    problem = fr.Problem("r - s + beta - c", VARIABLES | {"beta": 0, "c": 0})
    frame = fr.form_sweep(problem, beta=[[0], [50]], c=[0, 10, 20]).to_frame()
    assert len(frame) == 6
    assert list(frame.beta) == pytest.approx(list((150 + frame["beta (given)"] - frame.c) / 50))


def test_peaks_by_structure_record_scale_and_storey():
    stiffnesses = np.array([[900.0, 700], [500, 400]])
    towers = dyn.ShearBuilding(masses=[2, 1], stiffnesses=stiffnesses, heights=[4, 2])
    frame = dyn.peak_response(towers, RECORDS, [0.5, 3], substeps=4).to_frame()
    assert len(frame) == 16 and set(frame.record) == {"gm [0]", "gm [1]"}
    row = frame.query("structure == 1 and record == 'gm [0]' and scale == 3 and storey == 2")
    tower = dyn.ShearBuilding(masses=[2, 1], stiffnesses=stiffnesses[1])
    alone = dyn.time_history(tower, RECORDS[0], scale=3, substeps=4)
    assert row.drift_ratio.item() == pytest.approx(abs(alone.drift[:, 1]).max() / 2, rel=1e-3)
    history = dyn.time_history(towers, RECORDS[0], scale=3, substeps=4).to_frame()
    top = history.query("structure == 1 and storey == 2")
    assert list(top.force) == pytest.approx(list(400 * alone.drift[:, 1]))
    assert list(top.ground_acceleration[::4]) == pytest.approx(3 * RECORDS[0].acceleration)


def test_spectra_by_damping_period_record_and_level():
    frame = dyn.response_spectrum(RECORDS[0], [0.3, 0.5, 1], [0.02, 0.2]).to_frame()
    assert list(frame.psa) == pytest.approx(list(frame.sd * (2 * np.pi / frame.period) ** 2))
    assert (frame.sd[frame.damping == 0.02].values > frame.sd[frame.damping == 0.2].values).all()
    frame = dyn.constant_strength(RECORDS, [0.3, 0.5, 1], [2, 4]).to_frame()
    assert list(frame.strength_ratio) == [2, 4] * 6
    yielding = frame.yield_acceleration * (frame.period / (2 * np.pi)) ** 2
    assert list(frame.ductility) == pytest.approx(list(frame.displacement / yielding))


@pytest.mark.parametrize("period", [0.5, [0.4, 0.5, 0.6]])
def test_capacities_and_stripes_of_linear_oscillators(period):
    piers, limits = dyn.Oscillator(period=period), {"a": 0.01, "b": 0.03}
    options = {"limit": limits, "demand": "displacement", "measure": "pga", "threads": 1}
    frame = fg.ida(piers, RECORDS, **options).to_frame()
    peaks = dyn.peak_response(piers, [r.scaled(pga=1) for r in RECORDS]).to_frame()
    both = frame.merge(peaks, on=[key for key in ("structure", "record") if key in frame])
    assert len(both) == 4 * np.size(period)
    assert list(both.capacity * both.displacement) == pytest.approx(list(both.limit), rel=0.02)
    stripes = fg.stripe_analysis(piers, RECORDS, [0.1, 0.55, 30], **options).to_frame()
    for row in stripes.itertuples():
        own = frame[
            (frame.state == row.state) & (frame.get("structure", 0) == getattr(row, "structure", 0))
        ]
        assert (row.n, row.failures) == (2, (own.capacity <= row.intensity).sum())


def test_a_cantilever():
    members = {"m": sfem.Member("a", "b", E=200, A=1, I=2)}
    nodes, loads = {"a": (0, 0), "b": (3, 0)}, {"b": (0, -10, 0)}
    frame = sfem.Frame(nodes, members, supports={"a": "fixed"}, loads=loads).solve().to_frame()
    values = frame.set_index(["quantity", "name", "end", "component"]).value
    assert values["displacement", "b", "", "y"] == pytest.approx(-10 * 27 / (3 * 400))
    assert values["reaction", "a", "", "rotation"] == pytest.approx(30)
    assert values["end_force", "m", "i", "moment"] == pytest.approx(30)
