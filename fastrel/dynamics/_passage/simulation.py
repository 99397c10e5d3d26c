"""First passage of any structure by simulation: crude Monte Carlo and subset chains."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._estimation.estimate import Tally
from fastrel._estimation.streams import Stream
from fastrel._kernels import core, passage
from fastrel.dynamics._newmark import require_sound
from fastrel.dynamics._passage.model import PassageModel

GUIDED = "subset_importance_sampling"  # the method of `guided`
SAMPLES_PER_LEVEL = 4000
_COLLAPSED = 1e6  # a finite demand to stand for infinity, which has no place among the levels


def empty_lanes(rows: int, dimension: int) -> FloatArray:
    """Return room for points in rows of lanes, in which no vector straddles two cache lines."""
    size = rows * dimension * core.LANE_COUNT
    memory = np.empty(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(rows, dimension, -1)


def points_of(u: FloatArray, states: NDArray[np.intp]) -> FloatArray:
    """Return numbered points in lanes, one to a row."""
    return u[states // core.LANE_COUNT, :, states % core.LANE_COUNT]


@dataclass(frozen=True)
class CrudeSampler:
    """Counts the histories that pass each multiple of the model's limits."""

    model: PassageModel
    stream: Stream
    factors: FloatArray

    def __call__(self, block: int, size: int) -> list[Tally]:
        v = self.stream.normal((len(self.model.variables), size), 2 * block)
        if self.model.integrator is None:
            vibration, demand = self.model.vibration(*self.model.realise(v)), np.empty(size)
            vibration.demands(self.stream.key, 2 * block + 1, demand)
            require_sound(vibration.settled, demand)
        else:
            noise = self.stream.normal((size, self.model.ground.n_steps), 2 * block + 1)
            demand = self.model.shaken(v, noise)(1.0)
        return [Tally.of_hits(size, int(np.count_nonzero(demand >= f))) for f in self.factors]


@dataclass(frozen=True)
class PassageEngine:
    """Subset simulation's engine for ``g = 1 - demand``; the parameters come before the noise."""

    model: PassageModel
    tape = None
    # Longer moves than the usual 0.44 allows loosen the ties between levels. Below a pf of 1e-5
    # that takes a tenth to a fifth off the variance.
    acceptance = 0.35

    @property
    def dimension(self) -> int:
        return len(self.model.variables) + self.model.ground.n_steps

    @property
    def block_rows(self) -> int:
        return max(1, self.model.block_size // (4 * core.LANE_COUNT))

    def _variates(self, key: NDArray[np.uint64], block: int, rows: int) -> FloatArray:
        out = np.empty((rows, len(self.model.variables), core.LANE_COUNT))
        core.fill_variates(key, 2 * block, True, out.reshape(-1))
        return out

    def _vibration(self, v: FloatArray) -> passage.RandomVibration:
        columns = v.transpose(1, 0, 2).reshape(v.shape[1], len(v) * core.LANE_COUNT)
        return self.model.vibration(*self.model.realise(columns))

    def margins(self, u: FloatArray) -> FloatArray:
        """Return g for rows of lanes."""
        g = np.empty((len(u), core.LANE_COUNT))
        vibration = self._vibration(u[:, : len(self.model.variables)])
        vibration.margins(u, g)
        require_sound(vibration.settled, g)
        return g

    def draw(
        self, key: NDArray[np.uint64], block: int, used: int, u: FloatArray, g: FloatArray
    ) -> None:
        v = self._variates(key, block, len(u))
        u[:, : v.shape[1]] = v
        vibration = self._vibration(v)
        vibration.start_chains(key, 2 * block + 1, u, g)
        require_sound(vibration.settled, g)

    def step(
        self,
        key: NDArray[np.uint64],
        block: int,
        used: int,
        threshold: float,
        sigma: float,
        u: FloatArray,
        g: FloatArray,
        u_next: FloatArray,
        g_next: FloatArray,
    ) -> int:
        v = sigma * self._variates(key, block, len(u))
        v += math.sqrt(1 - sigma**2) * u[:, : v.shape[1]]
        u_next[:, : v.shape[1]] = v
        vibration = self._vibration(v)
        moved = vibration.advance_chains(
            key, 2 * block + 1, used, threshold, sigma, u, g, u_next, g_next
        )
        require_sound(vibration.settled, g_next)
        return moved


class IntegratorEngine(PassageEngine):
    """The same for a structure with an integrator of its own, which takes whole motions."""

    def margins(self, u: FloatArray) -> FloatArray:
        points = u.transpose(0, 2, 1).reshape(-1, u.shape[1])
        d = len(self.model.variables)
        demand = self.model.shaken(points[:, :d].T.copy(), points[:, d:].copy())(1.0)
        return 1 - np.minimum(demand, _COLLAPSED).reshape(len(u), -1)

    def draw(
        self, key: NDArray[np.uint64], block: int, used: int, u: FloatArray, g: FloatArray
    ) -> None:
        core.fill_variates(key, block, True, u.reshape(-1))
        g[:] = self.margins(u)

    def step(
        self,
        key: NDArray[np.uint64],
        block: int,
        used: int,
        threshold: float,
        sigma: float,
        u: FloatArray,
        g: FloatArray,
        u_next: FloatArray,
        g_next: FloatArray,
    ) -> int:
        core.fill_variates(key, block, True, u_next.reshape(-1))
        u_next *= sigma
        u_next += math.sqrt(1 - sigma**2) * u
        g_next[:] = self.margins(u_next)
        stays = (g_next > threshold) | (np.arange(g.size).reshape(g.shape) >= used)
        np.copyto(u_next, u, where=stays[:, None, :])
        np.copyto(g_next, g, where=stays)
        return int(np.count_nonzero(~stays))


def engine_for(model: PassageModel) -> PassageEngine:
    return PassageEngine(model) if model.integrator is None else IntegratorEngine(model)
