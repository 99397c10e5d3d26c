import json
import math
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from reference import load
from reference.dynamics import assert_agrees, continuous_cases, exact_displacement, shaking
from reference.marks import at_a_coarse_step

import fastrel as fr

EXAMPLES = Path(__file__).parents[2] / "examples"
REFERENCE = load("first_passage")
CASE = next(c for c in REFERENCE["paper"] if (c["limit_m"], c["damping"]) == (0.057, 0.05))
AS_IN_PAPER = ("first-passage", "--dt", 0.02, "--rule", "rectangle", "--one-sided", "--seed", 1)
BUILDING = REFERENCE["building"]
TOWER = ("--masses", *BUILDING["masses"], "--stiffnesses", *BUILDING["stiffnesses"])
RECORD = shaking(100)


@pytest.fixture
def record(tmp_path):
    path = tmp_path / "$a_b$.csv"
    np.savetxt(path, np.c_[RECORD.time, RECORD.acceleration], delimiter=",")
    return path, "--units", "m/s2"


def check(data, case):
    assert_agrees(SimpleNamespace(**data), case["pf"], case["pf_cov"])


def test_python_m_fastrel_runs_the_built_in_example():
    command = [sys.executable, "-m", "fastrel", *map(str, AS_IN_PAPER), "--json"]
    data = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    check(data, CASE)
    assert data["structure"]["stiffness"]["mean"] == pytest.approx(16 * math.pi**2)


def test_the_answer_is_continuous_unless_a_step_is_given(cli):
    _, _, pf, cov = next(c for c in continuous_cases() if c[0] == "passage_kanai_tajimi_2hz")
    flags = ("first-passage", "--cov", 0, "--limit", 0.0433, "--seed", 1)
    check(cli.json(*flags), {"pf": pf, "pf_cov": cov})
    assert "in continuous time pf is about 3" in cli.json(*flags, "--dt", 0.02)["warnings"][0]
    assert "no effect without dt" in cli.json(*flags, "--rule", "rectangle")["warnings"][0]


def test_flags_reach_buildings_and_yielding(cli):
    common = ("first-passage", "--dt", 0.02, "--cov", 0, "--seed", 1, "--target-cov", 0.04)
    check(cli.json(*common, *TOWER, "--storey-limits", *[BUILDING["limit_m"]] * 5), BUILDING)
    pier = ("--period", 0.5, "--yield-force", 0.980665, "--yield-cov", 0.15, "--hardening", 0.05)
    check(cli.json(*common, *pier, "--limit", 0.04), REFERENCE["yielding"])


def test_flags_reach_the_ground(cli):
    flags = ("--pga", 0.3, "--intensity-cov", 0.2, "--jennings", 1, 2, 0.5, "--duration", 3)
    ground = cli.json("first-passage", *flags, "-n", 100)["ground"]
    assert (ground["envelope"]["strong_end"], ground["intensity"]["cov"]) == (2, 0.2)
    assert "jennings (rise 1" in cli.text("first-passage", *flags, "-n", 100)
    assert (
        cli.json("first-passage", *flags, "-n", 100, "--dt", 0.02)["ground"]["envelope"][25] == 0.25
    )


def test_flags_choose_the_ground_model(cli, record, tmp_path):
    _, _, pf, cov = next(c for c in continuous_cases() if c[0] == "passage_clough_penzien_1hz")
    flags = ("first-passage", "--cov", 0, "--seed", 1, "--frequency", 1, "--limit", 0.101)
    check(cli.json(*flags, "--clough-penzien", 0.3, 0.6), {"pf": pf, "pf_cov": cov})
    quick = (*flags, "-n", 64)
    assert cli.json(*quick, "--ground-cov", 0.2)["ground"]["frequency"]["cov"] == 0.2
    fitted = cli.json(*quick, "--like-record", record[0], "--record-units", "m/s2", "--dt", 0.01)
    assert fitted["ground"]["duration"] == pytest.approx(RECORD.duration)
    short = (*quick, "--duration", 3, "--dt", 0.02)
    ground = cli.json(*short, "--eurocode8", 0.2, "C", 1, "--scale-cov", 0.3)["ground"]
    assert ground["target"]["accelerations"][0] == pytest.approx(0.2 * 1.15 * fr.G)
    assert ground["scale"]["cov"] == 0.3
    assert "SDS 1 g, SD1 0.6 g" in cli.text(*short, "--asce7", 1, 0.6, 8)
    (table := tmp_path / "site.csv").write_text("T (s),Sa (g)\n0.3,0.9\n1.2,0.3\n")
    assert "site.csv" in cli.text(*short, "--spectrum", table)
    assert "does not apply with a target" in cli.error(
        *short, "--spectrum", table, "--intensity", 1
    )


def test_the_static_index_and_the_estimate(cli):
    static = cli.json("first-passage", "--method", "static")
    assert static["beta"] == pytest.approx(CASE["beta_static"], abs=1e-3)
    estimate = cli.json("first-passage", "--method", "estimate")
    assert estimate["beta"] == pytest.approx(CASE["beta"], rel=0.01)
    assert estimate["analysis"] == pytest.approx({"frequency": 2, "damping": 0.05, "limit": 0.057})


@pytest.mark.parametrize("flag", ["--pga", "--static-pga"])
def test_the_static_index_takes_the_pga_that_was_given(cli, flag):
    data = cli.json("first-passage", "--method", "static", flag, 0.4)
    capacity, load = 0.057 * 16 * math.pi**2, 0.4 * fr.G
    assert data["beta"] == pytest.approx(10 * (capacity - load) / math.hypot(capacity, load), 1e-5)
    assert data["analysis"]["pga"] == load


def test_a_file_gives_the_reference_and_flags_override_its_analysis(cli, tmp_path):
    path = tmp_path / "pier.toml"
    path.write_text(
        "[structure]\nfrequency = 2\nhardening = 0.05\n"
        'yield_force = {distribution = "lognormal", mean = 0.980665, cov = 0.15}\n'
        "[ground]\nintensity = 2.87e-3\nfrequency = 3\ndamping = 0.6\nduration = 10\ndt = 0.02\n"
        "[analysis]\nlimit = 0.04\ntarget_cov = 0.5\nseed = 3\n"
    )
    data = cli.json("first-passage", path, "--method", "monte-carlo", "-n", 50_000)
    check(data, REFERENCE["yielding"])
    assert (data["n_evaluations"], data["seed"]) == (50_000, 3)
    assert "leave out their flags" in cli.error("first-passage", path, "--damping", 0.02)
    path.write_text(path.read_text("utf-8").replace("hardening", "hardning"))
    assert "did you mean 'hardening'" in cli.error("first-passage", path)


def test_a_fit_for_another_site_estimates_that_sites_exact_answer(cli, tmp_path):
    saved = tmp_path / "site.json"
    assert "delta6" in cli.text(
        "first-passage", EXAMPLES / "first_passage_site.toml", "--fit", saved
    )
    case = ("first-passage", "--frequency", 1.8, "--limit", 0.058, "--damping", 0.04)
    estimate = cli.json(*case, "--method", "estimate", "--correction", saved)
    exact = cli.json(*case, "--ground-frequency", 2, "--seed", 1)
    assert estimate["beta"] == pytest.approx(exact["beta"], rel=0.03)


def test_spectrum_and_response(cli, record):
    exact = np.abs(exact_displacement(RECORD, 0.3, 0.02)).max()
    data = cli.json("spectrum", *record, "--periods", 0.3, 1, "--damping", 0.02, 0.05)
    assert data["sd"][0][0] == pytest.approx(exact, rel=1e-6)
    data = cli.json("response", *record, "--period", 0.3, "--damping", 0.02, "--scale", 2)
    fine = np.abs(exact_displacement(RECORD, 0.3, 0.02, 10)).max()
    assert data["peak"]["displacement"] == pytest.approx(2 * fine, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "label"),
    [
        (("spectrum",), "Pseudo-acceleration (g)"),
        (("response", "--period", 1, "--yield-force", 0.5), "$a_b$.csv"),
        (("response", *TOWER), "Peak drift (m)"),
        (("first-passage",), "95%"),
        (("first-passage", "--method", "form"), "Reliability index"),
        (("first-passage", EXAMPLES / "first_passage_building.toml"), "Limit (m)"),
        (("first-passage", "--method", "subset", "-n", 1000, "--limit", 0.04), "robability"),
    ],
)
def test_figures(cli, record, tmp_path, arguments, label):
    command, *flags = arguments
    source = ("--seed", 1) if command == "first-passage" else record
    cli.text(command, *source, *flags, "--plot", tmp_path / "figure.svg")
    assert label in (tmp_path / "figure.svg").read_text("utf-8").replace("\\$", "$")


@at_a_coarse_step
def test_the_separate_form_figures():
    structure = fr.dynamics.ShearBuilding(masses=[1, 1], stiffnesses=400)
    ground = fr.dynamics.KanaiTajimi(intensity=1e-3, frequency=3, damping=0.6, duration=2, dt=0.02)
    result = fr.dynamics.first_passage(structure, ground, 0.02, method="form", rng=1)
    line = fr.plot.beta_against_time(result).axes[0].lines[1]
    np.testing.assert_array_equal(line.get_ydata(), result.step_betas[:, 1])
    line = fr.plot.design_excitation(result).axes[1].lines[0]
    assert line.get_ydata().max() == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "COMMAND"),
        (("first-passage", "--mass", -1), "mass must be greater than 0"),
        (("first-passage", "--dt", "x"), "--dt"),
        (("first-passage", "--limt", 1), "--limt"),
        (("first-passage", "--masses", 1, 1, "--period", 1), "--period is for an oscillator"),
        (("first-passage", "--method", "estimate", "--pga", 0.4), "its own ground"),
        (("first-passage", "--method", "estimate", "--two-sided"), "one-sided"),
        (("first-passage", "--method", "static", "--intensity", 0.01), "--static-pga"),
        (("first-passage", "--hardening", 0.1), "needs --yield-force"),
        (("first-passage", "--plot", "figure.bmp"), ".png"),
        (("first-passage", "missing.toml"), "missing.toml"),
        (("spectrum", "missing.AT2"), "missing.AT2"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, arguments, message):
    assert message in cli.error(*arguments)
