"""Limit states that evaluate whole batches of points themselves."""

import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._pickling import Storable
from fastrel._tables import printable

_NAMES_IN_A_MESSAGE = 12


@dataclass(frozen=True)
class Batch(Storable):
    """Points at which a limit state is wanted.

    Attributes
    ----------
    names : tuple of str
        The limit state's random arguments.
    x : ndarray, shape (points, names)
        Their physical values.
    constants : mapping
        Its constant arguments.
    progress : bool or None
        The ``progress=`` of the analysis.
    counts : Counter
        Lasts for one analysis and is handed to ``BatchLimitState.warnings`` at its end.
    arguments : tuple of str
        The random and the constant arguments together, in the order that ``point`` gives them.
    """

    names: tuple[str, ...]
    x: FloatArray
    constants: Mapping[str, float] = field(default_factory=dict)
    progress: bool | None = None
    counts: Counter[str] = field(default_factory=Counter)
    arguments: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.x)

    def point(self, index: int) -> dict[str, float]:
        """Return every argument of one point, by name."""
        values = dict(zip(self.names, self.x[index].tolist(), strict=True))
        return {**dict.fromkeys(self.arguments, 0.0), **values, **self.constants}


class BatchLimitState(Storable):
    """Base of limit states that take a whole batch at once. They are never traced or probed.

    Attributes
    ----------
    costly : bool
        Methods should spend as few evaluations as they can.
    thread_safe : bool
        ``evaluate`` may run on several threads at once.
    batch_size : int
        The number of points per call that samplers should aim for.
    has_gradient : bool
        ``gradient`` is implemented.

    Examples
    --------
    >>> import fastrel as fr
    >>> from fastrel.limit_state import BatchLimitState
    >>> class Total(BatchLimitState):
    ...     def evaluate(self, batch):
    ...         return 6.0 - batch.x.sum(axis=1)
    >>> loads = {name: fr.Normal(mean=0, std=1) for name in "abcd"}
    >>> round(fr.form(fr.Problem(Total(), loads)).beta, 4)
    3.0
    """

    costly: bool = False
    thread_safe: bool = False
    batch_size: int = 1024
    has_gradient: bool = False

    def own_variables(self) -> Mapping[str, Any]:
        """Return the variables that it adds to a problem."""
        return {}

    def arguments(self, available: Sequence[str]) -> Sequence[str]:
        """Return the names that it takes, out of a problem's variables and constants."""
        return available

    def evaluate(self, batch: Batch) -> FloatArray:
        """Return g at each point."""
        raise NotImplementedError

    def gradient(self, batch: Batch) -> FloatArray:
        """Return dg/dx in the shape of ``batch.x``."""
        raise NotImplementedError

    def remember_seed(self, drawn: int, names: Sequence[str]) -> int:
        """Return the seed for an analysis that was given none."""
        return drawn

    def warnings(self, counts: Counter[str]) -> Sequence[str]:
        """Return doubts to add to the result of the analysis that kept these counts."""
        return ()


class TruthError(TypeError):
    """A function that should give a number gave True or False."""


def as_number(value: Any) -> float:
    """Return what a limit state returned as a float, or raise a TypeError that says why not."""
    if isinstance(value, float):
        return float(value)
    if np.ma.is_masked(value):
        return float("nan")
    given = np.asarray(value)
    if given.dtype.kind == "b":
        raise TruthError("it returned True or False; return a margin that is <= 0 at failure")
    if given.dtype.kind == "c":
        raise TypeError(f"it returned the complex number {reprlib.repr(value)}")
    if given.size != 1 or given.dtype.kind not in "iufO" or not hasattr(given.item(), "__float__"):
        raise TypeError(f"it must return one number, but returned {reprlib.repr(value)}")
    return float(given.item())


def describe(point: Mapping[str, float]) -> str:
    """Return a point as it is written in messages."""
    shown = [f"{printable(name)}={value:.8g}" for name, value in point.items()]
    rest = len(shown) - _NAMES_IN_A_MESSAGE
    return ", ".join(shown[:_NAMES_IN_A_MESSAGE]) + (f" and {rest} more" if rest > 0 else "")
