"""Fit the sampling densities to where the structure fails, in every part of its life."""

import copy

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import EvaluationError
from fastrel.decisions._life.densities import covering, fit_size, fitted, guarded
from fastrel.decisions._life.effort import LifeEffort
from fastrel.decisions._life.histories import Histories
from fastrel.decisions._life.layout import Group, LifeLayout
from fastrel.decisions._life.margin import TimedMargin
from fastrel.decisions._life.search import NO_PULSE, Failures, LifeSearch
from fastrel.decisions._life.simulation import NEGLIGIBLE, LifeBlock, Simulation
from fastrel.limit_state._internal import snapshot
from fastrel.reliability._internal import Job, NormalMixture, aim_by_form, resample, survey

_LASTING_COMPONENTS, _LOAD_COMPONENTS = 8, 4  # every value of a load is weighed against each
_OWN_SHARE = 0.1  # of the lives, from the variables' own density: no weight exceeds about 10
_SEARCH_SHARE = 0.15  # stays with what the search found, in case a pilot has missed part of it
_MOST_CENTRES = 32
_PILOT_LIVES_PER_VARIABLE, _MOST_PILOT_LIVES = 32, 16_384
_GOOD_ENOUGH = 0.6  # the effective share of a pilot's lives, above which a new fit gains little
_PROGRESS = 1.3  # the factor by which that share must have grown for another pilot to pay
_LEAST_EFFECTIVE = 20  # points; the weights of fewer are flattened until a fit can use them


class LifeAim:
    """What is known of where failure lies, in the axes of ``search``."""

    def __init__(self, job: Job, layout: LifeLayout, survived: int, effort: LifeEffort) -> None:
        self._job, self._layout, self._survived, self._effort = job, layout, survived, effort
        self._stream = job.stream.child(0)
        self.margin = TimedMargin(job.evaluator)
        job.balance()
        self.search = LifeSearch(layout, TimedMargin(job.evaluator, job.evaluator.tape))
        stretches = self.search.stretches(
            survived, effort.stretches, between_pulses=layout.between_pulses
        )
        self.found = self.search.run(stretches, effort.chains, self._stream.child(0))
        self._last_time = float(stretches[-1].times[-1]) if stretches else layout.years
        self.extra_evaluations = 0
        self._centres = (
            self._surveyed() if effort.survey else np.empty((0, layout.snapshot.dimension))
        )

    def _surveyed(self) -> FloatArray:
        """Return centres from the searches of analyze, which g's values cannot lead astray."""
        worst = max(self.found, key=lambda found: found.probability, default=None)
        time = (
            self._last_time if worst is None else float(np.sort(worst.times)[len(worst.times) // 2])
        )
        job = Job(snapshot(self._layout.problem, time), 0, self._job.threads, False)
        job.stream = self._stream.child(1)
        try:
            allowance = self._effort.survey * max(job.dimension // 10, 1)
            regions = survey(
                job, job.stream.child(0), allowance, aim_by_form(job, allowance)
            ).regions
        except EvaluationError:  # it has every load on at once, which may never happen in a life
            return np.empty((0, self._layout.snapshot.dimension))
        finally:
            self.extra_evaluations += job.evaluator.n_evaluations
        centres = np.zeros((len(regions), self._layout.snapshot.dimension))
        centres[:, [self._layout.columns[name] for name in job.problem.names]] = regions.centres
        return centres[np.argsort(-regions.shares, kind="stable")[:_MOST_CENTRES]]

    def mixture(self, group: Group, most: int, found: list[Failures]) -> NormalMixture | None:
        """Return a mixture for a group's own axes; None if nothing has failed."""
        if not group.size:
            return None
        mixture, axes = None, self.search.axes(group)
        if found:
            points = np.concatenate([each.points[:, axes] for each in found])
            mixture = fitted(points, self._stream.child(2, *group.columns[:1]), most)
        switched_on = np.clip(list(group.switches.values()), 0.0, 8.0)
        centres = self._centres[:, list(group.columns)]
        return covering(mixture, np.hstack([centres, np.tile(switched_on, (len(centres), 1))]))

    def histories(self) -> Histories:
        """Return lives in which the loads are integrated, or are aimed at failure."""
        search, columns = self.search, [self._layout.columns[n] for n in self._layout.renewed]
        ranking = {
            k: sum(
                float(np.mean(f.points[:, search.axes(Group((k,), {}))] ** 2)) for f in self.found
            )
            for k in columns
        }
        histories = Histories(self._layout, self.margin, ranking)
        for group in (*histories.groups, *histories.sampled_pulses):
            is_pulse = group in histories.sampled_pulses
            found = [f for f in self.found if not is_pulse or f.stretch.pulse == group.columns[0]]
            mixture = self.mixture(group, _LOAD_COMPONENTS, found)
            histories.densities[group.columns] = guarded(group.size, mixture)
        return histories

    def simulation(self, histories: Histories) -> Simulation:
        """Return lives aimed by the search, and then by what pilots add to each year."""
        size, effort = self._layout.lasting.size, self._effort
        first = self.mixture(self._layout.lasting, _LASTING_COMPONENTS, self.found)
        density = guarded(size, first, _OWN_SHARE)
        simulation = Simulation(self._job, histories, density, self._survived)
        lives = max(effort.pilot_work // histories.events, effort.least_lives // 2)
        lives = min(lives + _PILOT_LIVES_PER_VARIABLE * size, _MOST_PILOT_LIVES)
        before = 0.0
        for number in range(effort.pilots if size else 0):
            stream = self._stream.child(3, number)
            blocks: list[LifeBlock] = []
            simulation.run(stream.child(0), lives, lambda block: block, blocks.append)
            if not (scores := self._scores(blocks)).any():
                break
            share = _effective(scores) / len(scores)
            if share > _GOOD_ENOUGH:
                break
            while _effective(scores) < min(_LEAST_EFFECTIVE + size, np.count_nonzero(scores) / 2):
                scores = np.sqrt(scores)
            with np.errstate(divide="ignore"):
                chosen = resample(np.log(scores), fit_size(size), stream.child(1))
            points = np.concatenate([block.lasting for block in blocks])[chosen]
            mixture = fitted(points, stream.child(2), _LASTING_COMPONENTS)
            mixture = mixture if first is None else mixture.joined(first, _SEARCH_SHARE)
            simulation.density = guarded(size, mixture, _OWN_SHARE)
            if share < _PROGRESS * before or share > _GOOD_ENOUGH / 2:
                break
            before = share
        return simulation

    def missed_between_pulses(self, simulation: Simulation, least: float, lives: int) -> float:
        """Return what checking g without a pulse would add to pf; 0 if surely under ``least``."""
        stream, effort = self._stream.child(4), self._effort
        stretches = self.search.stretches(self._survived, 2, between_pulses=True)
        unloaded = [stretch for stretch in stretches if stretch.pulse == NO_PULSE]
        found = self.search.run(unloaded, effort.chains, stream.child(0))
        # A stretch's probability is the mean over its times.
        if sum(each.probability * len(each.stretch.times) for each in found) <= least:
            return 0.0
        trial, lasting = copy.copy(simulation), self._layout.lasting
        trial.histories = copy.copy(simulation.histories)
        if trial.normalised:
            mixture = self.mixture(lasting, _LASTING_COMPONENTS, found)
            trial.density = guarded(lasting.size, mixture, _OWN_SHARE)
        pfs = []
        for trial.histories.between_pulses in (False, True):  # on the same lives
            batches = trial.batches()
            trial.run(stream.child(1), lives, lambda block: block.lives.batched(), batches.add)
            pfs.append(batches.curve().cumulative.values[-1])
        return float(pfs[1] - pfs[0])

    def _scores(self, blocks: list[LifeBlock]) -> FloatArray:
        """Return each life's root mean square share of the quantities to be estimated.

        A density in proportion to it gives the least sum of their squared CoVs.
        """
        weights = np.concatenate([block.lives.weights for block in blocks])
        chances = np.hstack([block.lives.first_failures for block in blocks])
        cumulative = chances[self._survived :].cumsum(axis=0)
        parts = [chances[self._survived :], cumulative, cumulative[-1:]]
        if chances.sum(axis=0) @ weights > len(weights) / 2:  # then survival is the rare event
            standing = 1 - chances.cumsum(axis=0)
            parts.append(np.vstack([np.ones(len(weights)), standing[:-1]])[self._survived :])
        squares = np.zeros(len(weights))
        for part in parts:
            means = part @ weights / len(weights)
            if (kept := means > min(NEGLIGIBLE, max(means.max() / 2, 1e-150))).any():
                factors = np.where(kept, 1 / np.maximum(means, 1e-150), 0.0) ** 2 / kept.sum()
                squares += factors @ part**2
        return np.sqrt(squares) * weights


def _effective(weights: FloatArray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))
