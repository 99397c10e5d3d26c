"""Reading records, beside NumPy parsing the same numbers with no checks."""

import csv

import numpy as np
import pytest

import fastrel as fr


def numpy_parsers(paths):
    """NumPy's three ways to parse text; the comparison takes whichever is fastest."""
    return (
        lambda: [np.loadtxt(path).ravel() for path in paths],
        lambda: [np.fromstring(path.read_bytes(), sep=" ") for path in paths],
        lambda: [np.array(path.read_bytes().split(), dtype=float) for path in paths],
    )


def test_sixty_records(table, records):
    with open(records / "sac_la" / "suite.csv", newline="") as file:
        suite = list(csv.DictReader(file))
    paths = [records / "sac_la" / row["file"] for row in suite]

    def ours():
        return [
            fr.read_record(path, dt=float(row["dt"]), units=row["units"])
            for path, row in zip(paths, suite, strict=True)
        ]

    parsers = numpy_parsers(paths)
    for parse in parsers:
        for record, values in zip(ours(), parse(), strict=True):
            np.testing.assert_array_equal(record.acceleration, values * 0.01)
    mine, *theirs = table.times(ours, *parsers, rounds=15)
    table.ratio("Read 60 SAC records", "NumPy parsing", mine, min(theirs), target=2, at_most=True)


def write_at2(path, values):
    header = f"PEER\nTest\nACCELERATION IN UNITS OF G\nNPTS= {len(values)}, DT= .0050 SEC"
    np.savetxt(path, values.reshape(-1, 5), fmt="%14.7E", header=header, comments="")


def write_csv(path, values):
    rows = np.column_stack([np.arange(len(values)) * 0.005, values])
    np.savetxt(path, rows, fmt="%.3f,%.7e", header="time (s),acceleration (g)", comments="")


@pytest.mark.parametrize(("kind", "write"), [("AT2", write_at2), ("CSV", write_csv)])
def test_ten_times_the_length(table, tmp_path, kind, write):
    values = np.random.default_rng(1).normal(0, 0.1, 200_000)
    short, long = tmp_path / "short", tmp_path / "long"
    write(short, values[:20_000])
    write(long, values)
    np.testing.assert_allclose(fr.read_record(long).acceleration, values * fr.G, rtol=1e-7)
    times = table.times(lambda: fr.read_record(long), lambda: fr.read_record(short), rounds=9)
    table.ratio(f"Read 200,000 points, {kind}", "20,000 points", *times, target=12, at_most=True)
