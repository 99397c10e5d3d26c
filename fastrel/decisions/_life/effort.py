"""How much work a lifetime analysis spends, by what an evaluation of g costs."""

from dataclasses import dataclass, replace

from fastrel.limit_state._internal import Cost


@dataclass(frozen=True, kw_only=True)
class LifeEffort:
    """One row of the table. Work is counted in evaluations."""

    default_cov: float
    default_work: int  # sets the default max_samples
    curve_work: int  # to bring every year to the target, once the whole life has met it
    least_lives: int  # in the first round, and twice those in a pilot
    pilots: int  # at most
    pilot_work: int

    spans: int  # into which the search cuts the life
    chains: int  # for each of them
    survey_work: int  # for the searches of analyze, at the worst time
    focus_spans: int  # with evidence, in which the posterior is followed to failure
    focus_times: int  # in each of those


_PYTHON = LifeEffort(
    default_cov=0.05,
    default_work=10**8,
    curve_work=2 * 10**6,
    least_lives=512,
    pilots=3,
    pilot_work=50_000,
    spans=4,
    chains=192,
    survey_work=20_000,
    focus_spans=2,
    focus_times=1,
)
_ON_TAPES = replace(
    _PYTHON,
    default_cov=0.02,
    default_work=2 * 10**9,
    curve_work=5 * 10**7,
    least_lives=1024,
    pilots=4,
    pilot_work=100_000,
)
_TRACED = replace(_ON_TAPES, spans=5, chains=256, survey_work=100_000, focus_spans=3, focus_times=3)
_COSTLY = LifeEffort(
    default_cov=0.1,
    default_work=100_000,
    curve_work=0,
    least_lives=64,
    pilots=0,
    pilot_work=0,
    spans=1,
    chains=64,
    survey_work=0,
    focus_spans=0,
    focus_times=0,
)


def effort_for(cost: Cost, *, traced_by_time: bool) -> LifeEffort:
    """A g that is traced for each time is sampled on tapes, but searched by calling it."""
    if cost is Cost.PYTHON and traced_by_time:
        return _ON_TAPES
    return {Cost.TRACED: _TRACED, Cost.PYTHON: _PYTHON, Cost.COSTLY: _COSTLY}[cost]
