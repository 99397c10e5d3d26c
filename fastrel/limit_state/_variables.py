"""Check what a user gives for a problem's variables, and open vectors into their elements."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastrel._checks import array, number
from fastrel._errors import InputError
from fastrel._vector_names import ElementName
from fastrel.probability import Conditional, Distribution, Vector
from fastrel.probability._internal import LoadProcess, as_distribution


def checked_variables(given: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a Distribution, a Conditional or a number for each name and each vector's element."""
    variables: dict[str, Any] = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text; got {reprlib.repr(name)}")
        if not isinstance(value, Vector):
            variables[name] = _checked(name, value)
            continue
        converted: dict[int, Any] = {}  # so that a SciPy distribution is tabulated once
        for k, item in enumerate(value.elements):
            if (element := ElementName(f"{name}[{k}]")) in given:
                raise InputError(f"{element!r} is defined twice: alone, and by the vector {name!r}")
            if id(item) not in converted:
                converted[id(item)] = _checked(element, item)
            variables[element] = converted[id(item)]
    return variables


def opened(values: Mapping[str, Any], vectors: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """Return the values with each vector's array replaced by its elements, the last axis."""
    flat = {name: value for name, value in values.items() if name not in vectors}
    for name in vectors.keys() & values.keys():
        given, elements = array(name, values[name], ndim=None), vectors[name]
        if given.shape[-1:] != (len(elements),):
            raise InputError(f"{name} has {len(elements)} elements; got shape {given.shape}")
        flat.update(zip(elements, np.moveaxis(given, -1, 0), strict=True))
    return flat


def _checked(name: str, value: Any) -> Distribution | Conditional | LoadProcess | float:
    if isinstance(value, (Conditional, Distribution, LoadProcess)):
        return value
    distribution = as_distribution(value, f"variable {name!r}", discrete=True)
    if distribution is not None:
        return distribution
    hint = " nor a Vector" if isinstance(value, list | tuple | np.ndarray) else ""
    constant = number(f"variable {name!r}, which is not a distribution{hint},", value)
    # A whole number stays one: the function may count or index with it.
    return int(value) if isinstance(value, int | np.integer) else constant
