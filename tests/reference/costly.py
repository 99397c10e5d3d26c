"""What the tests of Models share: a small problem, a count of calls, and waiting for events."""

import sys
import time

import psutil

import fastrel as fr

VARIABLES = {"R": fr.Normal(mean=7, std=0.8), "S": fr.Normal(mean=5, std=0.6)}  # beta is 2
PATIENCE = 90  # seconds; only a test that fails waits this long
WINDOWS = sys.platform == "win32"
KILLED = 15 if WINDOWS else -9  # the exit status after `kill`
SLEEPER = [sys.executable, "-Sc", "import time; time.sleep(600)"]


def counted():
    """Return the margin R - S, and the list of the points at which it has been called."""
    calls = []

    def margin(R, S):
        calls.append((R, S))
        return R - S

    return margin, calls


def evaluate(model, *strengths):
    """Return g at these values of R, with S = 1."""
    return fr.Problem(model, VARIABLES).evaluate(R=list(strengths), S=1.0).tolist()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited event did not happen"
        time.sleep(0.01)
    return value


def kill(pid=None):
    """End a process, or this one, with no chance to tidy up."""
    psutil.Process(pid).kill()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
