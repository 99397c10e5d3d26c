"""Read a reliability problem, and the analysis to run on it, from a TOML file."""

import inspect
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrel import reliability
from fastrel._checks import choice, count, number
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._results import FrozenMapping, Result
from fastrel.io._text import file_error
from fastrel.io._toml import check_keys, read_toml
from fastrel.limit_state._problem import Problem
from fastrel.limit_state._system import MAX_NESTING, k_of_n, parallel, series
from fastrel.probability._table import distribution_from_table

METHODS = (
    *("analyze", "form", "sorm", "monte_carlo", "importance_sampling", "line_sampling"),
    *("subset_simulation", "system_form", "response_surface", "active_learning"),
    *("design", "form_sweep"),
)
MAX_SWEEP_CASES = 10**6
_KINDS = ("series", "parallel", "k_of_n")
_SHORT_NAMES = {"subset": "subset_simulation", "sweep": "form_sweep", "analyse": "analyze"}


@dataclass(frozen=True)
class ProblemFile:
    """What a problem file holds.

    Attributes
    ----------
    problem : Problem
    method : str
        The name of a fastrel function; "analyze" unless the file says otherwise.
    options : mapping
        The other keys of the ``[analysis]`` table.
    """

    problem: Problem
    method: str
    options: Mapping[str, Any]

    def run(self) -> Result:
        """Run the analysis."""
        keywords = {"rng" if key == "seed" else key: v for key, v in self.options.items()}
        required = {"design": ("constant", "target_beta"), "form_sweep": ("values",)}
        check_keys(
            dict(self.options),
            f"the method {self.method}",
            required=required.get(self.method, ()),
            optional=option_names(self.method),
        )
        if self.method == "form_sweep":
            keywords = _swept_values(keywords["values"])
        result: Result = getattr(reliability, self.method)(self.problem, **keywords)
        return result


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
    try:
        _check_placement(data)
        check_keys(
            data,
            "the file",
            required=("limit_state", "variables"),
            optional=("correlation", "analysis"),
        )
        problem = Problem(
            _limit_state(data["limit_state"], "limit_state", 0),
            _variables(data["variables"]),
            correlation=_correlation(data.get("correlation")),
        )
        options = dict(_table(data.get("analysis", {}), "[analysis]"))
        method = method_name(options.pop("method", "analyze"))
        where = f"[analysis], for the method {method},"
        check_keys(options, where, optional=("method", *option_names(method)))
    except InputError as error:
        raise file_error(path, str(error)) from None
    return ProblemFile(problem, method, FrozenMapping(options))


def method_name(text: Any) -> str:
    """Return the method that a user means, in either case and with hyphens or underscores."""
    if isinstance(text, str):
        text = text.lower().replace("-", "_").replace(" ", "_")
        text = _SHORT_NAMES.get(text, text)
    return choice("method", text, METHODS)


def option_names(method: str) -> tuple[str, ...]:
    """Return the keys that a file may give to a method."""
    if method == "form_sweep":
        return ("values",)
    names = list(inspect.signature(getattr(reliability, method)).parameters)[1:]
    return tuple("seed" if n == "rng" else n for n in names if n not in ("executor", "progress"))


def _check_placement(data: dict[str, Any]) -> None:
    """A key that follows a table's header belongs to that table, which surprises people."""
    for name, table in data.items():
        for key in ("limit_state", "correlation"):
            if isinstance(table, dict) and isinstance(table.get(key), str | list):
                raise InputError(f"{key} is inside [{name}]; move it above the first table")


def _table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table; got {reprlib.repr(value)}")
    return value


def _variables(table: Any) -> dict[str, Any]:
    return {
        name: distribution_from_table(value, f"variable {name!r}")
        if isinstance(value, dict)
        else value
        for name, value in _table(table, "[variables]").items()
    }


def _correlation(rows: Any) -> Any:
    """Rows of two names and a number become pairs; rows of numbers are a matrix."""
    if rows is None or rows == []:
        return None
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError('correlation must be a list such as [["a", "b", 0.3]], or a matrix')
    if not any(isinstance(entry, str) for row in rows for entry in row):
        return rows
    pairs = {}
    for row in rows:
        if len(row) != 3 or not all(isinstance(name, str) for name in row[:2]):
            raise InputError(f"a correlation is two names and a number; got {reprlib.repr(row)}")
        if (row[0], row[1]) in pairs:
            raise InputError(f"the correlation of {row[0]!r} and {row[1]!r} is given twice")
        pairs[row[0], row[1]] = row[2]
    return pairs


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
    for name, given in _table(table, "values").items():
        if isinstance(given, dict):
            check_keys(given, f"values.{name}", required=("from", "to", "count"))
            given = np.linspace(
                number(f"values.{name}.from", given["from"]),
                number(f"values.{name}.to", given["to"]),
                count(f"values.{name}.count", given["count"], at_most=MAX_SWEEP_CASES),
            )
        values[name] = given
    return values
