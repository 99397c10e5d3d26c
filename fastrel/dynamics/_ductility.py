"""The ductility of one spring, at many periods, under scales of one record."""

from typing import Protocol

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._kernels import core, ductility
from fastrel._kernels.runner import run_blocks
from fastrel.dynamics._analyses import MAX_STOREY_STEPS, IntArray, Motions, Settings
from fastrel.dynamics._newmark import require_sound
from fastrel.dynamics._record import Record
from fastrel.dynamics._structures import Oscillator
from fastrel.springs import Spring

_STEPS_PER_BLOCK = 16_000_000  # a few milliseconds


class Ductilities(Protocol):
    def __call__(
        self, period: IntArray, scale: FloatArray, aim: FloatArray, substeps: int
    ) -> FloatArray:
        """Return the ductility for each index of a period, and scale per yield displacement.

        Where ``aim`` is not 0, the result need only lie on the right side of it.
        """


class BilinearDuctilities:
    """Its kernel ends an analysis once the rest of the record cannot change the answer."""

    def __init__(
        self,
        record: Record,
        periods: FloatArray,
        damping: float,
        hardening: float,
        settings: Settings,
    ) -> None:
        self._omega, self._steps, self._threads = 2 * np.pi / periods, len(record), settings.threads
        squares = record.acceleration**2
        to_come = record.dt * np.cumsum(squares[::-1])[::-1]
        self._motion, self._law = (record.acceleration, to_come, record.dt), (damping, hardening)

    def __call__(
        self, period: IntArray, scale: FloatArray, aim: FloatArray, substeps: int
    ) -> FloatArray:
        if (steps := self._steps * substeps) > MAX_STOREY_STEPS:
            raise InputError(
                f"an analysis of {steps:,} steps is past the limit of {MAX_STOREY_STEPS:,}; leave "
                "out the shortest periods, or pass a larger tolerance="
            )
        omega, found = self._omega[period], np.empty(len(scale))
        size = core.LANE_COUNT * max(_STEPS_PER_BLOCK // (core.LANE_COUNT * steps), 1)

        def task(block: int) -> None:
            k = slice(block * size, (block + 1) * size)
            ductility.peaks(
                *self._motion, substeps, *self._law, omega[k], scale[k], aim[k], found[k]
            )

        run_blocks(task, -(-len(scale) // size), threads=self._threads, progress=False)
        require_sound(True, found)
        return found


class SpringDuctilities:
    """For any law. The mass sets the period."""

    def __init__(
        self,
        record: Record,
        periods: FloatArray,
        damping: float,
        spring: Spring,
        settings: Settings,
    ) -> None:
        mass = (periods / (2 * np.pi)) ** 2 * spring.stiffness
        structure = Oscillator(spring=spring, mass=mass, damping=damping)
        self._analyses = structure._analyses(Motions.of([record]), settings)
        self._yield = float(spring._yield_displacement())

    def __call__(
        self, period: IntArray, scale: FloatArray, aim: FloatArray, substeps: int
    ) -> FloatArray:
        peaks = self._analyses.peaks(period, np.zeros_like(period), scale * self._yield, substeps)
        return peaks.demands["displacement"][:, 0] / self._yield
