"""Run a command in a folder, so that it cannot outlive this process, and say why it failed."""

import functools
import os
import subprocess
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from fastrel._errors import EvaluationError
from fastrel.limit_state._internal import Signature
from fastrel.models._faults import is_machine_status, machine_error_in, printed_text, status_words
from fastrel.models._processes import helpers
from fastrel.models._runs import ModelFunction, Packed, pack
from fastrel.models._worker import is_worker

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_TAIL_BYTES = 4096
_LINES_IN_A_NOTE = 10
_LONGEST_LINE = 160
_PROBE_BYTES = 2**16  # more than the blocks that a full disk may still have begun


def _call(command: list[str], folder: str, stdin: str | None, env: dict[str, str] | None) -> float:
    # Files, not pipes: they hold any amount, and what a killed run had printed.
    with (
        open(os.path.join(folder, STDOUT), "wb") as out,
        open(os.path.join(folder, STDERR), "wb") as err,
        open(os.path.join(folder, stdin) if stdin else os.devnull, "rb") as source,
    ):
        status = subprocess.call(command, stdin=source, stdout=out, stderr=err, cwd=folder, env=env)
    return float(status)


@functools.cache
def _packed_call() -> Packed:
    return pack(ModelFunction(Signature(_call), None), by_value=False)


def launch(
    command: Sequence[str], folder: Path, stdin: str | None, environment: Mapping[str, str]
) -> int:
    """Return the exit status. Outside a worker, one is borrowed just to start the command."""
    if is_worker():
        env = {**os.environ, **environment} if environment else None
        return int(_call(list(command), str(folder), stdin, env))
    arguments = {"command": list(command), "folder": str(folder), "stdin": stdin}
    outcome = helpers().run(_packed_call(), {**arguments, "env": os.environ | environment}, None)
    if outcome.error:
        raise OSError(f"starting {command[0]} {outcome.error}") from outcome.exception
    return int(outcome.g)


def _tail(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            return printed_text(file.read())
    except FileNotFoundError:
        return ""


def last_lines(folder: Path) -> list[str]:
    """Return the end of what the program printed, with standard error last."""
    lines = (
        line.strip() for name in (STDOUT, STDERR) for line in _tail(folder / name).splitlines()
    )
    return [line[:_LONGEST_LINE] for line in lines if line][-_LINES_IN_A_NOTE:]


def check_status(name: str, status: int, success: Collection[int], folder: Path) -> None:
    """Raise an OSError if the machine ended the program, and an EvaluationError if it failed."""
    if status not in success:
        words = f"{name} ended with {status_words(status)}"
        if lines := last_lines(folder):
            words += f", after printing {lines[-1]!r}"
        raise OSError(words) if is_machine_status(status) else EvaluationError(words)


def check_machine(folder: Path) -> None:
    """After a failed run, raise the error of the system that may lie behind it.

    On a full disk a solver can neither finish its results nor say so; hence a write is tried too.
    """
    for name in (STDERR, STDOUT):
        if error := machine_error_in(_tail(folder / name)):
            raise error
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(bytes(_PROBE_BYTES))
        probe.flush()
        os.fsync(probe.fileno())  # a file server reports its quota no sooner
