"""Any list of (structure, record, scale) analyses: their time steps, blocks and outcomes.

An integrator subclasses `Analyses`, and a structure names its own through ``_analyses``.
"""

import abc
import enum
import functools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray, count, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._kernels import core
from fastrel._kernels.runner import run_blocks
from fastrel.dynamics._record import Record

if TYPE_CHECKING:
    from concurrent.futures import Executor

IntArray: TypeAlias = NDArray[np.int64]
StatusArray: TypeAlias = NDArray[np.int8]
Block: TypeAlias = tuple[dict[str, FloatArray], StatusArray]

MAX_RESULTS = 50_000_000  # analyses times storeys
MAX_STOREY_STEPS = 200_000_000  # in one analysis, which Ctrl-C cannot interrupt
SETTLING = ("displacement", "drift", "floor_acceleration")  # the peaks that steps are halved for
_MAX_AUTOMATIC_SUBSTEPS = 1024
_SETTLED = 0.005  # halving the step changes a peak by about three times the error that is left
_SECONDS_PER_STEP = 4e-10  # of an oscillator, so that a long job need not start on one thread
_WORK_PER_BLOCK = 8_000_000  # oscillator steps: a few milliseconds


class Status(enum.IntEnum):
    """How an analysis ended. Its demands are infinite if it collapsed, and NaN if it failed."""

    STANDING = 0
    COLLAPSED = 1
    FAILED = 2  # a step found no solution


@dataclass(frozen=True)
class Scheme:
    """Newmark's two parameters."""

    gamma: float = 0.5
    beta: float = 0.25

    @classmethod
    def checked(cls, gamma: float, beta: float) -> "Scheme":
        if number("gamma", gamma, at_most=1) < 0.5:
            raise InputError(f"gamma={gamma:g} is unstable at any step; it must be at least 0.5")
        return cls(float(gamma), number("beta", beta, at_least=0, at_most=1))

    @property
    def largest_omega_dt(self) -> float:
        """The limit of stability without damping; damping only raises it."""
        margin = self.gamma / 2 - self.beta
        return 1 / math.sqrt(margin) if margin > 0 else math.inf


@dataclass(frozen=True)
class Settings:
    """How analyses are run."""

    scheme: Scheme = Scheme()
    threads: int | None = None
    progress: bool | None = None
    executor: "Executor | None" = None
    every_demand: bool = False  # the fastest path gives only displacement, drift and residual


@dataclass(frozen=True)
class Motions:
    """Ground accelerations end to end: motion r is ``ground[starts[r]:starts[r + 1]]``."""

    ground: FloatArray
    starts: IntArray
    dt: FloatArray

    @classmethod
    def of(cls, records: Sequence[Record]) -> Self:
        return cls(
            np.concatenate([record.acceleration for record in records]),
            np.cumsum([0, *map(len, records)], dtype=np.int64),
            np.array([record.dt for record in records]),
        )

    @classmethod
    def rows(cls, accelerations: FloatArray, dt: float) -> Self:
        """Return a motion for each row of an array."""
        n, points = accelerations.shape
        ground = np.ascontiguousarray(accelerations, dtype=float).reshape(-1)
        return cls(ground, np.arange(n + 1, dtype=np.int64) * points, np.full(n, float(dt)))

    @functools.cached_property
    def steps(self) -> IntArray:
        return np.diff(self.starts) - 1

    def at_every_step(self, scale: float, substeps: int) -> FloatArray:
        """Return the first motion, with straight lines between its samples."""
        samples = np.arange(self.steps[0] + 1)
        steps = np.arange(self.steps[0] * substeps + 1) / substeps
        return scale * np.interp(steps, samples, self.ground[: len(samples)])


@dataclass(frozen=True)
class Peaks:
    """What a list of analyses gave. A demand has the axes (analysis, storey or hinge)."""

    demands: Mapping[str, FloatArray]
    status: StatusArray
    settled: NDArray[np.bool_]  # False where the finest step still changed the outcome
    substeps: IntArray
    warnings: tuple[Doubt, ...]

    @property
    def collapsed(self) -> NDArray[np.bool_]:
        return self.status == Status.COLLAPSED

    @property
    def converged(self) -> NDArray[np.bool_]:
        return self.settled & (self.status != Status.FAILED)


class Analyses(abc.ABC):
    """Runs members of a batch of structures under any of some motions, at any scales."""

    n_storeys: int
    cost: int  # of one analysis's step, in steps of a bilinear oscillator
    row: int = core.LANE_COUNT  # analyses that the kernel takes side by side
    tolerance: float = _SETTLED

    def __init__(self, motions: Motions, settings: Settings) -> None:
        self.motions, self.settings = motions, settings

    @abc.abstractmethod
    def first_substeps(self, structure: IntArray, record: IntArray) -> IntArray:
        """Return the substeps that halving starts from."""

    @abc.abstractmethod
    def run_block(
        self, structure: IntArray, record: IntArray, scale: FloatArray, substeps: int
    ) -> Block:
        """Return the demands by name, and the status, of analyses that share their substeps."""

    @abc.abstractmethod
    def history(self, scale: float, substeps: int) -> dict[str, FloatArray]:
        """Return TimeHistory fields for the first motion, as (structure, time, storey)."""

    def collapse_drifts(self, structure: IntArray) -> FloatArray:
        """Return the drifts at which these members collapse, by (analysis or 1, storey)."""
        return np.full((1, self.n_storeys), np.inf)

    def expect_history(self, scale: float, substeps: int) -> None:  # noqa: B027
        """Hear that `peaks` and `history` will both be asked for this, so one run may serve."""

    def substeps_for_accelerations(self, structure: IntArray, record: IntArray) -> IntArray:
        """Return the substeps that halving starts from if floor accelerations have to settle."""
        return self.first_substeps(structure, record)

    def stable_substeps(self, structure: IntArray, record: IntArray, asked: int) -> IntArray:
        """Return the substeps to take when a user asks for so many."""
        return np.full(len(record), asked, dtype=np.int64)

    def peaks(
        self,
        structure: IntArray,
        record: IntArray,
        scale: FloatArray,
        substeps: int | None = None,
        settling: Collection[str] = SETTLING,
    ) -> Peaks:
        """Run analysis k on ``structure[k]`` and ``record[k]`` times ``scale[k]``.

        Without ``substeps``, each analysis's step is halved until its status and its ``settling``
        demands stop changing.
        """
        if substeps is None and "floor_acceleration" in settling:
            used = self.substeps_for_accelerations(structure, record)
        elif substeps is None:
            used = self.first_substeps(structure, record)
        else:
            asked = count("substeps", substeps, at_most=10**6)
            used = self.stable_substeps(structure, record, asked)
        lanes, tally = (structure, record, scale, used), _Tally(len(scale))
        self._run(lanes, None, tally)
        settled = np.ones(len(scale), dtype=bool)
        active = np.arange(len(scale) if substeps is None else 0)
        tally.compare(settling, self.tolerance)
        while len(active):
            used[active] *= 2
            self._run(lanes, active, tally)
            active = active[tally.changed[active]]
            exhausted = used[active] >= _MAX_AUTOMATIC_SUBSTEPS
            settled[active[exhausted]] = False
            active = active[~exhausted]
        return Peaks(tally.demands, tally.status, settled, used, self._doubts(tally, settled))

    def _doubts(self, tally: "_Tally", settled: NDArray[np.bool_]) -> tuple[Doubt, ...]:
        failed, n = tally.status == Status.FAILED, len(settled)
        doubts = []
        if unsettled := np.count_nonzero(~settled & ~failed):
            fact = (
                f"the peaks of {unsettled:,} of {n:,} analyses still changed by more "
                f"than {100 * self.tolerance:g}% at {_MAX_AUTOMATIC_SUBSTEPS} substeps"
            )
            doubts.append(Doubt("unsettled_peaks", fact, "pass a larger substeps="))
        if failed.any():
            fact = (
                f"{failed.sum():,} of {n:,} analyses did not converge, so their peaks are NaN and "
                "they count neither as collapsed nor as standing"
            )
            doubts.append(
                Doubt("unconverged_analyses", fact, "check the units, or raise substeps=")
            )
        return tuple(doubts)

    def _run(self, lanes: tuple[Any, ...], chosen: IntArray | None, tally: "_Tally") -> None:
        """Run the chosen analyses, or all, into the tally."""
        _, record, _, substeps = lanes
        if chosen is not None:
            record, substeps = record[chosen], substeps[chosen]
        # A row of lanes shares its substeps, and is quickest when it shares its record too.
        rank = np.argsort(np.argsort(self.motions.steps, kind="stable"))
        key = substeps * len(rank) + rank[record]
        if (key[1:] < key[:-1]).any():
            order = np.argsort(key, kind="stable")
            chosen = order if chosen is None else chosen[order]
            record, substeps = record[order], substeps[order]
        del key
        steps = self.motions.steps[record] * substeps
        if steps.max() * self.n_storeys > MAX_STOREY_STEPS:
            raise InputError(
                f"an analysis of {steps.max():,} steps and {self.n_storeys} storey(s) is past the "
                f"limit of {MAX_STOREY_STEPS:,} for their product; pass a smaller substeps=, or "
                "soften what is nearly rigid"
            )
        parts = [part if chosen is None else chosen[part] for part in self._blocks(substeps, steps)]
        waiting = iter(parts)
        run_blocks(
            functools.partial(self._task, lanes, parts),
            len(parts),
            lambda block: tally.take(next(waiting), *block),
            threads=self.settings.threads,
            progress=self.settings.progress,
            executor=self.settings.executor,
            label="response",
            expected_seconds=_SECONDS_PER_STEP * self.cost * float(steps.sum()),
        )

    def _blocks(self, substeps: IntArray, steps: IntArray) -> list[slice]:
        """Cut sorted analyses into whole rows of lanes, of like work and the same substeps."""
        blocks = []
        first = 0
        while first < len(steps):
            end = int(np.searchsorted(substeps, substeps[first], side="right"))
            last = first
            for _ in range(2):  # records lengthen along the list, so size it again by its last one
                rows = max(1, _WORK_PER_BLOCK // (self.row * self.cost * int(steps[last])))
                last = min(first + rows * self.row, end) - 1
            blocks.append(slice(first, last + 1))
            first = last + 1
        return blocks

    def _task(self, lanes: tuple[Any, ...], parts: list[Any], block: int) -> Block:
        structure, record, scale, substeps = (values[parts[block]] for values in lanes)
        return self.run_block(structure, record, scale, int(substeps[0]))

    def __getstate__(self) -> dict[str, Any]:
        # A worker gets everything but the executor that sends it.
        return vars(self) | {"settings": Settings(self.settings.scheme)}


class _Tally:
    """The latest outcome of each analysis. Blocks overwrite it in place, to spare memory."""

    def __init__(self, size: int) -> None:
        self.demands: dict[str, FloatArray] = {}
        self.status = np.zeros(size, dtype=np.int8)
        self.changed = np.zeros(size, dtype=bool)
        self._settling: list[str] | None = None

    def compare(self, settling: Iterable[str], tolerance: float) -> None:
        """From now on, note which analyses a block has changed."""
        self._settling = [name for name in settling if name in self.demands]
        self._tolerance = tolerance

    def take(self, where: Any, demands: dict[str, FloatArray], status: StatusArray) -> None:
        if self._settling is not None:
            changed = (status != self.status[where]) | (status == Status.FAILED)
            with np.errstate(invalid="ignore"):  # two collapses differ by NaN, which is no change
                for name in self._settling:
                    change = np.abs(demands[name] - self.demands[name][where])
                    changed |= (change > self._tolerance * np.abs(demands[name])).any(axis=1)
            self.changed[where] = changed
        self.status[where] = status
        for name, values in demands.items():
            if name not in self.demands:
                self.demands[name] = np.empty((len(self.status), values.shape[1]))
            self.demands[name][where] = values


def accurate_substeps(
    omega: FloatArray, decay: FloatArray, dt: FloatArray, steps: IntArray, at_least: Any = 1.0
) -> IntArray:
    """Return a power of two at which a mode's phase error, over its memory, is small.

    ``decay`` is the damping ratio times omega. With a coarser step, two wrong answers could agree
    by chance.
    """
    memory = omega / (decay + 1 / (dt * steps))
    start = omega * dt * np.sqrt(np.maximum(memory, 10.0) / 0.5)
    start = np.maximum(np.minimum(start, 64.0), at_least)
    return 2 ** np.clip(np.ceil(np.log2(start)), 0, 30).astype(np.int64)
