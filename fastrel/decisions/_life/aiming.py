"""Fit the sampling densities to where the structure fails, in every part of its life."""

import contextlib
import copy

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import EvaluationError, InputError
from fastrel.decisions._life.densities import Mixed, covering, fit_size, fitted, guarded
from fastrel.decisions._life.effort import LifeEffort
from fastrel.decisions._life.histories import Histories
from fastrel.decisions._life.layout import Group, LifeLayout
from fastrel.decisions._life.margin import TimedMargin
from fastrel.decisions._life.search import NO_PULSE, Failures, LastingPool, LifeSearch, Stretch
from fastrel.decisions._life.simulation import NEGLIGIBLE, LifeBlock, Simulation
from fastrel.decisions._life.updated import Weighted, updated_density
from fastrel.limit_state._internal import snapshot
from fastrel.reliability._internal import (
    Job,
    NormalMixture,
    PosteriorDensity,
    aim_by_form,
    pole_doubts,
    resample,
    survey,
)

_LASTING_COMPONENTS, _LOAD_COMPONENTS = 8, 4  # every value of a load is weighed against each
_OWN_SHARE = 0.1  # of the lives, from the variables' own density: no weight exceeds about 10
_SEARCH_SHARE = 0.15  # stays with what the search found, in case a pilot has missed part of it
_OWN_SHARE_WITH_EVIDENCE = 0.5  # those lives must also give the likelihood's mean
_POOL, _COSTLY_POOL = 4096, 256  # draws given the evidence, among which the search moves
_FEW_DRAWS = 2.5  # effective ones in the pool: thousands of runs would then give a few dozen
_MOST_CENTRES, _VARIABLES_PER_SURVEY = 32, 10
_PILOT_LIVES_PER_VARIABLE, _MOST_PILOT_LIVES = 32, 16_384
_GOOD_ENOUGH = 0.6  # the effective share of a pilot's lives, above which a new fit gains little
_PROGRESS = 1.3  # the factor by which that share must have grown for another pilot to pay
_LEAST_EFFECTIVE = 20  # points; the weights of fewer are flattened until a fit can use them


class LifeAim:
    """What is known of where failure lies, in the axes of ``search``."""

    def __init__(self, job: Job, layout: LifeLayout, survived: int, effort: LifeEffort) -> None:
        self._job, self._layout, self._survived, self._effort = job, layout, survived, effort
        self._stream = job.stream.child(0)
        job.balance()
        self.search = LifeSearch(layout, TimedMargin(job.evaluator, job.evaluator.tape))
        stretches = self._stretches(effort.spans)
        self.found = self.search.run(stretches, effort.chains, self._stream.child(0))
        self._surveyed_points = 0
        self._centres = np.empty((0, layout.snapshot.dimension - 1))  # without t
        for k, time in enumerate(self._worst_times(stretches) if effort.survey_work else ()):
            self._survey(time, thorough=k == 0)
        self.posterior: PosteriorDensity | Weighted | None = None

    @property
    def other_evaluations(self) -> int:
        """Those that the job's own evaluator has not counted."""
        return self._surveyed_points + (self.posterior.n_evaluations if self.posterior else 0)

    def _stretches(self, spans: int) -> list[Stretch]:
        between = self._layout.between_pulses
        return self.search.stretches(self._survived, spans, between_pulses=between) if spans else []

    def _worst_times(self, stretches: list[Stretch]) -> list[float]:
        """Return a time at which failure is likely for each span, the worst span's first."""
        times: dict[int, float] = {}
        for found in sorted(self.found, key=lambda found: -found.probability):
            times.setdefault(found.stretch.span, np.sort(found.times)[len(found.times) // 2])
        for stretch in sorted(stretches, key=lambda stretch: -stretch.span):
            times.setdefault(stretch.span, stretch.times[-1])
        return [float(time) for time in times.values()]

    def _survey(self, time: float, *, thorough: bool) -> None:
        """Add FORM's design points, and if ``thorough`` what all the searches of analyze find.

        Unlike the chains, they are not led astray by a branch of g in smaller units.
        """
        job = Job(snapshot(self._layout.problem, time), 0, self._job.threads, False)
        work = self._effort.survey_work * max(job.dimension // _VARIABLES_PER_SURVEY, 1)
        job.stream = self._stream.child(1)
        # It has every load on at once, which may never happen in a life.
        with contextlib.suppress(EvaluationError):
            aim = aim_by_form(job, work)
            if thorough and aim.form is not None:
                self._job.doubts += tuple(pole_doubts(job, aim.form))
            regions = survey(job, job.stream.child(0), work if thorough else 0, aim).regions
            foremost = np.argsort(-regions.shares, kind="stable")[:_MOST_CENTRES]
            self._centres = np.vstack([self._centres, regions.centres[foremost]])
        self._surveyed_points += job.evaluator.n_evaluations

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

    def simulation(self, margin: TimedMargin, *, inverts: bool) -> Simulation:
        """Return lives in which each variable is integrated, or is aimed at failure."""
        layout, ranking = self._layout, {}
        for column in map(layout.columns.__getitem__, layout.renewed):
            axes = self.search.axes(Group((column,), {}))
            ranking[column] = sum(float(np.mean(f.points[:, axes] ** 2)) for f in self.found)
        histories = Histories(layout, margin, ranking, inverts=inverts)
        sampled = [*histories.groups, *histories.sampled_pulses]
        simulation = Simulation(self._job, histories, Mixed(layout.lasting.size), self._survived)
        found = self.found
        if layout.problem.given:
            pool = self._update(simulation)
            if sampled:  # after a proof load, say, it takes larger loads
                stretches, stream = self._stretches(self._effort.spans), self._stream.child(7)
                found = self.search.run(stretches, self._effort.chains, stream, pool) or found
        for group in sampled:
            is_pulse = group in histories.sampled_pulses
            own = [f for f in found if not is_pulse or f.stretch.pulse == group.columns[0]]
            mixture = self.mixture(group, _LOAD_COMPONENTS, own)
            histories.densities[group.columns] = guarded(group.size, mixture)
        if not layout.problem.given:
            self._pilot(simulation)
        return simulation

    def _update(self, simulation: Simulation) -> LastingPool:
        """Draw the lasting variables given the evidence from now on, and return some of them."""
        job, layout, effort = self._job, self._layout, self._effort
        if any(each.costly for each in layout.problem._evidence):
            mixture = self.mixture(layout.lasting, _LASTING_COMPONENTS, self.found)
            density = guarded(layout.lasting.size, mixture, _OWN_SHARE_WITH_EVIDENCE)
            self.posterior, size = Weighted(job, layout, density), _COSTLY_POOL
        else:
            stretches, stream = self._stretches(effort.focus_spans), self._stream.child(5)
            self.posterior, size = (
                updated_density(
                    job, layout, self.search, stretches, effort.focus_times, self.found, stream
                ),
                _POOL,
            )
        job.doubts += tuple(doubt for doubt in self.posterior.doubts if doubt not in job.doubts)
        job.threads = job.threads if self.posterior.thread_safe else 1
        pool = LastingPool(*self.posterior.draw(size, self._stream.child(6), 0))
        largest = float(pool.log_weights.max())
        if not (largest > -np.inf and _effective(np.exp(pool.log_weights - largest)) > _FEW_DRAWS):
            raise InputError(
                f"hardly any of {size:,} draws of the variables explains the evidence: it is "
                "impossible, or too precise or unlikely to be met by running a Model. Give it as a "
                "formula or a function of the variables"
            )
        simulation.density, simulation.log_scale = self.posterior, largest
        simulation.normalised = False
        return pool

    def _pilot(self, simulation: Simulation) -> None:
        """Aim the lasting variables by the search, and then by what pilots add to each year."""
        size, effort, histories = self._layout.lasting.size, self._effort, simulation.histories
        first = self.mixture(self._layout.lasting, _LASTING_COMPONENTS, self.found)
        simulation.density = guarded(size, first, _OWN_SHARE)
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
