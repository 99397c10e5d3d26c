import hashlib
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from reference.pages import Page

import fastrel as fr
from fastrel.cli._main import _parser

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# A run of each command, and something of its inputs that it must print and report.
RUNS = {
    "run tension_bar.toml --method form --set area=321": "321",
    "frame portal_sway.toml --method form": "Gumbel(mean=12, cov=0.3)",
    "frame steel_frame.toml --method modes": "330000",
    "first-passage --limit 0.0625 --target-cov 0.2 --seed 1": "0.0625",
    "fragility stripes.csv --interval none": "stripes.csv",
    "fragility suite --method cloud --limit 0.01 --demand drift --period 0.625": "0.625",
    "fit annual_wind.csv --families gumbel": "30.7",
    "update concrete_cores.csv --prior-mean 5125 --confidence superior --std 990": "5125",
    "spectrum suite/0.csv --damping 0.0625": "0.0625",
    "inelastic suite/0.csv --strength-ratio 2.125 --periods 1": "2.125",
    "rotd suite/0.csv suite/1.csv --periods 1": "1.csv",
    "measures suite/0.csv": "0.csv",
    "response suite/0.csv --period 0.625": "0.625",
    "pushover --period 1 --yield-force 2.125 --roof 0.1": "2.125",
    "suite suite --periods 0.625": "0.625",
    "info": "",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "suite").mkdir()
    for k in range(6):
        rows = (f"{i / 50},{(k + 1) / 9 * np.sin(i / (3 + k))}\n" for i in range(200))
        (tmp_path / "suite" / f"{k}.csv").write_text("time [s],acceleration [g]\n" + "".join(rows))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_every_command_is_tried():
    commands = _parser([])._subparsers._group_actions[0].choices
    assert {run.split()[0] for run in RUNS} == set(commands)


@pytest.mark.parametrize("run", RUNS)
def test_a_command_prints_and_reports_its_inputs(cli, run, no_figures):
    lines = cli.text(*run.split(), "--report", "r.html").splitlines()
    inputs = [line for line in lines if line.startswith("input: ")]
    assert lines[len(lines) - len(inputs) :] == inputs and RUNS[run] in "\n".join(inputs)
    report = Page(Path("r.html"))
    assert RUNS[run] in report.sections.get("inputs", "") + report.sections.get("method", "")
    assert f"fastrel {run} --report r.html" in report.text and "not recorded" not in report.text


def test_the_result_is_printed_as_before_and_json_holds_nothing_more(cli, no_figures):
    result = fr.form(fr.io.read_problem("tension_bar.toml").problem)
    run = "run", "tension_bar.toml", "--method", "form"
    assert cli.text(*run).startswith(f"{result}\ninput: file: tension_bar.toml\n")
    assert cli.json(*run, "--report", "r.html") == result.to_dict()
    content = Path("tension_bar.toml").read_bytes()
    digest = hashlib.sha256(content).hexdigest()
    assert Page(Path("r.html")).row("tension_bar.toml") == [f"{len(content):,}", digest]


@pytest.mark.parametrize(
    ("run", "count"),
    [
        ("run four_branch.toml --method system_form", 2),
        ("frame portal_sway.toml --method form", 4),
        ("frame steel_frame.toml --method pushover --roof 0.3", 4),
        ("update concrete_cores.csv --prior-mean 5000 --confidence superior --std 990", 1),
    ],
)
def test_a_command_adds_the_figures_that_need_its_model(cli, run, count):
    cli.text(*run.split(), "--report", "r.html")
    assert len(Page(Path("r.html")).figures) == count


def test_a_warning_from_reading_a_file_is_in_the_report(cli, no_figures):
    text = Path("tension_bar.toml").read_text().replace("[variables]", "[variables]\nspare = 1")
    Path("a & 전단.toml").write_text(text)
    cli.text("run", "a & 전단.toml", "--method", "form", "--report", "r.html")
    report = Page(Path("r.html"))
    assert report.top.count("spare") == 1 and report.row("a & 전단.toml")


@pytest.mark.parametrize("path", ["no/r.html", "r.pdf", "suite", "", "tension_bar.toml"])
def test_a_bad_path_is_refused_before_the_analysis(cli, path, monkeypatch):
    monkeypatch.setattr(fr.io.ProblemFile, "run", pytest.fail)
    assert "report" in cli.error("run", "tension_bar.toml", "--report", path)


def test_an_input_is_never_overwritten_by_any_of_its_names(cli, no_figures):
    shutil.copy("suite/0.csv", "record.html")
    os.link("tension_bar.toml", "linked.html")
    Path("list.csv").write_text("file\nsuite/1.csv\nrecord.html\n")
    before = [Path(name).read_bytes() for name in ("record.html", "linked.html")]
    for run in (
        "spectrum record.html --report suite/../record.html",
        "run tension_bar.toml --report linked.html",
        "suite list.csv --report record.html",
        "fragility stripes.csv --csv out.html --report out.html",
    ):
        assert "would overwrite" in cli.error(*run.split())
    assert [Path(name).read_bytes() for name in ("record.html", "linked.html")] == before


def test_a_report_may_lie_among_the_records(cli, no_figures):
    run = "suite", "suite", "--periods", "1", "--report", "suite/r.html"
    assert cli.text(*run) == cli.text(*run)
