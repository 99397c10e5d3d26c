"""Lay out recorded calls: what each was given, and with which options."""

import math
from typing import Any

import numpy as np

from fastrel._recording.call import Call
from fastrel._recording.snapshot import Described
from fastrel._report.blocks import Block, Cut, Heading, Note, Remark, TextRows
from fastrel._report.values import ARGUMENTS, ValuePages, doubts_within, holds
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
from fastrel._tables import format_cell

_NO_MEAN = 1e-9  # of the deviation: a smaller mean is rounding, and gives no CoV
_MEANINGS = {
    "Observed": "Observed: the quantity was seen to be greater than 0.",
    "Measured": "Measured: the values are readings of the quantity, with normal errors.",
    "Likelihood": "Likelihood: the quantity is the probability or density of what was seen.",
    "Renewed": "Renewed: constant within an interval, and drawn afresh per_year times a year. "
    "Its mean and std are those of one draw, when the load is on.",
    "Pulses": "Pulses: short, at the times of a Poisson process, and 0 between them. "
    "Their mean and std are those of one pulse.",
}
# The arguments that name the constants which an analysis sets.
_SETTING = ("constant", "design", "factors", "fixed", "point")
_VARYING = {"variables", "warnings"}


class InputPages(ValuePages):
    """The blocks for some calls and for all that led to them, earliest first."""

    def __init__(self) -> None:
        super().__init__()
        self._calls: list[Call] = []
        self.steps: list[tuple[str, list[Block]]] = []  # each function, with its options
        self.warnings: list[str] = []
        self.input_warnings: list[str] = []  # issued as the inputs were made
        self.seeds: dict[int, str] = {}  # those of earlier steps, with the step
        self._varied: set[str] = set()
        self._models: list[tuple[str, Any]] = []

    def add(self, call: Call) -> None:
        if any(call is known for known in self._calls):
            return
        self.input_warnings += doubts_within(call.given)
        earlier = {k: v for k, v in call.given.items() if kind_of(v) == "result"}
        for name, value in earlier.items():
            self.section(_title(name, value), value)
        function, stated, options = call.function, {}, []
        self._varied = _names_set_by(call)
        for name, value in call.given.items():
            if name in earlier or (value is None and function.defaults.get(name, "") is None):
                continue
            if not is_setting(value):
                self.section(_title(name, value), value)
            elif name in function.defaults and not _is_data(value):
                options.append((name, words(value), "given"))
            else:
                stated[name] = value
        if stated:
            self.inputs.append(Heading(f"Given to {function.name}"))
            self._parts(function.name, stated, ARGUMENTS)
        unset = [name for name in function.defaults if call.given.get(name) is None]
        usual = {name: function.defaults[name] for name in unset if name not in call.given}
        options += [(k, words(v), "default") for k, v in usual.items() if v is not None]
        automatic = [name for name in unset if function.defaults[name] is None]
        options += [(k, "None", "given") for k in unset if k not in (*usual, *automatic)]
        chosen = {k: v for k in automatic if (v := call.chosen.get(k)) is not None}
        options += [(k, words(_rounded(v)), "chosen by fastrel") for k, v in chosen.items()]
        automatic = [name for name in automatic if name not in (*chosen, "progress")]
        step: list[Block] = [Note(function.purpose)] if function.purpose else []
        step += [TextRows(options, ("option", "value", ""))] if options else []
        step += (
            [Remark(f"Left to fastrel, or not used: {', '.join(automatic)}.")] if automatic else []
        )
        self._calls.append(call)
        if step:  # otherwise it only gathers other calls' results
            self.steps.append((function.name, step))

    def section(self, title: str, value: Any) -> None:
        kind, (items, more) = kind_of(value), opened(value)
        if kind == "result":
            return self._result(title, value.parts)
        if kind == "Problem":
            return self._problem(title, value.parts)
        if kind == "System":
            return self._system(title, value.parts)
        if kind == "Model":  # several limit states are often views of one
            if first := next((t for t, model in self._models if _are_same(model, value)), None):
                self.inputs += [Heading(title), Remark(f"The same Model as under {first}.")]
                return None
            self._models.append((title, value))
        if are_problems(items):
            self._problems(title, named(items))
            return self._cut(more, "problems")
        return super().section(title, value)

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
            return part.capitalize() if title in ("Problem", "Problems") else f"{title} / {part}"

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
        self.inputs += [Remark(text) for kind, text in _MEANINGS.items() if holds(value, kind)]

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
        rows = [
            (name, *_variable(value, bool({name, name.partition("[")[0]} & self._varied)))
            for name, value in variables.items()
        ]
        header = "name", "distribution or value", "mean", "std", "CoV", "characteristic"
        used = [k for k in range(len(header)) if any(row[k] != "-" for row in rows)]
        self.inputs.append(
            TextRows([[row[k] for k in used] for row in rows], [header[k] for k in used])
        )
        long = {name: value for name, value in variables.items() if not is_short(value)}
        self._parts(title, long, "")
        known = {k: v.parts for k, v in variables.items() if kind_of(v) == "distribution"}
        self._parts(title, {f"data of {k}": v["data"] for k, v in known.items() if "data" in v}, "")

    def _dependence(self, parts: dict[str, Any], variables: Any) -> None:
        pairs, more = opened(parts["correlations"])
        before = ", before the evidence" if parts.get("evidence") else ""
        if holds(variables, "Conditional"):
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


def _names_set_by(call: Call) -> set[str]:
    """Return the constants that a call sets, as a sweep or a design does."""
    function = call.function
    names = call.given.keys() - {*function.required, *function.defaults}
    for name in _SETTING:
        value = opened(call.given.get(name))[0]
        if isinstance(value, str | dict):
            names |= {value} if isinstance(value, str) else value.keys()
    return names


def _is_data(value: Any) -> bool:
    """Whether an optional argument belongs with the inputs, rather than with the options."""
    if isinstance(value, Described):
        return bool(value.parts)  # unlike a generator of random numbers, or an executor
    return isinstance(value, tuple | dict | np.ndarray)


def _variable(value: Any, is_varied: bool) -> tuple[str, ...]:
    drawn = value.parts.get("distribution", value) if isinstance(value, Described) else value
    known = drawn.parts if kind_of(drawn) == "distribution" else {}
    mean, std = (None if math.isnan(x := known.get(k, math.nan)) else x for k in ("mean", "std"))
    cov = std / abs(mean) if mean and std and _NO_MEAN * std < abs(mean) < math.inf else None
    text = words(value)
    if isinstance(value, float | int):
        text += " in the problem, but this analysis sets it" if is_varied else " (constant)"
    characteristic = format_cell(known.get("characteristic"))
    if known.get("fractile") is not None:
        characteristic += f" ({100 * known['fractile']:g}% fractile)"
    return text, *map(format_cell, (mean, std, cov)), characteristic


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
        return "Applied to" if kind_of(value) == "result" else kind_of(value)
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
