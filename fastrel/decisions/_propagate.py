"""The distribution of g's value: its moments, quantiles and histogram."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fastrel._checks import FloatArray, array, count, number
from fastrel._columns import Columns, attributes, stacked
from fastrel._errors import warn
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels.runner import run_blocks
from fastrel._recording.call import recorded
from fastrel._results import Result, announce, plain
from fastrel._tables import Table
from fastrel.decisions._quantities import Quantities, Quantity
from fastrel.limit_state import Problem

MAX_SAMPLES = 10**11
_DEFAULT_SAMPLES = {"traced": 10**6, "surrogate": 10**5}
_OTHER_SAMPLES = 10**5
_VALUES_IN_A_BLOCK, _LARGEST_BLOCK, _PILOT = 1 << 18, 1 << 15, 1 << 15
# The bins follow a pilot sample's quantiles, and beyond its ends widen by 2% each.
_LEVELS = ndtr(np.linspace(-4.2, 4.2, 2049))
_BEYOND = 1e-3 * (1.02 ** np.arange(1, 1400) - 1)
_FEW_BEYOND = 10  # samples past a quantile, under which its error is itself a guess
_UNSETTLED = (
    0.05  # a relative error in the deviation that 10,000 samples leave only in a heavy tail
)
_SHOWN = (0.001, 0.05, 0.5, 0.95, 0.999)


class PropagationResult(Result):
    """The distribution of g's value. An error is one standard error, a surrogate's included.

    Attributes
    ----------
    mean, std, mean_error, std_error, skewness, excess_kurtosis, minimum, maximum : float
    n_samples, n_evaluations : int
        On a Model the samples are of a surrogate, and the evaluations are the solver's runs.
    surrogate_error : float or None
        Its root mean square error on runs that it did not see.
    outputs : mapping
        The same result for each of a Model's named outputs.
    """

    mean: float
    mean_error: float
    std: float
    std_error: float
    skewness: float
    excess_kurtosis: float
    minimum: float
    maximum: float
    n_samples: int
    n_evaluations: int
    surrogate_error: float | None
    seed: int
    outputs: Mapping[str, "PropagationResult"] = dataclasses.field(default_factory=dict)
    _edges: FloatArray
    _below: FloatArray  # the share of the samples at or below each edge

    def _quantile(self, p: ArrayLike) -> FloatArray:
        p = np.clip(p, 0, 1)
        upper = np.searchsorted(self._below, p).clip(1, len(self._below) - 1)
        low, high = self._below[upper - 1], self._below[upper]
        share = (p - low) / np.maximum(high - low, 1e-300)
        found = self._edges[upper - 1] + share * (self._edges[upper] - self._edges[upper - 1])
        return np.clip(found, self.minimum, self.maximum)

    def _probabilities(self, p: ArrayLike) -> FloatArray:
        p = array("p", p, ndim=None, above=0, below=1)
        if (least := float(np.minimum(p, 1 - p).min())) * self.n_samples < _FEW_BEYOND:
            fact = f"{self.n_samples:,} samples are too few for a tail of {least:.2g}"
            warn(Doubt("quantile_beyond_samples", fact, "raise n, or use analyze"))
        return p

    def quantile(self, p: ArrayLike) -> Any:
        """Return the value that g stays at or below with probability ``p``."""
        return plain(self._quantile(self._probabilities(p)))

    def quantile_error(self, p: ArrayLike) -> Any:
        """Return that value's standard error."""
        p = self._probabilities(p)
        reach = 2 * np.sqrt(p * (1 - p) / self.n_samples)
        sampled = (self._quantile(p + reach) - self._quantile(p - reach)) / 4
        return plain(np.hypot(sampled, self.surrogate_error or 0.0))

    def mean_above(self, p: float) -> float:
        """Return the mean of the values above the quantile ``p``."""
        p = float(self._probabilities(number("p", p)))
        levels = np.append(p, self._below[self._below > p])
        return float(self._quantile((levels[1:] + levels[:-1]) / 2) @ np.diff(levels) / (1 - p))

    def histogram(self, bins: int | ArrayLike = 50) -> tuple[FloatArray, FloatArray]:
        """Return each bin's share, and the edges, which by default span the middle 99.8%."""
        if np.ndim(bins):
            edges = np.sort(array("bins", bins))
        else:
            low, high = self._quantile([_SHOWN[0], _SHOWN[-1]])
            margin = 1e-6 * (high - low) or 0.5  # so that a value on the first edge is counted
            edges = np.linspace(low - margin, high + margin, count("bins", bins, at_most=10**6) + 1)
        return np.diff(np.interp(edges, self._edges, self._below)), edges

    def _shown(self) -> list[float]:
        return [p for p in _SHOWN if min(p, 1 - p) * self.n_samples >= _FEW_BEYOND]

    def _public_fields(self) -> dict[str, Any]:
        quantiles = {p: self.quantile(p) for p in self._shown()}
        return super()._public_fields() | {"quantiles": quantiles}

    def _title(self) -> str:
        return "Distribution of g" + " (from a surrogate)" * (self.surrogate_error is not None)

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("samples", self.n_samples),
            ("evaluations", self.n_evaluations),
            ("skewness", self.skewness),
        ]

    def _tables(self) -> list[Table]:
        rows = [("mean", self.mean, self.mean_error), ("std", self.std, self.std_error)]
        rows += [
            (f"{100 * p:g}% quantile", self.quantile(p), self.quantile_error(p))
            for p in self._shown()
        ]
        outputs = [(n, r.mean, r.std, *r._quantile([0.05, 0.95])) for n, r in self.outputs.items()]
        return [
            Table(rows, ("", "value", "standard error")),
            Table(outputs, ("output", "mean", "std", "5%", "95%")),
        ]

    def _columns(self) -> Columns:
        names = "mean", "mean_error", "std", "std_error", "skewness", "excess_kurtosis"
        rows = [
            {"quantity": quantity}
            | attributes(one, *names, "minimum", "maximum")
            | {f"quantile_{p:g}": one.quantile(p) for p in one._shown()}
            for quantity, one in (("g", self), *self.outputs.items())
        ]
        return stacked(rows)


@recorded
def propagate(
    problem: Problem,
    *,
    n: int | None = None,
    max_evaluations: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> PropagationResult:
    """Sample the value of g, for its moments, quantiles and histogram. Memory does not grow with n.

    Parameters
    ----------
    problem : Problem
        Its limit state may be any response.
    n : int, optional
        Samples: 1,000,000 for a traced g, and otherwise 100,000.
    max_evaluations : int, optional
        For a Model, the runs (300 by default) from which a cross-validated polynomial is fitted to
        g and to each named output. The polynomials are then sampled.
    rng, threads, progress
        As for `monte_carlo`.

    Examples
    --------
    >>> import fastrel as fr
    >>> unit = fr.Normal(mean=0, std=1)
    >>> found = fr.propagate(fr.Problem("3 * x + 4 * y", {"x": unit, "y": unit}), rng=1)
    >>> round(found.std, 1), round(found.quantile(0.95), 1)
    (5.0, 8.2)
    """
    sources = Quantities(problem, max_evaluations, rng, progress)
    if n is None:
        n = _DEFAULT_SAMPLES.get(sources.evaluator.path, _OTHER_SAMPLES)
        n = n if sources.is_surrogate else min(n, sources.limit or n)
    n = count("n", n, at_least=2 * _FEW_BEYOND, at_most=MAX_SAMPLES)
    sources.require_within_limit(n)
    running = {"threads": sources.threads(threads), "progress": progress, "label": "propagate"}

    def result(name: str, quantity: Quantity, more: tuple[Doubt, ...] = (), **fields: Any) -> Any:
        fields |= _sample(quantity, problem.dimension, n, sources.stream.child(1), running)
        doubts = quantity.doubts(name) + more
        if n >= 10_000 and fields["std_error"] > _UNSETTLED * fields["std"] and not doubts:
            fact = f"a few samples make most of the variance of {name}, which may not be finite"
            doubts += (Doubt("heavy_tail", fact, "trust its quantiles, not its moments"),)
        counted = sources.evaluator.n_evaluations
        return PropagationResult(
            **fields, n_evaluations=counted, seed=sources.stream.seed, warnings=doubts
        )

    outputs = {name: result(repr(name), quantity) for name, quantity in sources.outputs.items()}
    passed_on = tuple(doubt for output in outputs.values() for doubt in output.warnings)
    return announce(result("g", sources.g, passed_on, outputs=outputs))


def _edges_from(pilot: FloatArray) -> FloatArray:
    middle = np.quantile(pilot, _LEVELS, method="inverted_cdf")
    # A value that is repeated gets a bin of its own, so that a quantile can be exactly that value.
    repeated = np.nextafter(middle[1:][np.diff(middle) == 0], -np.inf)
    reach = (float(np.ptp(pilot)) or abs(middle[0]) or 1.0) * _BEYOND
    return np.unique(np.concatenate([middle[0] - reach, middle, repeated, middle[-1] + reach]))


def _sample(
    quantity: Quantity, dimension: int, n: int, stream: Stream, running: dict[str, Any]
) -> dict[str, Any]:
    size = min(max(_VALUES_IN_A_BLOCK // dimension, 1), _LARGEST_BLOCK)
    blocks = -(-n // size)

    def values(block: int) -> FloatArray:
        return quantity.values(stream.normal((min(size, n - block * size), dimension), block))

    first = [values(block) for block in range(min(-(-_PILOT // size), blocks))]
    pilot = np.concatenate(first)
    edges, centre, unit = _edges_from(pilot), float(np.median(pilot)), float(np.ptp(pilot)) or 1.0
    sums, below, ends = np.zeros(4), np.zeros(len(edges)), [math.inf, -math.inf]

    def task(block: int) -> Any:
        y = np.sort(first[block] if block < len(first) else values(block))
        d = (y - centre) / unit
        square = d * d
        powers = d.sum(), square.sum(), (square * d).sum(), (square * square).sum()
        return powers, np.searchsorted(y, edges, side="right"), y[0], y[-1]

    def collect(part: Any) -> None:
        sums[:] += part[0]
        below[:] += part[1]
        ends[:] = min(ends[0], part[2]), max(ends[1], part[3])

    run_blocks(task, blocks, collect, **running)
    m1, m2, m3, m4 = (sums / n).tolist()
    variance = max(m2 - m1**2, 0.0)
    third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    kurtosis, std = (
        fourth / variance**2 if variance else 3.0,
        unit * math.sqrt(variance * n / (n - 1)),
    )
    missed = quantity.error / math.sqrt(quantity.runs or 1)  # a surrogate's error in a mean
    std_errors = (
        std * math.sqrt(max(kurtosis - 1, 0) / (4 * n)),
        missed,
        std * quantity.unexplained / 2,
    )
    inside = (edges >= ends[0]) & (edges < ends[1])
    return {
        "mean": centre + unit * m1,
        "mean_error": math.hypot(std / math.sqrt(n), missed),
        "std": std,
        "std_error": math.hypot(*std_errors),
        "skewness": third / variance**1.5 if variance else 0.0,
        "excess_kurtosis": kurtosis - 3,
        "minimum": float(ends[0]),
        "maximum": float(ends[1]),
        "n_samples": n,
        "surrogate_error": quantity.error if quantity.runs else None,
        "_edges": np.concatenate([[np.nextafter(ends[0], -np.inf)], edges[inside], ends[1:]]),
        "_below": np.concatenate([[0.0], below[inside] / n, [1.0]]),
    }
