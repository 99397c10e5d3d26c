"""Populations of Markov chains in standard normal space, advanced by a replaceable engine.

Samples lie side by side in rows of LANES: ``u`` has shape (rows, dimension, LANES), ``g`` has
shape (rows, LANES), and sample ``k`` is ``u[k // LANES, :, k % LANES]``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._kernels import core, sampling
from fastrel._kernels.runner import run_blocks
from fastrel.probability._streams import Stream

LANES = core.LANE_COUNT
_BEST_ACCEPTANCE = 0.44  # Papaioannou et al. (2015)
_FIRST_SIGMA = 0.6
_LEAST_SIGMA = 1e-12


class Engine(Protocol):
    """Evaluates a limit state for blocks of at most ``block_rows`` rows.

    Only the first ``used`` samples of a block count. A block's random numbers come from ``key``
    and ``block``. Both methods may be called from several threads, and raise on a NaN.
    """

    @property
    def dimension(self) -> int: ...

    @property
    def block_rows(self) -> int: ...

    def draw(
        self, key: NDArray[np.uint64], block: int, used: int, u: FloatArray, g: FloatArray
    ) -> None:
        """Fill ``u`` with independent standard normal points and ``g`` with their values."""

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
        """Write each chain's next state within ``g <= threshold``; return how many moved."""


def _aligned(*shape: int, reusing: FloatArray | None = None) -> FloatArray:
    """Return an empty array that starts on a cache line, so that no vector straddles two.

    Fresh pages cost as much as the samples in them, so it takes over the memory of ``reusing``,
    an earlier result, if that has room. The spare eighth lets a level's size vary a little.
    """
    memory = None if reusing is None else reusing.base
    if memory is None or memory.size < math.prod(shape) + 8:
        memory = np.empty(math.prod(shape) * 9 // 8 + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + math.prod(shape)].reshape(shape)


class Population(NamedTuple):
    """``steps`` states of each of ``size`` chains; ``u`` and ``g`` have a leading step axis."""

    size: int
    u: FloatArray
    g: FloatArray

    @classmethod
    def empty(cls, size: int, dimension: int, steps: int = 1) -> "Population":
        rows = -(-size // LANES)
        return cls(size, _aligned(steps, rows, dimension, LANES), _aligned(steps, rows, LANES))

    @property
    def values(self) -> FloatArray:
        """The limit state's values, by step and chain."""
        return self.g.reshape(len(self.g), -1)[:, : self.size]

    def points(self, step: NDArray[np.intp], chain: NDArray[np.intp]) -> FloatArray:
        """Return chosen states, one to a row."""
        return self.u[step, chain // LANES, :, chain % LANES]

    def restarted(
        self, step: NDArray[np.intp], chain: NDArray[np.intp], steps: int
    ) -> "Population":
        """Return chains that start at the chosen states. They overwrite this population."""
        rows, dimension = self.u.shape[1:3]
        chosen = step * (rows * LANES) + chain
        seeds = np.empty((-(-len(chosen) // LANES), dimension, LANES))
        sampling.gather(self.u.reshape(-1, dimension, LANES), chosen, seeds)
        values = self.g.take(chosen)
        u = _aligned(steps, *seeds.shape, reusing=self.u)
        g = _aligned(steps, len(seeds), LANES, reusing=self.g)
        first = g[0].reshape(-1)
        u[0], first[: len(values)], first[len(values) :] = seeds, values, values[-1]
        return Population(len(chosen), u, g)

    @classmethod
    def starting_at(cls, points: FloatArray, values: FloatArray, steps: int) -> "Population":
        """Return chains whose first state is set. Spare lanes repeat the last chain."""
        size, dimension = points.shape
        population = cls.empty(size, dimension, steps)
        u, g = population.u[0].transpose(0, 2, 1), population.g[0].reshape(-1)
        whole, rest = divmod(size, LANES)
        u[:whole] = points[: whole * LANES].reshape(whole, LANES, dimension)
        u[whole:, rest:], g[size:] = points[-1], values[-1]
        u[whole:, :rest], g[:size] = points[whole * LANES :], values
        return population


class Walker:
    """Draws and advances populations, tuning the proposal between steps.

    Every chain takes its step at once, so a costly model receives them as one batch, and the
    proposal's spread is tuned on the acceptance of them all.
    """

    def __init__(self, engine: Engine, stream: Stream, threads: int = 1) -> None:
        self.sigma = _FIRST_SIGMA
        self.n_evaluations = 0
        self._engine, self._key, self._threads = engine, stream.key, threads
        self._next_block = 0

    def draw(self, size: int) -> Population:
        """Return independent samples."""
        population = Population.empty(size, self._engine.dimension)
        u, g = population.u[0], population.g[0]

        def fill(block: int, used: int, rows: slice) -> int:
            self._engine.draw(self._key, block, used, u[rows], g[rows])
            return used

        self._in_blocks(fill, size)
        return population

    def advance(self, chains: Population, threshold: float, steps: int) -> float:
        """Take steps from the first state, cycling through the stored ones; return acceptance."""
        stored, accepted = len(chains.g), 0.0
        for step in range(steps):
            moved = self._step(chains, step % stored, (step + 1) % stored, threshold)
            # Tuning on the odds keeps up with a domain that narrows tenfold at each level.
            odds = (moved / _BEST_ACCEPTANCE + 8) / (
                (chains.size - moved) / (1 - _BEST_ACCEPTANCE) + 8
            )
            tuned = self.sigma * odds ** (0.6 / math.sqrt(min(step + 1, 16)))
            self.sigma = min(max(tuned, _LEAST_SIGMA), 1.0)
            accepted += moved / chains.size
        return accepted / steps

    def _step(self, chains: Population, old: int, new: int, threshold: float) -> int:
        step, key, sigma, (size, u, g) = self._engine.step, self._key, self.sigma, chains

        def move(block: int, used: int, rows: slice) -> int:
            states = u[old, rows], g[old, rows], u[new, rows], g[new, rows]
            return step(key, block, used, threshold, sigma, *states)

        return self._in_blocks(move, size)

    def _in_blocks(self, work: Callable[[int, int, slice], int], size: int) -> int:
        rows, first = self._engine.block_rows, self._next_block
        n_blocks = -(-size // (rows * LANES))
        self._next_block += n_blocks
        self.n_evaluations += size
        if n_blocks == 1:
            return work(first, size, slice(None))

        def task(k: int) -> int:
            used = min(rows * LANES, size - k * rows * LANES)
            return work(first + k, used, slice(k * rows, (k + 1) * rows))

        counts: list[int] = []
        run_blocks(task, n_blocks, counts.append, threads=self._threads, progress=False)
        return sum(counts)
