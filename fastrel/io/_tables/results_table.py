"""Results of analyses that were run elsewhere, in any layout that a fragility fit takes."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, choice
from fastrel._columns import attributes
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._files import PathLike
from fastrel._pickling import Storable
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._recording.snapshot import MAX_ITEMS, Described
from fastrel._results import Result, announce
from fastrel.fragility import ReturnPeriodModel, fit_return_period
from fastrel.fragility._internal import (
    Fragility,
    Limits,
    first_crossings,
    fit_capacities,
    fit_counts,
    fit_demands,
    fit_pairs,
    named_limits,
    state_names,
)
from fastrel.io._tables.folders import located
from fastrel.io._tables.levels import return_periods
from fastrel.io._tables.measures import level_headers
from fastrel.io._tables.reading import open_table, table_source
from fastrel.io._tables.result_columns import COLUMNS, OUTCOMES, state_columns
from fastrel.io._tables.result_layout import counts_of, demands_of, flags_of, lay_out
from fastrel.io._tables.suite import FILE_COLUMN, is_download
from fastrel.io._tables.table import (
    POSSIBLE,
    Key,
    Naming,
    TextTable,
    named_by_user,
    positive,
    require,
)
from fastrel.io._tables.unused import record_codes
from fastrel.io._tables.wide import in_long_form

FIT_METHODS = ("return_period", "ida", "stripes", "cloud")
_SMALLEST_PERCENT, _LARGEST_RATIO = 0.1, 0.5  # of drift limits that engineers use
_MAX_CURVE_POINTS = 20_000_000


class ResultsTable(Storable):
    """A table of results; see `read_results`.

    Attributes
    ----------
    methods : tuple of str
        The fits that the columns allow; `fit` takes the first by default.
    needs_limit : bool
        Whether the table holds demands, which `fit` must compare with a limit.
    measure, units, demand : str or None
        From the headers.
    warnings : tuple of str
        About columns that were left out or assumed. `fit` issues them.
    """

    warnings: tuple[Doubt, ...] = ()
    _records: tuple[Key, ...] = ("record",)

    def __init__(self, table: TextTable) -> None:
        layout = lay_out(table)
        self._table, self._records = layout.table, layout.records
        self.methods, self.warnings = layout.methods, tuple(layout.doubts)
        self.measure, self.units = layout.measure
        self.demand = table.header("demand") if "demand" in table else None
        self.needs_limit = "demand" in table or self.methods == ("return_period",)

    def __repr__(self) -> str:
        return f"ResultsTable({self._table.path!r}, {len(self._table):,} rows, {self.methods})"

    def _as_input(self) -> dict[str, Any]:
        stated = {"file": self._table.path} | attributes(self, "measure", "units", "demand")
        rows = tuple(Described("row", row) for row in self._table.first_rows(MAX_ITEMS))
        cells = {"items": rows, "count": len(self._table)}
        return stated | {"rows": Described("some", cells)}

    @recorded
    def fit(self, limit: Limits | None = None, *, method: str | None = None) -> Any:
        """Return the `FragilityCurve`, `DamageStates` or `ReturnPeriodModel` of the table.

        ``limit`` is in the unit of the demand column. A return-period model needs none.
        """
        table = self._table
        method = self.methods[0] if method is None else choice("method", method, FIT_METHODS)
        if method not in self.methods:
            allowed = " or ".join(self.methods).replace("_", "-")
            raise table.error(
                f"these columns allow the method {allowed}, not {method.replace('_', '-')}"
            )
        if method == "return_period":
            announce(Result(warnings=self.warnings))
            return self._return_period()
        if self.needs_limit == (limit is None):
            needs = "demands, which need a" if self.needs_limit else "outcomes, which take no"
            raise table.error(f"the table holds {needs} limit (--limit)")
        doubts = list(self.warnings)
        if limit is not None:
            curves = self._from_demands(method, doubts, *named_limits(limit))
        elif method == "stripes":
            curves = self._from_counts()
        elif not state_columns(table, "collapse intensity"):
            curves = self._from_outcomes()
        else:
            curves = self._from_capacities()
        with self._named_errors():
            curves = curves.labelled(measure=self.measure, units=self.units)
        return announce(dataclasses.replace(curves, warnings=(*doubts, *curves.warnings)))

    @contextlib.contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._table.error(str(error)) from None

    def _return_period(self) -> ReturnPeriodModel:
        table = self._table
        periods = return_periods(table)
        assert periods is not None
        given: dict[str, Any]
        if "demand" in table:
            demands = demands_of(table)
            usable = (demands > 0) & np.isfinite(demands)
            require(table, "demand", usable, "finite and above 0 for the return-period method")
            order = np.argsort(periods, stable=True)
            periods, starts = np.unique(periods[order], return_index=True)
            given = {"demands": np.split(demands[order], starts[1:])}
        else:
            given = {"log_means": table.numbers("log mean"), "log_stds": positive(table, "log std")}
        with self._named_errors():
            return fit_return_period(periods, **given)

    def _from_counts(self) -> Fragility:
        table = self._table
        levels = positive(table, "intensity")
        if "n" in table:
            totals, reached, names = counts_of(table)
        else:  # a row for each analysis
            columns = state_columns(table, "failed")
            totals, names = np.ones(len(table)), list(columns)
            reached = np.array([flags_of(table, index) for index in columns.values()], np.float64)
        if (reached[1:] > reached[:-1]).any():
            state, row = np.argwhere(reached[1:] > reached[:-1])[0]
            raise table.error(
                f"more analyses reach {names[state + 1]!r} than {names[state]!r}; list the "
                "lightest state first and count an analysis in every state that it reached, or "
                "choose the states with columns= (--column failures=HEADER)",
                row,
            )
        with self._named_errors():
            return fit_counts(
                levels, totals, reached, state_names(names, len(names)), len(names) == 1
            )

    def _from_outcomes(self) -> Fragility:
        """Fit IDA curves that tell only whether each analysis collapsed."""
        table = self._table
        demands = np.where(flags_of(table, "failed"), np.inf, 0.0)
        levels, demands = self._curves(positive(table, "intensity"), demands)
        capacities = first_crossings(levels, demands, np.ones(1))
        with self._named_errors():
            return fit_capacities(
                capacities, np.nextafter(levels[:, -1], np.inf), ["failure"], True
            )

    def _from_capacities(self) -> Fragility:
        table = self._table
        columns = state_columns(table, "collapse intensity")
        values = np.array([positive(table, index) for index in columns.values()])
        if self.measure is None:  # a stored table may not have read its unit yet
            self.units = self.units or table.unit(next(iter(columns.values())))
        stood = flags_of(table, "censored")
        if "failed" in table:
            stood |= ~flags_of(table, "failed")
        stops = np.where(stood, values.max(axis=0), np.inf)
        with self._named_errors():
            return fit_capacities(
                values, stops, state_names(list(columns), len(columns)), len(columns) == 1
            )

    def _from_demands(
        self, method: str, doubts: list[Doubt], limits: FloatArray, *states: Any
    ) -> Fragility:
        table = self._table
        levels, demands = positive(table, "intensity"), demands_of(table)
        doubts += self._percent_slips(limits, demands)
        if method == "cloud":
            require(table, "demand", demands > 0, "greater than 0")
            with self._named_errors():
                return fit_pairs(levels, demands, limits, *states)
        if "ida" in self.methods:
            curve_levels, curve_demands = self._curves(levels, demands)
        if method == "ida":
            capacities, ends = (
                first_crossings(curve_levels, curve_demands, limits),
                curve_levels[:, -1],
            )
            doubts += self._early_ends(np.isinf(capacities[-1]) & (ends < ends.max()))
            with self._named_errors():
                return fit_capacities(capacities, np.nextafter(ends, np.inf), *states)
        stripes, stripe, sizes = np.unique(levels, return_inverse=True, return_counts=True)
        is_full = "ida" in self.methods and (sizes == len(curve_levels)).all()
        if self.methods[0] == "ida" and not is_full:
            raise table.error(
                "the records do not all have the same intensities, so the stripes would leave out "
                "those that failed early; use the method ida, or remove the record column"
            )
        with self._named_errors():
            if is_full:
                return fit_demands(stripes, curve_demands[:, 1:], limits, *states)
            reached = [np.bincount(stripe, demands >= limit) for limit in limits]
            return fit_counts(stripes, sizes.astype(np.float64), np.array(reached, float), *states)

    def _percent_slips(self, limits: FloatArray, demands: FloatArray) -> Iterator[Doubt]:
        """Doubt a drift limit that is a ratio beside demands in percent, or the reverse."""
        table = self._table
        largest = demands[np.isfinite(demands)].max(initial=0)
        if table.unit("demand") in ("%", "percent"):
            slip = limits[-1] < _SMALLEST_PERCENT < largest and "in percent"
        else:
            is_drift = re.search("drift|dr", table.key("demand")) and not table.unit("demand")
            slip = is_drift and largest < _LARGEST_RATIO <= limits[-1] and "ratios"
        if slip:
            yield Doubt(
                "limit_unit",
                f"{table.path}: the demands are {slip}, up to {largest:g}, but the limit is "
                f"{limits[-1]:g}",
                "give the limit in the unit of the demands",
            )

    def _early_ends(self, early: Any) -> Iterator[Doubt]:
        """In a wide table an empty cell may as well mean a collapse."""
        if self._table.was_wide and early.any():
            yield Doubt(
                "curves_end_early",
                f"{self._table.path}: {early.sum():,} record(s) end below the limit while others "
                "go on, and are taken to have stood",
                "if they collapsed, write collapse in their next cell",
            )

    def _curves(self, levels: FloatArray, demands: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each record's points from the origin up; short curves repeat their last point."""
        table = self._table
        record = record_codes(table, self._records)
        sizes = np.bincount(record)
        if len(sizes) * sizes.max() > _MAX_CURVE_POINTS:
            raise table.error(
                f"records times intensities is past the limit of {_MAX_CURVE_POINTS:,}"
            )
        order = np.lexsort((levels, record))
        repeated = (np.diff(record[order]) == 0) & (np.diff(levels[order]) == 0)
        if repeated.any():
            row = int(order[repeated.argmax() + 1])
            raise table.error(
                "this record is listed twice at this intensity; if another column tells the two "
                "apart, name both with columns= (--column record=HEADER, twice)",
                row,
            )
        places = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
        rows = order[(np.cumsum(sizes) - sizes)[:, None] + places]
        return np.pad(levels[rows], ((0, 0), (1, 0))), np.pad(demands[rows], ((0, 0), (1, 0)))


@keeping_doubts()
def read_results(
    path: PathLike, *, columns: Naming | None = None, sheet: int | str | None = None
) -> ResultsTable:
    """Read results that were computed elsewhere. The columns say which fit applies.

    ============================================= ==============================
    ``intensity``, ``n``, ``failures``            stripes
    ``intensity``, ``demand``                     cloud, or stripes if repeated
    ``record``, ``intensity``, ``demand``         IDA curves, or stripes
    ``intensity``, ``GM1``, ``GM2``, ...          IDA curves, or stripes
    ``capacity``, and ``censored`` if any         IDA
    ``return_period``, ``demand``                 return period
    ``return_period``, ``log_mean``, ``log_std``  return period
    ============================================= ==============================

    Several states take the columns ``failures_NAME`` or ``capacity_NAME``. A collapse is the word
    ``collapse`` in place of the demand, or a 1 in a column ``collapsed``.

    Parameters
    ----------
    path : str or path-like
        A text table or an .xlsx workbook.
    columns : mapping, optional
        For any of these roles, the header or the position from 1 of its column, such as
        ``{"intensity": "Sd", "record": "Event"}``. A list names several states, the records of a
        wide table (``demand``), or columns to ``ignore``.
    sheet : str or int, optional
        The name or number of the sheet, if a workbook has several.
    """
    wanted = named_by_user(COLUMNS, columns)
    table = open_table(table_source(path, sheet), wanted, uneven=True)
    table.take_chosen(wanted)
    long, doubts = in_long_form(table, wanted) or (None, [])
    results = ResultsTable(table.find(wanted) if long is None else long)
    results.warnings = (*doubts, *results.warnings)
    return results


def holds_results(path: PathLike, columns: Naming | None, sheet: int | str | None) -> bool:
    """Tell a table of results from a suite of records."""
    if is_download(path):
        return False
    if columns and "file" in columns:
        return False
    wanted = [FILE_COLUMN, *OUTCOMES]
    table = open_table(table_source(path, sheet), wanted, uneven=True)
    if any(column.match(role) for column in OUTCOMES for role in columns or ()):
        return True
    matches = [column.match(header) for column in OUTCOMES for header in table.headers]
    ranks = [match[0] for match in matches if match]
    files = next((k for k, header in enumerate(table.headers) if FILE_COLUMN.knows(header)), None)
    if files is None or min(ranks, default=POSSIBLE) < POSSIBLE:
        return True
    # Any other sign of results may as well be a fact about a record, so the files decide.
    by_level = level_headers(dict(enumerate(table.headers)))
    signs = ranks or by_level or state_columns(table, "collapse intensity")
    return bool(signs) and not located(Path(path).parent, table.cells(files)[0]).exists()
