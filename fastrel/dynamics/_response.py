"""The response of structures to records: peaks for batches, and whole time histories."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, choice, count, number
from fastrel._columns import Columns, attributes, distinct, grid
from fastrel._errors import InputError
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.dynamics._analyses import MAX_RESULTS, Analyses, IntArray, Motions, Scheme, Settings
from fastrel.dynamics._base import DEMANDS, Structure, over
from fastrel.dynamics._demands import ratio_slips
from fastrel.dynamics._frame_outputs import FrameOutputs
from fastrel.dynamics._record import Record, require_record
from fastrel.dynamics._response_doubts import FinishedAnalyses
from fastrel.dynamics._structures import require_structure

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_HISTORY_VALUES = 50_000_000  # structures times steps times storeys


class PeakResponse(Result):
    """Peaks with axes (structure, record, scale, storey), less those given as a single item.

    A collapsed analysis has infinite peaks, and one in which a step found no solution has NaN.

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
    collapsed, converged : ndarray of bool
        Without the storey axis. An analysis has not converged if a step found no solution, or if
        the finest automatic step still changed its outcome.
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
    collapsed: Any = False
    converged: Any = True
    _heights: FloatArray | None = None
    _further: Mapping[str, FloatArray] = dataclasses.field(default_factory=dict)
    _call: tuple[Any, ...] | None = None  # kept if the fast bilinear kernels left demands out
    _names: tuple[str, ...] = ()  # of the records
    _scales: FloatArray | None = None

    @functools.cached_property
    def _all_further(self) -> Mapping[str, FloatArray]:
        if self._call is None:
            return self._further
        structure, records, scales, substeps = self._call
        settings = Settings(every_demand=True)
        return announce(_peak_response(structure, records, scales, substeps, settings))._further

    @property
    def floor_acceleration(self) -> Any:
        """Largest absolute acceleration of each floor, the ground's included, in m/s2."""
        return self._all_further.get("floor_acceleration")

    @property
    def hysteretic_energy(self) -> Any:
        """Work done on each spring, less what it would give back at its first stiffness, in J."""
        return self._all_further.get("hysteretic_energy")

    @property
    def hinge_rotation(self) -> Any:
        """Largest absolute rotation of each of a frame's ``hinges``, along the last axis."""
        return self._further.get("hinge_rotation")

    @property
    def link_deformation(self) -> Any:
        """Largest absolute deformation of each of a frame's ``links``, in the same way."""
        return self._further.get("link_deformation")

    @property
    def drift_ratio(self) -> Any:
        """Drift over storey height; None without heights."""
        return None if self._heights is None else self.drift / self._heights

    @property
    def residual_drift_ratio(self) -> Any:
        """The size of the residual drift over storey height; None without heights."""
        return None if self._heights is None else self.residual_drift / self._heights

    @property
    def residual_drift(self) -> Any:
        """The size of the residual drift, in m."""
        return abs(self.residual)

    def exceeds(self, **limits: ArrayLike) -> Any:
        """Return whether each analysis collapsed, or reached any of these limits in any storey.

        A keyword is a demand, such as ``drift_ratio``, and its value one limit or one for each
        storey. An analysis with NaN peaks has no answer, so it is refused.
        """
        if np.isnan(self.drift).any():
            raise InputError(
                "some analyses did not converge, so they have no answer; see converged"
            )
        reached = np.array(self.collapsed | np.zeros(np.shape(self.substeps), dtype=bool))
        for name, limit in limits.items():
            values = getattr(self, choice("demand", name, {*DEMANDS, *self._further}))
            if values is None:
                needed = "a spring that yields" if name == "ductility" else "the storey heights"
                raise InputError(f"{name} needs {needed}")
            values = np.reshape(values, (*reached.shape, -1))
            limit = array(name, limit, ndim=(0, 1), above=0, allow_inf=True)
            if limit.shape not in ((), values.shape[-1:]):
                raise InputError(f"{name} has {len(limit)} limit(s) for {values.shape[-1]} storeys")
            announce(Result(warnings=ratio_slips(name, limit)))
            reached |= (values >= limit).any(axis=-1)
        return reached[()]

    def _public_fields(self) -> dict[str, Any]:
        ratios = {} if self._heights is None else {"drift_ratio": self.drift_ratio}
        fields = super()._public_fields()
        return {**fields, **ratios, **self._further, "warnings": fields.pop("warnings")}

    def _title(self) -> str:
        return "Peak response"

    def _rows(self) -> list[tuple[str, Any]]:
        shape = np.shape(self.drift)
        rows = [(f"{axis}s", size) for axis, size in zip(self.axes, shape, strict=True)]
        for label, flags in (
            ("collapsed", self.collapsed),
            ("not converged", ~np.array(self.converged)),
        ):
            if np.any(flags):
                rows.append((label, int(np.sum(flags)) if np.ndim(flags) else "yes"))
        return rows

    def _tables(self) -> list[Table]:
        named = {
            "displacement (m)": self.displacement,
            "drift (m)": self.drift,
            "drift ratio": self.drift_ratio,
            "ductility": self.ductility,
            "residual (m)": self.residual,
            "acceleration (m/s2)": self._further.get("floor_acceleration"),
            "energy (J)": self._further.get("hysteretic_energy"),
        }
        columns = {name: values for name, values in named.items() if values is not None}
        standing = np.isfinite(self.drift)
        if not standing.any():
            return []
        if self.axes == ("storey",):
            rows = zip(range(1, len(self.drift) + 1), *columns.values(), strict=True)
            return [Table(list(rows), ("storey", *columns))]
        if "storey" not in self.axes:
            del columns["drift (m)"]
        if not self.axes:
            return [Table(list(columns.items()))]
        columns = {name: values[standing] for name, values in columns.items()}
        summary = [(name, v.min(), np.median(v), v.max()) for name, v in columns.items()]
        return [
            Table(summary, ("" if standing.all() else "standing", "least", "median", "greatest"))
        ]

    def _columns(self) -> Columns:
        shape = np.shape(self.drift)
        counted = zip(self.axes, shape, strict=True)
        axes: dict[str, Any] = {name: np.arange(n) + (name == "storey") for name, n in counted}
        if "record" in axes and self._names:
            axes["record"] = distinct(self._names)
        if "scale" in axes:
            axes = {
                "scale_index" if k == "scale" and self._scales is None else k: v
                for k, v in axes.items()
            }
            axes |= {} if self._scales is None else {"scale": self._scales}
        values = attributes(self, "displacement", "drift", "drift_ratio", "ductility", "residual")
        values |= {
            name: self._further.get(name) for name in ("floor_acceleration", "hysteretic_energy")
        }
        for name, value in attributes(self, "collapsed", "converged").items():
            values[name] = np.asarray(value)[..., None] if "storey" in axes else value
        return grid(axes, values)


class TimeHistory(FrameOutputs, Result):
    """The response at every integration step, with axes (structure, time, storey).

    The first axis is there for a batch and the last for a building. Values are NaN from the
    step at which a structure collapses.

    Attributes
    ----------
    time, ground_acceleration : ndarray
        In s and m/s2; every ``substeps``-th entry is a sample of the record.
    displacement, velocity, acceleration : ndarray
        Of each floor, relative to the ground.
    total_acceleration : ndarray
        Of each floor, with the ground's added.
    drift, force : ndarray
        Of each spring, in m and N; the force leaves out damping and P-Delta.
    hysteretic_energy : ndarray
        What each spring has dissipated so far, in J.
    damper_force : ndarray or None
        Of each storey's damper, in N.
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
    hysteretic_energy: FloatArray | None = None
    damper_force: FloatArray | None = None
    _states: Any = None

    @property
    def energy(self) -> Any:
        """A frame's energies in J since gravity, by kind; None for a storey model.

        "input" is the work of the ground's effective forces. It equals the sum of "kinetic",
        "damping", "strain", "hysteretic" and "gravity", the potential of the loads with P-Delta.
        """
        return None if self._states is None else dict(self._states.energy)

    def _public_fields(self) -> dict[str, Any]:
        return super()._public_fields() | self._frame_fields()

    @property
    def drift_ratio(self) -> Any:
        """Drift over storey height; None without heights."""
        heights = self.peak._heights
        if heights is None:
            return None
        return self.drift / (
            np.expand_dims(heights, 1) if "structure" in self.peak.axes else heights
        )

    @property
    def collapsed(self) -> Any:
        """Whether the structure, or each of a batch, collapsed."""
        return self.peak.collapsed

    @property
    def collapse_time(self) -> Any:
        """When it collapsed, in s; infinite if it did not."""
        first_floor = self.drift[..., 0] if "storey" in self.peak.axes else self.drift
        return np.where(self.collapsed, self.time[np.isnan(first_floor).argmax(-1)], np.inf)[()]

    def _title(self) -> str:
        return f"Response to {self.record or 'a record'}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("duration (s)", self.time[-1]),
            ("step (s)", self.time[1]),
            ("substeps", self.substeps),
            *([("first collapse (s)", self.collapse_time.min())] if np.any(self.collapsed) else []),
        ]

    def _tables(self) -> list[Table]:
        return self.peak._tables()

    def _columns(self) -> Columns:
        axes: dict[str, Any] = {"time": self.time}
        ground = self.ground_acceleration
        if "structure" in self.peak.axes:
            axes = {"structure": range(len(self.drift))} | axes
        if "storey" in self.peak.axes:
            axes["storey"], ground = range(1, self.drift.shape[-1] + 1), ground[:, None]
        motion = "displacement", "velocity", "acceleration", "total_acceleration"
        storeys = "drift", "drift_ratio", "force", "damper_force", "hysteretic_energy"
        return grid(axes, {"ground_acceleration": ground} | attributes(self, *motion, *storeys))


@recorded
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
    executor: "Executor | None" = None,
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
        Central differences take more than were asked for if they would be unstable.
    gamma, beta : float
        Newmark's parameters; average acceleration by default. An unstable step is refused.
        Storey models that are not simply bilinear use central differences instead.
    threads : int, optional
    progress : bool, optional
    executor : concurrent.futures.Executor, optional
        Runs the analyses, with the same result as threads.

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
    settings = Settings(Scheme.checked(gamma, beta), threads, progress, executor)
    return announce(_peak_response(structure, records, scales, substeps, settings))


def _peak_response(
    structure: Structure,
    records: Any,
    scales: ArrayLike,
    substeps: int | None,
    settings: Settings,
    analyses: Analyses | None = None,
) -> PeakResponse:
    require_structure(structure, random=False)
    if isinstance(records, Iterable) and not isinstance(records, str):
        motions = [require_record(f"records[{i}]", item) for i, item in enumerate(records)]
    else:
        motions = [require_record("records", records)]
    if not motions:
        raise InputError("records is empty")
    factors = array("scales", scales, ndim=(0, 1))
    sizes = (math.prod(structure._batch_shape), len(motions), factors.size)
    if math.prod(sizes) * structure.n_storeys > MAX_RESULTS:
        raise InputError(
            f"{math.prod(sizes):,} analyses of {structure.n_storeys} storey(s) are past the limit "
            f"of {MAX_RESULTS:,} results in one call"
        )
    member, record = np.indices(sizes[:2], dtype=np.int64).reshape(2, -1).repeat(sizes[2], 1)
    scale = np.tile(factors.reshape(-1), sizes[0] * sizes[1])
    analyses = analyses or structure._analyses(Motions.of(motions), settings)
    peaks = analyses.peaks(member, record, scale, substeps)
    del member, record, scale, analyses
    drifts = peaks.demands["drift"].reshape(*sizes, -1)
    finished = FinishedAnalyses(structure, motions, factors.reshape(-1), substeps, settings, drifts)

    axes = {
        "structure": structure._batch_shape,
        "record": () if isinstance(records, Record) else sizes[1:2],
        "scale": factors.shape,
        "storey": structure._storey_shape,
    }

    shape = sum(list(axes.values())[:3], ())

    def arranged(values: FloatArray) -> Any:
        last = values.shape[1:] if structure._storey_shape else ()
        return values.reshape(shape + last)[()]

    def of_structure(values: FloatArray | None) -> Any:
        """Lay values with the axes (structure or 1, storey) along the result's."""
        if values is None:
            return None
        first = (len(values),) if structure._batch_shape else ()
        return values.reshape(first + (1,) * (len(shape) - len(first)) + structure._storey_shape)

    demands = {name: arranged(values) for name, values in peaks.demands.items()}
    displacement, drift, residual = map(demands.pop, ("displacement", "drift", "residual"))
    yield_drifts = of_structure(structure._yield_drifts())
    for values in demands.values():
        np.asarray(values).setflags(write=False)
    given = records if isinstance(records, Record) else tuple(motions)
    return PeakResponse(
        axes=tuple(name for name, shape in axes.items() if shape),
        displacement=displacement,
        drift=drift,
        ductility=None if yield_drifts is None else over(drift, yield_drifts)[()],
        residual=residual,
        substeps=peaks.substeps.reshape(shape)[()],
        collapsed=peaks.collapsed.reshape(shape)[()],
        converged=peaks.converged.reshape(shape)[()],
        warnings=peaks.warnings + finished.doubts(),
        _heights=of_structure(structure._heights()),
        _further=demands,
        _names=() if isinstance(given, Record) else tuple(record.name for record in given),
        _scales=factors,
        _call=None if demands else (structure, given, factors, substeps),
    )


@recorded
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

    The arguments are those of `peak_response`, but for ``executor``. With ``substeps=1`` the steps
    are the record's.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> pulse = dyn.Record([0.0, 3.0, 3.0, -3.0, -3.0] + [0.0] * 20, dt=0.1)
    >>> history = dyn.time_history(dyn.Oscillator(period=1.0, yield_force=1.0), pulse)
    >>> float(abs(history.force).max().round(9))
    1.0
    """
    settings = Settings(Scheme.checked(gamma, beta), threads, progress)
    require_record("record", record)
    scale = number("scale", scale)
    motions = Motions.of([record])
    analyses = require_structure(structure, random=False)._analyses(motions, settings)
    if substeps is not None:
        analyses.expect_history(scale, count("substeps", substeps, at_most=10**6))
    peak = _peak_response(structure, record, scale, substeps, settings, analyses)
    finest = int(peak.substeps.max())
    if peak.substeps.min() < finest:  # a batch shares one time axis
        peak = _peak_response(structure, record, scale, finest, settings, analyses)
    shape = (math.prod(structure._batch_shape), (len(record) - 1) * finest + 1, structure.n_storeys)
    if math.prod(shape) > MAX_HISTORY_VALUES:
        raise InputError(
            f"a history of {math.prod(shape):,} values is past the limit of "
            f"{MAX_HISTORY_VALUES:,}; pass a smaller substeps=, or use peak_response"
        )
    ground = motions.at_every_step(scale, finest)
    series = analyses.history(scale, finest)
    states = series.pop("_states", None)
    series["total_acceleration"] = series["acceleration"] + ground[:, None]

    def arranged(values: FloatArray) -> Any:
        last = values.shape[-1:] if structure._storey_shape else ()
        return values.reshape(structure._batch_shape + values.shape[1:-1] + last)[()]

    if peak._call is not None:  # the history has the demands that the fast kernels left out
        further = {
            "floor_acceleration": arranged(np.abs(series["total_acceleration"]).max(axis=1)),
            "hysteretic_energy": arranged(series["hysteretic_energy"][:, -1].copy()),
        }
        peak = dataclasses.replace(peak, _further=further, _call=None)
    result = TimeHistory(
        record=record.name,
        substeps=finest,
        peak=peak,
        time=np.arange(shape[1]) / finest * record.dt,
        ground_acceleration=ground,
        **{name: arranged(values) for name, values in series.items()},
        warnings=peak.warnings,
        _states=states,
    )
    return announce(result)
