"""Check what `calibrate` and `optimize` both take: problems, targets, free constants, bounds."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, array, number, suggest
from fastrel._errors import InputError
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import check_problem, used_names
from fastrel.reliability._internal import check_constant

MAX_PROBLEMS = 10_000
MAX_BETA = 37.0  # beyond it pf is not a double


def named_problems(problems: Any) -> dict[str, Problem]:
    """Return one problem, a list or a mapping of them, by name."""
    if isinstance(problems, Problem):
        problems = [problems]
    if isinstance(problems, Mapping):
        named = {str(name): problem for name, problem in problems.items()}
    elif isinstance(problems, Sequence | Iterator) and not isinstance(problems, str):
        named = {f"problem {i}": problem for i, problem in enumerate(problems, 1)}
    else:
        raise InputError(
            f"problems must be a Problem, a list or a mapping of them; got {reprlib.repr(problems)}"
        )
    if not 0 < len(named) <= MAX_PROBLEMS:
        raise InputError(f"give from 1 to {MAX_PROBLEMS:,} problems; got {len(named):,}")
    return {name: check_problem(problem) for name, problem in named.items()}


def for_each(name: str, given: Any, problems: Mapping[str, Problem], **limits: Any) -> FloatArray:
    """Return a number for each problem, from one for all, a list, or a mapping by name."""
    if isinstance(given, int | float):
        return np.full(len(problems), number(name, given, **limits))
    if hasattr(given, "to_dict") and set(map(str, given.keys())) == problems.keys():
        given = given.to_dict()  # a pandas Series, which may be in another order
    if isinstance(given, Mapping):
        given = {str(key): value for key, value in given.items()}
        for key in given.keys() ^ problems.keys():
            if key in given:
                raise InputError(f"{name} names no problem {key!r}; {suggest(key, problems)}")
            raise InputError(f"{name} has no value for {key!r}")
        given = [given[key] for key in problems]
    values = array(name, given, ndim=(0, 1), **limits)
    if values.ndim and len(values) != len(problems):
        raise InputError(f"{name} has {len(values)} values for {len(problems)} problems")
    return np.broadcast_to(values, len(problems)).copy()


def check_free(kind: str, name: Any, problems: Mapping[str, Problem], *, used: bool) -> None:
    """Refuse a name that is a random variable, or that no problem has (or, if ``used``, uses)."""
    for problem in problems.values():
        if name in problem.names:
            check_constant(problem, name)
    known = {constant: None for problem in problems.values() for constant in problem.constants}
    if name not in known:
        hint = suggest(name, known) if known else "give it a value among their variables"
        raise InputError(f"no problem has the {kind} {name!r} as a constant; {hint}")
    if used and not any(name in used_names(problem) for problem in problems.values()):
        raise InputError(f"no problem uses the {kind} {name!r}, so it cannot be determined")


def interval(name: str, given: Any) -> tuple[float, float]:
    """Return bounds as (low, high). None stands for no bound."""
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if not (isinstance(pair, Sequence) and len(pair) == 2):
        raise InputError(f"the bounds of {name!r} must be (low, high); got {reprlib.repr(given)}")
    ends = [
        end if side is None else number(f"a bound of {name!r}", side, allow_inf=True)
        for side, end in zip(pair, (-math.inf, math.inf), strict=True)
    ]
    if not ends[0] < ends[1]:
        fault = "reversed" if ends[0] > ends[1] else "equal"
        raise InputError(
            f"the bounds of {name!r} are {fault}: low must be below high; got {ends[0]:g} and "
            f"{ends[1]:g}"
        )
    return ends[0], ends[1]
