from pathlib import Path

import pytest
from reference.code_decisions import CASES

import fastrel as fr

EXAMPLE = Path(__file__).parents[2] / "examples" / "code_check.toml"
YOUN_CHOI = """
limit_state = "x1**2 * x2 / 20 - 1"
[variables]
d1 = 4.0
d2 = 4.0
x1 = { distribution = "normal", mean = "d1", std = 0.3 }
x2 = { distribution = "normal", mean = "d2", std = 0.3 }
[analysis]
method = "optimise"
cost = "d1 + d2"
design = { d1 = [2, 10], d2 = [2, 10] }
target_beta = 3
seed = 1
situations = [
    { name = "first" },
    { name = "second", limit_state = "(x1 + x2 - 5)**2 / 30 + (x1 - x2 - 12)**2 / 120 - 1" },
]
"""


@pytest.mark.filterwarnings("ignore:.*so much curvature")
def test_a_calibration(cli, tmp_path):
    text = EXAMPLE.read_text("utf-8").replace("[0.2,", "[0.1, 0.2,").replace("0.8]", "0.8, 0.9]")
    (path := tmp_path / "code.toml").write_text(text + 'fixed = ["gamma_q"]\n')
    found = cli.json("run", path, "--plot", tmp_path / "betas.png")
    right = CASES["calibrate_one_factor"]["value"]["by_form"]
    assert found["betas"] == pytest.approx(right["betas"], abs=1e-4)
    assert found["problems"][0] == "a=0.1" and (tmp_path / "betas.png").exists()


@pytest.mark.parametrize(("by", "answer"), [("form", "by_form"), ("sampling", "by_exact")])
def test_an_optimum(cli, tmp_path, by, answer):
    (path := tmp_path / "design.toml").write_text(YOUN_CHOI + f'by = "{by}"\n')
    found = cli.json("run", path)
    assert found["design"] == pytest.approx(CASES["youn_choi"]["value"][answer]["design"], abs=1e-3)
    assert found["active"] == ["first", "second"]


def test_situations_that_cannot_be_told_apart(cli, tmp_path):
    (path := tmp_path / "design.toml").write_text(YOUN_CHOI.replace('"second"', '"first"'))
    assert "two situations are both 'first'" in cli.error("run", path)


def test_a_variable_that_only_a_situation_uses_is_not_doubted(tmp_path):
    text = YOUN_CHOI.replace("/ 120 - 1", "/ 120 - one").replace("d1 = 4.0", "one = 1\nd1 = 4.0")
    (path := tmp_path / "design.toml").write_text(text)
    found = fr.io.read_problem(path).run()
    assert found.design == pytest.approx(CASES["youn_choi"]["value"]["by_form"]["design"], abs=1e-4)


def test_design_values(cli, tmp_path):
    (path := tmp_path / "loads.toml").write_text("""
        limit_state = "z - p - q"
        [variables]
        z = 1
        p = { distribution = "normal", mean = 10, std = 3 }
        q = { distribution = "normal", mean = 10, std = 4 }
        [analysis]
        method = "design_values"
        constant = "z"
        target_beta = 3
        companions = { p = { distribution = "normal", mean = 5, std = 3 }, q = 0 }
    """)
    found = cli.json("run", path, "--plot", tmp_path / "shares.png")
    assert found["values"] == pytest.approx({"p": 19, "q": 30})
