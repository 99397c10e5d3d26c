"""A target response spectrum in a table."""

from pathlib import Path

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._recording.origin import keeping_doubts
from fastrel._units import acceleration_unit
from fastrel.dynamics import TargetSpectrum
from fastrel.io._tables.reading import open_table, table_source
from fastrel.io._tables.table import Column, Naming, TextTable, named_by_user, positive, require

_COLUMNS = (
    Column("period", aliases=("t", "periods", "tn", "natural period", "spectral period")),
    Column(
        "acceleration",
        aliases=("sa", "se", "psa", "spectral acceleration", "pseudo acceleration", "target"),
        pattern=r"(?:sa|se|psa) ?\(t\)",
    ),
)
_SECONDS = ("s", "sec", "secs", "second", "seconds")


@keeping_doubts()
def read_spectrum(
    path: PathLike,
    *,
    units: str | None = None,
    damping: float = 0.05,
    columns: Naming | None = None,
    sheet: int | str | None = None,
) -> TargetSpectrum:
    """Read a target spectrum from a text table or an .xlsx workbook.

    Parameters
    ----------
    path : path
        A table with the columns ``period`` (or T), in s, and ``acceleration`` (or Sa, Se, PSA). Two
        columns without a header are taken in that order.
    units : str, optional
        Of the accelerations, unless their header gives it, as in ``Sa (g)``.
    damping : float
        The damping ratio that the spectrum is for.
    columns : mapping, optional
        The header, or the position from 1, of ``"period"`` or ``"acceleration"``.
    sheet : int or str, optional
        The name or number of a sheet, if a workbook has several.
    """
    wanted = named_by_user(_COLUMNS, columns)
    table = open_table(table_source(path, sheet), wanted)
    if table.headers == ["", ""] and not columns:
        wanted = named_by_user(_COLUMNS, {"period": 1, "acceleration": 2})
    table.find(wanted).require_one("period", "acceleration")
    if (unit := table.unit("period") or "s").lower() not in _SECONDS:
        raise table.error(f"the periods must be in s; their header says {unit!r}")
    periods = table.numbers("period")
    require(table, "period", periods >= 0, "0 or more")
    values, units = positive(table, "acceleration"), _units(table, units)
    try:
        return TargetSpectrum(periods, values, units=units, damping=damping, name=Path(path).name)
    except InputError as error:
        raise table.error(str(error)) from None


def _units(table: TextTable, given: str | None) -> str:
    """Return the accelerations' unit. The bracket of "Se(T)" is none."""
    stated = table.unit("acceleration")
    if stated is None or stated.lower() == "t":
        if given is None:
            raise table.error("the table gives no unit for its accelerations; pass units=")
        return given
    if given is not None and acceleration_unit(given) != acceleration_unit(stated):
        raise table.error(f"the header gives the accelerations in {stated}, not {given}")
    return stated
