"""Likelihoods of lognormal curves with one dispersion, and Newton's method on many at once.

State ``k`` is reached with probability ``Phi(b (x - centre) - a_k)`` at the log intensity ``x``.
In ``theta = (a_1, ..., a_K, b)`` both log likelihoods are concave, so a maximum is the only one.
Arrays have a leading axis over data sets: a bootstrap is one call.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri

from fastrel._checks import FloatArray
from fastrel.fragility._lognormal import LEAST_SLOPE
from fastrel.probability._internal import log_density

_MAX_STEPS = 100
_MAX_HALVINGS = 50


class Expansion(NamedTuple):
    """A log likelihood with its gradient and its negated Hessian."""

    value: FloatArray
    score: FloatArray
    information: FloatArray

    def solve(self, right: FloatArray) -> FloatArray:
        """Apply the inverse information. The ridge keeps a flat direction from being singular."""
        size = np.einsum("bii->bi", self.information)
        ridge = 1e-13 * size + 1e-30
        matrix = self.information + ridge[:, :, None] * np.eye(size.shape[1])
        return np.linalg.solve(matrix, right[:, :, None])[:, :, 0]


class CurveLikelihood(ABC):
    """``weights[i]`` is data set ``i``: how often each observation occurs in it."""

    centre: float
    weights: FloatArray

    @abstractmethod
    def start(self) -> FloatArray:
        """Return a feasible theta for each data set."""

    @abstractmethod
    def _expand(self, theta: FloatArray, weights: FloatArray) -> Expansion: ...

    def expand(self, theta: FloatArray, rows: NDArray[np.intp]) -> Expansion:
        """Expand at ``theta[i]`` for data set ``rows[i]``; a lone data set serves every row."""
        with np.errstate(all="ignore"):  # an infeasible trial gives NaN, and is rejected
            return self._expand(
                theta, self.weights[rows] if len(self.weights) > 1 else self.weights
            )

    def parameters(self, theta: FloatArray, *, rising: bool = True) -> FloatArray:
        """Return each state's ``(a, b)`` about zero log intensity."""
        b = np.maximum(theta[..., -1:], LEAST_SLOPE) if rising else theta[..., -1:]
        return np.stack(np.broadcast_arrays(theta[..., :-1] + b * self.centre, b), axis=-1)

    def advance(
        self,
        theta: FloatArray,
        rows: NDArray[np.intp],
        here: Expansion,
        step: FloatArray,
        tilt: FloatArray,
    ) -> tuple[FloatArray, Expansion]:
        """Move along ``step``, halving it until ``log likelihood + tilt . theta`` does not fall."""
        theta, there = theta.copy(), Expansion(*(part.copy() for part in here))
        floor = here.value - 1e-12 * (1 + np.abs(here.value))
        left = np.arange(len(theta))
        for halvings in range(_MAX_HALVINGS):
            move = step[left] * 0.5**halvings
            trial = self.expand(theta[left] + move, rows[left])
            good = trial.value + (tilt[left] * move).sum(axis=1) >= floor[left]
            good &= np.isfinite(trial.information).all(axis=(1, 2))
            theta[left[good]] += move[good]
            for part, new in zip(there, trial, strict=True):
                part[left[good]] = new[good]
            left = left[~good]
            if not len(left):
                break
        return theta, there

    def maximise(self, start: FloatArray | None = None) -> tuple[FloatArray, NDArray[np.bool_]]:
        """Return the best theta of each data set, and whether the search settled."""
        best = self.start() if start is None else np.tile(start, (len(self.weights), 1))
        settled = np.zeros(len(best), dtype=bool)
        rows = np.arange(len(best))
        here = self.expand(best, rows)
        for _ in range(_MAX_STEPS):
            step = here.solve(here.score)
            # This is the squared step in standard errors; the step after it would be its square.
            done = (step * here.score).sum(axis=1) < 1e-12
            best[rows[done]] += step[done]
            settled[rows[done]] = True
            rows, step = rows[~done], step[~done]
            if not len(rows):
                break
            here = Expansion(*(part[~done] for part in here))
            best[rows], here = self.advance(best[rows], rows, here, step, np.zeros_like(step))
        return best, settled


def _chain(
    value: FloatArray,
    x: FloatArray,
    first: FloatArray,
    second: FloatArray,
    cross: FloatArray | None,
) -> Expansion:
    """Turn derivatives by ``z = b x - a`` into derivatives by theta.

    Axes are (data set, state, observation); ``cross`` couples neighbouring states.
    """
    count, states = first.shape[:2]
    k = np.arange(states)
    information = np.zeros((count, states + 1, states + 1))
    information[:, k, k] = second.sum(axis=2)
    if cross is not None and states > 1:
        information[:, k[1:], k[:-1]] = information[:, k[:-1], k[1:]] = cross.sum(axis=2)
        second = second.copy()
        second[:, 1:] += cross
        second[:, :-1] += cross
    information[:, k, -1] = information[:, -1, k] = -(second * x).sum(axis=2)
    information[:, -1, -1] = (second * (x * x)).sum(axis=(1, 2))
    score = np.column_stack([-first.sum(axis=2), (first * x).sum(axis=(1, 2))])
    return Expansion(value, score, information)


class CountLikelihood(CurveLikelihood):
    """Multinomial counts by stripe (an ordered probit; binomial for one state).

    ``counts[i, j, s]`` analyses at stripe ``s`` reached exactly ``j`` states. No ``j`` may be
    empty at every stripe.
    """

    def __init__(self, x: FloatArray, counts: FloatArray) -> None:
        self.centre = float(x.mean())
        self.x = x - self.centre
        self.weights = counts

    def start(self) -> FloatArray:
        totals = self.weights.sum(axis=2)
        below = np.cumsum(totals, axis=1)[:, :-1] / totals.sum(axis=1, keepdims=True)
        return np.column_stack([ndtri(below), np.zeros(len(totals))])

    def _expand(self, theta: FloatArray, weights: FloatArray) -> Expansion:
        z = theta[:, -1, None, None] * self.x - theta[:, :-1, None]
        reach, miss = log_ndtr(z), log_ndtr(-z)
        # Subtract in whichever tail is small, so that neither side cancels.
        upper = z[:, 1:] > 0
        large = np.where(upper, miss[:, 1:], reach[:, :-1])
        small = np.where(upper, miss[:, :-1], reach[:, 1:])
        between = large + np.log(-np.expm1(small - large))
        log_p = np.concatenate([miss[:, :1], between, reach[:, -1:]], axis=1)
        log_phi = log_density(z)
        above, below = np.exp(log_phi - log_p[:, 1:]), np.exp(log_phi - log_p[:, :-1])
        pull, push = weights[:, 1:] * above, weights[:, :-1] * below
        return _chain(
            (weights * log_p).sum(axis=(1, 2)),
            self.x,
            pull - push,
            pull * (above + z) + push * (below - z),
            -pull[:, :-1] * below[:, 1:],
        )


class CapacityLikelihood(CurveLikelihood):
    """Log capacities ``x[state, record]``; a censored one is only known to be larger."""

    def __init__(self, x: FloatArray, censored: NDArray[np.bool_], weights: FloatArray) -> None:
        self.centre = float(x.mean())
        self.x = x - self.centre
        self.censored = censored
        self.weights = weights

    def start(self) -> FloatArray:
        """Return the answer as if nothing were censored."""
        share = self.weights / self.weights.sum(axis=1, keepdims=True)
        means = share @ self.x.T
        squares = (share[:, None] * (self.x - means[:, :, None]) ** 2).sum(axis=2).mean(axis=1)
        b = 1 / np.sqrt(np.maximum(squares, 1e-18))
        return np.column_stack([means * b[:, None], b])

    def _expand(self, theta: FloatArray, weights: FloatArray) -> Expansion:
        b = theta[:, -1]
        z = b[:, None, None] * self.x - theta[:, :-1, None]
        terms, first, second = -0.5 * z * z, -z, np.ones_like(z)
        tail = z[:, self.censored]
        log_survival = log_ndtr(-tail)
        hazard = np.exp(log_density(tail) - log_survival)
        terms[:, self.censored] = log_survival
        first[:, self.censored] = -hazard
        second[:, self.censored] = hazard * (hazard - tail)
        each = weights[:, None]
        seen = (each * ~self.censored).sum(axis=(1, 2))
        value = (each * terms).sum(axis=(1, 2)) + seen * np.log(b)
        result = _chain(value, self.x, each * first, each * second, None)
        result.score[:, -1] += seen / b
        result.information[:, -1, -1] += seen / (b * b)
        return result
