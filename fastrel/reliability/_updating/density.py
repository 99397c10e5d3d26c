"""Weighted draws of the posterior, for methods that integrate something of their own over it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.doubts import merged
from fastrel._estimation.streams import Stream
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import SharedRuns
from fastrel.reliability._updating.exploration import Exploration, arrivals, swarm_size
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.observables import Account
from fastrel.reliability._updating.plausibility import surprises_of, unreached
from fastrel.reliability._updating.proposal import fitted, joined
from fastrel.reliability._updating.swarm import Goal
from fastrel.reliability._updating.weighing import check_defined, weigh


class PosteriorDensity:
    """Covers the posterior and, in equal shares, the posterior times each ``exp(focus(u))``.

    The problem's g is never evaluated. Exploring evaluates the evidence some 100,000 times.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        stream: Stream,
        focus: Sequence[Callable[[FloatArray], FloatArray]] = (),
        progress: bool | None = None,
        shared: SharedRuns | None = None,
        max_evaluations: int | None = None,
    ) -> None:
        self._account = account = Account(problem, progress, shared)
        account.limit = max_evaluations or math.inf
        self.thread_safe = all(each.traced for each in account.seen)
        self._findings = Findings(problem.given, account.seen, problem.dimension)
        found = Exploration(self._findings, stream.child(0), swarm_size(problem.dimension))
        groups = [found.posteriors, *(arrivals(found.routes(Goal(each))) for each in focus)]
        curved = any(swarm.curved for group in groups for swarm in group)
        parts = [fitted(g, stream.child(1, k), curved) for k, g in enumerate(groups) if g]
        self._proposal, self._peak, self._log_mass = joined(parts), found.peak, found.log_mass
        self.doubts = merged(surprises_of(found), unreached(self._proposal))

    @property
    def n_evaluations(self) -> int:
        return self._account.spent

    @np.errstate(all="ignore")
    def draw(self, size: int, stream: Stream, block: int = 0) -> tuple[FloatArray, FloatArray]:
        """Return points, and the logarithm of prior times likelihood over their density."""
        part = weigh(self._proposal.draw(size, stream, block), self._findings, None, self._peak)
        check_defined([part], self._log_mass + math.log(size), self._findings, None)
        return part.u, part.log_weights + self._findings.log_constant


def log_likelihood_of(
    problem: Problem, progress: bool | None, shared: SharedRuns
) -> Callable[[FloatArray], FloatArray]:
    """Return the log likelihood of rows of u, less a constant, if exploring costs too much."""
    findings = Findings(problem.given, Account(problem, progress, shared).seen, problem.dimension)

    @np.errstate(all="ignore")
    def checked(u: FloatArray) -> FloatArray:
        if (undefined := np.isnan(logs := findings.log_likelihood(u))).any():
            findings.fail_at(u[undefined.argmax()])
        return logs

    return checked
