"""What FORM reports."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, choice, number
from fastrel._columns import Columns, attributes, by_name
from fastrel._errors import InputError
from fastrel._estimation.results import ProbabilityResult
from fastrel._results import FrozenMapping
from fastrel._tables import Table
from fastrel.limit_state._internal import Space
from fastrel.reliability._first_order.sensitivity import correlation_sensitivities, sensitivities

_DERIVED = ("importance", "partial_factors", "mean_sensitivity", "std_sensitivity", "design_points")
_FEW_VARIABLES = 30  # among more, the pairs are too many to list unasked


class FormResult(ProbabilityResult):
    """A first-order probability of failure, and the design point behind it.

    Attributes
    ----------
    design_point : mapping
        The most likely point on the surface g = 0, in physical units.
    alpha : mapping
        The unit vector with ``u* = -alpha beta``: positive for resistances. Under correlation it
        belongs to the independent axes, so it depends on the order of the variables.
    standard_points, alphas : ndarray, shape (points, variables)
        Every design point that was found, nearest first, and its alpha.
    betas : ndarray
        Their signed distances from the origin.
    curvature_factor : float
        Roughly what the surface's bending at the nearest point does to the probability beyond
        it; NaN if that was not measured.
    smooth : bool
        False if the nearest point is on a corner or a jump.
    search : str
        How hard other points were looked for: "thorough", "screened" or "local".
    iterations : int
        Steps of all the local searches together.
    noise : float
        How far noise or rounding in g moves the surface, in standard deviations; 0 if the search
        met none.
    path, reason : str
        How g was evaluated ("traced", "array", "pointwise", "batch" or "mixed"), and why.
    """

    design_point: Mapping[str, float]
    alpha: Mapping[str, float]
    standard_points: FloatArray
    betas: FloatArray
    alphas: FloatArray
    curvature_factor: float
    smooth: bool
    search: str
    iterations: int
    path: str
    reason: str
    noise: float = 0.0
    _space: Space
    _step: float  # of the differences; 0 for exact gradients
    _lasting_doubts: tuple[str, ...]  # those that a correction for curvature does not remove

    def _named(self, values: Any) -> Mapping[str, float]:
        return FrozenMapping(dict(zip(self._space.names, map(float, values), strict=True)))

    @functools.cached_property
    def gamma(self) -> Mapping[str, float]:
        """Alpha carried to the variables themselves: ``L^-T alpha``, normalised.

        It equals alpha without correlation, and does not depend on the order of correlated
        variables (Der Kiureghian 2005). Under a copula, L is the slope of its transform.
        """
        vector = self._space.importance(self.standard_points[0], self.alphas[0])
        return self._named(vector / np.linalg.norm(vector))

    @functools.cached_property
    def importance(self) -> Mapping[str, float]:
        """Each variable's share, ``gamma**2``; the shares add up to 1."""
        return self._named(value * value for value in self.gamma.values())

    @functools.cached_property
    def design_points(self) -> tuple[Mapping[str, float], ...]:
        """Every design point in physical units, nearest first."""
        others = self._space.to_physical(self.standard_points[1:])
        return self.design_point, *map(self._named, others)

    @functools.cached_property
    def partial_factors(self) -> Mapping[str, float]:
        """The partial factors on the means; see `partial_factors_on`."""
        return self.partial_factors_on({})

    def partial_factors_on(self, characteristic: Mapping[str, float]) -> Mapping[str, float]:
        """Return the partial factors on these characteristic values, and on the other means.

        As in EN 1990, a resistance has ``x_k / x*`` and a load ``x* / x_k``. The factor is NaN
        where ``x_k`` is 0 or ``x*`` has the other sign.
        """
        if not isinstance(characteristic, Mapping):
            raise InputError("characteristic values must be a mapping from names to numbers")
        reference = dict(zip(self._space.names, self._space.means, strict=True))
        for name, value in characteristic.items():
            reference[choice("variable", name, reference)] = number(f"characteristic {name}", value)
        factors = []
        for name, value in reference.items():
            ratio = self.design_point[name] / value if value else math.nan
            resists = self.gamma[name] * value > 0  # by its size: a load may be given as negative
            factors.append(math.nan if not ratio > 0 else 1 / ratio if resists else ratio)
        return self._named(factors)

    @functools.cached_property
    def mean_sensitivity(self) -> Mapping[str, float]:
        """d beta / d mean of each variable, at a fixed standard deviation."""
        return self._sensitivity("mean")

    @functools.cached_property
    def std_sensitivity(self) -> Mapping[str, float]:
        """d beta / d std of each variable, at a fixed mean."""
        return self._sensitivity("std")

    def _sensitivity(self, moment: str) -> Mapping[str, float]:
        u, alpha = self.standard_points[0], self.alphas[0]
        return FrozenMapping(sensitivities(self._space, u, alpha, moment))

    @functools.cached_property
    def correlation_sensitivity(self) -> Mapping[tuple[str, ...], float]:
        """d beta / d correlation, by the tuple of the variables' names in their order.

        Each Pearson correlation is there, and among up to 30 variables those that are 0 too. A
        copula's is with respect to the measure that it was given, such as ``kendall_tau``.
        """
        return FrozenMapping(self._on_correlations(len(self._space.names) > _FEW_VARIABLES))

    def _on_correlations(self, stated_only: bool) -> Mapping[Any, float]:
        u, alpha = self.standard_points[0], self.alphas[0]
        return correlation_sensitivities(self._space, u, alpha, stated_only=stated_only)

    def _shown_correlations(self) -> dict[str, float]:
        space = self._space
        if len(space.names) > _FEW_VARIABLES or not (space.copulas or space.cholesky is not None):
            return {}
        return {", ".join(names): slope for names, slope in self._on_correlations(True).items()}

    def _public_fields(self) -> dict[str, Any]:
        fields = super()._public_fields()
        warnings = fields.pop("warnings")
        fields |= {name: getattr(self, name) for name in _DERIVED}
        if correlations := self._shown_correlations():
            fields["correlation_sensitivity"] = correlations
        return fields | {"warnings": warnings}

    def _title(self) -> str:
        return "Probability of failure (FORM)"

    def _rows(self) -> list[tuple[str, Any]]:
        path = self.path if self.path == "traced" else f"{self.path}: {self.reason}"
        others = [("other betas", self.betas[1:])] if len(self.betas) > 1 else []
        noise = [("noise in beta", f"{self.noise:.1g}")] if self.noise else []
        return [*super()._rows(), *others, *noise, ("search", self.search), ("limit state", path)]

    def _tables(self) -> list[Table]:
        columns = {
            "design point": self.design_point,
            "alpha": self.alpha,
            "importance": self.importance,
            "partial factor on mean": self.partial_factors,
            "dbeta/dmean": self.mean_sensitivity,
            "dbeta/dstd": self.std_sensitivity,
        }
        rows = [
            [name, *(None if math.isnan(c[name]) else c[name] + 0.0 for c in columns.values())]
            for name in self._space.names
        ]
        correlations = list(self._shown_correlations().items())
        return [
            Table(rows, ["variable", *columns]),
            Table(correlations, ["dependence of", "dbeta/dcorrelation"]),
        ]

    def _columns(self) -> Columns:
        values = {
            "design_point": self.design_point,
            "alpha": self.alpha,
            "importance": self.importance,
            "partial_factor": self.partial_factors,
            "mean_sensitivity": self.mean_sensitivity,
            "std_sensitivity": self.std_sensitivity,
        }
        return by_name("variable", values) | attributes(self, "beta", "pf")
