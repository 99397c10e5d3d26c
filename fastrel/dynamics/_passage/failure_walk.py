"""Markov chains that stay among failures, to make a few related ones into many unrelated ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel._kernels import core
from fastrel.dynamics._passage.simulation import PassageEngine, empty_lanes

_MOVE, _LONGEST_MOVE = 1.4, 0.8  # a move of this over beta is accepted about a third of the time
# Steps between looks, times a move's square. A chain then keeps five sixths of its past at each.
_BETWEEN_LOOKS = 1.0


@dataclass(frozen=True)
class FailureWalk:
    """Moves that leave the distribution of the points with ``g <= margin`` as it is. ``beta`` is
    about their reliability index."""

    engine: PassageEngine
    margin: float
    beta: float
    n_looks: int

    @property
    def _move(self) -> float:
        return _MOVE / max(self.beta, _MOVE / _LONGEST_MOVE)

    @property
    def _steps(self) -> int:
        return round(_BETWEEN_LOOKS / self._move**2)

    @property
    def cost(self) -> int:
        """Evaluations for each chain."""
        return self.n_looks * (self._steps + 1)

    def looks(self, starts: FloatArray, stream: Stream) -> Iterator[FloatArray]:
        """Yield the chains' states in lanes at each look. ``starts`` fills whole rows of them."""
        size, dimension = starts.shape
        u, spare = (empty_lanes(size // core.LANE_COUNT, dimension) for _ in range(2))
        u[:] = starts.reshape(len(u), -1, dimension).transpose(0, 2, 1)
        g, g_spare = np.full((2, len(u), core.LANE_COUNT), self.margin)
        key, move, n = stream.child(0).key, self._move, self.engine.model.ground.n_steps
        for look in range(self.n_looks):
            # Small moves never change when a failure happens, so try turning the noise round in
            # time. The chains share a delay; each must choose its own way, or they drift together.
            uniform = stream.child(1).uniform(size + 1, look)
            delay, is_later = int(uniform[-1] * n), uniform[:-1].reshape(len(u), 1, -1) < 0.5
            later, earlier = (np.roll(u[:, -n:], way * delay, axis=1) for way in (1, -1))
            spare[:, :-n], spare[:, -n:] = u[:, :-n], np.where(is_later, later, earlier)
            np.copyto(u, spare, where=self.engine.margins(spare)[:, None, :] <= self.margin)
            for block in range(look * self._steps, (look + 1) * self._steps):
                self.engine.step(key, block, size, self.margin, move, u, g, spare, g_spare)
                u, spare = spare, u
            yield u
