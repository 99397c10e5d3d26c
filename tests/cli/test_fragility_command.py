import csv
import math
from pathlib import Path

import numpy as np
import pytest
from reference import load

from fastrel import dynamics as dyn

EXAMPLES = Path(__file__).parents[2] / "examples"
STRIPES = EXAMPLES / "stripes.csv"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("records")
    ground = dyn.KanaiTajimi(intensity=0.02, frequency=2.5, damping=0.6, duration=5, dt=0.02)
    for index, record in enumerate(ground.sample(16, rng=1)):
        columns = np.column_stack([record.time, record.acceleration * (1 + index / 3)])
        np.savetxt(
            path / f"gm{index}.csv", columns, delimiter=",", header="time [s],acceleration [m/s2]"
        )
    return path


def test_the_sac_suite(cli, records, tmp_path):
    case = load("fragility")["sac_la"]
    report = cli.json(
        "fragility", records / "sac_la" / "suite.csv", "--substeps", 1, "--csv", tmp_path / "a.csv"
    )
    expected = np.array(list(case["exceedance"].values()))
    assert report["demands"] == pytest.approx(case["ductility"], rel=1e-8)
    assert report["exceedance"] == pytest.approx(expected, rel=1e-8)
    written = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4))
    assert pytest.approx(expected, rel=1e-8) == written.T


def test_no_input_runs_on_simulated_records(cli, tmp_path):
    text = cli.text("fragility", "--plot", tmp_path / "a.svg")
    assert "simulated records" in text
    assert "warning" not in text
    assert (tmp_path / "a.svg").exists()
    light = cli.json("fragility")["exceedance"]
    assert cli.json("fragility", "--mass", 1e5)["exceedance"] == pytest.approx(np.array(light))


def test_the_three_methods_agree_on_a_folder(cli, folder):
    def median(*flags):
        return cli.json("fragility", folder, "--limit", "moderate=2", *flags)["fit"]["curves"][0][
            "median"
        ]

    ida = median()
    assert 0.55 * 1.5 < ida < 0.55 * 3  # near the equal-displacement rule
    assert median("--method", "stripes") == pytest.approx(ida, rel=0.05)
    assert median("--method", "cloud") == pytest.approx(ida, rel=0.15)


def test_a_building_with_exports_and_a_figure(cli, folder, tmp_path):
    building = ["--masses", 1, "--stiffnesses", 900, 600, "--yield-forces", 8, 5]
    outputs = [f"--{kind}={tmp_path / kind}.svg" for kind in ("nrml", "pelicun", "csv", "plot")]
    report = cli.json(
        "fragility",
        folder,
        *building,
        "--demand=drift",
        "--limit=0.02,0.04",
        "--measure=pga",
        *outputs,
    )
    with open(tmp_path / "pelicun.svg", newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["LS2-Theta_0"]) == report["fit"]["curves"][1]["median"]
    assert len(list(tmp_path.iterdir())) == 4


def test_results_with_a_hazard_curve(cli, tmp_path):
    (tmp_path / "hazard.csv").write_text(
        "intensity [cm/s2],annual_rate\n9.80665,100\n9806.65,1e-7\n"
    )
    report = cli.json("fragility", STRIPES, "--hazard", tmp_path / "hazard.csv", "--years", 75)
    median, dispersion = load("fragility")["baker_msa"]["computed"]["pyfragility"].values()
    rate = 1e-4 * median**-3 * math.exp((3 * dispersion) ** 2 / 2)
    assert report["fit"]["median"] == pytest.approx(median)
    assert report["risk"]["probability"] == pytest.approx(1 - math.exp(-75 * rate), rel=1e-6, abs=0)
    (tmp_path / "hazard.csv").write_text("intensity,annual_rate\n0.01,100\n10,1e-7\n")
    assert "different units" in cli.error("fragility", STRIPES, "--hazard", tmp_path / "hazard.csv")


def test_one_refused_export_writes_nothing(cli, tmp_path):
    outputs = ["--nrml", tmp_path / "a.xml", "--pelicun", tmp_path / "b.csv"]
    assert "average Sa" in cli.error("fragility", STRIPES, "--measure", "AvgSA", *outputs)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["missing.csv"], "missing.csv"),
        ([STRIPES, "--period", 1], "--period does not apply"),
        ([STRIPES, "--method", "cloud"], "allow the method stripes"),
        ([STRIPES, "--years", 50], "without --hazard"),
        (["same.csv", "--csv", "same.csv"], "overwrite"),
        (["--nrml", "a.xml"], "does not apply to --method return-period"),
        (["--limit", 0.1], "--demand"),
        (["--limit", "3,2"], "must rise"),
        (["--limit", "a=x"], "must be numbers"),
        (["--demand", "drift"], "needs --limit"),
        (["--period", 1], "no ductility"),
        (["--method", "ida", "--max-intensity", 0.1, "--substeps", 1], "no failures"),
    ],
)
def test_bad_input(cli, args, message):
    assert message in cli.error("fragility", *args)


def test_doubts_stand_in_the_report(cli):
    (doubt,) = cli.json("fragility", "--return-periods", 1e6, "--substeps", 1)["warnings"]
    assert "far extrapolation" in doubt
