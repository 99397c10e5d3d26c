"""Parse the command line, run one subcommand, and turn errors into one line and a status.

A subcommand is a module of this package with ``add_arguments(parser)`` and ``run(args)``, which
returns a Result. The first line of its docstring is its help.
"""

import argparse
import ast
import errno
import importlib
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import fastrel
from fastrel._errors import FastrelError, FastrelWarning, InputError, MissingExtraError
from fastrel._files import watching_reads
from fastrel._tables import printable


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="fastrel", description=fastrel.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"fastrel {fastrel.__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    files = {f.stem.replace("_", "-"): f for f in sorted(Path(__file__).parent.glob("[!_.]*.py"))}
    # Importing only the command that runs keeps start-up short, and that of --help too.
    for name, file in files.items():
        if not argv or argv[0] not in files:
            summary = ast.get_docstring(ast.parse(file.read_bytes())) or ""
            subparsers.add_parser(name, help=summary.partition("\n")[0])
        elif name == argv[0]:
            module = importlib.import_module(f"fastrel.cli.{file.stem}")
            command = subparsers.add_parser(
                name,
                description=module.__doc__,
                formatter_class=argparse.RawDescriptionHelpFormatter,
                allow_abbrev=False,
            )
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.add_argument(
                "--report", metavar="FILE", help="write the result and its inputs to an .html file"
            )
            command.set_defaults(run=module.run)
    return parser


def _run(argv: Sequence[str]) -> None:
    args = _parser(argv).parse_args(argv)
    from fastrel.cli._reporting import Reporter  # it loads NumPy, which --help does without

    reporter = Reporter(argv, args)
    with warnings.catch_warnings(record=True) as caught, watching_reads(reporter.saw):
        warnings.simplefilter("always", FastrelWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # other libraries' own business
        result = args.run(args)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    try:
        if args.json:
            _show(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        else:
            _show(str(result), *reporter.lines(result))
        for message in messages:
            if args.json or message not in result.warnings:
                _complain("warning", message)
    finally:  # neither a closed pipe nor a full disk may cost both forms of the result
        reporter.write(result, messages)


def _show(*lines: str) -> None:
    try:
        print(*lines, sep="\n", flush=True)
    except OSError as error:
        if error.errno == errno.EINVAL:  # what Windows calls a broken pipe
            raise BrokenPipeError from error
        raise


def _complain(kind: str, message: object) -> None:
    print(f"fastrel: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 if the analysis failed, or 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the console cannot encode
    try:
        _run(sys.argv[1:] if argv is None else argv)
    except FastrelError as error:
        _complain("error", error)
        return 2 if isinstance(error, InputError | MissingExtraError) else 1
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return 130
    except BrokenPipeError:  # the reader has gone; keep the last flush quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0
