"""Time fastrel beside a peer, turn and turn about, and print one table of ratios."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"  # read when NumPy and the peers are first imported

import json  # noqa: E402
import multiprocessing  # noqa: E402
import platform  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from importlib import metadata  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from reference.marks import at_a_coarse_step, to_the_last_sample  # noqa: E402

REPORTS = {}  # each benchmark's rows, by its name
SAVED = Path(__file__).resolve().parents[1] / "build" / "bench.json"  # for publish.py
PEERS = (
    "numpy",
    "scipy",
    "numba",
    "openturns",
    "openseespy",
    "gmspy",
    "pystra",
    "pyfragility",
    "pyrotd",
    "jax",
)


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        if seconds >= size or unit == "ns":
            return f"{seconds / size:,.{0 if seconds / size >= 100 else 2}f} {unit}"


class Table:
    """What a benchmark reports to. A missed target is printed, never asserted."""

    def __init__(self):
        self.rows = []

    def _add(self, kind, *cells, target="", missed=False):
        self.rows.append({"kind": kind, "cells": cells, "target": target, "missed": bool(missed)})

    def times(self, *calls, rounds=5):
        """Return each call's shortest time over interleaved rounds: noise only ever adds time."""
        best = [float("inf")] * len(calls)
        for _ in range(rounds):
            for index, call in enumerate(calls):
                start = time.perf_counter()
                call()
                best[index] = min(best[index], time.perf_counter() - start)
        return best

    def ratio(self, job, peer, ours, theirs, *, target=None, at_most=False):
        """Report two times for the same work; ``at_most`` reports our cost relative to theirs."""
        value = ours / theirs if at_most else theirs / ours
        shown = f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}x"
        goal = "" if target is None else f"{'<= ' if at_most else ''}{target:,g}x"
        missed = target is not None and (value > target if at_most else value < target)
        shown += " the cost" if at_most else ""
        cells = job, peer, duration(ours), duration(theirs), shown
        self._add("cost" if at_most else "peer", *cells, target=goal, missed=missed)

    def threads(self, job, run, *, target=1.8):
        """Time ``run(threads)``, and the most that two cores give this job when nothing is shared.

        It takes many rounds, because both cores are seldom undisturbed at once.
        """
        context = multiprocessing.get_context("fork")
        here, there = context.Pipe()

        def seconds(threads):
            return self.times(lambda: run(threads), rounds=1)[0]

        def serve():
            while there.recv():
                there.send(seconds(1))

        def apart():
            here.send(True)
            return 1 / (1 / seconds(1) + 1 / here.recv())

        other = context.Process(target=serve, daemon=True)
        other.start()
        rounds = [(seconds(2), seconds(1), apart()) for _ in range(20)]
        here.send(False)
        other.join()
        two, one, both = map(min, zip(*rounds, strict=True))
        peer = f"one thread (two processes: {one / both:.2f}x)"
        self.ratio(f"{job}, two threads", peer, two, one, target=target)
        self.rows[-1]["kind"] = "threads"

    def limit(self, kernel, seconds, operations, traffic, working_set, peak, bandwidth):
        """Report a unit of work's time beside the least that its operations and bytes allow."""
        least, bound = max((operations / peak, "arithmetic"), (traffic / bandwidth, "bandwidth"))
        counts = (f"{x:,.{0 if x >= 10 else 1}f}" for x in (operations, traffic))
        rates = f"{peak / 1e9:.0f}", f"{bandwidth / 1e9:.0f} at {working_set / 1024:,.0f} KiB"
        share = f"{least / seconds:.0%}"
        self._add("limit", kernel, *counts, *rates, duration(seconds), bound, share)

    def memory(self, job, code, *, target_mb):
        """Report the peak resident memory of a new Python process that runs ``code`` (Linux)."""
        report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        command = [sys.executable, "-c", f"{code}\n{report}"]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        peak = int(output.split()[-1]) * 1024 / 1e6
        cells = job, "", f"{peak:.0f} MB", "", ""
        self._add("memory", *cells, target=f"< {target_mb} MB", missed=peak >= target_mb)


@pytest.fixture
def table(request):
    table = Table()
    yield table
    REPORTS[request.node.nodeid] = table.rows


@pytest.fixture(scope="session")
def records():
    default = Path(__file__).resolve().parents[2] / "shared" / "records"
    folder = Path(os.environ.get("FASTREL_TEST_RECORDS", default))
    if not folder.is_dir():
        pytest.skip(f"no records in {folder}; set FASTREL_TEST_RECORDS")
    return folder


def processor():
    info = Path("/proc/cpuinfo")
    if not info.exists():
        return platform.processor()
    return info.read_text().partition("model name")[2].splitlines()[0].strip("\t :")


def pytest_collection_modifyitems(items):
    """A benchmark does the same work as its peer, so it takes the peer's step."""
    for item in items:
        if item.path.name.startswith("bench_"):
            item.add_marker(at_a_coarse_step)
            item.add_marker(to_the_last_sample)


def machine():
    from fastrel._kernels import LEVEL

    installed = {d.name.lower(): d.version for d in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PEERS if name in installed)
    python = platform.python_version()
    return f"{processor()}, {os.cpu_count()} cores, {LEVEL}; Python {python}, {versions}"


@pytest.hookimpl(optionalhook=True)
def pytest_benchmark_update_machine_info(machine_info):
    """A saved run means little without the CPU level that its kernels took."""
    import fastrel
    from fastrel._kernels import LEVEL

    machine_info["fastrel"] = {"version": fastrel.__version__, "level": LEVEL}


def pytest_terminal_summary(terminalreporter):
    rows = [row for report in REPORTS.values() for row in report]
    if not rows:
        return
    write = terminalreporter.write_line
    write(f"\n{machine()}\n")
    write("| Job | Beside | fastrel | Other | Ratio | Target |\n|---|---|---|---|---|---|")
    for row in rows:
        if row["kind"] != "limit":
            write(f"| {' | '.join(row['cells'])} | {row['target']}{' (missed)' * row['missed']} |")
    if limits := [row["cells"] for row in rows if row["kind"] == "limit"]:
        counts = "Operations | Bytes | Peak (GFLOP/s) | Reading (GB/s)"
        write(f"\n| Kernel and unit | {counts} | Time | Limit | Share |\n{'|---' * 8}|")
        for cells in limits:
            write(f"| {' | '.join(cells)} |")
    # A run of some benchmarks replaces only their rows.
    earlier = json.loads(SAVED.read_text(encoding="utf-8")) if SAVED.exists() else {}
    SAVED.parent.mkdir(exist_ok=True)
    SAVED.write_text(json.dumps(earlier | REPORTS, indent=1), encoding="utf-8")
