"""The response of structures to records: peaks for batches, and whole time histories."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, number
from fastrel._errors import InputError
from fastrel._kernels import core, newmark
from fastrel._kernels.runner import run_blocks
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.dynamics._newmark import MAX_RESULTS, Analyses, IntArray, Scheme, require_sound
from fastrel.dynamics._record import Record, require_record
from fastrel.dynamics._structures import Property, Structure, require_structure

MAX_HISTORY_VALUES = 50_000_000  # structures times steps times storeys


class PeakResponse(Result):
    """Peaks with axes (structure, record, scale, storey), less those given as a single item.

    Attributes
    ----------
    displacement : ndarray
        Largest absolute floor displacement relative to the ground, in m.
    drift : ndarray
        Largest absolute storey drift in m; an oscillator's is its displacement.
    ductility : ndarray or None
        Drift over yield drift; None for a linear structure.
    residual : ndarray
        Signed drift at the record's last sample, in m.
    substeps : ndarray
        Steps taken for each step of the record, without the storey axis.
    axes : tuple of str
        The names of the axes that are present.
    """

    axes: tuple[str, ...]
    displacement: FloatArray
    drift: FloatArray
    ductility: FloatArray | None
    residual: FloatArray
    substeps: IntArray

    def _title(self) -> str:
        return "Peak response"

    def _rows(self) -> list[tuple[str, Any]]:
        shape = np.shape(self.drift)
        return [(f"{axis}s", size) for axis, size in zip(self.axes, shape, strict=True)]

    def _tables(self) -> list[Table]:
        columns = {"displacement (m)": self.displacement, "drift (m)": self.drift}
        if self.ductility is not None:
            columns["ductility"] = self.ductility
        columns["residual (m)"] = self.residual
        if self.axes == ("storey",):
            rows = zip(range(1, len(self.drift) + 1), *columns.values(), strict=True)
            return [Table(list(rows), ("storey", *columns))]
        if "storey" not in self.axes:
            del columns["drift (m)"]
        if not self.axes:
            return [Table(list(columns.items()))]
        summary = [(name, v.min(), np.median(v), v.max()) for name, v in columns.items()]
        return [Table(summary, ("", "least", "median", "greatest"))]


class TimeHistory(Result):
    """The response at every integration step, with axes (structure, time, storey).

    The first axis is there for a batch and the last for a building.

    Attributes
    ----------
    time, ground_acceleration : ndarray
        In s and m/s2; every ``substeps``-th entry is a sample of the record.
    displacement, velocity, acceleration : ndarray
        Of each floor, relative to the ground.
    total_acceleration : ndarray
        Of each floor, with the ground's added.
    drift, force : ndarray
        Of each spring, in m and N; the force leaves out damping.
    peak : PeakResponse
    """

    record: str
    substeps: int
    peak: PeakResponse
    time: FloatArray
    ground_acceleration: FloatArray
    displacement: FloatArray
    velocity: FloatArray
    acceleration: FloatArray
    total_acceleration: FloatArray
    drift: FloatArray
    force: FloatArray

    def _title(self) -> str:
        return f"Response to {self.record or 'a record'}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("duration (s)", self.time[-1]),
            ("step (s)", self.time[1]),
            ("substeps", self.substeps),
        ]

    def _tables(self) -> list[Table]:
        return self.peak._tables()


def peak_response(
    structure: Structure,
    records: Record | Iterable[Record],
    scales: ArrayLike = 1.0,
    *,
    substeps: int | None = None,
    gamma: float = 0.5,
    beta: float = 0.25,
    threads: int | None = None,
    progress: bool | None = None,
) -> PeakResponse:
    """Return the peak response of every structure to every record at every scale.

    Each analysis starts at rest, in equilibrium with the record's first sample, and ends at its
    last. Records may differ in length and step.

    Parameters
    ----------
    structure : Oscillator or ShearBuilding
        One, or a batch with array parameters.
    records : Record or iterable of Record
    scales : float or array_like
        Factors on the records.
    substeps : int, optional
        Steps for each step of the record, whose samples are joined by straight lines. The default
        halves each analysis's step until no peak changes by 0.5%, for an accuracy of 1%.
    gamma, beta : float
        Newmark's parameters; average acceleration by default. An unstable step is refused.
    threads : int, optional
    progress : bool, optional

    References
    ----------
    Newmark (1959), A method of computation for structural dynamics, Journal of the Engineering
    Mechanics Division 85(3), 67-94.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> pulse = dyn.Record([0.0, 3.0, 3.0, -3.0, -3.0] + [0.0] * 20, dt=0.1)
    >>> piers = dyn.Oscillator(period=[0.5, 1.0, 2.0], yield_force=1.0)
    >>> dyn.peak_response(piers, pulse, scales=[1.0, 2.0]).ductility.shape
    (3, 2)
    """
    return announce(
        _peak_response(
            structure, records, scales, substeps, Scheme.checked(gamma, beta), threads, progress
        )
    )


def _peak_response(
    structure: Structure,
    records: Any,
    scales: ArrayLike,
    substeps: int | None,
    scheme: Scheme,
    threads: int | None,
    progress: bool | None,
) -> PeakResponse:
    require_structure(structure, random=False)
    if isinstance(records, Iterable) and not isinstance(records, str):
        motions = [require_record(f"records[{i}]", item) for i, item in enumerate(records)]
    else:
        motions = [require_record("records", records)]
    if not motions:
        raise InputError("records is empty")
    factors = array("scales", scales, ndim=(0, 1))
    sizes = (len(motions), math.prod(structure._batch_shape), factors.size)
    if math.prod(sizes) * structure.n_storeys > MAX_RESULTS:
        raise InputError(
            f"{math.prod(sizes):,} analyses of {structure.n_storeys} storey(s) are past the limit "
            f"of {MAX_RESULTS:,} results in one call"
        )
    properties = structure._properties()
    record, index, scale = np.indices(sizes, dtype=np.int64).reshape(3, -1)
    analyses = Analyses(properties, motions, scheme=scheme, threads=threads, progress=progress)
    peaks = analyses.peaks(index, record, factors.reshape(-1)[scale], substeps)

    axes = {
        "structure": structure._batch_shape,
        "record": () if isinstance(records, Record) else sizes[:1],
        "scale": factors.shape,
        "storey": structure._storey_shape,
    }

    def arranged(values: Any, n_axes: int = 4) -> Any:
        shape = sum(list(axes.values())[:n_axes], ())
        return np.ascontiguousarray(values.reshape(*sizes, -1).swapaxes(0, 1)).reshape(shape)[()]

    yield_drift = properties[Property.YIELD_FORCE] / properties[Property.STIFFNESS]
    return PeakResponse(
        axes=tuple(name for name, shape in axes.items() if shape),
        displacement=arranged(peaks.displacement),
        drift=arranged(peaks.drift),
        ductility=None if structure.is_linear else arranged(peaks.drift / yield_drift[index]),
        residual=arranged(peaks.residual),
        substeps=arranged(peaks.substeps, 3),
        warnings=peaks.warnings,
    )


def time_history(
    structure: Structure,
    record: Record,
    *,
    scale: float = 1.0,
    substeps: int | None = None,
    gamma: float = 0.5,
    beta: float = 0.25,
    threads: int | None = None,
    progress: bool | None = None,
) -> TimeHistory:
    """Return the response of a structure, or a batch, to one record at every integration step.

    The arguments are those of `peak_response`. With ``substeps=1`` the steps are the record's.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> pulse = dyn.Record([0.0, 3.0, 3.0, -3.0, -3.0] + [0.0] * 20, dt=0.1)
    >>> history = dyn.time_history(dyn.Oscillator(period=1.0, yield_force=1.0), pulse)
    >>> float(abs(history.force).max().round(9))
    1.0
    """
    scheme = Scheme.checked(gamma, beta)
    require_record("record", record)
    scale = number("scale", scale)
    peak = _peak_response(structure, record, scale, substeps, scheme, threads, progress)
    finest = int(peak.substeps.max())
    if peak.substeps.min() < finest:  # a batch shares one time axis
        peak = _peak_response(structure, record, scale, finest, scheme, threads, progress)
    properties = structure._properties()
    shape = (properties.shape[1], (len(record) - 1) * finest + 1, structure.n_storeys)
    if math.prod(shape) > MAX_HISTORY_VALUES:
        raise InputError(
            f"a history of {math.prod(shape):,} values is past the limit of "
            f"{MAX_HISTORY_VALUES:,}; pass a smaller substeps=, or use peak_response"
        )
    samples = np.arange(shape[1]) / finest
    ground = scale * np.interp(samples, np.arange(len(record)), record.acceleration)
    out = np.empty((4, *shape))

    def task(block: int) -> None:
        first = block * core.LANE_COUNT
        dt = record.dt / finest
        settled = newmark.history(properties, first, ground, dt, scheme.gamma, scheme.beta, out)
        require_sound(settled, out[:, first : first + core.LANE_COUNT, -1])

    n_blocks = -(-shape[0] // core.LANE_COUNT)
    run_blocks(task, n_blocks, threads=threads, progress=progress, label="response")

    def arranged(values: FloatArray) -> FloatArray:
        return values.reshape(structure._batch_shape + shape[1:2] + structure._storey_shape)

    displacement, velocity, acceleration = np.cumsum(out[:3], axis=3) if shape[2] > 1 else out[:3]
    result = TimeHistory(
        record=record.name,
        substeps=finest,
        peak=peak,
        time=samples * record.dt,
        ground_acceleration=ground,
        displacement=arranged(displacement),
        velocity=arranged(velocity),
        acceleration=arranged(acceleration),
        total_acceleration=arranged(acceleration + ground[:, None]),
        drift=arranged(out[0]),
        force=arranged(out[3]),
        warnings=peak.warnings,
    )
    return announce(result)
