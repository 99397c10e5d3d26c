"""Concrete's Young's modulus, and its scatter, from cylinder tests."""

import math
from typing import Any

from fastrel._checks import array, choice, number, one_of
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import Result, announce

_PASCALS = {
    "Pa": 1.0,
    "kPa": 1e3,
    "MPa": 1e6,
    "N/mm2": 1e6,
    "kgf/cm2": 98066.5,
    "tf/cm2": 98066.5e3,
    "psi": 6894.757293168,
    "ksi": 6894757.293168,
}
_USUAL_MPA = (5.0, 150.0)


class ConcreteModulus(Result):
    """Young's modulus of a concrete.

    Attributes
    ----------
    E, cov : float
        Mean and coefficient of variation of the modulus.
    strength, strength_cov : float
        The same for the cylinder strength.
    units : str
        Of ``E`` and ``strength``.
    """

    E: float
    cov: float
    strength: float
    strength_cov: float
    units: str

    def _title(self) -> str:
        return "Young's modulus of concrete"


@recorded
def concrete_modulus(
    strengths: Any = None, *, units: str, mean: float | None = None, cov: float | None = None
) -> ConcreteModulus:
    """Estimate the mean and CoV of concrete's Young's modulus from its cylinder strength.

    In kgf/cm2, ``E = 15000 sqrt(strength)``, which is ``4697 sqrt(strength)`` in MPa. To first
    order, the CoV of E is half that of the strength. Scatter about the formula is not included.

    Parameters
    ----------
    strengths : array_like, optional
        Two or more test results.
    units : {"Pa", "kPa", "MPa", "N/mm2", "kgf/cm2", "tf/cm2", "psi", "ksi"}
        Of the strengths, and of the modulus returned.
    mean, cov : float, optional
        The strength's statistics, in place of ``strengths``.

    References
    ----------
    Chung, Y.-S. (1994). Response variability of reinforced concrete frame by the stochastic
    finite element method, eq. 1.

    Examples
    --------
    >>> concrete = concrete_modulus(mean=199, cov=0.16, units="kgf/cm2")
    >>> round(concrete.E), concrete.cov
    (211601, 0.08)
    """
    pascals = _PASCALS[choice("units", units, _PASCALS)]
    if one_of(strengths=strengths, mean=mean) == "mean":
        mean, cov = number("mean", mean, above=0), number("cov", cov, at_least=0, at_most=1)
    else:
        if cov is not None:
            raise InputError("cov= goes with mean=; from strengths it is computed")
        tests = array("strengths", strengths, above=0)
        if len(tests) < 2:
            raise InputError("strengths needs two or more tests to give a CoV")
        mean, cov = float(tests.mean()), float(tests.std(ddof=1) / tests.mean())
    doubts = []
    if not _USUAL_MPA[0] <= (mpa := mean * pascals / 1e6) <= _USUAL_MPA[1]:
        doubts.append(
            Doubt(
                "unusual_strength",
                f"a strength of {mpa:.3g} MPa is unusual for concrete",
                f"check units={units!r}",
            )
        )
    modulus = 15000 * math.sqrt(mean * _PASCALS["kgf/cm2"] / pascals)
    return announce(
        ConcreteModulus(
            E=modulus,
            cov=cov / 2,
            strength=mean,
            strength_cov=cov,
            units=units,
            warnings=tuple(doubts),
        )
    )
