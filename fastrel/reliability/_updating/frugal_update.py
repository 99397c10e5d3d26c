"""The plan of an update when every evaluation counts.

The whole update is made on stand-ins. Each of its two integrals is then multiplied by the ratio of
true to predicted weights at the same draws, so a poor stand-in costs precision and little else.
No stand-in predicts a very precise measurement to within its error, so the ratio is taken with
that error widened, and holds for the sharp measurement as far as the widening changes little.
"""

import contextlib
import math

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import Stream
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import BudgetError
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.observables import Account
from fastrel.reliability._updating.proposal import Draws, Proposal
from fastrel.reliability._updating.stand_ins import Apprentice, first_points
from fastrel.reliability._updating.update import EVIDENCE_SHARE, Conclusion, Estimate, Update
from fastrel.reliability._updating.weighing import Event, Weighed, check_defined, weigh

_LEARNING_SHARE = 0.5
_BATCH, _LEAST_DRAWS = 20, 100
_FREE_COV = 0.25  # of the target: the error that the update on stand-ins adds
_FREE_DRAWS = 1e6
_HOPELESS = math.log(1e-6)  # a draw that could weigh no more, beside the mean, is not worth a run
_FAITHFUL = 0.2  # the relative misfit of the weights up to which the stand-ins' posterior is kept
_MUCH_WIDER = 1.5  # times a measurement's error


def least_evaluations(problem: Problem, account: Account) -> int:
    """Return the budget below which nothing can be both learnt and checked."""
    return account.runs_per_point * (2 * first_points(problem.dimension) + _BATCH)


class _Correction:
    """True and predicted weights of the same draws, over the predicted integral ``guess``."""

    def __init__(
        self,
        proposal: Proposal,
        true: Findings,
        events: tuple[Event, Event] | None,
        guess: Estimate,
        peak: float,
    ) -> None:
        self._proposal, self._true, self._guess, self._peak = proposal, true, guess, peak
        self._events = events or (None, None)
        self.parts: list[Weighed] = []
        self.weights, self.predicted = np.empty(0), np.empty(0)
        self.history: list[tuple[int, Estimate]] = []

    def extend(self, cov: float, stream: Stream, account: Account) -> None:
        with contextlib.suppress(BudgetError):
            while len(self.weights) < _LEAST_DRAWS or self.ratio.cov > cov:
                size = max(_BATCH, len(self.weights) // 4)
                u, log_ratio, _ = self._proposal.draw(size, stream, len(self.parts))
                room = int(min(size, account.remaining // account.runs_per_point))
                if not room or len(self.weights) > _FREE_DRAWS:
                    break
                hopeless = log_ratio + self._peak < self._guess.log + _HOPELESS
                draws = Draws(u[:room], np.where(hopeless, -np.inf, log_ratio)[:room], None)
                part = weigh(draws, self._true, self._events[0], self._peak)
                guess = weigh(draws, self._proposal.findings, self._events[1], self._peak)
                self.parts.append(part)
                self.weights = np.append(self.weights, self._scaled(part.log_weights))
                self.predicted = np.append(self.predicted, self._scaled(guess.log_weights))
                self.history.append((len(self.weights), self.ratio))
        log_sum = self._guess.log + np.log(max(self.weights.sum(), 1.0))
        check_defined(self.parts, log_sum, self._true, self._events[0])

    def _scaled(self, log_weights: FloatArray) -> FloatArray:
        return np.asarray(np.exp(np.minimum(log_weights - self._guess.log, 300.0)))

    @property
    def misfit(self) -> float:
        """The size of what the prediction leaves unexplained, over that of the true weights."""
        left = self.weights - self.predicted * (self.weights.sum() / self.predicted.sum())
        return float(np.nan_to_num(np.sqrt(left @ left / (self.weights @ self.weights)), nan=1.0))

    @property
    def ratio(self) -> Estimate:
        """The true integral over the predicted one, by pairs or, if better, by the truth alone."""
        weights, total = self.weights, self.weights.sum()
        if not total:
            return Estimate(-math.inf, math.inf)
        # Where no draw has shown a fault of the stand-ins, the next one still might.
        rms = math.sqrt(weights @ weights) / total
        unseen = rms / math.sqrt(np.count_nonzero(weights))
        alone = math.hypot(weights.std() * math.sqrt(len(weights)) / total, self._guess.cov)
        if self.misfit < 1 and self.misfit * rms < alone:
            return Estimate(
                math.log(total / self.predicted.sum()), math.hypot(self.misfit * rms, unseen)
            )
        return Estimate(math.log(total / len(weights)), math.hypot(alone, unseen))


def update_frugally(
    problem: Problem, account: Account, stream: Stream, target_cov: float, log: list[str]
) -> Conclusion:
    if account.remaining < (least := least_evaluations(problem, account)):
        raise ConvergenceError(
            f"max_evaluations={int(account.limit):,} allows no estimate: an update in "
            f"{problem.dimension} variable(s) needs at least {account.spent + least:,}"
        )
    apprentice = Apprentice(problem, account, stream.child(0))
    apprentice.learn(_LEARNING_SHARE * account.remaining / account.runs_per_point)
    verdict = "settled" if apprentice.settled else "did not settle"
    log.append(f"Stand-ins were learnt from {len(apprentice.u)} points, and {verdict}.")
    sharp, g = apprentice.findings, apprentice.g
    blurred = sharp.blurred(apprentice.blur)
    free_cov = _FREE_COV * max(target_cov, 1 / account.remaining)  # the runs can do no better
    wide = Update(blurred, g, stream.child(1), free_cov, _FREE_DRAWS)
    outcome = guess = wide.run()
    if (blurred.stds > sharp.stds).any():
        outcome = Update(sharp, g, stream.child(2), free_cov, _FREE_DRAWS).run()
    if outcome.sign != guess.sign:  # pf is near a half
        outcome = outcome.reversed()
    true, doubts = blurred.on(account.seen), list(outcome.doubts)
    whole = guess.evidence._replace(log=guess.evidence.log - blurred.log_constant)
    of_whole, peak = Estimate(0.0, 0.0), guess.found.peak
    if apprentice.learns_evidence:
        pairs = _Correction(wide.proposals[0], true, None, whole, peak)
        with account.within(0.4 if account.g in account.counted else 0.5):
            pairs.extend(1.5 * EVIDENCE_SHARE * target_cov, stream.child(3), account)
        if (of_whole := pairs.ratio).cov == math.inf:
            raise ConvergenceError(
                f"no point was found that explains the evidence in {account.spent:,} evaluations; "
                "check that it is possible, or raise max_evaluations"
            )
        outcome = outcome._replace(evidence=outcome.evidence.times(of_whole))
        if pairs.misfit > _FAITHFUL and not (blurred.stds > _MUCH_WIDER * sharp.stds).any():
            u, logs = (np.concatenate([part[k] for part in pairs.parts]) for k in (0, 1))
            outcome = outcome._replace(
                u=u[logs > -np.inf], log_weights=logs[logs > -np.inf], kinship=1.0
            )
        else:  # the moments are known as well as the runs have checked them
            effective = 1 / of_whole.cov**2
            outcome = outcome._replace(kinship=outcome.kinship + _effective(outcome) / effective)
    events = Event(account.g, guess.sign), Event(g, guess.sign)
    predicted = guess.share.log > -math.inf and outcome.share.log > -math.inf
    share = guess.share if predicted else Estimate(0.0, 0.0)
    pairs = _Correction(
        wide.proposals[-1 if predicted else 0], true, events, share.times(whole), peak
    )
    base = outcome.share if predicted else share
    left = math.sqrt(max(target_cov**2 - of_whole.cov**2 - base.cov**2, target_cov**2 / 4))
    pairs.extend(left, stream.child(4), account)
    log.append(f"{len(pairs.weights):,} true samples of the event correct the stand-ins' pf.")
    if (
        predicted
        and (change := abs(outcome.share.log - guess.share.log)) > 5 * target_cov
        and not apprentice.settled
    ):
        fact = (
            "the solver's stand-in is too rough for so precise a measurement: it was checked with "
            f"a wider error, which changes pf by a factor of {math.exp(min(change, 99)):.2g}, so "
            "the error bar may be too narrow"
        )
        doubts.append(Doubt("rough_stand_in", fact, "raise max_evaluations"))
    if np.count_nonzero(pairs.weights) and pairs.weights.sum() ** 2 < _BATCH * (
        pairs.weights @ pairs.weights
    ):
        fact = "few true samples carry the weight, so pf and its error bar are both rough"
        doubts.append(Doubt("uneven_weights", fact, "raise max_evaluations"))
    return outcome._replace(
        method="importance_sampling",
        share=base.times(pairs.ratio).over(of_whole),
        bound=1.0 if predicted else min(6 / max(len(pairs.weights), 1), 1.0),
        checks=[],
        history=[(n, base.times(ratio).over(of_whole)) for n, ratio in pairs.history],
        doubts=doubts,
    )


def _effective(outcome: Conclusion) -> float:
    weights = np.exp(outcome.log_weights - outcome.log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))
