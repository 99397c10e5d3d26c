"""g at any moments of many lives."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._kernels.tape import Tape
from fastrel.decisions._life.integration import LoadIntegral, integral_over
from fastrel.decisions._life.tape_on_arrays import TapeOnArrays
from fastrel.limit_state._internal import TIME, Evaluator, exact_tape, not_a_number
from fastrel.probability import Normal


class Moments(NamedTuple):
    """Arrays that broadcast against one another. The mappings are by column of the snapshot."""

    u: Mapping[int, Any]  # standard normal coordinates
    t: Any
    on: Mapping[int, Any]  # 1 or 0, for the loads that are not always there


def clock(years: int) -> Normal:
    """Return a variable to stand for t, so that g and conditional variables are traced in it.

    It is never sampled. Its trial points lie within the life, and powers of two make its transform
    exact both ways.
    """
    middle = 2.0 ** math.floor(math.log2(years / 2))
    return Normal(mean=middle, std=middle / 8)


class TimedMargin:
    """Evaluates a snapshot: the problem with one value of each load, and t as a variable."""

    def __init__(self, evaluator: Evaluator, tape: Tape | None = None) -> None:
        self.evaluator, self._space = evaluator, evaluator.problem.space
        self._time = self._space.columns.get(TIME)  # None in a snapshot of one time
        self.tape = None
        if evaluator.tape is not None:
            self.tape = TapeOnArrays(tape or exact_tape(evaluator.problem))
            self._time_nodes = [] if self._time is None else [self.tape.physical[self._time]]
            self._plan = self.tape.plan(self.tape.output, self._time_nodes)

    @property
    def is_traced(self) -> bool:
        return self.tape is not None

    @property
    def is_steady(self) -> bool:
        """Whether g is known not to change with time."""
        return self.tape is not None and self._time not in self.tape.axes[self.tape.output]

    def integral(self, column: int, *, inverts: bool) -> LoadIntegral | None:
        """Return the integral over a load, if g allows it; see `integral_over`."""
        if self.tape is None:
            return None
        over = functools.partial(integral_over, self.tape, column, self._time_nodes)
        return over(inverts=False) or (over(inverts=True) if inverts else None)

    def _on_tape(self, at: Moments) -> tuple[Any, ...]:
        assert self.tape is not None
        factors = {self.tape.physical[column]: on for column, on in at.on.items()}
        return at.u, dict.fromkeys(self._time_nodes, at.t), factors

    def values(self, at: Moments, *, strict: bool = True) -> FloatArray:
        """Return g. Unless ``strict``, it is NaN where it is not defined."""
        if self.tape is None:
            x = self._physical(at)
            rows = x.reshape(-1, x.shape[-1])
            g = np.full(len(rows), np.nan)
            defined = ~np.isnan(self._space.check(rows) if strict else rows).any(axis=1)
            if defined.any():
                g[defined] = self.evaluator.physical(rows[defined], strict=strict)
            return g.reshape(x.shape[:-1])
        with np.errstate(all="ignore"):
            g = self.tape.run(self._plan, self.tape.output, *self._on_tape(at))
        return self._counted(g, at, strict)

    def fails(self, at: Moments, *, strict: bool) -> FloatArray:
        """Return 1 where g <= 0, 0 where it is above, and NaN where it is not defined."""
        g = self.values(at, strict=strict)
        return np.where(g > 0, 0.0, np.where(g <= 0, 1.0, np.nan))

    def probability(
        self,
        integral: LoadIntegral,
        at: Moments,
        *,
        strict: bool,
        so_far: Callable[[Any], Any] = abs,
    ) -> FloatArray:
        """Return the probability that the integral's load, while it is on, makes g fail.

        ``so_far`` is applied to the chances that it is too high and too low, before they are added.
        """
        high, low = self.tails(integral, at, strict=strict)
        return np.minimum(so_far(high) + so_far(low), 1.0) if np.any(low) else so_far(high)

    def tails(self, integral: LoadIntegral, at: Moments, *, strict: bool) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            high, low = integral(*self._on_tape(at))
        self._counted(high + low if np.any(low) else high, at, strict)
        return high, low

    def _counted(self, values: Any, at: Moments, strict: bool) -> FloatArray:
        self.evaluator.count(np.size(values))
        if strict and np.isnan(values).any():
            parts = *at.u.values(), at.t, *at.on.values()
            shape = np.broadcast_shapes(*map(np.shape, parts))
            place = np.unravel_index(np.broadcast_to(np.isnan(values), shape).argmax(), shape)
            u, on = ({k: np.broadcast_to(m[k], shape)[place] for k in m} for m in (at.u, at.on))
            x = self._space.check(
                self._physical(Moments(u, np.broadcast_to(at.t, shape)[place], on))
            )
            point = dict(zip(self._space.names, x.tolist(), strict=True))
            raise not_a_number(point | dict(self.evaluator.problem.constants))
        return values

    def _physical(self, at: Moments) -> FloatArray:
        space = self._space
        shape = np.broadcast_shapes(*map(np.shape, (*at.u.values(), at.t, *at.on.values())))
        x = np.zeros((*shape, len(space.names)))
        if space.links or space.copulas or space.cholesky is not None:
            for column, u in at.u.items():
                x[..., column] = u
            if self._time is not None:
                x[..., self._time] = space.marginals[self._time].to_standard(at.t)
            x = space.to_physical(x)
        else:
            for column, u in at.u.items():
                x[..., column] = space.marginals[column].from_standard(u)
        if self._time is not None:
            x[..., self._time] = at.t
        for column, on in at.on.items():
            x[..., column] *= on
        return x
