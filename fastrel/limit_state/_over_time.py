"""How a problem holds the time t and loads that change, for the parts that know only variables."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fastrel._errors import InputError
from fastrel.probability._internal import LoadProcess

T = TypeVar("T")

TIME = "t"
_ANY_TIME = 1.0  # only so that names can be bound: no method evaluates g with it


def processes_in(variables: Mapping[str, Any]) -> dict[str, LoadProcess]:
    return {name: value for name, value in variables.items() if isinstance(value, LoadProcess)}


def with_one_value(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the variables with each load as the distribution of one of its values."""
    return {**variables, **{n: load.distribution for n, load in processes_in(variables).items()}}


def bound_in_time(bind: Callable[[Mapping[str, Any]], T], variables: Mapping[str, Any]) -> T:
    """Return ``bind(variables)``, with t among them if there are loads, or if it is needed."""
    if TIME in variables:
        return bind(variables)
    if processes_in(variables):
        return bind({**variables, TIME: _ANY_TIME})
    try:
        return bind(variables)
    except InputError as error:
        try:
            return bind({**variables, TIME: _ANY_TIME})
        except InputError:
            raise error from None
