"""A table's cells, and the search for named columns among its headers."""

import copy
import dataclasses
import difflib
import functools
import itertools
import re
import reprlib
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel.io._tables.measures import read_measure
from fastrel.io._text.headers import Header, is_unit, normalised, readings
from fastrel.io._text.numbers import NumberColumn, decimal_marks, is_number, pieces
from fastrel.io._text.source import Source, quoted

Mask: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.int64]
Key: TypeAlias = str | int
"""A column that was found, any header as it is written, or a position from 0."""
Naming: TypeAlias = Mapping[str, str | int | Sequence[str | int]]
"""What users pass as ``columns=``: for each role, headers or positions from 1."""

IGNORE = "ignore"
_SURE, _USUAL, POSSIBLE = range(3)  # how well a header names a column
_USUAL_MEASURES = ("PGA", "PGV", "SA", "AVGSA")
_SAMPLE_CHARACTERS = 20_000


@dataclasses.dataclass(frozen=True)
class Column:
    """A column to look for, whatever the case, spacing or unit of its header.

    The best header is ``name``; then one of ``aliases``, or the regular expression ``pattern``;
    and only without those, the expression ``otherwise``. A ``measure`` column also takes any
    intensity measure. ``text`` columns need not hold numbers, and ``blanks`` allows empty cells.
    Of a column ``by_state`` there may be several, with their states in brackets.
    ``chosen`` has the headers that the user gave for it, which replace all of these.
    """

    name: str
    aliases: Sequence[str] = ()
    text: bool = False
    required: bool = True
    blanks: bool = False
    pattern: str | None = None
    otherwise: str | None = None
    measure: bool = False
    by_state: bool = False
    chosen: tuple[str | int, ...] = ()

    def match(self, header: str) -> tuple[int, Header] | None:
        """Return how well a header names this column, lowest best, and its reading."""
        options = readings(header)
        for rank, names in ((_SURE, [self.name]), (_USUAL, self.aliases)):
            keys = {normalised(name).replace(" ", "") for name in names}
            for reading in options:
                if reading.key.replace(" ", "") in keys:
                    return rank, reading
        if self.measure and (found := read_measure(header)):
            kind = (found.name or "").partition("(")[0].upper()
            # Without a unit, "ground motion" heads the names of records, and "SD" a deviation.
            if kind in _USUAL_MEASURES:
                return _USUAL, options[-1]
            if found.units or options[0].key not in ("ground motion", "sd", "sv"):
                return POSSIBLE, options[-1]
        for rank, pattern in ((_USUAL, self.pattern), (POSSIBLE, self.otherwise)):
            for reading in options if pattern else ():
                if re.fullmatch(pattern or "", reading.key):
                    return rank, reading
        return None

    def knows(self, header: str) -> bool:
        """Tell whether a header could be this column's."""
        if self.chosen:
            return any(_is_called(header, name) for name in self.chosen)
        return self.match(header) is not None


def _is_called(header: str, name: str | int) -> bool:
    return any(reading.key == normalised(str(name)) for reading in readings(header))


def named_by_user(columns: Sequence[Column], naming: Naming | None) -> list[Column]:
    """Return the columns with the user's choices, and those to ignore as one more."""
    found = [*columns, Column(IGNORE, required=False)]
    if naming is not None and not isinstance(naming, Mapping):
        raise InputError(f"columns must map roles to headers; got {reprlib.repr(naming)}")
    for role, given in (naming or {}).items():
        headers = tuple(given) if isinstance(given, list | tuple) else (given,)
        if not headers or not all(type(header) in (str, int) for header in headers):
            raise InputError(f"columns[{role!r}] must be a header, a position or a list of them")
        index = next((k for k, column in enumerate(found) if column.match(str(role))), None)
        if index is None:
            roles = ", ".join(column.name.replace(" ", "_") for column in found)
            raise InputError(f"there is no role {role!r} for a column; choose from {roles}")
        found[index] = dataclasses.replace(found[index], chosen=found[index].chosen + headers)
    return found if found[-1].chosen else found[:-1]


class TextTable:
    """The cells of a table. Each column is one string, with a cell on each line."""

    header_line: int | None = None
    search_limit = ""  # for messages, if the header could lie beyond the rows that were searched
    was_wide = False  # whether its file has the records side by side

    def __init__(
        self,
        source: Source,
        delimiter: str | None,
        headers: list[str],
        columns: list[str],
        lines: Codes,
        units: Sequence[str | None] = (),
    ) -> None:
        self.path, self.lines = source.path, lines
        self._source = dataclasses.replace(source, text="")
        self._delimiter, self._headers, self._columns = delimiter, headers, columns
        self._units = dict(enumerate(units))
        self._found: dict[str, tuple[int, Column, Header]] = {}
        self._chosen: dict[str, list[int]] = {}
        self._parsed: dict[tuple[str, int], Any] = {}  # the layout and the fit need the same

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_parsed": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_cells" in state:  # stored with a list of cells for each column
            cells = state.pop("_cells")
            state["_columns"] = ["\n".join(c.replace("\n", " ") for c in part) for part in cells]
            state |= {"lines": np.array(state["lines"]), "_chosen": {}, "_parsed": {}}
            state.pop("_number_columns", None)
        self.__dict__.update(state)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._found

    @property
    def headers(self) -> list[str]:
        return list(self._headers)

    @property
    def others(self) -> list[str]:
        """The headers that matched no column."""
        return [self._headers[index] for index in self.unassigned if self._headers[index]]

    @property
    def unassigned(self) -> list[int]:
        """The positions of the columns that have no role, and are not to be ignored."""
        taken = {index for index, _, _ in self._found.values()}.union(*self._chosen.values())
        return [index for index in range(len(self._headers)) if index not in taken]

    def chosen(self, name: str) -> list[int]:
        """Return the positions of the columns that the user gave for a role."""
        return self._chosen.get(name, [])

    def position(self, name: Key) -> int:
        return self._lookup(name)[0]

    def header(self, name: Key) -> str:
        """Return a column's header as it is written."""
        return self._headers[self.position(name)]

    def label(self, name: Key) -> str:
        """Return a column as a message names it."""
        return quoted(self.header(name)) if self.header(name) else str(self.position(name) + 1)

    def key(self, name: Key) -> str:
        """Return a column's header in lower case, with single spaces and without its unit."""
        return self._lookup(name)[2].key

    def unit(self, name: Key) -> str | None:
        """Return the unit in or below a column's header. It is not applied to the numbers."""
        return self._lookup(name)[2].unit or self.unit_below(name)

    def unit_below(self, name: Key) -> str | None:
        return self._units.get(self.position(name))

    def cells(self, name: Key) -> list[str]:
        """Return a column's cells, empty or not."""
        return _as_names(self._columns[self.position(name)]).split("\n")

    def first_rows(self, most: int) -> list[dict[str, str]]:
        """Return the cells as they are written, by header, of the columns that have a role."""
        used = sorted(set(range(len(self._headers))).difference(self.unassigned))[:most]
        columns = (self._columns[index].split("\n", most)[:most] for index in used)
        headers = [self._headers[index] or f"column {index + 1}" for index in used]
        return [dict(zip(headers, row, strict=True)) for row in zip(*columns, strict=True)]

    def texts(self, name: Key) -> list[str]:
        """Return a column's cells as names."""
        index, column, _ = self._lookup(name)
        text = _as_names(self._columns[index])
        cells = text.split("\n")
        if not column.blanks and "" in cells:
            raise self.error(f"column {self.label(name)}: a value is missing", cells.index(""))
        self._source.warn_if_guessed(text)
        return cells

    def numbers(self, name: Key, *, skip: Mask | None = None) -> FloatArray:
        """Return a column's numbers, and NaN in the rows to ``skip``.

        "10%" is 0.1, or 10 in a column whose unit is %.
        """
        index, column, _ = self._lookup(name)
        if (skip is None or not skip.any()) and ("numbers", index) in self._parsed:
            return self._parsed["numbers", index]
        text, lines = self._columns[index], self.lines
        if column.blanks:
            skip = self.among(name, {""}) | (False if skip is None else skip)
        kept = np.ones(len(self), bool) if skip is None else ~skip
        values = np.full(len(self), np.nan)
        if kept.any():
            values[kept] = NumberColumn(
                self._source,
                _kept(text, kept),
                lines[kept],
                file_marks=lambda: self._file_marks,
                delimiter=self._delimiter,
                label=self._headers[index],
            ).values(percent=1.0 if self.unit(name) in ("%", "percent") else 100.0)
        if kept.all():
            values.flags.writeable = False
            self._parsed["numbers", index] = values
        return values

    def among(self, name: Key, words: Collection[str]) -> Mask:
        """Tell which cells are one of these lower-case words."""
        text = self._columns[self.position(name)].lower()
        blank = "\n\n" in text or text[:1] in "\n" or text.endswith("\n")
        if not any(word in text if word else blank for word in words):
            return np.zeros(len(self), bool)
        cells = itertools.chain.from_iterable(pieces(text))
        return np.fromiter(map(frozenset(words).__contains__, cells), bool, len(self))

    def groups(self, name: Key, most: int | None = None) -> tuple[Codes, list[str]] | None:
        """Return each row's place among a column's sorted values, or None past ``most`` values."""
        index = self.position(name)
        if known := self._parsed.get(("groups", index)):
            return known if most is None or len(known[1]) <= most else None
        seen: dict[str, int] = defaultdict(itertools.count().__next__)
        codes = []
        for cells in pieces(_as_names(self._columns[index])):
            codes.append(np.fromiter(map(seen.__getitem__, cells), np.int64, len(cells)))
            if most is not None and len(seen) > most:
                return None
        values = sorted(seen)
        places = np.argsort([seen[value] for value in values])[np.concatenate(codes)]
        self._parsed["groups", index] = places, values
        return places, values

    def holds_numbers(self, name: Key) -> bool:
        """Tell whether any of a column's first cells is a number."""
        cells = self._columns[self.position(name)][:_SAMPLE_CHARACTERS].split("\n")
        return any(is_number(cell.rstrip("% ")) for cell in cells)

    def counts_rows(self, name: Key) -> bool:
        """Tell whether a column holds just 0, 1, 2, ... or 1, 2, 3, ..."""
        text = self._columns[self.position(name)]
        first = text[:2].removesuffix("\n")
        if first not in ("0", "1") or text.rpartition("\n")[2] != str(int(first) + len(self) - 1):
            return False
        cells = itertools.chain.from_iterable(pieces(text))
        return all(map(str.__eq__, cells, map(str, itertools.count(int(first)))))

    def only(self, rows: Mask) -> Self:
        """Return the table with just these rows, of which there must be one."""
        table = copy.copy(self)  # without what was parsed
        table._columns = [_kept(column, rows) for column in self._columns]
        table.lines = self.lines[rows]
        return table

    def rebuilt(
        self, columns: Mapping[str, list[str]], rows: Codes, units: Sequence[str | None]
    ) -> "TextTable":
        """Return another table of this file, whose cells come from ``rows`` of this one."""
        cells = ["\n".join(column) for column in columns.values()]
        return TextTable(self._source, self._delimiter, [*columns], cells, self.lines[rows], units)

    def error(self, cause: str, row: int | None = None) -> InputError:
        """Return an error that names the file and a row's line."""
        return self._source.error(cause, None if row is None else int(self.lines[row]))

    def listing(self) -> str:
        """Return the headers, for a message about one that is missing."""
        headers = [quoted(header) for header in self._headers if header]
        listed = ", ".join(headers[:12]) + (", ..." if len(headers) > 12 else "")
        found = f"the headers are {listed}" if headers else "the table has no header row"
        return found + self.search_limit

    def find(self, columns: Sequence[Column], *, single: bool = False) -> Self:
        """Give each column its header; see `read_table` for ``single``."""
        self.take_chosen(columns)
        for column in columns:
            if not column.chosen:
                self._find(column)
        if single and columns[0].name not in self:
            self._find_the_numbers(columns[0])
        unknown = [h for h in self.others if not any(column.knows(h) for column in columns)]
        for column in columns:
            if column.name not in self:
                self._check_absent(column, unknown)
        return self

    def take_chosen(self, columns: Sequence[Column]) -> None:
        """Assign the columns that the user named."""
        for column in columns:
            if column.chosen:
                self._chosen[column.name] = [self._place(header) for header in column.chosen]
                self.assign(column, self._chosen[column.name][0])

    def assign(self, column: Column, index: int) -> None:
        """Give a role to the column at a position."""
        match = column.match(self._headers[index])
        reading = match[1] if match else readings(self._headers[index])[-1]
        self._found[column.name] = (index, column, reading)

    def require_one(self, *names: str) -> None:
        """Refuse several columns for roles that take one."""
        for name in names:
            if len(self.chosen(name)) > 1:
                raise self.error(f"name one column for {name}, not {len(self.chosen(name))}")

    def _place(self, name: str | int) -> int:
        found = []
        if isinstance(name, str):
            found = [k for k, header in enumerate(self._headers) if header == name.strip()]
            found = found or [k for k, h in enumerate(self._headers) if _is_called(h, name)]
        if not found and str(name).isdecimal() and 1 <= int(name) <= len(self._headers):
            return int(name) - 1
        if len(found) != 1:
            cause = f"{'more than one' if found else 'no'} column {name!r}; {self.listing()}"
            raise self._source.error(cause, self.header_line)
        return found[0]

    def _lookup(self, name: Key) -> tuple[int, Column, Header]:
        if isinstance(name, str) and name in self._found:
            return self._found[name]
        index = name if isinstance(name, int) else self._place(name)
        return index, Column(self._headers[index]), readings(self._headers[index])[-1]

    @functools.cached_property
    def _file_marks(self) -> set[str]:
        starts = (column[:_SAMPLE_CHARACTERS].split("\n", 1000)[:1000] for column in self._columns)
        return decimal_marks(itertools.chain.from_iterable(starts))

    def _find(self, column: Column) -> None:
        matches = ((column.match(self._headers[index]), index) for index in self.unassigned)
        ranked = sorted((match[0], index) for match, index in matches if match)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            brackets = [readings(self._headers[index])[-1].unit for _, index in ranked]
            if column.by_state and all(text and not is_unit(text) for text in brackets):
                return
            both = " and ".join(self.label(index) for _, index in ranked[:2])
            raise self.error(f"columns {both} both give {column.name}; {how_to_name(column.name)}")
        if ranked:
            self.assign(column, ranked[0][1])

    def _find_the_numbers(self, column: Column) -> None:
        """Take the only column of numbers that does not just count the rows."""
        found = [
            index
            for index in self.unassigned
            if len(self._columns) == 1
            or (self.holds_numbers(index) and not self.counts_rows(index))
        ]
        if len(found) == 1:
            self.assign(column, found[0])

    def _check_absent(self, column: Column, unknown: list[str]) -> None:
        names = [normalised(name) for name in (column.name, *column.aliases)]
        for header in unknown:
            key = readings(header)[-1].key
            near = difflib.get_close_matches(key, names, 1, 0.8)
            # "GM1" and "failures DS1" add to a name, and do not misspell it.
            extends = any(re.fullmatch(rf"{re.escape(n)}(?:s? .*|s?\d+)?", key) for n in names)
            if near and not extends:
                cause = f"unknown column {quoted(header)}; did you mean {near[0]!r}?"
                raise self._source.error(cause, self.header_line)
        if column.required:
            aliases = f" (or {', '.join(map(repr, column.aliases[:6]))})" if column.aliases else ""
            cause = f"no column {column.name!r}{aliases}; {self.listing()}"
            raise self._source.error(f"{cause}; {how_to_name(column.name)}", self.header_line)


def how_to_name(role: str) -> str:
    """Return the advice for a column that was not found."""
    if role == "value":
        return "name the one to read with column= (--column)"
    return f"name the one to read with columns= (--column {role.replace(' ', '_')}=HEADER)"


def require(table: TextTable, name: Key, good: Mask, what: str) -> None:
    """Refuse the first row of a column that is not ``good``."""
    if not good.all():
        row = int(good.argmin())
        cell = table.cells(name)[row][:40]
        raise table.error(f"column {table.label(name)} must be {what}; got {cell!r}", row)


def positive(table: TextTable, name: Key) -> FloatArray:
    """Return a column whose numbers must be above zero."""
    values = table.numbers(name)
    require(table, name, ~(values <= 0), "greater than 0")
    return values


def _as_names(column: str) -> str:
    """Return cells so that those which look the same are the same."""
    return unicodedata.normalize("NFC", column).replace("\xa0", " ").replace("\0", "")


def _kept(column: str, rows: Mask) -> str:
    if rows.all():
        return column
    parts, start = [], 0
    for cells in pieces(column):
        wanted = rows[start : (start := start + len(cells))]
        if wanted.any():
            parts.append("\n".join(itertools.compress(cells, wanted.tolist())))
    return "\n".join(parts)
