"""Draw the lasting variables given the evidence, and lead the draws to where failure lies."""

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel.decisions._life.densities import Density, fitted
from fastrel.decisions._life.focus import Focus
from fastrel.decisions._life.layout import LifeLayout
from fastrel.decisions._life.search import Failures, LifeSearch, Stretch
from fastrel.limit_state._internal import lasting_part
from fastrel.reliability._internal import Job, PosteriorDensity, log_likelihood_of

_DIRECTIONS = 2  # of the loads: enough for a limit on both sides, or for either of two loads
_TYPICAL_POINTS = 128


class Weighted:
    """For evidence on a solver: draws from another density, times their likelihood."""

    doubts, thread_safe = (), False

    def __init__(self, job: Job, layout: LifeLayout, density: Density) -> None:
        self._density, self.n_evaluations = density, 0
        lasting = lasting_part(layout.problem)
        self._log_likelihood = log_likelihood_of(lasting, job.progress, job.evaluator.shared)

    def draw(self, size: int, stream: Stream, block: int) -> tuple[FloatArray, FloatArray]:
        points, log_weights = self._density.draw(size, stream, block)
        self.n_evaluations += size
        return points, log_weights + self._log_likelihood(points)


def updated_density(
    job: Job,
    layout: LifeLayout,
    search: LifeSearch,
    stretches: list[Stretch],
    most_times: int,
    found: list[Failures],
    stream: Stream,
) -> PosteriorDensity:
    """Return a density that covers the posterior, and its failures within each span of years.

    ``found`` is where the structure fails without the evidence.
    """
    size = layout.lasting.size
    directions = _directions(search.size, size, found, stream.child(0))
    typical = stream.child(1).normal((_TYPICAL_POINTS, size))
    focus = [
        Focus(search, [s for s in stretches if s.span == span], directions, typical, most_times)
        for span in sorted({stretch.span for stretch in stretches})
    ]
    lasting, shared = lasting_part(layout.problem), job.evaluator.shared
    return PosteriorDensity(lasting, stream.child(2), focus, job.progress, shared)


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
