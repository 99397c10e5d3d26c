"""Loads that are drawn again and again in a structure's life."""

import reprlib
from collections.abc import Callable
from typing import Any

from fastrel._checks import number
from fastrel._errors import InputError
from fastrel._pickling import Storable
from fastrel.probability._conversion import as_distribution
from fastrel.probability._distribution import Distribution, show_keywords
from fastrel.probability._variables import Conditional, is_formula


class LoadProcess(Storable):
    """A variable with many independent values in a life. Only ``lifetime`` can read it."""

    distribution: Distribution | Conditional
    per_year: Any

    def __init__(self, distribution: Any, **parameters: Any) -> None:
        kind = type(self).__name__
        if not isinstance(distribution, Conditional | Distribution):
            given, name = distribution, f"the distribution of {kind}"
            if (distribution := as_distribution(given, name, discrete=True)) is None:
                raise InputError(
                    f"{kind} takes a distribution or a Conditional, as in fr.{kind}"
                    f"(fr.Gumbel(mean=3, cov=0.2), per_year=1); got {reprlib.repr(given)}"
                )
        vars(self).update(distribution=distribution, **parameters)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} cannot be changed; build another one")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        shown = {"per_year": getattr(self.per_year, "__name__", self.per_year)}
        if (on := getattr(self, "probability_on", 1.0)) < 1:
            shown["probability_on"] = on
        return f"{type(self).__name__}({self.distribution!r}, {show_keywords(shown)})"


class Renewed(LoadProcess):
    """A load that is constant within equal intervals, and is drawn afresh in each.

    Several of them follow the model of Ferry Borges and Castanheta: each interval of a slower load
    holds a whole number of intervals of a faster one. All start together at ``t = 0``.

    Parameters
    ----------
    distribution : distribution or Conditional
        Of the value in one interval, such as the annual maximum.
    per_year : float
        Intervals in a year: 12 for months, 0.2 for a tenant who stays five years.
    probability_on : float, optional
        The chance that the load acts in an interval. Otherwise it is 0.

    Examples
    --------
    >>> import fastrel as fr
    >>> fr.Renewed(fr.Gamma(shape=3, scale=0.25), per_year=12, probability_on=0.4)
    Renewed(Gamma(shape=3, scale=0.25), per_year=12, probability_on=0.4)
    """

    per_year: float
    probability_on: float

    def __init__(self, distribution: Any, *, per_year: float, probability_on: float = 1.0) -> None:
        super().__init__(
            distribution,
            per_year=number("Renewed per_year", per_year, above=0),
            probability_on=number("probability_on", probability_on, at_least=0, at_most=1),
        )


class Pulses(LoadProcess):
    """A load that comes in short pulses at the times of a Poisson process, and is 0 between them.

    Parameters
    ----------
    distribution : distribution or Conditional
        Of the size of one pulse.
    per_year : float, str or function
        The mean rate. A formula or a function may use the time ``t`` and the problem's constants.

    Examples
    --------
    >>> import fastrel as fr
    >>> fr.Pulses(fr.Exponential(rate=2), per_year="0.2 * (1 + 0.01 * t)").per_year
    '0.2 * (1 + 0.01 * t)'
    """

    def __init__(self, distribution: Any, *, per_year: float | str | Callable[..., Any]) -> None:
        rate = per_year if is_formula(per_year) else number("Pulses per_year", per_year, at_least=0)
        super().__init__(distribution, per_year=rate)
