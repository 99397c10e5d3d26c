"""Integrate the likelihood, over all of space or over a goal, by importance sampling."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.estimate import Running, Tally
from fastrel._estimation.streams import Stream
from fastrel._kernels.runner import run_blocks
from fastrel.limit_state._internal import BudgetError
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.observables import Observable
from fastrel.reliability._updating.proposal import Draws, Proposal

_NEGLIGIBLE = math.log(1e-4)  # the share of an integral that may lie where a function is undefined
_LEAST_EFFECTIVE = 500  # samples; the variance of fewer says too little of the weights' tail
_KEPT_VALUES = 1 << 22


class Event(NamedTuple):
    """Failure if ``sign`` is 1, and survival if it is -1."""

    g: Observable
    sign: float

    def margin(self, u: FloatArray) -> FloatArray:
        return self.sign * self.g(u)

    def holds(self, g: FloatArray) -> FloatArray:
        return (g <= 0) == (self.sign > 0)


class Weighed(NamedTuple):
    """Draws, the logarithms of their weights, and what those that are undefined might weigh."""

    u: FloatArray
    log_weights: FloatArray
    undefined: FloatArray


def weigh(draws: Draws, findings: Findings, event: Event | None, peak: float) -> Weighed:
    """``peak`` is about the greatest log likelihood. Nothing is evaluated where it cannot count."""
    u, log_ratio, residuals = draws
    if log_ratio.min() > -np.inf:
        log_weights = log_ratio + findings.log_likelihood(u, residuals)
    else:
        rows, log_weights = np.flatnonzero(log_ratio > -np.inf), log_ratio.copy()
        known = None if residuals is None else residuals[rows]
        log_weights[rows] += findings.log_likelihood(u[rows], known)
    unknown = np.isnan(log_weights)
    if unknown.any():
        log_weights[unknown] = log_ratio[unknown] + peak
    if event is not None:
        rows = np.flatnonzero(log_weights > -np.inf)
        g = np.zeros(len(u))
        g[rows] = event.g(u.take(rows, axis=0))
        unknown |= np.isnan(g)
        log_weights = np.where(event.holds(g) | np.isnan(g), log_weights, -np.inf)
    if not unknown.any():
        return Weighed(u, log_weights, log_weights[:0])
    return Weighed(
        u, np.where(unknown, -np.inf, log_weights), np.where(unknown, log_weights, -np.inf)
    )


def check_defined(
    parts: list[Weighed], log_sum: float, findings: Findings, event: Event | None
) -> None:
    """Raise the error for an undefined point, unless all of them together cannot matter."""
    if parts := [part for part in parts if len(part.undefined)]:
        logs = np.concatenate([part.undefined for part in parts])
        if np.logaddexp.reduce(logs) > log_sum + _NEGLIGIBLE:
            worst = np.concatenate([part.u for part in parts])[logs.argmax()]
            if event is not None and not np.isnan(findings.log_likelihood(worst[None])[0]):
                event.g.fail_at(worst)
            findings.fail_at(worst)


class Integral:
    """A running estimate. Without an event, its first draws are ``kept``, for the posterior."""

    def __init__(
        self, proposal: Proposal, stream: Stream, peak: float, event: Event | None = None
    ) -> None:
        self.proposal, self.kept = proposal, list[Weighed]()
        self._stream, self._peak, self._event = stream, peak, event
        self._running, self._blocks = Running(), 0
        self._undefined: list[Weighed] = []

    @property
    def quantities(self) -> list[Observable]:
        """What a draw evaluates."""
        return [*self.proposal.findings.quantities, *([self._event.g] if self._event else [])]

    @property
    def history(self) -> list[Tally]:
        return self._running.history

    @property
    def tally(self) -> Tally:
        return self._running.history[-1]

    def meets(self, cov: float, effective: float = 0) -> bool:
        enough = self.tally.effective_size >= max(effective, _LEAST_EFFECTIVE)
        return enough and self.tally.cov <= cov

    def extend(
        self,
        cov: float,
        most: float,
        effective: float = 0,
        threads: int = 1,
        progress: bool | None = False,
    ) -> int:
        """Draw until ``meets``, or ``most`` more; return how many more it took."""
        proposal, findings, event = self.proposal, self.proposal.findings, self._event
        size, first, before = int(min(proposal.block_size, most)), self._blocks, self.tally.n
        if size < 2 or self.meets(cov, effective):
            return 0

        def block(number: int) -> tuple[Weighed, Tally]:
            draws = proposal.draw(size, self._stream, first + number)
            part = weigh(draws, findings, event, self._peak)
            return part, Tally.of_log_weights(part.log_weights)

        def collect(result: tuple[Weighed, Tally]) -> bool:
            part, tally = result
            self._blocks += 1
            if event is None and self.tally.hits * findings.dimension < _KEPT_VALUES:
                self.kept.append(_possible(part, part.log_weights))
            if len(part.undefined):
                self._undefined.append(_possible(part, part.undefined))
            self._running.add(tally)
            return self.meets(cov, effective)

        with contextlib.suppress(BudgetError):
            run_blocks(
                block,
                int(most // size),
                collect,
                threads=threads,
                progress=progress,
                label="updating",
                open_ended=True,
            )
        log_sum = self.tally.log_mean + math.log(self.tally.n or 1)
        check_defined(self._undefined, log_sum, findings, event)
        return self.tally.n - before


def _possible(part: Weighed, logs: FloatArray) -> Weighed:
    rows = np.flatnonzero(logs > -np.inf)
    return Weighed(*(array.take(rows, axis=0) if len(array) else array for array in part))
