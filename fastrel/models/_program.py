"""An external solver as a Model's function: a folder, a filled deck and a command for each run."""

import contextlib
import hashlib
import os
import reprlib
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._pickling import Storable
from fastrel._tables import printable
from fastrel.limit_state._internal import listed, require_names
from fastrel.models._launch import check_machine, check_status, last_lines, launch
from fastrel.models._run_files import RunFiles, as_path
from fastrel.models._runs import Judge, Judged, Outcome, raised
from fastrel.models._template import Template, check_format
from fastrel.models._worker import leave_last_words

Sources = Sequence[PathLike] | Mapping[str, PathLike]


class Program(Storable, Judged):
    """A solver that reads a deck and writes its results, for use as the function of a `Model`.

    Each run gets a new folder with the filled templates and the copied files. The command runs
    there, without a shell, and what it prints goes to ``stdout.txt`` and ``stderr.txt``. The
    folder is removed if the run succeeds, and otherwise named in the error.

    Parameters
    ----------
    command : list of str or path
        The program and its arguments, which may have placeholders. The program is one of the
        ``files``, a path, or a name on ``PATH``.
    read : callable
        Takes the run's folder, a `pathlib.Path`, and returns g or the Model's outputs.
    templates : list of paths, or mapping, optional
        Files in which ``{{name}}`` is replaced by that variable's value, at full precision.
        ``{{name:10.3e}}`` has one of Python's formats, and ``{{name:10}}`` as many digits as fit
        in ten columns. A value that is wider than its format is an error. A file keeps its own
        name, without its folder, unless a mapping leads from another name to it.
    files : list of paths, or mapping, optional
        Files and folders that are copied as they are.
    format : str, optional
        The format of the placeholders that state none.
    stdin : str, optional
        The name of the template or file that is the program's standard input.
    environment : mapping, optional
        Environment variables to add, such as ``{"OMP_NUM_THREADS": "1"}``.
    success : collection of int, default (0,)
        The exit statuses after which ``read`` is called. With any other, the run has failed.
    folder : str or path, optional
        Where the runs' folders are made; by default, in the system's temporary folder.
    keep : {"failed", "all", "none"}, default "failed"
        Which runs' folders stay. That of a run which was killed in a worker always does.
    remote : bool, default False
        The program is installed only on a cluster's nodes, so it is not looked for here.

    Raises
    ------
    InputError
        For a missing program or file, or a bad format; and from `Problem`, for a placeholder that
        is not a variable.

    Examples
    --------
    >>> import sys
    >>> import fastrel as fr
    >>> program = fr.Program(
    ...     [sys.executable, "-Sc", "print({{load}} / 2)"],
    ...     read=lambda folder: float((folder / "stdout.txt").read_text()),
    ... )
    >>> program(load=300.0)
    150.0
    >>> bar = fr.Model(program, outputs=["stress"])
    >>> variables = {"load": fr.Normal(mean=200, std=40), "fy": fr.Normal(mean=175, std=15)}
    >>> round(fr.form(fr.Problem(bar.limit_state("fy - stress"), variables)).beta, 3)
    3.0
    """

    _needs_model = True  # as a limit state by itself, it would be probed like a cheap function

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        read: Callable[[Path], Any],
        templates: Sources = (),
        files: Sources = (),
        format: str | None = None,
        stdin: str | None = None,
        environment: Mapping[str, str] | None = None,
        success: Collection[int] = (0,),
        folder: PathLike | None = None,
        keep: str = "failed",
        remote: bool = False,
    ) -> None:
        from fastrel._checks import choice, flag  # NumPy would double the start-up of a worker

        program, *arguments = _checked_command(command)
        if not callable(read):
            raise InputError(f"read must be a function of the folder; got {reprlib.repr(read)}")
        style = None if format is None else check_format(format, "format")
        self.read, self.__name__ = read, PurePath(program).name
        self._files = RunFiles(templates, files, style)
        self._arguments = [
            Template(text, f"argument {k}", style) for k, text in enumerate(arguments, 1)
        ]
        self._stdin = None if stdin is None else choice("stdin", stdin, self._files.sources)
        self._environment = _checked_environment({} if environment is None else environment)
        self._success = _checked_statuses(success)
        self._keep = choice("keep", keep, ("failed", "all", "none"))
        self._program = program if flag("remote", remote) else self._located(program)
        if not self.names:
            raise InputError(f"{self!r} has no {{{{name}}}} placeholder in a template or argument")
        self._folder = None if folder is None else self._checked_folder(folder)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that its placeholders name."""
        templates = *self._files.templates.values(), *self._arguments
        return tuple(dict.fromkeys(p.name for t in templates for p in t.placeholders))

    def __repr__(self) -> str:
        return f"Program({printable(self.__name__)})"

    def _as_input(self) -> dict[str, Any]:
        return {
            "command": [self._program, *(argument.as_written() for argument in self._arguments)],
            "templates": {name: deck.as_written() for name, deck in self._files.templates.items()},
            "files": self._files.copies,
            "stdin": self._stdin,
            "environment variables": tuple(self._environment),  # a value may be a licence key
            "read": self.read,
        }

    def _own_file(self, program: str) -> Path | None:
        """Return the source of a program that is itself put in each run's folder."""
        for name, source in self._files.sources.items():
            if PurePath(program).is_relative_to(name):
                return source / PurePath(program).relative_to(name)
        return None

    def _located(self, program: str) -> str:
        own = self._own_file(program)
        path = self._environment.get("PATH")
        if found := shutil.which(own or os.path.expanduser(program), path=path):
            # Links are not followed: Python finds its virtual environment by the link's place.
            return program if own else os.path.abspath(found)
        if os.path.isfile(own or program):
            cause = f"is not executable, or needs its path, as in ./{self.__name__}"
        elif " " in program:
            cause = "was not found; each argument must be an item of its own"
        else:
            cause = "was not found; install it, or give its full path"
        raise InputError(f"the program {program!r} {cause}")

    def _checked_folder(self, given: PathLike) -> Path:
        folder = as_path("folder", given)
        if any(folder.is_relative_to(source) for source in self._files.copies.values()):
            raise InputError(f"folder={folder} is within one of the files, which each run copies")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        return folder

    def _select(self, available: Sequence[str]) -> tuple[str, ...]:
        """Return the available names that it takes, refusing a placeholder that has no value."""
        names, known = set(self.names), set(available)
        spare = [name for name in available if name not in names] or available
        for template in (*self._files.templates.values(), *self._arguments):
            for name, _, place in template.placeholders:
                if name not in known:
                    require_names(f"the placeholder in {place},", [name], spare)
        return tuple(name for name in available if name in names)

    def _identity(self, reader: str | None) -> str:
        """Return its name in a journal. Without a version, given the reader's, it covers more."""
        parts: list[Any] = sorted((n, t.essence()) for n, t in self._files.templates.items())
        if reader is not None:
            parts += [reader, self._stdin, self._files.digests()]
            parts += [argument.essence() for argument in self._arguments]
        return f"{self.__name__} <deck {hashlib.sha256(ascii(parts).encode()).hexdigest()[:8]}>"

    def __call__(self, /, **point: float) -> Any:
        """Make one run, and return what ``read`` does."""
        if spare := sorted(set(point).difference(self._select(tuple(point)))):
            raise InputError(f"{self!r} has no placeholder {listed(spare)}")
        results = []

        def judge(call: Callable[[], Any]) -> Outcome:
            try:
                results.append(call())
            except Exception as error:
                return raised(error)
            return Outcome()

        if error := self._run(point, judge).exception:
            raise error
        return results[0]

    def _run(self, point: Mapping[str, float], judge: Judge) -> Outcome:
        try:
            folder = Path(tempfile.mkdtemp(prefix="fastrel-run-", dir=self._folder))
        except OSError as error:
            return raised(error, "could not make its folder:", blameless=True)
        kept, keep = f"; its folder is kept: {folder}", self._keep == "all"
        try:
            leave_last_words(kept)
            outcome = judge(lambda: self._solve(folder, point))
            if outcome.error:
                keep = self._keep != "none"
                outcome = _explained(outcome, folder, kept if keep else "")
            return outcome
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _solve(self, folder: Path, point: Mapping[str, float]) -> Any:
        self._files.write(folder, point)
        program = self._program
        if self._own_file(program):
            program = str(folder / program)
        command = [program, *(argument.text(point) for argument in self._arguments)]
        status = launch(command, folder, self._stdin, self._environment)
        check_status(self.__name__, status, self._success, folder)
        return self.read(folder)


def _explained(outcome: Outcome, folder: Path, kept: str) -> Outcome:
    """Add what the folder tells about a failed run."""
    if not outcome.blameless:
        try:
            check_machine(folder)
        except OSError as error:
            outcome = raised(error, "met a fault of the machine:", blameless=True)
    outcome.error += kept
    if outcome.exception is not None:
        with contextlib.suppress(OSError):
            if lines := last_lines(folder):
                printed = "".join(f"\n  {printable(line)}" for line in lines)
                outcome.exception.add_note(f"The program last printed:{printed}")
        if kept:
            outcome.exception.add_note(f"The run's folder is kept: {folder}")
    return outcome


def _checked_command(command: Any) -> list[str]:
    items = list(command) if isinstance(command, list | tuple) else []
    plain = all(isinstance(item, str | os.PathLike) and "\0" not in str(item) for item in items)
    if not (items and plain and items[0]):
        raise InputError(
            'command must be a list of text, such as ["ccx", "-i", "frame"], since no shell is '
            f"used; got {reprlib.repr(command)}"
        )
    if operators := {"<", ">", ">>", "2>", "2>&1", "|", "&&"}.intersection(items):
        raise InputError(
            f"{min(operators)!r} in the command needs a shell, and none is used; stdin= names the "
            "input, and the output goes to stdout.txt"
        )
    return [os.fsdecode(item) for item in items]


def _checked_environment(given: Any) -> dict[str, str]:
    if isinstance(given, Mapping):
        environment = {name: str(value) for name, value in given.items()}
        named = all(isinstance(name, str) and name and "=" not in name for name in environment)
        if named and "\0" not in "".join([*environment, *environment.values()]):
            return environment
    raise InputError(f"environment must map names to text; got {reprlib.repr(given)}")


def _checked_statuses(given: Any) -> frozenset[int]:
    if isinstance(given, Collection) and given and all(type(item) is int for item in given):
        return frozenset(given)
    raise InputError(f"success must list exit statuses, such as (0, 1); got {reprlib.repr(given)}")
