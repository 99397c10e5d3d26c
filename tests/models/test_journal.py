"""The journal: replay, identity, damaged and foreign files, and the fixed format."""

import contextlib
import json
import math
import os
import shutil
import sqlite3
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from reference.costly import VARIABLES, counted, evaluate

import fastrel as fr
from fastrel.models import _journal
from fastrel.models._journal_file import JournalFile

VERSION_1 = Path(__file__).with_name("journal_v1.sqlite")


@pytest.fixture
def path(tmp_path):
    return tmp_path / f"실행 é #1 100%{'' if os.name == 'nt' else '?'}.sqlite"


def sample(function, path, n=100, rng=1, **options):
    problem = fr.Problem(fr.Model(function, journal=path, **options), VARIABLES)
    return fr.monte_carlo(problem, n=n, rng=rng)


def execute(path, *statements):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


def test_a_rerun_evaluates_only_what_is_missing(path):
    margin, calls = counted()
    sample(margin, path, n=120)
    longer = sample(margin, path, n=300)
    assert len(calls) == len(set(calls)) == 300
    assert longer == sample(margin, None, n=300)


def test_each_run_is_committed_before_the_next_begins(path):
    held = []

    def margin(R, S):
        held.append(len(fr.read_journal(path)))
        return R - S

    evaluate(fr.Model(margin, journal=path), 2, 3, 4, 5)
    assert held == [0, 1, 2, 3]


def test_costly_work_is_flushed_to_the_disk(path, monkeypatch):
    levels, transaction = [], JournalFile.transaction

    @contextlib.contextmanager
    def spy(file, **options):
        with transaction(file, **options) as connection:
            yield connection
            if options.get("write"):
                levels.append(connection.execute("PRAGMA synchronous").fetchone()[0])

    margin, _ = counted()
    evaluate(fr.Model(margin, journal=path), 2)
    monkeypatch.setattr(JournalFile, "transaction", spy)
    evaluate(fr.Model(margin, journal=path), 3)
    execute(path, f"UPDATE runs SET seconds = {_journal._WORTH_FLUSHING_SECONDS}")
    evaluate(fr.Model(margin, journal=path), 4)
    assert levels == [0, 2]


@pytest.mark.filterwarnings("ignore:none of")
def test_it_remembers_the_seed_that_was_drawn(path):
    margin, calls = counted()
    first = sample(margin, path, rng=None)
    assert sample(margin, path, rng=None) == first
    assert len(calls) == 100
    assert sample(margin, path, rng=5).seed == 5
    assert fr.read_journal(path).seed == first.seed


def test_rows_come_back_as_arrays(path):
    def margin(R, S, storeys):
        return [R - S, math.inf, -0.0, math.nan][int(R) - 2]

    model = fr.Model(margin, journal=path, version="b", on_error="failure")
    fr.Problem(model, {**VARIABLES, "storeys": 3}).evaluate(R=[2, 3, 4, 5], S=0.1)
    runs = fr.read_journal(path)
    assert (runs.function, runs.version, runs.names) == ("margin", "b", ("R", "S", "storeys"))
    assert runs.x.tolist() == [[R, 0.1, 3] for R in (2, 3, 4, 5)]
    assert runs.g.tolist() == [1.9, math.inf, 0.0, -math.inf]
    assert runs.failed.tolist() == [False, False, False, True]
    assert runs.errors[3] == "returned NaN"
    assert runs["S"].tolist() == [0.1] * 4
    assert np.all(runs.seconds > 0)
    assert json.loads(json.dumps(runs.to_dict(), allow_nan=False))["g"] == [1.9, None, 0, None]
    assert "failed runs   1" in repr(runs)


def test_constants_are_part_of_the_point_and_order_is_not(path):
    calls = []

    def margin(R, S, area):
        calls.append(area)
        return R * area - S

    model = fr.Model(margin, journal=path)
    problem = fr.Problem(model, {**VARIABLES, "area": 2})
    assert problem.evaluate(R=3, S=1) == 5
    assert problem.replace(area=4).evaluate(R=3, S=1) == 11
    assert (
        fr.Problem(model, {"area": 2, **dict(reversed(VARIABLES.items()))}).evaluate(R=3, S=1) == 5
    )
    assert calls == [2, 4]
    with pytest.raises(fr.InputError, match="more digits"):
        problem.replace(area=2**60 + 1).evaluate(R=3, S=1)


def test_a_repeated_point_is_run_once(path):
    margin, calls = counted()
    with ThreadPoolExecutor(2) as threads:
        assert evaluate(fr.Model(margin, journal=path, executor=threads), 2, 2, 3, 2) == [
            1,
            1,
            2,
            1,
        ]
    assert len(calls) == 2


def test_an_error_keeps_what_finished_and_the_failed_point_is_run_again(path):
    def margin(R, S):
        return (R - S) / (R != 4)

    with pytest.raises(fr.EvaluationError):
        evaluate(fr.Model(margin, journal=path), 2, 3, 4, 5)
    mended, calls = counted()
    assert evaluate(fr.Model(mended, journal=path), 2, 3, 4, 5) == [1, 2, 3, 4]
    assert calls == [(4, 1), (5, 1)]


def test_a_failed_run_is_replayed_unless_it_is_given_a_better_chance(path):
    def margin(R, S):
        return math.sqrt(5.5 - S)

    mended, calls = counted()
    with pytest.warns(fr.FastrelWarning, match="math domain error|nonnegative"):
        first = sample(margin, path, on_error="failure")
        assert sample(mended, path, on_error="failure") == first
    assert calls == []
    failed = fr.read_journal(path).failed.sum()
    shutil.copy(path, copy := path.with_name("copy"))
    sample(mended, path, on_error="failure", retries=1)
    sample(mended, copy)
    assert len(calls) == 2 * failed > 0
    assert not fr.read_journal(path).failed.any()


def test_two_analyses_at_once_agree_on_each_point(path):
    """The second analysis runs inside the first one's run of the same point."""
    inner = []

    def noisy(R, S):
        if not inner:
            inner.append(None)
            inner[:] = evaluate(fr.Model(noisy, journal=path), R)
            return 10.0
        return 20.0

    assert evaluate(fr.Model(noisy, journal=path), 2) == inner == [20.0]


def test_it_refuses_another_model(path):
    margin, _ = counted()
    evaluate(fr.Model(margin, journal=path, version="1"), 2)
    before = path.read_bytes()

    def other(R, S):
        return R + S

    for function, version in [(other, "1"), (margin, "2"), (margin, None)]:
        with pytest.raises(fr.InputError, match="belongs to the model 'margin' with version '1'"):
            fr.Model(function, journal=path, version=version)

    def margin(R, Q):
        return R - Q

    model = fr.Model(margin, journal=path, version="1")
    with pytest.raises(fr.InputError, match="differ from this problem's in 'Q', 'S'"):
        fr.form(fr.Problem(model, {"R": VARIABLES["R"], "Q": VARIABLES["S"]}))
    assert path.read_bytes() == before


def test_lambdas_are_told_apart(path):
    evaluate(fr.Model(lambda R, S: R - 2 * S, journal=path), 2)
    assert evaluate(fr.Model(lambda R, S: R - 2 * S, journal=path), 2) == [0]
    with pytest.raises(fr.InputError, match="belongs to the model"):
        fr.Model(lambda R, S: R - 3 * S, journal=path)


def overwrite(path, offset, content):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(content)] = content
    path.write_bytes(data)


def change_a_value(path):
    stored = struct.pack(">d", fr.read_journal(path).g[50])
    # Every copy: SQLite may leave a stale one in a page's free space.
    path.write_bytes(path.read_bytes().replace(stored, bytes([stored[0] ^ 0x80]) + stored[1:]))


def make_foreign(path):
    path.unlink()
    execute(path, "PRAGMA journal_mode = WAL", "CREATE TABLE runs (a)")


DAMAGE = {
    "text": (lambda path: path.write_text("R,S\n1,2\n" * 40), "not an SQLite database"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "corrupt"),
    "only a header": (lambda path: path.write_bytes(path.read_bytes()[:100]), "corrupt"),
    "a bad page": (lambda path: overwrite(path, 3 * 4096, b"\xff" * 64), "corrupt"),
    "one bit of g": (change_a_value, "checksum"),
    "no table": (lambda path: execute(path, "DROP TABLE runs"), "corrupt"),
    "no model": (lambda path: execute(path, "DELETE FROM model"), "corrupt"),
    "newer": (lambda path: execute(path, "PRAGMA user_version = 3"), "version 3, which is newer"),
    "foreign": (make_foreign, "another program"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_bad_file_is_refused_and_left_untouched(kind, path):
    margin, calls = counted()
    sample(margin, path)
    damage, words = DAMAGE[kind]
    damage(path)
    before = path.read_bytes()
    for use in (lambda: sample(margin, path, rng=None), lambda: fr.read_journal(path)):
        with pytest.raises(fr.InputError, match=words):
            use()
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    assert len(calls) == 100


def test_missing_and_empty_files(path):
    with pytest.raises(fr.InputError, match="No such file"):
        fr.read_journal(path)
    assert not path.exists()
    path.touch()
    with pytest.raises(fr.InputError, match="is empty"):
        fr.read_journal(path)
    assert evaluate(fr.Model(counted()[0], journal=path), 2) == [1]


def test_a_model_may_change_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    monkeypatch.chdir(tmp_path)
    model = fr.Model(lambda R, S: monkeypatch.chdir(tmp_path / "job") or R - S, journal="j")
    evaluate(model, 2), evaluate(model, 3)
    assert len(fr.read_journal(tmp_path / "j")) == 2


def test_a_full_database_is_a_clear_error(path, monkeypatch):
    connect = sqlite3.connect

    def cramped(*args, **options):
        connection = connect(*args, **options)
        connection.execute("PRAGMA max_page_count = 8")
        return connection

    margin, calls = counted()
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(fr.InputError, match="the disk is full") as caught:
            sample(margin, path, n=400)
    R, S = calls[-1]
    assert f"Not saved: g={R - S!r}" in caught.value.__notes__[0]
    assert len(fr.read_journal(path)) == len(calls) - 1
    sample(margin, path, n=400)
    assert len(calls) == 401


def test_a_version_1_journal_opens_and_grows(path):
    """Never write this file again: it stands for the journals that users have."""
    shutil.copy(VERSION_1, path)
    runs = fr.read_journal(path)
    assert (runs.function, runs.version, runs.seed) == ("margin", "fixture", 20260101)
    assert (runs.names, runs.x.tolist()) == (("R", "S"), [[2.5, 1], [0.1, 1], [9, 1]])
    assert runs.g.tolist() == [1.5, 0.1 - 1, -math.inf]
    assert runs.errors == ("", "", "raised RuntimeError: no convergence")
    margin, calls = counted()
    model = fr.Model(margin, journal=path, version="fixture", on_error="failure")
    assert evaluate(model, 9, 2.5, 4, 0.1) == [-math.inf, 1.5, 3, 0.1 - 1]
    assert calls == [(4, 1)]
