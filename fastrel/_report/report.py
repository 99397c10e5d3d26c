"""Put a report together, and write it."""

import datetime
import os
import reprlib
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastrel._columns import filled
from fastrel._errors import InputError
from fastrel._estimation.results import method_words
from fastrel._files import PathLike, require_path, write_whole
from fastrel._recording.call import software
from fastrel._recording.origin import doubts_of
from fastrel._report.blocks import Alert, Block, Code, Cut, Heading, Note, Remark, TextRows
from fastrel._report.figures import figures_of
from fastrel._report.inputs import InputPages
from fastrel._report.layouts import layout_of
from fastrel._report.page import page
from fastrel._results import Result
from fastrel._tables import Table, format_cell

MAX_ROWS = 200
MAX_COLUMNS = 41
_NOT_RECORDED = (
    "This result was stored by an earlier release of fastrel, or was built or changed by hand, so "
    "its inputs, options and version are not known. To record them, run the analysis again."
)
_NOT_CONVERGED = "The analysis did not converge, or did not reach the accuracy that was asked for."


class Command(NamedTuple):
    """What the command line adds: ``files`` has each one's path, size in bytes and SHA-256."""

    line: str = ""
    files: Sequence[tuple[str, int, str]] = ()
    warnings: Sequence[str] = ()
    figures: Mapping[str, Callable[[], Any]] = {}  # how to draw each, by its caption


def check_path(path: PathLike) -> None:
    """Refuse a name that a report cannot be written to."""
    require_path(path)
    name, target = os.fspath(path), Path(os.path.realpath(path)) if "\0" not in str(path) else None
    if target is None or os.path.splitext(name)[1].lower() not in (".html", ".htm"):
        cause = "a report's name ends in .html; for a PDF, print it from a browser"
    elif not os.path.isdir(target.parent):
        cause = "its folder does not exist"
    elif os.path.exists(target) and not os.path.isfile(target):
        cause = "it is not a regular file"
    elif not os.access(target.parent, os.W_OK):
        cause = "its folder is read-only"
    else:
        return
    raise InputError(f"cannot write the report {name!r}: {cause}")


def write_report(
    result: Result,
    path: PathLike,
    title: str | None = None,
    figures: Mapping[str, Any] | None = None,
    command: Command | None = None,
) -> None:
    """Write the report of `Result.report`."""
    check_path(path)
    if not isinstance(title, str | None):
        raise InputError(f"title must be text; got {reprlib.repr(title)}")
    figures = {} if figures is None else figures
    if not isinstance(figures, Mapping) or not all(hasattr(f, "savefig") for f in figures.values()):
        raise InputError(
            f"figures must map captions to matplotlib figures; got {reprlib.repr(figures)}"
        )
    with warnings.catch_warnings(action="ignore"):  # the doubts were issued once, and are listed
        text = _page(result, title, figures, command or Command())
    write_whole(path, text.encode("utf-8"))


def _page(result: Result, title: str | None, figures: Mapping[str, Any], command: Command) -> str:
    call, shown, pages = result._inputs, (result, *result._reported_with()), InputPages()
    if call is not None:
        pages.add(call)
    inputs: list[Block] = (
        pages.inputs if call else [Cut(f"The inputs were not recorded. {_NOT_RECORDED}")]
    )
    inputs = inputs or [Remark("It was computed from nothing that the user gave.")]
    if result._part:
        assert call is not None
        whole = f"This is one part ({result._part}) of what {call.function.name} gave."
        inputs.insert(0, Cut(f"{whole} These are that call's inputs, which the part may vary."))
    sections = {
        "Result": _answer(result, shown),
        "Figures": figures_of(shown, pages.frames, {**command.figures, **figures}),
        "Inputs": inputs,
        "Method and options": _method(shown, pages),
        "Data": [block for one in shown if layout_of(one).data for block in _data(one)],
        "Provenance": _provenance(shown, pages, command),
    }
    made = f"Computed by fastrel {call.software['fastrel']}, {_when(call.time)}" if call else ""
    subtitle = ". ".join(filter(None, (title and result._title(), made)))
    others = [*pages.warnings, *command.warnings, *doubts_of(result)]
    said = {*others, *(text for one in shown for text in one.warnings)}
    others += [f"When an input was made: {t}" for t in pages.input_warnings if t not in said]
    alerts = _alerts(shown, others)
    return page(title or result._title(), subtitle, alerts, sections)


def _alerts(results: Sequence[Result], others: Sequence[str]) -> list[Alert]:
    doubts = list(dict.fromkeys([*(text for one in results for text in one.warnings), *others]))
    if failure := results[0]._failure:
        doubts.insert(0, f"This is not an answer, but how far a failed analysis got: {failure}")
    # A result's own warning says why. One about something else must not hide that it failed.
    if not failure and any(
        not (one.warnings or np.all(getattr(one, "converged", True))) for one in results
    ):
        doubts.insert(0, _NOT_CONVERGED)
    skipped = list(dict.fromkeys(t for one in results for t in getattr(one, "unchecked", ())))
    count = f"{len(doubts):,} warnings" if len(doubts) > 1 else "Warning"
    alerts = [Alert("warning", count, doubts) if doubts else Alert("clear", "No warnings.")]
    if skipped:
        alerts.append(Alert("unchecked", "Unchecked", skipped))
    if results[0]._inputs is None:
        alerts.append(Alert("unchecked", "The inputs were not recorded", [_NOT_RECORDED]))
    return sorted(alerts, key=lambda alert: alert.level == "clear")


def _answer(result: Result, shown: Sequence[Result]) -> list[Block]:
    tables = result._reported_tables() if layout_of(result).printed else [Table(result._rows())]
    blocks = [block for table in tables for block in _bounded(table.header, table.rows)]
    for label, text in result._remarks():
        if label not in ("warning", "unchecked"):
            blocks += [Note(f"{label.capitalize()}:"), Code(text)]
    return blocks


def _bounded(header: Sequence[str], rows: Any, length: int | None = None) -> list[Block]:
    """Return a table with its middle rows and last columns cut. ``rows`` is indexed by number."""
    length = len(rows) if length is None else length
    half = MAX_ROWS // 2
    kept = range(length) if length <= MAX_ROWS else [*range(half), *range(length - half, length)]
    cells = [list(map(format_cell, rows[k][:MAX_COLUMNS])) for k in kept]
    cuts = []
    if length > MAX_ROWS:
        cells.insert(half, ["..."] * len(cells[0]))
        cuts.append(f"the middle {length - MAX_ROWS:,} of its {length:,} rows")
    if len(header) > MAX_COLUMNS:
        cuts.append(f"the last {len(header) - MAX_COLUMNS:,} of its {len(header):,} columns")
    said = [Cut(f"Left out of this table: {' and '.join(cuts)}. See to_frame() and to_dict().")]
    return (
        [TextRows(cells, list(map(str, header[:MAX_COLUMNS]))), *said * bool(cuts)] if cells else []
    )


class _ByRow(NamedTuple):
    columns: list[Any]

    def __getitem__(self, row: Any) -> Any:
        return [column[row] for column in self.columns]


def _data(result: Result) -> list[Block]:
    columns = filled(result._columns())
    length = len(next(iter(columns.values())))
    return _bounded(list(columns), _ByRow(list(columns.values())[:MAX_COLUMNS]), length)


def _method(results: Sequence[Result], pages: InputPages) -> list[Block]:
    blocks: list[Block] = []
    for step, (function, options) in enumerate(pages.steps, 1):
        name = f"Step {step}: {function}" if len(pages.steps) > 1 else function
        blocks += [Heading(name), *options]
    facts = {"method": "method", "path": "evaluation of g", "reason": "why"}
    for one in results:
        said = {text: v for n, text in facts.items() if type(v := vars(one).get(n)) is str and v}
        if "method" in said:
            said["method"] = method_words(said["method"])
            return [*blocks, Heading("As it ran"), TextRows(list(said.items()))]
    return blocks


def _provenance(results: Sequence[Result], pages: InputPages, command: Command) -> list[Block]:
    call, own = results[0]._inputs, dict.fromkeys(getattr(one, "seed", None) for one in results)
    seeds = [str(seed) for seed in own if seed is not None]
    rows = [("seed", ", ".join(seeds))] if seeds else []
    rows += [
        (f"seed of {step}", str(seed)) for seed, step in pages.seeds.items() if seed not in own
    ]
    if call is None:
        rows.append(("computed by", "not recorded"))
    else:
        rows += [("computed", _when(call.time)), *call.software.items()]
    rows.append(("report written", f"{_when(time.time())}, by fastrel {software()['fastrel']}"))
    blocks: list[Block] = [TextRows(rows)]
    if command.line:
        blocks += [Heading("Command"), Code(command.line)]
    if command.files:
        blocks += [Heading("Files read"), *_bounded(("file", "bytes", "SHA-256"), command.files)]
    return blocks


def _when(seconds: float) -> str:
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC).astimezone()
    return moment.strftime("%Y-%m-%d %H:%M UTC%z").removesuffix("+0000")
