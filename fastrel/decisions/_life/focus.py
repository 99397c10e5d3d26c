"""A rough chance of failure for given lasting variables, to lead the posterior's samples there."""

import numpy as np

from fastrel._checks import FloatArray
from fastrel.decisions._life.search import LifeSearch, Stretch
from fastrel.probability._internal import log_ndtr

_DISTANCES = np.array([0.0, 3.0, 7.0])  # along a direction of the loads, where g is evaluated
# Of g's scatter: its least slope, so that failure is approached even where no load moves g.
_LEAST_SLOPE = 1e-3


class Focus:
    """The logarithm of a first-order probability: the loads grow along a line until g fails.

    ``directions`` are unit vectors in the search's axes, and ``lasting`` some typical points.
    """

    def __init__(
        self,
        search: LifeSearch,
        stretches: list[Stretch],
        directions: FloatArray,
        lasting: FloatArray,
        most_times: int,
    ) -> None:
        self._search, self._stretches, times = search, [], []
        distances = _DISTANCES if directions.any() else _DISTANCES[:1]
        loads = (distances[:, None, None] * directions).reshape(-1, search.size)
        for stretch in stretches:
            places = np.linspace(len(stretch.times) - 1, 0, most_times).astype(np.intp)
            for time in np.unique(stretch.times[places]):
                self._stretches += [stretch] * len(loads)
                times.append(time)
        self._loads = np.tile(loads, (len(times), 1)).T[:, :, None]
        self._times = np.repeat(times, len(loads))[:, None]
        self._shape = len(times), len(distances), len(directions), -1
        g = self._values(lasting)[:, 0]
        low, high = np.percentile(g[np.isfinite(g)], [25, 75]) if np.isfinite(g).any() else (0, 0)
        self._least_slope = _LEAST_SLOPE * float(high - low or abs(high) or 1.0)

    def _values(self, lasting: FloatArray) -> FloatArray:
        points = [*lasting.T[:, None, :], *self._loads[lasting.shape[1] :]]
        g = self._search.values(self._stretches, points, self._times)
        return np.broadcast_to(g, (len(self._times), len(lasting))).reshape(self._shape)

    @np.errstate(all="ignore")
    def __call__(self, lasting: FloatArray) -> FloatArray:
        g = self._values(lasting)
        distance = g[:, 0] / self._least_slope
        for k in range(1, g.shape[1]):
            start, end = _DISTANCES[k - 1 : k + 1]
            slope = np.fmax((g[:, k - 1] - g[:, k]) / (end - start), self._least_slope)
            further = (distance > start) | (k == 1)
            distance = np.where(further, start + g[:, k - 1] / slope, distance)
        return log_ndtr(-np.fmin.reduce(distance, axis=(0, 1)))
