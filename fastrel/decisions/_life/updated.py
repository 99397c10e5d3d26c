"""Draw the lasting variables given the evidence, and lead the draws to where failure lies."""

import itertools

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel.decisions._life.densities import fitted
from fastrel.decisions._life.focus import Focus
from fastrel.decisions._life.layout import LifeLayout
from fastrel.decisions._life.search import Failures, LifeSearch, Stretch
from fastrel.limit_state._internal import lasting_part
from fastrel.reliability._internal import Job, PosteriorDensity

_DIRECTIONS = 2  # of the loads: enough for a limit on both sides, or for either of two loads
_TYPICAL_POINTS = 128


def updated_density(
    job: Job,
    layout: LifeLayout,
    search: LifeSearch,
    stretches: list[Stretch],
    found: list[Failures],
    stream: Stream,
) -> PosteriorDensity:
    """Return a density that covers the posterior, and its failures within each stretch's years.

    ``found`` is where the structure fails without the evidence.
    """
    size = layout.lasting.size
    directions = _directions(search.size, size, found, stream.child(0))
    typical = stream.child(1).normal((_TYPICAL_POINTS, size))
    in_order = sorted(stretches, key=lambda stretch: stretch.span)
    focus = [
        Focus(search, list(together), directions, typical)
        for _, together in itertools.groupby(in_order, key=lambda stretch: stretch.span)
    ]
    return PosteriorDensity(
        lasting_part(layout.problem), stream.child(2), focus, job.progress, job.evaluator.shared
    )


def _directions(axes: int, lasting: int, found: list[Failures], stream: Stream) -> FloatArray:
    """Return unit vectors along which the loads lead to failure; a zero if there are no loads."""
    if axes == lasting:
        return np.zeros((1, axes))
    loads = np.ones((1, axes - lasting))
    if found:
        points = np.concatenate([each.points[:, lasting:] for each in found])
        loads = fitted(points, stream, _DIRECTIONS).axes
    if len(loads) == 1:
        loads = np.vstack([loads, -loads])
    loads = loads / np.linalg.norm(loads, axis=1, keepdims=True)
    return np.hstack([np.zeros((len(loads), lasting)), loads])
