"""Random variables and their correlation, as every kind of TOML file gives them."""

import reprlib
from typing import Any

from fastrel._errors import InputError
from fastrel.io._toml.document import check_keys, check_table
from fastrel.probability import Copula, Pulses, Renewed, Vector
from fastrel.probability._internal import distribution_from_table

_COPULA_KEYS = ("kendall_tau", "spearman_rho", "rho", "theta", "dof", "rotation")
_PROCESS_KEYS = ("per_year", "probability_on", "pulses_per_year")


def quantity_from(value: Any, name: str) -> Any:
    """Turn tables into distributions, in a list too; leave numbers and names as they are."""
    if isinstance(value, list):
        return [quantity_from(item, f"{name}[{i}]") for i, item in enumerate(value)]
    if isinstance(value, dict) and not value.keys().isdisjoint(_PROCESS_KEYS):
        return _process_from(value, name)
    return distribution_from_table(value, name) if isinstance(value, dict) else value


def _process_from(table: dict[str, Any], name: str) -> Any:
    """A distribution's table with ``per_year`` is Renewed, and with ``pulses_per_year`` Pulses."""
    own = {key: table[key] for key in _PROCESS_KEYS if key in table}
    one = distribution_from_table({k: v for k, v in table.items() if k not in own}, name)

    def process(distribution: Any) -> Pulses | Renewed:
        if own.keys() == {"pulses_per_year"}:
            return Pulses(distribution, per_year=own["pulses_per_year"])
        if "pulses_per_year" in own or "per_year" not in own:
            raise InputError("give per_year (and perhaps probability_on), or else pulses_per_year")
        return Renewed(distribution, **own)

    try:
        return (
            Vector(process(one.elements[0]), len(one)) if isinstance(one, Vector) else process(one)
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def variables_from(table: Any) -> dict[str, Any]:
    """Return the entries of ``[variables]``."""
    entries = check_table(table, "[variables]").items()
    given = {name: quantity_from(value, f"variable {name!r}") for name, value in entries}
    return {name: Vector(v) if isinstance(v, list) and v else v for name, v in given.items()}


def copulas_from(tables: Any) -> list[Copula] | None:
    """Return the copula of ``[copula]``, or one for each ``[[copula]]``."""
    if tables is None:
        return None
    copulas = []
    for table in tables if isinstance(tables, list) else [tables]:
        options = dict(check_table(table, "[copula]"))
        check_keys(options, "[copula]", required=("family", "variables"), optional=_COPULA_KEYS)
        pairs = {
            key: correlation_from(v)
            for key, v in options.items()
            if key in _COPULA_KEYS and isinstance(v, list)
        }
        copulas.append(Copula(**options | pairs))
    return copulas


def check_placement(data: dict[str, Any], *keys: str) -> None:
    """A key that follows a table's header belongs to that table, which surprises people."""
    for name, table in data.items():
        for key in keys:
            if isinstance(table, dict) and isinstance(table.get(key), str | list):
                raise InputError(f"{key} is inside [{name}]; move it above the first table")


def correlation_from(rows: Any) -> Any:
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
