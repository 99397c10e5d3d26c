"""Test results in a table or a plain list."""

from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns
from fastrel._files import PathLike
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._results import Result
from fastrel.io._tables.reading import open_table, table_source
from fastrel.io._tables.table import Column, TextTable

_VALUE = Column("value", aliases=("result", "test result", "measured"))


class Measurements(Result):
    """Test results as their file gives them; they serve as an array.

    Attributes
    ----------
    values : ndarray
    name, units : str or None
        From the column's header. The unit is not applied.
    """

    values: FloatArray
    name: str | None
    units: str | None

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return self.values.astype(dtype or self.values.dtype)

    def _title(self) -> str:
        return f"{len(self):,} test result(s)"

    def _rows(self) -> list[tuple[str, Any]]:
        return [*super()._rows(), ("values", self.values)]

    def _columns(self) -> Columns:
        return {self.name or "value": self.values}


@keeping_doubts()
@recorded
def read_tests(
    path: PathLike, *, column: str | int | None = None, sheet: int | str | None = None
) -> Measurements:
    """Read test results for `bayes.update_mean`, from a text table or an .xlsx workbook.

    They are the column whose header, or position from 1, is ``column``; without it, the column
    ``value``, or else the only one that holds numbers other than a row count. A header is not
    needed, and series of tests that stand side by side may differ in length. ``sheet`` is the name
    or number of a sheet, if a workbook has several.
    """
    single = column is None
    wanted = [_VALUE if column is None else Column("value", chosen=(column,))]
    table = open_table(table_source(path, sheet), wanted, single=single, uneven=True)
    table = _to_its_end(table.find(wanted, single=single))
    return Measurements(
        values=table.numbers("value").copy(),
        name=table.key("value") or None,
        units=table.unit("value"),
    )


def _to_its_end(table: TextTable) -> TextTable:
    """Leave out the empty cells below a series that is shorter than another beside it."""
    filled = ~table.among("value", {""})
    if filled[-1] or not filled.any():
        return table
    # Beside nothing but labels, an empty cell is a result that is missing.
    series = (k for k in table.unassigned if table.holds_numbers(k) and not table.counts_rows(k))
    if not any(table.cells(index)[-1] for index in series):
        return table
    return table.only(np.arange(len(table)) <= np.flatnonzero(filled)[-1])
