"""Elastic response spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, count
from fastrel._columns import Columns, attributes, grid
from fastrel._errors import InputError
from fastrel._kernels import core, spectrum
from fastrel._kernels.runner import run_blocks
from fastrel._recording.call import recorded
from fastrel._results import Result
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics._record import Record, require_record

MAX_OSCILLATORS = 10_000_000
_POINTS_PER_PERIOD = 10
_MAX_AUTOMATIC_SUBSTEPS = 20  # a still stiffer oscillator follows the ground
_RIGID = 1e-9  # period over dt, below which the response is the ground's own


class ResponseSpectrum(Result):
    """Peak responses with axes (damping, period); an axis given as one number is left out.

    Attributes
    ----------
    periods, damping : ndarray
        As given; periods in s.
    sd, psv, psa : ndarray
        Peak relative displacement (m), and that times omega (m/s) and omega squared (m/s2).
    pga : float
        The record's peak acceleration (m/s2).
    record : str
        The record's name.
    """

    record: str
    pga: float
    periods: FloatArray
    damping: FloatArray
    sd: FloatArray
    psv: FloatArray
    psa: FloatArray

    def _title(self) -> str:
        return f"Response spectrum of {self.record or 'a record'}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [("PGA (g)", self.pga / G)]

    def _tables(self) -> list[Table]:
        damping, periods = np.meshgrid(self.damping, self.periods, indexing="ij")
        columns = map(np.ravel, (damping, periods, self.sd, self.psv, self.psa / G))
        header = ("damping", "period (s)", "SD (m)", "PSV (m/s)", "PSA (g)")
        return [Table(list(zip(*columns, strict=True)), header, max_rows=120)]

    def _columns(self) -> Columns:
        axes = {"damping": self.damping, "period": self.periods}
        return grid(axes, attributes(self, "sd", "psv", "psa"))


@recorded
def response_spectrum(
    record: Record,
    periods: ArrayLike,
    damping: ArrayLike = 0.05,
    *,
    substeps: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ResponseSpectrum:
    """Return the elastic response spectrum, exact for ground motion linear between samples.

    The free vibration that follows the record counts towards the peak.

    Parameters
    ----------
    record : Record
    periods : float or array_like
        Natural periods in s. At 0, PSA is the PGA.
    damping : float or array_like
        Damping ratios, at least 0 and less than 1.
    substeps : int, optional
        Points of each step at which the response is read. The default gives at least ten to a
        period, as in PEER's spectra, so a peak between two of them is missed by 5% at worst. It
        stops at 20, which a period of half the step needs.
    threads : int, optional
    progress : bool, optional

    References
    ----------
    Nigam & Jennings (1969), Calculation of response spectra from strong-motion earthquake
    records, Bulletin of the Seismological Society of America 59(2), 909-922.

    Examples
    --------
    A step in acceleration doubles an undamped oscillator's static displacement:

    >>> from fastrel import dynamics as dyn
    >>> step = dyn.Record([1.0] * 201, dt=0.01)
    >>> dyn.response_spectrum(step, [0.5, 1.0], damping=0.0).psa.round(6).tolist()
    [2.0, 2.0]
    """
    require_record("record", record)
    oscillators = _LinearOscillators(periods, damping, record.dt, substeps)
    psa, per_radian = oscillators.psa(record, threads, progress), oscillators.periods / (2 * np.pi)
    return ResponseSpectrum(
        record=record.name,
        pga=record.pga,
        periods=oscillators.periods,
        damping=oscillators.damping,
        sd=psa * per_radian**2,
        psv=psa * per_radian,
        psa=psa[()],
    )


def pseudo_accelerations(records: Sequence[Record], periods: ArrayLike) -> list[FloatArray]:
    """Return each record's ``psa`` at 5% damping. At few periods, set-up takes the longest."""
    by_step = {dt: _LinearOscillators(periods, 0.05, dt, None) for dt in {r.dt for r in records}}
    return [by_step[record.dt].psa(record, 1, None) for record in records]


class _LinearOscillators:
    """Those of a spectrum, ready for any record with this time step."""

    def __init__(
        self, periods: ArrayLike, damping: ArrayLike, dt: float, substeps: int | None
    ) -> None:
        self.periods = array("periods", periods, ndim=(0, 1), at_least=0, at_most=1e9)
        self.damping = array("damping", damping, ndim=(0, 1), at_least=0, below=1)
        if self.periods.size * self.damping.size > MAX_OSCILLATORS:
            raise InputError(f"periods times dampings must be at most {MAX_OSCILLATORS:,}")
        # Sorting by period gathers the oscillators that need substeps into the same rows of lanes.
        self._order = np.argsort(self.periods.reshape(-1))
        steps_per_period = np.repeat(self.periods.reshape(-1)[self._order], self.damping.size) / dt
        rigid = steps_per_period < _RIGID
        omega_dt = 2 * np.pi / np.where(rigid, 1e3, steps_per_period)
        ratios = np.tile(self.damping.reshape(-1), self.periods.size)
        at_least_pga = rigid
        if substeps is None:
            needed = np.ceil(_POINTS_PER_PERIOD * omega_dt / (2 * np.pi) * (1 - 1e-9))
            readings = np.minimum(needed, _MAX_AUTOMATIC_SUBSTEPS).astype(np.int64)
            # Fewer than two readings to a period can all fall in the troughs of a lasting ripple.
            # It rides on the ground's own motion, so the true peak is no less than that.
            at_least_pga = rigid | ((omega_dt > np.pi * readings) & (ratios * omega_dt < 1))
        else:
            asked = count("substeps", substeps, at_most=1000)
            readings = np.full(len(ratios), asked, dtype=np.int64)
        self._lanes, self._at_least_pga = (omega_dt, ratios, readings), np.flatnonzero(at_least_pga)
        self._to_psa = np.where(rigid, 0.0, omega_dt**2)

    def psa(self, record: Record, threads: int | None, progress: bool | None) -> FloatArray:
        omega_dt, ratios, readings = self._lanes
        peaks = np.empty(len(ratios))

        def task(block: int) -> None:
            part = slice(block * core.LANE_COUNT, (block + 1) * core.LANE_COUNT)
            spectrum.peaks(
                record.acceleration, omega_dt[part], ratios[part], readings[part], peaks[part]
            )

        n_blocks = -(-len(peaks) // core.LANE_COUNT)
        run_blocks(task, n_blocks, threads=threads, progress=progress, label="spectrum")
        peaks *= self._to_psa
        if len(stiff := self._at_least_pga):
            peaks[stiff] = np.maximum(peaks[stiff], record.pga)
        by_damping = np.empty((self.damping.size, self.periods.size))
        by_damping[:, self._order] = peaks.reshape(self.periods.size, -1).T
        return by_damping.reshape(self.damping.shape + self.periods.shape)
