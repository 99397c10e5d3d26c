"""Spectra of yielding oscillators, at constant strength or constant ductility."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, number
from fastrel._columns import Columns, attributes, distinct, grid
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics._analyses import IntArray, Settings
from fastrel.dynamics._ductility import BilinearDuctilities, Ductilities, SpringDuctilities
from fastrel.dynamics._record import Record, require_records
from fastrel.dynamics._slips import damping_slips
from fastrel.dynamics._spectrum import response_spectrum
from fastrel.springs import Spring

MAX_ORDINATES = 100_000
MAX_PERIOD = 100.0  # s
MAX_RATIO = 1000.0  # of strengths, where the search ends
# Steps to a period, over the root of the tolerance. The error in period is 3.3 / steps**2, and a
# jagged spectrum multiplies it by up to about 20.
_STEPS_FOR_ONE = 8.0
_COARSE = 50  # steps to a period while the ductility is still far off
_MAX_SUBSTEPS = 4096
_MOST_READINGS = 512  # of the elastic response in a step, which is exact between them
_SHORTEST = 0.1  # period over dt, which the most substeps still resolve
_MARGIN = 0.97  # coarse steps are trusted only while the ductility is below this share of the aim
_STRIDE = 0.01  # between the logarithms of the strengths that are tried
_PARTS = 8  # that a stride is cut into around the root


class InelasticSpectrum(Result):
    """Arrays with axes (record, period, level); an axis given as one item is left out.

    Attributes
    ----------
    record : str or tuple of str
    periods, damping
        As given; periods in s.
    constant : str
        "ductility" or "strength_ratio": which of the two was given.
    ductility : ndarray
        Peak over yield displacement; infinite after collapse.
    strength_ratio : ndarray
        The elastic oscillator's peak force over the yield force.
    yield_acceleration : ndarray
        The yield force over the mass, in m/s2.
    displacement, displacement_ratio : ndarray
        The peak in m, and over the elastic oscillator's.
    """

    record: str | tuple[str, ...]
    periods: FloatArray
    damping: float
    constant: str
    ductility: FloatArray
    strength_ratio: FloatArray
    yield_acceleration: FloatArray
    displacement: FloatArray
    displacement_ratio: FloatArray

    def _title(self) -> str:
        of = self.record if isinstance(self.record, str) else f"{len(self.record):,} records"
        return f"Constant-{self.constant.partition('_')[0]} spectrum of {of or 'a record'}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [("damping", self.damping)]

    def _tables(self) -> list[Table]:
        names = [self.record] if isinstance(self.record, str) else self.record
        shape = len(names), self.periods.size, np.size(self.ductility)
        levels = shape[2] // (shape[0] * shape[1])
        record, period, _ = np.indices((*shape[:2], levels)).reshape(3, -1)
        values = self.ductility, self.strength_ratio, self.yield_acceleration / G, self.displacement
        columns = [[names[k] for k in record], self.periods.reshape(-1)[period]]
        columns += map(np.ravel, values)
        header = ("record", "period (s)", "ductility", "strength ratio", "yield (g)", "peak (m)")
        skip = isinstance(self.record, str)
        return [Table(list(zip(*columns[skip:], strict=True)), header[skip:], max_rows=120)]

    def _columns(self) -> Columns:
        levels = np.size(self.ductility) // (np.size(self.record) * self.periods.size)
        axes = {"record": distinct(self.record), "period": self.periods, "level": range(levels)}
        names = "ductility", "strength_ratio", "yield_acceleration", "displacement"
        columns = grid(axes, attributes(self, *names, "displacement_ratio", "damping"))
        del columns["level"]
        return columns


class _Oscillators:
    """One spring under one record, whose scale sets the strength ratio."""

    def __init__(
        self,
        record: Record,
        periods: FloatArray,
        damping: float,
        spring: Spring | float,
        settings: Settings,
        tolerance: float,
    ) -> None:
        self.fine = int(_STEPS_FOR_ONE / tolerance**0.5)
        if periods.min() < _SHORTEST * record.dt:
            raise InputError(
                f"periods must be at least {_SHORTEST:g} of the record's step of {record.dt:g} s"
            )
        if record.pga == 0:
            raise InputError(f"{record.name or 'the record'} is zero throughout")
        rest = np.zeros(int(periods.max() / record.dt) + 2)  # the peak may come after the record
        padded = Record(np.append(record.acceleration, rest), dt=record.dt)
        self._dt_over_period = record.dt / periods
        self.sd = np.empty(len(periods))
        fine = np.minimum(self._substeps(self.fine // 2), _MOST_READINGS)
        for n in np.unique(fine):
            self.sd[fine == n] = response_spectrum(
                padded, periods[fine == n], damping, substeps=int(n), threads=1, progress=False
            ).sd
        self._run: Ductilities = (
            SpringDuctilities(padded, periods, damping, spring, settings)
            if isinstance(spring, Spring)
            else BilinearDuctilities(padded, periods, damping, spring, settings)
        )

    def _substeps(self, per_period: int) -> IntArray:
        # A long period's peak follows the ground's wiggles, which the fine steps must resolve too.
        needed = np.clip(per_period * self._dt_over_period, per_period / 100, _MAX_SUBSTEPS)
        return 2 ** np.ceil(np.log2(np.maximum(needed, 1))).astype(np.int64)

    def ductility(
        self, period: IntArray, ratios: FloatArray, per_period: int, aim: FloatArray | None = None
    ) -> FloatArray:
        """Return the ductility at a row of strength ratios for each index of a period.

        With an ``aim`` for each row, it tells only whether that is reached.
        """
        found, substeps = np.empty(ratios.shape), self._substeps(per_period)[period]
        aim, width = np.zeros(len(period)) if aim is None else aim, ratios.shape[1]
        for n in np.unique(substeps):
            rows = substeps == n
            member = np.repeat(period[rows], width)
            scale = ratios[rows].reshape(-1) / self.sd[member]
            peaks = self._run(member, scale, np.repeat(aim[rows], width), int(n))
            found[rows] = peaks.reshape(-1, width)
        return found

    def _climb(
        self, period: IntArray, aim: FloatArray, start: FloatArray, stride: float, steps: int
    ) -> FloatArray:
        """Return the last log ratio, in strides from ``start``, before ``aim`` is reached."""
        width = 4 * _PARTS if stride > _STRIDE else _PARTS
        last, active = start.copy(), np.flatnonzero(start < np.log(MAX_RATIO))
        while len(active):
            tried = last[active, None] + stride * np.arange(1, width + 1)
            found = self.ductility(period[active], np.exp(tried), steps, aim[active])
            reached = ~(found < aim[active, None])
            done = reached.any(axis=1)
            last[active] += stride * np.where(done, reached.argmax(axis=1), width)
            active = active[~done & (last[active] < np.log(MAX_RATIO))]
        return last

    def first_root(self, period: IntArray, aim: FloatArray, lowest: float) -> FloatArray:
        """Return the least strength ratio that reaches each ductility, or NaN if none does."""
        start = np.full(len(aim), np.log(lowest))
        start = self._climb(period, _MARGIN * aim, start, 2 * _STRIDE, _COARSE)
        start = self._climb(period, aim, start, _STRIDE, self.fine)
        tried = np.exp(start[:, None] + np.linspace(0, _STRIDE, _PARTS + 1))
        found = self.ductility(period, tried, self.fine)
        rows, after = np.arange(len(aim)), (~(found < aim[:, None])).argmax(axis=1)
        low, high = found[rows, after - 1], found[rows, after]
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (aim - low) / (high - low)  # 0 at a collapse: the last strength that stands
        root = tried[rows, after - 1] * (1 - share) + tried[rows, after] * share
        self.collapses = int(np.count_nonzero(np.isinf(high) & (after > 0)))
        return np.where(after > 0, root, np.nan)


def _checked_spring(spring: Spring | None, hardening: float) -> Spring | float:
    if spring is None:
        return number("hardening", hardening, at_least=0, below=1)
    if not isinstance(spring, Spring):
        raise InputError(f"spring must be from fastrel.springs; got {type(spring).__name__}")
    if hardening != 0:
        raise InputError("hardening has no effect beside spring=; give it to the spring")
    if spring._variables or spring._batch_shape:
        raise InputError("the spring's parameters must be numbers, not arrays or distributions")
    if not 0 < spring._yield_displacement() < np.inf:
        raise InputError("the spring never yields, so it has no ductility")
    return spring


def _spectrum(
    record: Record | Iterable[Record],
    periods: ArrayLike,
    constant: str,
    levels: FloatArray,
    damping: float,
    spring: Spring | float,
    settings: Settings,
    tolerance: float,
) -> InelasticSpectrum:
    records = require_records("record", record)
    axis = array("periods", periods, ndim=(0, 1), above=0, at_most=MAX_PERIOD)
    damping = number("damping", damping, at_least=0, below=1)
    tolerance = number("tolerance", tolerance, at_least=1e-5, at_most=0.01)
    if not 0 < len(records) * axis.size * levels.size <= MAX_ORDINATES:
        raise InputError(f"records times periods times levels must be from 1 to {MAX_ORDINATES:,}")
    period = np.repeat(np.arange(axis.size), levels.size)
    given = np.tile(levels.reshape(-1), axis.size)
    found, sd = np.empty((2, len(records), len(given)))
    collapses = 0
    for k, each in enumerate(records):
        oscillators = _Oscillators(each, axis.reshape(-1), damping, spring, settings, tolerance)
        sd[k] = oscillators.sd[period]
        if constant == "ductility":
            # A smooth or lopsided spring leaves its first line before the nominal yield.
            lowest = 0.2 if isinstance(spring, Spring) else 0.9
            found[k] = oscillators.first_root(period, given, lowest)
            collapses += oscillators.collapses
        else:
            found[k] = oscillators.ductility(period, given[:, None], oscillators.fine)[:, 0]
    doubts = damping_slips(damping)
    if collapses:
        fact = f"{collapses:,} oscillators collapse before they reach the ductility"
        doubts += (Doubt("collapse_first", fact, "their strength is the least that stands"),)
    if missing := np.count_nonzero(np.isnan(found)):
        fact = (
            f"{missing:,} of {found.size:,} ordinates are NaN: an analysis did not converge, or no "
            f"strength ratio up to {MAX_RATIO:g} gives the ductility"
        )
        doubts += (Doubt("unconverged_analyses", fact, "check the spring and the levels"),)
    single = isinstance(record, Record)
    shape = (*(() if single else (len(records),)), *axis.shape, *levels.shape)
    fixed = np.tile(given, (len(records), 1))
    ductility, ratio = (fixed, found) if constant == "ductility" else (found, fixed)
    arrays = {
        "ductility": ductility,
        "strength_ratio": ratio,
        "yield_acceleration": sd * (2 * np.pi / axis.reshape(-1)[period]) ** 2 / ratio,
        "displacement": sd * ductility / ratio,
        "displacement_ratio": ductility / ratio,
    }
    return announce(
        InelasticSpectrum(
            record=records[0].name if single else tuple(each.name for each in records),
            periods=axis,
            damping=damping,
            constant=constant,
            warnings=doubts,
            **{name: values.reshape(shape)[()] for name, values in arrays.items()},
        )
    )


@recorded
def constant_ductility(
    record: Record | Iterable[Record],
    periods: ArrayLike,
    ductility: ArrayLike,
    *,
    damping: float = 0.05,
    hardening: float = 0.0,
    spring: Spring | None = None,
    tolerance: float = 1e-4,
    threads: int | None = None,
) -> InelasticSpectrum:
    """Return the greatest yield strength at which each oscillator reaches a ductility.

    Several strengths may give one ductility. They are tried downwards, 2% apart and then 1% once
    the ductility is near, so the first root is found unless it is on a still narrower spike.

    Parameters
    ----------
    record : Record or suite
    periods : float or array_like
        Elastic periods in s.
    ductility : float or array_like
        Peak over yield displacement, at least 1.
    damping : float
        Ratio of critical at the first stiffness. The dashpot does not change.
    hardening : float
        Of the default spring, which is bilinear and kinematic.
    spring : Spring, optional
        Any spring that yields. Only its shape counts: it is scaled to each period and strength.
    tolerance : float
        Roughly the relative error that the time step may leave. A larger one is quicker.
    threads : int, optional
    """
    levels = array("ductility", ductility, ndim=(0, 1), at_least=1, at_most=1000)
    shape, settings = _checked_spring(spring, hardening), Settings(threads=threads, progress=False)
    return _spectrum(record, periods, "ductility", levels, damping, shape, settings, tolerance)


@recorded
def constant_strength(
    record: Record | Iterable[Record],
    periods: ArrayLike,
    strength_ratio: ArrayLike,
    *,
    damping: float = 0.05,
    hardening: float = 0.0,
    spring: Spring | None = None,
    tolerance: float = 1e-4,
    threads: int | None = None,
) -> InelasticSpectrum:
    """Return the ductility of oscillators that yield at the elastic force over ``strength_ratio``.

    The other parameters are those of `constant_ductility`.
    """
    levels = array("strength_ratio", strength_ratio, ndim=(0, 1), above=0, at_most=MAX_RATIO)
    shape, settings = _checked_spring(spring, hardening), Settings(threads=threads, progress=False)
    return _spectrum(record, periods, "strength_ratio", levels, damping, shape, settings, tolerance)
