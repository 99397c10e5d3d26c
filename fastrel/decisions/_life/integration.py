"""The probability that one load makes g fail, given everything else, without sampling that load.

The tape has to prove that ``g = min_k (A_k + B_k h)``, where h is a monotone function of the load
alone and the rest does not depend on it. The safe values of h then form one interval, whose ends
are roots of those lines. That covers sums and products of loads, powers and logarithms of one,
two-sided limits and series systems. Any other g is left to sampling.
"""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrel._kernels.tape import Op
from fastrel.decisions._life.tails import SCORES, Tails
from fastrel.decisions._life.tape_on_arrays import TapeOnArrays

_MOST_LINES = 64


class NotLines(Exception):
    """g is not known to be the least of some straight lines."""


class Lines(NamedTuple):
    """The least (``bend`` -1) or the greatest (+1) of ``A + B h``. One line has no bend."""

    lines: list[tuple[Any, Any]]
    bend: int = 0

    def times(self, factor: Any) -> "Lines":
        if self.bend and np.ndim(factor):
            raise NotLines  # the factor's sign decides which way it bends
        bend = -self.bend if self.bend and factor < 0 else self.bend
        return Lines([(_product(a, factor), _product(b, factor)) for a, b in self.lines], bend)


def _product(a: Any, b: Any) -> Any:
    """A zero that is there by construction stays one, even beside an infinite factor."""
    return a if a is _NONE else a * b


def _sum(a: Any, b: Any) -> Any:
    return b if a is _NONE else a if b is _NONE else a + b


_NONE = np.float64(0.0)


def _lines(value: Any) -> Lines:
    return value if isinstance(value, Lines) else Lines([(value, _NONE)])


def _joined(lines: list[tuple[Any, Any]], *bends: int) -> Lines:
    if len(lines) > _MOST_LINES or {-1, 1} <= set(bends):
        raise NotLines
    return Lines(lines, int(np.sign(sum(bends))))


def _added(x: Lines, y: Lines) -> Lines:
    lines = [(_sum(a, c), _sum(b, d)) for a, b in x.lines for c, d in y.lines]
    return _joined(lines, x.bend, y.bend)


def _on_lines(tape: TapeOnArrays, k: int, operands: list[Any]) -> Any:
    held = [isinstance(each, Lines) for each in operands]
    if not any(held):
        return tape.apply(k, operands)
    op, (x, *rest) = tape.ops[k], map(_lines, operands)
    if op == Op.AFFINE:
        scale, offset = tape.numbers[k]
        return _added(x.times(scale), _lines(offset or _NONE))
    if op in (Op.ADD, Op.SUBTRACT):
        return _added(x, rest[0] if op == Op.ADD else rest[0].times(-1.0))
    if op == Op.MULTIPLY and not all(held):
        return operands[held[1]].times(operands[held[0]])
    if op == Op.DIVIDE and not held[1]:
        return x.times(np.divide(1.0, operands[1]))
    if op in (Op.MINIMUM, Op.MAXIMUM, Op.ABS):
        y = x.times(-1.0) if op == Op.ABS else rest[0]
        return _joined(x.lines + y.lines, x.bend, y.bend, -1 if op == Op.MINIMUM else 1)
    if op == Op.WHERE and not (held[2] or x.bend or rest[0].bend):
        pairs = zip(x.lines[0], rest[0].lines[0], strict=True)
        a, b = (np.where(operands[2] != 0, *pair) for pair in pairs)
        return Lines([(a, b)])
    raise NotLines


class LoadIntegral:
    """Integrates one axis out of a tape's g. ``node`` holds h, or minus h if ``sign`` is -1."""

    def __init__(
        self, tape: TapeOnArrays, node: int, sign: float, tails: Tails, time: list[int]
    ) -> None:
        self._tape, self._node, self._tails = tape, node, tails
        self._start = Lines([(_NONE, np.float64(sign))])
        self.plan = tape.plan(tape.output, [node, *time])

    def lines(self, inputs: Mapping[int, Any], known: Mapping[int, Any], factors: Any) -> Lines:
        tape, known = self._tape, {**known, self._node: self._start}
        apply = functools.partial(_on_lines, tape)
        return _lines(tape.run(self.plan, tape.output, inputs, known, factors, apply))

    def __call__(self, inputs: Mapping[int, Any], known: Mapping[int, Any], factors: Any) -> Any:
        """Return the chances that h is too high and too low, which are NaN where g is."""
        lows, highs = [], []
        for a, b in self.lines(inputs, known, factors).lines:
            root = a / -b
            if np.all(b < 0):
                highs.append(root)
            elif np.all(b > 0):
                lows.append(root)
            else:
                level = np.where(a > 0, np.inf, -np.inf) + 0 * (np.sign(a) + np.sign(b))
                highs.append(np.where(b < 0, root, np.where(b > 0, np.inf, level)))
                if np.any(b > 0):
                    lows.append(np.where(b > 0, root, -np.inf))
        above = self._tails.above(functools.reduce(np.minimum, highs)) if highs else 0.0
        return above, self._tails.below(functools.reduce(np.maximum, lows)) if lows else 0.0


@np.errstate(all="ignore")
def integral_over(tape: TapeOnArrays, axis: int, time: list[int]) -> LoadIntegral | None:
    """Return the integral over an axis, if g allows it. ``time`` has any node that holds t."""
    # Arrays, so that the proof cannot lean on the sign of anything but a constant.
    inputs = dict.fromkeys(set(range(len(tape.physical))) - {axis}, np.zeros(1))
    for node in (k for k, axes in enumerate(tape.axes) if axes == {axis}):
        values = tape.run(tape.plan(node), node, {axis: SCORES}, {}, {})
        sign = 1.0 if values[len(values) // 2 + 1] > values[len(values) // 2] else -1.0
        tails = Tails(sign * values)
        integral = LoadIntegral(tape, node, sign, tails, time)
        bypassed = any(tape.ops[k] == Op.INPUT and axis in tape.axes[k] for k, _ in integral.plan)
        if bypassed or not tails.is_sound:
            continue
        with contextlib.suppress(NotLines):
            if integral.lines(inputs, dict.fromkeys(time, np.ones(1)), {}).bend <= 0:
                return integral
    return None
