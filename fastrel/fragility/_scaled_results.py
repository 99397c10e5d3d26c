"""What incremental dynamic analysis and stripe analysis return."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from fastrel._checks import FloatArray, choice, count, number
from fastrel._columns import Columns, distinct, grid
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.fragility._capacities import fit_capacities
from fastrel.fragility._class_stripes import ClassStripes
from fastrel.fragility._curve import Fragility
from fastrel.fragility._measures import axis_label
from fastrel.fragility._stripes import fit_counts, fit_demands, outcomes_of

_UNITS = {
    **dict.fromkeys(("drift", "displacement", "residual_drift"), "m"),
    **{"floor_acceleration": "m/s2", "hysteretic_energy": "J", "hinge_rotation": "rad"},
}
# A margin of 0.6, far too low for any code, looks like this if the earthquake is given in g.
_WIDE_MARGIN, _HIGHEST_MCE_IN_G = 6.0, 4.0
_SHIFTS = np.linspace(-4, 4, 321)  # of a structure's log median, in total dispersions
_MOST_SHARE, _ROUNDS = 0.99, 20  # of the fixed point that splits a stripe fit's variance


class _Scaled(Result):
    """Peak demands under records scaled to several intensities."""

    demand: str
    measure: str | None
    units: str | None
    periods: tuple[float, ...] = ()
    n_analyses: int
    n_unconverged: int = 0
    states: tuple[str, ...]
    limits: FloatArray
    storey_limits: FloatArray | None = None
    structures: str = "single"
    draws: Mapping[str, FloatArray] = dataclasses.field(default_factory=dict)
    seed: int | None = None
    intensities: FloatArray
    demands: FloatArray
    _single: bool
    _measures: tuple[tuple[str, tuple[float, ...]], ...] = ()  # if each structure has its own

    @recorded
    def fit(self, state: str | None = None) -> Any:
        """Return the lognormal `FragilityCurve`, or `DamageStates` for several limits.

        Name a ``state`` to fit it alone, with a dispersion of its own. Several structures give one
        curve, that of their class, whose dispersion includes their differences.
        """
        if self._measures:
            raise InputError(
                "each structure was scaled by Sa at its own period, so they share no curve; use "
                "fit_each(), or give the analysis one period="
            )
        curves = self._fit(self._chosen(state), self._single or state is not None)
        return announce(curves.labelled(measure=self.measure, units=self.units))

    def fit_each(self, state: str | None = None) -> list[Any]:
        """Return `fit` for each structure, as for a portfolio."""
        return [self.structure(index).fit(state) for index in range(self._n_structures)]

    @recorded
    def structure(self, index: int) -> Self:
        """Return the part of the result that belongs to one structure of several."""
        index = count("index", index, at_least=0, at_most=self._n_structures - 1)
        if self.structures == "single":
            return self
        name, periods = self._measures[index] if self._measures else (self.measure, self.periods)
        common = {"structures": "single", "draws": {}, "_measures": (), "periods": periods}
        parts: dict[str, Any] = self._of_structure(index) | common
        return dataclasses.replace(self, measure=name, demands=self.demands[index], **parts)

    def collapse_margin_ratio(self, mce: float) -> float:
        """Return the fitted median collapse intensity over that of the maximum considered
        earthquake, ``mce``, in ``units`` of ``measure``. It has no factor for spectral shape."""
        if np.isfinite(self.limits[-1]):
            raise InputError('a collapse margin needs "collapse" among the limits')
        margin = float(self.fit(self.states[-1]).median / number("mce", mce, above=0))
        if self.units == "m/s2" and margin > _WIDE_MARGIN and mce < _HIGHEST_MCE_IN_G:
            fact = f"mce={mce:g} is taken in m/s2, which gives a collapse margin of {margin:.3g}"
            announce(Result(warnings=(Doubt("unit_slip", fact, 'if it is in g, use units="g"'),)))
        return margin

    @property
    def dispersion_parts(self) -> Mapping[str, Mapping[str, float]]:
        """For each state of several structures: the ``total`` dispersion, its ``record_to_record``
        and ``modelling`` parts, whose squares add up, and ``modelling_share`` of the variance.

        The values are NaN where the analyses do not fix them, as when records were censored.
        """
        if self.structures == "single" or self._measures:
            return {}
        parts = {}
        for index, state in enumerate(self.states):
            total, share = self._split(index)
            parts[state] = {
                "total": total,
                "record_to_record": total * math.sqrt(1 - share),
                "modelling": total * math.sqrt(share),
                "modelling_share": share,
            }
        return parts

    @property
    def _n_structures(self) -> int:
        return 1 if self.structures == "single" else len(self.demands)

    def _chosen(self, state: str | None) -> slice:
        if state is None:
            return slice(None)
        index = self.states.index(choice("state", state, self.states))
        return slice(index, index + 1)

    def _fit(self, chosen: slice, single: bool) -> Fragility:
        raise NotImplementedError

    def _of_structure(self, index: int) -> dict[str, Any]:
        raise NotImplementedError

    def _split(self, state: int) -> tuple[float, float]:
        """Return a state's total dispersion, and the share of its square between structures."""
        raise NotImplementedError

    def _demand_label(self) -> str:
        if self.storey_limits is None:
            return demand_label(self.demand)
        return f"damage index of {self.demand.replace('_', ' ')}"

    def _public_fields(self) -> dict[str, Any]:
        fields, parts = super()._public_fields(), self.dispersion_parts
        return fields | {"dispersion_parts": parts} if parts else fields

    def _rows(self) -> list[tuple[str, Any]]:
        rows: list[tuple[str, Any]] = [
            ("intensity", axis_label(self.measure, self.units)),
            ("demand", self._demand_label()),
            ("analyses", self.n_analyses),
        ]
        if self.structures != "single":
            rows.append((f"structures ({self.structures})", self._n_structures))
        return rows + [("not converged", self.n_unconverged)] * bool(self.n_unconverged)

    def _tables(self) -> list[Table]:
        rows = [
            (
                state,
                *(round(parts[k], 3) for k in list(parts)[:3]),
                f"{parts['modelling_share']:.0%}",
            )
            for state, parts in self.dispersion_parts.items()
            if not math.isnan(parts["total"])
        ]
        header = "state", "dispersion", "record to record", "modelling", "its share of variance"
        return [Table(rows, header)] if rows else []

    def _structure_axis(self) -> dict[str, Any]:
        return {} if self.structures == "single" else {"structure": range(self._n_structures)}


class IdaResult(_Scaled):
    """IDA curves, and where each first reaches each limit. ``fit()`` gives the fragility.

    Attributes
    ----------
    intensities : ndarray
        The levels at which every record was run, in ``units`` of ``measure``.
    demands : ndarray
        Peak ``demand`` by (record, level); infinite after a collapse.
    capacities : ndarray
        The first intensity at the limit by (record, state), without the last axis for one plain
        limit. It is infinite for a record that had not reached the limit at ``censored_at``,
        and zero for a drawn structure that falls under gravity alone.
    records, states : tuple of str
        Names.
    limits : ndarray
        For each state; infinite for collapse. With ``storey_limits``, by (state, storey), limits
        and demands are a damage index that is 1 at the first state, 2 at the second, and so on.
    structures : str
        "single", "batch" or "random". The last two put an axis of structures first in the arrays.
    draws : mapping
        Each random parameter's value in each structure that was drawn.
    n_unconverged : int
        Analyses that found no solution. Their demands are NaN, and no fit counts them.
    """

    records: tuple[str, ...]
    capacities: FloatArray
    censored_at: Any
    _curves: tuple[FloatArray, FloatArray]  # every analysis, from the origin: levels and demands

    def _by_state(self) -> FloatArray:
        return self.capacities.reshape(-1, len(self.states)).T

    def _positive(self) -> FloatArray:
        """Zero has no logarithm, so a draw that gravity felled counts as the weakest that stood."""
        values = self._by_state()
        if not values.any():
            raise InputError("the structure falls under gravity alone, so it has no fragility")
        least = values.min(axis=1, where=values > 0, initial=np.inf, keepdims=True)
        return np.maximum(values, np.minimum(least, np.max(self.censored_at)))

    def _fit(self, chosen: slice, single: bool) -> Fragility:
        # A crossing exactly at the last level is still a crossing.
        stops = np.nextafter(np.ravel(self.censored_at), np.inf).squeeze()
        values, names = self._positive()[chosen], self.states[chosen]
        return fit_capacities(values, stops, names, single, n_structures=self._n_structures)

    def _of_structure(self, index: int) -> dict[str, Any]:
        own, end = (
            slice(index * len(self.records), (index + 1) * len(self.records)),
            self.censored_at,
        )
        return {
            "capacities": self.capacities[index],
            "censored_at": end[index] if np.ndim(end) else end,
            "_curves": tuple(values[own] for values in self._curves),
        }

    def _split(self, state: int) -> tuple[float, float]:
        if not self.capacities.any():
            return math.nan, math.nan
        logs = np.log(self._positive()[state]).reshape(self._n_structures, -1)
        if not np.isfinite(logs).all() or not logs.var():
            return math.nan, math.nan
        return float(logs.std()), min(float(logs.mean(axis=1).var() / logs.var()), 1.0)

    def _title(self) -> str:
        return f"Incremental dynamic analysis of {len(self.records):,} record(s)"

    def _tables(self) -> list[Table]:
        rows = []
        for state, limit, own in zip(self.states, self.limits, self._by_state(), strict=True):
            levels = np.quantile(own, [0.16, 0.5, 0.84], method="inverted_cdf")
            shown = [level if np.isfinite(level) else "beyond" for level in levels]
            words = limit if np.isfinite(limit) else "collapse"
            rows.append((state, words, int(np.isfinite(own).sum()), *shown))
        header = "state", "limit", "reached by", "16% at", "50% at", "84% at"
        return [Table(rows, header), *super()._tables()]

    def _columns(self) -> Columns:
        axes = self._structure_axis() | {"record": distinct(self.records), "state": self.states}
        last = np.reshape(self.censored_at, (-1, 1, 1) if np.ndim(self.censored_at) else ())
        values = {"limit": self.limits, "capacity": self.capacities, "censored_at": last}
        return grid(axes, values)


class StripeResult(_Scaled):
    """Peak demands and failures at each stripe. ``fit()`` gives the fragility.

    Attributes
    ----------
    intensities, n : ndarray
        Each stripe's level, in ``units`` of ``measure``, and its number of converged analyses.
    demands : ndarray
        Peak ``demand`` by (record, stripe); infinite after a collapse, and NaN where a stripe has
        fewer records or an analysis did not converge.
    failures : ndarray
        Analyses at or past the limit by (stripe, state), without the last axis for one limit.
    limits, structures, draws, n_unconverged
        As in `IdaResult`.
    """

    n: Any
    failures: Any
    _same_records: bool

    def _counts(self) -> tuple[Any, Any]:
        """Return analyses by (structure, stripe), and failures by (structure, stripe, state)."""
        shape = self._n_structures, len(self.intensities)
        return self.n.reshape(shape), self.failures.reshape(*shape, -1)

    def _fit(self, chosen: slice, single: bool) -> Fragility:
        if self.structures != "single":
            x, outcomes = np.log(self.intensities), outcomes_of(self.demands, self.limits[chosen])
            return ClassStripes(x, outcomes, self.states[chosen], self._same_records).fit(single)
        if self._same_records:
            return fit_demands(
                self.intensities, self.demands, self.limits[chosen], self.states[chosen], single
            )
        n, failures = (counts.sum(axis=0) for counts in self._counts())
        reached = failures.T.astype(np.float64)
        return fit_counts(self.intensities, n, reached[chosen], self.states[chosen], single)

    def _of_structure(self, index: int) -> dict[str, Any]:
        return {"n": self.n[index], "failures": self.failures[index]}

    def _split(self, state: int) -> tuple[float, float]:
        """Each structure gets the median at which it would fail as often as it did."""
        try:
            curve: Any = self._fit(slice(state, state + 1), True)
        except InputError:
            return math.nan, math.nan
        n, failures = self._counts()
        x, share = np.log(self.intensities / curve.median) / curve.dispersion, 0.0
        for _ in range(_ROUNDS):
            expected = ndtr((x[:, None] + _SHIFTS) / math.sqrt(1 - share))
            pairs = zip(failures[..., state].sum(axis=1), n @ expected, strict=True)
            share = min(
                float(np.var([np.interp(k, own, _SHIFTS) for k, own in pairs])), _MOST_SHARE
            )
        return curve.dispersion, share

    def _title(self) -> str:
        return "Stripe analysis"

    def _tables(self) -> list[Table]:
        n, failures = (counts.sum(axis=0) for counts in self._counts())
        rows = list(zip(self.intensities, n, *failures.T, strict=True))
        counted = "records" if self.structures == "single" else "analyses"
        return [Table(rows, ("intensity", counted, *self.states)), *super()._tables()]

    def _columns(self) -> Columns:
        n, failures = self._counts()
        axes = self._structure_axis() | {"intensity": self.intensities, "state": self.states}
        n = n[..., None] if self._structure_axis() else n[0, :, None]
        return grid(axes, {"limit": self.limits, "n": n, "failures": failures})


def demand_label(demand: str) -> str:
    """Return the demand's name with its unit."""
    return demand.replace("_", " ") + (f" ({_UNITS[demand]})" if demand in _UNITS else "")
