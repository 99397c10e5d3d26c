"""The variables of a problem, given its evidence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array
from fastrel._columns import Columns, attributes, by_name
from fastrel._estimation.resampling import systematic
from fastrel._estimation.streams import Stream
from fastrel._results import Result, plain
from fastrel._tables import Table
from fastrel._vector_names import vectors_in
from fastrel.limit_state import Problem

_SAMPLES = 10_000
_MOST_VALUES = 2_000_000  # in the samples of all the variables


class UpdatedVariables(Result):
    """The posterior of a problem's random variables.

    Attributes
    ----------
    names : tuple of str
        The random variables; a vector is there as its elements.
    mean, std : mapping
        Their posterior moments.
    mean_error : mapping
        The standard error of each mean.
    prior_mean, prior_std : mapping
        The same moments before the evidence; sampled, for a conditional variable.
    correlation : ndarray
        The posterior's Pearson correlations, in the order of ``names``.
    effective_size : float
        How many independent samples the moments are worth.
    samples, prior_samples : mapping
        Equally weighted joint samples in random order, by name: 10,000, or fewer in over 200
        variables. A vector has the shape (samples, size). The posterior's are drawn from weighted
        ones, so some may repeat. ``to_dict`` leaves them out.
    """

    names: tuple[str, ...]
    mean: Mapping[str, float]
    std: Mapping[str, float]
    mean_error: Mapping[str, float]
    prior_mean: Mapping[str, float]
    prior_std: Mapping[str, float]
    correlation: FloatArray
    effective_size: float
    _x: FloatArray  # a row for each variable
    _prior_x: FloatArray
    _constants: Mapping[str, float]
    _vectors: Mapping[str, tuple[str, ...]]

    @property
    def samples(self) -> dict[str, FloatArray]:
        return self._named(self._x)

    @property
    def prior_samples(self) -> dict[str, FloatArray]:
        return self._named(self._prior_x)

    def _named(self, x: FloatArray) -> dict[str, FloatArray]:
        named = dict(zip(self.names, x, strict=True))
        for name, elements in self._vectors.items():
            if not named.keys().isdisjoint(elements):
                parts = (named.pop(e) if e in named else self._constants[e] for e in elements)
                named[name] = np.column_stack(np.broadcast_arrays(*parts))
        return named

    def quantile(self, p: ArrayLike) -> dict[str, Any]:
        """Return each variable's posterior quantile, from the samples."""
        levels = array("p", p, ndim=None, above=0, below=1)
        rows = zip(self.names, self._x, strict=True)
        return {name: plain(np.quantile(x, levels, method="inverted_cdf")) for name, x in rows}

    def _columns(self) -> Columns:
        names = "prior_mean", "prior_std", "mean", "std", "mean_error"
        return by_name("variable", attributes(self, *names))

    def _title(self) -> str:
        return "Variables given the evidence"

    def _rows(self) -> list[tuple[str, Any]]:
        return [("effective samples", round(self.effective_size))]

    def _tables(self) -> list[Table]:
        columns = self.prior_mean, self.prior_std, self.mean, self.std
        rows = [(name, *(column[name] for column in columns)) for name in self.names]
        return [Table(rows, ("variable", "prior mean", "prior std", "mean", "std"))]


def updated_variables(
    problem: Problem, u: FloatArray, log_weights: FloatArray, stream: Stream, kinship: float = 1.0
) -> UpdatedVariables:
    """Summarise weighted points, of which ``kinship`` are worth one independent one."""
    weights = np.exp(log_weights - log_weights.max())
    x = np.ascontiguousarray(problem.space.to_physical(u).T)
    # Remote draws weigh nothing, but a variable may be infinite or undefined there.
    if not (finite := np.isfinite(x).all(axis=0)).all():
        problem.space.check(x[:, ~finite & (weights > 1e-4)].T)
        x, weights = x[:, finite], weights[finite]
    weights /= weights.sum()
    mean = x @ weights
    offsets = x - mean[:, None]
    weighted = offsets * weights
    covariance = weighted @ offsets.T
    std = np.sqrt(covariance.diagonal())
    correlation = np.nan_to_num(covariance / np.outer(std, std)).clip(-1, 1)
    np.fill_diagonal(correlation, 1.0)
    size = min(_SAMPLES, _MOST_VALUES // problem.dimension)
    chosen = systematic(weights, size, stream.uniform(1))[stream.uniform(size, 1).argsort()]
    prior = problem.space.to_physical(stream.normal((size, problem.dimension), 2)).T
    prior_moments = [
        (d.mean, d.std) if name not in problem.space.links else (np.nanmean(row), np.nanstd(row))
        for name, d, row in zip(problem.names, problem.marginals, prior, strict=True)
    ]

    def named(values: Any) -> dict[str, float]:
        return dict(zip(map(str, problem.names), map(float, values), strict=True))

    return UpdatedVariables(
        names=tuple(map(str, problem.names)),
        mean=named(mean),
        std=named(std),
        mean_error=named(np.sqrt(kinship * np.einsum("ij,ij->i", weighted, weighted))),
        prior_mean=named(moments[0] for moments in prior_moments),
        prior_std=named(moments[1] for moments in prior_moments),
        correlation=correlation,
        effective_size=float(1 / (weights @ weights) / kinship),
        _x=x.take(chosen, axis=1),
        _prior_x=np.ascontiguousarray(prior),
        _constants={str(name): value for name, value in problem.constants.items()},
        _vectors={n: tuple(map(str, e)) for n, e in vectors_in(problem.variables).items()},
    )
