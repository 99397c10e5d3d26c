"""Confidence intervals of anything computed from a fitted curve, by bootstrap or by profile."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri, stdtrit

from fastrel._checks import FloatArray, count, number
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike, Stream, seed_from
from fastrel._kernels.runner import run_blocks
from fastrel.fragility._likelihood import CurveLikelihood, Expansion

MAX_REFITS = 1_000_000
_FEW_RECORDS = 10
_VALUES_PER_BLOCK = 1 << 16
_OUTLINE_DIRECTIONS = 90  # 2 degrees apart, they miss under 0.02% of an interval's width

Quantity: TypeAlias = Callable[[FloatArray], FloatArray]
"""Maps one state's parameters, with axes (any, 1 or output, parameter), to (any, output)."""


class Optimum(NamedTuple):
    """A likelihood at its maximum; state ``k`` has the threshold ``theta[thresholds[k]]``."""

    likelihood: CurveLikelihood
    theta: FloatArray
    thresholds: NDArray[np.intp]

    def parameters(self) -> FloatArray:
        return self.likelihood.parameters(self.theta)[self.thresholds]

    def expansion(self) -> Expansion:
        return self.likelihood.expand(self.theta[None], np.zeros(1, dtype=np.intp))

    def covariance(self) -> FloatArray:
        information = self.expansion().information[0]
        return np.linalg.inv(information + np.diag(1e-13 * np.diag(information) + 1e-30))

    def errors(self) -> FloatArray:
        """Return the standard error of each entry of theta."""
        return np.sqrt(np.diag(self.covariance()))


class Evidence(ABC):
    """The data behind a fit."""

    parameters: FloatArray  # the fit, by state
    size: int  # numbers that one refit works on
    n_records: int | None = None  # if refits resample records

    @abstractmethod
    def refit(self, generator: np.random.Generator, n: int) -> tuple[FloatArray, NDArray[np.bool_]]:
        """Return parameters by (resample, state), and which resamples identify their curves."""

    @abstractmethod
    def points(self, state: int) -> tuple[FloatArray, FloatArray]:
        """Return intensities and the observed fractions there, to draw beside the curve."""

    @abstractmethod
    def optimum(self) -> Optimum | str:
        """Return the maximum to profile around, or the reason why there is none."""


def resample_weights(generator: np.random.Generator, n: int, items: int) -> FloatArray:
    """Return how often each item occurs in each of ``n`` draws with replacement."""
    picks = generator.integers(items, size=(n, items)) + items * np.arange(n)[:, None]
    return np.bincount(picks.ravel(), minlength=n * items).reshape(n, items).astype(np.float64)


class Uncertainty(ABC):
    """What the data leave open about the parameters."""

    method: str
    level: float
    seed: int | None = None
    bounded: bool = True
    warnings: tuple[Doubt, ...] = ()

    @abstractmethod
    def interval(self, state: int, quantity: Quantity, outputs: int = 1) -> FloatArray:
        """Return both ends for each output, whose contours in ``(a, b)`` must be straight."""

    def curved_interval(self, state: int, quantity: Quantity) -> FloatArray:
        """Return both ends for each output, whose contours may have any shape."""
        return self.interval(state, quantity)


class Bootstrap(Uncertainty):
    """Bias-corrected percentiles over refits (Efron's BC), widened for few records.

    A fitted dispersion is too small on average, and a refit's smaller again, so plain percentiles
    would put its upper end much too low.

    A resample that identifies no curve keeps its limit (a step, a flat line, no failures):
    leaving out the extreme resamples would narrow the interval.
    """

    method = "bootstrap"

    def __init__(self, evidence: Evidence, n: int, level: float, rng: RngLike) -> None:
        self.level = number("level", level, above=0, below=1)
        tail = (1 - self.level) / 2
        n = count("n", n, at_most=MAX_REFITS)
        if n * tail < 1 - 1e-9:
            raise InputError(f"{n:,} refits are too few for an interval at level {self.level:g}")
        self.seed = seed_from(rng)
        stream, each = Stream(self.seed), max(1, _VALUES_PER_BLOCK // evidence.size)

        def refit(block: int) -> tuple[FloatArray, NDArray[np.bool_]]:
            generator = np.random.default_rng(stream.child(block).key)
            return evidence.refit(generator, min(each, n - block * each))

        parts: list[tuple[FloatArray, NDArray[np.bool_]]] = []
        run_blocks(refit, -(-n // each), parts.append, threads=1, label="bootstrap")
        self.parameters = np.concatenate([part[0] for part in parts])
        self._estimate, self._reach = evidence.parameters, -ndtri(tail)
        if records := evidence.n_records:  # as Student's interval is to the normal one
            self._reach = -stdtrit(records - 1, tail) * np.sqrt(records / (records - 1))
        failed = n - sum(int(part[1].sum()) for part in parts)
        if failed > tail * n:
            self.warnings = (
                Doubt(
                    "failed_resamples",
                    f"{failed:,} of {n:,} resamples cannot identify a curve, so the ends of the "
                    "bootstrap intervals are rough",
                    "more analyses are needed",
                ),
            )
        elif records and records < _FEW_RECORDS:
            self.warnings = (
                Doubt(
                    "few_records",
                    f"resampling only {records} records makes the bootstrap intervals too narrow, "
                    "above all that of the dispersion",
                    "add records",
                ),
            )

    def interval(self, state: int, quantity: Quantity, outputs: int = 1) -> FloatArray:
        draws = self.parameters[:, state, None]
        blocks = np.array_split(draws, -(-len(draws) // 256))
        values = np.sort(np.concatenate([quantity(block) for block in blocks]), axis=0)
        estimate, n = quantity(self._estimate[None, None, state]), len(values)
        below = ((values < estimate).sum(axis=0) + (values <= estimate).sum(axis=0)) / (2 * n)
        bias = np.clip(ndtri(below), -self._reach / 2, self._reach / 2)
        ranks = np.rint((n + 1) * ndtr(2 * bias + [[-self._reach], [self._reach]])) - 1
        return np.take_along_axis(values, np.clip(ranks, 0, n - 1).astype(np.intp), axis=0)


class Profile(Uncertainty):
    """The extremes over all parameters that a likelihood-ratio test does not reject."""

    method = "profile"

    def __init__(self, evidence: Evidence, level: float) -> None:
        self.level = number("level", level, above=0, below=1)
        optimum = evidence.optimum()
        if isinstance(optimum, str):
            raise InputError(f"no profile intervals: {optimum}; use the bootstrap")
        self._optimum = optimum
        self.bounded = bool(self.interval(0, lambda p: p[..., 1])[0, 0] > 0)
        if not self.bounded:
            self.warnings = (
                Doubt(
                    "unbounded_interval",
                    f"at the {100 * self.level:g}% level the data allow a curve that does not "
                    "rise with intensity, so the median and the dispersion have no bound",
                ),
            )

    def interval(self, state: int, quantity: Quantity, outputs: int = 1) -> FloatArray:
        return quantity(self._extremes(state, quantity, outputs))

    def curved_interval(self, state: int, quantity: Quantity) -> FloatArray:
        """Go round the region's outline: a curved quantity can have several local extremes."""
        likelihood, _, thresholds = self._optimum
        kept = [thresholds[state], -1]
        scatter = np.linalg.cholesky(self._optimum.covariance()[np.ix_(kept, kept)])
        angles = np.linspace(0, np.pi, _OUTLINE_DIRECTIONS, endpoint=False)
        on_a, on_b = np.linalg.solve(scatter.T, [np.cos(angles), np.sin(angles)])
        on_b -= on_a * likelihood.centre
        outline = self._extremes(state, lambda p: on_a * p[..., 0] + on_b * p[..., 1], len(angles))
        values = quantity(outline.reshape(-1, 1, 2))
        return np.array([values.min(axis=0), values.max(axis=0)])

    def _extremes(self, state: int, quantity: Quantity, outputs: int) -> FloatArray:
        """Climb ``log likelihood + t quantity``, with ``t`` aimed at the region's edge."""
        likelihood, best, thresholds = self._optimum
        threshold, errors = thresholds[state], self._optimum.errors()

        def own(theta: FloatArray) -> FloatArray:
            return likelihood.parameters(theta, rising=False)[:, threshold].reshape(2, outputs, 2)

        def gradient(theta: FloatArray) -> FloatArray:
            result = np.zeros_like(theta)
            for index in (threshold, -1):
                nudge = np.zeros(len(best))
                nudge[index] = min(1e-5 * errors[index], 1e-5 * (1 + abs(best[index])))
                change = quantity(own(theta + nudge)) - quantity(own(theta - nudge))
                result[:, index] = change.ravel() / nudge[index]
            return result / np.maximum(np.abs(result).max(axis=1, keepdims=True), 1e-300)

        sides = np.repeat([-1.0, 1.0], outputs)[:, None]
        theta, rows = np.tile(best, (2 * outputs, 1)), np.arange(2 * outputs)
        here = likelihood.expand(theta, rows)
        edge = here.value[0] - ndtri((1 + self.level) / 2) ** 2 / 2
        damping = np.ones((2 * outputs, 1))
        direction = previous = sides * gradient(theta)
        for _ in range(500):
            uphill, outward = here.solve(here.score), here.solve(direction)
            room = 2 * (here.value - edge) + (uphill * here.score).sum(axis=1)
            reach = np.maximum((outward * direction).sum(axis=1), 1e-300)
            tilt = np.sqrt(np.maximum(room, 0) / reach)[:, None]
            step = uphill + tilt * outward
            size = (step * (here.score + tilt * direction)).sum(axis=1)
            if (size < 1e-11).all():
                return own(theta)
            # Where the likelihood is far from quadratic, full steps can swing to and fro.
            swung = np.einsum("bi,bij,bj->b", step, here.information, previous) < 0
            damping = np.where(swung[:, None], damping / 2, np.minimum(1.5 * damping, 1))
            theta, here = likelihood.advance(theta, rows, here, damping * step, tilt * direction)
            direction, previous = sides * gradient(theta), step
        raise ConvergenceError("the profile likelihood did not settle; use the bootstrap")
