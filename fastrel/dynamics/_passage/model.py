"""A first-passage problem as the kernels see it: a function of standard normal variables."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastrel._checks import FloatArray
from fastrel._kernels import core, passage
from fastrel._kernels.runner import run_blocks
from fastrel._parameters import RandomParameter
from fastrel.dynamics._ground.stepped import Shaking, SteppedGround
from fastrel.dynamics._newmark import STOREY_COST, IntArray, require_sound
from fastrel.dynamics._structures import Structure, governing_periods

_WORK_PER_BLOCK = 2**21  # oscillator steps with their noise: a few milliseconds
_NO_FILTER = np.array([1.0, 0.0, 0.0, 0.0])

# Analyses for a structure that the passage kernels cannot step. It takes the structure, its random
# parameters in standard normal space (a column for each analysis), ground accelerations from t = 0
# (a row for each), their step, and whether both sides count. It integrates at that step, and
# returns the limited quantity's peaks, with axes (analysis, storey), and infinity after a collapse.
Integrator = Callable[[Structure, FloatArray, FloatArray, float, bool], FloatArray]


@dataclass(frozen=True)
class PassageModel:
    """A structure, a ground model and each storey's limit on drift.

    ``v`` holds the random parameters in standard normal space, one column to a sample. An event
    is the passing of the limit at one step (from 1) and storey (from 0).
    """

    structure: Structure
    ground: SteppedGround
    limits: FloatArray
    two_sided: bool
    integrator: Integrator | None = None

    @property
    def variables(self) -> tuple[RandomParameter, ...]:
        return self.structure._variables + self.ground.variables

    @functools.cached_property
    def is_linear(self) -> bool:
        """Every block of samples asks, and the structure takes a while to say."""
        return self.structure.is_linear

    @property
    def is_gaussian(self) -> bool:
        """Whether the kernels have the drifts as linear functions of the noise."""
        return self.integrator is None and self.is_linear

    @functools.cached_property
    def period(self) -> float:
        """The shortest elastic period that governs a storey's drift."""
        if self.structure._can_collapse:
            return float(self.structure.periods[0])  # type: ignore[attr-defined]
        return float(governing_periods(self.structure).min())

    @functools.cached_property
    def block_size(self) -> int:
        """Samples to a block: whole rows of lanes, and a power of two."""
        n = self.structure.n_storeys
        cost = max(self.ground.n_steps, 256) * (
            self.ground.cost + (n > 1) * (n * STOREY_COST // 4 - 1)
        )
        return max(core.LANE_COUNT, 1 << max((_WORK_PER_BLOCK // cost).bit_length() - 1, 0))

    def realise(self, v: FloatArray) -> tuple[FloatArray, Shaking]:
        """Return the structures' properties and their ground models."""
        split = len(self.structure._variables)
        return self.structure._realise(v[:split]), self.ground.realise(v[split:])

    def vibration(self, properties: FloatArray, shaking: Shaking) -> passage.RandomVibration:
        recursion, envelope = shaking.recursion, shaking.envelope
        is_modulated = recursion is not None and envelope is not None
        return passage.RandomVibration(
            properties,
            shaking.amplitude,
            _NO_FILTER if recursion is None else recursion,
            envelope[:, 0] if is_modulated else np.ones(self.ground.n_steps),  # type: ignore[index]
            self.ground.dt,
            1 / self.limits,
            self.two_sided,
            self.is_linear,
            shaking.kernel() if recursion is None else None,
        )

    def accelerations(self, v: FloatArray, noise: FloatArray) -> FloatArray:
        """Return each sample's motion from ``t = 0``. ``noise``, a row for each, is spent."""
        return self.ground.realise(v[len(self.structure._variables) :]).accelerations(noise)

    def shaken(self, v: FloatArray, noise: FloatArray) -> Callable[[float], FloatArray]:
        """Return the samples' largest drifts over limits, as a function of a factor on their
        motions. ``noise``, a row for each, is spent."""
        if (integrator := self.integrator) is not None:
            motions, own = self.accelerations(v, noise), v[: len(self.structure._variables)]

            def integrated(scale: float) -> FloatArray:
                scaled = motions if scale == 1 else scale * motions
                peaks = integrator(self.structure, own, scaled, self.ground.dt, self.two_sided)
                return (peaks / self.limits).max(axis=1)

            return integrated
        properties, shaking = self.realise(v)

        def fused(scale: float) -> FloatArray:
            scaled, out = (
                shaking._replace(amplitude=scale * shaking.amplitude),
                np.empty(len(noise)),
            )
            vibration = self.vibration(properties, scaled)
            vibration.demands_under(noise, out)
            require_sound(vibration.settled, out)
            return out

        return fused

    def deviations(
        self,
        v: FloatArray,
        steps: IntArray,
        storeys: IntArray,
        *,
        columns: IntArray | None = None,
        vectors: FloatArray | None = None,
        threads: int | None = 1,
    ) -> FloatArray:
        """Return the standard deviation of a linear structure's drift for each event.

        Event k has column k of ``v``, or ``columns[k]``. Rows of ``vectors`` receive the drifts'
        derivatives with respect to the noise.
        """
        sigma, size = np.empty(len(steps)), 4 * self.block_size
        shared = None if columns is None else self.realise(v)

        def task(block: int) -> None:
            part = slice(block * size, (block + 1) * size)
            if shared is None or columns is None:
                realised = self.realise(v[:, part])
            else:
                realised = shared[0].take(columns[part], axis=1), shared[1].take(columns[part])
            rows = None if vectors is None else vectors[part]
            self.vibration(*realised).influence(steps[part], storeys[part], sigma[part], rows)

        if len(steps) <= size:
            task(0)
        else:
            run_blocks(task, -(-len(steps) // size), threads=threads, progress=False)
        require_sound(True, sigma)
        return sigma

    def levels(self, sigma: FloatArray, storeys: IntArray) -> FloatArray:
        """Return limits in standard deviations; a drift that cannot move gets a huge one."""
        limits = self.limits[storeys]
        return limits / np.maximum(sigma, 1e-100 * limits)

    def events(self, most_steps: int) -> tuple[IntArray, IntArray]:
        """Return the steps and storeys of all events, or of spread ones, storey by storey."""
        n = self.ground.n_steps
        kept = min(n, most_steps)
        storeys, place = np.divmod(np.arange(kept * len(self.limits), dtype=np.int64), kept)
        return 1 + place * (n - 1) // max(kept - 1, 1), storeys

    def point(self, v: FloatArray) -> dict[str, float]:
        """Return the parameters' values at one point."""
        pairs = zip(self.variables, v, strict=True)
        return {p.label: float(p.from_standard(np.array([u]))[0]) for p, u in pairs}
