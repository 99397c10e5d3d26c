"""A recorded value as one line of text."""

from typing import Any

import numpy as np

from fastrel._recording.snapshot import HIDDEN, Described
from fastrel._units import G

SHORT = 110  # characters that still read well in a cell
NOT_OBJECTS = ("some", "distribution", "array", "unrecorded")
_NEED_A_SECTION = ("function", "result", "some", "Frame", "Problem", "System")
_STRUCTURES = ("Oscillator", "ShearBuilding", "NonlinearFrame")
_GROUNDS = ("KanaiTajimi", "CloughPenzien", "SpectrumCompatible", "TimeVaryingFilter")
_IN_SI = (*_STRUCTURES, *_GROUNDS, "Record", "TargetSpectrum")
_UNITS = {
    **dict.fromkeys(("mass", "masses", "floor_masses"), "kg"),
    **dict.fromkeys(("stiffness", "stiffnesses"), "N/m"),
    **dict.fromkeys(("yield_force", "yield_forces", "gravity_load", "gravity_loads"), "N"),
    **dict.fromkeys(("height", "heights", "collapse_drift", "collapse_drifts"), "m"),
    **dict.fromkeys(("period", "periods", "duration", "dt"), "s"),
    **dict.fromkeys(("frequency", "start_frequency", "end_frequency", "high_pass_frequency"), "Hz"),
    **dict.fromkeys(("pga", "rms", "accelerations"), "m/s2"),
    **{"intensity": "m2/s3", "changing": "s", "limit": "m"},
}


def with_unit(name: str) -> str:
    """Return the label of a parameter of a structure or a ground motion."""
    return name.replace("_", " ") + (f" ({_UNITS[name]})" if name in _UNITS else "")


def label(name: str, kind: str) -> str:
    """Return the label of a part of an object of this kind."""
    return with_unit(name) if kind in _IN_SI else name


def is_in_si(kind: str) -> bool:
    """Whether its parts have fastrel's units. A name of the user's, such as pga, may have any."""
    return kind in _IN_SI


def kind_of(value: Any) -> str:
    return value.kind if isinstance(value, Described) else ""


def is_object(value: Any) -> bool:
    return isinstance(value, Described) and value.kind not in NOT_OBJECTS


def present(parts: dict[str, Any]) -> dict[str, Any]:
    """Return the parts that say something, without those that are for the report's own use."""
    return {
        name: value
        for name, value in parts.items()
        if value is not None
        and name not in HIDDEN
        and not (type(value) in (tuple, dict) and not value)
    }


def opened(value: Any) -> tuple[Any, int]:
    """Return the items that were recorded, and how many more there were."""
    if kind_of(value) == "some":
        return value.parts["items"], value.parts["count"] - len(value.parts["items"])
    return value, 0


def named(items: Any) -> dict[str, Any]:
    """Return a mapping as it is, and a list by its items' numbers, from 1."""
    return items if isinstance(items, dict) else {str(k): one for k, one in enumerate(items, 1)}


def are_problems(items: Any) -> bool:
    return type(items) in (tuple, dict) and {*map(kind_of, named(items).values())} == {"Problem"}


def count(value: Any) -> int:
    """Return how many items there were, recorded or not."""
    items, more = opened(value)
    return len(items) + more


def words(value: Any, most: int = SHORT) -> str:
    """Return a value in about ``most`` characters; what is cut is counted."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"  # inputs are checked digit by digit, so they are hardly rounded
    if isinstance(value, str):
        return clipped(value, most)
    if isinstance(value, Described):
        return _described(value, most)
    if isinstance(value, np.ndarray):
        return words(tuple(value.tolist()), most)
    if isinstance(value, tuple | list):
        return f"[{_listed(value, most)}]"
    if isinstance(value, dict):
        return f"{{{_listed(value, most, joint=': ')}}}"
    return str(value)


def is_short(value: Any) -> bool:
    """Whether one short line says all of a value."""
    if kind_of(value) in ("distribution", "array", "unrecorded"):
        return True
    return _is_plain(value) and len(words(value, 4 * SHORT)) <= SHORT


def is_setting(value: Any) -> bool:
    """Whether an argument is a setting, rather than an object that deserves a section."""
    has_parts = isinstance(value, Described) and value.kind != "distribution" and value.parts
    return not has_parts and is_short(value) and not _holds_records(value)


def _holds_records(value: Any) -> bool:
    return type(value) is tuple and "Record" in map(kind_of, value)


def _is_plain(value: Any) -> bool:
    if isinstance(value, Described):
        return value.kind not in _NEED_A_SECTION and _is_plain(value.parts)
    if isinstance(value, tuple | dict):
        items = named(value).values()
        return all(map(_is_plain, items)) and sum(map(is_object, items)) <= 1
    return not (isinstance(value, str) and "\n" in value)


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[:most]}... ({len(text) - most:,} more characters)"


def _listed(items: Any, most: int, *, joint: str = "=", more: int = 0) -> str:
    shown: list[str] = []
    for item in items:
        if (room := most - sum(len(text) + 2 for text in shown)) <= 0:
            break
        room = max(room, min(most, SHORT) // 2)
        named = isinstance(items, dict)
        shown.append(f"{item}{joint}{words(items[item], room)}" if named else words(item, room))
    rest = len(items) - len(shown) + more
    return ", ".join(shown + [f"and {rest:,} more"] * bool(rest))


def _described(value: Described, most: int) -> str:
    kind, parts = value
    if kind == "distribution":
        return clipped(parts["text"], max(most, 4 * SHORT))
    if kind == "function":
        return f"the function {parts['name']}"
    if kind == "result":
        return f"a {parts['class']}"
    if kind == "unrecorded":
        return f"not recorded: {parts['what']}"
    if kind == "some":
        items, more = opened(value)
        return (
            clipped(items, most) if type(items) is str else f"[{_listed(items, most, more=more)}]"
        )
    if kind == "array":
        size = " x ".join(f"{length:,}" for length in parts["shape"])
        span = " from {:.6g} to {:.6g}".format(*parts["range"]) if "range" in parts else ""
        return f"{size} values{span}, too many to record; the first are {words(parts['first'])}"
    if kind == "Conditional" and isinstance(parameters := parts["parameters"], dict):
        return f"Conditional({words(parts['family'])}, {_listed(parameters, most)})"
    if kind == "Frame":
        return f"a frame of {count(parts['nodes']):,} nodes and {count(parts['members']):,} members"
    if kind == "Record":
        size = f"{parts['points']:,} points at {parts['dt']:g} s, PGA {parts['pga'] / G:.4g} g"
        return f"{parts['name'] or 'a record'} ({size})"
    return f"{kind}({_listed(present(parts), most)})" if parts else kind
