"""A random frame's pushover capacity or peak response as a limit state."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, choice, count, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._parameters import RandomParameter
from fastrel.dynamics._analyses import Motions, Settings
from fastrel.dynamics._base import Structure
from fastrel.dynamics._frames.batch import fallen_frames
from fastrel.dynamics._frames.nonlinear_frame import NonlinearFrame
from fastrel.dynamics._frames.pushing import capacities
from fastrel.dynamics._pushover import pushover
from fastrel.dynamics._record import Record, require_record
from fastrel.limit_state import Batch, BatchLimitState, Problem
from fastrel.probability._internal import as_distribution

FRAME_DEMANDS = (
    *("displacement", "drift", "drift_ratio", "residual_drift", "residual_drift_ratio"),
    *("floor_acceleration", "hysteretic_energy", "hinge_rotation", "link_deformation"),
)
_FEW_FALLEN = 0.01  # of the points: a search's remotest ones often fail under gravity, and rightly
_FURTHEST = 10.0  # of log(limit / peak): collapse, and a peak of zero, are finite for a search


def pushover_problem(
    frame: NonlinearFrame,
    base_shear: Any,
    *,
    roof_displacement: float,
    pattern: Any = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
) -> Problem:
    """Return the problem ``g = capacity - base_shear``, which every reliability method takes.

    The capacity is the largest base shear of a pushover. Points are pushed in batches by the
    compiled solver. The variables are ``frame.variables``, and ``base_shear`` if it is random.

    Parameters
    ----------
    frame : NonlinearFrame
    base_shear : float or distribution
        The demand, in N.
    roof_displacement : float
        How far to push, in m; a negative one pushes to the left.
    pattern : array_like or str, optional
        As for `pushover`. It is that of the frame at its means, for every point.
    correlation : mapping, optional
        Between the variables, as for `fastrel.Problem`.

    Examples
    --------
    >>> import fastrel as fr
    >>> from fastrel import dynamics as dyn, sfem, springs
    >>> hinge = springs.Bilinear(stiffness=4e9, yield_force=fr.Normal(mean=1e6, std=1e5))
    >>> column = sfem.Section(E=200e9, A=0.025, I=1.8e-3, hinges=hinge)
    >>> beam = sfem.Section(E=200e9, A=0.025, I=1.8e-3)
    >>> portal = sfem.regular_frame([4.0], [6.0], columns=column, beams=beam)
    >>> building = dyn.NonlinearFrame(portal, floor_masses=1e5)
    >>> round(fr.form(dyn.pushover_problem(building, 7e5, roof_displacement=0.1)).beta, 4)
    3.0
    """
    roof = number("roof_displacement", roof_displacement)
    if roof == 0:
        raise InputError("roof_displacement must not be 0")
    shares = pushover(_single(frame).at_means(), [roof], pattern).pattern
    own = {"base_shear": _quantity("base_shear", base_shear)}
    return _problem(CapacityMargin(frame, roof, np.array(shares)), frame, own, correlation)


def response_problem(
    frame: NonlinearFrame,
    record: Record,
    *,
    scale: Any = 1.0,
    substeps: int | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    **limits: Any,
) -> Problem:
    """Return the problem that a frame's peak response to a record reaches a limit, or it collapses.

    ``g = log(limit / peak)``, the least over the limits and over the storeys, hinges or links. It
    is -10 at collapse, and NaN, which every method reports, where a step found no solution. Points
    run in batches in the compiled solver.

    Parameters
    ----------
    frame : NonlinearFrame
    record : Record
    scale : float or distribution
        The factor on the record.
    substeps : int, optional
        The same for every point, so that g is continuous. By default, twice what `peak_response`
        takes for the frame at its means.
    correlation : mapping, optional
        Between the variables, as for `fastrel.Problem`.
    **limits : float or distribution
        Such as ``drift_ratio=0.02`` or ``hinge_rotation=fr.Lognormal(median=0.03, log_std=0.3)``.
        A random one is the variable ``drift_ratio_limit`` and so on. Without any, the limit is the
        frame's ``collapse_drift_ratio``.

    Examples
    --------
    >>> problem = dyn.response_problem(building, record, drift_ratio=0.02)  # doctest: +SKIP
    """
    nominal, record = _single(frame).at_means(), require_record("record", record)
    if not limits and frame.collapse_drift_ratio is None:
        raise InputError("give a limit such as drift_ratio=0.02; this frame never collapses")
    limits = limits or {"drift_ratio": frame.collapse_drift_ratio}
    own = {"scale": _quantity("scale", scale)}
    for demand, limit in limits.items():
        parts = {"hinge_rotation": frame.hinges, "link_deformation": frame.links}
        if not parts.get(choice("demand", demand, FRAME_DEMANDS), True):
            raise InputError(f"the frame has no {demand.partition('_')[0]}s, so no {demand}")
        own[f"{demand}_limit"] = _quantity(f"the limit on {demand}", limit)
    if substeps is None:
        first = np.zeros(1, dtype=np.int64)
        analyses = nominal._analyses(Motions.of([record]), Settings())
        # A failing frame is more nonlinear than the mean one, and needs a finer step.
        substeps = 2 * int(
            analyses.peaks(first, first, np.array([_median(own["scale"])])).substeps[0]
        )
    margin = ResponseMargin(
        frame, record, tuple(limits), count("substeps", substeps, at_most=10**6)
    )
    return _problem(margin, frame, own, correlation)


def _single(frame: Any) -> NonlinearFrame:
    if not isinstance(frame, NonlinearFrame):
        kind = "storey model" if isinstance(frame, Structure) else type(frame).__name__
        raise InputError(f"frame must be a dynamics.NonlinearFrame; got a {kind}")
    if frame._batch_shape:
        raise InputError("a problem takes one frame, not a batch with array parameters")
    return frame


def _median(quantity: Any) -> float:
    return quantity if isinstance(quantity, float) else float(quantity.ppf(0.5))


def _quantity(name: str, given: Any) -> Any:
    quantity = as_distribution(given, name) or number(name, given)
    number(
        name if isinstance(quantity, float) else f"the median of {name}", _median(quantity), above=0
    )
    return quantity


def _problem(
    margin: BatchLimitState, frame: NonlinearFrame, own: dict[str, Any], correlation: Any
) -> Problem:
    variables = {variable.name: variable._possible for variable in frame._variables}
    if taken := variables.keys() & own.keys():
        raise InputError(f"the name {taken.pop()!r} is the problem's own; rename that factor")
    return Problem(margin, variables | own, correlation=correlation)


class FrameMargin(BatchLimitState):
    """Draws a frame for each point of a batch."""

    thread_safe = True
    batch_size = 64  # rows enough to keep the lanes busy, and little for Ctrl-C to wait for

    def __init__(self, frame: NonlinearFrame) -> None:
        self._frame = frame

    @staticmethod
    def _values(batch: Batch, name: str) -> FloatArray:
        if name in batch.names:
            return np.ascontiguousarray(batch.x[:, batch.names.index(name)])
        return np.full(len(batch), batch.constants[name])

    def _drawn(self, batch: Batch) -> NonlinearFrame:
        def possible(variable: RandomParameter) -> FloatArray:
            return self._values(batch, variable.name).clip(*variable.allowed[:2])

        frames = self._frame._with({v.name: possible(v) for v in self._frame._variables})
        frames._batch.threads = 1  # the method that asks has its own threads
        return frames

    def _count(self, batch: Batch, fallen: Any) -> None:
        batch.counts.update(frames=len(batch), fallen=int(np.sum(fallen)))

    def warnings(self, counts: Counter[str]) -> Sequence[Doubt]:
        notable = counts["fallen"] > _FEW_FALLEN * counts["frames"]
        fallen = [fallen_frames(counts["fallen"], counts["frames"])] if notable else []
        return [*self._frame._batch.doubts(), *self._frame._parameters.doubts, *fallen]

    def _as_input(self) -> dict[str, Any]:
        own = {name[1:]: value for name, value in vars(self).items()}
        return {"g": repr(self).strip("<>")} | own


class CapacityMargin(FrameMargin):
    def __init__(self, frame: NonlinearFrame, roof: float, pattern: FloatArray) -> None:
        super().__init__(frame)
        self._roof, self._pattern = roof, pattern

    def __repr__(self) -> str:
        return "<limit on a frame's pushover capacity>"

    def evaluate(self, batch: Batch) -> FloatArray:
        capacity = capacities(self._drawn(batch)._batch, self._roof, self._pattern)
        self._count(batch, capacity == 0)
        margin = capacity - self._values(batch, "base_shear")
        return np.where(capacity == 0, -np.abs(margin), margin)  # it fails under any demand


class ResponseMargin(FrameMargin):
    def __init__(
        self, frame: NonlinearFrame, record: Record, demands: tuple[str, ...], substeps: int
    ) -> None:
        super().__init__(frame)
        self._record, self._demands, self._substeps = record, demands, substeps

    def __repr__(self) -> str:
        return f"<limit on a frame's peak {', '.join(self._demands)}>"

    def evaluate(self, batch: Batch) -> FloatArray:
        frames, zeros = self._drawn(batch), np.zeros(len(batch), dtype=np.int64)
        member = np.arange(len(batch)) if frames._batch_shape else zeros
        analyses = frames._analyses(Motions.of([self._record]), Settings(threads=1, progress=False))
        peaks = analyses.peaks(member, zeros, self._values(batch, "scale"), self._substeps)
        self._count(batch, np.isnan(frames._batch.periods[:, 0]))
        g = np.full(len(batch), _FURTHEST)
        with np.errstate(divide="ignore"):
            for name in self._demands:
                peak = frames._demand(name, peaks, member).max(axis=1)
                limit = np.maximum(self._values(batch, f"{name}_limit"), np.finfo(float).tiny)
                g = np.minimum(g, np.log(limit) - np.log(peak))
        return np.maximum(g, -_FURTHEST)
