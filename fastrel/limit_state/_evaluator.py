"""The one way that methods evaluate a limit state: in standard normal space, counted, checked."""

import functools
import math
import threading
from collections.abc import Hashable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np

from fastrel._checks import FloatArray, count, flag
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike
from fastrel._vector_names import vectors_in
from fastrel.limit_state._batch import describe
from fastrel.limit_state._compiled import Compiled
from fastrel.limit_state._cost import Cost
from fastrel.limit_state._parts import TRACED, BatchLeaf, Run
from fastrel.limit_state._python_calls import failure
from fastrel.limit_state._responses import ResponseColumn, Responses
from fastrel.limit_state._shared_runs import SharedRuns
from fastrel.limit_state._signature import Signature
from fastrel.limit_state._slips import (
    RatioWatch,
    beyond_the_data,
    is_remote,
    remote_ratio,
    traced_size,
)
from fastrel.limit_state._space import Space
from fastrel.limit_state._variables import opened

UserGradient: TypeAlias = tuple[Signature, tuple[str, ...]]  # and the names that it takes

_COUNTING = threading.Lock()
_MOST_VALUES_IN_A_BATCH = 1 << 20


class BudgetError(ConvergenceError):
    """The next batch would pass ``max_evaluations``."""

    def __init__(self, message: str = "max_evaluations is used up", partial: Any = None) -> None:
        super().__init__(message, partial)


class BaseEvaluator:
    """Evaluates a compiled limit state for one analysis.

    ``n_evaluations`` counts points or, if there are solvers, their runs. A point at which a solver
    has run already, for this evaluator or for one that it ``shared`` its runs with, is free.
    """

    def __init__(
        self,
        compiled: Compiled,
        space: Space,
        constants: Mapping[str, float],
        gradient: UserGradient | None,
        progress: bool | None,
        max_evaluations: int | None,
        shared: SharedRuns | None = None,
    ) -> None:
        self._compiled, self._space = compiled, space
        self._constants, self._gradient = constants, gradient
        self.dimension = len(space.names)
        self.tape = self._compiled.tape()
        self.cost = Cost.of(traced=self.tape is not None, costly=self._compiled.costly)
        self._watch = RatioWatch(space) if self.tape is None else None
        self.n_evaluations = 0
        self.limit = (
            math.inf if max_evaluations is None else count("max_evaluations", max_evaluations)
        )
        self.progress = None if progress is None else flag("progress", progress)
        self.shared = shared or SharedRuns()
        self._run = Run(self.progress, self.shared)
        self._solvers = [leaf for leaf in compiled.batch_leaves if leaf.costly]

    @property
    def solver_identities(self) -> list[Hashable]:
        """One for each run that a new point takes; evaluators that share runs share these."""
        return [solver.identity for solver in self._solvers]

    @property
    def thread_safe(self) -> bool:
        return not self._space.obstacle and all(leaf.thread_safe for leaf in self._compiled.leaves)

    @property
    def batch_size(self) -> int:
        preferred = min(leaf.batch_size for leaf in self._compiled.leaves)
        return min(preferred, max(_MOST_VALUES_IN_A_BATCH // self.dimension, 64))

    @property
    def remaining(self) -> float:
        """How many more new points the limit allows."""
        return self.points_for(self.limit - self.n_evaluations)

    def points_for(self, evaluations: float) -> float:
        """Return how many new points take so many evaluations: each needs a run of each solver."""
        several = len(self._solvers) > 1 and evaluations < math.inf
        return evaluations // len(self._solvers) if several else evaluations

    def count(self, points: int) -> None:
        """Add points that a kernel or another process has evaluated."""
        with _COUNTING:
            self.n_evaluations += points

    def _spend(self, points: int) -> None:
        if points > self.limit - self.n_evaluations:
            raise BudgetError(f"max_evaluations={self.limit:,} is used up")
        self.count(points)

    def _spend_on(self, x: FloatArray) -> FloatArray:
        """Count what these physical points will cost, and return them."""
        self.shared.make_room()
        runs = sum(solver.missing(x, self._run) for solver in self._solvers)
        self._spend(runs if self._solvers else len(x))
        return x

    def _defined(self, u: FloatArray, *, strict: bool) -> tuple[FloatArray, Any]:
        """Return the physical points at which every variable has a value, and which rows they are.

        The second is None if they all are. g, which may be a solver, never sees the others.
        """
        x = self._space.to_physical(u)
        if not self._space.links or not np.isnan(self._space.check(x) if strict else x).any():
            return x, None
        defined = ~np.isnan(x).any(axis=1)
        return x[defined], defined

    def balance(self, u: FloatArray) -> None:
        """From now on, divide each component of a system by its spread at the points u.

        Failure is unchanged, but a method that follows g downhill no longer sees only the
        component with the smallest units.
        """
        if len(self._compiled.leaves) < 2:
            return
        x = self._spend_on(self._defined(u, strict=False)[0])
        for leaf in self._compiled.leaves:
            g = leaf.values(x, self._run, False)
            finite = g[np.isfinite(g)]
            low, middle, high = np.percentile(finite, [25, 50, 75]) if len(finite) else (0, 0, 0)
            spread = float(high - low or abs(middle))
            self._run.weights[leaf.number] = 1 / spread if 1e-300 < spread < 1e300 else 1.0
        if self.tape is not None:
            self.tape = self._compiled.build(self._run.weights)

    def __call__(self, u: FloatArray, *, strict: bool = True) -> FloatArray:
        """Return g at each row of u. Unless ``strict``, g is NaN where it is not defined."""
        u = np.ascontiguousarray(u, dtype=np.float64)
        if u.ndim != 2 or u.shape[1] != self.dimension:
            raise InputError(f"u must have shape (points, {self.dimension}); got {u.shape}")
        if len(u) == 0:
            return np.empty(0)
        if self.tape is not None:
            self._spend(len(u))
            g = self.tape.evaluate(u)
        else:
            x, defined = self._defined(u, strict=strict)
            g = (
                self._compiled.root.values(self._spend_on(x), self._run, strict)
                if len(x)
                else x[:, 0]
            )
            if self._watch and not self._watch.cleared and len(x):
                self._watch.see(u if defined is None else u[defined], x, g)
            g = _spread(g, defined)
        if strict and np.isnan(g).any():
            raise not_a_number(self._point(u[np.isnan(g).argmax()]))
        return g

    def physical(self, x: FloatArray, *, strict: bool = True) -> FloatArray:
        """Return g at each row of physical values."""
        g = self._compiled.root.values(self._spend_on(x), self._run, strict)
        if strict and np.isnan(g).any():
            raise not_a_number(self._named(x[np.isnan(g).argmax()]))
        return g

    @functools.cached_property
    def _responses(self) -> Responses:
        return Responses(self._compiled)

    @property
    def response_columns(self) -> tuple[ResponseColumn, ...]:
        """What each column of ``responses`` is."""
        return self._responses.columns

    def responses(self, u: FloatArray, *, strict: bool = True) -> FloatArray:
        """Return the outputs and components that g is made of, a column each. It costs as g does.

        Where a run counts as failure, its named outputs are NaN and its g is minus infinity.
        """
        x, defined = self._defined(u, strict=strict)
        y = _spread(self._responses.values(self._spend_on(x), self._run, strict), defined)
        if strict and (undefined := np.isnan(self.margins(u, y, strict=True)).any(axis=1)).any():
            raise not_a_number(self._point(u[undefined.argmax()]))
        return y

    def output_views(self) -> dict[str, Any]:
        """Return, for each named output of the solvers, a limit state whose g is that output."""
        solvers: list[Any] = [leaf.source for leaf in self._solvers]
        return {n: s.limit_state(n) for s in solvers for n in getattr(s, "outputs", None) or ()}

    def margins(self, u: FloatArray, y: FloatArray, *, strict: bool = False) -> FloatArray:
        """Return each distinct component's g, given true or predicted responses y. It is free."""
        return self._responses.margins(self._space.to_physical(u), y, self._run, strict)

    def combine(self, margins: FloatArray) -> FloatArray:
        """Return g, given rows of ``margins``. It is free, and never falls as one rises."""
        return self._responses.combine(margins, self._run)

    def _named(self, x: FloatArray) -> dict[str, float]:
        return {**dict(zip(self._space.names, x.tolist(), strict=True)), **self._constants}

    def _point(self, u: FloatArray) -> dict[str, float]:
        return self._named(self._space.check(self._space.to_physical(u)))

    def fail_at(self, u: FloatArray) -> NoReturn:
        """Raise the error for a point at which g came out as NaN."""
        if self.cost is Cost.PYTHON:
            # It may have been an exception, which says more.
            self._compiled.root.values(self._defined(u[None], strict=True)[0], self._run, True)
        raise not_a_number(self._point(u))

    @property
    def has_gradient(self) -> bool:
        """Whether ``gradient`` is available."""
        root = self._compiled.root
        supplied = isinstance(root, BatchLeaf) and root.source.has_gradient
        return self.tape is not None or self._gradient is not None or supplied

    def gradient(self, u: FloatArray) -> FloatArray:
        """Return dg/du at each row of u, from the tape or from the gradient that was supplied."""
        if self.tape is not None:
            return self.tape.gradients(np.ascontiguousarray(u))[1]
        space, root = self._space, self._compiled.root
        x = space.to_physical(u)
        if self._gradient is not None:
            return space.standard_gradient(u, np.array([self._user_gradient(row) for row in x]))
        assert isinstance(root, BatchLeaf)
        return space.standard_gradient(u, root.gradients(x, self._run))

    def _user_gradient(self, x: FloatArray) -> FloatArray:
        assert self._gradient is not None
        signature, arguments = self._gradient
        names, point = self._space.names, self._named(x)
        try:
            with np.errstate(all="ignore"):
                given = signature.call({name: point[name] for name in arguments})
        except Exception as error:
            raise failure(f"the gradient {signature.label}", error, point) from error
        try:
            values = given
            if isinstance(given, Mapping):
                named = opened(given, vectors_in(point))
                values = [named[name] for name in names]
            return np.array(values, dtype=np.float64).reshape(len(names))
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"the gradient must return dg/dx for each of the {len(names)} random variables, "
                f"by name or in their order ({', '.join(names[:8])})"
            ) from None

    def _routes(self) -> dict[str, str]:
        """Each path that ran, with the first reason for it."""
        routes = dict(leaf.route(self._run) for leaf in reversed(self._compiled.leaves))
        if self._space.obstacle and routes.pop("traced", ""):
            routes["array"] = self._space.obstacle
        return routes

    @property
    def path(self) -> str:
        if self.tape is not None:
            return "traced"
        routes = self._routes()
        return next(iter(routes)) if len(routes) == 1 else "mixed"

    @property
    def reason(self) -> str:
        routes = self._routes() if self.tape is None else {}
        return "; ".join(why for path, why in routes.items() if path != "traced") or TRACED

    def seed(self, rng: RngLike) -> int:
        """Return the analysis' seed. Without ``rng``, a journal may remember an earlier one."""
        return self._compiled.seed(rng)

    def _usual_size(self) -> float | None:
        """Return g's usual value, if that is known and g may be a ratio."""
        leaf, *others = self._compiled.leaves
        if not others and leaf.trace is not None:
            return traced_size(leaf.trace, self._space, leaf.columns)
        return self._watch.usual if self._watch else None

    def warnings(self, pf: float | None = None) -> tuple[Doubt, ...]:
        """Return what the limit state has to say about this analysis, and about its pf."""
        slips = [doubt for leaf in self._compiled.leaves for doubt in leaf.slips(self._space)]
        slips += self._watch.doubts() if self._watch else ()
        if is_remote(pf):
            slips += remote_ratio(self._space, self._usual_size())
        beyond = [] if pf is None else beyond_the_data(self._space, pf)
        return *slips[:1], *beyond, *self.solver_warnings()

    def solver_warnings(self) -> tuple[Doubt, ...]:
        """Return what its batch limit states have to say, such as how many runs failed."""
        counts = self.shared.counts
        return tuple(
            text if isinstance(text, Doubt) else Doubt("limit_state", text)
            for leaf in self._compiled.batch_leaves
            for text in leaf.source.warnings(counts[id(leaf.source)])
        )


def _spread(values: FloatArray, rows: Any) -> FloatArray:
    """Put values back in their rows, with NaN in the others."""
    if rows is None:
        return values
    full = np.full((len(rows), *values.shape[1:]), np.nan)
    full[rows] = values
    return full


def not_a_number(point: Mapping[str, float]) -> EvaluationError:
    return EvaluationError(f"the limit state is NaN at {describe(point)}", point)
