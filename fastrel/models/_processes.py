"""Worker processes that can each be stopped alone, and that never outlive their owner.

They are not a pool. In one, a crash or a time limit would end every run in progress, and nobody
could say which point was to blame. Each costs its owner one file descriptor.
"""

import contextlib
import errno
import functools
import math
import multiprocessing.spawn
import os
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Mapping
from concurrent.futures import CancelledError
from typing import Any

from fastrel.models._faults import is_machine_status, status_words
from fastrel.models._runs import CannotLoad, Outcome, Packed, raised
from fastrel.models._worker import BEGUN, Request

WAKE_SECONDS = 0.2  # Windows cannot interrupt an endless wait
_LEAVING_SECONDS = 2.0  # for an idle worker to close its files, before it is killed
_START = (
    "import sys; sys.path[:] = sys.argv[3:]; from fastrel.models._worker import main; "
    "main(int(sys.argv[1]), int(sys.argv[2]))"
)
_STARTING = threading.Lock()  # a start takes several descriptors for a moment


class _Child:
    """A worker's process, the channel to it, and the means to end it with all that it started."""

    def __init__(self) -> None:
        self._owner, self._ending = os.getpid(), threading.Lock()
        self._job: int | None = None
        with _STARTING, contextlib.ExitStack() as undo:
            self.channel, far_end = multiprocessing.Pipe()
            undo.callback(self.channel.close)
            with far_end:
                self._process = self._start(far_end.fileno(), undo)
            undo.pop_all()

    def _start(self, handle: int, undo: contextlib.ExitStack) -> "subprocess.Popen[bytes]":
        # In a group of its own, it does not see the terminal's Ctrl-C: its owner decides.
        options: dict[str, Any]
        if sys.platform == "win32":
            from fastrel.models import _windows_job

            keeper = int.from_bytes(os.urandom(16))
            self._job = _windows_job.create(keeper)
            undo.callback(_windows_job.close, self._job)
            os.set_handle_inheritable(handle, True)
            options = {
                "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]}),
                "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
            }
        else:
            keeper, options = self._owner, {"pass_fds": [handle], "start_new_session": True}
        python = os.fsdecode(multiprocessing.spawn.get_executable())
        flags = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
        command = [python, *flags, "-c", _START, *map(str, [handle, keeper, *sys.path])]
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)

    def kill(self) -> None:
        """Begin to end it. Any thread may; the one that waits on the channel then sees it close."""
        with self._ending:
            self._process.terminate()
            if self._job is not None:
                from fastrel.models import _windows_job

                job, self._job = self._job, None
                _windows_job.close(job)

    def end(self, *, kill: bool = False) -> int:
        """Let it leave, or kill it, and return its exit status once all is over."""
        if self._owner != os.getpid():  # a forked copy: the process is its parent's
            return 0
        if not kill:
            with contextlib.suppress(OSError):
                self.channel.send(None)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_LEAVING_SECONDS)
        self.kill()
        self.channel.close()
        return self._process.wait()


class _Worker:
    """Makes one run at a time. Collecting this object ends its process."""

    def __init__(self) -> None:
        self.folder = os.getcwd()
        self.stopped = False
        self._holds = b""
        self._child = _Child()
        self.kill = self._child.kill
        self._finalizer = weakref.finalize(self, self._child.end)

    def stop(self, *, kill: bool = False) -> int:
        self.stopped = True
        return self._child.end(kill=kill) if self._finalizer.detach() else 0

    def _receive(self, deadline: float = math.inf) -> Any:
        channel = self._child.channel
        while not channel.poll(min(max(deadline - time.perf_counter(), 0), WAKE_SECONDS)):
            if time.perf_counter() >= deadline:
                raise TimeoutError
        return channel.recv()

    def _begin(self, packed: Packed, point: Mapping[str, Any]) -> None:
        if packed.digest == self._holds:
            request = Request(Packed(packed.digest, b""), point, [], [])
        else:
            request = Request(packed, point, sys.path, sys.argv)
        self._holds = b""
        try:
            self._child.channel.send(request)
            answer = self._receive()
        except (EOFError, OSError):
            how = status_words(self.stop())
            raise CannotLoad(
                f"a worker process died while loading the model's function ({how})"
            ) from None
        if answer is not BEGUN:
            raise answer
        self._holds = packed.digest

    def run(self, packed: Packed, point: Mapping[str, Any], time_limit: float | None) -> Outcome:
        self._begin(packed, point)  # starting up is not held against the run's time
        start, last_words = time.perf_counter(), ""
        try:
            while isinstance(answer := self._receive(start + (time_limit or math.inf)), str):
                last_words = answer
        except TimeoutError:
            answer = Outcome(error=f"passed time_limit={time_limit:g} s{last_words}")
            self.stop(kill=True)
        except (EOFError, OSError):
            status = self.stop()
            words = f"ended with the death of its worker process ({status_words(status)})"
            blameless = is_machine_status(status)
            answer = Outcome(error=words + last_words, blameless=blameless, died=True)
        if not isinstance(answer, Outcome):
            raise answer
        answer.seconds = answer.seconds or time.perf_counter() - start
        return answer


def _not_started(error: OSError) -> Outcome:
    outcome = raised(error, "could not start a worker process:", blameless=True)
    if error.errno in (errno.EMFILE, errno.ENFILE):
        outcome.error += "; lower workers=, or raise the limit on open files (ulimit -n)"
    return outcome


class Processes:
    """As many workers as there are threads that call ``run`` at once."""

    def __init__(self) -> None:
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._owner = os.getpid()
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, threading.Event | None] = {}

    def run(
        self,
        packed: Packed,
        point: Mapping[str, Any],
        time_limit: float | None,
        abandoned: threading.Event | None = None,
    ) -> Outcome:
        """Run the function in a worker. ``abandoned`` marks the runs that ``abandon`` ends."""
        while True:
            try:
                worker, fresh = self._take(abandoned)
            except OSError as error:
                return _not_started(error)
            try:
                if worker.folder == os.getcwd():
                    return worker.run(packed, point, time_limit)
                worker.stop()
            except CannotLoad:
                # One that was killed while it was idle is replaced, at no cost to this run.
                if fresh or not worker.stopped:
                    raise
            except BaseException:
                worker.stop(kill=True)
                raise
            finally:
                with self._lock:
                    del self._busy[worker]
                    if not (stopped := worker.stopped):
                        self._idle.append(worker)
                if stopped:  # perhaps by another thread, which has left it to be collected
                    worker.stop(kill=True)

    def _take(self, abandoned: threading.Event | None) -> tuple[_Worker, bool]:
        if self._owner != os.getpid():  # a forked copy: the workers are its parent's
            self._start_afresh()
        with self._lock:
            if abandoned is not None and abandoned.is_set():
                raise CancelledError
            fresh = not self._idle
            worker = _Worker() if fresh else self._idle.pop()
            self._busy[worker] = abandoned
        return worker, fresh

    def abandon(self, abandoned: threading.Event) -> None:
        """End the runs that were started with this event, and leave other analyses' alone."""
        with self._lock:
            abandoned.set()
            workers = [worker for worker, event in self._busy.items() if event is abandoned]
            for worker in workers:
                worker.stopped = True
                worker.kill()

    def close(self) -> None:
        """End the idle workers."""
        if self._owner == os.getpid():
            with self._lock:
                workers, self._idle = self._idle, []
            for worker in workers:
                worker.stop()


@functools.cache
def helpers() -> Processes:
    """Return the processes for runs that belong to no Model of this process."""
    return Processes()
