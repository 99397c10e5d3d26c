"""How much work a lifetime analysis spends, by what an evaluation of g costs."""

from typing import NamedTuple

from fastrel.limit_state._internal import Cost


class LifeEffort(NamedTuple):
    """One row of the table. Counts are of evaluations unless they say otherwise."""

    default_cov: float
    default_work: int  # sets the default max_samples
    curve_work: int  # spent on bringing every year to the target, once the whole life has met it
    stretches: int
    chains: int  # for each stretch
    survey: int  # the allowance of analyze's own search, at the worst time; 0 for none
    pilots: int  # at most
    pilot_work: int
    least_lives: int  # in a pilot, and in the first round


LIFE_EFFORT = {
    Cost.TRACED: LifeEffort(0.02, 2 * 10**9, 5 * 10**7, 5, 256, 100_000, 4, 100_000, 1024),
    Cost.PYTHON: LifeEffort(0.05, 10**8, 2 * 10**6, 4, 192, 20_000, 3, 50_000, 512),
    Cost.COSTLY: LifeEffort(0.1, 100_000, 0, 1, 64, 0, 0, 0, 64),
}
