"""What a problem may hold that would make an ordinary method's answer wrong.

Every method refuses every feature, unless it tells ``check_problem`` that it honours it. So a new
method, or a new row here, starts out safe.
"""

from collections.abc import Callable, Collection
from typing import Any

from fastrel._errors import InputError


def _evidence(problem: Any) -> str:
    if not problem.given:
        return ""
    return (
        "the problem has evidence (given=), which this method cannot take into account; use "
        "analyze, whose result also has samples of the updated variables, or pass problem.prior "
        "to leave the evidence out"
    )


def _over_time(problem: Any) -> str:
    for name, load in problem.processes.items():
        return (
            f"{name!r} is {type(load).__name__}: it takes many values in a life, and this method "
            f"would read it as one; use lifetime, or give {name!r} a plain distribution, such as "
            "that of its maximum"
        )
    if problem._needs_time:
        return (
            "the limit state needs 't', missing from the variables; give it a value, as with "
            "problem.replace(t=50), or use lifetime, in which t is the time in years"
        )
    return ""


# Each returns why a method that does not know the feature refuses the problem, if it has it.
FEATURES: dict[str, Callable[[Any], str]] = {"time": _over_time, "evidence": _evidence}


def refuse_features(problem: Any, honours: Collection[str] = ()) -> None:
    """Refuse a problem with a feature that is not among those honoured."""
    for name, refusal in FEATURES.items():
        if name not in honours and (reason := refusal(problem)):
            raise InputError(reason)
