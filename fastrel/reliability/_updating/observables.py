"""The functions that an update evaluates, and the count of what they cost."""

import contextlib
import math
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import EvaluationError, InputError
from fastrel._estimation.doubts import Doubt, merged
from fastrel.limit_state import BaseEvidence, Likelihood, Problem
from fastrel.limit_state._internal import Cost, SharedRuns, TruthError, describe, logarithm_of

MAX_UPDATED_VARIABLES = 2000  # swarms and the posterior's correlations grow with the square
_STEP = 1e-5  # of forward differences, in standard deviations
_BALANCING_POINTS = 128


class Observable:
    """A function of rows of standard normal points. It is NaN where it is not defined."""

    is_logarithm = False  # whether it gives the logarithm of a Likelihood, however that was written

    def __call__(self, u: FloatArray) -> FloatArray:
        raise NotImplementedError

    def slopes(self, u: FloatArray) -> FloatArray:
        """Return its gradient at each row."""
        here, slopes, moved = self(u), np.empty(u.shape), u.copy()
        for axis in range(u.shape[1]):
            moved[:, axis] += _STEP
            slopes[:, axis] = (self(moved) - here) / _STEP
            moved[:, axis] = u[:, axis]
        return slopes

    def balance(self, u: FloatArray) -> None:
        """Bring a system's components to one scale at these points."""

    def fail_at(self, u: FloatArray) -> NoReturn:
        """Raise the error for a point at which it has no valid value."""
        raise NotImplementedError


class TrueObservable(Observable):
    """g, or the quantity of one ``item`` of evidence, as the user wrote it."""

    def __init__(self, problem: Problem, item: BaseEvidence | None, account: "Account") -> None:
        self.item, self._stated, self._account = item, problem, account
        self.is_logarithm = isinstance(item, Likelihood) and item.log
        if isinstance(item, Likelihood) and not item.log and (log := logarithm_of(problem)):
            problem, self.is_logarithm = log, True
        self.is_plain_likelihood = isinstance(item, Likelihood) and not self.is_logarithm
        self.evaluator = problem.evaluator(account.progress, shared=account.shared)
        self.traced = self.evaluator.tape is not None

    def __call__(self, u: FloatArray) -> FloatArray:
        self._account.allow(self)
        try:
            return self.evaluator(u, strict=False)
        except EvaluationError as error:
            if self.item is None:
                raise
            message = f"the evidence {self.item!r}: {error}"
            if isinstance(error.__cause__, TruthError):  # whose advice is about g
                message = (
                    f"the evidence {self.item!r} is true or false; "
                    + self.item._in_place_of_a_condition
                )
            raise EvaluationError(message, error.point) from error

    def balance(self, u: FloatArray) -> None:
        self._account.allow(self)
        self.evaluator.balance(u[:: -(-len(u) // _BALANCING_POINTS)])

    def responses(self, u: FloatArray) -> FloatArray:
        """Return the outputs and components that it is made of."""
        self._account.allow(self)
        return self.evaluator.responses(u, strict=False)

    def slopes(self, u: FloatArray) -> FloatArray:
        return self.evaluator.gradient(u) if self.traced else super().slopes(u)

    def fail_at(self, u: FloatArray) -> NoReturn:
        if self.item is None:
            self.evaluator.fail_at(u)
        point, evaluator = (
            self._stated.point(u),
            self._stated.evaluator(shared=self._account.shared),
        )
        value = float(evaluator(u[None], strict=False)[0])
        fault = "NaN" if math.isnan(value) else f"{value:.4g}"
        rule = "; a likelihood cannot be negative" if value < 0 else ""
        raise EvaluationError(
            f"the evidence {self.item!r} is {fault} at {describe(point)}{rule}", point
        )


class Account:
    """A problem's quantities, and the evaluations that count against ``limit``.

    Those are the runs of solvers if there are any; else the points of the busiest function that
    is not traced; else the points of g.
    """

    def __init__(
        self, problem: Problem, progress: bool | None, shared: SharedRuns | None = None
    ) -> None:
        if problem.dimension > MAX_UPDATED_VARIABLES:
            raise InputError(
                f"evidence can update at most {MAX_UPDATED_VARIABLES:,} random variables; this "
                f"problem has {problem.dimension:,}"
            )
        self.progress, self.shared = progress, shared or SharedRuns()
        self.limit, self.elsewhere = math.inf, 0
        self.g = TrueObservable(problem.prior, None, self)
        pairs = zip(problem._evidence, problem.given, strict=True)
        self.seen = [TrueObservable(each, item, self) for each, item in pairs]
        every = [self.g, *self.seen]
        solvers = [each for each in every if each.evaluator.cost is Cost.COSTLY]
        self.costly, self.traced = bool(solvers), all(each.traced for each in every)
        self.counted = solvers or [each for each in every if not each.traced] or [self.g]
        behind = (leaf for each in solvers for leaf in each.evaluator.solver_identities)
        self.runs_per_point = max(len(set(behind)), 1)

    @property
    def spent(self) -> int:
        counts = [each.evaluator.n_evaluations for each in self.counted]
        return self.elsewhere + (sum(counts) if self.costly else max(counts))

    @property
    def remaining(self) -> float:
        return self.limit - self.spent

    @contextlib.contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Lower the limit for a while, to a share of what remains."""
        limit = self.limit
        if limit < math.inf:
            self.limit = self.spent + int(share * self.remaining)
        try:
            yield
        finally:
            self.limit = limit

    def allow(self, quantity: TrueObservable) -> None:
        """Tell a quantity's evaluator how far it may go."""
        if quantity in self.counted:
            others = (
                self.spent - quantity.evaluator.n_evaluations if self.costly else self.elsewhere
            )
            quantity.evaluator.limit = self.limit - others

    def doubts(self) -> tuple[Doubt, ...]:
        """Return what g, and the solvers behind the evidence, have to say."""
        of_solvers = (each.evaluator.solver_warnings() for each in self.seen)
        return merged(self.g.evaluator.warnings(), *of_solvers)
