"""Storey models with springs of any law, by central differences."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._kernels import storeys
from fastrel._kernels.runner import run_blocks
from fastrel.dynamics._analyses import (
    Analyses,
    Block,
    IntArray,
    Motions,
    Scheme,
    Settings,
    accurate_substeps,
)
from fastrel.dynamics._modes import frequencies_of
from fastrel.springs import Damper, Spring

_DEMANDS = ("displacement", "drift", "residual", "floor_acceleration", "hysteretic_energy")
# A linear model is stable up to 2. Near that limit, changes of stiffness can feed it energy.
_LARGEST_OMEGA_DT = math.sqrt(2)
# An acceleration often peaks at a corner of a spring's loop, between two steps. Coarser steps can
# miss it by the same 2%, and so agree. A nearly rigid storey does not need ever finer ones.
_CORNER_OMEGA_DT, _MOST_FOR_CORNERS = 0.2, 16
_STOREY_COST = 5  # in steps of a bilinear oscillator


@dataclass(frozen=True)
class Storeys:
    """A batch of storey models. An array has the axes (structure, storey), the first maybe of 1."""

    size: int
    mass: FloatArray
    mass_damping: FloatArray  # a floor's dashpot to the ground, over its mass
    dashpot: FloatArray
    linear_dampers: FloatArray  # their part of it
    p_delta: FloatArray  # the stiffness that gravity takes
    limit: FloatArray  # the drift at collapse
    springs: Sequence[Spring]
    dampers: Sequence[Damper | None]  # but the linear ones

    def columns(self) -> tuple[FloatArray, IntArray]:
        """Return every value once, and the start and stride of each of the kernel's columns.

        What the members of a batch share is not repeated, so a million of them take little room.
        """
        places = np.zeros((2, len(self.springs), storeys.N_COLUMNS), dtype=np.int64)
        values, used = [np.array([0.0, -1.0])], 2
        places[0, :, storeys.DAMPER_COLUMN] = 1
        known: dict[int, tuple[int, bool, Any]] = {}  # holding a column keeps its id its own
        for j, (spring, damper) in enumerate(zip(self.springs, self.dampers, strict=True)):
            own = self.mass, self.mass_damping, self.dashpot, self.p_delta, self.limit
            columns = dict(enumerate([*(array[:, j] for array in own), *spring._columns()]))
            columns |= enumerate(damper._columns() if damper else (), storeys.DAMPER_COLUMN)
            for column in columns.values():
                if id(column) not in known:
                    values.append(flat := np.asarray(column).ravel())
                    known[id(column)] = used, len(flat) > 1, column
                    used += len(flat)
            places[:, j, list(columns)] = np.array([known[id(c)][:2] for c in columns.values()]).T
        return np.concatenate(values, dtype=float), places

    def highest_frequency(self) -> FloatArray:
        """Return Gershgorin's bound in rad/s, with every spring and brace at its stiffest."""
        stiffness = by_storey(
            spring._greatest_stiffness() + (damper._greatest_stiffness() if damper else 0.0)
            for spring, damper in zip(self.springs, self.dampers, strict=True)
        )
        row = 2 * stiffness
        row[:, 0] = stiffness[:, 0]
        row[:, :-1] += 2 * stiffness[:, 1:]
        return np.sqrt((row / self.mass).max(axis=1))


def by_storey(values: Any) -> FloatArray:
    """Return the axes (structure, storey) from a number or a batch's array for each storey."""
    columns = list(values)
    table = np.empty((max(map(np.size, columns)), len(columns)))
    for storey, column in enumerate(columns):
        table[:, storey] = column
    return table


class CentralAnalyses(Analyses):
    row = 64

    def __init__(self, model: Storeys, motions: Motions, settings: Settings) -> None:
        if settings.scheme not in (Scheme(), Scheme(beta=0.0)):
            raise InputError(
                "gamma and beta apply to bilinear structures; one with other springs, dampers, "
                "gravity or a collapse limit is integrated by central differences"
            )
        super().__init__(motions, settings)
        self._model, self._columns = model, model.columns()
        self.n_storeys = len(model.springs)
        self.cost = _STOREY_COST * self.n_storeys

    def _of(self, values: FloatArray, structure: IntArray) -> FloatArray:
        return values[structure] if len(values) > 1 else values

    @functools.cached_property
    def _highest(self) -> FloatArray:
        return self._model.highest_frequency()

    @functools.cached_property
    def _lowest(self) -> tuple[FloatArray, FloatArray]:
        """The first mode's frequency, and the least rate at which it can decay."""
        model = self._model
        stiffness = by_storey(spring._first_stiffness() for spring in model.springs)
        omega = frequencies_of(model.mass, stiffness)[:, 0]
        decay = model.mass_damping.min(axis=1) + (model.dashpot / stiffness).min(axis=1) * omega**2
        return omega, decay / 2

    def collapse_drifts(self, structure: IntArray) -> FloatArray:
        return self._of(self._model.limit, structure)

    def stable_substeps(self, structure: IntArray, record: IntArray, asked: int) -> IntArray:
        needed = self._of(self._highest, structure) * self.motions.dt[record] / _LARGEST_OMEGA_DT
        return np.clip(np.ceil(needed), asked, 2**30).astype(np.int64)

    def first_substeps(self, structure: IntArray, record: IntArray) -> IntArray:
        omega, decay = (self._of(values, structure) for values in self._lowest)
        dt, steps = self.motions.dt[record], self.motions.steps[record]
        stable = self.stable_substeps(structure, record, 1)
        return accurate_substeps(omega, decay, dt, steps, stable)

    def substeps_for_accelerations(self, structure: IntArray, record: IntArray) -> IntArray:
        turn = self._of(self._highest, structure) * self.motions.dt[record] / _CORNER_OMEGA_DT
        wanted = 2 ** np.ceil(np.log2(turn.clip(1, _MOST_FOR_CORNERS))).astype(np.int64)
        return np.maximum(wanted, self.first_substeps(structure, record))

    def run_block(
        self,
        structure: IntArray,
        record: IntArray,
        scale: FloatArray,
        substeps: int,
        history: FloatArray | None = None,
    ) -> Block:
        out = np.empty((len(_DEMANDS), len(scale), self.n_storeys))
        status = np.empty(len(scale), dtype=np.int8)
        motions = self.motions.ground, self.motions.starts, self.motions.dt
        lanes = structure, record, scale
        arguments: Any = *self._columns, *motions, *lanes, substeps, out, status, history
        storeys.run(*arguments)
        return dict(zip(_DEMANDS, out, strict=True)), status

    def history(self, scale: float, substeps: int) -> dict[str, FloatArray]:
        size, dt = self._model.size, self.motions.dt[0] / substeps
        shape = self.motions.steps[0] * substeps + 1, self.n_storeys
        parts: list[FloatArray] = []

        def task(block: int) -> FloatArray:
            structure = np.arange(
                block * self.row, min((block + 1) * self.row, size), dtype=np.int64
            )
            out = np.full((5, len(structure), *shape), np.nan)  # as it stays after a collapse
            self.run_block(structure, 0 * structure, np.full(len(structure), scale), substeps, out)
            return out

        run_blocks(
            task,
            -(-size // self.row),
            parts.append,
            threads=self.settings.threads,
            progress=self.settings.progress,
            label="response",
        )
        drift, increment, force, energy, damper_force = np.concatenate(parts, axis=1)
        after = np.cumsum(increment, axis=2)
        before = np.concatenate([-after[:, :1], after[:, :-1]], axis=1)  # it starts at rest
        velocity = (after + before) / (2 * dt)
        damper_force += self._model.linear_dampers[:, None] * np.diff(velocity, axis=2, prepend=0)
        return {
            "displacement": np.cumsum(drift, axis=2),
            "velocity": velocity,
            "acceleration": (after - before) / dt**2,
            "drift": drift,
            "force": force,
            "hysteretic_energy": energy,
            "damper_force": damper_force,
        }
