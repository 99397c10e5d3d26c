"""The plan of an update whose functions can be evaluated many thousands of times.

pf given the evidence is one integral of prior times likelihood over another: over failure, and over
everything. Each is sampled independently from a density fitted to it, so neither a rare failure
nor unlikely evidence costs more samples. Swarms find the densities, and check the ratio.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import Stream
from fastrel.limit_state._internal import BudgetError
from fastrel.reliability._updating.exploration import Exploration, Route, arrivals, swarm_size
from fastrel.reliability._updating.findings import BELOW_ZERO, Findings
from fastrel.reliability._updating.observables import Account, Observable
from fastrel.reliability._updating.plausibility import unreached
from fastrel.reliability._updating.proposal import Proposal, fitted
from fastrel.reliability._updating.swarm import KINSHIP, Goal
from fastrel.reliability._updating.weighing import Event, Integral

EVIDENCE_SHARE = 0.4  # of the target CoV, which leaves 0.92 of it to the other integral
_POSTERIOR_SIZES = 10_000, 200_000  # effective samples, for the variables' moments
_TRIAL_VARIANCE, _LEAST_TRIAL = 30.0, 50_000  # a sample's squared CoV that is worth waiting for
_LARGER, _LONGER = 5, 2  # the swarms of a second attempt, and their moves
_MANY_MODES = 8  # parts of the posterior: among so many, small swarms can lose one by chance
_REMOTE = math.log(1e-9)  # a search that ends below this share is not tried again
_DISAGREEMENT = 4.0  # standard errors
_ROUGHNESS = 0.15  # what a swarm's families cannot show of its error
_LEAST_RUNS = 16  # of swarms, for their scatter to give an error
_CURVED_COST = 20  # of a draw that is solved for, in plain ones


class Estimate(NamedTuple):
    """A positive number, by its logarithm."""

    log: float
    cov: float

    @classmethod
    def of(cls, integral: Integral) -> "Estimate":
        return cls(integral.tally.log_mean, integral.tally.cov)

    def times(self, other: "Estimate") -> "Estimate":
        return Estimate(self.log + other.log, math.hypot(self.cov, other.cov))

    def over(self, other: "Estimate") -> "Estimate":
        return Estimate(self.log - other.log, math.hypot(self.cov, other.cov))

    def exceeds(self, other: "Estimate") -> bool:
        """Whether it is larger by more than the errors explain."""
        error = math.hypot(self.cov, other.cov if other.log > -math.inf else 0.0)
        return self.log - other.log > _DISAGREEMENT * error


class Conclusion(NamedTuple):
    """``share`` is the posterior probability of the rarer event: failure if ``sign`` is 1."""

    method: str
    sign: float
    share: Estimate
    bound: float  # on the share, if no point was found in the event
    evidence: Estimate
    u: FloatArray
    log_weights: FloatArray
    kinship: float
    found: Exploration
    checks: list[Estimate]  # of the share, by swarms
    history: list[tuple[int, Estimate]]  # by samples of the event
    doubts: list[Doubt]

    def reversed(self) -> "Conclusion":
        """Return it with the share of the other event."""
        share = min(math.exp(self.share.log), 1 - 1e-9)
        other = Estimate(math.log1p(-share), self.share.cov * share / (1 - share) if share else 0.0)
        return self._replace(sign=-self.sign, share=other)


def rough_share(route: Route) -> Estimate:
    return Estimate(route.log_share, math.hypot(route.cov, _ROUGHNESS))


def event_within(found: Exploration, g: Observable) -> tuple[Event, list[Route]]:
    """Return the rarer of failure and survival, and the swarms' ways to it."""
    failing = np.mean(g(found.posteriors[0].u) <= 0) > 0.5
    event = Event(g, -1.0 if failing else 1.0)
    return event, found.routes(Goal(event.margin, BELOW_ZERO if failing else 0.0))


class Update:
    """One update. ``most`` bounds each integral's draws, and an ``account`` the evaluations."""

    def __init__(
        self,
        findings: Findings,
        g: Observable,
        stream: Stream,
        target_cov: float,
        most: float,
        account: Account | None = None,
        threads: int = 1,
    ) -> None:
        self.log: list[str] = []
        self._findings, self._g, self._stream, self._target = findings, g, stream, target_cov
        self._most, self._account, self._threads = most, account, threads
        self._size = swarm_size(findings.dimension, self._remaining)
        self._effective = min(max(4 / target_cov**2, _POSTERIOR_SIZES[0]), _POSTERIOR_SIZES[1])
        self._stages = 0

    @property
    def _remaining(self) -> float:
        return math.inf if self._account is None else self._account.remaining

    @property
    def proposals(self) -> list[Proposal]:
        """The posterior's, and the event's if any point was found in it."""
        return [each.proposal for each in (self._whole, self._part) if each is not None]

    def _next_stream(self) -> Stream:
        self._stages += 1
        return self._stream.child(self._stages)

    @contextlib.contextmanager
    def _spending(self, share: float) -> Iterator[None]:
        with contextlib.nullcontext() if self._account is None else self._account.within(share):
            yield

    def run(self) -> Conclusion:
        """Raises BudgetError if the evaluations do not suffice to explore."""
        with self._spending(0.6):
            self._explore(self._size, 1)
        self._sample(trial=True)
        if not self._settled or len(self._whole.proposal.patches) >= _MANY_MODES:
            with contextlib.suppress(BudgetError):
                with self._spending(0.4):
                    self._explore(_LARGER * self._size, _LONGER)
                self.log.append("That left doubts, so larger swarms explored again.")
                self._sample(trial=True)
        in_trouble = self._part is not None and not self._settled
        if in_trouble and self._swarms_do_better() and (outcome := self._by_swarms()):
            return outcome
        self._sample(trial=False)
        return self._outcome()

    def _explore(self, size: int, effort: int) -> None:
        """Replace the swarms and the integrals, unless the budget ends first."""
        stream = self._next_stream()
        found = Exploration(self._findings, stream.child(0), size, effort)
        self._g.balance(found.posteriors[0].u)
        event, routes = event_within(found, self._g)
        whole = Integral(fitted(found.posteriors, stream.child(1)), stream.child(2), found.peak)
        part = None
        if ends := arrivals(routes):
            part = Integral(fitted(ends, stream.child(3)), stream.child(4), found.peak, event)
        self._found, self._event, self._routes = found, event, routes
        self._whole, self._part = whole, part
        self._checks = [rough_share(route) for route in routes if route.arrived]

    def _sample(self, *, trial: bool) -> None:
        patience = max(_TRIAL_VARIANCE / self._target**2, _LEAST_TRIAL) if trial else math.inf
        cov = EVIDENCE_SHARE * self._target
        self._extend(self._whole, cov, patience + 5 * self._effective, 0.3, self._effective)
        if self._part is not None:
            self._extend(self._part, self._part_cov, patience, 0.6 if trial else 1.0)

    @property
    def _part_cov(self) -> float:
        return math.sqrt(self._target**2 - min(self._whole.tally.cov, 0.7 * self._target) ** 2)

    def _extend(
        self, integral: Integral, cov: float, most: float, share: float, effective: float = 0
    ) -> None:
        account = self._account
        most = min(most, self._most / (_CURVED_COST if integral.proposal.curved else 1))
        if account is None:
            integral.extend(cov, most, effective)
            return
        with account.within(share):
            if any(each in account.counted for each in integral.quantities):
                most = min(most, account.remaining)
            threads, before = self._threads if account.traced else 1, account.spent
            drawn = integral.extend(cov, most, effective, threads, account.progress)
            if account.traced and integral is self._part:  # threads run ahead of the last block
                account.g.evaluator.count(before + drawn - account.spent)

    @property
    def _share(self) -> Estimate:
        assert self._part is not None
        return Estimate.of(self._part).over(Estimate.of(self._whole))

    @property
    def _settled(self) -> bool:
        """Whether the densities fit, so that only more samples are needed, if anything."""
        if self._part is None:
            return self._routes[0].log_share < _REMOTE
        fit = all(
            each.meets(cov) or each.meets(math.sqrt(_TRIAL_VARIANCE / max(each.tally.n, 1)))
            for each, cov in ((self._whole, 0.7 * self._target), (self._part, self._part_cov))
        )
        return fit and not any(check.exceeds(self._share) for check in self._checks)

    def _swarms_do_better(self) -> bool:
        assert self._part is not None
        if any(check.exceeds(self._share) for check in self._checks) or not self._part.meets(1.0):
            return True
        by_swarms = min(r.end.spent * r.cov**2 for r in self._routes if r.arrived)
        return by_swarms < sum(i.tally.n * i.tally.cov**2 for i in (self._whole, self._part))

    def _by_swarms(self) -> Conclusion | None:
        """Repeat the route that found the most, and take the error from the runs' scatter."""
        best = max((r for r in self._routes if r.arrived), key=lambda route: route.end.log_mass)
        level = BELOW_ZERO if self._event.sign < 0 else 0.0
        goal = Goal(self._event.margin, level)
        masses, points = list[tuple[float, float]](), list[FloatArray]()
        history, spent = list[tuple[int, Estimate]](), 0
        most = self._most / (_CURVED_COST if best.end.curved else 1)
        if self._remaining < _LEAST_RUNS * best.end.spent / _LARGER:
            return None
        with contextlib.suppress(BudgetError):
            while len(masses) < _LEAST_RUNS or (history[-1][1].cov > self._target and spent < most):
                found = Exploration(
                    self._findings, self._next_stream(), self._size, _LONGER, best.heated
                )
                route = found.routes(goal)[-1]
                masses.append(
                    (route.posterior.log_mass, route.end.log_mass if route.arrived else -np.inf)
                )
                points += [route.posterior.u] * (len(points) < _LEAST_RUNS)
                spent += route.end.spent
                evidence, share = _pooled(np.array(masses))
                history.append((spent, share))
        if len(masses) < _LEAST_RUNS:
            return None
        self.log.append(f"No density fits well, so {len(masses)} independent swarms give pf.")
        weighted = [self._share] if self._part is not None and self._part.meets(1.0) else []
        outcome = self._outcome()._replace(
            method="subset_simulation", share=share, checks=weighted, history=history[1:], doubts=[]
        )
        if self._whole.meets(evidence.cov):
            return outcome
        u, evidence = (
            np.concatenate(points),
            evidence._replace(log=evidence.log + self._findings.log_constant),
        )
        return outcome._replace(
            evidence=evidence, u=u, log_weights=np.zeros(len(u)), kinship=_LARGER * KINSHIP
        )

    def _outcome(self) -> Conclusion:
        whole, part, route = Estimate.of(self._whole), self._part, self._routes[0]
        if not self._whole.tally.hits or (part is not None and not part.tally.n):
            raise BudgetError
        proposals = self.proposals
        self.log.append(
            "Densities of "
            + " and ".join(str(len(each.patches)) for each in proposals)
            + " part(s) were fitted to two swarms"
            + (", along the measured surface." if any(p.curved for p in proposals) else ".")
        )
        tallies = [] if part is None else part.history
        return Conclusion(
            method="subset_simulation" if part is None else "importance_sampling",
            sign=self._event.sign,
            share=Estimate(-math.inf, math.inf) if part is None else self._share,
            bound=route.bound if part is None else 1.0,
            evidence=whole._replace(log=whole.log + self._findings.log_constant),
            u=np.concatenate([each.u for each in self._whole.kept]),
            log_weights=np.concatenate([each.log_weights for each in self._whole.kept]),
            kinship=1.0,
            found=self._found,
            checks=self._checks,
            history=[(t.n, Estimate(t.log_mean, t.cov).over(whole)) for t in tallies if t.n],
            doubts=[*(doubt for each in proposals for doubt in unreached(each)), *self._uneven()],
        )

    def _uneven(self) -> list[Doubt]:
        if self._whole.meets(1.0) and (self._part is None or self._part.meets(1.0)):
            return []
        fact = "few samples carry the weight, so pf and its error bar are both rough"
        return [Doubt("uneven_weights", fact, "raise max_evaluations")]


def _pooled(log_masses: FloatArray) -> tuple[Estimate, Estimate]:
    """Return the evidence and the share, from each run's two masses."""
    runs, tops = len(log_masses), np.maximum(log_masses.max(axis=0), -1e300)
    masses = np.exp(log_masses - tops)
    logs, (whole, part) = tops + np.log(masses.mean(axis=0)), (masses / masses.mean(axis=0)).T
    # Student's quantile for so few runs is about this much larger than the normal one.
    scale = (1 + 1.3 / runs) / math.sqrt(max(runs - 1, 1))
    cov = float(np.nan_to_num((part - whole).std() * scale, nan=np.inf))
    return Estimate(float(logs[0]), float(whole.std() * scale)), Estimate(
        float(logs[1] - logs[0]), cov
    )
