"""The several problems of a calibration or an optimisation, as changes to a file's own."""

from collections.abc import Callable
from typing import Any

from fastrel._errors import InputError
from fastrel.io._toml.document import check_keys, check_table
from fastrel.io._toml.variables import variables_from
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import describe


def limit_states_in(analysis: Any) -> list[tuple[str, Any]]:
    """Return the place and the text of each situation's own limit state. Faults are found later."""
    situations = analysis.get("situations") if isinstance(analysis, dict) else None
    return [
        (f"situation {place}", table["limit_state"])
        for place, table in enumerate(
            situations if isinstance(situations, list) else [situations], 1
        )
        if isinstance(table, dict) and "limit_state" in table
    ]


def problems_from(
    base: Problem, situations: Any, read_limit_state: Callable[[Any, str], Any]
) -> dict[str, Problem]:
    """Return a problem for each situation. A list of numbers in one makes it several."""
    if situations is None:
        return {"the limit state": base}
    problems: dict[str, Problem] = {}
    for place, table in enumerate(situations if isinstance(situations, list) else [situations], 1):
        where = f"situation {place}"
        check_keys(check_table(table, where), where, optional=("name", "limit_state", "variables"))
        problem = base
        if "limit_state" in table:
            problem = base.with_limit_state(read_limit_state(table["limit_state"], where))
        given = check_table(table.get("variables", {}), f"the variables of {where}")
        lists = {n: v for n, v in given.items() if isinstance(v, list) and n in base.constants}
        problem = problem.replace(**variables_from({n: given[n] for n in given if n not in lists}))
        if len(lengths := {len(values) for values in lists.values()}) > 1 or 0 in lengths:
            raise InputError(f"the lists in {where} must have one length, and not be empty")
        for row in zip(*lists.values(), strict=True) if lists else [()]:
            case = problem.replace(**dict(zip(lists, row, strict=True)))
            values = describe({name: case.constants.get(name, 0.0) for name in lists})
            name = ", ".join(filter(None, [str(table.get("name", "")), values])) or where
            if name in problems:
                raise InputError(f"two situations are both {name!r}; give each a name")
            problems[name] = case
    return problems
