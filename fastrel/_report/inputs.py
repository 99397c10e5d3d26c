"""Lay out recorded calls: what each was given, and with which options."""

import math
from typing import Any

import numpy as np

from fastrel._recording.call import Call
from fastrel._recording.snapshot import MAX_ITEMS, MAX_TEXT, Described
from fastrel._report.blocks import Block, Code, Cut, Heading, Note, Remark, TextRows
from fastrel._report.words import (
    NOT_OBJECTS,
    SHORT,
    are_problems,
    is_object,
    is_setting,
    is_short,
    kind_of,
    label,
    named,
    opened,
    present,
    words,
)
from fastrel._tables import format_cell
from fastrel._units import G

_WIDEST_MATRIX = 10  # columns that fit a printed page
_MOST_SECTIONS = 60  # for the items of one list
_LONG = 6000  # characters of a run of numbers
_MEANINGS = {
    "Observed": "Observed: the quantity was seen to be greater than 0.",
    "Measured": "Measured: the values are readings of the quantity, with normal errors.",
    "Likelihood": "Likelihood: the quantity is the probability or density of what was seen.",
    "Renewed": "Renewed: constant within an interval, and drawn afresh per_year times a year.",
    "Pulses": "Pulses: short, at the times of a Poisson process, and 0 between them.",
}
_VARYING = {"variables", "warnings"}


class InputPages:
    """The blocks for some calls and for all that led to them, earliest first."""

    def __init__(self) -> None:
        self.inputs: list[Block] = []
        self._calls: list[Call] = []
        self.steps: list[tuple[str, list[Block]]] = []  # each function, with its options
        self.warnings: list[str] = []
        self.seeds: dict[int, str] = {}  # those of earlier steps, with the step
        self.frames: list[bytes] = []
        self._said: dict[str, str] = {}  # the label of each object that was listed apart

    def add(self, call: Call) -> None:
        if any(call is known for known in self._calls):
            return
        earlier = {k: v for k, v in call.given.items() if kind_of(v) == "result"}
        for name, value in earlier.items():
            self.section(_title(name, value), value)
        function, stated, options = call.function, {}, []
        for name, value in call.given.items():
            if name in earlier or (value is None and function.defaults.get(name, "") is None):
                continue
            if not is_setting(value):
                self.section(_title(name, value), value)
            elif name in function.defaults:
                options.append((name, words(value), "given"))
            else:
                stated[name] = value
        if stated:
            self.inputs.append(Heading(f"Given to {function.name}"))
            self._parts(function.name, stated, "")
        unset = [name for name in function.defaults if call.given.get(name) is None]
        usual = {name: function.defaults[name] for name in unset if name not in call.given}
        options += [(k, words(v), "default") for k, v in usual.items() if v is not None]
        automatic = [name for name in unset if function.defaults[name] is None]
        options += [(k, "None", "given") for k in unset if k not in (*usual, *automatic)]
        step: list[Block] = [Note(function.purpose)] if function.purpose else []
        step += [TextRows(options, ("option", "value", ""))] if options else []
        step += [Remark(f"Not set: {', '.join(automatic)}.")] if automatic else []
        self._calls.append(call)
        if step:  # otherwise it only gathers other calls' results
            self.steps.append((function.name, step))

    def section(self, title: str, value: Any) -> None:
        """Add a heading, and under it all that there is to say of a value."""
        kind = kind_of(value)
        if kind == "result":
            return self._result(title, value.parts)
        if kind == "Problem":
            return self._problem(title, value.parts)
        if kind == "function":
            return self._function(title, value.parts)
        if kind == "System":
            return self._system(title, value.parts)
        items, more = opened(value)
        if is_object(value):
            self.frames += [value.parts["_pickled"]] if "_pickled" in value.parts else []
            self.inputs.append(Heading(f"{title}: {kind}"))
            return self._parts(title, present(value.parts), kind)
        if are_problems(items):
            self._problems(title, named(items))
            return self._cut(more, "problems")
        self.inputs.append(Heading(title))
        if isinstance(items, str):
            self.inputs.append(Code(items))
        elif type(items) in (tuple, dict) and _are_alike(items):
            self._alike(title, items)
        elif type(items) is dict:
            self._parts(title, items, "")
        elif type(items) is tuple and not _are_numbers(items):
            self._parts(title, named(items), "")
        elif isinstance(items, np.ndarray) and items.ndim == 2 and items.shape[1] <= _WIDEST_MATRIX:
            self._columns({f"column {k}": column for k, column in enumerate(items.T, 1)})
        else:
            self.inputs.append(Code(words(items, _LONG)))
        self._cut(more, "characters" if isinstance(items, str) else "items")
        return None

    def _cut(self, more: int, what: str) -> None:
        if more > 0:
            self.inputs.append(Cut(f"{more:,} more {what} are left out."))

    def _parts(self, title: str, parts: dict[str, Any], kind: str) -> None:
        """Short parts share a table, as do runs of numbers of one length. Others get a section."""
        runs = {name: value for name, value in parts.items() if _are_numbers(value)}
        side_by_side = (
            1 < len(runs) <= _WIDEST_MATRIX
            and len({len(run) for run in runs.values()}) == 1
            and not all(map(is_short, runs.values()))
        )
        rest = {k: v for k, v in parts.items() if not (side_by_side and k in runs)}
        short = {name: value for name, value in rest.items() if is_short(value)}
        if short:
            self.inputs.append(TextRows([(label(k, kind), _cell(k, v)) for k, v in short.items()]))
        if side_by_side:
            self._columns({label(name, kind): run for name, run in runs.items()})
        long = [name for name in rest if name not in short]
        for name in long[:_MOST_SECTIONS]:
            self.section(f"{title} / {label(name, kind)}", parts[name])
        self._cut(len(long) - _MOST_SECTIONS, "parts")

    def _columns(self, columns: dict[str, Any]) -> None:
        firsts = [np.asarray(column)[:MAX_ITEMS].tolist() for column in columns.values()]
        rows = [[k, *map(words, row)] for k, row in enumerate(zip(*firsts, strict=True), 1)]
        self.inputs.append(TextRows(rows, ("", *columns)))
        self._cut(len(next(iter(columns.values()))) - MAX_ITEMS, "rows")

    def _alike(self, title: str, items: Any) -> None:
        """Objects of one class are rows. A part that is too long for a cell is listed once."""
        items = named(items)
        kind = next(iter(items.values())).kind
        names = list(dict.fromkeys(k for one in items.values() for k in present(one.parts)))
        if len(names) > max(_WIDEST_MATRIX, len(items)):  # turned, so that it fits the page
            rows = [[n, *(_cell(n, one.parts.get(n)) for one in items.values())] for n in names]
            self.inputs.append(TextRows(rows, (kind, *items)))
            return
        apart: dict[str, dict[str, Any]] = {}

        def cell(name: str, value: Any) -> str:
            if type(value) is tuple and any(map(is_object, value)):
                return ", ".join(cell(name, item) for item in value)
            if not is_object(value) or len(words(value)) <= SHORT // 2:
                return _cell(name, value)
            if (key := words(value, MAX_TEXT)) not in self._said:
                self._said[key] = f"{value.kind} {len(self._said) + 1}"
                apart.setdefault(value.kind, {})[self._said[key]] = value
            return self._said[key]

        # A table's own headers are the user's text; a parameter's name may wrap.
        header = names if kind == "row" else [label(n, kind).replace("_", " ") for n in names]
        rows = [[k, *(cell(n, one.parts.get(n)) for n in names)] for k, one in items.items()]
        self.inputs.append(TextRows(rows, (kind, *header)))
        for group in apart.values():
            self._alike(title, group)

    def _result(self, title: str, parts: dict[str, Any]) -> None:
        self.warnings += parts["warnings"]
        if parts["seed"] is not None:
            self.seeds.setdefault(
                parts["seed"], parts["call"].function.name if parts["call"] else parts["class"]
            )
        if parts["call"] is not None:
            self.add(parts["call"])
        if parts["call"] is not None and not parts["fields"]:
            return
        self.inputs.append(Heading(f"{title}: {parts['class']}"))
        if parts["call"] is not None:
            within = f", as its part {parts['part']}" if parts["part"] else ""
            self.inputs.append(Note(f"It came from {parts['call'].function.name}{within}."))
        elif parts.get("cut"):
            self.inputs.append(Cut("The calls that led to it are too many, and are left out."))
        else:
            self.inputs.append(Cut("Its own inputs were not recorded."))
        self._parts(title, _rounded(present(parts["fields"])), "")

    def _function(self, title: str, parts: dict[str, Any]) -> None:
        self.inputs.append(Heading(title))
        if "source" in parts:
            place = f"The function {parts['name']}, from line {parts['line']} of {parts['file']}"
            self.inputs += [Note(place), Code(parts["source"])]
            self._cut(parts["further_lines"], "lines")
        else:
            missing = f"The function {parts['name']} of {parts['file']}. {parts['missing']}"
            self.inputs.append(Cut(missing))
        if parts["reads"]:
            self.inputs.append(Note("It also uses these, as they were when the analysis began:"))
            self._parts(title, parts["reads"], "")

    def _system(self, title: str, parts: dict[str, Any]) -> None:
        (components, more), (labels, _) = opened(parts["components"]), opened(parts["labels"])
        self.inputs.append(Heading(title))
        if type(components) is not tuple or type(labels) is not tuple:
            self.inputs.append(Cut(words(components)))
            return
        self.inputs.append(
            Note(system_words(parts["k"], len(components) + more).capitalize() + ".")
        )
        self._parts(title, dict(zip(labels, components, strict=True)), "")
        self._cut(more, "components")

    def _problem(self, title: str, parts: dict[str, Any]) -> None:
        def titled(part: str) -> str:
            return part.capitalize() if title == "Problem" else f"{title} / {part}"

        self.warnings += opened(parts["warnings"])[0] or ()
        start = len(self.inputs)
        self.section(titled("limit state"), parts["limit_state"])
        if kind_of(parts["limit_state"]) != "System":
            self.inputs.insert(start + 1, Note("Failure is where g is zero or less."))
        variables, more = opened(parts["variables"])
        self.inputs.append(Heading(titled("variables")))
        self._variables(titled("variables"), variables)
        self._cut(more, "variables")
        self._meanings(variables)
        self.inputs.append(Heading(titled("dependence")))
        self._dependence(parts, variables)
        for k, copula in enumerate(opened(parts["copulas"])[0] or (), 1):
            self.section(titled(f"copula {k}"), copula)
        told = "warnings", "limit_state", "variables", "correlations", "copulas"
        for name, value in present(parts).items():
            if name not in told:
                self.section(titled(name), value)
                self._meanings(value)

    def _meanings(self, value: Any) -> None:
        self.inputs += [Remark(text) for kind, text in _MEANINGS.items() if _holds(value, kind)]

    def _problems(self, title: str, problems: dict[str, Any]) -> None:
        """The first in full, and of those that differ from it only in variables, just these."""
        (first_name, first), variants, others = next(iter(problems.items())), {}, {}
        self._problem(f"{title} / {first_name}", first.parts)
        for name, (_, parts) in problems.items():
            self.warnings += opened(parts["warnings"])[0] or ()
            own, usual = parts["variables"], first.parts["variables"]
            is_variant = (
                type(own) is type(usual) is dict
                and own.keys() == usual.keys()
                and all(is_short(v) or _are_same(v, usual[k]) for k, v in own.items())
                and all(_are_same(parts[k], first.parts[k]) for k in parts.keys() - _VARYING)
            )
            if is_variant:
                variants[name] = own
            elif name != first_name:
                others[name] = problems[name]
        if len(variants) > 1:
            usual = variants[first_name]
            differ = [
                k for k in usual if not all(_are_same(v[k], usual[k]) for v in variants.values())
            ]
            rows = [[name, *(words(own[k]) for k in differ)] for name, own in variants.items()]
            self.inputs += [
                Heading(title),
                Note(f"These are the same as {first_name}, but for the variables shown."),
                TextRows(rows, ("problem", *differ)),
            ]
        self._parts(title, others, "")

    def _variables(self, title: str, variables: Any) -> None:
        if type(variables) is not dict:
            self.inputs.append(Cut(words(variables)))
            return
        rows = [(name, *_variable(value)) for name, value in variables.items()]
        header = "name", "distribution or value", "mean", "std", "CoV", "characteristic"
        used = [k for k in range(len(header)) if any(row[k] != "-" for row in rows)]
        self.inputs.append(
            TextRows([[row[k] for k in used] for row in rows], [header[k] for k in used])
        )
        long = {name: value for name, value in variables.items() if not is_short(value)}
        self._parts(title, long, "")

    def _dependence(self, parts: dict[str, Any], variables: Any) -> None:
        pairs, more = opened(parts["correlations"])
        before = ", before the evidence" if parts.get("evidence") else ""
        if _holds(variables, "Conditional"):
            self.inputs.append(Remark("A Conditional depends on the names in its parameters."))
        elif not pairs and not parts["copulas"]:
            self.inputs.append(Remark(f"None: the variables are independent{before}."))
        if type(pairs) is dict and pairs:
            self.inputs.append(Note("Pearson correlations, met by the Nataf model; others are 0."))
            rows = [(pair, words(value)) for pair, value in pairs.items()]
            self.inputs.append(TextRows(rows, ("variables", "correlation")))
        elif pairs:
            self.inputs.append(Cut(words(pairs)))
        self._cut(more, "correlated pairs")
        if parts["copulas"]:
            self.inputs.append(Remark("Each copula joins its variables, apart from other groups."))


def system_words(k: int, n: int) -> str:
    """Say when a system of ``n`` components fails."""
    if k == 1:
        return f"a series system, which fails when any of its {n:,} components has g ≤ 0"
    if k == n:
        return f"a parallel system, which fails when all its {n:,} components have g ≤ 0"
    return f"a system that fails when at least {k:,} of its {n:,} components have g ≤ 0"


def _variable(value: Any) -> tuple[str, ...]:
    drawn = value.parts.get("distribution", value) if isinstance(value, Described) else value
    known = drawn.parts if kind_of(drawn) == "distribution" else {}
    mean, std = known.get("mean"), known.get("std")
    cov = std / abs(mean) if mean and std is not None and math.isfinite(mean) else None
    text = words(value) + (" (constant)" if isinstance(value, float | int) else "")
    characteristic = format_cell(known.get("characteristic"))
    if known.get("fractile") is not None:
        characteristic += f" ({100 * known['fractile']:g}% fractile)"
    return text, *map(format_cell, (mean, std, cov)), characteristic


def _cell(name: str, value: Any, most: int = 4 * SHORT) -> str:
    if name == "pga" and isinstance(value, float):
        return f"{value:.6g} ({value / G:.4g} g)"
    return "-" if value is None else words(value, most)


def _rounded(value: Any) -> Any:
    """Return computed numbers without the digits that say nothing."""
    if isinstance(value, Described):
        return Described(value.kind, _rounded(value.parts))
    if isinstance(value, dict):
        return {name: _rounded(part) for name, part in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = tuple(value.tolist())
    if type(value) is tuple:
        return tuple(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _title(name: str, value: Any) -> str:
    if name == "self":
        return "Data"
    return name.replace("_", " ").capitalize() if name.isidentifier() else name


def _are_same(first: Any, second: Any) -> bool:
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        return list(first) == list(second) and _are_same(
            *map(tuple, (first.values(), second.values()))
        )
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_are_same, first, second))
    return bool(np.array_equal(first, second))


def _are_numbers(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return type(value) is tuple and all(type(item) in (int, float) for item in value)


def _are_alike(items: Any) -> bool:
    values = list(items.values() if isinstance(items, dict) else items)
    kinds = set(map(kind_of, values))
    special = {"", *NOT_OBJECTS, "result", "Problem", "System"}
    return (
        len(values) > 1
        and len(kinds) == 1
        and not kinds & special
        and not _holds(values, "function")
    )


def _holds(value: Any, kind: str) -> bool:
    if isinstance(value, Described):
        return value.kind == kind or _holds(value.parts, kind)
    if isinstance(value, dict | tuple | list):
        return any(_holds(part, kind) for part in named(value).values())
    return False
