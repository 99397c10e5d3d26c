"""Run a tape on arrays that broadcast, so that what lasts is computed once for a whole life."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from fastrel._kernels.tape import Op, Tape

_ON_ARRAYS: dict[int, Callable[..., Any]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: np.divide,
    Op.MINIMUM: np.minimum,
    Op.MAXIMUM: np.maximum,
    Op.WHERE: lambda a, b, condition: np.where(condition != 0, a, b),
}


class TapeOnArrays:
    """A tape's nodes, with what each is computed from.

    ``operands[k]`` are the nodes that node k reads, and ``axes[k]`` the inputs that it depends on.
    """

    def __init__(self, tape: Tape) -> None:
        nodes, numbers, data, self.physical, self.output, self._quantiles, _ = tape.definition
        self._nodes, self.numbers = np.asarray(nodes).tolist(), np.asarray(numbers).tolist()
        self._data = np.asarray(data)
        self.ops = [node[0] for node in self._nodes]
        self.operands: list[list[int]] = []
        self.axes: list[frozenset[int]] = []
        self._weights: dict[int, list[tuple[int, float]]] = {}
        for k, (op, a, b, c) in enumerate(self._nodes):
            size = (op >= Op.AFFINE) + (Op.ADD <= op <= Op.WHERE) + (op == Op.WHERE)
            self.operands.append([a, b, c][:size])
            axes = frozenset().union(*(self.axes[each] for each in self.operands[k]))
            if op == Op.INPUT:
                weights = enumerate(self._data[c : c + b].tolist(), a)
                self._weights[k] = [(axis, weight) for axis, weight in weights if weight]
                axes = frozenset(axis for axis, _ in self._weights[k])
            self.axes.append(axes)
        self._alone: dict[int, Tape] = {}

    def plan(self, output: int, known: Iterable[int] = ()) -> list[tuple[int, list[int]]]:
        """Return the nodes that lead to ``output``, each with those that it is the last to read."""
        needed, stops, steps = {output}, set(known), []
        for k in range(output, -1, -1):
            if k in needed and k not in stops:
                steps.append((k, list(set(self.operands[k]) - needed)))
                needed.update(self.operands[k])
        return steps[::-1]

    def run(
        self,
        plan: list[tuple[int, list[int]]],
        output: int,
        inputs: Mapping[int, Any],
        known: Mapping[int, Any],
        factors: Mapping[int, Any],
        apply: Callable[[int, list[Any]], Any] | None = None,
    ) -> Any:
        """Return the output, given the inputs by axis, and known values and factors by node."""
        values, apply = dict(known), apply or self.apply
        for k, finished in plan:
            if k in self._weights:
                terms = (weight * inputs[axis] for axis, weight in self._weights[k])
                value = sum(terms, self.numbers[k][1])
            else:
                value = apply(k, [values[each] for each in self.operands[k]])
            values[k] = value * factors[k] if k in factors else value
            for each in finished:
                del values[each]
        return values[output]

    def apply(self, k: int, operands: list[Any]) -> Any:
        op, (scale, offset) = self.ops[k], self.numbers[k]
        if op in _ON_ARRAYS:
            return _ON_ARRAYS[op](*operands)
        if op == Op.AFFINE:
            scaled = operands[0] if scale == 1 else scale * operands[0]
            return scaled + offset if offset else scaled
        if op == Op.CONSTANT:
            return np.float64(offset)
        if k not in self._alone:
            self._alone[k] = self._tape_of(k)
        points = (
            np.ascontiguousarray(operands[0]).reshape(*np.shape(operands[0]), 1)
            if len(operands) == 1
            else np.stack(np.broadcast_arrays(*operands), axis=-1)
        )
        return self._alone[k].evaluate(points.reshape(-1, len(operands))).reshape(points.shape[:-1])

    def _tape_of(self, k: int) -> Tape:
        """Return a tape of this one operation: the kernel has every function, and the tables."""
        (op, _, b, c), size = self._nodes[k], len(self.operands[k])
        inputs = [(Op.INPUT, axis, 1, len(self._data)) for axis in range(size)]
        nodes = [*inputs, (op, 0, 1 if size == 2 else b, c)]
        numbers = [(0.0, 0.0)] * size + [self.numbers[k]]
        return Tape(nodes, numbers, self._data_and_one, range(size), size, self._quantiles, ())

    @functools.cached_property
    def _data_and_one(self) -> Any:
        return np.append(self._data, 1.0)
