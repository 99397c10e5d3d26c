"""Tell whether a function can reach a random number generator.

Comparing calls would miss a draw that rarely matters, such as an impact in one call out of a
thousand. A false alarm here only costs speed.
"""

import functools
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_NAMES = frozenset({"random", "default_rng", "rvs", "RandomState", "urandom", "secrets"})
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "fastrel"}
_MOST_OBJECTS = 2000
_MOST_ITEMS = 64  # of each container


def reaches_randomness(function: Any) -> bool:
    """Follow the names that the function uses, through the user's own functions and objects."""
    generators: tuple[type, ...] = (random.Random,)
    if "numpy.random" in sys.modules:
        generators += (np.random.Generator, np.random.RandomState, np.random.BitGenerator)
    names = {"__call__", "__init__"}
    found = {id(function): function}
    size = None
    # A name met later may be an attribute of an object met earlier, so repeat until nothing is new.
    while size != (len(found), len(names)) and len(found) < _MOST_OBJECTS:
        size = len(found), len(names)
        for item in list(found.values()):
            if isinstance(item, generators) or _package(item, 2) in ("numpy.random", "random"):
                return True
            found.update((id(other), other) for other in _neighbours(item, names))
        if names & _NAMES:
            return True
    return False


def _package(item: Any, depth: int = 1) -> str:
    if isinstance(item, types.ModuleType):
        module: Any = item.__name__
    else:
        module = getattr(item if callable(item) else type(item), "__module__", "")
    return ".".join(str(module).split(".")[:depth])


def _code_names(code: types.CodeType) -> set[str]:
    inner = (_code_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)


def _neighbours(item: Any, names: set[str]) -> Iterator[Any]:
    if isinstance(item, functools.partial):
        yield from (item.func, *item.args, *item.keywords.values())
    elif isinstance(item, types.MethodType | types.BuiltinMethodType):
        yield from (item.__self__, getattr(item, "__func__", None))
    elif isinstance(item, list | tuple | dict):
        yield from list(item.values() if isinstance(item, dict) else item)[:_MOST_ITEMS]
    elif isinstance(item, types.GeneratorType) and item.gi_frame is not None:
        names |= _code_names(item.gi_code)
        yield from item.gi_frame.f_locals.values()
        yield from _entries(item.gi_frame.f_globals, _code_names(item.gi_code))
    elif isinstance(item, property | staticmethod | classmethod):
        yield item.fget if isinstance(item, property) else item.__func__
    elif _package(item) in _LIBRARIES and not isinstance(item, types.SimpleNamespace):
        if _package(item) == "fastrel" and "sample" in names:
            yield random
    elif isinstance(item, types.FunctionType):
        own = _code_names(item.__code__)
        names |= own
        yield from _entries(item.__globals__, own)
        yield from (*(item.__defaults__ or ()), *(item.__kwdefaults__ or {}).values())
        yield from _entries(vars(item), names)
        for cell in item.__closure__ or ():
            if cell != types.CellType():
                yield cell.cell_contents
    else:
        classes = (item if isinstance(item, type) else type(item)).__mro__
        # An object's constructor has run already; only a class that is called runs it again.
        wanted = names if isinstance(item, type) else names - {"__init__"}
        for holder in (item, *classes):
            yield from _entries(getattr(holder, "__dict__", {}), wanted)


def _entries(namespace: Any, names: set[str]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]
