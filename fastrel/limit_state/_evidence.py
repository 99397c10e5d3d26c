"""What has been seen of a structure: inequalities, measurements and other likelihoods."""

import copy
import reprlib
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import array, flag, number
from fastrel._errors import InputError
from fastrel._pickling import Storable
from fastrel.limit_state._system import check_limit_state
from fastrel.limit_state._tracing.formula import read_formula

MAX_EVIDENCE = 200  # items in a problem; each may hold any number of repeated values


class BaseEvidence(Storable):
    """Base of `Observed`, `Measured` and `Likelihood`, which a Problem takes as ``given=``.

    Attributes
    ----------
    quantity : function, str, System or Model
        Written like a limit state, in the problem's variables and the outputs of its Models.
    year : float or None
        When it was seen: the value of ``t`` in the quantity.
    """

    quantity: Any
    year: float | None
    _in_place_of_a_condition = "write the quantity itself"

    def __init__(self, quantity: Any, year: float | None, **more: Any) -> None:
        kind = type(self).__name__
        check_limit_state(f"the quantity of {kind}", quantity)
        if isinstance(quantity, str) and (formula := read_formula(quantity)).is_condition:
            raise InputError(
                f"{formula.label} is true or false; for {kind}, {self._in_place_of_a_condition}"
            )
        year = None if year is None else number("year", year, at_least=0)
        vars(self).update(quantity=quantity, **more, year=year)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("evidence cannot be changed; make a new item")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), self.year))

    def __repr__(self) -> str:
        short = reprlib.Repr()
        short.maxstring = short.maxother = 60
        name = getattr(self.quantity, "__name__", None) or short.repr(self.quantity)
        when = [] if self.year is None else [f"year={self.year:g}"]
        return f"{type(self).__name__}({', '.join([name, *self._details(), *when])})"

    def _details(self) -> list[str]:
        return []

    def _of(self, quantity: Any) -> Self:
        """Return the same evidence about another statement of its quantity."""
        other = copy.copy(self)
        vars(other)["quantity"] = quantity
        return other


class Observed(BaseEvidence):
    """Evidence that a quantity was greater than 0, as when a proof load was survived.

    Parameters
    ----------
    quantity : function, str, System or Model
        Written like a limit state. For something that was seen to fail, change the sign.
    year : float, optional
        When it was seen: the value of ``t`` in the quantity.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"r": fr.Lognormal(mean=10, cov=0.2), "s": fr.Gumbel(mean=4, cov=0.2)}
    >>> fr.Problem("r - s", variables, given=fr.Observed("r - 7.5")).given
    (Observed('r - 7.5'),)
    """

    _in_place_of_a_condition = 'write a margin that was > 0, such as "r - proof" for r > proof'

    def __init__(self, quantity: Any, *, year: float | None = None) -> None:
        super().__init__(quantity, year)


class Measured(BaseEvidence):
    """Readings of a quantity, each with an independent normal error.

    Parameters
    ----------
    quantity : function, str or Model
        What was measured, written like a limit state.
    values : float or array
        The readings. All are of this one quantity: specimens that differ from one another need a
        variable each, or their scatter counted in ``error_std``.
    error_std : float or array
        The error's standard deviation, in the quantity's units: one for all, or one for each
        reading. It may be tiny, but not 0.
    year : float, optional
        When they were taken: the value of ``t`` in the quantity.

    Attributes
    ----------
    values : tuple of float
    error_std : float or tuple of float

    Examples
    --------
    >>> import fastrel as fr
    >>> fr.Measured("300 / e", [11.8, 12.3], error_std=0.5)
    Measured('300 / e', [11.8, 12.3], error_std=0.5)
    """

    values: tuple[float, ...]
    error_std: float | tuple[float, ...]

    def __init__(
        self, quantity: Any, values: ArrayLike, *, error_std: ArrayLike, year: float | None = None
    ) -> None:
        readings = np.atleast_1d(array("values", values, ndim=(0, 1)))
        errors = array("error_std", error_std, ndim=(0, 1))
        if (errors == 0).any():
            raise InputError(
                "error_std must be greater than 0; got 0. For an exact value give a tiny error, "
                "such as a millionth of the value"
            )
        array("error_std", errors, ndim=None, above=0)
        if errors.ndim and len(errors) != len(readings):
            raise InputError(
                f"error_std needs one number, or one for each of the {len(readings)} values; "
                f"got {len(errors)}"
            )
        stds = tuple(errors.tolist()) if errors.ndim else float(errors)
        super().__init__(quantity, year, values=tuple(readings.tolist()), error_std=stds)

    def _details(self) -> list[str]:
        return [reprlib.repr(list(self.values)), f"error_std={reprlib.repr(self.error_std)}"]


class Likelihood(BaseEvidence):
    """Any evidence, by the probability or density of what was seen, given the variables.

    Parameters
    ----------
    quantity : function, str or Model
        The likelihood, written like a limit state. It is never negative. A constant factor
        changes only the result's ``evidence``.
    log : bool
        Whether the quantity is the likelihood's natural logarithm, which cannot underflow.
    year : float, optional
        When it was seen: the value of ``t`` in the quantity.

    Attributes
    ----------
    log : bool

    Examples
    --------
    No crack was found, by a method that finds one of size a with probability ``1 - exp(-a / 3)``:

    >>> import fastrel as fr
    >>> fr.Likelihood("exp(-a / 3)")
    Likelihood('exp(-a / 3)')
    """

    log: bool
    _in_place_of_a_condition = "write a probability; an inequality that held is an Observed"

    def __init__(self, quantity: Any, *, log: bool = False, year: float | None = None) -> None:
        super().__init__(quantity, year, log=flag("log", log))

    def _details(self) -> list[str]:
        return ["log=True"] if self.log else []


def checked_evidence(given: Any) -> tuple[BaseEvidence, ...]:
    """Return a Problem's ``given=`` as a tuple."""
    items = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    for item in items:
        if not isinstance(item, Observed | Measured | Likelihood):
            raise InputError(
                "given takes fr.Observed, fr.Measured or fr.Likelihood, or a list of them; got "
                + reprlib.repr(item)
            )
    if len(items) > MAX_EVIDENCE:
        raise InputError(
            f"a problem takes at most {MAX_EVIDENCE} items of evidence; got {len(items):,}. "
            "Readings of one quantity go in one Measured"
        )
    return items
