"""Read a reliability problem, and the analysis to run on it, from a TOML file."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrel import decisions, reliability
from fastrel._checks import choice, count, number
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._pickling import Storable
from fastrel._results import FrozenMapping, Result
from fastrel.io._toml.document import check_keys, check_table, inside, read_toml, with_rng
from fastrel.io._toml.evidence import evidence_from
from fastrel.io._toml.situations import limit_states_in, problems_from
from fastrel.io._toml.variables import (
    check_placement,
    copulas_from,
    correlation_from,
    variables_from,
)
from fastrel.limit_state import Problem, k_of_n, parallel, series
from fastrel.limit_state._internal import MAX_NESTING

METHODS = (
    *("analyze", "form", "sorm", "monte_carlo", "importance_sampling", "line_sampling"),
    *("subset_simulation", "system_form", "response_surface", "active_learning"),
    *("design", "form_sweep", "design_values", "calibrate", "optimize"),
    *("propagate", "sobol", "lifetime"),
)
_REQUIRED = {
    "design": ("constant", "target_beta"),
    "design_values": ("constant", "target_beta"),
    "form_sweep": ("values",),
    "lifetime": ("years",),
    "calibrate": ("factors", "target_beta"),
    "optimize": ("cost", "design", "target_beta"),
}
# In a file, "method" names the function, and the problems are changes to the file's own.
_FILE_KEYS = {"problems": "situations", "method": "by"}
MAX_SWEEP_CASES = 10**6
_KINDS = ("series", "parallel", "k_of_n")
_SHORT_NAMES = {
    "subset": "subset_simulation",
    "sweep": "form_sweep",
    "analyse": "analyze",
    "optimise": "optimize",
}


@dataclass(frozen=True)
class ProblemFile(Storable):
    """What a problem file holds.

    Attributes
    ----------
    problem : Problem
    method : str
        The name of a fastrel function; unless the file says otherwise, "analyze", or
        "lifetime" if it has ``years`` or loads that are renewed.
    options : mapping
        Its keyword arguments, from ``[analysis]``.
    """

    problem: Problem
    method: str
    options: Mapping[str, Any]

    def run(self) -> Result:
        """Run the analysis."""
        keywords = dict(self.options)
        check_keys(
            keywords,
            f"the method {self.method}",
            required=_REQUIRED.get(self.method, ()),
            optional=option_names(self.method),
        )
        if self.method == "form_sweep":
            keywords = _swept_values(keywords["values"])
        if "by" in keywords:
            keywords["method"] = keywords.pop("by")
        if "companions" in keywords:
            keywords["companions"] = variables_from(keywords["companions"])
        method = _function(self.method)
        if "situations" in option_names(self.method):
            problems = problems_from(
                self.problem, keywords.pop("situations", None), lambda g, at: _limit_state(g, at, 0)
            )
            return method(problems=problems, **keywords)
        return method(self.problem, **keywords)


def read_problem(path: PathLike) -> ProblemFile:
    """Read a TOML problem file. Its limit states are formulas, so it cannot run code.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from fastrel.io import read_problem
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "bar.toml")
    ...     _ = path.write_text('''
    ...         limit_state = "strength - load"
    ...         analysis = { method = "form" }
    ...         [variables]
    ...         strength = { distribution = "normal", mean = 30, std = 5 }
    ...         load = 15
    ...     ''')
    ...     round(read_problem(path).run().beta, 6)
    3.0
    """
    data = read_toml(path)
    with inside(path):
        check_placement(data, "limit_state", "correlation", "given")
        check_keys(
            data,
            "the file",
            required=("limit_state", "variables"),
            optional=("correlation", "copula", "given", "analysis"),
        )
        g = _limit_state(data["limit_state"], "limit_state", 0)
        # A variable is in use if any situation's limit state takes it.
        others = [_limit_state(own, at, 0) for at, own in limit_states_in(data.get("analysis"))]
        problem = Problem(
            series(g, *others) if others else g,
            variables_from(data["variables"]),
            correlation=correlation_from(data.get("correlation")),
            copula=copulas_from(data.get("copula")),
            given=evidence_from(data.get("given", []), lambda g, at: _limit_state(g, at, 0)),
        )
        problem = problem.with_limit_state(g) if others else problem
        options = dict(check_table(data.get("analysis", {}), "[analysis]"))
        usual = "lifetime" if problem.processes or "years" in options else "analyze"
        method = method_name(options.pop("method", usual))
        where = f"[analysis], for the method {method},"
        keys = ("seed" if name == "rng" else name for name in option_names(method))
        check_keys(options, where, optional=("method", *keys))
        return ProblemFile(problem, method, FrozenMapping(with_rng(options)))


def method_name(text: Any) -> str:
    """Return the method that a user means, in either case and with hyphens or underscores."""
    if isinstance(text, str):
        text = text.lower().replace("-", "_").replace(" ", "_")
        text = _SHORT_NAMES.get(text, text)
    return choice("method", text, METHODS)


def _function(method: str) -> Callable[..., Result]:
    return getattr(decisions if method in decisions.__all__ else reliability, method)


def option_names(method: str) -> tuple[str, ...]:
    """Return the keywords that a file may give to a method."""
    if method == "form_sweep":
        return ("values",)
    names = inspect.signature(_function(method)).parameters
    own = (name for name in names if name not in ("problem", "executor", "progress"))
    return tuple(_FILE_KEYS.get(name, name) for name in own)


def _limit_state(value: Any, where: str, depth: int) -> Any:
    if isinstance(value, str):
        return value
    if not isinstance(value, dict):
        raise InputError(
            f"{where} must be a formula in quotes, or a system; got {reprlib.repr(value)}"
        )
    if depth >= MAX_NESTING:
        raise InputError(f"systems are nested more than {MAX_NESTING} deep")
    check_keys(value, where, optional=(*_KINDS, "k"))
    kinds = [kind for kind in _KINDS if kind in value]
    if len(kinds) != 1 or ("k" in value) != (kinds == ["k_of_n"]):
        raise InputError(f"{where} needs exactly one of series, parallel, or k_of_n with k")
    kind, where = kinds[0], f"{where}.{kinds[0]}"
    members = value[kind]
    listed, named = [], {}
    if isinstance(members, list):
        listed = [_limit_state(m, f"{where}[{i}]", depth + 1) for i, m in enumerate(members, 1)]
    elif isinstance(members, dict):
        named = {name: _limit_state(m, f"{where}.{name}", depth + 1) for name, m in members.items()}
    else:
        raise InputError(f"{where} must be a list or a table of components")
    if kind == "k_of_n":
        return k_of_n(value["k"], *listed, **named)
    return (series if kind == "series" else parallel)(*listed, **named)


def _swept_values(table: Any) -> dict[str, Any]:
    """Each constant has a list, or a range; together they are taken case by case."""
    values = {}
    for name, given in check_table(table, "values").items():
        if isinstance(given, dict):
            check_keys(given, f"values.{name}", required=("from", "to", "count"))
            given = np.linspace(
                number(f"values.{name}.from", given["from"]),
                number(f"values.{name}.to", given["to"]),
                count(f"values.{name}.count", given["count"], at_most=MAX_SWEEP_CASES),
            )
        values[name] = given
    return values
