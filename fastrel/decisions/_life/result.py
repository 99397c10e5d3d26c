"""The result of a lifetime analysis."""

from typing import Any

import numpy as np

from fastrel._checks import FloatArray, choice, number
from fastrel._columns import Columns, attributes
from fastrel._estimation.estimate import lognormal_interval
from fastrel._estimation.results import SampledResult
from fastrel._tables import Table
from fastrel.decisions._life.calendar import Indices
from fastrel.probability._internal import ndtri

CURVES = ("cumulative", "annual", "hazard")
_MOST_ROWS = 12
_ROUND_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


class LifetimeResult(SampledResult):
    """The probability of failure in each year of a life. ``pf`` is that over all of ``years``.

    Attributes
    ----------
    years : array of int
        The years not yet survived, from ``survived + 1``. Year 1 runs from t = 0 to t = 1. Every
        other array has a value for each, given the evidence and the years survived.
    cumulative_pf : array
        The probability of failure by the end of the year.
    annual_pf : array
        The probability that the first failure falls in the year.
    hazard : array
        The probability of failure in the year, for a structure that stands at its start.
    cumulative_cov, annual_cov, hazard_cov : array
        Their standard errors divided by themselves; infinite where the estimate is 0.
    cumulative_beta, annual_beta, hazard_beta : array
        Their reliability indices.
    survived : int
    survival_probability : float
        The chance of having survived those years, given any evidence.
    inspections : tuple of float
        The years of the evidence that has one.
    target_beta, target_on, crossing_year
        The target, the curve it is on, and the first year below it; see ``first_year_below``.
    integrated : tuple of str
        The loads that were integrated. The others were sampled.
    n_samples : int
        The lives that the estimate comes from.
    path, reason : str
        How g was evaluated, and why.
    """

    years: Indices
    cumulative_pf: FloatArray
    annual_pf: FloatArray
    hazard: FloatArray
    cumulative_cov: FloatArray
    annual_cov: FloatArray
    hazard_cov: FloatArray
    cumulative_beta: FloatArray
    annual_beta: FloatArray
    hazard_beta: FloatArray
    survived: int
    survival_probability: float
    inspections: tuple[float, ...]
    target_beta: float | None
    target_on: str
    crossing_year: int | None
    integrated: tuple[str, ...]
    n_samples: int
    path: str
    reason: str

    def _curve(self, on: str) -> tuple[FloatArray, FloatArray]:
        name = choice("curve", on, CURVES)
        return getattr(self, name if name == "hazard" else f"{name}_pf"), getattr(
            self, f"{name}_cov"
        )

    def intervals(self, on: str = "cumulative") -> tuple[FloatArray, FloatArray]:
        """Return the lower and upper ends of each year's 95% interval.

        ``on`` is "cumulative", "annual" or "hazard". Where no failure was seen, the upper end is
        that of the next cumulative probability that is not 0.
        """
        low, high = np.transpose(list(map(lognormal_interval, *self._curve(on))))
        ends = map(lognormal_interval, self.cumulative_pf, self.cumulative_cov)
        bounds = np.minimum([end for _, end in ends], self.interval[1])
        bounds = np.minimum.accumulate(bounds[::-1])[::-1]
        if on == "hazard":
            bounds = np.minimum(bounds / np.maximum(1 - bounds, 1e-300), 1.0)
        return low, np.where(low > 0, high, bounds)

    def first_year_below(self, beta: float, on: str = "cumulative") -> int | None:
        """Return the first year whose index is below ``beta``; None if there is none.

        ``on`` is "cumulative" for a target over the whole time, such as EN 1990's 3.8 in 50 years,
        and "hazard" or "annual" for a yearly one, such as its 4.7.
        """
        return first_below(self.years, self._curve(on)[0], number("beta", beta))

    def _columns(self) -> Columns:
        names = "cumulative_pf", "annual_pf", "hazard"
        rest = (f"{curve}_{kind}" for kind in ("cov", "beta") for curve in CURVES)
        return {"year": self.years} | attributes(self, *names, *rest)

    def _title(self) -> str:
        given = f", having survived {self.survived}" if self.survived else ""
        return f"Probability of failure in years {self.years[0]} to {self.years[-1]}{given}"

    def _rows(self) -> list[tuple[str, Any]]:
        rows = super()._rows()
        if self.target_beta is not None:
            label = f"{self.target_on} beta below {self.target_beta:g}"
            year = self.crossing_year
            rows.insert(2, (label, "in no year" if year is None else f"first in year {year}"))
        return rows

    def _tables(self) -> list[Table]:
        step = next(step for step in _ROUND_STEPS if len(self.years) <= step * _MOST_ROWS)
        marked = [self.years[0], self.years[-1], self.crossing_year or 0]
        shown = np.flatnonzero((self.years % step == 0) | np.isin(self.years, marked))
        rows = [
            (
                str(self.years[k]),
                self.cumulative_pf[k],
                _percent(self.cumulative_cov[k]),
                self.cumulative_beta[k],
                self.annual_pf[k],
                self.hazard[k],
                _percent(self.hazard_cov[k]),
                self.hazard_beta[k],
            )
            for k in shown
        ]
        header = "year", "cumulative pf", "cov", "beta", "annual pf", "hazard", "cov", "beta"
        return [Table(rows, header)]


def first_below(years: Indices, probabilities: FloatArray, beta: float) -> int | None:
    below = np.flatnonzero(-ndtri(probabilities) < beta)
    return int(years[below[0]]) if len(below) else None


def _percent(cov: float) -> str:
    return f"{cov:.1%}" if np.isfinite(cov) else "-"
