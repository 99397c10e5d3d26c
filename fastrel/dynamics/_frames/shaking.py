"""Time histories of frames, by the average acceleration rule with Newton's method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._kernels import hinged
from fastrel._kernels.runner import thread_count
from fastrel.dynamics._analyses import (
    Analyses,
    Block,
    IntArray,
    Motions,
    Scheme,
    Settings,
    Status,
    accurate_substeps,
)
from fastrel.dynamics._frames.batch import FrameBatch
from fastrel.dynamics._frames.outputs import FALLEN, StepTrace, Summary
from fastrel.dynamics._frames.states import ShakenStates, storey_series

_MEMBER_COST = 12  # a member's step in oscillator steps
# A lane that ends takes up its block's next analysis, so long blocks waste less on the last few.
_MOST_ROWS = 8
_LONG_BLOCK = 500_000_000  # oscillator steps: a fraction of a second, which Ctrl-C may wait for
_LAST_ROWS = 3  # halving a shorter block idles more lanes than it saves waiting
_CLUSTER_SHARES = 6  # for each local thread, since an executor's size is not known


class FrameAnalyses(Analyses):
    def __init__(self, batch: FrameBatch, motions: Motions, settings: Settings) -> None:
        if settings.scheme != Scheme():
            raise InputError(
                "a frame is stepped by the average acceleration rule alone, since its joints have "
                "no mass; leave out gamma and beta"
            )
        super().__init__(motions, settings)
        batch.threads = settings.threads
        batch.tables  # noqa: B018 - worked out once here, and not by each thread or worker
        self._batch, self.n_storeys = batch, len(batch.floors.heights)
        self._traced: tuple[Summary, StepTrace] | None = None
        self.cost = _MEMBER_COST * (len(batch.layout.length) + len(batch.layout.ties))

    def first_substeps(self, structure: IntArray, record: IntArray) -> IntArray:
        tables = self._batch.tables
        omega = 2 * np.pi / np.nan_to_num(self._batch.periods[:, 0], nan=1.0)
        decay = (tables.mass_damping[:, 0] + tables.sections[:, 2::3].min(axis=1) * omega**2) / 2
        dt, steps = self.motions.dt[record], self.motions.steps[record]
        return accurate_substeps(omega[structure], decay[structure], dt, steps)

    def collapse_drifts(self, structure: IntArray) -> FloatArray:
        return np.reshape(self._batch.layout.collapse_drift, (1, -1))

    def _blocks(self, substeps: IntArray, steps: IntArray) -> list[slice]:
        """Give each thread an equal block at a time, and shorter ones towards the end.

        A search runs in many short rounds, each of which waits for its last block.
        """
        workers = thread_count(self.settings.threads)
        workers *= 1 if self.settings.executor is None else _CLUSTER_SHARES
        row, blocks, first = hinged.LANE_COUNT, list[slice](), 0
        most = row * min(max(_LONG_BLOCK // (row * self.cost * int(steps.max())), 1), _MOST_ROWS)
        while first < len(steps):
            end = int(np.searchsorted(substeps, substeps[first], side="right"))
            share = -(-(end - first) // workers)
            if workers > 1 and share > _LAST_ROWS * row:
                share = -(-share // 2)
            size = min(max(share, row), most)
            end = min(first + workers * size, end)
            blocks += [slice(k, min(k + size, end)) for k in range(first, end, size)]
            first = end
        return blocks

    def _shake(
        self, structure: Any, record: Any, scale: FloatArray, substeps: int, trace: StepTrace | None
    ) -> Summary:
        motions, summary = self.motions, Summary(self._batch.layout, len(scale))
        self._batch.lanes().shake(
            np.array(structure, dtype=np.intp),
            motions.ground,
            motions.starts[record].astype(np.intp),
            (motions.steps[record] + 1).astype(np.intp),
            motions.dt[record],
            np.array(scale, dtype=float),
            np.full(len(scale), substeps, dtype=np.intp),
            summary.status,
            summary.values,
            None if trace is None else trace.values,
        )
        return summary

    def run_block(
        self, structure: IntArray, record: IntArray, scale: FloatArray, substeps: int
    ) -> Block:
        jobs: slice | IntArray
        if self._traced is None:
            summary, jobs = self._shake(structure, record, scale, substeps, None), slice(None)
        else:
            summary, jobs = self._traced[0], structure
        layout = self._batch.layout
        demands = {
            "displacement": summary.displacement[jobs],
            "drift": summary.drift[jobs],
            "residual": summary.residual[jobs],
            "floor_acceleration": summary.acceleration[jobs],
            "hysteretic_energy": summary.energy[jobs],
        }
        if len(layout.hinge_springs):
            demands["hinge_rotation"] = summary.deformation[jobs][:, layout.hinge_springs]
        if len(layout.link_springs):
            demands["link_deformation"] = summary.deformation[jobs][:, layout.link_springs]
        status = np.where(summary.status == FALLEN, Status.COLLAPSED, summary.status)[jobs]
        for values in demands.values():
            values[status == Status.COLLAPSED], values[status == Status.FAILED] = np.inf, np.nan
        return demands, status.astype(np.int8)

    def _trace(self, scale: float, substeps: int) -> tuple[Summary, StepTrace]:
        size, length = self._batch.tables.size, int(self.motions.steps[0]) * substeps + 1
        advice = "pass a smaller substeps=, or use peak_response"
        trace = StepTrace(self._batch.layout, size, length, advice)
        jobs = np.arange(size), np.zeros(size, dtype=int), np.full(size, scale)
        return self._shake(*jobs, substeps, trace), trace

    def expect_history(self, scale: float, substeps: int) -> None:
        self._traced = self._trace(scale, substeps)

    def history(self, scale: float, substeps: int) -> dict[str, Any]:
        _, trace = self._traced or self._trace(scale, substeps)
        ground, dt = self.motions.at_every_step(scale, substeps), self.motions.dt[0] / substeps
        states = ShakenStates(self._batch, trace, ground, dt)
        return storey_series(self._batch, states) | {"_states": states}

    def _doubts(self, tally: Any, settled: NDArray[np.bool_]) -> tuple[Doubt, ...]:
        return super()._doubts(tally, settled) + self._batch.doubts()
