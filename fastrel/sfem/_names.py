"""Look up users' names for nodes and members."""

import reprlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from fastrel._checks import suggest
from fastrel._errors import InputError

DIRECTIONS = ("x", "y", "rotation")
ENDS = ("i", "j")
COMPONENTS = ("axial", "shear", "moment")


class Names:
    """Positions by name. The number 1 and the text "1" are one name, as they are in a file."""

    def __init__(self, kind: str, names: Iterable[Hashable]) -> None:
        self.kind = kind
        self.names = tuple(names)
        self._positions: dict[Hashable, int] = {}
        for position, name in enumerate(self.names):
            if not isinstance(name, Hashable):
                raise InputError(f"a {kind}'s name must be text or a number; got {name!r}")
            if name in self._positions or str(name) in self._positions:
                raise InputError(f"duplicate {kind} name {name!r}")
            self._positions[name] = self._positions[str(name)] = position

    def __len__(self) -> int:
        return len(self.names)

    def position(self, name: Any, where: str = "") -> int:
        """Return a name's position; ``where`` says who asked, for the error."""
        try:
            return self._positions[name if name in self._positions else str(name)]
        except (KeyError, TypeError):
            raise InputError(
                f"{where}{': ' if where else ''}unknown {self.kind} {reprlib.repr(name)}; "
                f"{suggest(name, self.names)}"
            ) from None

    def keyed(self, where: str, given: Any) -> dict[Any, Any]:
        """Return a mapping or list of pairs under the frame's own spelling of each name."""
        result = {}
        for key, value in pairs(where, {} if given is None else given):
            name = self.names[self.position(key, where)]
            if name in result:
                raise InputError(f"{where}: {self.kind} {name!r} is given twice")
            result[name] = value
        return result


def pairs(where: str, given: Any) -> list[tuple[Any, Any]]:
    """Return the items of a mapping, or a list of (name, value) pairs as it is."""
    if isinstance(given, Mapping):
        return list(given.items())
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    items: list[Any] = list(given) if listed else [None]
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise InputError(f"{where} must be a dict by name; got {reprlib.repr(given)}")
    return [(name, value) for name, value in items]


def name_list(where: str, given: Any) -> tuple[Any, ...] | None:
    """Return one name or several as a tuple. None stands for all."""
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (given,)
    if not (names := tuple(given)):
        raise InputError(f"{where} is empty; leave it out to mean all")
    return names
