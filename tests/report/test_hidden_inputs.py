"""What decides an answer without being an argument, and names that a report must not misread."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg
from fastrel import sfem

pytestmark = pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")

VARIABLES = {"r": fr.Normal(mean=10, std=1), "s": fr.Normal(mean=5, std=1)}
MADE = "When an input was made: "


def warned(make):
    with pytest.warns(fr.FastrelWarning) as caught:
        made = make()
    return made, str(caught[0].message)


@pytest.mark.parametrize("changed", [lambda d: d, lambda d: d.truncated(0.1, 1e4)])
def test_a_warning_from_making_a_distribution_reaches_the_report(page, changed):
    slip, text = warned(lambda: fr.Lognormal(mean=10, cov=15))
    result = fr.form(fr.Problem("r - s", VARIABLES | {"r": changed(slip)}))
    assert MADE + text in page(result).top
    assert MADE + text in page(pickle.loads(pickle.dumps(result))).top
    assert slip == fr.Lognormal(mean=10, std=150)
    assert MADE not in page(fr.form(fr.Problem("r - s", VARIABLES))).top


def test_a_warning_from_fitting_a_hazard_reaches_the_report(page):
    pga, text = warned(lambda: fr.fit_hazard([50, 100, 500, 2500], [1.0, 2.9, 3.0, 3.1]))
    assert text in page(fr.form(fr.Problem("r - s", VARIABLES | {"s": pga}))).top


def test_a_record_keeps_its_suite_s_warnings_through_scaling(page, tmp_path):
    (tmp_path / "a.csv").write_text("time [s],acceleration [g]\n0,0\n0.01,0.1\n0.02,-0.2\n0.03,0\n")
    (tmp_path / "suite.csv").write_text("file\na.csv\na.csv\n")
    suite, text = warned(lambda: fr.io.read_suite(tmp_path / "suite.csv"))
    assert text in page(dyn.suite_spectra([one.scaled(2) for one in suite], [0.5])).top
    assert page(suite).top.count(text) == 1


def test_a_target_s_warning_reaches_the_report_of_a_selection(page):
    target, text = warned(lambda: dyn.TargetSpectrum([0.1, 1.0], [900.0, 900.0]))
    record = dyn.Record(3 * np.sin(np.arange(60) / 4), dt=0.02)
    assert text in page(dyn.select_records([record], target, periods=(0.4, 0.6))).top


def test_another_warning_does_not_hide_that_an_analysis_did_not_converge(page):
    result = fr.form(fr.Problem("r - s", VARIABLES | {"r": fr.Lognormal(mean=10, cov=15)}))
    vars(result).update(converged=False, warnings=())
    assert "did not converge" in page(result).top


def test_options_left_to_fastrel_are_those_that_repeat_the_analysis(page):
    problem = fr.Problem("r - s - 2", VARIABLES)
    for method, limit in (fr.monte_carlo, "max_samples"), (fr.analyze, "max_evaluations"):
        shown = page(result := method(problem))
        (cov, how), (most, _), (seed, _) = map(shown.row, ("target_cov", limit, "rng"))
        assert how == "chosen by fastrel"
        again = method(problem, target_cov=float(cov), rng=int(seed), **{limit: int(most)})
        assert again.pf == result.pf
    assert "target_cov" not in [row[0] for row in page(fr.monte_carlo(problem, n=999)).rows]


def test_an_inner_analysis_s_choices_are_not_given_as_the_call_s(page):
    problem = fr.Problem("k * r - s", VARIABLES | {"k": 1.0})
    shown = page(fr.optimize("k", problem, {"k": (0.5, 2)}, target_beta=3, rng=1))
    assert "chosen by fastrel" not in shown.text


class Beam:
    __slots__ = ("_unused", "_width", "depth")

    def __init__(self):
        self._width, self._unused, self.depth = 2.5, "a secret", 0.75

    @property
    def area(self):
        return self._width * self.depth

    def capacity(self, r):
        return r * self.area

    def margin(self, r, s):
        return self.capacity(r) - s


@pytest.mark.parametrize("make", [lambda b: b.margin, lambda b: lambda r, s: b.capacity(r) - s])
def test_the_methods_slots_and_private_attributes_that_a_function_uses(page, make):
    shown = page(fr.form(fr.Problem(make(Beam()), VARIABLES)))
    assert (shown.row("_width"), shown.row("depth")) == (["2.5"], ["0.75"])
    assert "return r * self.area" in shown.text
    assert "a secret" not in shown.text


def test_a_spline_shows_its_knots_and_says_that_the_rest_is_missing(page):
    table = CubicSpline([0, 5.5, 20], [0, 6, 19])
    text = page(fr.form(fr.Problem(lambda r, s: table(r) - s, VARIABLES))).text
    assert "[0, 5.5, 20]" in text and "not recorded" in text


@pytest.mark.parametrize("name", ["Frame", "Record", "Problem", "System", "Oscillator", "result"])
def test_the_user_s_names_are_not_taken_for_fastrel_s(page, name):
    fields, own = ["mass", "law", "pga"], {"__module__": "mine"}
    part, pga = dataclasses.make_dataclass(name, fields, namespace=own)(1.5, "Mander", 0.3), 0.4
    shown = page(fr.form(fr.Problem(lambda r, s: r - part.mass * pga * s, VARIABLES)))
    assert f"{name}(mass=1.5, law=Mander, pga=0.3)" in shown.text
    assert shown.row("pga") == ["0.4"]


def test_only_a_constant_that_the_analysis_sets_is_marked(page):
    problem = fr.Problem("r - k * s", VARIABLES | {"k": 1.0})
    result = fr.sobol(problem, groups={"k": ["r", "s"]}, n=256, rng=1)
    assert "1 (constant)" in page(result).text


def test_an_iterator_that_is_also_an_array_is_passed_on_as_it_is():
    capacities = np.array([[0.6, 0.8], [0.9, 1.2]])
    assert fg.fit_ida(capacities.flat) == fg.fit_ida(capacities.ravel())


def test_a_frame_problem_s_load_cases_are_drawn(drawn):
    post = sfem.Frame(
        nodes={"a": (0, 0), "b": (0, 3)},
        members={"post": sfem.Member("a", "b", E=2e8, A=0.01, I=1e-4)},
        supports={"a": "fixed"},
    )
    problem = sfem.frame_problem(
        post,
        response=sfem.Displacement("b", "x"),
        limit=0.008,
        variables={"$wind$": fr.Normal(mean=10, std=2)},
        load_cases={"$wind$": sfem.LoadCase(loads={"b": (1, 0, 0)})},
    )
    shown = drawn(pickle.loads(pickle.dumps(fr.form(problem))))
    assert "Times $wind$" in shown.figures[-1]


@pytest.mark.parametrize("dispersion", [0.05, 0.6])
def test_the_shares_in_a_risk_s_figure_follow_the_closed_form(dispersion):
    """Under H = k0 x**-k, the share below x is Phi(z + k b) - Phi(z) H(x) / rate."""
    k, hazard = 2.5, fg.HazardCurve([0.1, 10], [1e-4 * 10**2.5, 1e-4 * 10**-2.5])
    result = fg.risk(fg.FragilityCurve(median=1.0, dispersion=dispersion), hazard)
    x, percent = fr.plot.risk(result).axes[1].lines[0].get_data()
    z, spread = np.log(x) / dispersion, k * dispersion
    expected = ndtr(z + spread) - ndtr(z) * x**-k / np.exp(spread**2 / 2)
    assert percent == pytest.approx(100 * expected, abs=0.05)
    assert percent[0] < 1 and percent[-1] > 99
