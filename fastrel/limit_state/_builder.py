"""Assemble recorded steps into a tape, leaving out what is repeated or never used."""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray
from fastrel._kernels.tape import Op, Tape

# An operation, the three integers a, b and c, then a scale and an offset: see tape_nodes.pxi.
Step: TypeAlias = tuple[int, int, int, int, float, float]

_OPERANDS = [(op >= Op.AFFINE) + (op >= Op.ADD) + (op >= Op.WHERE) for op in range(len(Op))]


class Trace(NamedTuple):
    """What a function did. Its arguments are numbered first, then the result of each step."""

    n_arguments: int
    steps: list[Step]
    output: int

    def tape(self) -> Tape:
        """Return a tape whose inputs are the arguments themselves."""
        builder = Builder()
        inputs = [builder.input(column, [1.0]) for column in range(max(self.n_arguments, 1))]
        return builder.tape(inputs, builder.replay(self, inputs[: self.n_arguments]))


class Builder:
    """A tape in the making. Its methods take and return the numbers of nodes."""

    def __init__(self, parameters: Sequence[float] = ()) -> None:
        self._nodes: dict[Step, int] = {}
        self._data: list[float] = []
        self._quantiles: list[Callable[[FloatArray], FloatArray]] = []
        self._values = list(parameters)
        self._fixed = np.empty((0, 6))
        self.parameters = [self.add(Op.PARAMETER, index) for index in range(len(parameters))]

    def copy(self) -> "Builder":
        other = copy.copy(self)
        other._nodes, other._data = self._nodes.copy(), self._data.copy()
        other._quantiles = self._quantiles.copy()
        return other

    def fix(self) -> None:
        """Keep every node so far, so that the tapes of many copies need not look at them again."""
        self._fixed = np.array(list(self._nodes), dtype=np.float64).reshape(-1, 6)

    def add(
        self, op: int, a: int = 0, b: int = 0, c: int = 0, scale: float = 0.0, offset: float = 0.0
    ) -> int:
        return self._nodes.setdefault((op, a, b, c, scale, offset), len(self._nodes))

    def affine(self, a: int, scale: float, offset: float = 0.0) -> int:
        return self.add(Op.AFFINE, a, 0, 0, scale, offset)

    def input(self, first: int, weights: ArrayLike, offset: float = 0.0) -> int:
        """``offset`` plus a weighted sum of the inputs from ``first`` on."""
        return self.add(Op.INPUT, first, np.size(weights), self._store(weights), 0.0, offset)

    def quantile(
        self, score: int, table: FloatArray, exact: Callable[[FloatArray], FloatArray]
    ) -> int:
        self._quantiles.append(exact)
        return self.add(Op.QUANTILE, score, len(self._quantiles) - 1, self._store(table))

    def _store(self, values: ArrayLike) -> int:
        start = len(self._data)
        self._data += np.ravel(values).tolist()
        return start

    def replay(self, trace: Trace, arguments: Sequence[int]) -> int:
        """Repeat a trace on these nodes, and return the node of its result."""
        nodes = list(arguments)
        for step in trace.steps:
            nodes.append(self.add(*_renumbered(step, nodes)))
        return nodes[trace.output]

    def tape(self, physical: Sequence[int], output: int) -> Tape:
        steps, fixed = list(self._nodes), len(self._fixed)
        needed = {output, *physical, *self.parameters}
        for index in range(len(steps) - 1, fixed - 1, -1):
            if index in needed:
                needed.update(steps[index][1 : 1 + _OPERANDS[steps[index][0]]])  # type: ignore[arg-type]
        place, rest = list(range(len(steps))), []
        for new, old in enumerate(sorted(needed.difference(range(fixed))), fixed):
            place[old] = new
            rest.append(_renumbered(steps[old], place))
        table = np.concatenate([self._fixed, np.array(rest, dtype=np.float64).reshape(-1, 6)])
        return Tape(
            table[:, :4].astype(np.intc),
            table[:, 4:],
            np.array(self._data),
            [place[node] for node in physical],
            place[output],
            tuple(self._quantiles),
            self._values,
        )


def _renumbered(step: Step, new: Sequence[int]) -> Step:
    op, a, b, c, scale, offset = step
    count = _OPERANDS[op]
    return (
        op,
        new[a] if count > 0 else a,
        new[b] if count > 1 else b,
        new[c] if count > 2 else c,
        scale,
        offset,
    )
