"""One tape for every value of some constants, be they in g or in a distribution's parameters."""

import weakref
from collections.abc import Mapping, Sequence

import numpy as np

from fastrel._checks import FloatArray
from fastrel._kernels.tape import Tape
from fastrel.limit_state._compiled import Compiled
from fastrel.limit_state._problem import Problem
from fastrel.limit_state._space import Space
from fastrel.limit_state._tape_arithmetic import Term
from fastrel.limit_state._tracing.builder import Builder
from fastrel.probability import Gumbel, GumbelMin, Normal, Uniform
from fastrel.probability._internal import Arithmetic, is_continuous

# Nataf's factor depends on the shapes of the correlated variables, and these have only one.
_OF_ONE_SHAPE = (Normal, Gumbel, GumbelMin, Uniform)

# A problem keeps its latest such tape as it keeps its own: for as long as it lives.
_LATEST: "weakref.WeakKeyDictionary[Problem, tuple[tuple[str, ...], Compiled | None]]" = (
    weakref.WeakKeyDictionary()
)


def parametric_tape(problem: Problem, constants: Sequence[str]) -> Tape | None:
    """Return a tape with these constants as its parameters, if there can be one."""
    names, compiled = _LATEST.get(problem, (None, None))
    if names != tuple(constants):
        compiled = _compiled(problem, constants)
        _LATEST[problem] = tuple(constants), compiled
    return None if compiled is None else compiled.tape()


def _compiled(problem: Problem, constants: Sequence[str]) -> Compiled | None:
    space = problem.space
    if space.stepped:
        return None
    if space.uses(constants):
        varied = [n for n, link in space._bound.items() if not link.constants.isdisjoint(constants)]
        for name in varied:
            family = space.conditionals[name].family
            reshaped = family not in _OF_ONE_SHAPE and space.is_correlated(space.columns[name])
            if reshaped or not is_continuous(family):
                return None
        space = _ParametricSpace(space, {name: space.constants[name] for name in constants}, varied)
    return Compiled(problem.limit_state, space, problem.variables, constants)


class _ParametricSpace(Space):
    """Takes the parameters for parents of the ``varied`` variables. It serves only for a tape."""

    def __init__(self, whole: Space, parameters: Mapping[str, float], varied: list[str]) -> None:
        vars(self).update(whole.__getstate__())
        self._whole, self._parameters = whole, parameters
        self.constants = {n: value for n, value in whole.constants.items() if n not in parameters}
        self.marginals = tuple(
            whole.conditionals[name] if name in varied else own
            for name, own in zip(whole.names, whole.marginals, strict=True)
        )

    @property
    def trial_points(self) -> FloatArray:  # type: ignore[override]
        return self._whole.trial_points

    def _trial_values(self, names: Sequence[str]) -> FloatArray:
        points = self.trial_points
        known = {**dict(zip(self.names, points.T, strict=True)), **self._parameters}
        return np.column_stack([np.full(len(points), known[name], dtype=float) for name in names])

    def start_tape(self, parameters: Sequence[float]) -> tuple[Builder, list[int]]:
        return super().start_tape(())

    def _emit(self, parameters: Sequence[float]) -> tuple[Builder, list[int]]:
        return super()._emit(list(self._parameters.values()))

    def _parents_from_outside(self, m: Arithmetic) -> dict[str, Term]:
        builder: Builder = vars(m)["builder"]
        nodes = zip(self._parameters, builder.parameters, strict=True)
        return {name: Term(builder, node) for name, node in nodes}
