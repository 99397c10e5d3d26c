"""One seed gives the same bits serially, on processes and on a real Dask cluster."""

import ctypes
import math
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference.costly import PATIENCE, VARIABLES, WINDOWS, evaluate, kill, wait_for
from reference.frames import chung_frame
from reference.marks import at_a_coarse_step
from reference.moment_frames import FRAMES, building_of, shaking
from reference.problems import build

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import sfem
from fastrel._kernels.executors import submit_to

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or it still takes port 8787
        local_directory=tmp_path_factory.mktemp("dask"),
    )
    with cluster, distributed.Client(cluster, timeout=PATIENCE) as client:
        yield client


@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
def test_a_model_gives_the_same_bits_everywhere(client):
    def analyses(**options):
        with fr.Model(lambda R, S: math.log(R) - S / 3.5 + 0.01 * math.sin(S), **options) as model:
            problem = fr.Problem(model, VARIABLES)
            return [
                fr.form(problem),
                fr.importance_sampling(problem, n=40, rng=3),
                fr.subset_simulation(problem, n=30, rng=3),
                fr.active_learning(problem, rng=3),
            ]

    serial = analyses()
    assert all(result.pf > 0 for result in serial)
    assert analyses(workers=2) == serial
    assert analyses(executor=client.get_executor()) == serial


@at_a_coarse_step
def test_the_samplers_give_the_same_bits_on_the_cluster(client):
    ground = dyn.KanaiTajimi(intensity=2.87e-3, frequency=3.0, damping=0.6, duration=4.0, dt=0.02)
    linear = dyn.Oscillator(period=0.5, damping=fr.Normal(mean=0.05, cov=0.1))
    yielding = dyn.Oscillator(period=0.5, damping=0.05, yield_force=2.0)
    field = sfem.RandomField(cov=0.1, length=3.0, per_member=True)
    untraced = fr.Problem(lambda R, S: float(R) - S, VARIABLES)
    samplers = [
        lambda **on: fr.monte_carlo(build("RP14"), target_cov=0.05, **on),
        lambda **on: fr.monte_carlo(untraced, n=2000, **on),
        lambda **on: dyn.first_passage(linear, ground, 0.04, n=2000, **on),
        lambda **on: dyn.first_passage(yielding, ground, 0.02, method="monte_carlo", n=4000, **on),
        lambda **on: sfem.variability(chung_frame(), field, n=4000, **on),
    ]
    executor = client.get_executor()
    submit, sent = executor.submit, []
    executor.submit = lambda *args: sent.append(None) or submit(*args)
    for sampler in samplers:
        sent.clear()
        there, here = sampler(rng=2, executor=executor), sampler(rng=2, threads=1)
        # Why a function was called point by point is found out where it runs.
        assert there.to_dict() | {"reason": ""} == here.to_dict() | {"reason": ""}
        assert sent


def test_frames_give_the_same_bits_on_the_cluster(client):
    strengths = dyn.ModelFactor(np.linspace(0.6, 1.4, 10), on="yield_force")
    frames = building_of(FRAMES["frame_2x1"], factors={"strength": strengths})
    there, here = (
        dyn.peak_response(frames, shaking(1.0), [2, 10, 50], **options)
        for options in ({"executor": client.get_executor()}, {"threads": 1})
    )
    assert there == here
    assert 0 < here.collapsed.sum() < 30


def test_runs_that_meet_in_one_worker_do_not_share_a_process(client, tmp_path):
    """OpenSees keeps one model for a whole process."""

    def meet(R, S):
        (tmp_path / str(R)).touch()
        deadline = time.monotonic() + PATIENCE
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return os.getpid()

    worker, pid = next(iter(client.run(os.getpid).items()))
    pids = evaluate(fr.Model(meet, executor=client.get_executor(workers=[worker])), 1, 2)
    assert len({*pids, pid, os.getpid()}) == 4


@pytest.mark.skipif(WINDOWS, reason="it holds the GIL by opening a FIFO")
def test_a_worker_answers_while_a_solver_holds_the_gil(client, tmp_path):
    """One that cannot answer sends no heartbeat either, and is killed after Dask's worker-ttl."""
    os.mkfifo(gate := tmp_path / "gate")

    def frame(R, S):
        (tmp_path / "begun").touch()
        ctypes.PyDLL(None).open(bytes(gate), os.O_RDONLY)  # waits for a writer
        return R - S

    with ThreadPoolExecutor(2) as threads:
        result = threads.submit(evaluate, fr.Model(frame, executor=client), 3)
        wait_for((tmp_path / "begun").exists)
        try:
            assert len(threads.submit(client.run, os.getpid).result(PATIENCE)) == 2
        finally:
            gate.write_bytes(b"")
        assert result.result() == [2]


def test_stopping_early_logs_nothing(client, caplog):
    """A cancellation meets tasks that wait, that run, and whose results are on their way."""
    executor = client.get_executor(pure=False)
    for pause in (0, 0.005, 0.01, 0.02, 0.04) * 2:
        futures = [submit_to(executor, bytes, 10**5) for _ in range(16)]
        futures[0].result(PATIENCE)
        time.sleep(pause)
        for future in futures:
            future.cancel()
    with pytest.raises(ZeroDivisionError):
        submit_to(executor, divmod, 1, 0).result(PATIENCE)
    assert not [record for record in caplog.records if record.name.startswith("tornado")]


def test_a_program_runs_on_the_cluster(client):
    echo = fr.Program(
        [sys.executable, "-Sc", "print({{R}}, {{S}})"],
        read=lambda folder: [*map(float, (folder / "stdout.txt").read_text().split())],
    )
    model = fr.Model(echo, outputs=["r", "s"], executor=client)
    assert evaluate(model.limit_state("r - s"), 2, 3) == [1, 2]


def test_errors_and_retries(client, tmp_path):
    def licensed(R, S):
        if not (tmp_path / str(R)).exists():
            (tmp_path / str(R)).touch()
            raise OSError("no licence")
        return R - S

    assert evaluate(fr.Model(licensed, executor=client, retries=1), 2, 3) == [1, 2]
    with pytest.raises(fr.EvaluationError, match="R=4, S=1 raised OSError: no licence"):
        evaluate(fr.Model(licensed, executor=client), 4)
    lock = threading.Lock()
    with pytest.raises(fr.InputError, match="cannot be sent to another process"):
        evaluate(fr.Model(lambda R, S: lock.locked() + R - S, executor=client), 2)


def test_only_the_guilty_run_is_counted_as_failure(client, tmp_path):
    def frame(R, S):
        if R == 3:
            os._exit(1)
        time.sleep(600 if R == 4 else 0)
        return R - S

    options = {"time_limit": 1.5, "on_error": "failure", "journal": tmp_path / "j"}
    model = fr.Model(frame, executor=client, **options)
    assert evaluate(model, 2, 3, 4, 5) == [1, -math.inf, -math.inf, 4]


@pytest.mark.parametrize("victim", ["run", "worker"])
def test_a_killed_dask_worker_loses_nothing(client, tmp_path, victim):
    if WINDOWS and victim == "run":
        pytest.skip("Windows does not tell a process that was killed from one that failed")

    def frame(R, S):
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            kill(os.getpid() if victim == "run" else pid)
            time.sleep(600)
        return R - S

    worker, pid = next(iter(client.run(os.getpid).items()))
    executor = client.get_executor(workers=[worker], allow_other_workers=True)
    model = fr.Model(frame, executor=executor, journal=tmp_path / "j")
    assert evaluate(model, 2) == [1]
    assert (tmp_path / "killed").exists()
    assert evaluate(model, 2, 3, 4) == [1, 2, 3]


def test_a_collapse_ida_gives_the_same_bits_on_a_cluster(client):
    strength = fr.Lognormal(mean=1.0, cov=0.2)
    pier = dyn.Oscillator(period=1.0, yield_force=strength, height=3.0, gravity_load=10.0)
    job = pier, [shaking(3.0, seed=seed) for seed in range(3)]
    options = {"limit": "collapse", "n_structures": 8, "rng": 1}
    assert fr.fragility.ida(*job, **options, executor=client) == fr.fragility.ida(*job, **options)
