"""A report shows what the call really used."""

import dataclasses
import functools
import gc
import importlib.util
import pickle
import sys
import threading
import types
import weakref

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import fastrel as fr
from fastrel import bayes, sfem
from fastrel import dynamics as dyn
from fastrel import fragility as fg

VARIABLES = {"r": fr.Normal(mean=300, std=30), "s": fr.Normal(mean=100, std=40)}
LOAD_FACTOR = 1.0
SETTINGS = {"factor": 1.25}
PULSE = dyn.Record([0, 3, -4, 2, 0, 0], dt=0.1, name="pulse")
LONG = dyn.Record([0, 3, -4] + [0] * 50, dt=0.05)


def capacity(r):
    return r / SETTINGS["factor"]


def margin(r, s, gamma=1.5):
    # A comment that the checker needs.
    return capacity(r) - gamma * s


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_variables_dependence_options_and_seed(page):
    variables = {
        "r": fr.Lognormal(characteristic=355, fractile=0.05, cov=0.07),
        "s": fr.Uniform(low=0, high=12),
        "w": scipy.stats.norm(5, 2),
        "a": 0.123456789,
    }
    problem = fr.Problem("r * a - s * w", variables, correlation={("s", "w"): -0.35})
    result = fr.monte_carlo(problem, n=2000, threads=1)
    report = page(result)
    assert "r * a - s * w" in report.sections["inputs"]
    assert report.row("r")[-2:] == ["0.07", "355 (5% fractile)"]
    assert report.row("s")[:3] == ["Uniform(low=0, high=12)", "6", "3.4641"]  # 12 / sqrt(12)
    assert report.row("w")[1:3] == ["5", "2"]
    assert report.row("a")[0] == "0.123456789 (constant)"
    assert report.row("s, w") == ["-0.35"]
    assert report.row("n") == ["2000", "given"]
    assert report.row("seed") == [str(result.seed)]
    assert "independent" not in report.text


def test_copulas_conditionals_loads_in_time_and_evidence(page):
    y = fr.Conditional(fr.Normal, mean=lambda r: r / 100, std=0.5)
    copula = fr.Copula("clayton", ["r", "s"], kendall_tau=0.45)
    joint = fr.Problem("r - 2 * s - y", VARIABLES | {"y": y}, copula=copula)
    text = page(fr.monte_carlo(joint, n=1000, rng=1)).text
    assert "lambda r: r / 100" in text and "clayton" in text and "0.45" in text
    assert "independent" not in text
    seen = [fr.Observed("r - 261", year=1), fr.Measured("r", [311.5, 290], error_std=12.5)]
    loads = VARIABLES | {"s": fr.Renewed(VARIABLES["s"], per_year=3)}
    problem = fr.Problem("r - s - t", loads, given=seen)
    text = page(fr.lifetime(problem, years=2, n=256, rng=1, threads=1)).sections["inputs"]
    for part in ("r - 261", "year=1", "311.5, 290", "12.5", "per_year=3", "before the evidence"):
        assert part in text


def test_a_function_with_its_helpers_and_the_values_they_had(page, monkeypatch):
    problem = fr.Problem(margin, VARIABLES)
    first = fr.form(problem)
    monkeypatch.setitem(SETTINGS, "factor", 1.5)
    second = fr.form(problem)
    monkeypatch.setitem(SETTINGS, "factor", 9.0)
    for result, factor in ((first, 1.25), (second, 1.5)):
        assert result.beta == pytest.approx((300 / factor - 150) / np.hypot(30 / factor, 60))
        report = page(result)
        assert report.row("SETTINGS") == [f"{{factor: {factor}}}"]
    assert "# A comment that the checker needs." in report.text
    assert 'return r / SETTINGS["factor"]' in report.text
    assert report.row("gamma (default)") == ["1.5"]


def test_a_global_number_that_changes_between_calls(page, monkeypatch):
    class Steel:
        factor = 1.0625

    problem, results = fr.Problem(lambda r, s: r - LOAD_FACTOR * s, VARIABLES), []
    for factor in (1.5, 1.5, 1.75):
        monkeypatch.setitem(globals(), "LOAD_FACTOR", factor)
        results.append(fr.form(problem))
    assert [page(result).row("LOAD_FACTOR") for result in results] == [["1.5"], ["1.5"], ["1.75"]]
    report = page(fr.form(fr.Problem(lambda r, s: r - Steel.factor * s, VARIABLES)))
    assert report.row("Steel.factor") == ["1.0625"]


def test_closures_partials_objects_and_one_of_two_lambdas_on_a_line(page):
    class Beam:
        span = 2.0

        def __init__(self):
            self.depth = 0.75

        def __call__(self, r, s):
            return r * self.depth - s

        def bending(self, r, s):
            return r * self.depth - s * self.span

    sizes, beam = types.SimpleNamespace(k=1.125), Beam()
    pair = lambda r, s: r - 2 * s, lambda r, s: r - sizes.k * s
    functions = pair[1], functools.partial(margin, gamma=1.75), beam, beam.bending
    results = [fr.form(fr.Problem(g, VARIABLES)) for g in functions]
    sizes.k = beam.depth = 99
    closure, partial, called, method = map(page, results)
    assert "lambda r, s: r - sizes.k * s" in closure.text and "2 * s" not in closure.text
    assert "k=1.125" in closure.text
    assert partial.row("gamma") == ["1.75"] and "def margin" in partial.text
    assert called.row("depth") == ["0.75"] and "def __call__" in called.text
    assert (method.row("depth"), method.row("span")) == (["0.75"], ["2"])
    assert "def bending" in method.text


def test_the_source_is_that_which_ran(page, tmp_path):
    (file := tmp_path / "checks.py").write_text("def g(r, s):\n    return r - 2 * s\n")
    before = fr.form(fr.Problem(imported(file).g, VARIABLES))
    file.write_text("def g(r, s):\n    return r - 2.25 * s\n")
    loaded = imported(file).g
    file.write_text("def g(r, s):\n    return r + 2.25 * s  # edited\n")
    after = fr.form(fr.Problem(loaded, VARIABLES))
    assert "r - 2 * s" in page(before).text
    assert (
        "edited" not in (text := page(after).text) and "not that of the function that ran" in text
    )
    assert "kept no source" in page(fr.form(fr.Problem(eval("lambda r, s: r - s"), VARIABLES))).text


def test_helpers_in_the_users_installed_package_but_not_in_libraries(page, tmp_path, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    (file := folder / "office_checks.py").write_text(
        "from numpy import atleast_1d\n"
        "def capacity(r):\n    return 0.875 * atleast_1d(r)\n"
        "def g(r, s):\n    return capacity(r) - s\n"
    )
    monkeypatch.setitem(sys.modules, "office_checks", module := imported(file))
    text = page(fr.form(fr.Problem(module.g, VARIABLES))).text
    assert "0.875 * atleast_1d(r)" in text and "def atleast_1d" not in text


def test_a_model_and_a_program_without_the_secrets_of_their_environment(page, tmp_path):
    (deck := tmp_path / "deck.py").write_text("print({{r}} - {{s:.9e}})\n")
    program = fr.Program(
        [sys.executable, "-S", "deck.py"],
        templates=[deck],
        read=lambda folder: float((folder / "stdout.txt").read_text()),
        environment={"LICENCE": "key-4711"},
    )
    with fr.Model(program, journal=tmp_path / "runs.journal", version="rev C") as model:
        result = fr.monte_carlo(fr.Problem(model, VARIABLES | {"s": 300}), n=8, rng=1)
    deck.write_text("changed")
    text = page(pickle.loads(pickle.dumps(result))).text
    for part in ("print({{r}} - {{s:.9e}})", "runs.journal", "rev C", "stdout.txt", "LICENCE"):
        assert part in text
    assert "key-4711" not in text


def test_arrays_lists_series_and_iterators_as_they_were(page):
    levels, failures = np.array([0.3, 0.6, 1.2]), {"slight": [6, 21, 29]}
    fit = fg.fit_stripes(levels, 30, failures)
    levels[0], failures["slight"][0] = 9, 9
    report = page(fit)
    assert report.row("intensities") == ["[0.3, 0.6, 1.2]"]
    assert report.row("failures") == ["{slight: [6, 21, 29]}"]
    assert "[2, 2.4, 2.5]" in page(fr.annex_d(pd.Series([2.0, 2.4, 2.5]), cov=0.1)).text
    peaks = dyn.peak_response(dyn.Oscillator(period=1.0), (PULSE.scaled(k) for k in (1, 2)))
    assert peaks.displacement[1] == pytest.approx(2 * peaks.displacement[0])
    assert ["2", "pulse", "6", "0.1", "8 (0.8158 g)"] in page(peaks).rows


def test_structure_and_ground(page):
    envelope = dyn.JenningsEnvelope(rise=0.5, strong_end=1.5, decay=0.25)
    ground = dyn.KanaiTajimi(
        intensity=3e-3, frequency=3.5, damping=0.6, duration=2.0, envelope=envelope
    )
    pier = dyn.Oscillator(mass=fr.Normal(mean=1, cov=0.1), stiffness=158.0)
    report = page(dyn.first_passage(pier, ground, 0.03, rng=1, threads=1))
    assert report.row("mass (kg)") == ["Normal(mean=1, cov=0.1)"]
    assert report.row("stiffness (N/m)") == ["158"] and report.row("frequency (Hz)") == ["3.5"]
    assert "decay=0.25" in report.row("envelope")[0] and report.row("limit") == ["0.03"]


def test_a_frame_with_its_load_cases_and_hinges(page):
    hinge = fr.springs.Bilinear(stiffness=2e9, yield_force=412345, hardening=0.0125)
    steel = sfem.Section(E=2e11, A=0.02, I=6e-4)
    portal = sfem.regular_frame([4.25], [6.5], columns=steel, beams=steel)
    top = list(portal.nodes)[-1]
    cases, wind = {"wind": sfem.LoadCase(loads={top: (1234, 0, 0)})}, fr.Gumbel(mean=9, cov=0.3)
    sway = sfem.Displacement(top, "x")
    problem = sfem.frame_problem(portal, sway, 0.001, variables={"wind": wind}, load_cases=cases)
    report = page(fr.form(problem))
    assert [str(top), "6.5", "4.25"] in report.rows and "1234" in report.row("loads times wind")[0]
    assert str(sway) in report.row("limit on each response")[0]
    steel, masses = dataclasses.replace(steel, hinges=hinge), [98765.0]
    portal = sfem.regular_frame([4.25], [6.5], columns=steel, beams=steel)
    building = dyn.NonlinearFrame(portal, floor_masses=masses)
    masses[0] = 1.0
    report = page(dyn.pushover(building, [0.01, 0.02]))
    assert "412345" in report.text and report.row("floor masses (kg)") == ["[98765]"]


def test_each_step_behind_a_risk_is_there_with_its_warnings(page):
    with pytest.warns(fr.FastrelWarning) as caught:
        fit = fg.fit_stripes([0.3, 0.6, 1.2], 30, [9, 1, 24])
    levels = 2.0 ** np.arange(-9, 7)
    hazard = fg.HazardCurve(levels, 1e-3 / levels)
    report = page(fg.risk(fit.widened(0.3), hazard, years=75))
    steps = "Step 1: fragility.fit_stripes", "Step 2: widened", "Step 3: fragility.risk"
    assert all(step in report.text for step in steps)
    assert report.row("failures") == ["[9, 1, 24]"] and report.row("years") == [
        "75",
        "given",
    ]
    assert ["11", "2", "0.0005"] in report.rows
    assert str(caught[0].message) in report.top


def test_a_seed_that_an_earlier_step_drew(page):
    piers = dyn.Oscillator(period=fr.Lognormal(mean=0.3, cov=0.1))
    records = [LONG, LONG.scaled(-2), dyn.Record([0, 1, 1] + [0] * 50, dt=0.05)]
    analysis = fg.ida(piers, records, limit=0.01, demand="drift", measure="pga", n_structures=8)
    assert page(analysis.fit()).row("seed of fragility.ida") == [str(analysis.seed)]


def test_a_warning_about_the_problem_itself_is_kept(page):
    with pytest.warns(fr.FastrelWarning) as caught:
        problem = fr.Problem("r - 100", VARIABLES)
    assert str(caught[0].message) in page(fr.form(problem)).top


def test_problems_that_differ_in_a_constant_are_one_table(page):
    base = fr.Problem("k * r - a * s", VARIABLES | {"k": 1, "a": 1})
    problems = {"light": base, "heavy": base.replace(a=1.5)}
    problems["other"] = base.with_limit_state("k * r - s - 40 * a")
    report = page(fr.calibrate(problems, {"k": 1}, target_beta=3.8))
    assert ["heavy", "1.5"] in report.rows and report.text.count("k * r - a * s") == 1
    assert "k * r - s - 40 * a" in report.text


def test_a_constant_that_the_analysis_sets_is_not_shown_as_fixed(page):
    problem = fr.Problem("k * r - n * s", VARIABLES | {"k": 1, "n": 1.5})
    for result in (
        fr.design(problem, "k", target_beta=3),
        fr.form_sweep(problem, k=[1, 2]),
        fr.calibrate(problem, {"k": 1}, target_beta=3),
    ):
        cells = [cell for row in page(result).rows for cell in row]
        assert "1 in the problem, but this analysis sets it" in cells and "1.5 (constant)" in cells
    assert "sets it" not in page(fr.monte_carlo(problem, n=1000, rng=1)).text


def test_data_behind_a_distribution_and_a_model_behind_two_limit_states(page):
    variables = VARIABLES | {"s": fr.Empirical(np.arange(20) * 20.5)}
    with fr.Model(lambda r, s: (r - s, r + s), outputs=["low", "high"]) as model:
        system = fr.series(model.limit_state("low"), model.limit_state("900 - high"))
        text = page(fr.monte_carlo(fr.Problem(system, variables), n=20, rng=1)).text
    assert "389.5" in text and text.count("(r - s, r + s)") == 1 and "The same Model" in text


def test_a_part_says_whose_it_is_and_an_argument_keeps_its_own_record(page):
    problem = fr.Problem("k * r - s", VARIABLES | {"k": 1})
    assert (
        "one part (form) of what design gave"
        in page(fr.design(problem, "k", target_beta=3).form).text
    )
    options = {"limit": 0.1, "demand": "drift", "measure": "pga"}
    whole = fg.stripe_analysis(dyn.Oscillator(period=0.3), [LONG], [1], **options)
    assert whole.structure(0) is whole and "Step" not in page(whole).text
    with pytest.raises(fr.ConvergenceError) as error:
        fr.design(problem, "k", target_beta=12)  # beta tends to 10
    report = page(error.value.partial)
    assert "k * r - s" in report.text and str(error.value) in report.top


def test_a_result_changed_by_hand_does_not_claim_the_inputs(page):
    changed = dataclasses.replace(fg.fit_stripes([0.3, 0.6, 1.2], 30, [6, 21, 29]), median=2.0)
    assert "The inputs were not recorded" in page(changed).top


def test_the_record_is_no_part_of_equality_or_json():
    lock = threading.Lock()  # which cannot be pickled

    def g(r, s):
        return r - s if lock else 0

    first, second = (fr.form(fr.Problem(g, VARIABLES), progress=p) for p in (None, False))
    assert first == second == pickle.loads(pickle.dumps(first))
    assert first.to_dict() == dataclasses.replace(first).to_dict()


def test_nothing_large_is_kept_alive(page):
    def analyses():
        table = np.linspace(1, 2, 2_000_000)
        record = dyn.Record(np.sin(np.arange(200_000) / 9), dt=0.005)
        data = fr.Empirical(np.linspace(100, 200, 50_000))
        problem = fr.Problem(lambda r, s: r - s * table[-1], VARIABLES | {"s": data})
        results = fr.monte_carlo(problem, n=200, rng=1), dyn.response_spectrum(record, [0.5])
        return results, list(map(weakref.ref, (table, record.acceleration, data, problem)))

    results, held = analyses()
    gc.collect()
    assert [alive() for alive in held] == [None] * 4
    assert len(pickle.dumps(results)) < 10_000
    assert "2,000,000 values" in page(results[0]).text and page(results[1]).row("points") == [
        "200000"
    ]


def test_a_posterior_updated_again_and_again_keeps_a_bounded_record(page):
    posterior = bayes.update_mean([3.0], prior_mean=3, prior_cov=0.1, std=0.3)
    for _ in range(500):
        posterior = posterior.update([3.0])
    assert len(pickle.dumps(posterior)) < 30_000
    assert "are too many, and are left out" in page(posterior).text


def test_an_object_that_misbehaves_or_holds_itself_does_not_stop_the_analysis(page):
    class Awkward(dict):
        def items(self):
            raise RuntimeError

    awkward, loop = Awkward(k=1), []
    loop += [loop, loop]
    result = fr.form(fr.Problem(lambda r, s: r - s * awkward["k"] * len(loop), VARIABLES))
    report = page(result)
    assert report.row("awkward") == ["not recorded: Awkward, which could not be read"]
    assert report.row("loop") == ["[(itself, as above), (itself, as above)]"]
