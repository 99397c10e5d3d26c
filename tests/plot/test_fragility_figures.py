import numpy as np
import pytest
from scipy import stats

import fastrel as fr
from fastrel import bayes, plot
from fastrel import dynamics as dyn
from fastrel import fragility as fg


def lines(figure):
    return {line.get_label(): line.get_xydata().T for line in figure.axes[0].lines}


def test_curves_data_and_bands(tmp_path):
    counts = {"$a_{": [4, 11, 18], "b": [1, 5, 12]}
    states = fg.fit_stripes([1, 2, 3], 20, counts).profile().labelled(measure="PGA", units="g")
    figure = plot.fragility_curves(states, tmp_path / "a.svg")
    (ax,) = figure.axes
    x, y = lines(figure)["b"]
    assert y == pytest.approx(
        stats.lognorm(states.dispersion, scale=states.medians[1]).cdf(x), rel=1e-6, abs=0
    )
    assert ax.lines[1].get_ydata() == pytest.approx([0.2, 0.55, 0.9])
    assert len(ax.collections) == 3
    assert ax.get_xlabel() == "PGA (g)"
    assert "$a_{" in (tmp_path / "a.svg").read_text("utf-8")


def test_censored_records_stay_in_the_denominator():
    figure = plot.fragility_curves(fg.fit_ida([2, 1, 9, 9], censored_at=3))
    assert figure.axes[0].lines[1].get_xydata() == pytest.approx(np.array([[1, 0.125], [2, 0.375]]))


def test_return_period_figures_stop_where_the_lines_cross():
    model = fg.fit_return_period([100, 1000], log_means=[0, 1], log_stds=[0.6, 0.2])
    periods, _ = lines(plot.fragility_curves(model, limit={"a": 2}))["a"]
    assert 3000 < periods.max() < 10**3.5
    demands, rates = plot.demand_hazard(model).axes[0].lines[0].get_xydata().T
    assert rates == pytest.approx(0.01 * 10 ** -np.log(demands))


def test_ida_curves():
    pulse = dyn.Record([0.0, 3.0, -3.0] + [0.0] * 30, dt=0.1)
    result = fg.ida(dyn.Oscillator(period=1, yield_force=1), [pulse], limit={"a": 0.1})
    figure = plot.ida_curves(result)
    assert lines(figure)["a"].ravel() == pytest.approx([0.1, result.capacities[0, 0]])
    assert figure.axes[0].get_ylabel() == "SA(1.0) (m/s2)"


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
@pytest.mark.parametrize("std", [4, None])
def test_updating(distribution, std):
    posterior = bayes.update_mean(
        [28, 33, 36, 31], prior_mean=30, prior_cov=0.1, std=std, distribution=distribution
    )
    drawn = lines(plot.updating(posterior))
    assert len(drawn) == 4
    for label in list(drawn)[:3]:
        assert np.trapezoid(*drawn[label][::-1]) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("draw", ["fragility_curves", "ida_curves", "demand_hazard", "updating"])
def test_the_wrong_result(draw):
    with pytest.raises(fr.InputError, match="expected"):
        getattr(plot, draw)(1.0)
