"""Which of a problem's variables last, which are renewed together, and which come in pulses."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel.decisions._life.calendar import LoadLevel, nested_levels
from fastrel.decisions._life.margin import clock
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import TIME, evidence_names, listed, snapshot, used_names
from fastrel.probability import Pulses, Renewed
from fastrel.probability._internal import ndtri


class Group(NamedTuple):
    """Variables that are drawn together, by their columns in the snapshot.

    Their axes are one for each, and then one for each switch: a load that acts only in some
    intervals is on where that axis exceeds its threshold.
    """

    columns: tuple[int, ...]
    switches: dict[int, float]

    @property
    def size(self) -> int:
        return len(self.columns) + len(self.switches)

    def without(self, column: int) -> "Group":
        switches = {k: threshold for k, threshold in self.switches.items() if k != column}
        return Group(tuple(k for k in self.columns if k != column), switches)

    def split(self, axes: FloatArray) -> tuple[dict[int, Any], dict[int, Any]]:
        """Return the coordinates and the switches' states, given values with the axes first."""
        switched = zip(self.switches.items(), axes[len(self.columns) :], strict=True)
        on = {column: values > threshold for (column, threshold), values in switched}
        return dict(zip(self.columns, axes, strict=False)), on


class LifeLayout:
    """A problem over a life, checked. ``snapshot`` has one value of each load, and t."""

    def __init__(self, problem: Problem, years: int, between_pulses: bool | None) -> None:
        if TIME in problem.names:
            raise InputError(
                f"in lifetime, {TIME!r} is the time in years, but it is a random variable of this "
                "problem; give that variable another name"
            )
        self.problem, self.years = problem, years
        self.snapshot = snapshot(problem, clock(years))
        self.columns = self.snapshot.space.columns
        self._check_dependence()
        used = used_names(self.snapshot)
        loads = {name: load for name, load in problem.processes.items() if name in used}
        # A load that g does not use must still be drawn if its score enters another's.
        self.renewed = {
            name: load
            for name, load in problem.processes.items()
            if isinstance(load, Renewed) and (name in used or used & self._partners(name))
        }
        self.pulses = {name: load for name, load in loads.items() if isinstance(load, Pulses)}
        self.levels = nested_levels({name: load.per_year for name, load in self.renewed.items()})
        if self.renewed and between_pulses is False:
            raise InputError("between_pulses=False would leave out the Renewed loads' own failures")
        self.between_pulses = bool(between_pulses or self.renewed or not self.pulses)
        rates = map(self._changing_rate, self.pulses)
        self.is_timed = any(TIME in used_names(each) for each in (self.snapshot, *rates) if each)
        self._check_evidence()
        lasting = [name for name in problem.names if name not in problem.processes]
        self.lasting = Group(tuple(self.columns[name] for name in lasting), {})

    def group(self, level: LoadLevel) -> Group:
        chances = {self.columns[name]: self.renewed[name].probability_on for name in level.names}
        return Group(tuple(chances), {k: -float(ndtri(p)) for k, p in chances.items() if p < 1})

    def rate(self, name: str) -> float | Callable[[FloatArray], FloatArray]:
        """Return the rate of some pulses: a number, or a function of an array of times."""
        if (rate := self._changing_rate(name)) is None:
            return cast(float, self.pulses[name].per_year)
        time = np.arange(rate.dimension) == self.columns[TIME]
        return lambda t: rate.evaluator().physical(np.outer(t, time), strict=False)

    def _changing_rate(self, name: str) -> Problem | None:
        """Return a problem whose g is the rate of some pulses, unless that is a number."""
        given = self.pulses[name].per_year
        if isinstance(given, float):
            return None
        try:
            rate = self.snapshot.with_limit_state(given)
        except InputError as error:
            raise InputError(f"the rate of the pulses {name!r}: {error}") from None
        if random := sorted(used_names(rate).intersection(self.problem.names)):
            raise InputError(
                f"the rate of the pulses {name!r} uses the random {listed(random)}; it may use "
                "only t and constants"
            )
        return rate

    def _partners(self, name: str) -> set[str]:
        """Return the other variables that share a copula or a chain of correlations with one."""
        space, found = self.snapshot.space, [name]
        found += [each for c in space.copulas if name in c.variables for each in c.variables]
        if space.correlation is not None:
            for each in found:
                related = np.flatnonzero(space.correlation[self.columns[each]])
                found += [space.names[k] for k in related if space.names[k] not in found]
        return set(found) - {name}

    def _check_dependence(self) -> None:
        """Refuse any dependence that has no meaning between values drawn at different times."""
        processes = self.problem.processes

        def pace(name: str) -> float:
            load = processes.get(name)
            return 0.0 if load is None else math.inf if isinstance(load, Pulses) else load.per_year

        def always_on(name: str) -> bool:
            return pace(name) < math.inf and getattr(processes.get(name), "probability_on", 1) == 1

        for name in processes:
            for other in sorted(self._partners(name)):
                together = math.isclose(pace(name), pace(other))
                if not (together and always_on(name) and always_on(other)):
                    raise InputError(
                        f"{name!r} and {other!r} cannot have a correlation or a copula: loads may "
                        "have one only if they are Renewed with the same per_year, and are always "
                        "on. Put a Conditional inside the faster one instead"
                    )
        for name, link in self.snapshot.space.links.items():
            for parent in link.parents:
                if not always_on(parent):
                    raise InputError(
                        f"{name!r} cannot be conditional on {parent!r}, which is not always on; "
                        "write the relation in the limit state"
                    )
                if pace(parent) > pace(name) and not math.isclose(pace(parent), pace(name)):
                    raise InputError(
                        f"{name!r} is conditional on {parent!r}, which is renewed more often; "
                        f"make it Renewed(Conditional(...), per_year={pace(parent):g})"
                    )

    def _check_evidence(self) -> None:
        problem, processes = self.problem, self.problem.processes
        links, seen_names = self.snapshot.space.links, evidence_names(problem)
        for name in sorted(seen_names & links.keys()):
            if TIME in links[name].parents:
                raise InputError(
                    f"the evidence uses {name!r}, whose distribution changes with t; write that "
                    "change in the formulas of the limit state and the evidence instead"
                )
        for item, bound in zip(problem.given, problem._evidence, strict=True):
            if self.is_timed and item.year is None and TIME in used_names(bound):
                raise InputError(
                    f"the evidence {item!r} uses t, which is the time in years here and not the "
                    "problem's constant; say when this was seen, with year="
                )
        if seen := sorted(seen_names.intersection(processes)):
            raise InputError(
                f"the evidence uses {listed(seen)}, which takes many values in a life. Evidence "
                "must be on lasting variables: give the load of a test a variable of its own, and "
                "say that the structure has stood with survived="
            )
