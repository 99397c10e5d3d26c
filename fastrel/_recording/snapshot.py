"""Turn any argument into a bounded description that later changes to it cannot reach.

Most of the work is put off. `Snapshot.of` runs in every call: it copies what can change, and keeps
small things that cannot, such as a distribution, as they are. `resolved` runs for a report or a
pickle, and leaves only numbers, text, small arrays, tuples, dicts and `Described`.

A class says what defines it with ``_as_input()``, which returns a mapping. Without that, its
``_keywords()``, its dataclass fields or its public attributes are taken. If its objects cannot
change it sets ``_is_unchanging``, and each is described only once, unless it holds something of the
user's that can.
"""

import contextlib
import dataclasses
import functools
import itertools
import os
import pickle
import weakref
from collections.abc import Callable, Collection, Mapping
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fastrel._recording.origin import doubts_of
from fastrel._recording.outside import is_from_a_library, read_by, state_of
from fastrel._recording.source import FunctionSource, source_of
from fastrel._results import FrozenMapping, Result

MAX_ITEMS = 300  # of one list or mapping
MAX_VALUES = 10_000  # of an array that is kept whole
MAX_TEXT = 20_000  # characters
MAX_STEPS = 20  # of a chain of calls, each on the result of the last
_MAX_SCANNED = 100_000  # values; finding the range of a larger array would slow a quick call
_BUDGET = 30_000  # items of one call in all, with ten of an array's values as one
_READS_BUDGET = 3_000  # of those, for what a function reads: they are taken anew in each call
_MAX_DEPTH = 24
_MAX_OBJECT_DEPTH = 2  # a user's own object may lead to all of their program
_MAX_PICKLED = 500_000  # bytes: a frame of some thousands of members
_FIRST_VALUES = 8
# Parts that are for the report's own use. No attribute of the user's can have these names.
WARNINGS, PICKLED, LOAD_CASES = HIDDEN = "(warnings)", "(pickled)", "(load cases)"
_SCALARS: frozenset[type] = frozenset({float, int, bool, type(None)})
# The types that are kept as they are. Each family of distributions joins when it is first seen.
KEPT: set[type] = set(_SCALARS)


class Described(NamedTuple):
    """An object as its class's name, or one of the kinds below, and its parts.

    "function", "distribution", "result", "array" (too large to keep), "some" (the first ``items``
    of ``count``) and "unrecorded" (with ``what`` it was).
    """

    kind: str
    parts: dict[str, Any]


class Later(NamedTuple):
    """Stands for ``describe(subject)``, where the subject is small and cannot change."""

    describe: Callable[[Any], Any]
    subject: Any


class _Taken(NamedTuple):
    """An unchanging object's snapshot, which holds while the global ``numbers`` are the same."""

    snapshot: Any
    numbers: tuple[Any, ...]
    alive: weakref.ref[Any]  # removes the entry when the object goes


_TAKEN: dict[int, _Taken] = {}  # by the object's id


class Snapshot:
    """Describes the arguments of one call, within one budget."""

    left = _BUDGET
    within: tuple[int, ...] = ()  # the ids of what is being described, which may hold itself
    objects = 0  # how deep it is in the user's own objects
    passing = 0  # counts the things met that may be otherwise at the next call
    numbers: tuple[Any, ...] = ()  # each global number met: a weak function, the name, the value
    in_result = False
    named: tuple[str, ...] = ()  # the attributes that the functions being described mention
    steps = 0  # the longest chain of calls behind a result that it has met

    def of(self, value: Any) -> Any:
        kind: type = type(value)
        if kind in KEPT:
            return value
        if (taken := _TAKEN.get(key := id(value))) is not None:
            for function, name, was in taken.numbers:
                if function().__globals__.get(name) is not was:
                    break
            else:
                self.numbers += taken.numbers
                return taken.snapshot
        if key in (within := self.within):
            return f"({getattr(value, '__name__', 'itself')}, as above)"
        if self.left <= 0 or len(within) >= _MAX_DEPTH:
            self.passing += 1
            return unrecorded(f"{kind.__name__}, past the limit on a record's size")
        self.within, passing, known = (*within, key), self.passing, len(self.numbers)
        try:
            snapshot = _describer(kind)(self, value)
            if type(snapshot) is Described and (doubts := doubts_of(value)):
                snapshot = Described(snapshot.kind, snapshot.parts | {WARNINGS: doubts})
        except Exception:  # a user's object may do anything, and must not stop the analysis
            self.passing += 1
            return unrecorded(f"{kind.__name__}, which could not be read")
        finally:
            self.within = within
        if passing == self.passing and getattr(kind, "_is_unchanging", False):
            alive = weakref.ref(value, functools.partial(_TAKEN.pop, key))
            _TAKEN[key] = _Taken(snapshot, self.numbers[known:], alive)
        return snapshot

    def parts(self, items: Mapping[Any, Any]) -> dict[str, Any]:
        self.left -= len(items)
        return {k: v if type(v) in KEPT else self.of(v) for k, v in items.items()}

    def _same(self, value: Any) -> Any:
        return value

    def _text(self, text: str) -> Any:
        self.left -= min(len(text), MAX_TEXT) // 100
        return str(text) if len(text) <= MAX_TEXT else _some(text[:MAX_TEXT], len(text))

    def _scalar(self, value: Any) -> Any:
        return float(value) if isinstance(value, np.floating) else self.of(value.item())

    def _path(self, path: Any) -> str:
        return os.fsdecode(path)

    def _mapping(self, mapping: Mapping[Any, Any]) -> Any:
        if type(mapping) is FrozenMapping and KEPT.issuperset(map(type, mapping.values())):
            return mapping
        return self._copied(mapping)

    def _copied(self, mapping: Mapping[Any, Any]) -> Any:
        first = itertools.islice(mapping.items(), MAX_ITEMS)
        return _some(self.parts({_key(name): value for name, value in first}), len(mapping))

    def _collection(self, items: Collection[Any]) -> Any:
        first = tuple(itertools.islice(items, MAX_ITEMS))
        if MAX_ITEMS < len(items) <= _MAX_SCANNED and {float, int}.issuperset(map(type, items)):
            return self._array(np.array(list(items)))
        self.left -= len(first)
        return _some(tuple(map(self.of, first)), len(items))

    def _array(self, values: Any) -> Any:
        values = values.filled(np.nan) if hasattr(values, "filled") else np.asarray(values)
        if values.dtype.kind not in "fiub" or not values.ndim:
            return self.of(values.tolist())
        if values.size <= MAX_VALUES:
            self.left -= values.size // 10
            return values.copy()
        parts = {"shape": values.shape, "first": values.flat[:_FIRST_VALUES]}
        if values.size <= _MAX_SCANNED:
            parts["range"] = (
                np.fmin.reduce(values, None).item(),
                np.fmax.reduce(values, None).item(),
            )
        return Described("array", parts)

    def _pandas(self, data: Any) -> Any:
        is_labelled = data.ndim == 2 or all(isinstance(k, str) for k in data.index[:MAX_ITEMS])
        return (
            self._copied(data if data.ndim == 1 else dict(data))
            if is_labelled
            else self._array(data)
        )

    def _distribution(self, value: Any) -> Any:
        own = [getattr(value, name) for name in getattr(value, "_parameters", ())]
        is_family = own and all(type(parameter) is float for parameter in own)
        if is_family and type(value).__module__.startswith("fastrel."):
            KEPT.add(type(value))
        elif _holds_data(value):
            return _distribution(value, moments="_moments" in vars(value))
        return value

    def _result(self, result: Result) -> Described:
        """A result's own figures, without its larger arrays, and the call that made it."""
        names = [field.name for field in dataclasses.fields(result)][1:]  # all but the warnings
        fields = {name: getattr(result, name) for name in names if name[0] != "_"}
        small = {k: v for k, v in fields.items() if getattr(v, "size", 0) <= MAX_ITEMS}
        if self.in_result:
            return Described(type(result).__name__, self.parts(small))
        self.in_result = True
        try:
            return self.earlier(result, self.parts(small))
        finally:
            self.in_result = False

    def earlier(self, result: Result, fields: dict[str, Any]) -> Described:
        """Return a result that a further call works on."""
        call = result._inputs
        parts: dict[str, Any] = {
            "class": type(result).__name__,
            "fields": fields,
            "part": result._part,
        }
        parts["seed"] = getattr(result, "seed", None)
        if call is not None and call.steps >= MAX_STEPS:  # as of a posterior updated for ever
            call, parts["cut"] = None, True
        self.steps = max(self.steps, call.steps if call else 0)
        return Described("result", parts | {"call": call, "warnings": result.warnings})

    def _own(self, value: Any) -> Any:
        parts = value._as_input()
        if type(parts) is not dict:
            return parts
        return Described(type(value).__name__, self.parts(parts))

    def _by_keywords(self, value: Any) -> Described:
        return Described(type(value).__name__, self.parts(value._keywords()))

    def _by_dict(self, value: Any) -> Described:
        parts = {k: v for k, v in value.to_dict().items() if k != "law"}  # a spring's is its class
        return Described(type(value).__name__, self.parts(parts))

    def _object(self, value: Any) -> Described:
        kind = type(value)
        is_users = not kind.__module__.startswith("fastrel.")
        self.passing += is_users
        if is_users and (self.objects >= _MAX_OBJECT_DEPTH or is_from_a_library(kind)):
            inner = (getattr(value, name, None) for name in ("py_func", "pyfunc", "__wrapped__"))
            if function := next((f for f in inner if type(f) is FunctionType), None):
                return self.of(function)  # under numba, numpy.vectorize or a cache
            if callable(value) and not hasattr(value, "__name__"):
                return self._interpolator(value)
            return Described(getattr(value, "__name__", kind.__name__), {})
        parts = state_of(value, self.named if is_users else None, MAX_ITEMS)
        # A report knows a Frame or a Record by its name, which a user's class may share.
        is_own_class = is_users and kind is not SimpleNamespace
        name = f"{kind.__module__}.{kind.__name__}" if is_own_class else kind.__name__
        self.objects += is_users
        try:
            return Described(name, self.parts(parts))
        finally:
            self.objects -= is_users

    def _interpolator(self, value: Any) -> Described:
        """A callable object that is not opened, with the arrays that define an interpolator."""
        held = {
            name: getattr(value, name, None) for name in ("x", "y", "grid", "values", "c", "coef")
        }
        parts = self.parts({k: v for k, v in held.items() if isinstance(v, np.ndarray | tuple)})
        rest = "the rest" if parts else "contents"
        return Described(type(value).__name__, parts | {rest: "not recorded"})

    def _class(self, kind: type) -> str:
        return kind.__name__

    def _partial(self, partial: "functools.partial[Any]") -> Described:
        self.passing += 1
        parts = {"function": partial.func, "first arguments": partial.args or None}
        return Described("partial", self.parts(parts | partial.keywords))

    def _method(self, method: MethodType) -> Described:
        parts, code = {"function": method.__func__, "of": method.__self__}, method.__code__
        return Described("method", self._parts_for(source_of(code, code.co_filename), parts))

    def _parts_for(self, source: FunctionSource, items: dict[str, Any]) -> dict[str, Any]:
        """Describe what a function works on, with the attributes that it mentions."""
        named, self.named = self.named, source.attributes
        try:
            return self.parts(items)
        finally:
            self.named = named

    def _function(self, function: FunctionType) -> Any:
        code = function.__code__
        source = source_of(code, code.co_filename)
        reads = read_by(function, source)
        # Most functions read only a few constants, which are quicker to check than to take again.
        if all(type(v) in _SCALARS and k in source.globals for k, v in reads.items()):
            self.numbers += tuple((weakref.ref(function), *item) for item in reads.items())
        else:
            spared = max(self.left - _READS_BUDGET, 0)
            self.left, self.passing = self.left - spared, self.passing + 1
            reads = self._parts_for(source, reads)
            self.left += spared
        return Later(_function, (code.co_name, source, reads))


@functools.lru_cache(maxsize=1024)
def _describer(kind: type) -> Callable[[Snapshot, Any], Any]:
    """Return how to describe objects of a type. The first test that it meets decides."""
    own = kind.__module__.startswith("fastrel.")
    package = kind.__module__.partition(".")[0]
    choices = (
        (kind in (Described, Later), Snapshot._same),
        (issubclass(kind, str), Snapshot._text),
        (issubclass(kind, np.generic), Snapshot._scalar),
        (issubclass(kind, os.PathLike), Snapshot._path),
        (issubclass(kind, type), Snapshot._class),
        (hasattr(kind, "_as_input"), Snapshot._own),
        (issubclass(kind, Result), Snapshot._result),
        (hasattr(kind, "_from_standard"), Snapshot._distribution),
        (own and hasattr(kind, "_keywords"), Snapshot._by_keywords),
        (package == "pandas" and hasattr(kind, "iloc"), Snapshot._pandas),
        (package == "scipy" and hasattr(kind, "ppf"), _frozen),
        (issubclass(kind, Mapping), Snapshot._mapping),
        (hasattr(kind, "__array__"), Snapshot._array),
        (hasattr(kind, "_asdict") or dataclasses.is_dataclass(kind), Snapshot._object),
        (issubclass(kind, Collection) and not issubclass(kind, bytes), Snapshot._collection),
        (own and hasattr(kind, "to_dict"), Snapshot._by_dict),
        (kind is FunctionType, Snapshot._function),
        (kind is MethodType, Snapshot._method),
        (issubclass(kind, functools.partial), Snapshot._partial),
        (hasattr(kind, "__float__") and not own, lambda _, value: float(value)),
    )
    return next((describer for applies, describer in choices if applies), Snapshot._object)


def _frozen(snapshot: Snapshot, frozen: Any) -> Described:
    parts = {"arguments": frozen.args or None, **frozen.kwds}
    return Described(f"scipy.stats.{frozen.dist.name}", snapshot.parts(parts))


def with_figure(subject: Any, parts: Callable[[Any], dict[str, Any]]) -> Later:
    """Describe later an object that cannot change, and keep it for a report to draw."""
    return Later(_drawable, (subject, parts))


def _drawable(pair: tuple[Any, Any]) -> Described:
    subject, describe = pair
    parts = Snapshot().parts(describe(subject))
    return Described(type(subject).__name__, parts | pickled(subject).parts)


def pickled(subject: Any) -> Described:
    """As bytes, a class of the user's within it cannot stop a stored result from opening."""
    with contextlib.suppress(Exception):
        if len(content := pickle.dumps(subject)) <= _MAX_PICKLED:
            return Described("pickled", {PICKLED: content})
    return Described("pickled", {})


def unrecorded(what: str) -> Described:
    return Described("unrecorded", {"what": what})


def _some(items: Any, count: int) -> Any:
    return items if len(items) >= count else Described("some", {"items": items, "count": count})


def _key(name: Any) -> str:
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _holds_data(value: Any) -> bool:
    """Whether a distribution is, or is made of, one that holds a large array."""
    if isinstance(value, np.ndarray):
        return value.size > MAX_VALUES
    if isinstance(value, tuple):
        return len(value) > MAX_VALUES or any(map(_holds_data, value))
    return any(_holds_data(getattr(value, name)) for name in getattr(value, "_parameters", ()))


def _doubts_within(value: Any) -> tuple[str, ...]:
    """Return the warnings from making a distribution, and those that it is made of."""
    names = getattr(value, "_parameters", ())
    inner = value[:MAX_ITEMS] if type(value) is tuple else [getattr(value, n) for n in names]
    return sum(map(_doubts_within, inner), doubts_of(value))


def _distribution(value: Any, *, moments: bool = True) -> Described:
    parts: dict[str, Any] = {"text": repr(value)[:MAX_TEXT], WARNINGS: _doubts_within(value)}
    parts |= {name: getattr(value, name) for name in ("characteristic", "fractile")}
    if isinstance(data := getattr(value, "data", None), np.ndarray):  # which its text only begins
        parts["data"] = Snapshot().of(data)
    if moments:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):  # some have none
            parts |= {"mean": float(value.mean), "std": float(value.std)}
    return Described("distribution", parts)


def _function(subject: tuple[Any, ...]) -> Described:
    name, source, reads = subject
    return Described("function", {"name": name, **source.found, "reads": reads})


def resolved(value: Any) -> Any:
    """Return a snapshot with everything that was put off described."""
    kind = type(value)
    if kind is Later:
        return resolved(Snapshot().of(value.describe(value.subject)))
    if kind is Described:
        return Described(value.kind, resolved(value.parts))
    if kind is FrozenMapping:
        return resolved(Snapshot()._copied(value))
    if kind is dict:
        return {name: resolved(part) for name, part in value.items()}
    if kind is tuple:
        return tuple(map(resolved, value))
    return _distribution(value) if hasattr(kind, "_from_standard") else value
