import json
import pickle

import numpy as np
import pytest
from reference import load
from scipy import stats

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg

PERIODS = [72.6359, 475.0613, 2475.4156]
# Yi et al., Table 2.
PIERS = {
    1: {"log_means": [-0.2914, 0.4123, 1.2514], "log_stds": [0.6616, 0.5593, 0.7019]},
    2: {"log_means": [-0.1893, 0.5312, 1.3596], "log_stds": [0.6675, 0.5604, 0.6924]},
}
LIMITS = [1.0, 1.3263, 2.6316, 4.2633, 8.3423]


def pier(number):
    return fg.fit_return_period(fg.return_period([0.5, 0.1, 0.02], years=50), **PIERS[number])


def test_return_period():
    assert fg.return_period([0.5, 0.1, 0.02]) == pytest.approx([72.636, 475.06, 2475.4], rel=1e-5)
    assert fg.return_period(probability=0.01, years=1) == pytest.approx(100, rel=1e-6, abs=0)
    assert fg.return_period(1e-15, 1) == pytest.approx(1e15)
    for bad in (0, 1, 10):
        with pytest.raises(fr.InputError, match="probability"):
            fg.return_period(bad)


@pytest.mark.parametrize(
    ("number", "printed"),
    [(1, [0.0064, 2.2771, 0.0015, 2.3481]), (2, [0.0082, 2.2712, 0.0019, 2.3140])],
)
def test_table_3(number, printed):
    m = pier(number)
    assert [m.k0_median, m.k1_median, m.k0_deviated, m.k1_deviated] == pytest.approx(
        printed, abs=1e-4
    )


@pytest.mark.parametrize(
    ("number", "printed"),
    [
        (
            1,
            [
                [0.8240, 0.4427, -0.1936, 0.6212],
                [2.2650, 1.1803, 0.8176, 0.6518],
                [6.2264, 3.1467, 1.8288, 0.6824],
            ],
        ),
        (
            2,
            [
                [0.9180, 0.4899, -0.0856, 0.6280],
                [2.5300, 1.3251, 0.9282, 0.6468],
                [6.9730, 3.5842, 1.9421, 0.6655],
            ],
        ),
    ],
)
def test_table_4(number, printed):
    model, years = pier(number), [100, 1000, 10_000]
    mean, std = model.log_mean(years), model.log_std(years)
    found = np.column_stack([model.median(years), np.exp(mean - std), mean, std])
    assert found == pytest.approx(np.array(printed), abs=5e-4)


def test_table_5():
    printed = [
        [0.4458, 0.2790, 0.0468, 0.0072, 0.0002],
        [0.9244, 0.8410, 0.4757, 0.2099, 0.0325],
        [0.9982, 0.9937, 0.9284, 0.7701, 0.3938],
    ]
    found = pier(2).exceedance([100, 1000, 10_000], LIMITS)
    assert found == pytest.approx(np.array(printed), abs=1e-4)
    assert pier(2).exceedance(return_period=1000, limit=2.6316) == found[1, 2]
    states = pier(2).state_probabilities(1000, dict(zip("abcde", LIMITS, strict=True)))
    assert states == pytest.approx(-np.diff([1, *printed[1], 0]), abs=2e-4)
    assert pier(2).distribution(1000).sf(2.6316) == pytest.approx(0.4757, abs=1e-4)


def test_demands_give_their_log_moments_in_any_order():
    rng = np.random.default_rng(1)
    groups = [rng.lognormal(mean, 0.5, size) for mean, size in ((0, 20), (1, 35), (1.9, 9))]
    moments = {
        "log_means": [np.log(stats.gmean(g)) for g in groups],
        "log_stds": [np.log(stats.gstd(g)) for g in groups],
    }
    expected = fg.fit_return_period(PERIODS, **moments).exceedance(700, 2.0)
    assert fg.fit_return_period(PERIODS[::-1], groups[::-1]).exceedance(700, 2) == pytest.approx(
        expected
    )


@pytest.mark.kernel
def test_sac_suite(records):
    case = load("fragility")["sac_la"]
    suite = fr.io.read_suite(records / "sac_la" / "suite.csv")
    structure = dyn.Oscillator(period=0.6, damping=0.05, yield_force=0.55 * fr.G, hardening=0.05)
    found = dyn.peak_response(structure, suite, substeps=1).ductility
    assert dict(zip((r.name for r in suite), found, strict=True)) == pytest.approx(
        case["ductility"], rel=1e-8
    )
    groups = suite.groups()
    demands = [dyn.peak_response(structure, g, substeps=1).ductility for g in groups.values()]
    model = fg.fit_return_period(list(groups), demands)
    for years, expected in case["exceedance"].items():
        assert model.exceedance(float(years), case["limits"]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("years", [5, 30_000])
def test_far_extrapolation_warns(years):
    with pytest.warns(fr.FastrelWarning, match="far extrapolation"):
        pier(1).exceedance(years, 2.0)


def test_crossed_lines_are_refused():
    # The deviation falls by 0.3 a decade, to zero at 10,000 years.
    model = fg.fit_return_period([100, 1000], log_means=[0, 1], log_stds=[0.6, 0.3])
    assert model.log_std(10**3.5) == pytest.approx(0.15)
    with pytest.raises(fr.InputError, match="crossed"):
        model.exceedance([1000, 11_000], 2.0)


def test_a_poor_power_law_warns():
    with pytest.warns(fr.FastrelWarning, match="fits the demands badly"):
        fg.fit_return_period(PERIODS, log_means=[0, 1.5, 1.6], log_stds=[0.3] * 3)


@pytest.mark.parametrize(
    ("periods", "given", "message"),
    [
        ([475], {"demands": [[1, 2]]}, "one hazard level"),
        ([72, 475], {"demands": [[1, 2]]}, "2 return periods but 1"),
        ([72, 475], {"demands": [[3, 4], [1, 2]]}, "does not rise"),
        ([72, 475], {"demands": [[1, 2], [1, 2]]}, "does not rise"),
        ([72, 475], {"demands": [[1], [3, 4]]}, "two or more values"),
        ([72, 475], {"demands": [[0, 1], [3, 4]]}, r"demands\[0\]\[0\]"),
        ([72, 475], {"log_means": [0, 1]}, "log_stds"),
        ([0.5, 0.1], {"demands": [[1, 2], [3, 4]]}, "return_periods"),
    ],
)
def test_bad_input(periods, given, message):
    with pytest.raises(fr.InputError, match=message):
        fg.fit_return_period(periods, **given)


def test_result_conventions():
    model = pier(1)
    assert pickle.loads(pickle.dumps(model)) == model
    assert json.loads(json.dumps(model.to_dict()))["log_stds"] == PIERS[1]["log_stds"]
    assert "2.2771" in repr(model)
