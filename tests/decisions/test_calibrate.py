import numpy as np
import pytest
from reference.code_decisions import CASES, of_kind, situations
from scipy.optimize import least_squares

import fastrel as fr
from fastrel import plot

UNIT = fr.Normal(mean=0, std=1)
# Two loads of like weight bend the surface, as the references' exact betas show.
CURVED = pytest.mark.filterwarnings("ignore:.*so much curvature")


def shifted(*offsets, g="gamma + c - x"):
    """Each has beta = gamma + c."""
    return [fr.Problem(g, {"x": UNIT, "gamma": 1.0, "c": c}) for c in offsets]


@CURVED
@pytest.mark.parametrize("name", of_kind("calibration"))
def test_by_form(name):
    problems, options = situations(name)
    result, right = fr.calibrate(problems, **options), CASES[name]["value"]["by_form"]
    assert result.factors == pytest.approx(right["factors"], abs=1e-4)
    assert result.betas == pytest.approx(right["betas"], abs=1e-4)
    assert result.start_betas == pytest.approx(right["betas_at_start"], abs=1e-6)
    assert result.objective == pytest.approx(right["objective"], rel=1e-6)
    assert result.determined


def test_by_sampling():
    problems, options = situations("calibrate_two_factors")
    result = fr.calibrate(problems, **options, method="sampling", target_cov=0.002, rng=1)
    right = CASES["calibrate_two_factors"]["value"]["by_exact"]  # FORM's are 1% away
    assert result.factors == pytest.approx(right["factors"], rel=1e-3)
    assert result.betas == pytest.approx(right["betas"], abs=2e-3)
    assert (np.abs(result.start_betas - right["betas_at_start"]) < 4 * result.beta_errors).all()


def test_a_function_that_is_not_traced_and_a_model_give_the_same_factor():
    def margin(x, gamma, c):
        return float(gamma) ** 2 + c - float(x)

    for g in margin, fr.Model(margin):
        result = fr.calibrate(shifted(0.0, 1.0, g=g), {"gamma": 1.0}, target_beta=4.5)
        assert result.factors["gamma"] == pytest.approx(2.0, abs=1e-3)


def test_weights_and_targets_by_name():
    problems = dict(zip("ab", shifted(0.0, 1.0), strict=True))
    options = {"target_beta": {"b": 4.5, "a": 3}, "weights": {"b": 3, "a": 1}}
    result = fr.calibrate(problems, {"gamma": 1.0}, **options)
    assert result.factors["gamma"] == pytest.approx((3 + 3 * 3.5) / 4)


def test_bounds_hold_and_a_large_miss_is_named():
    with pytest.warns(fr.FastrelWarning, match="problem 1 is still 2 below"):
        result = fr.calibrate(
            shifted(0.0), {"gamma": 1}, target_beta=4, bounds={"gamma": (None, 2)}
        )
    assert result.factors["gamma"] == 2 and result.active == ("upper bound of gamma",)


def test_a_factor_that_falls_to_zero_or_is_out_of_reach_is_doubted():
    with pytest.warns(fr.FastrelWarning, match="'gamma' fell to zero"):
        assert fr.calibrate(shifted(5.0), {"gamma": 1}, target_beta=4).factors["gamma"] == 0
    with pytest.warns(fr.FastrelWarning, match="changed no beta|keeps one sign"):
        assert not fr.calibrate(shifted(0.0), {"gamma": 99}, target_beta=4).converged


def test_a_product_is_named_though_a_factor_rests_on_its_bound():
    problems = [
        fr.Problem("m * q + c - x", {"x": UNIT, "m": 1.0, "q": 1.0, "c": c}) for c in (0.0, 0.5)
    ]
    job = problems, {"m": 1.0, "q": 1.5}
    with pytest.warns(fr.FastrelWarning, match="only a product"):
        result = fr.calibrate(*job, target_beta=4, bounds={"q": (1, 1.5)})
    assert result.factors["m"] * result.factors["q"] == pytest.approx(3.75) and not result.active
    with pytest.raises(fr.InputError, match=r"'q' is fixed at 1\.5, outside its bounds"):
        fr.calibrate(*job, target_beta=4, bounds={"q": (2, 3)}, fixed=["q"])


def test_a_design_equation_in_a_mean_and_with_two_branches():
    # With lognormal variables beta has a closed form, which SciPy fits here.
    ratios, logs = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), 0.1

    def misses(x):
        z = np.maximum(
            1.35 * (1 - ratios) + 0.7 * x[1] * ratios, 1.15 * (1 - ratios) + x[1] * ratios
        )
        return np.log(x[0] * z) / np.hypot(logs, 0.05 + 0.25 * ratios) - 3.8

    strength = fr.Conditional(
        fr.Lognormal,
        median="m * max(1.35 * (1 - a) + 0.7 * q * a, 1.15 * (1 - a) + q * a)",
        log_std=logs,
    )
    load = fr.Conditional(fr.Lognormal, median=1, log_std="0.05 + 0.25 * a")
    start = {"m": 1.1, "q": 1.5}
    problems = [fr.Problem("r - s", {"r": strength, "s": load, "a": a, **start}) for a in ratios]
    right = least_squares(misses, [1.1, 1.5], xtol=1e-14, ftol=1e-14).x
    found = fr.calibrate(problems, start, target_beta=3.8).factors
    assert list(found.values()) == pytest.approx(right, abs=1e-4)


def test_a_product_of_factors_is_named_and_fixing_one_settles_it():
    problems, options = situations("calibrate_two_factors")
    options["factors"] = options["factors"] | {"gamma_g": 1.35}
    right = CASES["calibrate_two_factors"]["value"]["by_form"]
    with pytest.warns(fr.FastrelWarning, match="product.*'gamma_m', 'gamma_q', 'gamma_g'"):
        loose = fr.calibrate(problems, **options)
    assert not loose.determined and loose.betas == pytest.approx(right["betas"], abs=1e-3)
    held = fr.calibrate(problems, **options, fixed={"gamma_g": 1.0})
    assert held.factors["gamma_m"] == pytest.approx(1.35 * right["factors"]["gamma_m"], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": {"gama": 1}}, "no problem has the factor 'gama'.*did you mean 'gamma'"),
        ({"factors": {"x": 1}}, "'x' is a random variable"),
        ({"bounds": {"gamma": (2, 1)}}, "bounds of 'gamma' are reversed"),
        ({"weights": [1, 2, 3]}, "3 values for 2 problems"),
        ({"weights": [0, 0]}, "all zero"),
        ({"fixed": ["gamma"]}, "no factor left"),
        ({"method": "sampled"}, "did you mean 'sampling'"),
        ({"target_cov": 0.01}, 'for method="sampling"'),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.calibrate(shifted(0.0, 1.0), **{"factors": {"gamma": 1}, "target_beta": 3} | options)


def test_a_factor_that_no_problem_uses_is_refused():
    with pytest.warns(fr.FastrelWarning, match="unused"):
        problems = shifted(0.0, g="3 + c - x")
    with pytest.raises(fr.InputError, match="no problem uses the factor 'gamma'"):
        fr.calibrate(problems, {"gamma": 1}, target_beta=3)


def test_the_figure_breaks_its_lines_between_materials():
    problems, options = situations("calibrate_three_materials")
    (ax,) = plot.calibration(fr.calibrate(problems, **options)).axes
    x, y = ax.lines[1].get_data()
    right = CASES["calibrate_three_materials"]["value"]["by_form"]["betas"]
    assert ax.get_xlabel() == "a" and np.isnan(x).sum() == 2
    assert y[~np.isnan(y)] == pytest.approx(right, abs=1e-4)


def test_the_figure_orders_and_names_its_lines():
    wide = fr.Normal(mean=0, std=1.1)
    problems = {
        f"{name} {c}": fr.Problem("gamma + c - x", {"x": x, "gamma": 1.0, "c": c})
        for c in (0.3, 0.1, 0.2)
        for name, x in (("steel", UNIT), ("timber", wide))
    }
    (ax,) = plot.calibration(fr.calibrate(problems, {"gamma": 1}, target_beta=3)).axes
    np.testing.assert_equal(ax.lines[1].get_xdata(), [0.1, 0.2, 0.3, np.nan, 0.1, 0.2, 0.3])
    assert ax.get_legend_handles_labels()[1][2:4] == ["steel", "timber"]
