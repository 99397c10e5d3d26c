"""The record of a call, and the decorator that leaves it on the call's result."""

import dataclasses
import functools
import inspect
import itertools
import platform
import time
from collections.abc import Callable, Iterator
from typing import Any, ForwardRef, NamedTuple, TypeVar, cast, get_args

import numpy as np

import fastrel
from fastrel._errors import ConvergenceError
from fastrel._pickling import Storable
from fastrel._recording.choices import CHOOSING, ECHOED, echo
from fastrel._recording.snapshot import KEPT, MAX_ITEMS, Described, Later, Snapshot, resolved
from fastrel._results import Result

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R", bound=Result)

_serials = itertools.count()


class Interface(NamedTuple):
    """A function's name, purpose, required parameters, and the defaults of the others."""

    name: str
    purpose: str = ""
    required: tuple[str, ...] = ()
    defaults: dict[str, Any] = {}  # noqa: RUF012


class Call(Storable):
    """A function's name and its arguments. Once pickled it holds no object of the user's.

    A method's object is the argument ``self``.
    """

    serial = -1  # of the calls in this process
    steps = 1
    chosen: dict[str, Any] = {}  # noqa: RUF012  # for the options that were left as None
    function: Interface
    time: float
    _given: dict[str, Any]

    @functools.cached_property
    def given(self) -> dict[str, Any]:
        return resolved({name: value for name, value in self._given.items() if name != "cls"})

    @functools.cached_property
    def software(self) -> dict[str, str]:
        """The versions that computed it, which a pickle keeps."""
        return software()

    def __getstate__(self) -> dict[str, Any]:
        names = "function", "given", "chosen", "time", "steps", "software"
        return {name: getattr(self, name) for name in names}


@functools.cache
def software() -> dict[str, str]:
    """Return what is running now."""
    import scipy

    from fastrel._kernels import LEVEL

    return {
        "fastrel": fastrel.__version__,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "platform": f"{platform.system()} {platform.machine()}",
        "CPU level": LEVEL,
    }


def recorded(function: F) -> F:
    """Make a public function or method leave a record of its arguments on the Result it returns.

    The record is taken before the function runs. The results within that one share it.
    """
    code = function.__code__
    positions = code.co_varnames[: code.co_argcount]
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    echoed = [name for name in parameters if name in ECHOED]
    interface = functools.cache(lambda: _interface(function))

    @functools.wraps(function)
    def recording(*arguments: Any, **keywords: Any) -> Any:
        call, snapshot = Call(), Snapshot()
        given = dict(zip(positions, arguments)) | keywords  # noqa: B905  # strict= is slow
        for key, value in given.items():
            kind: type = type(value)
            if kind in KEPT:
                continue
            if _is_only_an_iterator(kind):  # only the function may use an iterator up
                given[key], watched = _watched(value, snapshot)
                arguments = tuple(watched if one is value else one for one in arguments)
                keywords = {k: watched if one is value else one for k, one in keywords.items()}
            elif key == "self" and getattr(value, "_inputs", None):
                given[key] = snapshot.earlier(value, {})
            else:
                given[key] = snapshot.of(value)
        call.function, call._given = interface(), given
        call.serial, call.steps, call.time = next(_serials), snapshot.steps + 1, time.time()
        chosen: dict[str, Any] = {}
        call.chosen = chosen
        token = CHOOSING.set((function.__name__, chosen))
        try:
            result = function(*arguments, **keywords)
        except ConvergenceError as error:
            if isinstance(error.partial, Result):
                _leave(call, error.partial, "partial")
                error.partial.__dict__["_failure"] = str(error)
            raise
        finally:
            CHOOSING.reset(token)
        if isinstance(result, Result) and not (arguments and result is arguments[0]):
            _leave(call, result, "")
            for name in echoed:
                if given.get(name) is None:
                    chosen[name] = echo(name, result)
        return result

    return cast(F, recording)


@functools.lru_cache(maxsize=1024)
def _is_only_an_iterator(kind: type) -> bool:
    """Whether a generator can stand in for it, as one cannot for ``array.flat`` or an open file."""
    offered = {name for base in kind.__mro__ for name in vars(base)}
    return "__next__" in offered and offered.isdisjoint(
        ("__array__", "__len__", "__call__", "read")
    )


def _interface(function: Callable[..., Any]) -> Interface:
    name = function.__qualname__
    if name[0] == "_":  # a method of a private base
        name = function.__name__
    elif "." not in name and name not in fastrel.__all__:
        name = f"{function.__module__.split('.')[1]}.{name}"
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD and p.name != "cls"]
    defaults = {p.name: p.default for p in named if p.default is not p.empty}
    purpose = " ".join(
        (inspect.getdoc(function) or "").partition("\n\n")[0].replace("`", "").split()
    )
    required = tuple(p.name for p in named if p.name not in defaults)
    return Interface(name, purpose, required, resolved(Snapshot().parts(defaults)))


def record(result: R, function: str, /, *made_by: str, **given: Any) -> R:
    """Give a result that was put together outside any recorded function a record of its own.

    ``made_by`` names the arguments that are results, and stand only for the calls that made them.
    """
    call, snapshot = Call(), Snapshot()
    call._given = {
        name: snapshot.earlier(value, {}) if name in made_by else snapshot.of(value)
        for name, value in given.items()
    }
    call.function = Interface(function)
    call.serial, call.steps, call.time = next(_serials), snapshot.steps + 1, time.time()
    _leave(call, result, "")
    return result


def as_recorded(result: R, original: Result) -> R:
    """Give a result the record of another, whose numbers it has under other labels."""
    result.__dict__["_inputs"] = original._inputs
    return result


def _leave(call: Call, result: Result, part: str) -> None:
    """Put the record on a result and on those within it, unless they are older than the call."""
    own = result._inputs
    # A part that a public function made during the call keeps that function's record.
    if own and (own.serial <= call.serial or (part and "self" not in own.function.required)):
        return
    state = result.__dict__
    state["_inputs"] = call
    if part or own:
        state["_part"] = part
    kind: type = type(result)
    for name in _holders(kind):
        if isinstance(value := state.get(name), Result):
            _leave(call, value, _within(part, name))
        elif isinstance(value, tuple | dict):
            for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
                if isinstance(inner, Result):
                    _leave(call, inner, f"{_within(part, name)}[{key}]")


@functools.cache
def _holders(kind: Any) -> tuple[str, ...]:
    """Return the fields that may hold results, so that a quick call looks at no others."""

    def may_hold(annotation: Any) -> bool:
        if isinstance(annotation, str | ForwardRef):
            return True
        is_result = type(annotation) is type and issubclass(annotation, Result)
        return is_result or any(map(may_hold, get_args(annotation)))

    return tuple(field.name for field in dataclasses.fields(kind) if may_hold(field.type))


def _within(part: str, name: str) -> str:
    return f"{part}.{name.lstrip('_')}".lstrip(".")


def _watched(items: Iterator[Any], snapshot: Snapshot) -> tuple[Later, Iterator[Any]]:
    """Return a record that fills as the items are taken, and the same items."""
    first: list[Any] = []
    parts: dict[str, Any] = {"items": first, "count": 0}

    def passed_on() -> Iterator[Any]:
        for item in items:
            parts["count"] += 1
            if len(first) < MAX_ITEMS:
                first.append(snapshot.of(item))
            yield item

    return Later(_taken, parts), passed_on()


def _taken(parts: dict[str, Any]) -> Described:
    return Described("some", parts | {"items": tuple(parts["items"])})
