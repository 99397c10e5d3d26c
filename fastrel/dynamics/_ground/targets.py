"""Response spectra to aim at: those of Eurocode 8 and ASCE 7, or any from a table."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, choice, count, number
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._pickling import Storable
from fastrel._recording.origin import keep_doubts
from fastrel._results import plain
from fastrel._units import G, acceleration_unit
from fastrel.dynamics._ground.soil import require_ratio
from fastrel.dynamics._slips import damping_slips, pga_slips

MAX_PERIODS = 100_000
_LONGEST_CODE_PERIOD = 1000.0  # s; a code's last branch is continued to here
_PEAK_OVER_PGA = 2.5
_EUROCODE8 = {  # EN 1998-1:2004, Tables 3.2 and 3.3: S, TB, TC and TD, by type and ground
    1: {
        "A": (1.0, 0.15, 0.4, 2.0),
        "B": (1.2, 0.15, 0.5, 2.0),
        "C": (1.15, 0.20, 0.6, 2.0),
        "D": (1.35, 0.20, 0.8, 2.0),
        "E": (1.4, 0.15, 0.5, 2.0),
    },
    2: {
        "A": (1.0, 0.05, 0.25, 1.2),
        "B": (1.35, 0.05, 0.25, 1.2),
        "C": (1.5, 0.10, 0.25, 1.2),
        "D": (1.8, 0.10, 0.30, 1.2),
        "E": (1.6, 0.05, 0.25, 1.2),
    },
}
# In m/s2, these are about where each code stops asking for seismic design; in g, they are usual.
_LEAST_AG, _LEAST_SDS = 0.5, 0.167 * G
_USUAL_TS = 0.12, 3.0  # s: SD1 over SDS, which one of them in g would change tenfold


@dataclass(frozen=True, init=False, repr=False, eq=False)
class TargetSpectrum(Storable):
    """Pseudo-acceleration against period. ``target(periods)`` gives it in m/s2.

    Between the table's rows it is straight on log-log axes, and from a period of 0 on linear ones.
    It is not extrapolated.

    Parameters
    ----------
    periods : array_like
        In s, all different; from 2 to 100,000 of them.
    accelerations : array_like
        The spectral acceleration at each.
    units : str
        Of ``accelerations``, as for a `Record`: "m/s2", "g", ...
    damping : float
        The damping ratio that the spectrum is for.
    name : str
        A label for tables and figures.

    Attributes
    ----------
    periods, accelerations : ndarray
        In rising order of period, and in m/s2.
    warnings : tuple of str
        Likely slips of unit. Whatever uses the target repeats them.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> target = dyn.TargetSpectrum([0, 0.2, 1, 4], [4.0, 10.0, 6.0, 1.5])
    >>> round(target(2.0), 6)
    3.0
    """

    periods: FloatArray
    accelerations: FloatArray
    damping: float
    name: str
    warnings: tuple[str, ...]

    def __init__(
        self,
        periods: ArrayLike,
        accelerations: ArrayLike,
        *,
        units: str = "m/s2",
        damping: float = 0.05,
        name: str = "",
    ) -> None:
        t = array("periods", periods, at_least=0, at_most=1e6)
        values = array("accelerations", accelerations, above=0, below=1e30)
        if len(t) != len(values):
            raise InputError(f"there are {len(t):,} periods and {len(values):,} accelerations")
        count("the number of periods", len(t), at_least=2, at_most=MAX_PERIODS)
        t, values = t[order := np.argsort(t)], values[order] * acceleration_unit(units)
        if len(repeated := t[1:][t[1:] == t[:-1]]):
            raise InputError(f"the period {repeated[0]:g} s is given twice")
        ratio = number("damping", damping, above=0)
        require_ratio("damping", ratio, may_be_one=False)
        state = {"periods": t, "accelerations": values, "damping": ratio, "name": str(name)}
        self.__setstate__(state | {"warnings": ()})
        self._doubt(*damping_slips(ratio), *pga_slips(float(values.max()) / _PEAK_OVER_PGA))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.periods.flags.writeable = self.accelerations.flags.writeable = False

    def _doubt(self, *doubts: Doubt) -> None:
        self.__dict__["warnings"] += doubts
        keep_doubts(self, doubts)
        for doubt in doubts:
            warn(doubt)

    @property
    def period_range(self) -> tuple[float, float]:
        """The shortest and the longest period that it is defined for, in s."""
        return float(self.periods[0]), float(self.periods[-1])

    def __call__(self, periods: ArrayLike) -> Any:
        t, (low, high) = array("periods", periods, ndim=None, at_least=0), self.period_range
        if len(outside := t[(t < low * (1 - 1e-9)) | (t > high * (1 + 1e-9))]):
            raise InputError(
                f"the target covers periods from {low:g} to {high:g} s, not {outside[0]:g} s"
            )
        known, values = self.periods[self.periods > 0], self.accelerations[self.periods > 0]
        curved = np.interp(np.log(np.maximum(t, known[0])), np.log(known), np.log(values))
        straight = np.interp(t, self.periods, self.accelerations)
        return plain(np.where(t < known[0], straight, np.exp(curved)))

    def __repr__(self) -> str:
        name = repr(self.name) if self.name else f"{len(self.periods):,} periods"
        peak = self.accelerations.max() / G
        return f"TargetSpectrum({name}, peak {peak:.4g} g at {100 * self.damping:g}% damping)"

    def to_dict(self) -> dict[str, Any]:
        """Return the constructor's arguments as JSON data."""
        table = {"periods": self.periods.tolist(), "accelerations": self.accelerations.tolist()}
        return {"name": self.name, **table, "units": "m/s2", "damping": self.damping}


def _four_branches(
    pga: float, plateau: float, corners: tuple[float, float, float], damping: float, name: str
) -> TargetSpectrum:
    """Return a ramp, a plateau, and branches in 1 / T and 1 / T**2: a table holds them exactly."""
    start, end, last = corners
    ends = {0.0: pga, start: plateau, end: plateau, last: plateau * end / last}
    ends[_LONGEST_CODE_PERIOD] = plateau * end * last / _LONGEST_CODE_PERIOD**2
    return TargetSpectrum(list(ends), list(ends.values()), damping=damping, name=name)


def _in_g(name: str, value: float) -> Doubt:
    return Doubt(
        "unit_slip",
        f"{name} is {value:g} m/s2, only {value / G:.2g} g, which hardly calls for seismic design",
        f"if {value:g} g was meant, give {value:g} * fastrel.G",
    )


def eurocode8_spectrum(
    *,
    ag: float,
    ground: str,
    type: int = 1,
    damping: float = 0.05,
    soil_factor: float | None = None,
    tb: float | None = None,
    tc: float | None = None,
    td: float | None = None,
) -> TargetSpectrum:
    """Return the horizontal elastic spectrum of EN 1998-1:2004, 3.2.2.2.

    The standard gives it up to 4 s. Beyond that its last branch, of constant displacement, goes on.

    Parameters
    ----------
    ag : float
        The design acceleration on type A ground, importance factor included, in m/s2.
    ground : {"A", "B", "C", "D", "E"}
    type : {1, 2}
        Type 2 is for earthquakes of a surface-wave magnitude up to 5.5.
    damping : float
        A ratio; the correction is ``max(sqrt(10 / (5 + 100 damping)), 0.55)``.
    soil_factor, tb, tc, td : float, optional
        A national annex's S and corner periods (s), in place of the recommended ones.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> dyn.eurocode8_spectrum(ag=2.5, ground="B")([0, 0.3, 1]).round(6).tolist()
    [3.0, 7.5, 3.75]
    """
    ag, ratio = number("ag", ag, above=0), number("damping", damping, above=0)
    kind = count("type", type, at_most=2)
    ground = choice("ground", ground.upper() if isinstance(ground, str) else ground, "ABCDE")
    given = {"soil_factor": soil_factor, "tb": tb, "tc": tc, "td": td}
    factor, tb, tc, td = (
        usual if value is None else number(name, value, above=0, below=_LONGEST_CODE_PERIOD)
        for (name, value), usual in zip(given.items(), _EUROCODE8[kind][ground], strict=True)
    )
    if not tb <= tc <= td:
        raise InputError(f"the corner periods must rise; got tb={tb:g}, tc={tc:g} and td={td:g}")
    plateau = _PEAK_OVER_PGA * ag * factor * max(math.sqrt(10 / (5 + 100 * ratio)), 0.55)
    name = f"EN 1998-1:2004 type {kind}, ground {ground}, ag {ag / G:.3g} g"
    target = _four_branches(ag * factor, plateau, (tb, tc, td), ratio, name)
    if ag <= _LEAST_AG:
        target._doubt(_in_g("ag", ag))
    return target


def asce7_spectrum(*, sds: float, sd1: float, tl: float) -> TargetSpectrum:
    """Return the design spectrum of ASCE 7-10 and 7-16, which is 7-22's two-period spectrum.

    It is for 5% damping. The multi-period spectrum of ASCE 7-22 is a table: see `TargetSpectrum`.

    Parameters
    ----------
    sds, sd1 : float
        The design accelerations at short periods and at 1 s, in m/s2 (not g).
    tl : float
        The long-period transition, in s.

    Examples
    --------
    >>> import fastrel as fr
    >>> target = fr.dynamics.asce7_spectrum(sds=1.0 * fr.G, sd1=0.6 * fr.G, tl=8)
    >>> round(target(2.0) / fr.G, 6)
    0.3
    """
    sds, sd1 = number("sds", sds, above=0), number("sd1", sd1, above=0)
    tl, ts = number("tl", tl, above=0, below=_LONGEST_CODE_PERIOD), sd1 / sds
    if tl < ts:
        raise InputError(f"tl must be at least sd1 / sds, which is {ts:.3g} s; are both in m/s2?")
    name = f"ASCE 7-16, SDS {sds / G:.3g} g, SD1 {sd1 / G:.3g} g"
    target = _four_branches(0.4 * sds, sds, (0.2 * ts, ts, tl), 0.05, name)
    if sds < _LEAST_SDS:
        target._doubt(_in_g("sds", sds))
    elif not _USUAL_TS[0] <= ts <= _USUAL_TS[1]:
        fact = f"the plateau ends at sd1 / sds = {ts:.2g} s, which no site has"
        target._doubt(Doubt("unit_slip", fact, "check that both are in m/s2"))
    return target
