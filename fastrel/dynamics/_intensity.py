"""Measures of a record's strength and duration."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns, attributes, distinct, grid
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics._record import Record, require_records
from fastrel.dynamics._slips import pga_slips

_LABELS = {
    "pga": "PGA (m/s2)",
    "pgv": "PGV (m/s)",
    "arias": "Arias (m/s)",
    "cav": "CAV (m/s)",
    "d5_75": "D5-75 (s)",
    "d5_95": "D5-95 (s)",
}


class IntensityMeasures(Result):
    """Numbers for a record, or arrays with an entry for each record of a suite.

    Attributes
    ----------
    record : str or tuple of str
        The names.
    pga, pgv
        Peak acceleration (m/s2) and velocity (m/s).
    arias, cav
        Arias intensity and cumulative absolute velocity, in m/s.
    d5_75, d5_95
        The time in s from 5% of the Arias intensity to 75% and 95%; NaN for a record of zeros.
    """

    record: str | tuple[str, ...]
    pga: Any
    pgv: Any
    arias: Any
    cav: Any
    d5_75: Any
    d5_95: Any

    def _title(self) -> str:
        if isinstance(self.record, str):
            return f"Intensity measures of {self.record or 'a record'}"
        return f"Intensity measures of {len(self.record):,} records"

    def _rows(self) -> list[tuple[str, Any]]:
        if not isinstance(self.record, str):
            return []
        return [(label, getattr(self, name)) for name, label in _LABELS.items()]

    def _tables(self) -> list[Table]:
        if isinstance(self.record, str):
            return []
        rows = zip(self.record, *(getattr(self, name) for name in _LABELS), strict=True)
        return [Table(list(rows), ("record", *_LABELS.values()), max_rows=120)]

    def _columns(self) -> Columns:
        return grid({"record": distinct(self.record)}, attributes(self, *_LABELS))


def running_integral(values: FloatArray, dt: float) -> FloatArray:
    """Return the trapezoidal integral up to each sample."""
    return np.concatenate([[0.0], np.cumsum(values[1:] + values[:-1]) * (dt / 2)])


def _measures(record: Record) -> dict[str, float]:
    energy = running_integral(record.acceleration**2, record.dt)
    start, most, end = np.interp(np.array([0.05, 0.75, 0.95]) * energy[-1], energy, record.time)
    return {
        "pga": record.pga,
        "pgv": record.pgv,
        "arias": float(np.pi / (2 * G) * energy[-1]),
        "cav": float(running_integral(np.abs(record.acceleration), record.dt)[-1]),
        "d5_75": float(most - start) if energy[-1] else np.nan,
        "d5_95": float(end - start) if energy[-1] else np.nan,
    }


@recorded
def intensity_measures(record: Record | Iterable[Record]) -> IntensityMeasures:
    """Return the peaks, Arias intensity, CAV and significant durations of a record or a suite.

    Integrals are trapezoidal on the samples, from rest, with no filter or baseline correction.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> round(dyn.intensity_measures(dyn.Record([1.0] * 101, dt=0.1)).d5_95, 6)
    9.0
    """
    records = require_records("record", record)
    rows = [_measures(each) for each in records]
    doubts = pga_slips(max(row["pga"] for row in rows))
    if isinstance(record, Record):
        return announce(IntensityMeasures(record=record.name, **rows[0], warnings=doubts))
    columns = {name: np.array([row[name] for row in rows]) for name in _LABELS}
    names = tuple(each.name for each in records)
    return announce(IntensityMeasures(record=names, **columns, warnings=doubts))
