"""FORM's index of several problems as a function of their constants, with its slopes."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import (
    Cost,
    Evaluator,
    SharedRuns,
    describe,
    parametric_tape,
    used_names,
)
from fastrel.reliability import FormResult
from fastrel.reliability._internal import NoSurface, parametric_searches, run_form

OUT_OF_REACH = 40.0  # stands for beta where no surface is within FORM's range


class Precision(NamedTuple):
    step: float  # of a difference in a constant, as a share of its size
    tolerance: float  # to which an optimiser can settle beta
    target_cov: float  # of the sampling that corrects FORM, unless the user gives one


_PRECISION = {
    Cost.TRACED: Precision(1e-6, 1e-8, 0.001),
    Cost.PYTHON: Precision(1e-5, 1e-5, 0.01),
    Cost.COSTLY: Precision(1e-3, 1e-4, 0.05),
}
_NOISY = Precision(2e-2, 3e-3, 0.05)  # long enough to stride over four printed digits
_WHOLE_STEP = 1e-3  # between two whole analyses, whose searches each stop within a tolerance


class FailureMode:
    """One limit state, as a function of those free constants that it uses.

    Its methods serve any g. `Indices` calls them only where the kernel has no answer from ``tape``.
    """

    def __init__(self, problem: Problem, names: Sequence[str], shared: SharedRuns) -> None:
        used = used_names(problem)
        self.problem, self._shared = problem, shared
        self.columns = [k for k, name in enumerate(names) if name in used]
        self._names = [names[k] for k in self.columns]
        self.tape = parametric_tape(problem, self._names)
        cost = Cost.TRACED if self.tape else problem.evaluator(False, shared=shared).cost
        self.precision = _PRECISION[cost]
        self._results: dict[bytes, tuple[float, FormResult | None]] = {}
        self._seen: tuple[Doubt, ...] = ()  # by the evaluator of the latest search
        self.n_evaluations = 0

    def at(self, values: FloatArray) -> Problem:
        """Return the problem with these values of all the free constants."""
        own = dict(zip(self._names, values[self.columns].tolist(), strict=True))
        return self.problem.replace(**own)

    def _evaluator_at(self, values: FloatArray) -> Evaluator:
        if self.tape is None or self.problem.space.uses(self._names):
            return self.at(values).evaluator(False, shared=self._shared)
        return self._on_the_tape(values)

    def _on_the_tape(self, values: FloatArray) -> Evaluator:
        """Its g is that at these values, but its distributions are those of the first problem."""
        assert self.tape is not None
        evaluator = self.problem.evaluator(False, shared=self._shared)
        evaluator.tape = self.tape.with_parameters(values[self.columns])
        return evaluator

    def doubts(self, values: FloatArray, *, smooth: bool) -> list[Doubt]:
        """Return what `form` would warn of. Most often that is nothing, which the tape can tell."""
        if smooth and self.problem.space.uses(self._names):
            quick = run_form(self._on_the_tape(values))
            self.n_evaluations += quick.n_evaluations
            if not quick.warnings:
                return []
        result = self.form(values)[1]
        return doubts_in(result.warnings) if result else [*self.slips(), _NO_SURFACE]

    def form(self, values: FloatArray) -> tuple[float, FormResult | None]:
        """Return beta, and FORM's result unless the surface is out of its reach."""
        key = values[self.columns].tobytes()
        if key not in self._results:
            evaluator = self._evaluator_at(values)
            try:
                result = run_form(evaluator)
                self._results[key] = result.beta, result
                self.precision = _NOISY if result.noise else self.precision
            except NoSurface as error:
                self._results[key] = error.sign * OUT_OF_REACH, None
            finally:
                self.n_evaluations += evaluator.n_evaluations
                self._seen = evaluator.warnings()
        return self._results[key]

    def slips(self) -> list[Doubt]:
        """Return any sign that g is a ratio and no margin, which makes every design look safe."""
        seen = self._seen if self.tape is None else self.problem.evaluator(False).warnings()
        return [doubt for doubt in seen if doubt.code == "ratio_as_g"]

    def slopes(self, values: FloatArray, sizes: FloatArray, bounds: FloatArray) -> FloatArray:
        """Return d beta / d constant.

        The surface moves by ``dg / |grad g|`` at the design point, so no further search is needed.
        That fails on a corner, or with discrete variables.
        """
        slopes, result = np.zeros(len(values)), self.form(values)[1]
        if result is None:
            return slopes
        u, step, steepness = result.standard_points[:1], self.precision.step, 0.0
        if result.smooth and not self.problem.space.stepped:
            steepness = self._steepness(values, u, result.alphas[0])
        for k in self.columns:
            reach = sizes[k] * (step if steepness else max(step, _WHOLE_STEP))
            below, above = values.copy(), values.copy()
            below[k] = max(values[k] - reach, bounds[0, k])
            above[k] = min(values[k] + reach, bounds[1, k])
            if steepness:
                rise = (self._g(above, u)[0] - self._g(below, u)[0]) / steepness
            else:
                rise = self.form(above)[0] - self.form(below)[0]
            slopes[k] = rise / (above[k] - below[k])
        return slopes

    def _steepness(self, values: FloatArray, u: FloatArray, alpha: FloatArray) -> float:
        step = 10 * self.precision.step  # in standard deviations, which are smaller than a size
        ahead, behind = self._g(values, np.vstack([u + step * alpha, u - step * alpha]))
        steepness = abs(ahead - behind) / (2 * step)
        return float(steepness) if math.isfinite(steepness) else 0.0

    def _g(self, values: FloatArray, u: FloatArray) -> FloatArray:
        evaluator = self._evaluator_at(values)
        g = evaluator(u)
        self.n_evaluations += evaluator.n_evaluations
        return g


class Indices:
    """The indices of named problems. A series system is as many modes, each of them smooth."""

    def __init__(
        self,
        problems: Mapping[str, Problem],
        names: Sequence[str],
        sizes: FloatArray,
        bounds: FloatArray,
    ) -> None:
        self.problems, self.names = problems, tuple(names)
        self.sizes, self.bounds = sizes, bounds
        shared, self._labels = SharedRuns(), list(problems)
        found = [_modes(problem) for problem in problems.values()]
        ends = list(itertools.accumulate(map(len, found), initial=0))
        self.members = [range(*pair) for pair in itertools.pairwise(ends)]
        self.owners = np.array([owner for owner, own in enumerate(found) for _ in own])
        self.modes = [FailureMode(mode, names, shared) for own in found for mode in own]
        self._searches = parametric_searches(
            [mode.tape for mode in self.modes], [mode.columns for mode in self.modes], len(names)
        )
        self._latest: tuple[bytes, tuple[FloatArray, FloatArray, list[int]]] | None = None

    @property
    def n_evaluations(self) -> int:
        return self._searches.evaluations + sum(mode.n_evaluations for mode in self.modes)

    @property
    def precision(self) -> Precision:
        return max([mode.precision for mode in self.modes])

    def _from_kernel(self, values: FloatArray) -> tuple[FloatArray, FloatArray, list[int]]:
        """Return the betas and their slopes, and the modes for which they are still to be found."""
        key = values.tobytes()
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._searches.solve(np.ascontiguousarray(values))
        return self._latest[1]

    def named(self, values: FloatArray) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def problem_at(self, index: int, values: FloatArray) -> Problem:
        problem = self.problems[self._labels[index]]
        named = self.named(values)
        return problem.replace(**{name: named[name] for name in named if name in problem.constants})

    def betas(self, values: FloatArray, *, strict: bool = True) -> FloatArray:
        """Return each mode's beta. Unless ``strict``, it is NaN where FORM fails.

        A solver's error always stops the call, since a trial is no reason to run it again.
        """
        betas, _, unsolved = self._from_kernel(values)
        betas = betas.copy()
        for k in unsolved:
            mode = self.modes[k]
            try:
                betas[k] = mode.form(values)[0]
            except (ConvergenceError, EvaluationError, InputError) as error:
                if strict or (mode.problem.costly and isinstance(error, EvaluationError)):
                    where = f"{self._labels[self.owners[k]]}, with {describe(self.named(values))}"
                    error.args = (f"{where}: {error}", *error.args[1:])
                    raise
        return betas

    def slopes(self, values: FloatArray) -> FloatArray:
        _, slopes, unsolved = self._from_kernel(values)
        if unsolved:
            self.betas(values)  # so that an error names its problem
            slopes = slopes.copy()
            for k in unsolved:
                slopes[k] = self.modes[k].slopes(values, self.sizes, self.bounds)
        return slopes

    def governing(self, betas: FloatArray) -> list[int]:
        """Return the mode with the lowest beta, for each problem."""
        return [own[0 if len(own) == 1 else np.argmin(betas[own])] for own in self.members]

    def doubts(self, values: FloatArray, which: Sequence[int]) -> list[Doubt]:
        """Return FORM's doubts about these problems: the first of each kind, with a count."""
        governing, unsolved = self.governing(self.betas(values)), set(self._from_kernel(values)[2])
        kinds: dict[str, list[tuple[str, Doubt]]] = {}
        for index in which:
            k = governing[index]
            own = self.modes[k].doubts(values, smooth=k not in unsolved)
            if len(self.members[index]) > 1:
                own.append(_SERIES)
            for doubt in own:
                kinds.setdefault(doubt.code, []).append((self._labels[index], doubt))
        return [
            doubt.about(f"{label} (and {len(rest)} more)" if rest else label)
            for (label, doubt), *rest in kinds.values()
        ]

    def slips(self, which: Collection[int]) -> list[Doubt]:
        """Return the doubts about these problems that matter however safe they seem."""
        return [
            doubt.about(self._labels[index])
            for index in sorted(which)
            for k in self.members[index]
            for doubt in self.modes[k].slips()
        ]

    def unchecked(self, values: FloatArray) -> tuple[Doubt, ...]:
        # After the thorough search of a tape, only the order within a copula is left unchecked.
        modes = (m for m in self.modes if m.tape is None or m.problem.space.curved_copulas)
        results = (mode.form(values)[1] for mode in modes)
        found = (doubts_in(result.unchecked) for result in results if result)
        return tuple({doubt.advising(): None for own in found for doubt in own})


_NO_SURFACE = Doubt("no_surface", f"g keeps one sign, so beta is shown as {OUT_OF_REACH:g} in size")
_SERIES = Doubt(
    "series_by_component",
    "FORM's beta is that of the series system's likeliest component, and the others add to pf",
    'use method="sampling"',
)


def _modes(problem: Problem) -> list[Problem]:
    if problem.system is None or problem.system.kind != "series":
        return [problem]
    return [mode for component in problem.components for mode in _modes(component)]
