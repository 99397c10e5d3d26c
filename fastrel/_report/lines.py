"""A call's inputs as a few lines for a terminal."""

from collections.abc import Collection, Iterator
from typing import Any

from fastrel._recording.call import Call
from fastrel._report.words import (
    are_problems,
    is_setting,
    is_short,
    kind_of,
    named,
    opened,
    present,
    words,
)

_MOST_ITEMS = 12  # variables, components or parts of one input
_MOST_LINES = 48
_WIDTH = 160


def lines_of(call: Call, without: Collection[str] = ()) -> list[str]:
    """Return a line for each input and each step, but for the arguments named in ``without``."""
    lines = list(dict.fromkeys(_call(call, without)))
    if (rest := len(lines) - _MOST_LINES) > 0:
        lines[_MOST_LINES:] = [f"and {rest:,} more lines, which --report shows"]
    return lines


def _call(call: Call, without: Collection[str]) -> Iterator[str]:
    settings = []
    for name, value in present(call.given).items():
        if kind_of(value) == "result" and value.parts["call"] is not None:
            yield from _call(value.parts["call"], without)
        elif is_setting(value):
            settings += [f"{name}={words(value)}"] * (name != "progress")
        elif name not in without:
            yield from _input("table" if name == "self" else name, value)
    if settings or call.function.purpose:
        yield f"step: {call.function.name}({', '.join(settings)})"


def _input(name: str, value: Any) -> Iterator[str]:
    kind, (items, more) = kind_of(value), opened(value)
    if kind == "Problem":
        lead = "" if name == "problem" else f"{name}: "
        for part, held in present(value.parts).items():
            if part == "variables":
                yield from _each(f"{lead}variable", *opened(held))
            elif part == "correlations":
                yield from _each(f"{lead}correlation of", *opened(held))
            elif part != "warnings":
                yield from _input(lead + part.replace("_", " "), held)
    elif kind == "System":
        (components, more), labels = opened(value.parts["components"]), value.parts["labels"]
        yield f"{name}: fails when {value.parts['k']} of {len(components) + more} components do"
        for label, component in list(zip(opened(labels)[0], components, strict=False))[
            :_MOST_ITEMS
        ]:
            yield from _input(name if label == component else f"{name}: {label}", component)
        yield from _rest(name, len(components) + more)
    elif kind == "result":
        yield from _each(name, present(value.parts["fields"]), 0)
    elif are_problems(items):
        names, problems = zip(*named(items).items(), strict=True)
        yield f"{name}: {words(names, _WIDTH)}, of which the first follows"
        yield from _input("problem", problems[0])
    elif kind in ("", "some", "Frame", "Record") or is_short(value) or not value.parts:
        yield f"{name}: {' '.join(words(value, _WIDTH).split())}"
    else:
        yield f"{name}: {kind}"
        yield from _each(f"{name}:", present(value.parts), 0)


def _each(lead: str, parts: dict[str, Any], more: int) -> Iterator[str]:
    for name, value in list(parts.items())[:_MOST_ITEMS]:
        yield f"{lead} {name} = {words(value, _WIDTH)}"
    yield from _rest(lead.rstrip(":"), len(parts) + more)


def _rest(name: str, count: int) -> Iterator[str]:
    if count > _MOST_ITEMS:
        yield f"{name}: and {count - _MOST_ITEMS:,} more, which --report shows"
