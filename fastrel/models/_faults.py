"""Tell a fault of the machine or the code from a run that failed, which may mean collapse."""

import errno
import locale
import os
import signal
import subprocess
import traceback

from fastrel._errors import InputError


class SetupFault(InputError):
    """A run could not be prepared, whatever the structure would have done."""


_NOT_STRUCTURAL = (ImportError, NameError, SyntaxError, MemoryError, SetupFault)
SIGNALLED = 128  # a shell adds this to the number of the signal that ended a program
# A solver that goes wrong aborts or touches bad memory. These come from the out-of-memory killer,
# a queueing system, a person, a limit on file sizes, or a processor that it was not built for.
_SIGNALS_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT", "SIGXFSZ", "SIGILL")
_MACHINE_STATUSES = {
    126: "a program could not be executed",
    127: "a program or library was not found",
    9009: "a program was not found",  # by cmd.exe; the rest are Windows' own
    0x40010004: "ended as Windows shut down",
    0xC0000017: "out of memory",
    0xC000001D: "built for another processor",
    0xC000007B: "a library is for another processor",
    0xC000012D: "out of memory",
    0xC0000135: "a library was not found",
    0xC0000139: "a library is of another version",
    0xC000013A: "interrupted",
    0xC0000142: "a library could not start",
    0xC000026B: "ended as the user logged off",
}
# What a solver prints, through strerror, when the system refuses it. The sentences are too
# particular to turn up in a solver's own log, which "Permission denied" or "No such file" may.
_MACHINE_ERRORS = ("ENOSPC", "EDQUOT", "ESTALE", "EMFILE", "ENFILE", "ENOMEM", "EROFS", "EIO")
_WINDOWS_WORDS = {  # cmd.exe may end with status 1, whatever went wrong
    "not recognized as an internal or external command": (errno.ENOENT, "a program was not found"),
    "There is not enough space on the disk": (errno.ENOSPC, os.strerror(errno.ENOSPC)),
    "The paging file is too small": (errno.ENOMEM, "out of memory"),
    "The specified network name is no longer available": (errno.EIO, "a network drive has gone"),
}
_MACHINE_WORDS = _WINDOWS_WORDS | {
    os.strerror(code): (code, os.strerror(code))
    for code in (getattr(errno, name) for name in _MACHINE_ERRORS if hasattr(errno, name))
    if not os.strerror(code).startswith("Unknown error")  # Windows has no words for some
}


def _signal_name(status: int) -> str | None:
    try:
        return signal.Signals(-status if status < 0 else status - SIGNALLED).name
    except ValueError:
        return None


def status_words(status: int) -> str:
    """Return how a process ended, for a message."""
    meaning = _MACHINE_STATUSES.get(status) or _signal_name(status)
    if status < 0:
        return meaning or f"signal {-status}"
    return f"exit status {status}" + (f", {meaning}" if meaning else "")


def is_machine_status(status: int) -> bool:
    return status in _MACHINE_STATUSES or _signal_name(status) in _SIGNALS_FROM_OUTSIDE


def printed_text(printed: bytes) -> str:
    """Read a program's output: each line as UTF-8 if it can be, else in the system's code page."""
    lines = []
    for line in printed.splitlines():
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode(locale.getencoding(), errors="replace"))
    return "\n".join(lines)


def machine_error_in(printed: str | bytes | None) -> OSError | None:
    """Return the error of the system that a program's output reports, if any."""
    text = printed_text(printed) if isinstance(printed, bytes) else printed or ""
    return next((OSError(*error) for words, error in _MACHINE_WORDS.items() if words in text), None)


def is_machine_fault(error: BaseException) -> bool:
    """Whether an exception, or one that led to it, says nothing about the structure."""
    pending: list[BaseException | None] = [error]
    seen = set()
    while pending:
        if (link := pending.pop()) is None or id(link) in seen:
            continue
        if _is_fault_itself(link):
            return True
        seen.add(id(link))
        pending.append(link.__cause__ if link.__suppress_context__ else link.__context__)
        if isinstance(link, BaseExceptionGroup):
            pending += link.exceptions
    return False


def _is_fault_itself(error: BaseException) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        printed = map(machine_error_in, (error.stderr, error.output))
        return is_machine_status(error.returncode) or any(printed)
    if isinstance(error, FileNotFoundError):
        # A solver that diverges leaves no results to open, which is how many a script finds out.
        frames = traceback.walk_tb(error.__traceback__)
        starting = any(frame.f_globals.get("__name__") == "subprocess" for frame, _ in frames)
        return starting or (error.errno is not None and error.filename is None)
    if isinstance(error, TimeoutError):  # without a number, it is the function's own time limit
        return error.errno is not None
    return isinstance(error, (OSError, *_NOT_STRUCTURAL))
