"""Faults of the machine always raise; failed runs can be tried again; odd file systems."""

import errno
import math
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from reference.costly import WINDOWS, counted, evaluate

import fastrel as fr
from fastrel.models import _journal_file

posix = pytest.mark.skipif(WINDOWS, reason="Windows has no signals, and always has locks")


def system_error(name):
    code = getattr(errno, name)
    return OSError(code, os.strerror(code))


def throw(error):
    raise error


def wrapped(*, chained):
    try:
        raise system_error("ESTALE")
    except OSError as error:
        raise RuntimeError("the solver failed") from (error if chained else None)


def shell(text):
    return subprocess.run(text, shell=True, check=True, capture_output=True)


def python(code):
    return subprocess.run([sys.executable, "-Sc", code], check=True, capture_output=True)


CODES = ("EDQUOT", "EMFILE", "ESTALE", "EACCES", "EIO", "EROFS", "ETIMEDOUT", "ECONNREFUSED")
MACHINE = {
    **{name: lambda name=name: throw(system_error(name)) for name in CODES},
    "no solver": lambda: subprocess.run(["no-such-solver"], check=True),
    "no solver for the shell": lambda: shell("no-such-solver"),
    "no folder to run in": lambda: subprocess.run(sys.executable, cwd="no/such", check=True),
    "killed": lambda: (
        python("raise SystemExit(0xC000013A - 2**32)") if WINDOWS else shell("kill -KILL $$")
    ),
    "reported": lambda: python("raise SystemExit('out.dat: No space left on device')"),
    "wrapped": lambda: wrapped(chained=True),
    "grouped": lambda: throw(ExceptionGroup("", [ValueError(), system_error("EIO")])),
}
STRUCTURE = {
    "diverged": lambda: shell("exit 201"),
    "no results": lambda: Path("no-such-results.out").read_text(),
    "no results for NumPy": lambda: np.loadtxt("no-such-results.out"),
    "own time limit": lambda: throw(subprocess.TimeoutExpired("solver", 1)),
    "judged by the function": lambda: wrapped(chained=False),
}


@pytest.mark.parametrize("kind", MACHINE)
def test_a_fault_of_the_machine_raises_and_is_forgotten(kind, tmp_path):
    def margin(R, S):
        MACHINE[kind]()

    with pytest.raises(fr.EvaluationError):
        evaluate(fr.Model(margin, journal=tmp_path / "j", on_error="failure"), 2)
    assert evaluate(fr.Model(counted()[0], journal=tmp_path / "j", on_error="failure"), 2) == [1]


@pytest.mark.parametrize("kind", STRUCTURE)
def test_a_failed_run_still_counts_as_failure(kind):
    assert evaluate(fr.Model(lambda R, S: STRUCTURE[kind](), on_error="failure"), 2) == [-math.inf]


@posix
def test_a_worker_killed_from_outside_is_not_collapse_but_a_crash_is():
    def frame(R, S):
        os.kill(os.getpid(), int(R))

    with fr.Model(frame, workers=1, on_error="failure") as model:
        assert evaluate(model, signal.SIGSEGV) == [-math.inf]
        with pytest.raises(fr.EvaluationError, match="SIGKILL"):
            evaluate(model, signal.SIGKILL)


def test_journalled_failures_are_run_again_once_on_request(tmp_path):
    path, calls = shutil.copy(Path(__file__).with_name("journal_v1.sqlite"), tmp_path / "j"), []

    def margin(R, S):
        calls.append(R)
        return math.nan if len(calls) == 1 else R - S

    options = {"journal": path, "version": "fixture", "on_error": "failure"}
    still_broken = fr.Model(margin, rerun_failures=True, **options)
    for _ in range(2):
        assert evaluate(still_broken, 2.5, 9) == [1.5, -math.inf]
    assert calls == [9]
    assert evaluate(fr.Model(margin, rerun_failures=True, **options), 2.5, 9) == [1.5, 8]
    runs = fr.read_journal(path)
    assert (len(runs), runs.failed.any()) == (3, False)


def test_a_journal_on_a_windows_share_is_opened_by_its_name(monkeypatch):
    share, asked = PureWindowsPath(r"\\server\share\runs #1.sqlite"), []
    monkeypatch.setattr(_journal_file.sys, "platform", "win32")
    monkeypatch.setattr(_journal_file.JournalFile, "_check_first_bytes", lambda *_: None)
    monkeypatch.setattr(sqlite3, "connect", lambda name, uri, **_: asked.append((name, uri)))
    _journal_file.JournalFile(share, create=True)
    assert asked == [(r"\\server\share\runs #1.sqlite", False)]


@posix
@pytest.mark.parametrize("name", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_file_system_without_locks_takes_turns_by_a_folder(name, tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.lockf", lambda *_: throw(system_error(name)))
    path, lock = tmp_path / "j #1?", tmp_path / "j #1?.lock"
    margin, calls = counted()
    for _ in range(2):
        assert evaluate(fr.Model(margin, journal=path), 2, 3) == [1, 2]
    assert len(calls) == 2
    file = _journal_file.JournalFile(path, create=False)
    with file.transaction(write=True):
        assert lock.is_dir()
    file.close()

    lock.mkdir()  # as if an analysis had been killed in a commit, an hour ago
    os.utime(lock, (time.time() - 3600,) * 2)
    with pytest.raises(fr.InputError, match=r"has no locks.*remove that folder"):
        fr.read_journal(path)


@pytest.mark.parametrize(
    ("code", "words"),
    [(sqlite3.SQLITE_IOERR_RDLOCK, "could not lock it"), (sqlite3.SQLITE_PERM, "system refused")],
)
def test_other_errors_of_sqlite_are_called_neither_full_nor_corrupt(
    code, words, tmp_path, monkeypatch
):
    error = sqlite3.OperationalError("no")
    error.sqlite_errorcode = code
    monkeypatch.setattr(sqlite3, "connect", lambda *_, **__: throw(error))
    with pytest.raises(fr.InputError, match=words):
        evaluate(fr.Model(counted()[0], journal=tmp_path / "j"), 2)
