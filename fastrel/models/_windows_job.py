"""On Windows: a job object, whose processes the system ends when its last handle closes.

Only the owner keeps a handle, so a worker and its solvers end however the owner does. The worker
finds the job by a number in its name: an inherited handle would also stay with the launcher that a
virtual environment puts between the two, and so outlast the owner.
"""

import ctypes
import functools
from typing import Any

_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000
_ASSIGN_PROCESS = 0x0001  # the one right that a worker needs
_THIS_PROCESS = -1  # what GetCurrentProcess returns


class _ExtendedLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    class _Basic(ctypes.Structure):
        _fields_ = (
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("working_set", ctypes.c_size_t * 2),
            ("process_limit", ctypes.c_uint32),
            ("affinity", ctypes.c_size_t),
            ("classes", ctypes.c_uint32 * 2),
        )

    _fields_ = (("basic", _Basic), ("io", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))


@functools.cache
def _kernel32() -> Any:
    library = vars(ctypes)["WinDLL"]("kernel32", use_last_error=True)
    for function in (library.CreateJobObjectW, library.OpenJobObjectW):
        function.restype = ctypes.c_void_p  # the default would cut it to 32 bits
    return library


def _call(name: str, *arguments: Any) -> int:
    if not (result := getattr(_kernel32(), name)(*arguments)):
        raise vars(ctypes)["WinError"](vars(ctypes)["get_last_error"]())
    return int(result)


def _name(number: int) -> str:
    return f"fastrel-job-{number}"


def create(number: int) -> int:
    """Return the handle of a new job. The number must be like no other on this machine."""
    job, limits = _call("CreateJobObjectW", None, _name(number)), _ExtendedLimits()
    limits.basic.flags = _KILL_ON_JOB_CLOSE
    information = _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
    try:
        _call("SetInformationJobObject", ctypes.c_void_p(job), *information)
    except OSError:
        close(job)
        raise
    return job


def join(number: int) -> None:
    """Put this process in the job, and keep no handle to it.

    A worker joins by itself because, in a virtual environment, its owner knows only a launcher.
    """
    job = _call("OpenJobObjectW", _ASSIGN_PROCESS, False, _name(number))
    _call("AssignProcessToJobObject", ctypes.c_void_p(job), ctypes.c_void_p(_THIS_PROCESS))
    close(job)


def close(job: int) -> None:
    _call("CloseHandle", ctypes.c_void_p(job))
