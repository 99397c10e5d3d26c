"""What every result shares: it is frozen, pickles, prints, converts and reports itself."""

import dataclasses
import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from fastrel._columns import Columns, ends, filled
from fastrel._errors import warn
from fastrel._extras import require
from fastrel._files import PathLike
from fastrel._pickling import Storable
from fastrel._tables import Table, printable

if TYPE_CHECKING:
    import pandas

K = TypeVar("K")
V = TypeVar("V")


class FrozenMapping(Storable, dict[K, V]):
    """A read-only dict. It is a real one, because pandas and json take no other mapping."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping is read-only; dict(mapping) gives a copy that can change")

    __setitem__ = __delitem__ = clear = pop = popitem = setdefault = update = _refuse

    def __ior__(self, other: Any) -> Any:  # type: ignore[misc, override]
        return self | dict(other)

    def __reduce__(self) -> tuple[type, tuple[dict[K, V]]]:
        return type(self), (dict(self),)

    def __setstate__(self, state: dict[str, dict[K, V]]) -> None:
        dict.update(self, state["_items"])  # as older pickles hold it


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(dataclasses.field,)
)
class _Frozen(Storable):
    """Makes each subclass a frozen, keyword-only dataclass."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)


class Result(_Frozen):
    """Base of all results: read-only, printed as a table, and stored as JSON or by pickle.

    Each knows what it was computed from, which `report` shows.

    Attributes
    ----------
    warnings : tuple of str
        Doubts about the result.
    """

    # A subclass lists its fields and overrides _title, _rows, _tables and _columns. Arrays and
    # dicts become read-only. A field whose name starts with _ stays out of to_dict.

    warnings: tuple[str, ...] = ()

    # Set on each object by _recording.call.recorded. They are not fields, so that a result that
    # dataclasses.replace has changed does not claim the inputs of the original.
    _inputs: ClassVar[Any] = None
    _part: ClassVar[str] = ""  # its place within the result that the call returned
    _failure: ClassVar[str] = ""  # the error of which it is the partial result

    def __post_init__(self) -> None:
        state = self.__dict__
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                state[name] = value.view()
                state[name].setflags(write=False)
            elif type(value) is dict:
                state[name] = FrozenMapping(value)
            elif type(value) is list:
                state[name] = tuple(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A field added since the pickle was written shows its default, which the class holds
        # unless a factory makes it.
        for field in dataclasses.fields(self):
            if field.name not in state and field.default_factory is not dataclasses.MISSING:
                self.__dict__[field.name] = field.default_factory()
        self.__dict__.update(state)
        Result.__post_init__(self)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def _public_fields(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self) if field.name[0] != "_"]
        return {name: getattr(self, name) for name in [*names[1:], names[0]]}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as valid JSON data. JSON has no infinity or NaN: they become None."""
        return {name: jsonable(value) for name, value in self._public_fields().items()}

    def to_frame(self) -> "pandas.DataFrame":
        """Return the main numbers as a tidy pandas table, with the names and units of attributes.

        The table's ``attrs`` hold the result's single values, its warnings and what is unchecked.
        """
        pandas = require("pandas", extra="pandas")
        columns = {name: _with_nan(values) for name, values in filled(self._columns()).items()}
        frame = pandas.DataFrame(columns, copy=True)
        doubts = {n: list(map(str, getattr(self, n, ()))) for n in ("warnings", "unchecked")}
        frame.attrs = self._single_values() | doubts
        return frame

    def report(
        self, path: PathLike, *, title: str | None = None, figures: Mapping[str, Any] | None = None
    ) -> None:
        """Write one self-contained HTML page of the result, its warnings, inputs and figures.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.html``. The file is replaced whole or not at all.
        title : str, optional
            The page's heading, such as the job and the member.
        figures : mapping, optional
            Further matplotlib figures, by caption.
        """
        from fastrel._report.report import write_report

        write_report(self, path, title, figures)

    def _single_values(self) -> dict[str, Any]:
        """Return the fields that are one number or word, and each interval as its two ends."""
        values: dict[str, Any] = {}
        for name, value in self._public_fields().items():
            value = value.item() if isinstance(value, np.generic) else value
            if isinstance(value, str | int | float):
                values[name] = value
            elif type(value) is tuple and len(value) == 2 and name.endswith(("interval", "bounds")):
                values |= {end: float(at) for end, at in ends(name, value).items()}
        return values

    def _columns(self) -> Columns:
        """Return the columns of `to_frame`. By default there is one row, of the single values."""
        return self._single_values()

    def _reported_with(self) -> "tuple[Result, ...]":
        """Return the results within this one whose figures and doubts belong in its report."""
        return ()

    def _title(self) -> str:
        return type(self).__name__

    def _rows(self) -> list[tuple[str, Any]]:
        """Return the label and value of each line of the summary."""
        return [
            (name.replace("_", " "), value)
            for name, value in self._public_fields().items()
            if isinstance(value, str | int | float)
        ]

    def _tables(self) -> list[Table]:
        """Return the tables that follow the summary."""
        return []

    def _remarks(self) -> list[tuple[str, str]]:
        """Return the label and text of each sentence that follows the tables."""
        return [("warning", text) for text in self.warnings]

    def _all_tables(self) -> list[Table]:
        return [t for t in (Table(self._rows(), max_rows=None), *self._tables()) if len(t.rows)]

    def _reported_tables(self) -> list[Table]:
        """Return the tables of a report's first section."""
        return self._all_tables()

    def __repr__(self) -> str:
        tables = "\n\n".join(table.text() for table in self._all_tables())
        doubts = [f"{label}: {printable(text)}" for label, text in self._remarks()]
        return "\n".join([printable(self._title()), tables, *doubts])

    def _repr_html_(self) -> str:
        tables = "".join(table.html() for table in self._all_tables())
        doubts = "".join(
            f"<p><b>{label.capitalize()}:</b> {html.escape(text)}</p>"
            for label, text in self._remarks()
        )
        return f"<div><b>{html.escape(self._title())}</b>{tables}{doubts}</div>"


def _with_nan(values: Any) -> Any:
    """Return a column with NaN for None, so that pandas sees that the rest are numbers."""
    is_listed = isinstance(values, list | tuple)
    return [math.nan if value is None else value for value in values] if is_listed else values


R = TypeVar("R", bound=Result)


def announce(result: R) -> R:
    """Issue a result's doubts as warnings. Public functions end with it; inner ones do not."""
    for message in result.warnings:
        warn(message)
    return result


def jsonable(value: Any) -> Any:
    """Return ``value`` as dicts, lists, text, finite numbers and None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    if value is None or isinstance(value, int):
        return value
    if hasattr(value, "to_dict"):
        return jsonable(value.to_dict())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    raise TypeError(f"a {type(value).__name__} has no JSON form")


def plain(values: ArrayLike) -> Any:
    """Return a float for a single value, or else the array."""
    result = np.asarray(values)
    return result if result.ndim else float(result)
