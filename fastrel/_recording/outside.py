"""What a user's function takes from outside itself, apart from libraries."""

import contextlib
import functools
import os
import sys
import sysconfig
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from fastrel._recording.source import FunctionSource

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
