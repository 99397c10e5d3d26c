import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastrel import InputError
from fastrel._kernels.runner import run_blocks, thread_count


def uneven(block):
    time.sleep(0.001 * (1 + block % 3))
    if block == 30:
        raise KeyError(block)
    return block, threading.get_ident()


@pytest.fixture(params=[1, 2, 7, "executor"])
def options(request):
    before = threading.active_count()
    if request.param == "executor":
        with ThreadPoolExecutor(3) as pool:
            yield {"executor": pool}
    else:
        yield {"threads": request.param}
    assert threading.active_count() == before


def test_results_come_in_order_until_the_first_error(options):
    seen = []
    with pytest.raises(KeyError):
        run_blocks(uneven, 10**12, seen.append, **options)
    blocks, threads = zip(*seen, strict=True)
    assert blocks == tuple(range(30))
    assert (len(set(threads)) > 1) == (options.get("threads") != 1)


def test_an_error_after_the_stop_is_not_raised(options):
    seen = []
    run_blocks(uneven, 100, lambda result: seen.append(result) or result[0] == 29, **options)
    assert len(seen) == 30


def test_the_bar_shows_only_when_asked_or_watched(capsys):
    run_blocks(int, 3, label="counting")
    assert capsys.readouterr().err == ""
    run_blocks(int, 3, label="counting", progress=True)
    assert "counting" in capsys.readouterr().err


def test_the_thread_count_follows_the_environment(monkeypatch):
    monkeypatch.delenv("FASTREL_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert thread_count() == 5
    monkeypatch.setenv("FASTREL_NUM_THREADS", "3")
    assert (thread_count(), thread_count(9)) == (3, 9)
    monkeypatch.setenv("FASTREL_NUM_THREADS", "many")
    with pytest.raises(InputError, match="FASTREL_NUM_THREADS"):
        thread_count()


def test_ctrl_c_is_seen_whichever_thread_receives_it():
    """On Windows that is never the main thread."""

    def task(block):
        if block == 50:
            threading.Thread(target=signal.raise_signal, args=[signal.SIGINT]).start()
        time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        run_blocks(task, 60_000, threads=3)


@pytest.mark.skipif(os.name != "posix", reason="Windows sends Ctrl-C only to a whole console")
def test_ctrl_c_ends_a_job_that_would_take_days():
    code = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import fastrel.cli, fastrel._kernels.progress as p\n"
        "p.Progress.advance = lambda self: print(flush=True)\n"
        "sys.exit(fastrel.cli.main('first-passage -n 1e12 --threads 3'.split()))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            for _ in range(10):
                child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[1] == "fastrel: error: interrupted\n"
        finally:
            child.kill()
    assert child.returncode == 130
