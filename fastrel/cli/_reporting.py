"""What every command says of its inputs: the lines after its result, and ``--report``."""

import argparse
import hashlib
import os
import shlex
import subprocess
from collections.abc import Sequence

from fastrel._errors import InputError
from fastrel._report.lines import lines_of
from fastrel._results import Result
from fastrel._tables import printable

_FILES_PRINTED = 3


class Reporter:
    """Follows one command, from before its first file is read."""

    def __init__(self, argv: Sequence[str], args: argparse.Namespace) -> None:
        self._argv, self._path = argv, args.report
        self._files: dict[str, tuple[str, int, str]] = {}
        # A command adds the figures that need more than its result: by caption, how to draw each.
        self._figures = args.report_figures = {}
        if self._path is None:
            return
        from fastrel._report.report import check_path

        for name, value in vars(args).items():
            if name != "report" and isinstance(value, str):
                self._protect(value)
        check_path(self._path)

    def _protect(self, name: str) -> None:
        if self._path is not None and _is_same_file(name, self._path):
            raise InputError(f"--report {self._path} would overwrite an input or another output")

    def saw(self, name: str, content: bytes) -> None:
        """Note a file that was read. One input may name others, as a suite names its records."""
        self._protect(name)
        digest = "" if self._path is None else hashlib.sha256(content).hexdigest()
        self._files[name] = name, len(content), digest

    def lines(self, result: Result) -> list[str]:
        """Return the inputs. Each line starts with the same word, so no script mistakes one."""
        lines = [f"file: {name}" for name in list(self._files)[:_FILES_PRINTED]]
        if (rest := len(self._files) - _FILES_PRINTED) > 0:
            lines.append(f"file: and {rest:,} more")
        call = result._inputs
        if call is not None and (call.given or lines):
            lines += lines_of(call, getattr(result, "_printed_inputs", ()))
        return [f"input: {printable(line)}" for line in lines]

    def write(self, result: Result, warnings: Sequence[str]) -> None:
        """Write the report, if one was asked for."""
        if self._path is None:
            return
        from fastrel._report.report import Command, write_report

        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        line = join(["fastrel", *self._argv])
        command = Command(line, list(self._files.values()), warnings, self._figures)
        write_report(result, self._path, command=command)


def _is_same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:  # one of them does not exist yet
        return len({os.path.normcase(os.path.realpath(path)) for path in (first, second)}) == 1
    except ValueError:
        return False
