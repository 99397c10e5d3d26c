"""The intensity of a record, by which it is scaled."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, choice
from fastrel._errors import InputError
from fastrel.dynamics import Record, intensity_measures, rotd
from fastrel.dynamics._internal import pseudo_accelerations, require_record
from fastrel.fragility._measures import conversion

_AVERAGED = np.geomspace(0.2, 3.0, 10)  # times the period


class MeasureKind(NamedTuple):
    """To add a measure, add one of these to ``MEASURES``."""

    name: str
    si: str
    # By (record, period), with one column if it has no period.
    values: Callable[[Sequence[Record], FloatArray], ArrayLike]
    periods: int | None = 0  # how many it takes; None for any number, whose values are averaged
    power: float = 1.0  # of a factor on the record, by which it grows


def _peak(name: str) -> Any:
    return lambda records, _: [[getattr(record, name)] for record in records]


def _integral(name: str) -> Any:
    return lambda records, _: getattr(intensity_measures(records), name)[:, None]


def _rotated(name: str) -> Any:
    def values(records: Sequence[Record], periods: FloatArray) -> Any:
        if len(records) % 2:
            raise InputError(
                f"{name} needs the records in pairs, each horizontal component beside its other; "
                f"got {len(records)}"
            )
        pairs = zip(records[::2], records[1::2], strict=True)
        return np.repeat(
            [getattr(rotd(*two, periods, threads=1), name) for two in pairs], 2, axis=0
        )

    return values


MEASURES = {
    "sa": MeasureKind("SA", "m/s2", pseudo_accelerations, periods=1),
    "pga": MeasureKind("PGA", "m/s2", _peak("pga")),
    "pgv": MeasureKind("PGV", "m/s", _peak("pgv")),
    "average_sa": MeasureKind("AvgSA", "m/s2", pseudo_accelerations, periods=None),
    "arias": MeasureKind("IA", "m/s", _integral("arias"), power=2.0),
    "cav": MeasureKind("CAV", "m/s", _integral("cav")),
    "rotd50": MeasureKind("RotD50", "m/s2", _rotated("rotd50"), periods=1),
    "rotd100": MeasureKind("RotD100", "m/s2", _rotated("rotd100"), periods=1),
}


def measure_kind(measure: Any) -> MeasureKind:
    name = measure.lower() if isinstance(measure, str) else measure
    if name in ("d5_75", "d5_95"):
        raise InputError("a duration does not change with a record's scale, so it cannot set one")
    return MEASURES[choice("measure", name, MEASURES)]


class Measure(NamedTuple):
    """An intensity measure, with the periods that it reads from the 5% damped spectrum."""

    name: str
    units: str
    periods: tuple[float, ...]
    per_si: float
    kind: MeasureKind

    @classmethod
    def checked(cls, measure: str, period: ArrayLike | None, units: str | None) -> "Measure":
        kind = measure_kind(measure)
        name, periods, units = kind.name, np.empty(0), kind.si if units is None else units
        if kind.periods == 0 and period is not None:
            raise InputError(f"{name} has no period")
        if kind.periods != 0 and period is None:
            raise InputError(f"the measure {measure.lower()!r} needs period=")
        if kind.periods == 1:
            periods = array("period", period, ndim=0, above=0)
            name = f"{name}({float(f'{periods:.4g}')!r})"
        elif kind.periods is None:
            periods = array("period", period, ndim=(0, 1), above=0)
            periods = periods if periods.ndim else periods * _AVERAGED
        return cls(name, units, tuple(periods.ravel().tolist()), conversion(kind.si, units), kind)

    def of(self, records: Sequence[Record]) -> FloatArray:
        """Return each record's intensity."""
        return intensities_by([self], records)[0]

    def factors(self, ratios: FloatArray) -> FloatArray:
        """Return the factors on records that multiply their intensities by these ratios."""
        return ratios if self.kind.power == 1 else ratios ** (1 / self.kind.power)


def intensities_by(measures: Sequence[Measure], records: Sequence[Record]) -> FloatArray:
    """Return intensities by (measure, record), for measures that differ only in their periods."""
    first, periods = measures[0], np.ravel([measure.periods for measure in measures])
    values = np.reshape(first.kind.values(records, periods), (len(records), len(measures), -1))
    if not first.periods:
        return first.per_si * values[..., 0].T
    with np.errstate(divide="ignore"):
        return first.per_si * np.exp(np.log(values).mean(axis=2)).T


def intensity_of(
    records: Record | Iterable[Record],
    measure: str = "sa",
    *,
    period: ArrayLike | None = None,
    units: str | None = None,
) -> Any:
    """Return the intensity of a record, or of each record.

    Parameters
    ----------
    records : Record or iterable of Record
    measure : {"sa", "pga", "pgv", "average_sa", "arias", "cav", "rotd50", "rotd100"}
        Sa is the 5% damped pseudo-acceleration, and average Sa its geometric mean over periods.
        RotD takes the records in pairs of components, and gives both their pair's value.
    period : float or array_like
        The period of Sa. For average Sa, the periods; one number ``T`` stands for ten that run
        from ``0.2 T`` to ``3 T`` in equal ratios.
    units : str, optional
        Of the result, such as "g" or "cm/s". The default is m/s2, or m/s for PGV, Arias
        intensity and CAV.

    Examples
    --------
    >>> from fastrel import dynamics as dyn, fragility as fg
    >>> fg.intensity_of(dyn.Record([0.0, -0.5, 0.2], dt=0.01, units="g"), "pga", units="g")
    0.5
    """
    values = Measure.checked(measure, period, units).of(record_list(records))
    return float(values[0]) if isinstance(records, Record) else values


def record_list(records: Any, name: str = "records") -> list[Record]:
    """Return one record, or several, as a list."""
    if not isinstance(records, Iterable) or isinstance(records, str):
        return [require_record(name, records)]
    motions = [require_record(f"{name}[{i}]", item) for i, item in enumerate(records)]
    if not motions:
        raise InputError(f"{name} is empty")
    return motions
