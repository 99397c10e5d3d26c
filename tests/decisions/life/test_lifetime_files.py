"""Problem files, the command and the figure of a lifetime analysis."""

import json

import pytest
from reference.lifetimes import CASES

import fastrel as fr
from fastrel.cli._main import main
from fastrel.io import read_problem

FILE = """
limit_state = "r * (1 - 0.005 * t) - s"
[variables]
r = {{ distribution = "lognormal", mean = 10, cov = 0.12 }}
s = {{ distribution = "gumbel", mean = 3, cov = 0.25, {keys} }}
[analysis]
{analysis}
"""
LOAD = fr.Gumbel(mean=3, cov=0.25)


@pytest.fixture
def file(tmp_path):
    def write(keys="per_year = 1", analysis="years = 50"):
        (path := tmp_path / "life.toml").write_text(FILE.format(keys=keys, analysis=analysis))
        return str(path)

    return write


@pytest.mark.parametrize(
    ("keys", "load"),
    [
        ("per_year = 12, probability_on = 0.4", fr.Renewed(LOAD, per_year=12, probability_on=0.4)),
        ('pulses_per_year = "0.1 * t"', fr.Pulses(LOAD, per_year="0.1 * t")),
    ],
)
def test_loads_are_read(file, keys, load):
    read = read_problem(file(keys))
    assert read.problem.processes == {"s": load} and read.method == "lifetime"


def test_the_command(file, capsys, tmp_path):
    figure = tmp_path / "life.png"
    flags = ["--years", "25", "--target-beta", "3.46", "--json", "--plot", str(figure)]
    assert main(["run", file(analysis="target_cov = 0.005\nseed = 1"), *flags]) == 0
    life = json.loads(capsys.readouterr().out)
    expected = CASES["linear_degradation"]["value"]["cumulative_pf"][2]
    assert life["pf"] == pytest.approx(expected, rel=4 * life["cov"])
    assert life["crossing_year"] == 10 and figure.stat().st_size


@pytest.mark.parametrize(
    ("keys", "analysis", "message"),
    [
        ("per_year = 1", "", "years"),
        ("per_year = 1", 'method = "form"', "'s' is Renewed"),
        ("probability_on = 0.5", "years = 5", "variable 's': give per_year"),
        ("per_year = 1, pulses_per_year = 1", "years = 5", "or else pulses_per_year"),
        ("per_year = -1", "years = 5", "variable 's': Renewed per_year"),
    ],
)
def test_a_bad_file_gives_one_line(file, capsys, keys, analysis, message):
    assert main(["run", file(keys, analysis)]) == 2
    assert message in capsys.readouterr().err


def test_the_figure_has_the_curves_the_target_and_the_inspections():
    variables = {"r": fr.Lognormal(mean=10, cov=0.12), "s": fr.Renewed(LOAD, per_year=1)}
    problem = fr.Problem("r - 0.05 * t - s", variables, given=fr.Observed("r - 9", year=10))
    before = fr.lifetime(problem.prior, years=30, target_beta=3.5, n=2000, rng=1)
    after = fr.lifetime(problem, years=30, survived=10, n=2000, rng=1)
    (ax,) = fr.plot.lifetime({"before": before, "after": after}).axes
    lines = {line.get_label().partition(":")[0]: line for line in ax.lines}
    assert lines["after"].get_xydata()[-1].tolist() == [30, after.cumulative_beta[-1]]
    assert lines["before"].get_label().endswith(f"year {before.crossing_year}")
    assert lines["target 3.5"].get_ydata()[0] == 3.5 and lines["inspection"].get_xdata()[0] == 10
    with pytest.raises(fr.InputError, match="result of lifetime"):
        fr.plot.lifetime([before])
