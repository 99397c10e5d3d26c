"""A ground acceleration history."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, number, one_of
from fastrel._errors import InputError
from fastrel._pickling import Storable
from fastrel._recording.origin import doubts_of, keep_doubts
from fastrel._units import G, acceleration_unit

MAX_POINTS = 10_000_000


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Record(Storable):
    """Ground acceleration at equal steps: sample ``i`` acts at ``t = i dt``.

    Parameters
    ----------
    values : array_like
        From 2 to 10,000,000 accelerations.
    dt : float
        Time step in s.
    units : str
        Unit of ``values``: "m/s2", "g", "cm/s2", "gal", "mm/s2", "in/s2" or "ft/s2".
    name : str
        A label for tables and figures.

    Attributes
    ----------
    acceleration : ndarray
        The values in m/s2, read-only.
    """

    acceleration: FloatArray
    dt: float
    name: str
    _is_unchanging = True

    def __init__(self, values: ArrayLike, *, dt: float, units: str = "m/s2", name: str = ""):
        acceleration = array("acceleration", values, above=-1e100, below=1e100)
        if not 2 <= len(acceleration) <= MAX_POINTS:
            raise InputError(
                f"a record needs from 2 to {MAX_POINTS:,} points; got {len(acceleration):,}"
            )
        acceleration *= acceleration_unit(units)
        step = number("dt", dt, above=0)
        step = number("dt", step, at_least=1e-9, at_most=1e6)
        self.__setstate__({"acceleration": acceleration, "dt": step, "name": str(name)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.acceleration.flags.writeable = False

    def __len__(self) -> int:
        return len(self.acceleration)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Record({name}{len(self):,} points, dt={self.dt:g} s, pga={self.pga / G:.4g} g)"

    def _as_input(self) -> dict[str, Any]:
        return {"name": self.name, "points": len(self), "dt": self.dt, "pga": self.pga}

    @property
    def time(self) -> FloatArray:
        """The time of each sample, in s."""
        return np.arange(len(self), dtype=np.float64) * self.dt

    @property
    def duration(self) -> float:
        """The time of the last sample, in s."""
        return (len(self) - 1) * self.dt

    @property
    def pga(self) -> float:
        """The largest absolute acceleration, in m/s2."""
        return float(np.abs(self.acceleration).max())

    @property
    def pgv(self) -> float:
        """The largest absolute velocity in m/s: trapezoidal rule from rest, no baseline fit."""
        twice_velocity = np.cumsum(self.acceleration[1:] + self.acceleration[:-1]) * self.dt
        return float(np.abs(twice_velocity).max() / 2)

    def scaled(self, factor: float | None = None, *, pga: float | None = None) -> "Record":
        """Return the record multiplied by ``factor``, or scaled to a peak of ``pga`` m/s2."""
        if one_of(factor=factor, pga=pga) == "pga":
            if self.pga == 0:
                raise InputError("a record that is zero throughout cannot be scaled to a PGA")
            factor = number("pga", pga, above=0) / self.pga
        scaled = Record(self.acceleration * number("factor", factor), dt=self.dt, name=self.name)
        return keep_doubts(scaled, doubts_of(self))


def require_record(name: str, value: Any) -> Record:
    """Return ``value`` if it is a Record; bare numbers say nothing of their step or unit."""
    if not isinstance(value, Record):
        raise InputError(
            f"{name} must be a Record, from read_record(path) or Record(values, dt=, units=); "
            f"got {type(value).__name__}"
        )
    return value


def require_records(name: str, value: Any) -> tuple[Record, ...]:
    """Return the records of a suite, or a lone record as a suite of one."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (require_record(name, value),)
    records = tuple(require_record(f"{name}[{k}]", each) for k, each in enumerate(value))
    if not records:
        raise InputError(f"{name} has no records")
    return records
