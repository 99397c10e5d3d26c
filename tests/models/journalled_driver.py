"""An analysis for tests to kill, interrupt and resume. Its one argument is JSON options."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import psutil

import fastrel as fr
from fastrel.models import _journal

OPTIONS = json.loads(sys.argv[1])
COUNTS = {"die_in_run": 0, "die_in_commit": 0}


def die_on_cue(moment):
    COUNTS[moment] += 1
    if COUNTS[moment] == OPTIONS.get(moment):
        psutil.Process().kill()


def wait_for(condition):
    while not condition():
        time.sleep(0.005)


def margin(R, S):
    Path(f"call {R!r} {os.urandom(4).hex()}").touch()  # Windows loses appends to one file
    die_on_cue("die_in_run")
    if (most := OPTIONS.get("stall_after")) and len(list(Path().glob("call *"))) > most:
        solver = subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(600)"])
        Path(f"stalled {os.getpid()} {solver.pid}").touch()
        if sys.platform == "linux":
            ctypes.PyDLL(None).sleep(600)  # holding the GIL
        solver.wait()
    return R - S


def record_or_die(entries, runs, record=_journal.Entries.record):
    """Die with a change half written to the file."""
    if COUNTS["die_in_commit"] + 1 == OPTIONS.get("die_in_commit"):
        with entries._file.transaction(write=True) as connection:
            connection.execute("PRAGMA cache_size = 1")
            connection.execute("UPDATE runs SET error = zeroblob(20000)")
            die_on_cue("die_in_commit")
    die_on_cue("die_in_commit")
    return record(entries, runs)


def interrupt_on_cue():
    wait_for(Path("interrupt").exists)
    signal.raise_signal(signal.SIGINT)


if sys.platform == "win32":
    threading.Thread(target=interrupt_on_cue, daemon=True).start()
_journal.Entries.record = record_or_die
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell job ignores it
warnings.simplefilter("ignore", fr.FastrelWarning)
variables = {"R": fr.Normal(mean=7, std=0.8), "S": fr.Normal(mean=5, std=0.6)}
model = fr.Model(margin, workers=OPTIONS.get("workers"), journal="runs.sqlite")
problem, method = fr.Problem(model, variables), fr.subset_simulation
if "largest_file" in OPTIONS:
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (OPTIONS["largest_file"],) * 2)
if "company" in OPTIONS:
    Path(f"ready {os.getpid()}").touch()
    wait_for(lambda: len(list(Path().glob("ready*"))) == OPTIONS["company"])
try:
    print(json.dumps(method(problem, n=100).to_dict()))
except KeyboardInterrupt:
    print("interrupted", flush=True)
    wait_for(Path("leave").exists)
