from pathlib import Path

import pytest

CORES = Path(__file__).parents[2] / "examples" / "concrete_cores.csv"
PRIOR = ["--prior-mean", 5000, "--confidence", "superior"]


def test_parks_column(cli, tmp_path):
    args = ["update", CORES, *PRIOR, "--std", 990, "--scale", 1.296]
    report = cli.json(*args, "--plot", tmp_path / "a.svg")
    assert report["posterior"]["mean"] == pytest.approx(5523, abs=0.5)
    assert report["design"]["updated"]["capacity"] == pytest.approx(2331.0, abs=0.05)
    assert report["design"]["tests_only"]["capacity"] == pytest.approx(2147.8, abs=0.05)
    assert "strength (psi)" in (tmp_path / "a.svg").read_text("utf-8")
    (line,) = (s for s in cli.text(*args).splitlines() if s.startswith("  design capacity"))
    assert line.split()[-2:] == ["2147.8", "2331"]


def test_a_capacity_that_does_not_exist_is_explained(cli):
    assert cli.json("update", CORES, *PRIOR)["design"]["updated"]["capacity"] is None
    assert "warning: no design capacity" in cli.text("update", CORES, *PRIOR)


def test_one_test_and_a_conflict(cli, tmp_path):
    (tmp_path / "one.txt").write_text("34.5\n")
    text = cli.text(
        "update", tmp_path / "one.txt", *PRIOR, "--cov", 0.1, "--distribution", "lognormal"
    )
    assert text.count("conflict with the prior") == 1


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([], "--prior-mean"),
        (["--prior-mean", 5000, "--confidence", "high"], "unknown confidence"),
        ([*PRIOR, "--column", "load"], "no column 'load'"),
        ([*PRIOR, "--beta", -1], "beta"),
    ],
)
def test_bad_input(cli, args, message):
    assert message in cli.error("update", CORES, *args)
