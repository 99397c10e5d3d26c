"""Units of acceleration."""

import re
import unicodedata

from fastrel._errors import InputError

G = 9.80665
"""Standard gravity in m/s2."""

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inch": 0.0254, "ft": 0.3048}
_NAMED = {"g": G, "g's": G, "mg": G / 1000, "%g": G / 100, "gal": 0.01, "gals": 0.01}
_PER_SECOND_SQUARED = re.compile(r"([a-z]+?)(?:/s(?:ec)?(?:2|/s(?:ec)?)|[.*\u00b7\u22c5]?s-2)")


def find_acceleration_unit(units: str) -> float | None:
    """Return the size in m/s2 of a unit as people spell it, or None if it is not one."""
    text = re.sub(r"\s|\^|\*\*", "", unicodedata.normalize("NFKC", units).lower())
    match = _PER_SECOND_SQUARED.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    return _LENGTHS.get(match[1]) if match else _NAMED.get(text)


def acceleration_unit(units: str) -> float:
    """Return the size in m/s2 of a unit, refusing one that is not of acceleration."""
    size = find_acceleration_unit(units) if isinstance(units, str) else None
    if size is None:
        raise InputError(
            f"units must be one of g, m/s2, cm/s2, gal, mm/s2, in/s2 or ft/s2; got {units!r}"
        )
    return size
