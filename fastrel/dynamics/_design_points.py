"""FORM for a linear structure passing its limit at one step, for many steps at once.

Given the parameters ``v``, the drift is normal, and the limit lies ``b(v)`` standard deviations
away. So the search in hundreds of noise variables reduces to ``min |v|**2 + b(v)**2``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel.dynamics._newmark import IntArray
from fastrel.dynamics._passage_model import PassageModel
from fastrel.probability._streams import Stream

_DIFFERENCE = 1e-6
_LONGEST_MOVE = 3.0
_MAX_ITERATIONS = 60
_SCOUTS = 96
_SCOUTING_STEPS = 64


class DesignPoints(NamedTuple):
    """For each event: the parameters (a column), the index, and whether the search ended."""

    v: FloatArray
    beta: FloatArray
    converged: NDArray[np.bool_]


def design_points(
    model: PassageModel,
    steps: IntArray,
    storeys: IntArray,
    start: FloatArray,
    *,
    tolerance: float,
    threads: int | None,
) -> DesignPoints:
    """Search from the columns of ``start`` by Gauss-Newton steps.

    A search ends when its next step promises less than ``tolerance`` of the squared index.
    """
    d, n = start.shape
    stencil = _DIFFERENCE * np.eye(d, d + 1, k=1)
    v, move = start.copy(), np.zeros((d, n))
    squared, promised, stride = np.full(n, np.inf), np.ones(n), np.ones(n)
    active = np.arange(n)
    for _ in range(_MAX_ITERATIONS):
        trial = v[:, active] + stride[active] * move[:, active]
        points = (trial[:, :, None] + stencil[:, None, :]).reshape(d, len(active) * (d + 1))
        at, of = np.repeat(steps[active], d + 1), np.repeat(storeys[active], d + 1)
        b = model.levels(model.deviations(points, at, of, threads=threads), of).reshape(-1, d + 1)
        slope, level = (b[:, 1:] - b[:, :1]).T / _DIFFERENCE, b[:, 0]
        value = (trial**2).sum(axis=0) + level**2
        reach = ((slope * trial).sum(axis=0) - level) / (1 + (slope**2).sum(axis=0))
        # A parabola through the last move's promised and achieved gains says how far to go next.
        went = stride[active]
        achieved = (squared[active] - value) / promised[active]
        best = np.minimum(went**2 / np.maximum(2 * went - achieved, 1e-9), 1.0)
        better = value < squared[active]
        moved = active[better]
        v[:, moved], squared[moved] = trial[:, better], value[better]
        move[:, moved] = (slope * reach - trial)[:, better]
        along = (slope[:, better] * move[:, moved]).sum(axis=0)
        promised[moved] = np.maximum((move[:, moved] ** 2).sum(axis=0) + along**2, 1e-100)
        length = np.sqrt((move[:, active] ** 2).sum(axis=0))
        longest = _LONGEST_MOVE / np.maximum(length, _LONGEST_MOVE)
        stride[active] = np.minimum(np.maximum(best, went / 10), longest)
        active = active[stride[active] * promised[active] > tolerance * squared[active]]
        if not len(active):
            break
    converged = np.ones(n, dtype=np.bool_)
    converged[active] = False
    return DesignPoints(v, np.sqrt(squared), converged)


def storey_design_points(model: PassageModel, threads: int | None) -> FloatArray:
    """Return the parameters at the design point of each storey's most dangerous step.

    The search starts from the best of a wide scatter, because resonance with a narrow-band ground
    motion can put a nearer design point where the slope at the mean does not lead.
    """
    d, n = len(model.variables), len(model.limits)
    if d == 0:
        return np.zeros((0, n))
    steps, storeys = model.events(_SCOUTING_STEPS)
    at_mean = model.deviations(np.zeros((d, 1)), steps, storeys, columns=0 * steps, threads=threads)
    steps, storeys = steps[at_mean.reshape(n, -1).argmax(axis=1)], np.unique(storeys)
    scouts = Stream(0).normal((d, _SCOUTS)) * (3.5 / np.sqrt(d))
    scouts[:, 0] = 0
    at, of = np.repeat(steps, _SCOUTS), np.repeat(storeys, _SCOUTS)
    sigma = model.deviations(
        scouts, at, of, columns=np.tile(np.arange(_SCOUTS), n), threads=threads
    )
    squared = (scouts**2).sum(axis=0) + model.levels(sigma, of).reshape(n, -1) ** 2
    start = scouts[:, squared.argmin(axis=1)]
    return design_points(model, steps, storeys, start, tolerance=1e-4, threads=threads).v
