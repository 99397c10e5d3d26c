"""Read a hazard curve from a file of any known layout."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, number
from fastrel._errors import InputError, warn
from fastrel._files import PathLike
from fastrel._recording.origin import keeping_doubts
from fastrel.fragility import HazardCurve
from fastrel.fragility._internal import same_units
from fastrel.io._tables.choice import MEASURE, STATISTIC, Choice
from fastrel.io._tables.hazard_json import is_json, read_json
from fastrel.io._tables.hazard_points import (
    LABELS,
    RATE,
    Points,
    assumed_rates,
    label_kind,
    labels_of,
)
from fastrel.io._tables.hazard_rows import in_rows, read_row
from fastrel.io._tables.levels import (
    LEVEL_COLUMNS,
    YEARS,
    intensity_column,
    intensity_labels,
    probabilities,
    require_years,
    years_of,
)
from fastrel.io._tables.measures import is_definite, measure_named, read_measure
from fastrel.io._tables.reading import open_table, table_source
from fastrel.io._tables.table import (
    Column,
    Naming,
    TextTable,
    how_to_name,
    named_by_user,
    positive,
    require,
)
from fastrel.io._text.headers import normalised
from fastrel.io._text.source import Source

_COLUMNS = (intensity_column(required=True), RATE, *LEVEL_COLUMNS)
_NOISE = 1e-5  # relative; single precision makes the flat start of a curve rise by less
_PER_YEAR = re.compile(rf"(?:1?/|per ){YEARS}|{YEARS}\^?-1|1/a", re.IGNORECASE)


@keeping_doubts()
def read_hazard(
    path: PathLike,
    *,
    units: str | None = None,
    site: str | int | Sequence[float] | None = None,
    measure: str | None = None,
    statistic: str | float | None = None,
    select: Mapping[str, Any] | None = None,
    years: float | None = None,
    columns: Naming | None = None,
    sheet: int | str | None = None,
) -> HazardCurve:
    """Read a hazard curve from OpenQuake's or nshmp-haz's CSV, USGS's JSON, or a table.

    A table has a curve to a row, under headers that hold the intensities; or it has a column
    ``intensity``, which may be headed by its measure and unit, as in ``SA(0.6) [g]``, and one of
    ``annual_rate``, ``return_period`` and ``probability_in_50_years`` (any years).

    Parameters
    ----------
    path : str or path-like
    units : str, optional
        The intensity's unit, if the file does not give it.
    site : str, int or (float, float), optional
        A site's name, its number from 1, or its longitude and latitude, if the file has several.
    measure : str, optional
        Such as "PGA" or "SA(1.0)": the one to read, or the name of one that the file leaves out.
    statistic : str or float, optional
        Such as 0.84, if the file has several. The default is the mean.
    select : mapping, optional
        The value of any other label that tells curves apart, such as ``{"vs30": 760}``.
    years : float, optional
        The time to which probabilities refer, if the file does not give it.
    columns : mapping, optional
        Headers or positions from 1, for ``intensity``, ``annual_rate``, ``return_period``,
        ``probability`` or ``ignore``.
    sheet : str or int, optional
        The name or number of the sheet, if a workbook has several.

    Raises
    ------
    InputError
        If a choice is needed, with a list to choose from; or if an argument contradicts the file.
    """
    years = None if years is None else number("years", years, above=0)
    measure = None if measure is None else measure_named(measure)
    measure = measure if is_definite(measure) else None
    if select is not None and not isinstance(select, Mapping):
        raise InputError("select must map labels to values, as in {'vs30': 760}")
    others = {normalised(str(kind)): value for kind, value in (select or {}).items()}
    others |= {} if statistic is None else {STATISTIC: statistic}
    wanted = named_by_user(_COLUMNS, columns)
    source = table_source(path, sheet)
    choice = Choice(source.error, site, measure, others)
    if source.text.lstrip()[:5] in ("<?xml", "<nrml"):
        raise source.error("this is XML, which is not read; have OpenQuake export CSV", 1)
    if is_json(source):
        points = read_json(source, choice)
    else:
        table = open_table(source, [*wanted, *LABELS], summaries=True)
        table.take_chosen(wanted)
        if found := in_rows(table):
            points = read_row(source, table, found, choice, years)
        else:
            points = _read_columns(table, wanted, choice, years)
    return _curve(source, points, measure, units, years)


def _read_columns(
    table: TextTable, wanted: list[Column], choice: Choice, years: float | None
) -> Points:
    """Return the curve of a table with a point to a row."""
    table.require_one(*(column.name for column in _COLUMNS))
    chosen = _choose_column(table, wanted, choice, years)
    table.find([column for column in wanted if column.name not in table])
    stated = intensity_labels(table)
    stated = stated._replace(name=chosen or stated.name)
    # A label has at least two rows, the fewest that make a curve.
    most = len(table) // 2
    labels = labels_of(table, [k for k in table.unassigned if _is_label(table, k, most)])
    if MEASURE not in labels and is_definite(stated.name):
        labels[MEASURE] = [stated.name or ""] * len(table)
    rows = choice.among(labels, len(table))
    table = table.only(np.isin(np.arange(len(table)), rows))
    measure = labels[MEASURE][rows[0]] if MEASURE in labels else stated.name
    levels, years = table.numbers("intensity"), None
    require(table, "intensity", levels >= 0, "greater than 0")
    if "annual rate" in table:
        of_a_measure = read_measure(table.header("annual rate"))  # its bracket holds a period
        if not (of_a_measure or _PER_YEAR.fullmatch(table.unit("annual rate") or "/y")):
            raise table.error(f"column {table.label('annual rate')} must be per year")
        kind, values = "annual_rates", table.numbers("annual rate")
    elif "return period" in table:
        require_years(table, "return period")
        kind, values = "return_periods", positive(table, "return period")
    elif "probability" in table:
        kind, values = "probabilities", probabilities(table)
        years = years_of(table.header("probability"))
    else:
        raise table.error(
            "no column annual_rate, return_period or probability_in_50_years; "
            f"{table.listing()}; {how_to_name('annual rate')}"
        )
    return Points(levels, values, kind, years, measure or None, stated.units)


def _is_label(table: TextTable, index: int, most: int) -> bool:
    """Tell a column that names curves from one that only says more about each point."""
    groups = table.groups(index, most)
    if groups is None or len(groups[1]) == 1 or label_kind(table.key(index)):
        return groups is not None
    given = [name for name in ("intensity", *(c.name for c in _COLUMNS[1:])) if name in table]
    return any(table.groups(name, most) for name in given)


def _choose_column(
    table: TextTable, wanted: list[Column], choice: Choice, years: float | None
) -> str | None:
    """Settle a table that has a column for each measure, and return the measure that is chosen.

    Such columns hold intensities; or, as USGS has them beside "Ground Motion (g)", the rates.
    """
    found = {index: read_measure(table.header(index)) for index in table.unassigned}
    named = {index: m.name for index, m in found.items() if m and m.name and is_definite(m.name)}
    levels = [index for index, m in found.items() if m and not m.name]
    has_values = any(c.name in table or any(map(c.knows, table.headers)) for c in wanted[1:4])
    of_intensities = len(named) > 1 and has_values and not levels
    of_rates = named and not has_values and len(levels) == 1
    if "intensity" in table or not (of_intensities or of_rates):
        return None
    by_measure = Choice(choice.error, measure=choice.measure)
    rows = by_measure.among({MEASURE: list(named.values())}, len(named))
    if len(rows) > 1:
        return None
    index = list(named)[rows[0]]
    table.assign(wanted[0], index if of_intensities else levels[0])
    if of_rates:
        table.assign(RATE if years is None else LEVEL_COLUMNS[1], index)
        if years is None and table.key("intensity") != "ground motion":
            warn(assumed_rates(table.path))
    return named[index]


def _curve(
    source: Source, points: Points, measure: str | None, units: str | None, years: float | None
) -> HazardCurve:
    """Return the curve, with what the file leaves out taken from the arguments."""
    if points.units and units and not same_units(points.units, units):
        raise source.error(f"units={units!r} contradicts the table, which is in {points.units}")
    if years and points.kind != "probabilities":
        raise source.error("years= (--hazard-years) does not apply: the file has no probabilities")
    if years and points.years and years != points.years:
        raise source.error(f"years={years:g} contradicts the file, which gives {points.years:g}")
    years = points.years or years
    if points.kind == "probabilities" and years is None:
        raise source.error(
            "the probabilities' column must name its years, as in probability_in_50_years; or "
            "pass years= (--hazard-years), which is OpenQuake's investigation time"
        )
    if points.measure and measure and not is_definite(points.measure) and "SA" not in measure:
        raise source.error(f"the hazard is in {points.measure}, not {measure}")
    named = points.measure if is_definite(points.measure) else measure
    values = points.values if points.kind == "return_periods" else _smoothed(points)
    if len(values) != len(points.levels):
        raise source.error(f"there are {len(values)} values for {len(points.levels)} intensities")
    drawn = points.levels != 0  # the origin has no place on log axes
    given: dict[str, Any] = {points.kind: values[drawn], "years": years}
    try:
        return HazardCurve(
            points.levels[drawn], measure=named, units=points.units or units, **given
        )
    except InputError as error:
        raise source.error(str(error)) from None


def _smoothed(points: Points) -> FloatArray:
    """Return the values without the rises that are only rounding."""
    values = points.values
    if len(values) != len(points.levels) or not (np.diff(points.levels) > 0).all():
        return values
    falling = np.minimum.accumulate(values)
    return falling if (values <= falling * (1 + _NOISE)).all() else values
