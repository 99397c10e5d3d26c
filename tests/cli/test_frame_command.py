import math
from pathlib import Path

import pytest
from pytest import approx

EXAMPLES = Path(__file__).parents[2] / "examples"
BAR = """
nodes = { a = [0, 0], b = [4, 0] }
members.M = { i = "a", j = "b", E = 200, A = 10, releases = "both" }
supports = { a = "pinned", b = "roller" }
loads.b = [50, 0]
"""
FIELD = '[field]\ncov = 0.1\nlength = 1\ndistribution = "lognormal"\n'
OPTIONS = "[variability]\nn = 500\nseed = 4\n"
LIMIT = '[limit_state]\nresponse = { kind = "drift", node = "b", base = "a" }\nlimit = 0.13\n'


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "bar.toml").write_text(text)
        return tmp_path / "bar.toml"

    return write


def test_one_solution(cli, file):
    assert cli.json("frame", file(BAR))["displacements"]["b"]["x"] == approx(0.1)
    assert cli.json("frame", file(BAR + FIELD), "--method", "solve")["max_stress"] == approx(5)


def test_flags_replace_the_settings_in_the_file(cli, file):
    path = file(BAR + FIELD + OPTIONS)
    assert [cli.json("frame", path)[key] for key in ("n_samples", "seed")] == [500, 4]
    result = cli.json("frame", path, "--method", "neumann", "-n", "1e3", "--seed", 5)
    assert [result[key] for key in ("method", "n_samples", "seed")] == ["neumann", 1000, 5]
    assert cli.json("frame", path, "--target-cov", 0.005)["n_samples"] > 20_000
    assert cli.json("frame", path, "--order", 2)["mean"]["displacements"]["b"]["x"] == approx(0.101)


@pytest.mark.parametrize(
    "flags", [("--seed", 1), ("--method", "form"), ("--method", "response-surface")]
)
def test_limit_state(cli, file, flags):
    beta = (math.log(1.3) - math.log(1.01) / 2) / math.sqrt(math.log(1.01))
    result = cli.json("frame", file(BAR + FIELD + LIMIT), *flags)
    assert result["pf"] == approx(math.erfc(beta / 2**0.5) / 2, rel=4 * result.get("cov", 1e-3))


def test_a_budget_of_evaluations_is_kept(cli, file):
    path = file(BAR + FIELD + LIMIT)
    assert cli.json("frame", path, "--max-evaluations", 300, "--seed", 1)["n_evaluations"] <= 300


@pytest.mark.parametrize("figure", ["shape", "frame", "field", "length"])
def test_figures(cli, tmp_path, figure):
    path = tmp_path / "figure.svg"
    text = cli.text(
        "frame", EXAMPLES / "portal_frame.toml", "-n", 200, "--plot", path, "--figure", figure
    )
    assert "largest stress" in text
    assert "(m)" in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (BAR.replace('b = "roller"', 'b = "x"'), (), "node 'b' can move freely in direction y"),
        (BAR, ("--method", "neumann"), "no [field]"),
        (BAR, ("--method", "form"), "no [limit_state]"),
        (BAR, ("-n", 100), "--samples does not apply"),
        (BAR + FIELD, ("--method", "neumann", "--order", 2), "--order does not apply"),
        (BAR + FIELD, ("--figure", "field"), "needs --plot"),
    ],
)
def test_errors(cli, file, text, flags, message):
    assert message in cli.error("frame", file(text), *flags)
