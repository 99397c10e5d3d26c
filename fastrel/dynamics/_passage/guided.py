"""Rare failure of any structure: importance sampling that subset simulation guides and guards.

A pilot of subset simulation finds failures, and a density is fitted to them. Fresh samples then
give pf by `capped_weights`. Where that would not pay, the pilot goes on as subset simulation.
Choices follow from counts, never from the clock, so that a seed repeats them.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.estimate import certain_failure, short_of_target, summary
from fastrel._estimation.resampling import systematic
from fastrel._estimation.streams import Stream
from fastrel._kernels import core
from fastrel._kernels.runner import run_blocks
from fastrel.dynamics._passage.capped_weights import CHAINS, CappedSampler, CappedSums, CappedTally
from fastrel.dynamics._passage.excitation_fit import ExcitationFit
from fastrel.dynamics._passage.excitations import ExcitationMixture
from fastrel.dynamics._passage.failure_walk import FailureWalk
from fastrel.dynamics._passage.simulation import GUIDED, SAMPLES_PER_LEVEL, PassageEngine, points_of
from fastrel.dynamics._passage.subset_runs import SubsetJob
from fastrel.reliability import History
from fastrel.reliability._internal import SubsetRun, Subsets

# Effort is counted in the runs that subset simulation alone would make.
_LEAST_EFFORT, _EFFORT_THAT_PAYS = 8, 16
_LIKELIEST = 1e-3  # above this pf, subset simulation has too few levels to be beaten
_UNGUIDED = 0.05  # limits likelier than this are left to subset simulation's first levels
# Learning takes a few percent of the effort.
_EFFORT_PER_PILOT, _PILOT_FAMILIES, _MOST_PILOTS = 40, 40, 12
_EFFORT_PER_WALK, _MOST_WALKS = 80, 6
_LOOKS = 5  # of a walk after each run
_LEARNT_LOOKS, _WORTH = (5, 9), 0.4  # each chain's states, and their worth in independent failures
# The cap leaves this share of the failures whole, unless it would then exceed this part of subset
# simulation's variance. Both gave the least time on oscillators that fail by a pulse or by ratchet.
_UNCAPPED, _HIGHEST_CAP = 0.85, 0.1
_LEAST_SHARE = 0.5  # a mean h under this is too rough to divide by
_DRAWS = 0.6  # for each evaluation of a run; the best ratio was 0.4 to 1.7, and matters little
_RUNS_TO_JUDGE = 3  # before the density can be given up
_STREAM = (0, 2)

Fields = dict[str, Any]


def subset_variance(pf: FloatArray) -> FloatArray:
    """Return roughly subset simulation's evaluations times its squared CoV, for each of the
    probabilities that one run passes. On yielding structures it held within a factor of 2."""
    return np.log(pf) ** 2 * -np.log(pf.min())


@dataclass(frozen=True)
class GuidedJob:
    """Estimates each margin of ``plain``, which it falls back on.

    Unless it ``insists``, it does so wherever that is expected to be about as quick.
    """

    plain: SubsetJob
    insists: bool = False

    def run(self) -> list[Fields]:
        return [{"method": "subset"} | fields for fields in self._run()]

    def _run(self) -> list[Fields]:
        plain, most = self.plain, self.plain.budget.samples
        if most < _LEAST_EFFORT * SAMPLES_PER_LEVEL:
            return plain.run()
        is_fixed = plain.budget.target_cov is None
        pilots = dataclasses.replace(self._subsets, keep=2 * CHAINS)
        first = pilots.run(plain.stream.child(0), plain.max_samples, **plain.running)
        spent = first.n_evaluations
        if is_fixed:  # n= allows what one run with n samples a level would take
            most = most * spent // SAMPLES_PER_LEVEL
        if (effort := self._effort(first, most)) >= _LEAST_EFFORT:
            sampler, spent = self._learn(pilots, first, effort)
            found, spent = self._sample(sampler, first, spent, most)
            if found:
                return found
        return plain.run(None, spent) if is_fixed else plain.run(first, spent - first.n_evaluations)

    @property
    def _subsets(self) -> Subsets:
        return Subsets(self.plain.engine, SAMPLES_PER_LEVEL, margins=self.plain.margins)

    @property
    def _stream(self) -> Stream:
        return self.plain.stream.child(*_STREAM)

    def _effort(self, first: SubsetRun, most: int) -> float:
        """Return 0 where a density is not worth learning."""
        pf, target = _probabilities([first]), self.plain.budget.target_cov
        if first.ending != "failure" or pf.min() > (_UNGUIDED if self.insists else _LIKELIEST):
            return 0.0
        allowed = math.ceil(most / first.n_evaluations)
        if target is None:
            return allowed
        needed = subset_variance(pf).max() / target**2 / first.n_evaluations
        if needed < _EFFORT_THAT_PAYS and not self.insists:
            return 0.0
        return float(min(max(needed, _LEAST_EFFORT), allowed))

    def _learn(self, pilots: Subsets, first: SubsetRun, effort: float) -> tuple[CappedSampler, int]:
        """Return the sampler, and the evaluations spent."""
        runs = self._pilot_runs(pilots, first, effort)
        pf, engine = _probabilities(runs), self.plain.engine
        rarest = int(np.argmin(self.plain.margins))
        walk = FailureWalk(engine, self.plain.margins[rarest], -core.ndtri(pf[rarest]), _LOOKS)
        longer = dataclasses.replace(walk, n_looks=_LEARNT_LOOKS[-1] + 1)
        walks = min(math.ceil(effort / _EFFORT_PER_WALK), _MOST_WALKS)
        points = self._failures(runs, rarest, longer, walks)
        mixture = _widened(_fitted(engine, points, self._stream.child(3)), pf)
        weights = mixture.weights(points[:, :, None], np.arange(len(points)))

        caps = np.where(pf > _UNGUIDED, 0.0, _HIGHEST_CAP * pf * subset_variance(pf))
        caps[rarest] = min(caps[rarest], np.quantile(weights, _UNCAPPED))
        shares, gains = np.minimum(caps[rarest] / weights, 1.0), np.ones(len(pf))
        gains[rarest] = 1 / max(shares.mean(), _LEAST_SHARE)
        spent = sum(run.n_evaluations for run in runs) + walks * CHAINS * longer.cost
        return CappedSampler(self._subsets, walk, mixture, caps, gains), spent

    def _pilot_runs(self, pilots: Subsets, first: SubsetRun, effort: float) -> list[SubsetRun]:
        """Add runs until they are likely to have met every common way of failing."""
        families = min(estimate.families for estimate in first.estimates)
        count = min(
            math.ceil(_PILOT_FAMILIES / families), effort // _EFFORT_PER_PILOT, _MOST_PILOTS
        )
        runs = [first]
        run_blocks(
            lambda k: pilots.run(self._stream.child(0, k), _room(first)),
            max(int(count) - 1, 0),
            runs.append,
            label="first passage",
            **self.plain.running,
        )
        return runs

    def _failures(
        self, runs: list[SubsetRun], rarest: int, walk: FailureWalk, walks: int
    ) -> FloatArray:
        """Return failures of the rarest limit, one to a row, well moved from the runs' own."""
        found = [(r.failures, r.estimates[rarest][0]) for r in runs if r.failures is not None]
        shares = np.concatenate([np.full(len(points), pf / len(points)) for points, pf in found])
        picks = systematic(shares, walks * CHAINS, 0.5)
        starts = np.concatenate([points for points, _ in found])[picks]

        def task(k: int) -> list[FloatArray]:
            looks = enumerate(walk.looks(starts[k::walks], self._stream.child(1, k)))
            return [points_of(u, np.arange(CHAINS)) for j, u in looks if j in _LEARNT_LOOKS]

        kept: list[FloatArray] = []
        run_blocks(task, walks, kept.extend, label="first passage", **self.plain.running)
        return np.concatenate(kept)

    def _sample(
        self, sampler: CappedSampler, first: SubsetRun, spent: int, most: int
    ) -> tuple[list[Fields], int]:
        """Draw and run by turns. Return no fields if subset simulation had better take over."""
        target, room = self.plain.budget.target_cov, _room(first)
        walked = CHAINS * sampler.walk.cost
        rows = math.ceil(_DRAWS * (first.n_evaluations + walked) / core.LANE_COUNT)
        costs = rows * core.LANE_COUNT, room + walked
        tally, history = CappedTally(len(sampler.caps)), []
        is_losing = spent + sum(costs) > most

        def task(k: int) -> Any:
            stream = self._stream.child(2, k)
            return sampler.remainder(stream, room) if k % 2 else sampler.draws(stream, rows)

        def collect(part: Any) -> bool:
            nonlocal is_losing
            tally.add(part)
            if not tally.n_runs:
                return False
            pf, cov = tally.estimates()
            total = spent + tally.n_evaluations
            history.append((total, pf, cov))
            if target is not None and tally.n_runs >= _RUNS_TO_JUDGE and 2 * total < most:
                to_go = tally.n_evaluations * ((cov.max() / target) ** 2 - 1)
                is_losing = to_go > subset_variance(_probabilities([first])).max() / target**2
            is_last = total + costs[isinstance(part, CappedSums)] > most
            return is_losing or is_last or (target is not None and cov.max() <= target)

        if not is_losing:
            options = {"label": "first passage", "open_ended": True, **self.plain.running}
            run_blocks(task, most, collect, **options)
        if is_losing or not np.isfinite(history[-1][2]).all():
            return [], spent + tally.n_evaluations
        return [_fields(history, k, target) for k in range(len(sampler.caps))], history[-1][0]


def _room(first: SubsetRun) -> int:
    """A repeat may need a level more than the first run did, and is given room for two."""
    return first.n_evaluations + 2 * SAMPLES_PER_LEVEL


def _probabilities(runs: list[SubsetRun]) -> FloatArray:
    return np.mean([[estimate.probability for estimate in run.estimates] for run in runs], axis=0)


def _fitted(engine: PassageEngine, points: FloatArray, stream: Stream) -> ExcitationMixture:
    model = engine.model
    n, period = model.ground.n_steps, model.period / model.ground.dt
    return ExcitationFit(points, _WORTH, n, period, model.two_sided).mixture(stream)


def _widened(mixture: ExcitationMixture, pf: FloatArray) -> ExcitationMixture:
    """Spread a density made for the rarest limit of a curve back to the likelier ones."""
    span = core.ndtri(min(pf.max(), _UNGUIDED)) - core.ndtri(pf.min())
    members = [
        m._replace(centre=m.centre - span / 4, spread=math.hypot(m.spread, span / 3))
        for m in mixture.members
    ]
    return ExcitationMixture(members, mixture.two_sided) if span > 0 else mixture


def _fields(
    history: list[tuple[int, FloatArray, FloatArray]], k: int, target: float | None
) -> Fields:
    spent, pf, cov = history[-1][0], float(history[-1][1][k]), float(history[-1][2][k])
    doubts = []
    if pf == 1:
        doubts.append(certain_failure(spent, None))
    elif target is not None and cov > target:
        short = short_of_target(f"after {spent:,} samples", cov, target)
        doubts.append(short.advising("raise max_samples"))
    marks = sorted({min(round(1.3**j), len(history)) - 1 for j in range(80)})
    rows = [(history[j][0], history[j][1][k], history[j][2][k]) for j in marks]
    running = History._of_rows((*row, *summary(*row[1:])["interval"]) for row in rows)
    return summary(pf, cov, doubts) | {"method": GUIDED, "n_evaluations": spent, "history": running}
