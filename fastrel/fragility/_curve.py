"""Fragility curves: one for a limit, or a set for ordered damage states."""

import dataclasses
import itertools
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fastrel._checks import FloatArray, array, number, suggest
from fastrel._columns import Columns, attributes, ends, stacked
from fastrel._errors import InputError, warn
from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._results import Result, announce, plain
from fastrel._tables import Table, format_cell
from fastrel.fragility import _lognormal
from fastrel.fragility._intervals import Bootstrap, Evidence, Profile, Quantity, Uncertainty
from fastrel.fragility._measures import (
    axis_label,
    canonical_measure,
    conversion,
    same_units,
    si_units,
)
from fastrel.fragility._named_states import by_label, named_limits, state_names
from fastrel.fragility._overlap import SAME_DISPERSION, crossing_doubts, crossings

_WIDEST_GIVEN = 5  # dispersion; a larger one was typed in percent


class _Fit(Result):
    """What a curve and a set of curves share."""

    def _source(self) -> "FragilityCurve":
        raise NotImplementedError

    def _mapped(self, change: Any, warnings: tuple[str, ...]) -> Self:
        raise NotImplementedError

    @recorded
    def bootstrap(self, n: int = 1000, *, level: float = 0.95, rng: RngLike = None) -> Self:
        """Return the fit with bias-corrected percentile intervals from ``n`` refits.

        Counts at stripes are drawn again from the fitted curves. Everything else resamples
        whole records, which keeps the dependence between one record's stripes or states.
        """
        return self._announced(Bootstrap(self._data(), n, level, rng))

    @recorded
    def profile(self, *, level: float = 0.95) -> Self:
        """Return the fit with likelihood-ratio intervals, which need independent observations."""
        return self._announced(Profile(self._data(), level))

    @recorded
    def labelled(self, *, measure: str | None = None, units: str | None = None) -> Self:
        """Return the fit with its intensity named, as figures, exports and risk need it.

        ``measure`` is "PGA", "PGV", "SA(0.6)", "AvgSA" or any other name, and ``units`` is the
        unit that the fitted intensities were in. Nothing is converted.
        """
        known = self._source()
        measure = known.measure if measure is None else canonical_measure(measure)
        if known.measure and known.measure != measure and si_units(known.measure):
            raise InputError(f"the curve is in {known.measure}, not {measure}")
        if units is not None and known.units is not None and not same_units(units, known.units):
            raise InputError(f"the curve's intensities are in {known.units}, not {units}")
        labels = {"measure": measure, "units": known.units or units}
        return self._mapped(lambda curve: dataclasses.replace(curve, **labels), self.warnings)

    @recorded
    def widened(self, dispersion: float) -> Self:
        """Return the fit with a further ``dispersion``, such as that of modelling uncertainty.

        The capacity is multiplied by an independent lognormal factor of median 1, so a lognormal
        curve keeps its median and has the root of the sum of the squared dispersions. The measure,
        unit, names and intervals carry over; the added dispersion is taken as exact.

        Examples
        --------
        >>> from fastrel import fragility as fg
        >>> curve = fg.FragilityCurve(median=1.2, dispersion=0.3, measure="PGA", units="g")
        >>> wider = curve.widened(0.4)
        >>> round(wider.dispersion, 6), wider.units
        (0.5, 'g')
        """
        extra = _given_dispersion(dispersion, least=0)
        return self._mapped(lambda curve: curve._wider(extra), self._lasting_warnings())

    def _lasting_warnings(self) -> tuple[str, ...]:
        """Return the warnings that hold whatever the dispersion."""
        return self.warnings

    def _data(self) -> Evidence:
        evidence = self._source()._evidence
        if evidence is None:
            raise InputError("a curve that was given, not fitted, has no data for intervals")
        return evidence

    def _announced(self, uncertainty: Uncertainty) -> Self:
        announce(Result(warnings=uncertainty.warnings))
        old = self._source()._uncertainty
        kept = tuple(text for text in self.warnings if old is None or text not in old.warnings)
        return self._mapped(lambda curve: curve._within(uncertainty), kept + uncertainty.warnings)


class FragilityCurve(_Fit):
    """The probability of reaching a limit, ``Phi(ln(im / median) / dispersion)``.

    Call it with intensities. The fits return one, and a published curve can be given directly.

    Attributes
    ----------
    median, dispersion : float
        The intensity at 50%, and the standard deviation of the log capacity.
    name, method : str
        The damage state, and how the curve was found: "stripes", "ida", "cloud" or "given".
    measure, units : str or None
        The intensity measure and its unit, where known.
    median_interval, dispersion_interval : tuple of float or None
        Set by `bootstrap` and `profile`, with ``interval_method``, ``level`` and ``seed``.

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> curve = fg.FragilityCurve(median=1.2, dispersion=0.4)
    >>> round(curve(0.8), 4)
    0.1554
    """

    median: float
    dispersion: float
    name: str = "failure"
    method: str = "given"
    measure: str | None = None
    units: str | None = None
    median_interval: tuple[float, float] | None = None
    dispersion_interval: tuple[float, float] | None = None
    interval_method: str | None = None
    level: float | None = None
    seed: int | None = None
    _routes: FloatArray | None = None
    _evidence: Evidence | None = None
    _state: int = 0
    _uncertainty: Uncertainty | None = None
    _widening: float = 0.0  # the dispersion added to the fitted one
    _basis: tuple[float, float] | None = None  # the median and dispersion that the data led to

    def __post_init__(self) -> None:
        state = self.__dict__
        state["median"] = number("median", self.median, above=0)
        state["dispersion"] = number("dispersion", self.dispersion, at_least=1e-12)
        if self._basis not in (None, (self.median, self.dispersion)):
            # dataclasses.replace has set other numbers, of which the data say nothing.
            kept = ("warnings", "median", "dispersion", "name", "measure", "units")
            state.update(
                {f.name: f.default for f in dataclasses.fields(self) if f.name not in kept}
            )
        if self.method == "given":
            _given_dispersion(self.dispersion)
        state["name"] = str(self.name)
        if self.units is not None and not isinstance(self.units, str):
            raise InputError(f"units must be text; got {reprlib.repr(self.units)}")
        if self.measure is not None:
            state["measure"] = measure = canonical_measure(self.measure)
            if self.units is not None and (si := si_units(measure)):
                conversion(self.units, si)
        super().__post_init__()

    @property
    def _parameters(self) -> FloatArray:
        if self._routes is not None:
            return self._routes
        return np.array([math.log(self.median), 1.0]) / self.dispersion

    @property
    def _method_words(self) -> str:
        return "IDA" if self.method == "ida" else self.method

    def __call__(self, intensity: ArrayLike) -> Any:
        """Return the probability of reaching the limit at each intensity."""
        values = array("intensity", intensity, ndim=None, at_least=0, allow_inf=True)
        with np.errstate(divide="ignore"):
            return plain(_lognormal.probability(self._parameters, np.log(values)))

    def intensity_at(self, probability: ArrayLike) -> Any:
        """Return the intensity at which the curve has this probability."""
        levels = array("probability", probability, ndim=None, above=0, below=1)
        return plain(np.exp(_lognormal.log_quantile(self._parameters, levels)))

    def band(self, intensity: ArrayLike) -> tuple[Any, Any]:
        """Return the lower and upper confidence limits of the probability, point by point."""
        if self._uncertainty is None:
            raise InputError("the curve has no intervals; call bootstrap() or profile() first")
        values = array("intensity", intensity, ndim=None, above=0)
        x, known = np.log(values).ravel(), self._uncertainty
        if self._routes is None and not self._widening:
            ends = ndtr(known.interval(self._state, lambda p: p[..., 1] * x - p[..., 0], len(x)))
        else:
            chance = self._of_refit(lambda p: _lognormal.probability(p, x))
            ends = known.curved_interval(self._state, chance)
        return plain(ends[0].reshape(values.shape)), plain(ends[1].reshape(values.shape))

    def _source(self) -> "FragilityCurve":
        return self

    def _mapped(self, change: Any, warnings: tuple[str, ...]) -> Self:
        return dataclasses.replace(change(self), warnings=warnings)

    def _of_refit(self, quantity: Quantity) -> Quantity:
        """Return a quantity of this curve as one of the fitted parameters, before any widening."""
        return lambda parameters: quantity(_lognormal.widened(parameters, self._widening))

    def _wider(self, extra: float) -> Self:
        widening = math.hypot(self._widening, extra)
        median, dispersion, routes = self.median, math.hypot(self.dispersion, extra), None
        if self._routes is not None and self._evidence is not None:
            routes = _lognormal.widened(self._evidence.parameters[self._state], widening)
            median = math.exp(_lognormal.log_quantile(routes, 0.5))
            dispersion = 1 / float(_lognormal.slope(routes))
        wider = dataclasses.replace(
            self,
            median=median,
            dispersion=dispersion,
            _routes=routes,
            _widening=widening,
            _basis=(median, dispersion),
        )
        return wider if self._uncertainty is None else wider._within(self._uncertainty)

    def _within(self, uncertainty: Uncertainty) -> Self:
        slopes = uncertainty.interval(self._state, self._of_refit(_lognormal.slope))
        high, low = slopes[:, 0].tolist()
        log_medians = np.array([-math.inf, math.inf])
        if uncertainty.bounded:
            log_medians = uncertainty.interval(
                self._state, self._of_refit(lambda p: _lognormal.log_quantile(p, 0.5))
            )[:, 0]
        with np.errstate(over="ignore"):
            medians = np.exp(log_medians).tolist()
        low, high = (1 / b if b > _lognormal.LEAST_SLOPE else math.inf for b in (low, high))
        return dataclasses.replace(
            self,
            median_interval=tuple(medians),
            dispersion_interval=(low, high),
            interval_method=uncertainty.method,
            level=uncertainty.level,
            seed=uncertainty.seed,
            _uncertainty=uncertainty,
        )

    def _title(self) -> str:
        return f"Fragility curve ({self._method_words})"

    def _context(self) -> list[tuple[str, Any]]:
        rows: list[tuple[str, Any]] = []
        if self.measure or self.units:
            rows.append(("intensity", axis_label(self.measure, self.units)))
        if self._widening:
            rows.append(("widened by", self._widening))
        if self.level is not None:
            seed = "" if self.seed is None else f", seed {self.seed}"
            rows.append(("intervals", f"{100 * self.level:g}% {self.interval_method}{seed}"))
        return rows

    def _estimates(self) -> tuple[str, str]:
        return (
            with_interval(self.median, self.median_interval),
            with_interval(self.dispersion, self.dispersion_interval),
        )

    def _rows(self) -> list[tuple[str, Any]]:
        estimates = zip(("median", "dispersion"), self._estimates(), strict=True)
        return [("state", self.name), *estimates, *self._context()]

    def _columns(self) -> Columns:
        own = {"state": self.name} | attributes(self, "median", "dispersion")
        own |= ends("median", self.median_interval) | ends("dispersion", self.dispersion_interval)
        return own | {
            "measure": self.measure or "",
            "units": self.units or "",
            "method": self.method,
        }


class DamageStates(_Fit):
    """Fragility curves of ordered damage states.

    Index it by name or position for a `FragilityCurve`. Call it for every state's probability.

    Attributes
    ----------
    curves : tuple of FragilityCurve
        From the lightest state to the heaviest. ``names`` and ``medians`` list them.
    dispersion, dispersions : float, ndarray
        The dispersion that fitted states share, and each state's own.
    crossings : mapping
        For published curves with different dispersions: the intensity at which each pair of
        states, such as ``("slight", "moderate")``, changes order.

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> states = fg.damage_states({"slight": 0.3, "complete": 1.2}, dispersion=0.5)
    >>> states.state_probabilities(0.6).round(3).tolist()
    [0.083, 0.834, 0.083]
    """

    curves: tuple[FragilityCurve, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.curves or not all(isinstance(c, FragilityCurve) for c in self.curves):
            raise InputError("curves must be one or more FragilityCurve objects")
        state_names(self.names, len(self))
        if len({(curve.measure, curve.units) for curve in self}) > 1:
            raise InputError("the curves must have one intensity measure and unit")
        if (np.diff(self.medians) < -1e-9 * self.medians[1:]).any():
            raise InputError("the medians must rise from the lightest state to the heaviest")
        for doubt in self._crossing_doubts():
            if doubt not in self.warnings:
                self.__dict__["warnings"] += (doubt,)
                warn(doubt)

    @property
    def _may_cross(self) -> bool:
        """Whether lognormal curves differ in dispersion. A cloud's with collapses never cross."""
        own = [curve.dispersion for curve in self if curve._routes is None]
        return bool(own) and max(own) > min(own) * (1 + SAME_DISPERSION)

    def _crossing_doubts(self) -> Sequence[str]:
        return (
            crossing_doubts(self.names, self.medians, self.dispersions) if self._may_cross else ()
        )

    def _lasting_warnings(self) -> tuple[str, ...]:
        outdated = self._crossing_doubts()
        return tuple(text for text in self.warnings if text not in outdated)

    @property
    def crossings(self) -> dict[tuple[str, str], float]:
        found = crossings(self.medians, self.dispersions) if self._may_cross else {}
        return {(self.names[i], self.names[j]): place for (i, j), place in found.items()}

    @property
    def dispersions(self) -> FloatArray:
        return np.array([curve.dispersion for curve in self])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(curve.name for curve in self)

    @property
    def medians(self) -> FloatArray:
        return np.array([curve.median for curve in self])

    @property
    def dispersion(self) -> float:
        """The shared dispersion; for a cloud with collapses, the mean of the states' own."""
        if self._may_cross:
            raise InputError("these states have no shared dispersion; see dispersions")
        own = [curve.dispersion for curve in self]
        return own[0] if len(set(own)) == 1 else float(np.mean(own))

    def __len__(self) -> int:
        return len(self.curves)

    def __iter__(self) -> Iterator[FragilityCurve]:
        return iter(self.curves)

    def __getitem__(self, state: int | str) -> FragilityCurve:
        if not isinstance(state, str):
            return self.curves[state]
        if state not in self.names:
            raise InputError(f"unknown damage state {state!r}; {suggest(state, self.names)}")
        return self.curves[self.names.index(state)]

    def __call__(self, intensity: ArrayLike) -> FloatArray:
        """Return the probability of reaching each state, along a new last axis."""
        return np.stack([curve(intensity) for curve in self], axis=-1)

    def state_probabilities(self, intensity: ArrayLike) -> FloatArray:
        """Return the probability of ending in each state, no damage first; they sum to one.

        Where curves have crossed, the lighter state is reached as often as the heavier one.
        """
        reached = np.maximum.accumulate(self(intensity)[..., ::-1], axis=-1)[..., ::-1]
        return exclusive(reached)

    def _source(self) -> FragilityCurve:
        return self.curves[0]

    def _data(self) -> Evidence:
        if any(curve._evidence is not self.curves[0]._evidence for curve in self):
            raise InputError("these curves were not fitted together; find each one's intervals")
        return super()._data()

    def _mapped(self, change: Any, warnings: tuple[str, ...]) -> Self:
        return type(self)(
            curves=tuple(c._mapped(change, warnings) for c in self), warnings=warnings
        )

    def _title(self) -> str:
        return f"Fragility curves ({self.curves[0]._method_words})"

    def _rows(self) -> list[tuple[str, Any]]:
        places = self.crossings
        neighbours = [pair for pair in itertools.pairwise(self.names) if pair in places]
        crossed = [(f"{a} and {b} cross at", places[a, b]) for a, b in neighbours]
        return [*self.curves[0]._context(), *crossed]

    def _tables(self) -> list[Table]:
        rows = [(curve.name, *curve._estimates()) for curve in self]
        return [Table(rows, header=("state", "median", "dispersion"), max_rows=None)]

    def _columns(self) -> Columns:
        return stacked([curve._columns() for curve in self])


Fragility: TypeAlias = FragilityCurve | DamageStates


@recorded
def damage_states(
    medians: Sequence[float] | Mapping[str, float],
    *,
    dispersion: float | Sequence[float] | Mapping[str, float],
    measure: str | None = None,
    units: str | None = None,
) -> DamageStates:
    """Return published curves of several damage states, from their medians by name or in order.

    ``dispersion`` is one number, or one for each state. Curves with different dispersions cross:
    the result's ``crossings`` says where, and it warns if that is not far out in a tail.
    """
    values, names, _ = named_limits(medians, "medians", ties=True)
    dispersion = by_label(dispersion)
    if isinstance(dispersion, Mapping):
        if set(map(str, dispersion)) != set(names):
            raise InputError(f"dispersion must name the states {names}; got {tuple(dispersion)}")
        by_name = {str(name): value for name, value in dispersion.items()}
        dispersion = [by_name[name] for name in names]
    own = array("dispersion", dispersion, ndim=(0, 1), above=0)
    if own.ndim and len(own) != len(names):
        raise InputError(f"there are {len(own)} dispersions for {len(names)} damage states")
    curves = [
        FragilityCurve(median=median, dispersion=width, name=name, measure=measure, units=units)
        for median, width, name in zip(values, np.resize(own, len(names)), names, strict=True)
    ]
    return DamageStates(curves=tuple(curves))


def _given_dispersion(value: Any, least: float = 1e-12) -> float:
    dispersion = number("dispersion", value, at_least=least)
    if dispersion > _WIDEST_GIVEN:
        raise InputError(
            f"dispersion must be at most {_WIDEST_GIVEN}; got {dispersion:g} (write 40% as 0.4)"
        )
    return dispersion


def lognormal_dispersions(fragility: Fragility) -> list[float]:
    """Return each state's dispersion for a tool that takes only lognormal curves."""
    if isinstance(fragility, DamageStates) and fragility._may_cross:
        return [curve.dispersion for curve in fragility]
    return [fragility.dispersion] * len(curves_of(fragility))


def curves_of(fragility: Fragility) -> tuple[FragilityCurve, ...]:
    """Return the curves of a fit, refusing anything that is not one."""
    if isinstance(fragility, DamageStates):
        return fragility.curves
    if isinstance(fragility, FragilityCurve):
        return (fragility,)
    hint = "; call its fit() first" if hasattr(fragility, "fit") else ""
    raise InputError(
        f"expected a FragilityCurve or DamageStates; got {type(fragility).__name__}{hint}"
    )


def fitted(
    evidence: Evidence,
    names: Sequence[str],
    single: bool,
    method: str,
    warnings: Sequence[str],
) -> Fragility:
    """Return the result of a fit."""
    parameters = evidence.parameters
    log_medians = _lognormal.log_quantile(parameters, 0.5)
    if np.abs(log_medians).max() > 700:
        raise InputError("the data cannot identify a curve: it barely changes with intensity")
    curves = tuple(
        FragilityCurve(
            median=(median := math.exp(log_medians[state])),
            dispersion=(dispersion := 1 / float(_lognormal.slope(own))),
            _basis=(median, dispersion),
            name=names[state],
            method=method,
            warnings=tuple(warnings),
            _routes=own if len(own) > 2 else None,
            _evidence=evidence,
            _state=state,
        )
        for state, own in enumerate(parameters)
    )
    return curves[0] if single else DamageStates(curves=curves, warnings=tuple(warnings))


def exclusive(exceedance: FloatArray) -> FloatArray:
    """Turn probabilities of reaching ordered states into those of ending in each."""
    return np.abs(np.diff(exceedance, axis=-1, prepend=1.0, append=0.0))


def with_interval(value: float, interval: Sequence[float] | None) -> str:
    """Return, say, "1.07 (0.94 to 1.32)"."""
    text = format_cell(value)
    style = ".3e" if "e" in text else ".4g"
    return text if interval is None else f"{text} ({interval[0]:{style}} to {interval[1]:{style}})"
