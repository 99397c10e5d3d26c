"""Spectra of two horizontal components that do not depend on how the sensors were turned."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, count, number
from fastrel._columns import Columns, attributes, grid
from fastrel._errors import InputError
from fastrel._kernels import rotated
from fastrel._kernels.runner import run_blocks
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics._intensity import running_integral
from fastrel.dynamics._record import Record, require_record
from fastrel.dynamics._slips import damping_slips, pga_slips

MAX_PERIODS = 100_000
_ANGLES = 180
_PERIODS_PER_BLOCK = 32  # a row of lanes
_RIGID = 1e-6  # period over dt, below which the response is the ground's own


class RotatedSpectrum(Result):
    """Pseudo-accelerations over the horizontal directions, at each period.

    Attributes
    ----------
    records : tuple of str
        The components' names.
    periods, damping
        As given; periods in s.
    rotd50, rotd100 : ndarray
        The median and the largest over 0, 1, ..., 179 degrees, in m/s2.
    angle : ndarray
        The direction of the largest, in degrees from the first component towards the second.
    pga_rotd50, pgv_rotd50 : float
        The medians of the ground's own peaks, in m/s2 and m/s.
    """

    records: tuple[str, str]
    periods: FloatArray
    damping: float
    rotd50: FloatArray
    rotd100: FloatArray
    angle: FloatArray
    pga_rotd50: float
    pgv_rotd50: float

    def _title(self) -> str:
        return f"RotD spectra of {' and '.join(filter(None, self.records)) or 'two components'}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("damping", self.damping),
            ("RotD50 PGA (g)", self.pga_rotd50 / G),
            ("RotD50 PGV (m/s)", self.pgv_rotd50),
        ]

    def _tables(self) -> list[Table]:
        columns = map(np.ravel, (self.periods, self.rotd50 / G, self.rotd100 / G, self.angle))
        header = ("period (s)", "RotD50 (g)", "RotD100 (g)", "angle (degrees)")
        return [Table(list(zip(*columns, strict=True)), header, max_rows=120)]

    def _columns(self) -> Columns:
        return grid(
            {"period": self.periods}, attributes(self, "damping", "rotd50", "rotd100", "angle")
        )


@recorded
def rotd(
    first: Record,
    second: Record,
    periods: ArrayLike,
    damping: float = 0.05,
    *,
    substeps: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> RotatedSpectrum:
    """Return RotD50 and RotD100, exact for ground motion linear between samples.

    Parameters
    ----------
    first, second : Record
        Horizontal components at right angles, with one start and time step. Zeros follow the
        shorter, and free vibration counts towards the peaks.
    periods : float or array_like
        In s. At 0, the peaks are the ground's.
    damping : float
    substeps : int, optional
        Points of each step at which the response is read. The default finds the peak in
        continuous time; 1 reads the samples alone, as PEER does from ten samples to a period.
    threads : int, optional
    progress : bool, optional

    References
    ----------
    Boore (2010), Orientation-independent, nongeometric-mean measures of seismic intensity from two
    horizontal components of motion, Bulletin of the Seismological Society of America 100(4).
    """
    dt = require_record("first", first).dt
    if not math.isclose(require_record("second", second).dt, dt, rel_tol=1e-6):
        raise InputError(f"the components' time steps differ: {dt:g} and {second.dt:g} s")
    axis = array("periods", periods, ndim=(0, 1), at_least=0, at_most=1e9)
    if axis.size > MAX_PERIODS:
        raise InputError(f"there may be at most {MAX_PERIODS:,} periods; got {axis.size:,}")
    ratio = number("damping", damping, at_least=0, below=1)
    readings = 0 if substeps is None else count("substeps", substeps, at_most=1000)
    pair = np.zeros((2, max(len(first), len(second))))
    pair[0, : len(first)], pair[1, : len(second)] = first.acceleration, second.acceleration
    if pair.any() and np.array_equal(*pair):
        raise InputError("first and second are the same motion; give two components of a record")

    steps = np.append(axis, 0.0) / dt  # the last gives the PGA
    rigid = steps < _RIGID
    omega_dt = 2 * np.pi / np.where(rigid, np.inf, steps)
    ratios, peaks = np.full(len(steps), ratio), np.empty((len(steps), _ANGLES))

    def task(block: int) -> None:
        part = slice(block * _PERIODS_PER_BLOCK, (block + 1) * _PERIODS_PER_BLOCK)
        rotated.rotated_peaks(pair[0], pair[1], omega_dt[part], ratios[part], readings, peaks[part])

    n_blocks = -(-len(steps) // _PERIODS_PER_BLOCK)
    run_blocks(task, n_blocks, threads=threads, progress=progress, label="rotd")
    peaks *= np.where(rigid, 1.0, omega_dt**2)[:, None]
    psa = peaks[:-1].reshape(*axis.shape, _ANGLES)
    x, y = (running_integral(component, dt) for component in pair)
    velocities = np.empty((1, _ANGLES))
    rotated.rotated_peaks(x, y, np.zeros(1), np.zeros(1), 1, velocities)
    return announce(
        RotatedSpectrum(
            records=(first.name, second.name),
            periods=axis,
            damping=ratio,
            rotd50=_median(psa),
            rotd100=psa.max(axis=-1),
            angle=psa.argmax(axis=-1).astype(float),
            pga_rotd50=float(_median(peaks[-1])),
            pgv_rotd50=float(_median(velocities[0])),
            warnings=damping_slips(ratio) + pga_slips(max(first.pga, second.pga)),
        )
    )


def _median(peaks: FloatArray) -> FloatArray:
    """Over the angles. Sorting so few takes a third of the time of ``np.median``."""
    ranked = np.sort(peaks)
    return (ranked[..., _ANGLES // 2 - 1] + ranked[..., _ANGLES // 2]) / 2
