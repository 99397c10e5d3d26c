"""Limit states whose solver rounds its numbers or is noisy."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx
from reference.noisy import SPOILS, generated, jitter, nearest, printed

import fastrel as fr
from fastrel.reliability._first_order import differences
from fastrel.reliability._first_order.noise import measure_axes

UNIT = fr.Normal(mean=0, std=1)
ABC = dict.fromkeys("abc", UNIT)
BEAM = {
    "As": fr.Normal(mean=1500, cov=0.04),
    "fy": fr.Lognormal(mean=550, cov=0.07),
    "fc": fr.Lognormal(mean=35, cov=0.15),
    "d": fr.Normal(mean=450, cov=0.04),
    "M": fr.Gumbel(mean=150, cov=0.2),
}
doubts_expected = pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
wrappers = pytest.mark.parametrize("wrap", [fr.Model, lambda g: g], ids=["model", "function"])


def beam(digits, wrap=fr.Model):
    def margin(As, fy, fc, d, M):
        return printed(As * fy * (d - 0.59 * As * fy / (fc * 300)) / 1e6, digits) - M

    return fr.Problem(wrap(margin), BEAM)


def plane(quantum):
    """Its beta is 3, but for the rounding."""
    return lambda a, b, c: 3 - quantum * (round((a + 2 * b + 2 * c) / 3 / quantum + 0.3) - 0.3)


@doubts_expected
@wrappers
@pytest.mark.parametrize("seed", range(6))
def test_generated_problems_keep_their_beta_at_little_more_cost(seed, wrap):
    problem = generated(seed)
    beta, runs = nearest(problem()), fr.form(problem("clean", wrap)).n_evaluations
    for spoil in SPOILS:
        result = fr.form(problem(spoil, wrap))
        assert result.beta == approx(beta, abs=0.01), spoil
        assert result.n_evaluations <= 3 * runs, spoil


@wrappers
@pytest.mark.parametrize("digits", [4, 5, 6, 7, 8])
def test_a_printed_capacity_needs_no_warning(digits, wrap):
    assert fr.form(beam(digits, wrap)).beta == approx(3.3242, abs=2e-3)


@wrappers
def test_a_load_outside_the_solver_does_not_hide_the_variables_inside(wrap):
    """Short differences see only the load, and agree with each other all the way to beta 9."""
    problem = fr.Problem(wrap(lambda a, b, c: printed(209 - 2 * a - 2 * b, 5) - 200 - c), ABC)
    result = fr.form(problem, search=False)
    assert result.beta == approx(3, abs=5e-3)
    assert list(result.alpha.values()) == approx([-2 / 3, -2 / 3, -1 / 3], abs=0.02)


def test_a_variable_that_is_rounded_in_the_solver_and_exact_outside_it():
    def g(a, b, c):
        return 8.6 - 0.02 * round(a / 0.02) - 2 * b - 1.8 * c + 0.1 * (b - 2 * a) ** 2

    smooth = fr.Problem("8.6 - a - 2 * b - 1.8 * c + 0.1 * (b - 2 * a)**2", ABC)
    result = fr.form(fr.Problem(fr.Model(g), ABC), search=False)
    assert result.beta == approx(nearest(smooth), abs=5e-3)


def test_the_noise_of_a_rounded_input_shows_on_its_own_axis():
    def g(u):
        return 9 - 0.02 * np.round(u[:, 0] / 0.02) - 2 * u[:, 1] - np.sin(8 * u[:, 2]) / 8

    noise = measure_axes(g, np.array([0.3, 1.0, 0.1])).noise
    assert 0.3 < noise[0] / (0.02 / math.sqrt(12)) < 2
    assert noise[1] < 1e-12
    assert noise[2] < 1e-4  # a wave is not noise


@doubts_expected
def test_another_failure_mode_close_by_is_not_taken_for_noise():
    model = fr.Model(lambda a, b, c: printed(7 + min(3 - a, 100 * (3.3 - 0.9 * a - b)), 7) - 7)
    result = fr.form(fr.Problem(model, ABC))
    assert result.beta == approx(3.3 / math.hypot(0.9, 1), abs=5e-3)


@pytest.mark.parametrize("size", [1e-4, 1e-3])
def test_the_noise_is_reported_and_is_the_same_every_time(size):
    model = fr.Model(lambda a, b, c: 9 - a - 2 * b - 2 * c + size * jitter(np.array([a, b, c])))
    first, second = (fr.form(fr.Problem(model, ABC)) for _ in range(2))
    assert 0.5 < first.noise / (size / 3) < 3
    assert (first.beta, first.noise) == (second.beta, second.noise)
    assert "noise in beta" in str(first)


@wrappers
@pytest.mark.parametrize("quantum", [0.05, 0.1, 0.2, 0.45])
def test_rounding_that_matters_is_named(quantum, wrap):
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        try:
            result = fr.form(fr.Problem(wrap(plane(quantum)), ABC))
            assert result.beta == approx(3, abs=quantum)
            said = " ".join(result.warnings)
        except fr.ConvergenceError as error:
            said = str(error)
    assert "noisy or rounded" in said


@doubts_expected
def test_a_damage_state_is_a_jump_and_is_found_exactly():
    result = fr.form(fr.Problem(lambda a, b, c: 2.5 - math.floor((a + 2 * b + 2 * c) / 3), ABC))
    assert result.beta == approx(3, abs=1e-4)


@doubts_expected
@pytest.mark.parametrize(
    ("g", "most"),
    [
        (lambda a, b, c: 9 - a - 2 * b - 2 * c, 11),
        (lambda a, b, c: 5 - a - b + 0 * c, 13),  # one run at the medians and one on the surface
        (lambda a, b, c: min(3 - a, 3.5 - b, 3.5 + b, 3.6 - c), 15),
    ],
)
def test_a_smooth_model_pays_only_for_axes_that_do_nothing(g, most):
    result = fr.form(fr.Problem(fr.Model(g), ABC), search=False)
    assert result.noise == 0
    assert result.n_evaluations <= most


@doubts_expected
@wrappers
@pytest.mark.parametrize("search", [None, True])
def test_a_smooth_g_is_never_checked_for_noise(wrap, search, monkeypatch):
    """So it is run at the same points as by any earlier release, whose journals then resume."""
    monkeypatch.setattr(differences, "is_rough", lambda *_: pytest.fail("checked"))
    for seed in range(12):
        assert fr.form(generated(seed)("clean", wrap), search=search).noise == 0


@pytest.mark.parametrize(("seed", "spoil"), [(8, "output 8"), (52, "noise 1e-08")])
@doubts_expected
def test_faint_noise_does_not_keep_the_search_dithering(seed, spoil):
    clean, noisy = (fr.form(generated(seed)(s, fr.Model), search=False) for s in ("clean", spoil))
    assert noisy.n_evaluations <= 3 * clean.n_evaluations


@pytest.mark.parametrize("outside", [0, 1])
def test_a_supplied_gradient_is_kept_beside_rounded_values(outside):
    def g(a, b, c):
        return printed(29 - a - 2 * b - 2 * c * (1 - outside), 4) - 20 - 2 * c * outside

    result = fr.form(fr.Problem(fr.Model(g), ABC, gradient=lambda a, b, c: [-1, -2, -2]))
    assert result.beta == approx(3, abs=3e-3)
    assert result.alpha["a"] == approx(-1 / 3, abs=1e-6)


@pytest.mark.parametrize("step", [1e-7, 1e-3, 0.05, 0.3])
def test_a_step_of_the_users_is_lengthened_if_it_must_be(step):
    assert fr.form(beam(4), step=step).beta == approx(3.3242, abs=5e-3)


@pytest.mark.parametrize("digits", [4, 6, 8])
def test_sorm_finds_the_curvatures(digits):
    def g(a, b, c):
        return printed(8 - a + 0.1 * b * b + 0.05 * c * c + 0.05 * b * c, digits) - 5

    result = fr.sorm(fr.Problem(fr.Model(g), ABC))
    assert result.curvatures == approx(np.linalg.eigvalsh([[0.2, 0.05], [0.05, 0.1]]), abs=5e-3)


@doubts_expected
def test_sorm_is_not_misled_by_the_rounding_of_the_inputs_at_its_centre():
    problem = generated(15)
    assert fr.sorm(problem("inputs 4", fr.Model)).beta == approx(fr.sorm(problem()).beta, abs=0.02)


@doubts_expected
def test_sorm_names_noise_that_only_its_curvatures_cannot_bear():
    """FORM bears it in three draws of five, and which ones turns on the platform's last bits."""

    def problem(draw):
        def g(**u):
            x = np.array(list(u.values()))
            return 3 - x.sum() / 5 + 1.3e-3 * jitter(np.append(x, draw))

        return fr.Problem(fr.Model(g), {f"x{i}": UNIT for i in range(25)})

    borne = next(p for p in map(problem, range(12)) if not fr.form(p).warnings)
    with pytest.warns(fr.FastrelWarning, match="noisy or rounded"):
        assert fr.sorm(borne).beta == approx(3, abs=0.03)


@pytest.mark.parametrize("digits", [4, 6])
def test_design_stops_at_the_last_digit_of_a_printed_constant(digits):
    def g(size, a, b):
        return printed(printed(size, digits) - 0.6 * a, digits) - 0.8 * b - 20

    problem = fr.Problem(fr.Model(g), {"size": 22.0, "a": UNIT, "b": UNIT})
    result = fr.design(problem, "size", target_beta=3.2345)
    assert result.value == approx(23.2345, abs=0.01)
    assert result.n_evaluations < 400


def test_lines_do_not_close_in_on_the_steps_of_a_rounded_g():
    def run(digits):
        model = fr.Model(lambda a, b, c: printed(23 - 0.6 * a - 0.8 * b + 0.1 * c * c, digits) - 20)
        return fr.line_sampling(fr.Problem(model, ABC), n=200, rng=1)

    rounded, clean = run(4), run(17)
    assert rounded.pf == approx(clean.pf, rel=0.03)
    assert rounded.n_evaluations < 1.1 * clean.n_evaluations


@doubts_expected
def test_systems_sweeps_and_analyze_take_rounded_models():
    first = fr.Model(lambda a, b, limit: limit - printed(5 + 0.6 * a + 0.8 * b, 4))
    second = fr.Model(lambda c: 8.2 - printed(5 + c, 4))
    problem = fr.Problem(fr.series(first, second), ABC | {"limit": 8.0})
    pf = 1 - UNIT.cdf(3) * UNIT.cdf(3.2)
    system = fr.system_form(problem)
    assert system.pf == approx(pf, rel=5e-3)
    assert abs(system.pf / pf - 1) < 3 * system.cov
    single = fr.Problem(first, {"a": UNIT, "b": UNIT, "limit": 8.0})
    assert fr.form_sweep(single, limit=[7, 8, 9]).beta == approx([2, 3, 4], abs=2e-3)
    assert fr.analyze(single, max_evaluations=300, rng=1).beta == approx(3, abs=0.1)


def test_lines_aimed_by_the_user_allow_for_rounding_too():
    def run(digits):
        model = fr.Model(lambda a, b, c: printed(23 - 0.6 * a - 0.8 * b + 0.1 * c * c, digits) - 20)
        center = {"a": 1.8, "b": 2.4, "c": 0.0}
        return fr.line_sampling(fr.Problem(model, ABC), center=center, n=200, rng=1)

    rounded, clean = run(4), run(17)
    assert rounded.pf == approx(clean.pf, rel=0.03)
    assert rounded.n_evaluations < 1.1 * clean.n_evaluations


@doubts_expected
def test_a_variable_whose_whole_deviation_is_lost_in_two_digits_is_not_taken_for_idle():
    model = fr.Model(lambda a, b: 15 - a - printed(12 + 0.3 * b, 2))
    result = fr.form(fr.Problem(model, {"a": UNIT, "b": UNIT}), search=False)
    assert "noisy" in [doubt.code for doubt in result.warnings]
