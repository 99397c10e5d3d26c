import pytest
from scipy.special import ndtr

import fastrel as fr
from fastrel.io import read_problem

HEAD = """limit_state = "r - s"
[variables]
r = { distribution = "normal", mean = 10, std = 2 }
s = { distribution = "normal", mean = 5, std = 1 }
"""
SEEN = """bias = 0
[[given]]
measured = "r + bias"
values = [9.5, 10.5]
error_std = 2
"""


@pytest.fixture
def write(tmp_path):
    def written(text):
        (path := tmp_path / "member.toml").write_text(HEAD + text)
        return path

    return written


def test_run_updates_and_a_constant_of_the_evidence_can_be_set(cli, write, tmp_path):
    path, figure = write(SEEN), tmp_path / "posterior.svg"
    for bias, mean in (0, 10), (1.5, 9):  # the posterior's variance is 4 / 3
        result = cli.json("run", path, "--seed", 1, "--set", f"bias={bias}", "--plot", figure)
        assert result["pf"] == pytest.approx(
            ndtr((5 - mean) / (7 / 3) ** 0.5), rel=4 * result["cov"]
        )
        assert result["posterior"]["mean"]["r"] == pytest.approx(mean, abs=0.05)
        assert result["prior_pf"] == pytest.approx(ndtr(-(5**0.5)), rel=0.2)
    assert "posterior" in figure.read_text("utf-8")
    assert "evidence" in cli.error("run", path, "--method", "form")
    assert "evidence" in cli.error("run", path, "--sweep", "bias=0:1:3")


def test_every_kind_is_read(write):
    text = '[[given]]\nobserved = "r - t"\nyear = 8\n[[given]]\nlikelihood = "-s"\nlog = true\n'
    assert read_problem(write(SEEN + text)).problem.given == (
        fr.Measured("r + bias", [9.5, 10.5], error_std=2),
        fr.Observed("r - t", year=8),
        fr.Likelihood("-s", log=True),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[given]]\nobserve = "r"', "did you mean 'observed'"),
        ('[[given]]\nobserved = "r"\nlikelihood = "r"', "exactly one of"),
        ('[[given]]\nmeasured = "r"\nvalues = [1]', "lacks the key 'error_std'"),
        ('[[given]]\nobserved = "r"\nerror_std = 1', "unknown key 'error_std'"),
        ('[given]\nmeasured = "r"\nvalues = 1\nerror_std = 0', "[[given]] 1: error_std must be"),
        ("[[given]]\nobserved = 3", "must be a formula"),
        ('given = [{ observed = "r - 8" }]', "given is inside [variables]"),
    ],
)
def test_a_fault_is_named(cli, write, text, message):
    assert message in cli.error("run", write(text))
