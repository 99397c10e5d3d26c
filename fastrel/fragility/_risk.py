"""The annual rate of reaching a limit, from a fragility curve and a hazard curve."""

import dataclasses
import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fastrel._checks import FloatArray, array, flag, number, one_of
from fastrel._columns import Columns, attributes, ends, grid
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._pickling import Storable
from fastrel._recording.call import recorded
from fastrel._results import Result, announce, plain
from fastrel._tables import Table
from fastrel._units import G, find_acceleration_unit
from fastrel.fragility import _lognormal
from fastrel.fragility._coarse_hazard import bulge
from fastrel.fragility._curve import (
    DamageStates,
    Fragility,
    FragilityCurve,
    curves_of,
    with_interval,
)
from fastrel.fragility._measures import axis_label, canonical_measure, conversion, same_units

# The integrand peaks at z = -(hazard slope x dispersion), hence the long lower reach.
_Z = np.linspace(-16.0, 8.0, 4801)
_DOUBTFUL_SHARE = 0.1
_DRAWN_POINTS = 120
_DRAWN_TAIL = 1e-3  # the share of a rate that its figure leaves out at each end
_FURTHER = np.linspace(0.01, 5, 500)  # of log intensity: a narrow curve ends before the hazard does
_DESIGN_RATE = 1 / 475
_DESIGN_MOTIONS = (0.05 * G, 3 * G)  # at that rate, on sites where earthquakes matter

_LogHazard = Callable[[FloatArray], FloatArray]  # the annual rate at a log intensity
_FREQUENT_RATE = 0.1  # a year; no usable structure reaches a damage state so often
_FAR_TAIL = _Z[:200]  # 15 dispersions and more below the median, where the integrand must have died
_FAR_TAIL_SHARE = 1e-4


class HazardCurve(Storable):
    """The mean annual rate at which each intensity is exceeded.

    The curve is straight between its points on log-log axes, and its end segments continue.

    Parameters
    ----------
    intensities : array_like
        Two or more, in any order.
    annual_rates, return_periods, probabilities : array_like
        One of these. A rate is ``1 / return_period`` or ``-ln(1 - probability) / years``. Points
        with a rate of zero or a probability of one carry no slope and are left out.
    years : float
        The time to which ``probabilities`` refer.
    measure, units : str, optional
        What the intensities are. Where the fragility curve knows its own, the measures must
        agree and the units are converted.

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> hazard = fg.HazardCurve([0.1, 1.0], annual_rates=[1e-1, 1e-4], units="g")
    >>> round(hazard(0.5), 6)
    0.0008
    """

    def __init__(
        self,
        intensities: ArrayLike,
        annual_rates: ArrayLike | None = None,
        *,
        return_periods: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
        years: float | None = None,
        measure: str | None = None,
        units: str | None = None,
    ) -> None:
        levels = array("intensities", intensities, above=0)
        given = one_of(
            annual_rates=annual_rates, return_periods=return_periods, probabilities=probabilities
        )
        if (years is None) == (given == "probabilities"):
            raise InputError("probabilities= and years= go together")
        with np.errstate(divide="ignore"):
            if given == "annual_rates":
                rates = array(given, annual_rates, at_least=0)
            elif given == "return_periods":
                rates = 1 / array(given, return_periods, above=1e-300, allow_inf=True)
            else:
                chances = array(given, probabilities, at_least=0, at_most=1)
                rates = -np.log1p(-chances) / number("years", years, above=0)
        if len(rates) != len(levels):
            raise InputError(f"there are {len(rates)} {given} for {len(levels)} intensities")
        order = np.argsort(levels)
        levels, rates = levels[order], rates[order]
        if (repeated := np.diff(np.log(levels)) == 0).any():
            raise InputError(
                f"the hazard curve lists the intensity {levels[repeated.argmax()]:g} twice"
            )
        if (rising := rates[1:] > rates[:-1]).any():
            raise InputError(
                "a hazard curve's rate of exceedance must fall as intensity rises, but it rises "
                f"after {levels[rising.argmax()]:g}"
                + ("; are these return periods?" if given == "annual_rates" else "")
            )
        usable = (rates > 0) & np.isfinite(rates)
        self.intensities, self.annual_rates = levels[usable], rates[usable]
        if len(set(self.annual_rates)) < 2:
            raise InputError("a hazard curve needs two or more different rates above zero")
        self.intensities.flags.writeable = self.annual_rates.flags.writeable = False
        self.measure = None if measure is None else canonical_measure(measure)
        self.units = units

    def __call__(self, intensity: ArrayLike) -> Any:
        """Return the annual rate of exceeding each intensity."""
        return plain(self._rate(np.log(array("intensity", intensity, ndim=None, above=0))))

    def __repr__(self) -> str:
        ends = f"{self.intensities[0]:g} to {self.intensities[-1]:g} {self.units or ''}".strip()
        return f"HazardCurve({len(self.intensities)} points, {ends})"

    def _rate(self, x: FloatArray) -> FloatArray:
        knots, logs = np.log(self.intensities), np.log(self.annual_rates)
        slopes = np.diff(logs) / np.diff(knots)
        beyond = slopes[0] * np.minimum(x - knots[0], 0) + slopes[-1] * np.maximum(x - knots[-1], 0)
        return np.exp(np.minimum(np.interp(x, knots, logs) + beyond, 600))


class Risk(Result):
    """How often each damage state is reached; see `risk`.

    Attributes
    ----------
    states : tuple of str
        The damage states' names. For a single curve the other fields are not arrays.
    annual_rate, probability : float or ndarray
        The mean rate a year, and the probability of one or more events in ``years``.
    annual_rate_interval, probability_interval : ndarray or None
        Lower and upper ends, if the curves have intervals. The hazard is taken as exact.
    """

    states: tuple[str, ...]
    years: float
    annual_rate: Any
    probability: Any
    annual_rate_interval: FloatArray | None
    probability_interval: FloatArray | None
    _by_intensity: Any = None  # for its figure

    def _title(self) -> str:
        return "Risk"

    def _rows(self) -> list[tuple[str, Any]]:
        return []

    def _tables(self) -> list[Table]:
        def column(values: Any, intervals: FloatArray | None) -> list[str]:
            ends = (
                [None] * len(self.states)
                if intervals is None
                else intervals.reshape(-1, 2).tolist()
            )
            return list(map(with_interval, np.atleast_1d(values), ends))

        rates = column(self.annual_rate, self.annual_rate_interval)
        chances = column(self.probability, self.probability_interval)
        header = ("state", "annual rate", f"probability in {self.years:g} years")
        return [Table(list(zip(self.states, rates, chances, strict=True)), header, max_rows=None)]

    def _columns(self) -> Columns:
        values = attributes(self, "annual_rate") | ends("annual_rate", self.annual_rate_interval)
        values |= attributes(self, "years", "probability")
        return grid({"state": self.states}, values | ends("probability", self.probability_interval))


def annual_rate(
    curve: Fragility, hazard: Any, *, extrapolate: bool = True, hazard_units: str | None = None
) -> Any:
    """Return the mean annual rate of reaching the limit, ``integral of P(im) |dH(im)|``.

    Parameters
    ----------
    curve : FragilityCurve or DamageStates
        Several states give an array.
    hazard : HazardCurve, pair or callable
        The annual rate of exceedance ``H``: a `HazardCurve`, ``(intensities, annual_rates)``
        or a function of intensity.
    extrapolate : bool
        Whether motions outside a table's range count. With False they do not, as in tools that
        sum over the table, and the rate is too low. Either way a warning says when it matters.
    hazard_units : str, optional
        The unit of the hazard's intensities, for a pair or a function.

    Warns
    -----
    FastrelWarning
        If just one of the two curves knows its unit, or neither does and their numbers look like
        a mismatch. Also if a table is so short or so coarse that the rate is 10% in doubt.

    Examples
    --------
    For ``H = k0 im**-k`` the rate is ``H(median) exp((k dispersion)**2 / 2)``:

    >>> from fastrel import fragility as fg
    >>> curve = fg.FragilityCurve(median=1.0, dispersion=0.4)
    >>> round(fg.annual_rate(curve, lambda im: 1e-4 * im**-3), 8)
    0.00020544
    """
    site = _site(hazard, hazard_units, curve)
    return announce(_risk(curve, site, 1.0, extrapolate, intervals=False)).annual_rate


def lifetime_probability(
    curve: Fragility,
    hazard: Any,
    *,
    years: float = 50,
    extrapolate: bool = True,
    hazard_units: str | None = None,
) -> Any:
    """Return the chance of reaching the limit in ``years``, ``1 - exp(-years annual_rate)``."""
    site = _site(hazard, hazard_units, curve)
    return announce(_risk(curve, site, years, extrapolate, intervals=False)).probability


@recorded
def risk(
    curve: Fragility,
    hazard: Any,
    *,
    years: float = 50,
    extrapolate: bool = True,
    hazard_units: str | None = None,
) -> Risk:
    """Return `annual_rate` and `lifetime_probability` together, with the curve's intervals."""
    site = _site(hazard, hazard_units, curve)
    result = _risk(curve, site, years, extrapolate, intervals=True)
    parts = _by_intensity(curves_of(curve), site, extrapolate, result.annual_rate)
    return announce(dataclasses.replace(result, _by_intensity=parts))


def _by_intensity(
    curves: Sequence[FragilityCurve], site: "_Site", extrapolate: bool, rates: Any
) -> dict[str, Any] | None:
    """Return the hazard, and the share of each rate that is due to motions below each intensity."""
    own = np.sort(np.concatenate([_reach(curve._parameters) for curve in curves]))
    x = own[:: len(curves)]  # a user's function is asked no further than the integral asked it
    x = x if site.ends is None else np.append(x, x[-1] + _FURTHER)
    with np.errstate(all="ignore"):
        hazard = site.rate(x)
        events = -np.diff(hazard if extrapolate else site.within_table(x))
        middles = np.exp((x[1:] + x[:-1]) / 2)
        shares = np.cumsum([curve(middles) * events for curve in curves], axis=1)
        shares /= np.reshape(rates, (-1, 1))
    inner = np.flatnonzero(((shares > _DRAWN_TAIL) & (shares < 1 - _DRAWN_TAIL)).any(axis=0))
    if len(inner) < 2:
        return None
    kept = np.unique(np.linspace(inner[0], inner[-1], _DRAWN_POINTS).astype(int))
    return {
        "intensities": np.exp(x[1:][kept]),
        "hazard": hazard[1:][kept],
        "shares": shares[:, kept],
        "table": site.ends and tuple(np.exp(site.ends).tolist()),
        "label": axis_label(curves[0].measure, curves[0].units),
    }


def _reach(parameters: FloatArray) -> FloatArray:
    """Return log intensities over the range of the integral."""
    z = _Z[::4]
    x = np.concatenate([(a + z) / b for a, b in _lognormal.routes(parameters)])
    return np.clip(x, -_lognormal.LOG_RANGE, _lognormal.LOG_RANGE)


def _risk(
    fragility: Fragility, site: "_Site", years: float, extrapolate: bool, intervals: bool
) -> Risk:
    curves = curves_of(fragility)
    years = number("years", years, above=0)
    counted = site.rate if flag("extrapolate", extrapolate) else site.within_table
    rates = np.array([_integral(curve._parameters, counted) for curve in curves])
    doubts = [doubt for curve in curves for doubt in _doubts(curve, site, extrapolate)]
    doubts += _coarse_doubts(curves, site) + _order_doubts(curves, rates)
    doubts += _unit_doubts(curves, site)
    ends = None
    if intervals and all(curve._uncertainty for curve in curves):
        ends = np.array([_interval(curve, counted) for curve in curves])
    if not isinstance(fragility, DamageStates):
        rates, ends = rates[0], None if ends is None else ends[0]
    return Risk(
        states=tuple(curve.name for curve in curves),
        years=years,
        annual_rate=plain(rates),
        probability=plain(-np.expm1(-years * rates)),
        annual_rate_interval=ends,
        probability_interval=None if ends is None else -np.expm1(-years * ends),
        warnings=tuple(doubts),
    )


class _Site(NamedTuple):
    """A hazard curve on the fragility curve's log intensity."""

    rate: _LogHazard
    units: str | None  # as the hazard states them
    ends: tuple[float, float] | None = None
    smooth_rate: _LogHazard | None = None  # of a table, with a curve through its points

    def within_table(self, x: FloatArray) -> FloatArray:
        """Return the rate of motions above ``x`` that lie inside the table's range."""
        if self.ends is None:
            return self.rate(x)
        return self.rate(np.clip(x, *self.ends)) - self.rate(np.array(self.ends[1]))


def _site(hazard: Any, units: str | None, fragility: Fragility) -> _Site:
    curve = curves_of(fragility)[0]
    if stated := isinstance(hazard, HazardCurve) and hazard.units:
        if units is not None and not same_units(units, stated):
            raise InputError(f"hazard_units={units!r} contradicts the hazard, which is in {stated}")
        units = stated
    shift = math.log(conversion(curve.units, units)) if curve.units and units else 0.0
    if not isinstance(hazard, HazardCurve):
        if callable(hazard):
            return _Site(lambda x: _call(hazard, x + shift), units)
        is_pair = isinstance(hazard, tuple | list | np.ndarray) and len(hazard) == 2
        if not is_pair or not np.iterable(hazard[0]):
            raise InputError(
                "hazard must be a HazardCurve, a pair (intensities, annual_rates) or a function; "
                f"got {reprlib.repr(hazard)}"
            )
        hazard = HazardCurve(*hazard)
    if curve.measure and hazard.measure and curve.measure != hazard.measure:
        raise InputError(f"the fragility is in {curve.measure} but the hazard in {hazard.measure}")
    low, high = np.log(hazard.intensities[[0, -1]]) - shift

    def rate(x: FloatArray) -> FloatArray:
        return hazard._rate(x + shift)

    def smooth_rate(x: FloatArray) -> FloatArray:
        return rate(x) * np.exp(bulge(hazard.intensities, hazard.annual_rates, x + shift))

    return _Site(rate, units, (low, high), smooth_rate)


def _call(hazard: Callable[[Any], Any], x: FloatArray) -> FloatArray:
    intensities = np.exp(np.clip(x, -100, 100))
    try:
        values = hazard(intensities)
    except (TypeError, ValueError):  # a function of one number
        values = np.vectorize(hazard, otypes=[float])(intensities)
    rates = array("the hazard function's rate", values, ndim=None, at_least=0)
    if rates.shape != x.shape or (np.diff(rates) > 1e-9 * rates[..., 1:]).any():
        raise InputError(
            "the hazard function must give for each intensity a rate of exceedance, which falls "
            "as intensity rises"
        )
    return rates


def _integral(parameters: FloatArray, rate: _LogHazard, z: FloatArray = _Z) -> FloatArray:
    """Return the integral of ``H dP``, in each route's normal variable: any dispersion resolves."""
    weights = np.exp(-z * z / 2) * (z[1] - z[0]) / math.sqrt(2 * math.pi)
    routes = [(a[..., None], b[..., None]) for a, b in _lognormal.routes(parameters)]
    total, rho = np.zeros(parameters.shape[:-1]), _lognormal.correlation(parameters)[..., None]
    for index, (a, b) in enumerate(routes):
        x = np.clip((a + z) / b, -_lognormal.LOG_RANGE, _lognormal.LOG_RANGE)
        values = rate(x)
        for other_a, other_b in routes[:index] + routes[index + 1 :]:
            values = values * ndtr((other_a - other_b * x + rho * z) / np.sqrt(1 - rho**2))
        total = total + values @ weights
    return total


def _interval(curve: FragilityCurve, rate: _LogHazard) -> FloatArray:
    uncertainty = curve._uncertainty
    if uncertainty is None or not uncertainty.bounded:
        return np.array([0.0, math.inf])
    annual = curve._of_refit(lambda p: _integral(p, rate, _Z[::8]))
    return uncertainty.curved_interval(curve._state, annual)[:, 0]


def _doubts(curve: FragilityCurve, site: _Site, extrapolate: bool) -> list[Doubt]:
    parameters = curve._parameters
    total = _integral(parameters, site.rate)
    if extrapolate and _integral(parameters, site.rate, _FAR_TAIL) > _FAR_TAIL_SHARE * total:
        raise InputError(
            f"the annual rate of {curve.name!r} is set by vanishingly small intensities: the "
            "hazard is too steep there for this dispersion; give a hazard curve that levels off"
        )
    if site.ends is None:
        return []
    inside, top = _integral(parameters, site.within_table), np.array(site.ends[1])
    # Motions past the last point fail at least as often as those at it, whatever their sizes.
    certain = inside + site.rate(top) * _lognormal.probability(parameters, top) * extrapolate
    if total - certain <= _DOUBTFUL_SHARE * total:
        return []
    low, high = np.exp(site.ends)
    effect = "rests on extrapolating" if extrapolate else "is left out, as it lies outside"
    return [
        Doubt(
            "short_hazard_curve",
            f"{1 - certain / total:.0%} of the annual rate of {curve.name!r} {effect} the hazard "
            f"curve, which covers {low:.3g} to {high:.3g} for a median of {curve.median:.3g}",
            "check the units, or extend the curve",
        )
    ]


def _coarse_doubts(curves: Sequence[FragilityCurve], site: _Site) -> list[Doubt]:
    """Name the state whose rate a smooth curve through the table's points raises most."""
    if site.smooth_rate is None:
        return []
    both = [
        [_integral(c._parameters, h, _Z[::8]) for c in curves]
        for h in (site.rate, site.smooth_rate)
    ]
    straight, smooth = np.maximum(both, 1e-300)
    worst = int(np.argmin(straight / smooth))
    if (missed := 1 - straight[worst] / smooth[worst]) <= _DOUBTFUL_SHARE:
        return []
    fact = (
        f"the hazard table is so coarse that the annual rate of {curves[worst].name!r} is probably "
        f"{missed:.0%} too low: a smooth curve through its points gives {smooth[worst]:.3g}"
    )
    return [Doubt("coarse_hazard_table", fact, "give points at most a factor of 2 apart")]


def _order_doubts(curves: Sequence[FragilityCurve], rates: FloatArray) -> list[Doubt]:
    return [
        Doubt(
            "crossing_curves",
            f"{curves[k + 1].name!r} is reached more often than the lighter {curves[k].name!r}, "
            "because their curves cross at intensities that matter at this site",
        )
        for k in np.flatnonzero(rates[1:] > rates[:-1] * (1 + 1e-6)).tolist()
    ]


def _unit_doubts(curves: Sequence[FragilityCurve], site: _Site) -> list[Doubt]:
    """Say when no conversion was possible, unless neither side has a unit and the numbers fit."""
    own = curves[0].units
    if own and site.units:
        return []
    facts = [_sign_of_mismatch(curves, site)]
    if own or site.units:
        known, other = ("fragility", "hazard") if own else ("hazard", "fragility")
        facts.append(
            f"the {known} curve is in {own or site.units} but the {other} curve has no unit"
        )
    if not any(facts):
        return []
    return [
        Doubt(
            "mismatched_units",
            f"{', and '.join(filter(None, facts))}, so the two curves may be in different units",
            "state the units of both, and they are converted (HazardCurve(units=), hazard_units= "
            "and labelled(units=), or headers like intensity [g])",
        )
    ]


def _sign_of_mismatch(curves: Sequence[FragilityCurve], site: _Site) -> str:
    """Look for numbers that only different units would explain."""

    def rate(intensity: float) -> float:
        try:
            return float(site.rate(np.log([intensity]))[0])
        except (ValueError, ArithmeticError, LookupError):
            return math.nan  # a function need only cover the intensities that the rate rests on

    medians, units = [curve.median for curve in curves], curves[0].units
    size = find_acceleration_unit(units) if units else None
    weak, strong = _DESIGN_MOTIONS
    if size and rate(strong / size) > _DESIGN_RATE:
        return f"read in {units}, the hazard's 475-year motion is above {strong / G:g} g"
    if size and size < G and rate(weak / size) < _DESIGN_RATE:
        return f"read in {units}, the hazard's 475-year motion is below {weak / G:g} g"
    if rate(min(medians) / 10) < _DESIGN_RATE:
        return f"the median {min(medians):.3g} is over ten times the hazard's 475-year intensity"
    if rate(max(medians)) > _FREQUENT_RATE:
        return f"the hazard passes the median {max(medians):.3g} more than once in ten years"
    return ""
