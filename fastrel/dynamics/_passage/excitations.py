"""An importance density for first passage: likely failing excitations, at any time and sign."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._estimation.streams import Stream
from fastrel._kernels import excitations

Indices = NDArray[np.intp]

# Between the centres of an excitation at neighbouring times, in standard deviations. Normal
# densities so spaced add up to one that is level enough to add only 5% to the variance.
_SPACING = 3.2
_FEWEST_TIMES = 32
_NEGLIGIBLE_TIME = 2e-3  # of the likeliest time's share


class Excitation(NamedTuple):
    """One way of failing, as a direction in standard normal space.

    The noise has ``values`` at the lags ``knots``, in steps, which span ``-n`` to ``n``, and is
    linear between them. The random parameters have ``offset``. Failures lie ``centre`` along that
    direction, give or take ``spread``. ``timing`` is their share in equal parts of the duration.
    """

    knots: Indices
    values: FloatArray
    offset: FloatArray
    timing: FloatArray
    centre: float
    spread: float

    @property
    def n_steps(self) -> int:
        return int(self.knots[-1])

    def by_lag(self) -> FloatArray:
        return np.interp(np.arange(-self.n_steps, self.n_steps + 1), self.knots, self.values)

    def bends(self) -> FloatArray:
        """Return the changes of slope at the knots, and at one more where the values drop to 0."""
        slopes = np.zeros(len(self.knots) + 2)
        slopes[1:-2], slopes[-2] = np.diff(self.values) / np.diff(self.knots), -self.values[-1]
        return np.diff(slopes)

    def placed(self) -> tuple[Indices, FloatArray, FloatArray]:
        """Return the times at which to put it, its length at each, and their shares."""
        n, shape = self.n_steps, self.by_lag()
        energy, fixed = np.append(0.0, np.cumsum(shape**2)), np.sum(self.offset**2)
        turn = np.sqrt(np.sum(np.diff(shape) ** 2) / (energy[-1] + fixed))
        stride = max(min(_SPACING / max(abs(self.centre) * turn, 1e-9), n / _FEWEST_TIMES), 1.0)
        times = np.arange(stride / 2, n, stride).astype(np.intp)
        middles = (np.arange(len(self.timing)) + 0.5) * n / len(self.timing)
        shares = np.interp(times + 0.5, middles, self.timing)
        kept = shares >= _NEGLIGIBLE_TIME * shares.max()
        times, shares = times[kept], shares[kept]
        lengths = np.sqrt(energy[2 * n - times] - energy[n - times] + fixed)
        return times, lengths, shares * (self.timing.sum() / shares.sum())


class Origins(NamedTuple):
    """For some points, an excitation that each may have come from: its index, its time and
    sign, and the point's distance along it."""

    kinds: Indices
    times: Indices
    signs: FloatArray
    along: FloatArray


class ExcitationMixture:
    """Normal densities around each excitation at each of its times. Threads can share one."""

    def __init__(self, members: Sequence[Excitation], two_sided: bool) -> None:
        self.members, self.two_sided = tuple(members), two_sided
        times, lengths, shares = zip(*(member.placed() for member in members), strict=True)
        self._kinds = np.repeat(np.arange(len(members)), [len(part) for part in times])
        self._times, share = np.concatenate(times), np.concatenate(shares)
        n = members[0].n_steps
        self._kernel = excitations.Components(
            np.cumsum([0, *(len(member.knots) + 1 for member in members)], dtype=np.intp),
            np.concatenate([np.append(member.knots, n + 1) for member in members]),
            np.concatenate([member.bends() for member in members]),
            np.array([member.offset for member in members]),
            np.array([member.centre for member in members]),
            np.array([member.spread for member in members]),
            self._kinds,
            self._times,
            1 / np.concatenate(lengths),
            share / share.sum(),
            n,
            two_sided,
        )

    def draw(self, stream: Stream, block: int, u: FloatArray) -> None:
        """Fill rows of lanes with points."""
        self._kernel.draw(stream.key, block, u)

    def weights(self, u: FloatArray, states: Indices) -> FloatArray:
        """Return the standard normal density over this one, for numbered points in lanes."""
        ratios = np.empty(len(states))
        self._kernel.ratios(u, states, ratios)
        return 1 / ratios

    def origins(self, points: FloatArray, uniform: FloatArray) -> Origins:
        """Draw an origin for each row of ``points``, by their odds."""
        n = len(points)
        chosen, along = np.empty(n, dtype=np.intp), np.empty(n)
        self._kernel.ratios(points[:, :, None], np.arange(n), np.empty(n), uniform, chosen, along)
        k, side = np.divmod(chosen, 2)
        return Origins(self._kinds[k], self._times[k], 1.0 - 2 * side, along)
