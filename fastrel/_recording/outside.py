"""What a user's function takes from outside itself, apart from libraries."""

import contextlib
import dataclasses
import functools
import inspect
import itertools
import os
import sys
import sysconfig
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from fastrel._recording.source import FunctionSource, source_of

_CODE = (ModuleType, FunctionType, BuiltinFunctionType, type, np.ufunc, type(np.where))
_LIBRARIES = (sysconfig.get_path("stdlib"), os.path.dirname(os.path.dirname(__file__)) + os.sep)


def read_by(function: FunctionType, source: FunctionSource) -> dict[str, Any]:
    """Return the present values of the globals, enclosing names and defaults that it uses."""
    code, outside = function.__code__, function.__globals__
    reads = {name: outside[name] for name in source.globals if name in outside}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=False):
        with contextlib.suppress(ValueError):  # a cell that has no value yet
            reads[name] = cell.cell_contents
    if defaults := function.__defaults__:
        names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        reads.update(zip((f"{name} (default)" for name in names), defaults, strict=True))
    if defaults_by_name := function.__kwdefaults__:
        reads.update((f"{name} (default)", v) for name, v in defaults_by_name.items())
    return _users_own(reads, source.attributes, _package(function.__module__))


def _users_own(reads: dict[str, Any], attributes: tuple[str, ...], own: str) -> dict[str, Any]:
    """Leave out libraries and their functions, and open the user's own modules and classes."""

    def is_users(module: str) -> bool:  # the limit state's own package may well be installed
        return not _is_library(module) or _package(module) == own != "fastrel"

    kept = {}
    for name, value in reads.items():
        if not isinstance(value, _CODE):
            kept[name] = value
        elif isinstance(value, ModuleType | type):
            if is_users(getattr(value, "__module__", value.__name__)):
                inner = {f"{name}.{a}": vars(value)[a] for a in attributes if a in vars(value)}
                kept |= _users_own(inner, (), own)
        elif isinstance(value, FunctionType) and is_users(value.__module__):
            kept[name] = value
    return kept


def state_of(value: Any, named: tuple[str, ...] | None, most: int) -> dict[str, Any]:
    """Return an object's public attributes.

    For one of the user's, ``named`` has the attributes that a function mentions. Those are added,
    private ones and methods too, and in turn those that the methods mention. No property is run.
    """
    if dataclasses.is_dataclass(value):
        state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    else:
        state = value._asdict() if hasattr(value, "_asdict") else getattr(value, "__dict__", {})
    parts = {k: v for k, v in itertools.islice(state.items(), most) if k[0] != "_"}
    if named is None:
        return parts
    shared = {k: v for k, v in vars(type(value)).items() if k[0] != "_" and _is_data(v)}
    parts, wanted = shared | parts, list(dict.fromkeys(("__call__", "evaluate", *named)))
    for name in wanted:  # which grows
        found = inspect.getattr_static(value, name, None)
        if name in parts or found is None:
            continue
        if isinstance(found, MemberDescriptorType):  # a slot
            parts[name] = getattr(value, name, None)
        elif name in state or _is_data(found):
            parts[name] = found
        else:
            inner = (found, *(getattr(found, a, None) for a in ("fget", "func", "__wrapped__")))
            method = next((f for f in inner if type(f) is FunctionType), None)
            if method and _package(method.__module__) != "fastrel":
                parts[name], code = method, method.__code__
                mentioned = source_of(code, code.co_filename).attributes
                wanted += [other for other in mentioned if other not in wanted]
    return parts


def _is_data(attribute: Any) -> bool:
    return not (callable(attribute) or hasattr(attribute, "__get__"))


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


@functools.lru_cache(maxsize=1024)
def _is_library(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if module == "__main__" or file is None:
        return module in sys.builtin_module_names
    return file.startswith(_LIBRARIES) or any(f"{w}-packages" in file for w in ("site", "dist"))


def is_from_a_library(kind: type) -> bool:
    return kind.__name__ != "SimpleNamespace" and _is_library(kind.__module__)
