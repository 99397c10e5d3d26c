"""Slips of unit that make a structure look safe, and the doubts that name them."""

import math
from collections.abc import Mapping

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.doubts import Doubt
from fastrel._units import G
from fastrel.dynamics._base import Structure
from fastrel.dynamics._demands import ratio_slips

# Dampers bring a building to 0.3 or 0.4, whereas 0.5 and 1 are usual percentages.
_HIGHEST_DAMPING = 0.5
_HIGHEST_STRENGTH = 50 * G  # over the mass
_HIGHEST_PGA = 5 * G  # the strongest on record is about 4 g
_LEAST_PGA = 0.45  # m/s2: a fragility curve may start at 0.05 g, but hardly lower
_HIGHEST_PGA_IN_G = 1.5  # no design motion is stronger, so a larger number is in m/s2
_LIVE_LOAD = 0.15  # of the seismic weight: by this much a gravity load may differ from it
_STIFF = 3.0  # Hz; read as rad/s, this is a period of 2 s
_VERY_STIFF = 10.0  # Hz; with masses in tonnes, this is a period of 3 s
# A limit over a typical peak response. Meant values lie in this range, and beyond its end a margin
# is worth a word even if no slip explains it.
_LEAST_MARGIN, _GREATEST_MARGIN = 0.3, 30.0


def damping_slips(damping: object) -> tuple[Doubt, ...]:
    """Return the doubt about damping ratios that are likely to be percentages."""
    least = float(np.min(np.asarray(damping, dtype=np.float64)))
    if least < _HIGHEST_DAMPING:
        return ()
    return (
        Doubt(
            "unit_slip",
            f"a damping ratio of {least:g} is {100 * least:g}% of critical",
            f"if {least:g} percent was meant, give {least / 100:g}",
        ),
    )


def structure_slips(structure: Structure) -> tuple[Doubt, ...]:
    """Return the doubts that a structure's own parameters raise."""
    values = structure._nominal
    is_ratio = structure._given.get("damping") is not None  # not so under rayleigh=
    doubts = damping_slips(values["damping"]) if is_ratio else ()
    if not structure.is_linear and np.all(values.get("hardening") == 1):
        fact = "a hardening of 1 leaves the spring as stiff after yield as before"
        doubts += (Doubt("unit_slip", fact, "if 1 percent was meant, give 0.01"),)
    strength = float(np.min(values.get("yield_force", math.inf)))
    if _HIGHEST_STRENGTH < strength < math.inf and np.all(values.get("mass") == 1):
        doubts += (
            Doubt(
                "unit_slip",
                f"a yield force of {strength:g} N is {strength / G:.3g} times the weight of the "
                "1 kg mass, so it will hardly yield",
                "give mass= in kg, or the force for each kg",
            ),
        )
    ratio = np.min(values.get("collapse_drift_ratio", math.inf))
    if ratio > 1:  # an isolator may move by its own height
        doubts += ratio_slips("drift_ratio", ratio)
    return doubts + _gravity_slips(values)


def _gravity_slips(values: Mapping[str, FloatArray]) -> tuple[Doubt, ...]:
    """A light gravity load may be meant, so only the sizes that a slip gives are doubted."""
    name, of = ("gravity_loads", "masses") if "masses" in values else ("gravity_load", "mass")
    if name not in values or of not in values:
        return ()
    load, own = np.broadcast_arrays(values[name], G * values[of])
    carried = np.cumsum(own[..., ::-1], axis=-1)[..., ::-1] if of == "masses" else own

    def is_about(expected: FloatArray) -> bool:
        return bool((np.abs(load - expected) <= _LIVE_LOAD * np.abs(expected)).all())

    for expected, words in (
        (carried / G, "the mass carried, in kg"),
        (carried / 1000, "the weight carried, in kN"),
        (own, "each floor's own weight"),
    ):
        if is_about(expected) and not is_about(carried):
            fact = f"{name} is about {words}, so P-Delta is too small"
            return (Doubt("unit_slip", fact, "give all that a storey carries, in N"),)
    return ()


def margin_slips(
    structure: Structure, frequency: float, *, limit: float, margin: float, pga: float
) -> tuple[Doubt, ...]:
    """Return the doubt about a ``limit`` that is a wide ``margin`` times the typical response.

    It names each slip that would, once mended, leave a margin that an engineer might mean.
    """
    given = structure._nominal.keys()
    slips = [  # whether the input allows it, by how much it widens the margin, and its words
        (limit >= 0.3, 1000, f"the limit of {limit:g} is in mm, not m"),
        (limit >= 0.2, 100, f"the limit of {limit:g} is in cm, not m"),
        (pga <= _HIGHEST_PGA_IN_G, G, f"the PGA of about {pga:.2g} is in g, not m/s2"),
        (
            "frequency" in given and frequency >= _STIFF,
            (2 * math.pi) ** 2,
            f"the structure's frequency of {frequency:g} is in rad/s, not Hz",
        ),
        (
            bool(given & {"stiffness", "stiffnesses"}) and frequency >= _VERY_STIFF,
            1000,
            f"masses are in tonnes, not kg (the period is {1 / frequency:.2g} s)",
        ),
    ]
    likely = [
        words
        for is_possible, factor, words in slips
        if is_possible and _LEAST_MARGIN <= margin / factor <= _GREATEST_MARGIN
    ]
    if not likely and margin <= _GREATEST_MARGIN:
        return ()
    return (
        Doubt(
            "unit_slip",
            f"the limit is {margin:.3g} times the typical peak response, which is implausibly safe",
            "check whether " + (", or ".join(likely) or "all units are m, s, kg, N and Hz"),
        ),
    )


def asked_pga_slips(pga: float) -> tuple[Doubt, ...]:
    """Return the doubts about a PGA that a motion is to be scaled to."""
    if pga >= _LEAST_PGA:
        return pga_slips(pga)
    fact = f"a PGA of {pga:g} m/s2 is only {pga / G:.2g} g"
    return (Doubt("unit_slip", fact, f"if it is in g, give {pga:g} * fastrel.G"),)


def pga_slips(pga: float) -> tuple[Doubt, ...]:
    """Return the doubt about a motion stronger than any on record."""
    if pga <= _HIGHEST_PGA:
        return ()
    return (
        Doubt(
            "unit_slip",
            f"a PGA of about {pga / G:.3g} g is beyond any on record",
            "check whether the motion is in cm/s2, not m/s2",
        ),
    )
