"""Take the logarithm inside a traced product, which would underflow to 0 before it got there."""

import math

from fastrel._kernels.tape import Op
from fastrel.limit_state._parts import Leaf, Recorded
from fastrel.limit_state._problem import Problem
from fastrel.limit_state._tracing.builder import Step, Trace

_MOST_DEPTH = 200


def logarithm_of(problem: Problem) -> Problem | None:
    """Return a problem whose g is log(g), if g is traced and has ``exp`` or ``ndtr`` as a factor.

    Like the plain logarithm, it is NaN where g is negative.
    """
    root = problem._compiled.root
    if not isinstance(root, Leaf) or (recorded := root.recorded()) is None:
        return None
    first, steps = recorded.trace.n_arguments, list(recorded.trace.steps)

    def add(op: int, a: int, b: int = 0, scale: float = 0.0, offset: float = 0.0) -> int:
        step: Step = int(op), a, b, 0, scale, offset
        steps.append(step)
        return first + len(steps) - 1

    known: dict[int, int | None] = {}

    def log(node: int, depth: int) -> int | None:
        """Return the node of the logarithm, or None if there is no gain."""
        if node >= first and depth < _MOST_DEPTH and node not in known:
            known[node] = rewritten(steps[node - first], depth + 1)
        return known.get(node)

    def rewritten(step: Step, depth: int) -> int | None:
        op, a, b, _, scale, offset = step
        if op in (Op.EXP, Op.NDTR):
            return a if op == Op.EXP else add(Op.LOG_NDTR, a)
        if op == Op.AFFINE and scale > 0 and offset == 0 and (inner := log(a, depth)) is not None:
            return add(Op.AFFINE, inner, 0, 1.0, math.log(scale))
        if (
            op in (Op.MULTIPLY, Op.DIVIDE)
            and (logs := [log(a, depth), log(b, depth)]) != [None] * 2
        ):
            # One side is positive, so the other has the sign of the whole.
            left, right = (
                add(Op.LOG, n) if ln is None else ln for n, ln in zip((a, b), logs, strict=True)
            )
            return add(Op.ADD if op == Op.MULTIPLY else Op.SUBTRACT, left, right)
        return None

    if (output := log(recorded.trace.output, 0)) is None:
        return None
    source = Recorded(Trace(first, steps, output), recorded.names, recorded.constants)
    return object.__new__(Problem)._define(source, dict(problem.variables), problem.space, None)
