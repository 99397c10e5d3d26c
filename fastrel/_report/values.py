"""Lay out any recorded value as headings and tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastrel._recording.snapshot import (
    LOAD_CASES,
    MAX_ITEMS,
    MAX_TEXT,
    PICKLED,
    WARNINGS,
    Described,
)
from fastrel._report.blocks import Block, Code, Cut, Heading, Note, TextRows
from fastrel._report.words import (
    NOT_OBJECTS,
    SHORT,
    is_in_si,
    is_object,
    is_short,
    kind_of,
    label,
    named,
    opened,
    present,
    words,
)
from fastrel._units import G

ARGUMENTS = "arguments"  # as a kind: those of one of fastrel's functions
_WIDEST_MATRIX = 10  # columns that fit a printed page
_MOST_SECTIONS = 60  # for the items of one list
_LONG = 6000  # characters of a run of numbers


class ValuePages:
    """Gathers blocks in ``inputs``, and in ``frames`` each pickled frame with its load cases."""

    def __init__(self) -> None:
        self.inputs: list[Block] = []
        self.frames: list[tuple[bytes, bytes | None]] = []
        self._said: dict[str, str] = {}  # the label of each object that was listed apart

    def section(self, title: str, value: Any) -> None:
        """Add a heading, and under it all that there is to say of a value."""
        kind = kind_of(value)
        if kind == "function":
            return self._function(title, value.parts)
        items, more = opened(value)
        if is_object(value):
            if PICKLED in value.parts:
                self.frames.append((value.parts[PICKLED], None))
            elif LOAD_CASES in value.parts and PICKLED in (frame := value.parts["frame"].parts):
                self.frames.append((frame[PICKLED], value.parts[LOAD_CASES].parts.get(PICKLED)))
            self.inputs.append(
                Heading(title if title.lower() == kind.lower() else f"{title}: {kind}")
            )
            return self._parts(title, present(value.parts), kind)
        self.inputs.append(Heading(title))
        if isinstance(items, str):
            self.inputs.append(Code(items))
        elif type(items) in (tuple, dict) and _are_alike(items):
            self._alike(title, items)
        elif type(items) is dict:
            self._parts(title, items, "")
        elif type(items) is tuple and not _are_numbers(items):
            self._parts(title, named(items), "")
        elif isinstance(items, np.ndarray) and items.ndim == 2 and items.shape[1] <= _WIDEST_MATRIX:
            self._columns({f"column {k}": column for k, column in enumerate(items.T, 1)})
        else:
            self.inputs.append(Code(words(items, _LONG)))
        self._cut(more, "characters" if isinstance(items, str) else "items")
        return None

    def _cut(self, more: int, what: str) -> None:
        if more > 0:
            self.inputs.append(Cut(f"{more:,} more {what} are left out."))

    def _parts(self, title: str, parts: dict[str, Any], kind: str) -> None:
        """Short parts share a table, as do runs of numbers of one length. Others get a section."""
        runs = {name: value for name, value in parts.items() if _are_numbers(value)}
        side_by_side = (
            1 < len(runs) <= _WIDEST_MATRIX
            and len({len(run) for run in runs.values()}) == 1
            and not all(map(is_short, runs.values()))
        )
        rest = {k: v for k, v in parts.items() if not (side_by_side and k in runs)}
        short = {name: value for name, value in rest.items() if is_short(value)}
        if short:
            self.inputs.append(
                TextRows([(label(k, kind), _cell(k, v, kind)) for k, v in short.items()])
            )
        if side_by_side:
            self._columns({label(name, kind): run for name, run in runs.items()})
        long = [name for name in rest if name not in short]
        for name in long[:_MOST_SECTIONS]:
            self.section(f"{title} / {label(name, kind)}", parts[name])
        self._cut(len(long) - _MOST_SECTIONS, "parts")

    def _columns(self, columns: dict[str, Any]) -> None:
        firsts = [np.asarray(column)[:MAX_ITEMS].tolist() for column in columns.values()]
        rows = [[k, *map(words, row)] for k, row in enumerate(zip(*firsts, strict=True), 1)]
        self.inputs.append(TextRows(rows, ("", *columns)))
        self._cut(len(next(iter(columns.values()))) - MAX_ITEMS, "rows")

    def _alike(self, title: str, items: Any) -> None:
        """Objects of one class are rows. A part that is too long for a cell is listed once."""
        items = named(items)
        kind = next(iter(items.values())).kind
        names = list(dict.fromkeys(k for one in items.values() for k in present(one.parts)))
        if len(names) > max(_WIDEST_MATRIX, len(items)):  # turned, so that it fits the page
            rows = [
                [n, *(_cell(n, one.parts.get(n), kind) for one in items.values())] for n in names
            ]
            self.inputs.append(TextRows(rows, (kind, *items)))
            return
        apart: dict[str, dict[str, Any]] = {}

        def cell(name: str, value: Any) -> str:
            if type(value) is tuple and any(map(is_object, value)):
                return ", ".join(cell(name, item) for item in value)
            if not is_object(value) or len(words(value)) <= SHORT // 2:
                return _cell(name, value, kind)
            if (key := words(value, MAX_TEXT)) not in self._said:
                self._said[key] = f"{value.kind} {len(self._said) + 1}"
                apart.setdefault(value.kind, {})[self._said[key]] = value
            return self._said[key]

        # A table's own headers are the user's text; a parameter's name may wrap.
        header = names if kind == "row" else [label(n, kind).replace("_", " ") for n in names]
        rows = [[k, *(cell(n, one.parts.get(n)) for n in names)] for k, one in items.items()]
        self.inputs.append(TextRows(rows, (kind, *header)))
        for group in apart.values():
            self._alike(title, group)

    def _function(self, title: str, parts: dict[str, Any]) -> None:
        self.inputs.append(Heading(title))
        if "source" in parts:
            place = f"The function {parts['name']}, from line {parts['line']} of {parts['file']}"
            self.inputs += [Note(place), Code(parts["source"])]
            self._cut(parts["further_lines"], "lines")
        else:
            missing = f"The function {parts['name']} of {parts['file']}. {parts['missing']}"
            self.inputs.append(Cut(missing))
        if parts["reads"]:
            self.inputs.append(Note("It also uses these, as they were when the analysis began:"))
            self._parts(title, parts["reads"], "")


def _cell(name: str, value: Any, kind: str) -> str:
    if name == "pga" and isinstance(value, float) and (is_in_si(kind) or kind == ARGUMENTS):
        return f"{value:.6g} ({value / G:.4g} g)"
    return "-" if value is None else words(value, 4 * SHORT)


def _are_numbers(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return type(value) is tuple and all(type(item) in (int, float) for item in value)


def _are_alike(items: Any) -> bool:
    values = list(items.values() if isinstance(items, dict) else items)
    kinds = set(map(kind_of, values))
    special = {"", *NOT_OBJECTS, "result", "Problem", "System"}
    return (
        len(values) > 1
        and len(kinds) == 1
        and not kinds & special
        and not holds(values, "function")
    )


def doubts_within(value: Any) -> Iterator[str]:
    """Yield the warnings from making a recorded value, or any part of it."""
    if isinstance(value, Described):
        yield from value.parts.get(WARNINGS, ())
        value = value.parts
    if isinstance(value, dict | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from doubts_within(part)


def holds(value: Any, kind: str) -> bool:
    if isinstance(value, Described):
        return value.kind == kind or holds(value.parts, kind)
    if isinstance(value, dict | tuple | list):
        return any(holds(part, kind) for part in named(value).values())
    return False
