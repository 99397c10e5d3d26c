"""The probability that one load makes g fail, given everything else, without sampling that load.

The tape has to prove that ``g = min_k (A_k + B_k h)``, where h is a monotone function of the load
alone and the rest does not depend on it. The safe values of h then form one interval, whose ends
are roots of those lines. That covers sums and products of loads, powers and logarithms of one,
two-sided limits and series systems. So does one line inside steps that can be undone, though only
the values of a run can tell whether they can. Any other g is left to sampling.
"""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrel._kernels.tape import Op
from fastrel.decisions._life import inversion
from fastrel.decisions._life.inversion import Inverse, NotLines
from fastrel.decisions._life.tails import SCORES, TABLE_ERROR, Tails
from fastrel.decisions._life.tape_on_arrays import TapeOnArrays

_MOST_LINES = 64
_NEVER = 1e-20  # a chance that is nothing even over a million intervals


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


class Bent(NamedTuple):
    """A function of ``A + B h``, by the inverses of its steps, the last of them first."""

    line: tuple[Any, Any]
    steps: tuple[Inverse, ...]

    def positive_lines(self, skipped: int = 0) -> Lines:
        """Return lines that are all positive where it is, short of its last ``skipped`` steps."""
        (a, b), (low, high) = self.line, inversion.positive_between(self.steps[skipped:])
        if not (np.isfinite(a).all() and np.isfinite(b).all() and np.all(b)):
            raise NotLines  # a level line may lie on a pole, which an open interval leaves out
        lines = [(a - low, b)] if np.any(low > -np.inf) else []
        return Lines(lines + ([(high - a, -b)] if np.any(high < np.inf) else []), -1)


def _on_bent(tape: TapeOnArrays, k: int, operands: list[Any]) -> Any:
    if not any(isinstance(each, Bent) for each in operands):
        with contextlib.suppress(NotLines):
            return _on_lines(tape, k, operands)
    held = [place for place, each in enumerate(operands) if isinstance(each, Lines | Bent)]
    op, x, other, first = tape.ops[k], operands[held[0]], operands[-1 - held[0] % 2], not held[0]
    if op == Op.MULTIPLY and other is x:
        steps = [inversion.SQUARED]
    elif len(held) > 1:
        raise NotLines
    elif op in inversion.OF_ONE_OPERAND:
        steps = [inversion.OF_ONE_OPERAND[op]]
    elif op == Op.AFFINE:
        steps = [inversion.shifted(tape.numbers[k][1]), inversion.scaled(tape.numbers[k][0])]
    elif op == Op.ADD or (op == Op.SUBTRACT and first):
        steps = [inversion.shifted(other if op == Op.ADD else -other)]
    elif op == Op.SUBTRACT:
        steps = [inversion.shifted(other), inversion.scaled(-1.0)]
    elif op == Op.MULTIPLY:
        steps = [inversion.scaled(other)]
    elif op == Op.DIVIDE:
        steps = [inversion.scaled(1 / other) if first else inversion.dividing(other)]
    elif op == Op.POWER and first:
        steps = [inversion.raised(other)]
    else:
        raise NotLines
    if isinstance(x, Bent):
        return Bent(x.line, (*steps, *x.steps))
    if x.bend:
        raise NotLines
    return Bent(x.lines[0], tuple(steps))


class LoadIntegral:
    """Integrates one axis out of a tape's g. ``node`` holds h, or minus h if ``sign`` is -1."""

    def __init__(
        self,
        tape: TapeOnArrays,
        node: int,
        sign: float,
        tails: Tails,
        time: list[int],
        inverts: bool,
    ) -> None:
        self._apply = functools.partial(_on_bent if inverts else _on_lines, tape)
        self._tape, self._node, self._tails = tape, node, tails
        self._start = Lines([(_NONE, np.float64(sign))])
        self.plan = tape.plan(tape.output, [node, *time])

    def lines(self, inputs: Mapping[int, Any], known: Mapping[int, Any], factors: Any) -> Lines:
        tape, known = self._tape, {**known, self._node: self._start}
        g = tape.run(self.plan, tape.output, inputs, known, factors, self._apply)
        if not isinstance(g, Bent):
            return _lines(g)
        lines = g.positive_lines()
        for done, step in enumerate(g.steps, 1):
            if step.needs_positive:  # only sampling can tell an undefined g from a failure
                undefined = sum(self._outside(g.positive_lines(done)))
                if np.any(undefined > _NEVER) and np.any(
                    undefined > _NEVER + TABLE_ERROR * sum(self._outside(lines))
                ):
                    raise NotLines
        return lines

    def __call__(self, inputs: Mapping[int, Any], known: Mapping[int, Any], factors: Any) -> Any:
        """Return the chances that h is too high and too low, which are NaN where g is."""
        return self._outside(self.lines(inputs, known, factors))

    def _outside(self, lines: Lines) -> tuple[Any, Any]:
        lows, highs = [], []
        for a, b in lines.lines:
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
def integral_over(
    tape: TapeOnArrays, axis: int, time: list[int], *, inverts: bool
) -> LoadIntegral | None:
    """Return the integral over an axis, if g allows it. ``time`` has any node that holds t.

    One that ``inverts`` steps of g raises NotLines when it meets values at which it cannot.
    """
    # Arrays, so that the proof cannot lean on the sign of anything but a constant.
    inputs = dict.fromkeys(set(range(len(tape.physical))) - {axis}, np.zeros(1))
    nodes = [k for k, axes in enumerate(tape.axes) if axes == {axis}]
    for node in reversed(nodes) if inverts else nodes:  # a later one leaves fewer steps to undo
        values = tape.run(tape.plan(node), node, {axis: SCORES}, {}, {})
        sign = 1.0 if values[len(values) // 2 + 1] > values[len(values) // 2] else -1.0
        tails = Tails(sign * values)
        integral = LoadIntegral(tape, node, sign, tails, time, inverts)
        bypassed = any(tape.ops[k] == Op.INPUT and axis in tape.axes[k] for k, _ in integral.plan)
        if bypassed or not tails.is_sound:
            continue
        with contextlib.suppress(NotLines):
            if integral.lines(inputs, dict.fromkeys(time, np.ones(1)), {}).bend <= 0:
                return integral
    return None
