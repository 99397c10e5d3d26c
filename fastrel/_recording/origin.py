"""Keep the warnings from making an input with that input, for the report of any later analysis."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from fastrel._errors import HEARD

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_KEY = "_made_with"


def doubts_of(made: Any) -> tuple[str, ...]:
    """Return the warnings that were issued as it was made."""
    return cast(tuple[str, ...], getattr(made, "__dict__", {}).get(_KEY, ()))


def keep_doubts(made: T, doubts: Iterable[str]) -> T:
    """Leave warnings on a new object."""
    if doubts := tuple(doubts):
        vars(made)[_KEY] = tuple(dict.fromkeys((*doubts_of(made), *doubts)))
    return made


def keeping_doubts(*parts: str) -> Callable[[F], F]:
    """Make a function leave its warnings on what it returns, or on each item of a list.

    ``parts`` names the attributes of that which serve as inputs by themselves. The warnings of the
    first argument, such as a method's object, are passed on too.
    """

    def decorate(function: F) -> F:
        @functools.wraps(function)
        def listening(*arguments: Any, **keywords: Any) -> Any:
            heard = list(doubts_of(arguments[0])) if arguments else []
            token = HEARD.set((*HEARD.get(), heard))
            try:
                made = function(*arguments, **keywords)
            finally:
                HEARD.reset(token)
            for held in (made, *(getattr(made, name) for name in parts)) if heard else ():
                for one in held if isinstance(held, list | tuple) else (held,):
                    keep_doubts(one, heard)
            return made

        return cast(F, listening)

    return decorate
