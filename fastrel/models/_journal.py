"""A model's finished runs, kept on disk so that none is ever made twice."""

import contextlib
import dataclasses
import math
import os
import sqlite3
import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray, choice
from fastrel._columns import Columns, beside
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._recording.call import recorded
from fastrel._results import Result
from fastrel.limit_state._internal import listed
from fastrel.models._journal_file import JournalFile, JournalHeader, journal_path
from fastrel.models._runs import Outcome

# Flushing a commit to the disk takes about 10 ms, far longer than a run of a quick function.
# So it begins once the journal holds this much work, which is all that a power cut can destroy.
_WORTH_FLUSHING_SECONDS = 30.0


class Journal:
    """One model's journal. The file is open only while a batch is being evaluated."""

    outputs: tuple[str, ...] = ()
    rerun_through = 0  # failed runs up to this id are not replayed
    _reruns = False

    def __init__(
        self,
        path: PathLike,
        function: str,
        version: str | None,
        outputs: tuple[str, ...] | None = None,
        *,
        rerun_failures: bool = False,
    ) -> None:
        self.outputs, self._reruns = outputs or (), rerun_failures
        self.path = journal_path(path)
        self._identity = function, version
        self._checked = False
        self.seconds_held = 0.0
        if not self.path.parent.is_dir():
            raise InputError(f"cannot keep the journal {self.path}: its folder does not exist")
        if os.path.exists(self.path):
            with contextlib.closing(JournalFile(self.path, create=False)) as file:
                self._inspect(file)
        self._reruns = False  # what fails from now on has had its second chance

    def _inspect(self, file: JournalFile) -> JournalHeader | None:
        with file.transaction() as connection:
            header = file.header(connection)
            if header is not None and not self._checked:
                file.check_all(connection)
                self.seconds_held, last = connection.execute(
                    "SELECT total(seconds), max(id) FROM runs"
                ).fetchone()
                self.rerun_through = last if last and self._reruns else 0
                self._checked = True
        if header is not None:
            self._check_identity(file, header)
        return header

    def _check_identity(self, file: JournalFile, header: JournalHeader) -> None:
        if header[:2] != self._identity:
            theirs, ours = (
                f"{function!r} with "
                + ("no version" if version is None else f"version {version!r}")
                for function, version in (header[:2], self._identity)
            )
            raise file.refusal(f"belongs to the model {theirs}, not to {ours}")
        if set(header.outputs) != set(self.outputs):
            theirs, ours = (
                f"the outputs {listed(names)}" if names else "g alone"
                for names in (header.outputs, self.outputs)
            )
            raise file.refusal(f"holds {theirs}, but this model gives {ours} and needs a new one")

    @contextlib.contextmanager
    def opened(
        self, names: Sequence[str], attempts: int = 1, time_limit: float | None = None
    ) -> Iterator["Entries"]:
        """Open the journal for these variables, creating it if need be."""
        with contextlib.closing(JournalFile(self.path, create=True)) as file:
            ours = JournalHeader(*self._identity, tuple(names), outputs=self.outputs)
            header = self._inspect(file) or file.claim(ours)
            self._check_identity(file, header)
            if set(header.names) != set(names):
                differing = sorted(set(header.names) ^ set(names))
                raise file.refusal(
                    f"belongs to a model of the variables {listed(header.names)}, which differ "
                    f"from this problem's in {listed(differing)}"
                )
            yield Entries(self, file, header, attempts, time_limit or math.inf)


class Entries:
    """Looks up and records runs that were allowed so many attempts of so many seconds."""

    def __init__(
        self,
        journal: Journal,
        file: JournalFile,
        header: JournalHeader,
        attempts: int,
        time_limit: float,
    ) -> None:
        self._journal, self._file, self._header = journal, file, header
        self._attempts, self._time_limit = attempts, time_limit
        self._layout = struct.Struct(f"<{len(header.names)}d")
        self._output_layout = struct.Struct(f"<{len(header.outputs)}d")

    def _key(self, point: Mapping[str, float]) -> bytes:
        values = [point[name] for name in self._header.names]
        key = self._layout.pack(*values)
        for name, value in zip(self._header.names, values, strict=True):
            if isinstance(value, int) and float(value) != value:
                raise InputError(f"{name}={value} has more digits than a journal can tell apart")
        return key

    def remember_seed(self, drawn: int) -> int:
        """Return the journal's seed, which is the first that was ever offered."""
        if self._header.seed is not None:
            return self._header.seed
        with self._file.transaction(write=True) as connection:
            connection.execute("UPDATE model SET seed = ? WHERE seed IS NULL", (str(drawn),))
            return int(connection.execute("SELECT seed FROM model").fetchone()[0])

    def require_writable(self) -> None:
        """Refuse before a run is made that could not be kept."""
        path = self._file.path
        if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            raise InputError(f"cannot write the journal {path}: it, or its folder, is read-only")

    def find(self, point: Mapping[str, float]) -> Outcome | None:
        """Return the run at exactly this point, unless it failed with less time or fewer tries."""
        with self._file.transaction() as connection:
            return self._find(connection, self._key(point))

    def _find(self, connection: sqlite3.Connection, key: bytes) -> Outcome | None:
        row = connection.execute(
            f"SELECT g, seconds, error, {self._file.outputs_column}, checksum FROM runs "
            "WHERE point = ? AND (error = '' OR (attempts >= ? AND time_limit >= ? AND id > ?))",
            (key, self._attempts, self._time_limit, self._journal.rerun_through),
        ).fetchone()
        if row is None:
            return None
        g, seconds, error, outputs, stored = row
        self._file.check_row(key, g, error, outputs, stored)
        if len(outputs) != (0 if error else self._output_layout.size):
            raise self._file.refusal("is corrupt (its runs do not match its outputs)")
        if not outputs:
            return Outcome(g, seconds, error)
        named = dict(zip(self._header.outputs, self._output_layout.unpack(outputs), strict=True))
        return Outcome(seconds=seconds, outputs=tuple(named[n] for n in self._journal.outputs))

    def _packed_outputs(self, outcome: Outcome) -> bytes:
        """The model may list its outputs in another order than the file does."""
        if not outcome.outputs:
            return b""
        named = dict(zip(self._journal.outputs, outcome.outputs, strict=True))
        return self._output_layout.pack(*(named[name] for name in self._header.outputs))

    def record(self, runs: Sequence[tuple[Mapping[str, float], Outcome]]) -> list[Outcome]:
        """Commit runs, and return what the journal now holds for their points.

        Where another analysis was first, its value stands, so that a rerun sees the same numbers.
        """
        kept = []
        self._journal.seconds_held += sum(outcome.seconds for _, outcome in runs)
        flush = self._journal.seconds_held >= _WORTH_FLUSHING_SECONDS
        with self._file.transaction(write=True, flush=flush) as connection:
            for point, outcome in runs:
                key = self._key(point)
                earlier = self._find(connection, key)
                if earlier is not None and (outcome.error or not earlier.error):
                    kept.append(earlier)
                    continue
                error = outcome.error.encode(errors="backslashreplace").decode()
                g = -math.inf if error else 0.0 if outcome.outputs else outcome.g + 0.0
                row = key, g, outcome.seconds, error, self._attempts, self._time_limit
                self._file.insert(connection, *row, outputs=self._packed_outputs(outcome))
                kept.append(Outcome(g, outcome.seconds, error, outputs=outcome.outputs))
        return kept


class JournalRuns(Result):
    """The runs in a journal, in the order in which they finished.

    ``runs["load"]`` is the values of one variable or output, and ``len(runs)`` the number of runs.

    Attributes
    ----------
    function, version : str
        The model that the journal belongs to. ``version`` may be None.
    seed : int or None
        The seed that analyses without ``rng=`` use.
    names : tuple of str
        The function's arguments, constants included.
    x : ndarray, shape (runs, names)
        Their values.
    g : ndarray
        What the function returned; minus infinity for a failed run that was counted as failure.
    seconds : ndarray
        How long each run took.
    outputs : mapping
        Each named output's values, NaN for a failed run. ``g`` is then NaN for the others.
    errors : tuple of str
        Why each run failed; empty text for one that did not.
    """

    function: str
    version: str | None
    seed: int | None
    names: tuple[str, ...]
    x: FloatArray
    g: FloatArray
    seconds: FloatArray
    errors: tuple[str, ...]
    outputs: Mapping[str, FloatArray] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, name: str) -> FloatArray:
        if choice("variable", name, (*self.names, *self.outputs)) in self.outputs:
            return self.outputs[name]
        return self.x[:, self.names.index(name)]

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Which runs gave no value."""
        return np.array([bool(error) for error in self.errors], dtype=np.bool_)

    def _title(self) -> str:
        return f"Journal of {self.function}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("version", self.version),
            ("variables", self.names),
            *([("outputs", tuple(self.outputs))] if self.outputs else []),
            ("runs", len(self)),
            ("failed runs", int(self.failed.sum())),
            ("run time (s)", float(self.seconds.sum())),
            ("seed", None if self.seed is None else str(self.seed)),
        ]

    def _columns(self) -> Columns:
        own = {"g": self.g, "seconds": self.seconds, "error": self.errors}
        return beside(dict(zip(self.names, self.x.T, strict=True)) | dict(self.outputs), own)


@recorded
def read_journal(path: PathLike) -> JournalRuns:
    """Read the runs in a Model's journal, which an analysis may be writing to meanwhile.

    Parameters
    ----------
    path : str or path
        The ``journal=`` of a `Model`.

    Returns
    -------
    JournalRuns
        With the arrays ``x``, ``g``, ``seconds`` and ``failed``, and any named ``outputs``.

    Raises
    ------
    InputError
        If the file is missing, corrupt, of a newer format or not a journal.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import fastrel as fr
    >>> def margin(load):
    ...     return 5.0 - load
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "runs.sqlite")
    ...     problem = fr.Problem(fr.Model(margin, journal=path), {"load": fr.Normal(mean=2, std=1)})
    ...     g = problem.evaluate(load=[1.0, 3.0])
    ...     runs = fr.read_journal(path)
    >>> runs["load"], runs.g
    (array([1., 3.]), array([4., 2.]))
    """
    with contextlib.closing(JournalFile(journal_path(path), create=False)) as file:
        with file.transaction() as connection:
            header = file.header(connection)
            if header is None:
                raise file.refusal("is empty")
            file.check_all(connection)
            query = f"SELECT point, g, seconds, error, {file.outputs_column} FROM runs ORDER BY id"
            rows = connection.execute(query).fetchall()
        points, margins, seconds, errors, outputs = zip(*rows, strict=True) if rows else [()] * 5
        ran = np.array([not error for error in errors], dtype=np.bool_)
        g, y = np.array(margins, np.float64), np.full((len(rows), len(header.outputs)), np.nan)
        try:
            x = np.frombuffer(b"".join(points), "<f8").reshape(len(rows), len(header.names))
            y[ran] = np.frombuffer(b"".join(outputs), "<f8").reshape(ran.sum(), y.shape[1])
            durations = np.array(seconds, dtype=np.float64)
        except ValueError:
            raise file.refusal("is corrupt (its runs do not match its variables)") from None
    if header.outputs:
        g[ran] = np.nan
    y.setflags(write=False)
    fields = {**header._asdict(), "outputs": dict(zip(header.outputs, y.T, strict=True))}
    return JournalRuns(**fields, x=x, g=g, seconds=durations, errors=errors)
