"""The probability of failure in every year of a life."""

import math
from typing import Any

import numpy as np

from fastrel._checks import choice, count, flag, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.estimate import (
    Budget,
    binomial_interval,
    certain_failure,
    no_failure,
    short_of_target,
    summary,
)
from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose, chose_budget
from fastrel._results import announce
from fastrel.decisions._life.aiming import LifeAim
from fastrel.decisions._life.by_time import margin_for
from fastrel.decisions._life.calendar import Calendar
from fastrel.decisions._life.curve import Batches, LifeCurve
from fastrel.decisions._life.densities import Mixed
from fastrel.decisions._life.effort import effort_for
from fastrel.decisions._life.histories import Histories
from fastrel.decisions._life.inversion import NotLines
from fastrel.decisions._life.layout import LifeLayout
from fastrel.decisions._life.result import CURVES, LifetimeResult, first_below
from fastrel.decisions._life.simulation import NEGLIGIBLE, Simulation
from fastrel.decisions._life.tails import TABLE_ERROR
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import TIME, Cost, check_problem
from fastrel.probability._internal import ndtri
from fastrel.reliability._internal import Job

MAX_YEARS = 10_000
_MOST_DEFAULT_LIVES = 10**7
_LEAST_RUNS_COUNTED = 10  # for a life, so that a Model gets no more lives than samples elsewhere
_UNLIKELY_SURVIVAL = 1e-3
_MISSED_SHARE = 0.1  # of pf: failures between pulses that add more than this are pointed out


@recorded
def lifetime(
    problem: Problem,
    *,
    years: int,
    survived: int = 0,
    target_beta: float | None = None,
    target_on: str = "cumulative",
    between_pulses: bool | None = None,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> LifetimeResult:
    """Return the probability of failure in each year, and over all of them.

    The limit state may use ``t``, the time in years. Plain variables keep one value for life,
    and those that are ``Renewed`` or ``Pulses`` are drawn again and again. g is checked at the end
    of each interval of a load and of each year, and at each pulse. A structure that has failed
    stays failed, whatever g does later.

    Parameters
    ----------
    problem : Problem
        Its evidence, if any, updates the whole curve.
    years : int
        The age at the end of the life, counted from t = 0.
    survived : int, optional
        The structure is known to have stood for so many years.
    target_beta : float, optional
        The result then has ``crossing_year``, the first year whose index is below it.
    target_on : {"cumulative", "annual", "hazard"}, optional
        The curve that the target is for.
    between_pulses : bool, optional
        Where all loads are Pulses, g is checked only at a pulse, with a warning if that leaves
        much out. True also checks it at the end of each year, with the pulses at 0. False does
        not, and does not warn.
    n : int, optional
        The number of lives to draw, instead of ``target_cov``.
    target_cov : float, optional
        For ``pf``: 0.02 by default, 0.05 if g is not traced and 0.1 for a Model. Every year's
        values are brought to it too, if a few times the work will do that.
    max_samples : int, optional
        The most lives to draw for ``target_cov``.
    rng : int, SeedSequence or Generator, optional
    threads : int, optional
    progress : bool, optional

    Returns
    -------
    LifetimeResult

    Examples
    --------
    >>> import fastrel as fr
    >>> load = fr.Renewed(fr.Gumbel(mean=3, cov=0.25), per_year=1)
    >>> strength = fr.Lognormal(mean=10, cov=0.12)
    >>> problem = fr.Problem("r * (1 - 0.005 * t) - s", {"r": strength, "s": load})
    >>> life = fr.lifetime(problem, years=50, target_cov=0.002, rng=1)
    >>> round(life.beta, 2), life.first_year_below(3.05)
    (2.35, 23)
    """
    check_problem(problem, honours=("evidence", "time"))
    years = count("years", years, at_most=MAX_YEARS)
    if (survived := count("survived", survived, at_least=0)) >= years:
        raise InputError(
            f"survived={survived} leaves nothing of years={years}, which counts from new; for "
            f"{years} more years, give years={survived + years}"
        )
    target_beta = None if target_beta is None else number("target_beta", target_beta)
    target_on = choice("target_on", target_on, CURVES)
    between_pulses = None if between_pulses is None else flag("between_pulses", between_pulses)
    Budget.from_options(n, target_cov, max_samples, default_cov=0.5, default_max=1)  # refuse early

    layout = LifeLayout(problem, years, between_pulses)
    job = Job(layout.snapshot, rng, threads, progress)
    margin = margin_for(job.evaluator, layout)
    cost = Cost.COSTLY if problem.costly else job.evaluator.cost
    effort = effort_for(cost, traced_by_time=margin.is_traced)
    runs = _runs_in_a_life(layout)
    if n is None and max_samples is None and runs * effort.least_lives > effort.default_work:
        raise InputError(
            f"each life takes about {runs:,} runs of the Model, and an estimate takes hundreds of "
            "lives; allow that with max_samples=, or keep t and the loads out of the solver, as in "
            'solver.limit_state("capacity * (1 - 0.005 * t) - load")'
        )
    chose("lifetime", between_pulses=layout.between_pulses if layout.pulses else None)
    aim = LifeAim(job, layout, survived, effort)

    def estimate(*, inverts: bool) -> tuple[Histories, LifeCurve, int, dict[str, Any], list[Doubt]]:
        simulation = aim.simulation(margin, inverts=inverts)
        histories = simulation.histories
        most = effort.default_work // (max(runs, _LEAST_RUNS_COUNTED) if runs else histories.events)
        most = min(max(most, effort.least_lives), _MOST_DEFAULT_LIVES)
        budget = Budget.from_options(
            n, target_cov, max_samples, default_cov=effort.default_cov, default_max=most
        )
        batches = simulation.to_target(job.stream.child(1), budget, effort)
        curve = _with_table_error(batches.curve()) if histories.integrated else batches.curve()
        if not curve.survival > 0:
            raise InputError(f"none of {batches.size:,} lives survived the first {survived} years")
        found = _summary(simulation, batches, curve, budget)
        doubts = _doubts(layout, curve, survived)
        if between_pulses is None and not layout.between_pulses:
            doubts += _between_pulses(aim, simulation, found["pf"], effort.least_lives)
        chose_budget("lifetime", budget)
        return histories, curve, batches.size, found, doubts

    try:
        histories, curve, lives, found, doubts = estimate(inverts=True)
    except NotLines:  # in some life a step of g could not be undone, so that load is sampled
        histories, curve, lives, found, doubts = estimate(inverts=False)

    fields = job.report(found)
    if margin.is_traced and job.evaluator.tape is None:
        fields |= {"path": "traced", "reason": "it is traced once for each time that is checked"}
    curves = dict(zip(CURVES, (curve.cumulative, curve.annual, curve.hazard), strict=True))
    fields["warnings"] += tuple(doubts)
    for name, own in curves.items():
        fields |= {f"{name}_cov": own.covs, f"{name}_beta": 0.0 - ndtri(own.values)}
    ages = np.arange(survived + 1, years + 1)
    crossing = None
    if target_beta is not None:
        crossing = first_below(ages, curves[target_on].values, target_beta)
    return announce(
        LifetimeResult(
            **fields,
            method="lifetime",
            n_evaluations=job.evaluator.n_evaluations + aim.other_evaluations,
            years=ages,
            cumulative_pf=curve.cumulative.values,
            annual_pf=curve.annual.values,
            hazard=curve.hazard.values,
            survived=survived,
            survival_probability=min(curve.survival, 1.0),
            inspections=tuple(sorted({e.year for e in problem.given if e.year is not None})),
            target_beta=target_beta,
            target_on=target_on,
            crossing_year=crossing,
            integrated=histories.integrated,
            n_samples=lives,
        )
    )


def _runs_in_a_life(layout: LifeLayout) -> int:
    """Return about how often a life runs a solver: once, if it takes only what lasts."""
    snapshot = layout.snapshot
    solvers = [leaf for leaf in snapshot._compiled.batch_leaves if leaf.costly]
    taken = snapshot.space.behind(name for solver in solvers for name in solver.arguments)
    if taken.isdisjoint({TIME, *layout.problem.processes}):
        return len(solvers)
    return len(Calendar(layout.years, layout.levels)) * 2 ** (
        len(layout.levels) + len(layout.pulses)
    )


def _with_table_error(curve: LifeCurve) -> LifeCurve:
    cumulative, annual, hazard = (
        own._replace(covs=np.hypot(own.covs, TABLE_ERROR)) for own in curve[:3]
    )
    return LifeCurve(cumulative, annual, hazard, curve.survival)


def _summary(
    simulation: Simulation, batches: Batches, curve: LifeCurve, budget: Budget
) -> dict[str, Any]:
    pf, cov = float(curve.cumulative.values[-1]), float(curve.cumulative.covs[-1])
    size, target = batches.size, budget.target_cov
    if pf == 0:
        # Lives that were aimed elsewhere bound nothing.
        densities = simulation.density, *simulation.histories.densities.values()
        plain = all(isinstance(each, Mixed) and each.mixture is None for each in densities)
        bound = binomial_interval(0, math.ceil(size * curve.survival))[1] if plain else None
        return summary(
            0.0, math.inf, [no_failure(size, bound, "lives")], interval=(0.0, bound or 1.0)
        )
    if pf > 1 - NEGLIGIBLE:
        return summary(1.0, cov, [certain_failure(size, None)])
    if target is not None and batches.curve().cumulative.covs[-1] > target:
        return summary(pf, cov, [short_of_target(f"at max_samples={size:,}", cov, target)])
    return summary(pf, cov)


def _doubts(layout: LifeLayout, curve: LifeCurve, survived: int) -> list[Doubt]:
    """Return what looks like a slip in the problem."""
    problem, doubts = layout.problem, []
    if layout.is_timed and TIME in problem.constants:
        fact = f"t is the time in years here, so its value {problem.constants[TIME]:g} was not used"
        advice = "leave t out of the variables, or rename it if it is not the time"
        doubts.append(Doubt("constant_time", fact, advice))
    if not (layout.is_timed or layout.renewed or layout.pulses):
        fact = "g uses neither t nor a Renewed or Pulses load, so only the first year can fail"
        advice = "give an annual maximum as Renewed(distribution, per_year=1)"
        doubts.append(Doubt("nothing_changes", fact, advice))
    if curve.survival < _UNLIKELY_SURVIVAL:
        fact = f"the chance of surviving {survived} years is only {curve.survival:.2g}"
        doubts.append(Doubt("unlikely_survival", fact, "check the model against that experience"))
    return doubts


def _between_pulses(aim: LifeAim, simulation: Simulation, pf: float, lives: int) -> list[Doubt]:
    """Return a doubt if the structure is likely to fail unloaded, before a pulse finds it out."""
    missed = aim.missed_between_pulses(simulation, _MISSED_SHARE * pf, lives)
    if not missed > _MISSED_SHARE * pf:
        return []
    fact = f"g was checked only at pulses, and failures between them add about {missed:.1e} to pf"
    advice = "give between_pulses=True to count them, or False if they do not count"
    return [Doubt("between_pulses", fact, advice)]
