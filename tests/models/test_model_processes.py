"""Models on local processes: crashes, time limits, and drivers that are killed or interrupted."""

import gc
import json
import linecache
import os
import signal
import subprocess
import sys
import threading
import traceback
import types
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import psutil
import pytest
from reference.costly import (
    KILLED,
    PATIENCE,
    SLEEPER,
    VARIABLES,
    WINDOWS,
    counted,
    evaluate,
    is_gone,
    kill,
    wait_for,
)

import fastrel as fr
from fastrel.models import _guardian

DRIVER = Path(__file__).with_name("journalled_driver.py")


class Picky(Exception):
    """Pickles, but does not unpickle."""

    def __init__(self, step, residual):
        super().__init__(f"step {step}: residual {residual}")


def test_workers_errors_and_changed_functions():
    settings = {"factor": 1}

    def frame(R, S):
        if R == 0:
            return os.getpid()
        if R == 9:
            raise Picky(4, 0.5)
        return settings["factor"] * S / (R - 3)

    with fr.Model(frame, workers=1) as model:
        (worker,) = evaluate(model, 0)
        assert worker != os.getpid()
        assert evaluate(model, 4, 5) == [1, 0.5]
        settings["factor"] = 10
        assert evaluate(model, 4, 0) == [10, worker]

        kill(int(worker))  # while idle, so no run is to blame
        (worker,) = evaluate(model, 0)

        with pytest.raises(fr.EvaluationError, match="R=3, S=1 raised ZeroDivision") as caught:
            evaluate(model, 3)
        assert isinstance(caught.value.__cause__, ZeroDivisionError)
        assert "S / (R - 3)" in "".join(traceback.format_exception(caught.value))
        with pytest.raises(fr.EvaluationError, match=r"step 4: residual 0\.5"):
            evaluate(model, 9)
        assert not is_gone(int(worker))
    wait_for(lambda: is_gone(int(worker)))


def test_a_function_from_a_module_that_workers_cannot_import(monkeypatch):
    module = type(sys)("made_in_a_notebook")
    cell = "FACTOR = 2\ndef margin(R, S):\n    return R - FACTOR * S + 0 / R\n"
    monkeypatch.setitem(
        linecache.cache, "cell 1", (len(cell), None, cell.splitlines(True), "cell 1")
    )
    exec(compile(cell, "cell 1", "exec"), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    with fr.Model(module.margin, workers=1) as model:
        assert evaluate(model, 5, 6, 7) == [3, 4, 5]
        with pytest.raises(fr.EvaluationError) as caught:
            evaluate(model, 0)
    assert "return R - FACTOR * S + 0 / R" in "".join(traceback.format_exception(caught.value))


def test_a_function_that_cannot_be_sent():
    lock = threading.Lock()
    with pytest.raises(fr.InputError, match="cannot be sent to another process"):
        evaluate(fr.Model(lambda R, S: lock.locked() + R - S, workers=2), 2)


def test_a_worker_killed_in_mid_run_loses_only_that_run(tmp_path):
    def frame(R, S):
        (tmp_path / f"call {R} {os.urandom(4).hex()}").touch()
        if R == 5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            kill()
        return R - S

    with fr.Model(frame, workers=2, journal=tmp_path / "j") as model:
        how = f"exit status {KILLED}" if WINDOWS else "SIGKILL"
        with pytest.raises(fr.EvaluationError, match=f"R=5.*death of its worker.*{how}"):
            evaluate(model, *range(20))
        assert evaluate(model, *range(20)) == list(range(-1, 19))
    calls = [float(file.name.split()[1]) for file in tmp_path.glob("call *")]
    assert sorted(calls) == sorted([5, *range(20)])


def test_the_time_limit_kills_the_run_and_its_solver(tmp_path):
    def frame(R, S):
        if R == 3:
            solver = subprocess.Popen(SLEEPER)
            (tmp_path / "pids").write_text(f"{os.getpid()} {solver.pid}")
            solver.wait()
        return R - S

    with fr.Model(frame, time_limit=1.5, on_error="failure", journal=tmp_path / "j") as model:
        assert evaluate(model, 2, 3, 4) == [1, -float("inf"), 3]
        for pid in (tmp_path / "pids").read_text().split():
            wait_for(lambda pid=pid: is_gone(int(pid)))
    assert fr.read_journal(tmp_path / "j").errors == ("", "passed time_limit=1.5 s", "")


def test_the_standard_process_pool_takes_lambdas_and_survives_a_crash():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert evaluate(fr.Model(lambda R, S: R - S, executor=pool), 2, 3) == [1, 2]
        model = fr.Model(
            lambda R, S: R if R > 2 else os._exit(1), executor=pool, on_error="failure"
        )
        assert evaluate(model, 2, 3) == [-float("inf"), 3]
        with pytest.raises(fr.EvaluationError, match="lost by the executor"):
            evaluate(fr.Model(lambda R, S: os._exit(1), executor=pool), 2)


ESCAPING = """
import ctypes, subprocess, sys, fastrel as fr
# One solver leads a new group, one a new session, and the third is an orphan as well.
SOLVER = "sh -c 'touch %s/pid\\\\ $$; exec sleep 600'" % sys.argv[2]
TEXT = f"timeout 600 {SOLVER} & setsid {SOLVER} & (setsid {SOLVER} &); wait"
def frame(R):
    subprocess.Popen(TEXT, shell=True)
    ctypes.PyDLL(None).sleep(600)  # with the GIL held
program = fr.Program(["sh", "-c", TEXT, "{{R}}"], read=print, folder=".")
model = fr.Model(program) if sys.argv[1] == "program" else fr.Model(frame, workers=1)
fr.Problem(model, {"R": fr.Normal(mean=0, std=1)}).evaluate(R=1)
"""


ESCAPING_ON_WINDOWS = """
import ctypes, subprocess, sys, fastrel as fr
SOLVER = "import os, sys, time; open(f'pid {os.getpid()}', 'w').close(); time.sleep(600)"
TEXT = f'''
import subprocess as s, sys
solver = [sys.executable, "-Sc", {SOLVER!r}]
s.Popen(solver, creationflags=s.CREATE_NEW_PROCESS_GROUP)
s.call([sys.executable, "-Sc", "import subprocess as s; s.Popen(%r)" % solver])
s.call(solver, creationflags=s.DETACHED_PROCESS)
'''
command = [sys._base_executable, "-Sc", "import os; os.chdir(%r)" % sys.argv[2] + TEXT]
def frame(R):
    subprocess.Popen(command)
    ctypes.PyDLL("kernel32").Sleep(600_000)  # with the GIL held
program = fr.Program([*command, "{{R}}"], read=print, folder=".")
model = fr.Model(program) if sys.argv[1] == "program" else fr.Model(frame, workers=1)
fr.Problem(model, {"R": fr.Normal(mean=0, std=1)}).evaluate(R=1)
"""


@pytest.mark.skipif(sys.platform not in ("linux", "win32"), reason="elsewhere an orphan escapes")
@pytest.mark.parametrize("kind", ["function", "program"])
def test_no_solver_outlives_a_killed_driver(kind, tmp_path):
    def solvers():
        return [int(file.name.split()[1]) for file in tmp_path.glob("pid *")]

    code = ESCAPING_ON_WINDOWS if WINDOWS else ESCAPING
    with subprocess.Popen([sys.executable, "-c", code, kind, tmp_path], cwd=tmp_path) as driver:
        try:
            wait_for(lambda: len(solvers()) == 3)
        finally:
            driver.kill()
    wait_for(lambda: all(map(is_gone, solvers())))


def test_other_systems_find_the_same_family(monkeypatch):
    monkeypatch.setattr(_guardian, "sys", types.SimpleNamespace(platform="darwin"))
    ps = mock.MagicMock(pid=9)
    ps.__enter__.return_value = ps
    ps.communicate.return_value = b"  1  0\n  5  1\n  8  6\n  6  5\n  7  1\n  9  5\n", None
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: ps)
    assert _guardian.descendants(5) == [6, 8]


def test_a_module_that_holds_much_memory_is_loaded_once(tmp_path, monkeypatch):
    (tmp_path / "large_mesh.py").write_text(
        "import os\n"
        f"TABLE = b'1' * 350_000_000 if os.getpid() != {os.getpid()} else b''\n"
        "def margin(R, S, pause=__import__('time').sleep):\n"
        "    pause(0.6)\n"
        "    return os.getpid()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with fr.Model(__import__("large_mesh").margin, workers=1) as model:
        assert len(set(evaluate(model, 1, 2, 3))) == 1


@pytest.mark.skipif(WINDOWS, reason="Windows has no such limit")
def test_a_worker_takes_one_descriptor_and_running_out_is_named():
    import resource

    gc.collect()
    before = psutil.Process().num_fds()
    with fr.Model(lambda R, S: R - S, workers=3, on_error="failure") as model:
        evaluate(model, *range(6))
        assert psutil.Process().num_fds() <= before + 3
        model.close()
        limits = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
        try:
            with pytest.raises(fr.EvaluationError, match=r"Too many open files.*lower workers="):
                evaluate(model, 2)
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        assert evaluate(model, 2) == [1]


def test_an_idle_worker_closes_its_files(tmp_path):
    def frame(R, S):
        sys.log = open(tmp_path / "log", "w")  # noqa: SIM115
        return sys.log.write("buffered")

    with fr.Model(frame, workers=1) as model:
        evaluate(model, 2)
    assert (tmp_path / "log").read_text() == "buffered"


class Drivers:
    """Starts analyses in processes of their own, all on one journal."""

    def __init__(self, folder):
        self.folder, self.journal, self.started = folder, folder / "runs.sqlite", []

    def start(self, **options):
        command = [sys.executable, DRIVER, json.dumps(options)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        group = {} if WINDOWS else {"process_group": 0}
        self.started.append(subprocess.Popen(command, cwd=self.folder, **group, **pipes))
        return self.started[-1]

    def result(self, driver):
        out, err = driver.communicate(timeout=PATIENCE)
        assert driver.returncode == 0, err
        return json.loads(out)

    def calls(self):
        """Return the value of R in each run that has begun."""
        return [float(file.name.split()[1]) for file in self.folder.glob("call *")]

    def expected(self):
        problem = fr.Problem(fr.Model(counted()[0]), VARIABLES)
        seed = fr.read_journal(self.journal).seed
        return fr.subset_simulation(problem, n=100, rng=seed).to_dict()


@pytest.fixture
def drivers(tmp_path):
    yield (drivers := Drivers(tmp_path))
    for driver in drivers.started:
        driver.kill()
        driver.communicate(timeout=PATIENCE)


def family(driver):
    return [child.pid for child in psutil.Process(driver.pid).children(recursive=True)]


@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
def test_a_driver_killed_again_and_again_resumes_to_the_same_result(drivers):
    """It dies in its first run, in a commit, among its workers' runs, and in a Markov chain."""
    moments = [{"die_in_run": 1}, {"die_in_commit": 20}, {"workers": 2}, {"die_in_run": 50}]
    for options in [*moments, {}]:
        held = set(fr.read_journal(drivers.journal)["R"]) if drivers.journal.exists() else set()
        before = Counter(drivers.calls())
        stall_after = before.total() + 35 if "workers" in options else None
        driver = drivers.start(**options, stall_after=stall_after)
        if "workers" in options:
            wait_for(lambda: len(list(drivers.folder.glob("stalled*"))) == 2)
            children = family(driver)
            kill(driver.pid)
            wait_for(lambda children=children: all(map(is_gone, children)))
        assert driver.wait(PATIENCE) == (KILLED if options else 0)
        new = Counter(drivers.calls()) - before
        assert new and held.isdisjoint(new)
    assert drivers.result(driver) == drivers.expected()
    # Only runs that were in flight have been made twice.
    assert len(drivers.calls()) - len(fr.read_journal(drivers.journal)) <= 1 + 1 + 4 + 1


def test_ctrl_c_leaves_no_child_process(drivers):
    """The driver catches the interrupt and lives on, as a notebook does."""
    driver = drivers.start(workers=2, stall_after=10)
    wait_for(lambda: len(list(drivers.folder.glob("stalled*"))) == 2)
    busy = [int(pid) for file in drivers.folder.glob("stalled*") for pid in file.name.split()[1:]]
    children = family(driver)
    assert set(busy) <= set(children) and len(busy) == 4
    if WINDOWS:  # there, Ctrl-C can be sent only to all on the console, including the tests
        (drivers.folder / "interrupt").touch()
    else:
        os.killpg(driver.pid, signal.SIGINT)
    assert driver.stdout.readline() == "interrupted\n"
    wait_for(lambda: all(map(is_gone, busy)))
    (drivers.folder / "leave").touch()
    assert driver.communicate(timeout=PATIENCE) == ("", "")
    wait_for(lambda: all(map(is_gone, children)))
    assert len(fr.read_journal(drivers.journal)) == len(drivers.calls()) - 2


@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
def test_two_analyses_share_one_journal(drivers):
    pair = [drivers.start(company=2) for _ in range(2)]
    assert [drivers.result(driver) for driver in pair] == [drivers.expected()] * 2
    runs = fr.read_journal(drivers.journal)
    assert set(runs["R"]) == set(drivers.calls())
    assert len(set(zip(runs["R"], runs["S"], strict=True))) == len(runs)  # differences share an R
    assert (runs.g == runs["R"] - runs["S"]).all()


@pytest.mark.skipif(WINDOWS, reason="Windows cannot limit a process' files")
def test_a_full_disk_is_a_clear_error(drivers):
    driver = drivers.start(largest_file=20_000)
    error = driver.communicate(timeout=PATIENCE)[1]
    assert "InputError: cannot write the journal" in error and "the disk is full" in error
    assert len(fr.read_journal(drivers.journal)) == len(drivers.calls()) - 1 > 0
