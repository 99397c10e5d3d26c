"""A suite of records, from a table that lists them or from a folder."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns, stacked
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._files import PathLike, require_path
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics import Record
from fastrel.io._records.reader import read_channel, uncorrected
from fastrel.io._tables import peer
from fastrel.io._tables.folders import (
    Entry,
    Place,
    is_archive,
    listing,
    located,
    names_of,
    opened_archive,
)
from fastrel.io._tables.levels import LEVEL_COLUMNS, return_periods
from fastrel.io._tables.reading import open_table, table_source
from fastrel.io._tables.table import Column, Naming, TextTable, named_by_user, positive
from fastrel.io._text.source import File, file_error

MAX_RECORDS = 100_000
MAX_POINTS = 100_000_000  # in all records together
_TABLE_NAMES = ("suite.csv", "suite.xlsx")
FILE_COLUMN = Column("file", aliases=("filename", "path", "record file", "record"), text=True)
_COLUMNS = (
    FILE_COLUMN,
    Column("dt", aliases=("time step",), required=False, blanks=True),
    Column("units", aliases=("unit",), text=True, required=False, blanks=True),
    Column("channel", text=True, required=False, blanks=True),
    Column("scale", ("scale factor", "scaling factor", "factor", "sf"), required=False),
    *LEVEL_COLUMNS,
)
_MAY_MEAN = {
    "scale": ("scal|factor|faktor|multipl|배율|계수|倍率|係数", "scales the records"),
    "return period": (
        "hazard|level|stripe|exceed|return|재현|再現",
        "gives hazard levels in years",
    ),
    "dt": ("step|sampl|delta|interval|incr", "gives the time step"),
    "units": ("unit|단위|単位", "gives the records' units"),
}
_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3}
_FAULTS_SHOWN = 5


class Suite(Result):
    """Records, with the hazard level of each if their table gives it. Iterate it for the records.

    Attributes
    ----------
    records : tuple of Record
        Multiplied by their ``scale``, if the table has that column.
    return_periods : ndarray or None
        In years, one for each record.
    """

    records: tuple[Record, ...]
    return_periods: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.records)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.records)

    def __getitem__(self, index: Any) -> Any:
        return self.records[index]

    def groups(self) -> dict[float, tuple[Record, ...]]:
        """Return the records of each return period, shortest first."""
        if self.return_periods is None:
            raise InputError(
                "the suite has no hazard levels; its table needs a column return_period or "
                "probability_in_50_years"
            )
        pairs = list(zip(self.return_periods.tolist(), self.records, strict=True))
        levels = sorted(set(self.return_periods.tolist()))
        return {level: tuple(r for own, r in pairs if own == level) for level in levels}

    def _public_fields(self) -> dict[str, Any]:
        listed = [{"name": r.name, "points": len(r), "dt": r.dt, "pga": r.pga} for r in self]
        return super()._public_fields() | {"records": listed}

    def _title(self) -> str:
        return f"Suite of {len(self):,} record(s)"

    def _tables(self) -> list[Table]:
        header = ["record", "points", "dt (s)", "PGA (g)"]
        rows: list[list[Any]] = [[r.name, len(r), r.dt, r.pga / G] for r in self]
        if self.return_periods is not None:
            header.append("return period")
            rows = [[*row, years] for row, years in zip(rows, self.return_periods, strict=True)]
        return [Table(rows, header)]

    def _columns(self) -> Columns:
        rows = [{"record": r.name, "points": len(r), "dt": r.dt, "pga": r.pga} for r in self]
        levels = {} if self.return_periods is None else {"return_period": self.return_periods}
        return stacked(rows) | levels


@keeping_doubts("records")
@recorded
def read_suite(
    path: PathLike,
    *,
    dt: float | None = None,
    units: str | None = None,
    channel: int | str | None = None,
    columns: Naming | None = None,
    sheet: int | str | None = None,
) -> Suite:
    """Read every record that a table lists, or every file in a folder or a zip archive.

    A table has the column ``file``, with paths from the table's own folder. It may have ``dt``,
    ``units``, ``channel``, ``scale``, and ``return_period`` or ``probability_in_50_years``. A
    folder that holds a ``suite.csv`` is read through it.

    A download from PEER is read through its ``_SearchResults.csv``: the two horizontal components
    of each recording in turn, times its scale factor. Nothing is unpacked to disk.

    Parameters
    ----------
    path : str or path-like
    dt, units, channel
        As for `read_record`, for the records whose row does not say. Of a PEER download,
        ``channel`` takes just "H1", "H2" or "V".
    columns : mapping, optional
        For any column of the table, its header or its position from 1: ``{"file": "Motion"}``.
    sheet : str or int, optional
        The name or number of the sheet, if the table is a workbook with several.

    Raises
    ------
    InputError
        If any record cannot be read; the message names it.
    """
    require_path(path)
    place, defaults = Path(path), Entry(Path(), dt, units, channel)
    if is_archive(place):
        with opened_archive(place) as folder:
            return announce(_from_folder(folder, defaults, columns, sheet))
    if place.is_dir():
        return announce(_from_folder(place, defaults, columns, sheet))
    return announce(_from_table(place, defaults, [], columns, sheet))


def is_download(path: PathLike) -> bool:
    """Tell whether a file is an archive of records, or PEER's report on them."""
    return is_archive(Path(path)) or peer.is_report_file(Path(path))


def _from_folder(
    folder: Place, defaults: Entry, columns: Naming | None, sheet: int | str | None
) -> Suite:
    items = listing(folder)
    tables = [item for item in items if item.name in _TABLE_NAMES]
    tables = tables or [item for item in items if peer.REPORT_NAME.fullmatch(item.name)]
    if len(tables) > 1:
        raise file_error(folder, f"the folder has several tables, {names_of(tables)}; give one")
    if tables:
        beside = [item for item in items if item is not tables[0]]
        return _from_table(tables[0], defaults, beside, columns, sheet)
    if columns or sheet is not None:
        raise file_error(folder, "columns= and sheet= do not apply: the folder has no suite.csv")
    files, doubts = peer.accelerations([item for item in items if not item.is_dir()])
    if not files:
        raise file_error(folder, "the folder holds no files")
    if inner := [item for item in items if item.is_dir()]:
        fact = f"folders within {folder} were not read: {names_of(inner)}"
        doubts.append(Doubt("unread_folders", fact))
    return _read_all(folder, [defaults._replace(path=item) for item in files], doubts)


def _from_table(
    path: Place,
    defaults: Entry,
    beside: list[Place],
    naming: Naming | None,
    sheet: int | str | None,
) -> Suite:
    source, folder = table_source(path, sheet), cast(Place, path.parent)
    if peer.is_report(source.text):
        if naming:
            raise source.error("columns= (--column) does not apply to PEER's report")
        return _read_all(path, *peer.read_report(source, folder, defaults, beside))
    columns = named_by_user(_COLUMNS, naming)
    table = open_table(source, columns).find(columns)
    table.require_one(*(column.name for column in _COLUMNS))
    periods, entries = return_periods(table), _entries(table, folder, defaults)
    doubts = list(_unapplied(table, defaults, has_levels=periods is not None))
    first_line: dict[tuple[Any, ...], int] = {}
    levels = np.zeros(len(table)) if periods is None else periods
    for entry, level, line in zip(entries, levels, table.lines.tolist(), strict=True):
        if (earlier := first_line.setdefault((str(entry.path), *entry[1:], level), line)) != line:
            doubts.append(
                Doubt(
                    "repeated_record",
                    f"{table.path}, line {line}: repeats line {earlier}, so it counts twice",
                )
            )
            break
    listed = {
        str(place)
        for entry in entries
        for place in (Path(str(entry.path)), *Path(str(entry.path)).parents)
    }
    if unlisted := [item for item in beside if str(Path(str(item))) not in listed]:
        doubts.append(
            Doubt(
                "unlisted_files",
                f"{table.path} does not list, so these were not read: {names_of(unlisted)}",
            )
        )
    return _read_all(path, entries, doubts, periods)


def _unapplied(table: TextTable, defaults: Entry, *, has_levels: bool) -> Iterator[Doubt]:
    """Yield a doubt for each column that may be meant for a role which no column has."""
    # A step or a unit that is missing is an error, unless an argument stands in for it.
    is_open = {"return period": not has_levels, "dt": defaults.dt, "units": defaults.units}
    for role, (pattern, what) in _MAY_MEAN.items():
        if role not in table and is_open.get(role, True):
            for header in filter(re.compile(pattern, re.IGNORECASE).search, table.others):
                yield Doubt(
                    "unapplied_scale" if role == "scale" else "unused_column",
                    f"{table.path}: the column {header!r} is not applied",
                    f"if it {what}, head it {role!r}; if not, pass --column ignore=HEADER",
                )


def _entries(table: TextTable, folder: Place, defaults: Entry) -> list[Entry]:
    def texts(name: str) -> list[str]:
        return table.texts(name) if name in table else [""] * len(table)

    steps = np.full(len(table), math.nan)
    if "dt" in table:
        if (unit := (table.unit("dt") or "s").lower()) not in _SECONDS:
            raise table.error(f"column {table.header('dt')!r} must be in s or ms")
        steps = positive(table, "dt") * _SECONDS[unit]
    scales = np.ones(len(table))
    if "scale" in table:
        scales = positive(table, "scale") / (100 if table.unit("scale") in ("%", "percent") else 1)
    columns = (texts("file"), steps.tolist(), texts("units"), texts("channel"), scales.tolist())
    return [
        Entry(
            located(folder, name),
            defaults.dt if math.isnan(dt) else dt,
            units or defaults.units,
            channel or defaults.channel,
            scale,
        )
        for name, dt, units, channel, scale in zip(*columns, strict=True)
    ]


def _read_all(
    origin: File, entries: list[Entry], doubts: list[Doubt], periods: FloatArray | None = None
) -> Suite:
    if len(entries) > MAX_RECORDS:
        raise file_error(origin, f"the suite has more than the limit of {MAX_RECORDS:,} records")
    records, faults, raw, points = [], [], [], 0
    for entry in entries:
        try:
            record, channel = read_channel(entry.path, entry.dt, entry.units, entry.channel)
            records.append(record if entry.scale == 1 else record.scaled(entry.scale))
        except InputError as error:
            named = entry.path.name in str(error)
            faults.append(str(error) if named else f"{entry.path}: {error}")
            continue
        raw += [entry.path] if channel.is_raw else []
        if (points := points + len(record)) > MAX_POINTS:
            raise file_error(origin, f"the suite has more than the limit of {MAX_POINTS:,} points")
    if faults:
        more = f" | and {len(faults) - _FAULTS_SHOWN:,} more" if len(faults) > _FAULTS_SHOWN else ""
        listed = " | ".join(faults[:_FAULTS_SHOWN]) + more
        raise file_error(
            origin, f"{len(faults):,} of {len(entries):,} records cannot be read: {listed}"
        )
    if raw:
        doubts = [*doubts, uncorrected(f"{len(raw):,} record(s), {names_of(raw)}")]
    return Suite(records=tuple(records), return_periods=periods, warnings=tuple(doubts))
