"""Match a function's parameters to a problem's variables by name."""

import difflib
import inspect
import operator
import types
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from fastrel._errors import InputError
from fastrel._vector_names import ElementName, vectors_in

_Parameter = inspect.Parameter


class Signature:
    """A user's function, and how to call it with named values."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        inner = getattr(function, "func", function)  # of a functools.partial
        self.label: str = getattr(inner, "__name__", type(inner).__name__)
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError(
                f"cannot read the parameters of {self.label}; wrap it in a function whose "
                "parameters are named after the variables"
            ) from None
        named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self._named = [p.name for p in named]
        self._required = [p.name for p in named if p.default is _Parameter.empty]
        self._positional = {p.name: p.default for p in named if p.kind is p.POSITIONAL_ONLY}
        self._takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        # Python matches keywords in quadratic time, which is most of a call in many variables.
        plain = isinstance(function, types.FunctionType) and not vars(function)
        by_position = plain and 1 < function.__code__.co_argcount == len(parameters)
        self._in_order = operator.itemgetter(*self._named) if by_position else None
        if not self._takes_any and not named:
            raise InputError(
                f"{self.label} has no named parameters; name them after the variables, or take "
                "them all as **kwargs"
            )

    @property
    def names(self) -> list[str]:
        """Its named parameters."""
        return self._named

    def select(self, available: Sequence[str]) -> tuple[str, ...]:
        """Return the available names that the function takes, refusing if it needs another."""
        vectors, named = vectors_in(available), set(self._named)
        require_names(self.label, self._required, [*vectors, *available])
        named.update(each for name in vectors.keys() & named for each in vectors[name])
        return tuple(name for name in available if self._takes_any or name in named)

    def defaults_in_use(self, available: Collection[str]) -> list[str]:
        """Return the parameters that are left to their defaults."""
        given = {*available, *vectors_in(available)}
        return [name for name in self._named if name not in given]

    def call(self, point: Mapping[str, Any]) -> Any:
        """Call the function with the selected names. A vector's elements become one array."""
        if self._in_order and len(point) == len(self._named):
            try:
                values = self._in_order(point)
            except KeyError:
                pass  # some of them are elements
            else:
                return self.function(*values)
        if ElementName in map(type, point):
            from fastrel.limit_state._vector_arrays import gathered  # a worker starts without NumPy

            point = gathered(point)
        if not self._positional:
            return self.function(**point)
        rest = dict(point)
        leading = [rest.pop(name, default) for name, default in self._positional.items()]
        return self.function(*leading, **rest)


def require_names(label: str, needed: Sequence[str], available: Sequence[str]) -> None:
    """Refuse names that are needed but not available, pointing to a likely misspelling."""
    given = set(available)
    missing = [name for name in needed if name not in given]
    if not missing:
        return
    spare = {name.lower(): name for name in sorted(given.difference(needed))}
    near = difflib.get_close_matches(missing[0][:100].lower(), spare, n=1)
    hint = f"; did you mean {spare[near[0]]!r}?" if near else f", which are {listed(available)}"
    raise InputError(f"{label} needs {listed(missing)}, missing from the variables{hint}")


def listed(names: Sequence[str]) -> str:
    """Return a short list of names for a message."""
    return ", ".join(repr(name[:60]) for name in names[:8]) + (", ..." if len(names) > 8 else "")
