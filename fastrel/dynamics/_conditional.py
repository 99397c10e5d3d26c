"""Conditional importance sampling of a linear structure's first passage (Au & Beck 2001).

The probability of a union is ``sum_c p_c E[1 / m | c]``, where ``m`` counts the events that occur.
A sample draws an event ``c`` with probability ``q_c``, parameters ``v`` around its storey's design
point and noise conditional on ``c``, and scores ``weight(v) p_c(v) / (q_c m)``. That is unbiased
for any ``q``. Taking ``q`` from the design point, instead of from each sample's own ``v``, leaves
one normal tail to evaluate for a sample instead of one for each step.
"""

import math
from dataclasses import dataclass

import numpy as np

from fastrel._checks import FloatArray
from fastrel._kernels import core
from fastrel.dynamics._design_points import storey_design_points
from fastrel.dynamics._passage_model import PassageModel
from fastrel.dynamics._structures import circular_frequencies
from fastrel.probability._estimate import Tally
from fastrel.probability._standard import log_ndtr
from fastrel.probability._streams import Stream

# These shares bound the weights where the design point is a poor guide.
_ANY_EVENT = 0.03
_WIDE_PARAMETERS = 0.08
_TABLE_STEPS = 2048
# Drawing noise costs more than using it, so several samples, each with its own event and
# parameters, share one draw. They are not independent: their mean is what the error is taken from.
SHARING = 4


@dataclass(frozen=True)
class ConditionalSampler:
    """Draws blocks of groups of ``sharing`` samples."""

    model: PassageModel
    stream: Stream
    sharing: int
    centres: FloatArray
    cumulative: FloatArray
    log_share: FloatArray

    @classmethod
    def prepare(
        cls, model: PassageModel, stream: Stream, sharing: int, threads: int | None
    ) -> "ConditionalSampler":
        centres = storey_design_points(model, threads)
        share = _event_shares(model, centres, threads)
        share = (1 - _ANY_EVENT) * share + _ANY_EVENT / len(share)
        return cls(model, stream, sharing, centres, np.cumsum(share)[:-1], np.log(share))

    @property
    def groups_per_block(self) -> int:
        return max(core.LANE_COUNT, self.model.block_size // (2 * self.sharing))

    def __call__(self, block: int, groups: int) -> Tally:
        size = -(-groups // core.LANE_COUNT) * core.LANE_COUNT * self.sharing
        choices = self.stream.uniform((2, size), 3 * block)
        event = np.searchsorted(self.cumulative, choices[0]).astype(np.int64, copy=False)
        storeys, steps = np.divmod(event, self.model.ground.n_steps)
        offsets = self.stream.normal((len(self.centres), size), 3 * block + 1)
        v, log_weight = _parameters(self.centres[:, storeys], offsets, choices[1])
        score = np.empty(size)
        shaker = self.model.shaker(*self.model.realise(v))
        shaker.conditional(self.stream.key, 3 * block + 2, steps + 1, storeys, self.sharing, score)
        score += log_weight - self.log_share[event]
        score = score.reshape(-1, self.sharing, core.LANE_COUNT)
        top = np.maximum(score.max(axis=1), -1e300)
        # By symmetry, the downward events add as much as the upward ones.
        sides = 2 if self.model.two_sided else 1
        with np.errstate(divide="ignore"):
            mean = top + np.log(np.exp(score - top[:, None]).sum(axis=1) * (sides / self.sharing))
        return Tally.of_log_weights(mean.reshape(-1)[:groups])


def _parameters(
    centre: FloatArray, offsets: FloatArray, uniform: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return draws from a unit normal at ``centre`` mixed with a wide one, and their log weights."""
    d = len(centre)
    if d == 0:
        return centre, np.zeros(len(uniform))
    width = 1 + 2.5 / math.sqrt(d)
    v = np.where(uniform < _WIDE_PARAMETERS, centre / 2 + width * offsets, centre + offsets)
    near = math.log1p(-_WIDE_PARAMETERS) - ((v - centre) ** 2).sum(axis=0) / 2
    wide = math.log(_WIDE_PARAMETERS) - d * math.log(width)
    wide -= ((v - centre / 2) ** 2).sum(axis=0) / (2 * width**2)
    log_density = np.maximum(near, wide) + np.log1p(np.exp(-np.abs(near - wide)))
    return v, -(v**2).sum(axis=0) / 2 - log_density


def _event_shares(model: PassageModel, centres: FloatArray, threads: int | None) -> FloatArray:
    """Return each event's approximate share of the sum of their probabilities."""
    ground, n_storeys = model.ground, len(model.limits)
    steps, storeys = model.events(_TABLE_STEPS)
    sigma = model.deviations(centres, steps, storeys, columns=storeys, threads=threads)
    sigma = sigma.reshape(n_storeys, -1)
    grid = steps[: sigma.shape[1]]
    if model.structure.is_random and ground.envelope is not None:
        # After a sharp envelope the deviation ripples, and other parameters shift the ripples.
        quarter_period = np.pi / 2 / circular_frequencies(model.structure._properties())[0, 0]
        for _ in range(min(math.ceil(quarter_period / ground.duration * len(grid)), len(grid))):
            sigma[:, 1:] = np.maximum(sigma[:, 1:], sigma[:, :-1])
            sigma[:, :-1] = np.maximum(sigma[:, 1:], sigma[:, :-1])
    if len(grid) < ground.n_steps:
        sigma = np.array([np.interp(np.arange(1, ground.n_steps + 1), grid, row) for row in sigma])
    levels = model.levels(sigma, np.arange(n_storeys)[:, None])
    log_share = log_ndtr(-levels) - (centres**2).sum(axis=0)[:, None] / 2
    share = np.exp(log_share - log_share.max()).reshape(-1)
    return share / share.sum()
