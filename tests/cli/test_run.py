from pathlib import Path

import pytest
from scipy import special

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def margin(tmp_path):
    """beta = (c - 15) / 5."""
    path = tmp_path / "margin.toml"
    path.write_text("""
        limit_state = { series = ["c - a - b"] }
        [variables]
        a = { distribution = "normal", mean = 5, std = 3 }
        b = { distribution = "normal", mean = 10, std = 4 }
        c = 25
        [analysis]
        target_cov = 0.03
        seed = 1
    """)
    return path


@pytest.mark.parametrize(
    "method",
    [
        "analyze",
        "form",
        "sorm",
        "monte-carlo",
        "importance_sampling",
        "line_sampling",
        "subset",
        "system_form",
        "response_surface",
        "active_learning",
    ],
)
def test_every_method_runs_and_draws(cli, margin, method, tmp_path):
    result = cli.json("run", margin, "--method", method, "--plot", tmp_path / "f.svg")
    allowed = 4 * result.get("cov", 0) + 1e-4
    assert result["pf"] == pytest.approx(special.ndtr(-2), rel=allowed, abs=0)
    assert "<svg" in (tmp_path / "f.svg").read_text(encoding="utf-8")


def test_design_sweep_and_set(cli, margin):
    assert cli.json("run", margin, "--design", "c", "--target-beta", 4)["value"] == pytest.approx(
        35
    )
    assert cli.json("run", margin, "--sweep", "c=20:30:3")["beta"] == pytest.approx([1, 2, 3])
    assert cli.json("run", margin, "--method", "form", "--set", "c=10")["beta"] == pytest.approx(-1)


def test_flags_override_the_file(cli, margin):
    result = cli.json("run", margin, "--method", "monte_carlo", "-n", "1e4", "--seed", 7)
    assert (result["n_evaluations"], result["seed"]) == (10_000, 7)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--method", "from"], "did you mean 'form'"),
        (["--method", "form", "-n", "10"], "--samples does not apply"),
        (["--design", "c"], "target_beta"),
        (["--sweep", "c=1:2"], "NAME=FROM:TO:COUNT"),
        (["--sweep", "c=1:2:1e12"], "at most"),
        (["--set", "a=1"], "random variable"),
        (["--figure", "importance"], "needs --plot"),
    ],
)
def test_bad_flags_give_one_line(cli, margin, flags, words):
    assert words in cli.error("run", margin, *flags)


def test_a_failed_analysis_has_status_one(cli, margin):
    flags = ["--method", "form", "--set", "c=1e6"]
    assert "changes sign" in cli.error("run", margin, *flags, status=1)


def test_the_examples_run(cli):
    result = cli.json("run", EXAMPLES / "four_branch.toml")
    assert result["pf"] == pytest.approx(2.222795e-3, rel=4 * result["cov"], abs=0)
    assert "cross-check" in cli.text("run", EXAMPLES / "tension_bar.toml")
    assert "combined" in cli.text("run", EXAMPLES / "plastic_mechanisms.toml")
