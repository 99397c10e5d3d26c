"""What a worker process does: load a model's function, and run it at the points that it is sent.

To a `Request` it answers `BEGUN`, then any last words, then the `Outcome`; or with an exception.
"""

import contextlib
import os
import sys
from collections.abc import Mapping
from multiprocessing import connection
from typing import Any, NamedTuple

from fastrel.models._runs import ModelFunction, Packed, run_here, unpack

BEGUN = True
_IDLE_SECONDS = 60  # an idle worker leaves, and is started again when it is needed

_loaded: dict[bytes, ModelFunction] = {}
_to_owner: list[Any] = []  # in a worker, its channel


class Request(NamedTuple):
    """A run. ``packed`` has no content if the worker holds that function already."""

    packed: Packed
    point: Mapping[str, Any]
    path: list[str]
    argv: list[str]


def load(packed: Packed) -> ModelFunction:
    """Rebuild the function, once, so that what it caches lasts between runs."""
    if packed.digest not in _loaded:
        _loaded.clear()
        _loaded[packed.digest] = unpack(packed)
    return _loaded[packed.digest]


def is_worker() -> bool:
    """Whether what this process starts will be ended with it."""
    return bool(_to_owner)


def leave_last_words(text: str) -> None:
    """Give the owner something to add to its report, should this run be killed."""
    for channel in _to_owner:
        channel.send(text)


def main(handle: int, keeper: int) -> None:
    """Serve until told to leave. ``keeper`` is a job's number on Windows, else the owner's id."""
    if sys.platform == "win32":
        from fastrel.models import _windows_job

        _windows_job.join(keeper)
        os.set_handle_inheritable(handle, False)
        channel = connection.PipeConnection(handle)
    else:
        from fastrel.models._guardian import fork_worker

        fork_worker(handle, keeper)
        os.set_inheritable(handle, False)
        channel = connection.Connection(handle)
    _to_owner.append(channel)
    with contextlib.suppress(EOFError, ConnectionError):
        while channel.poll(_IDLE_SECONDS) and (request := channel.recv()) is not None:
            channel.send(_answer(request, channel))


def _answer(request: Request, channel: Any) -> Any:
    try:
        if request.packed.content:
            sys.path[:], sys.argv[:] = request.path, request.argv
        function = load(request.packed)
        channel.send(BEGUN)
        return run_here(function, request.point)
    except (Exception, KeyboardInterrupt) as error:
        return error
    finally:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()
