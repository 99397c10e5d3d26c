"""Lay out recorded calls: what each was given, and with which options."""

import math
from typing import Any

import numpy as np

from fastrel._recording.call import Call
from fastrel._recording.snapshot import MAX_ITEMS, MAX_TEXT, Described
from fastrel._report.blocks import Block, Code, Cut, Heading, Note, TextRows
from fastrel._report.words import SHORT, is_short, kind_of, label, opened, present, words
from fastrel._tables import format_cell
from fastrel._units import G

_WIDEST_MATRIX = 10  # columns that fit a printed page
_MOST_SECTIONS = 60  # for the items of one list
_LONG = 6000  # characters of a run of numbers


class InputPages:
    """The blocks for some calls and for all that led to them, earliest first."""

    def __init__(self) -> None:
        self.inputs: list[Block] = []
        self.calls: list[Call] = []
        self.options: list[TextRows] = []  # one table for each call
        self.warnings: list[str] = []
        self.frames: list[bytes] = []
        self._said: dict[tuple[str, str], str] = {}

    def add(self, call: Call) -> None:
        if any(call is known for known in self.calls):
            return
        earlier = {k: v for k, v in call.given.items() if kind_of(v) == "result"}
        for name, value in earlier.items():
            self.section(_title(name, value), value)
        rows = []
        for name in {**call.defaults, **call.given}:
            value = call.given.get(name, call.defaults.get(name))
            if name == "self" and name in earlier:
                continue
            if _is_option(value):
                usual = name not in call.given or (
                    value is None and call.defaults.get(name) is None
                )
                rows.append((name, words(value), "default" if usual else "given"))
                continue
            if name not in earlier:
                self.section(_title(name, value), value)
            rows.append((name, "see Inputs", "given" if name in call.given else "default"))
        self.calls.append(call)
        self.options.append(TextRows(rows, ("argument", "value", "")))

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
        if kind not in ("", "some", "distribution", "array", "unrecorded"):
            self.frames += [value.parts["_pickled"]] if "_pickled" in value.parts else []
            self.inputs.append(Heading(f"{title}: {kind}"))
            return self._parts(title, present(value.parts), kind)
        self.inputs.append(Heading(title))
        if isinstance(items, str):
            self.inputs.append(Code(items))
        elif type(items) in (tuple, dict) and _are_alike(items):
            self._alike(title, items)
        elif type(items) is dict:
            self._parts(title, items, "")
        elif type(items) is tuple and not _are_numbers(items):
            self._parts(title, {str(k): item for k, item in enumerate(items, 1)}, "")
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
        named = items if isinstance(items, dict) else dict(enumerate(items, 1))
        kind = next(iter(named.values())).kind
        names = list(dict.fromkeys(k for one in named.values() for k in present(one.parts)))
        if len(names) > _WIDEST_MATRIX >= len(named):  # turned, so that it fits the page
            rows = [[n, *(words(one.parts.get(n)) for one in named.values())] for n in names]
            self.inputs.append(TextRows(rows, (kind, *map(str, named))))
            return
        apart: dict[str, Any] = {}

        def cell(name: str, value: Any) -> str:
            if value is None or len(words(value)) <= SHORT // 2 or isinstance(value, str):
                return "-" if value is None else _cell(name, value, SHORT * 2)
            key = title, words(value, MAX_TEXT)
            if key not in self._said:
                self._said[key] = f"{kind_of(value) or name} {len(self._said) + 1}"
                apart[self._said[key]] = value
            return self._said[key]

        rows = [[k, *(cell(n, one.parts.get(n)) for n in names)] for k, one in named.items()]
        self.inputs.append(TextRows(rows, (kind, *(label(name, kind) for name in names))))
        if apart:
            self.inputs.append(TextRows([(k, words(v, _LONG // 4)) for k, v in apart.items()]))

    def _result(self, title: str, parts: dict[str, Any]) -> None:
        self.warnings += parts["warnings"]
        if parts["call"] is not None:
            self.add(parts["call"])
        if parts["call"] is not None and not parts["fields"]:
            return
        self.inputs.append(Heading(f"{title}: {parts['class']}"))
        if parts["call"] is not None:
            within = f", as its part {parts['part']}" if parts["part"] else ""
            self.inputs.append(Note(f"It came from {parts['call'].function}{within}."))
        elif parts.get("cut"):
            self.inputs.append(Cut("The calls that led to it are too many, and are left out."))
        else:
            self.inputs.append(Cut("Its own inputs were not recorded."))
        self._parts(title, present(parts["fields"]), "")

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
        self.section(titled("limit state"), parts["limit_state"])
        if kind_of(parts["limit_state"]) != "System":
            self.inputs.append(Note("Failure is where the limit state is zero or less."))
        variables, more = opened(parts["variables"])
        self.inputs.append(Heading(titled("variables")))
        self._variables(titled("variables"), variables)
        self._cut(more, "variables")
        self.inputs.append(Heading(titled("dependence")))
        self._dependence(parts, variables)
        for k, copula in enumerate(opened(parts["copulas"])[0] or (), 1):
            self.section(titled(f"copula {k}"), copula)
        told = "warnings", "limit_state", "variables", "correlations", "copulas"
        for name, value in present(parts).items():
            if name not in told:
                self.section(titled(name), value)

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
        kinds = map(kind_of, variables.values()) if type(variables) is dict else ()
        if "Conditional" in kinds:
            self.inputs.append(Note("A Conditional depends on the names in its parameters."))
        elif not pairs and not parts["copulas"]:
            self.inputs.append(Note("None: the variables are independent."))
        if type(pairs) is dict and pairs:
            self.inputs.append(Note("Pearson correlations, met by the Nataf model; others are 0."))
            rows = [(pair, words(value)) for pair, value in pairs.items()]
            self.inputs.append(TextRows(rows, ("variables", "correlation")))
        elif pairs:
            self.inputs.append(Cut(words(pairs)))
        self._cut(more, "correlated pairs")
        if parts["copulas"]:
            self.inputs.append(Note("Each copula joins its variables, apart from other groups."))


def system_words(k: int, n: int) -> str:
    """Say when a system of ``n`` components fails."""
    if k == 1:
        return f"a series system, which fails when any of its {n:,} components has g ≤ 0"
    if k == n:
        return f"a parallel system, which fails when all its {n:,} components have g ≤ 0"
    return f"a system that fails when at least {k:,} of its {n:,} components have g ≤ 0"


def _variable(value: Any) -> tuple[str, ...]:
    known = value.parts if kind_of(value) == "distribution" else {}
    mean, std = known.get("mean"), known.get("std")
    cov = std / abs(mean) if mean and std is not None and math.isfinite(mean) else None
    text = words(value) + (" (constant)" if isinstance(value, float | int) else "")
    characteristic = format_cell(known.get("characteristic"))
    if known.get("fractile") is not None:
        characteristic += f" ({100 * known['fractile']:g}% fractile)"
    return text, *map(format_cell, (mean, std, cov)), characteristic


def _cell(name: str, value: Any, most: int = 4 * SHORT) -> str:
    in_g = f" ({value / G:.4g} g)" if name == "pga" and isinstance(value, float) else ""
    return words(value, most) + in_g


def _title(name: str, value: Any) -> str:
    if name == "self":
        return "Applied to"
    return name.replace("_", " ").capitalize() if name.isidentifier() else name


def _is_option(value: Any) -> bool:
    """Whether an argument is a setting, rather than an object that deserves a section."""
    is_object = isinstance(value, Described) and value.kind != "distribution" and value.parts
    return not is_object and is_short(value)


def _are_numbers(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return type(value) is tuple and all(type(item) in (int, float) for item in value)


def _are_alike(items: Any) -> bool:
    values = list(items.values() if isinstance(items, dict) else items)
    kinds = set(map(kind_of, values))
    special = {"", "some", "distribution", "array", "unrecorded", "result", "Problem", "System"}
    return len(values) > 1 and len(kinds) == 1 and not kinds & special and not _has_code(values)


def _has_code(value: Any) -> bool:
    """Whether it holds a function, whose source needs a section."""
    if isinstance(value, Described):
        return value.kind == "function" or _has_code(value.parts)
    if isinstance(value, dict | tuple | list):
        return any(map(_has_code, value.values() if isinstance(value, dict) else value))
    return False
