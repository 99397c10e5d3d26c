"""A limit state together with its variables."""

import functools
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, choice, count
from fastrel._errors import InputError, warn
from fastrel._estimation.streams import RngLike, Stream, seed_from
from fastrel._kernels.tape import Tape
from fastrel._pickling import Storable
from fastrel._results import FrozenMapping
from fastrel._tables import Table
from fastrel._vector_names import vectors_in
from fastrel.limit_state._batch import BatchLimitState
from fastrel.limit_state._compiled import Compiled
from fastrel.limit_state._correlated_pairs import correlated_pairs
from fastrel.limit_state._evaluator import BaseEvaluator, UserGradient
from fastrel.limit_state._evidence import BaseEvidence, checked_evidence
from fastrel.limit_state._features import refuse_features
from fastrel.limit_state._outputs import OutputLimitState
from fastrel.limit_state._over_time import TIME, bound_in_time, processes_in, with_one_value
from fastrel.limit_state._parts import Leaf
from fastrel.limit_state._shared_runs import SharedRuns
from fastrel.limit_state._signature import Signature, require_names
from fastrel.limit_state._space import Space
from fastrel.limit_state._system import System, check_limit_state
from fastrel.limit_state._tracing.formula import read_formula
from fastrel.limit_state._unused import names_in_use, unused_doubts
from fastrel.limit_state._variables import checked_variables, opened
from fastrel.probability import Conditional, Copula, Distribution, Normal, Vector
from fastrel.probability._internal import LoadProcess

MAX_VARIABLES = 20_000
MAX_SAMPLED_VALUES = 10**9
_VALUES_IN_A_BLOCK = 1 << 16  # which keeps the temporary arrays in cache


class Problem(Storable):
    """A limit state g and its variables. The structure fails where ``g <= 0``.

    Parameters
    ----------
    limit_state : function, str, System or Model
        A function whose parameters are named after the variables, or a formula in those names.
        Functions of NumPy operations are traced and run compiled; any other is called as it is.
    variables : mapping
        For each name, a fastrel or ``scipy.stats`` distribution, a Conditional, a Vector, or a
        number for a constant. A name that g needs and lacks is an error, and one it has no use for
        a warning. For ``lifetime`` a load may be Renewed or Pulses, and g may use the time ``t``.
    correlation : mapping or matrix, optional
        Pearson correlations in physical space, as ``{("a", "b"): 0.3}`` or as a matrix in the
        order of the random variables. They are met with the Nataf model.
    copula : Copula or list of them, optional
        Each joins a group of variables. The groups are independent of one another.
    gradient : function, optional
        Takes g's arguments and returns dg/dx for each random variable, by name or in order. It
        replaces finite differences; a traced g has its own exact gradient and does not need it.
    given : Observed, Measured, Likelihood or a list of them, optional
        Evidence, independent from item to item. `analyze` then gives pf conditional on it. A
        method that cannot take it into account refuses the problem.

    Attributes
    ----------
    names : tuple of str
        The random variables, in the order of the axes of standard normal space.
    marginals : tuple
        Their distributions, or the Conditional of one that depends on other random variables.
    variables, constants : mapping
        Everything that was given, and the numbers among it. A vector is there as its elements.
    processes : mapping
        The variables that are Renewed or Pulses. Their marginals are those of a single value.
    given : tuple
        The evidence. ``variables``, ``marginals`` and standard normal space are those before it.

    Examples
    --------
    >>> import fastrel as fr
    >>> def margin(strength, load, area):
    ...     return strength - load / area
    >>> strength, load = fr.Normal(mean=300, std=30), fr.Normal(mean=300, std=80)
    >>> problem = fr.Problem(margin, {"strength": strength, "load": load, "area": 2})
    >>> round(fr.form(problem).beta, 6)
    3.0
    """

    limit_state: Any
    variables: Mapping[str, Any]
    constants: Mapping[str, float]
    names: tuple[str, ...]
    marginals: tuple[Any, ...]
    dimension: int
    space: Space
    given: tuple[BaseEvidence, ...] = ()
    _evidence: "tuple[Problem, ...]" = ()  # for each item, a problem whose g is its quantity
    processes: Mapping[str, LoadProcess] = FrozenMapping()
    _unused: tuple[str, ...] = ()  # the warning about variables that g does not take
    _is_unchanging = True
    _compiled: Compiled
    _gradient: UserGradient | None

    def __init__(
        self,
        limit_state: Any,
        variables: Mapping[str, Any] | None = None,
        *,
        correlation: Any = None,
        copula: Copula | Sequence[Copula] | None = None,
        gradient: Callable[..., Any] | None = None,
        given: BaseEvidence | Sequence[BaseEvidence] | None = None,
    ) -> None:
        check_limit_state("the limit state", limit_state)
        seen = checked_evidence(given)
        sources = [limit_state, *(item.quantity for item in seen)]
        checked = _all_variables(sources, {} if variables is None else variables)
        seen = tuple(_with_solver(item, sources) for item in seen)
        self._define(limit_state, checked, _space(checked, correlation, copula), gradient, seen)
        rates = {name for load in self.processes.values() for name in _names_in(load.per_year)}
        unused = unused_doubts(_leaves(self), [n for n in checked if n not in rates], self.space)
        vars(self)["_unused"] = tuple(unused)
        for doubt in (*self.space.doubts, *unused):
            warn(doubt)

    def _define(
        self,
        limit_state: Any,
        variables: dict[str, Any],
        space: Space,
        gradient: Any,
        given: tuple[BaseEvidence, ...] = (),
    ) -> "Problem":
        if not space.names:
            raise InputError("a problem needs at least one random variable")
        if gradient is not None and not callable(gradient):
            raise InputError(f"gradient must be a function; got {reprlib.repr(gradient)}")
        if space.links:
            space.trial_points  # noqa: B018  # medians without a distribution are refused at once
        signature = None if gradient is None else Signature(gradient)
        constants = {n: v for n, v in variables.items() if n not in space.columns}
        compiled, arguments = bound_in_time(
            lambda known: (
                Compiled(limit_state, space, known),
                signature.select(tuple(known)) if signature else (),
            ),
            variables,
        )
        vars(self).update(
            limit_state=limit_state,
            variables=FrozenMapping(variables),
            constants=FrozenMapping(constants),
            names=space.names,
            marginals=space.marginals,
            dimension=len(space.names),
            space=space,
            processes=FrozenMapping(processes_in(variables)),
            _compiled=compiled,
            _gradient=signature and (signature, arguments),
            given=given,
            _evidence=tuple(bound_evidence(item, variables, space) for item in given),
        )
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Problem cannot be changed; use its replace method")

    def __repr__(self) -> str:
        rows = [(name, repr(value)) for name, value in self.variables.items()]
        g = getattr(self.limit_state, "__name__", None) or reprlib.repr(self.limit_state)
        correlated = "" if self.correlation is None else ", correlated"
        lines = f"Problem({g}{correlated})", Table(rows).text(), *map(repr, self.copulas)
        return "\n".join([*lines, *(f"given {item!r}" for item in self.given)])

    def _as_input(self) -> dict[str, Any]:
        space, gradient = self.space, self._gradient
        return {
            "limit_state": self.limit_state,
            "variables": self.variables,
            "correlations": None if space.correlation is None else correlated_pairs(space),
            "copulas": space.copulas or None,
            "evidence": self.given or None,
            "gradient": gradient and gradient[0].function,
            "warnings": (*space.doubts, *self._unused) or None,
        }

    @functools.cached_property
    def prior(self) -> "Problem":
        """The same problem without its evidence."""
        gradient = self._gradient and self._gradient[0].function
        parts = self.limit_state, dict(self.variables), self.space, gradient
        return object.__new__(Problem)._define(*parts)

    @property
    def correlation(self) -> FloatArray | None:
        """The Pearson correlation matrix of the random variables; None if none was given."""
        return self.space.correlation

    @property
    def copulas(self) -> tuple[Copula, ...]:
        """The copulas, with a vector's name replaced by its elements."""
        return self.space.copulas

    @property
    def costly(self) -> bool:
        """Whether the limit state or the evidence is, or holds, a Model."""
        return self._compiled.costly or any(each.costly for each in self._evidence)

    @property
    def _needs_time(self) -> bool:
        """Whether g depends on a t that has no value."""
        return TIME not in self.variables and TIME in used_names(self)

    @property
    def system(self) -> System | None:
        """The limit state, if it is a system."""
        return self.limit_state if isinstance(self.limit_state, System) else None

    @functools.cached_property
    def components(self) -> "tuple[Problem, ...]":
        """A system's components, each as a problem in the same standard normal space."""
        return tuple(map(self.with_limit_state, self.system.components if self.system else ()))

    def with_limit_state(self, limit_state: Any, gradient: Any = None) -> "Problem":
        """Return a problem with the same variables and evidence. The new g need not use all."""
        check_limit_state("the limit state", limit_state)
        return object.__new__(Problem)._define(
            limit_state, dict(self.variables), self.space, gradient, self.given
        )

    def replace(self, /, **variables: Any) -> "Problem":
        """Return this problem with other values or distributions for some of its variables.

        If g uses the time t, that may be given a value too.
        """
        changed, vectors = dict(self.variables), vectors_in(self.variables)
        if TIME in variables and (self.processes or self._needs_time):
            changed.setdefault(TIME, None)
        for name, value in variables.items():
            if choice("variable", name, [*changed, *vectors]) in vectors:
                size = len(vectors[name])
                if (
                    len(value := value if isinstance(value, Vector) else Vector(value, size))
                    != size
                ):
                    raise InputError(f"{name!r} has {size} elements; got {len(value)}")
                variables[name] = value
            elif isinstance(value, Vector):
                raise InputError(f"{name!r} is not a vector, and cannot be replaced by one")
        changed |= (new := checked_variables(variables))
        space, random = self.space, Distribution | Conditional | LoadProcess
        if any(n in space.columns or isinstance(new[n], random) for n in new) or space.conditionals:
            space = _space_like(self, changed)
        gradient = self._gradient and self._gradient[0].function
        return object.__new__(Problem)._define(
            self.limit_state, changed, space, gradient, self.given
        )

    def evaluate(self, /, **values: ArrayLike) -> Any:
        """Return g for a number or array of each random variable; a vector's is (..., size)."""
        if self._needs_time:
            require_names("evaluate", [TIME], tuple(values))
            times = array(TIME, values[TIME], ndim=None)
            return snapshot(self, Normal(mean=times.mean(), std=1e-3)).evaluate(**values)
        values = opened(values, vectors_in(self.variables))
        require_names("evaluate", self.names, tuple(values))
        for name in values:
            choice("random variable", name, self.names)
        columns = [array(name, values[name], ndim=None) for name in self.names]
        try:
            x = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except ValueError:
            raise InputError("the variables' arrays have shapes that do not match") from None
        g = Evaluator(self, None, None).physical(x.reshape(-1, self.dimension))
        return g.reshape(x.shape[:-1]) if x.ndim > 1 else float(g[0])

    def to_physical(self, u: ArrayLike) -> FloatArray:
        """Return the random variables at points in standard normal space, shape (..., n)."""
        self.space.refresh()
        return self.space.check(self.space.to_physical(self.space.checked("u", u)))

    def sample(self, n: int, *, rng: RngLike = None) -> dict[str, FloatArray]:
        """Return ``n`` independent draws of the random variables, by name. g is not evaluated.

        A vector has the shape (n, size).

        Examples
        --------
        >>> import fastrel as fr
        >>> problem = fr.Problem("3 - lorries", {"lorries": fr.Poisson(mean=0.4)})
        >>> round(float(problem.sample(100_000, rng=1)["lorries"].mean()), 1)
        0.4
        """
        refuse_features(self)
        n = count("n", n, at_least=0, at_most=MAX_SAMPLED_VALUES // self.dimension)
        stream, x = Stream(seed_from(rng)), np.empty((self.dimension, n))
        size = max(_VALUES_IN_A_BLOCK // self.dimension, 1)
        self.space.refresh()
        for block, start in enumerate(range(0, n, size)):
            u = stream.normal((min(size, n - start), self.dimension), block)
            x[:, start : start + size] = self.space.check(self.space.to_physical(u)).T
        drawn = dict(zip(self.names, x, strict=True))
        for name, elements in vectors_in(self.variables).items():
            if not drawn.keys().isdisjoint(elements):
                columns = (
                    drawn.pop(e) if e in drawn else np.full(n, self.constants[e]) for e in elements
                )
                drawn[name] = np.column_stack(list(columns))
        return drawn

    def to_standard(self, x: ArrayLike) -> FloatArray:
        """Return the points in standard normal space for values of the random variables."""
        return self.space.to_standard(self.space.checked("x", x))

    def point(self, u: ArrayLike) -> dict[str, float]:
        """Return every variable and constant, by name, at one point in standard normal space."""
        x = self.space.to_physical(np.asarray(u, dtype=np.float64).reshape(self.dimension))
        self.space.check(x)
        return {**dict(zip(self.names, x.tolist(), strict=True)), **self.constants}

    def evaluator(
        self,
        progress: bool | None = None,
        max_evaluations: int | None = None,
        shared: SharedRuns | None = None,
    ) -> "Evaluator":
        """Return what a method evaluates g with during one analysis.

        Evaluators that belong to one analysis are given the same ``shared`` runs.
        """
        refuse_features(self)
        return Evaluator(self, progress, max_evaluations, shared)

    def _given(self, marginals: Mapping[int, Distribution]) -> "Problem":
        """Return this problem with other distributions for independent variables, by column."""
        gradient = self._gradient and self._gradient[0].function
        variables = {**self.variables, **{self.names[k]: d for k, d in marginals.items()}}
        space = self.space.with_marginals(marginals)
        return object.__new__(Problem)._define(
            self.limit_state, variables, space, gradient, self.given
        )

    def _swept_tape(self, constants: Sequence[str]) -> Tape | None:
        """Return a tape with these constants as its parameters, if g can be traced that way."""
        if self.space.uses(constants) or self.space.stepped:
            return None
        return Compiled(self.limit_state, self.space, self.variables, constants).tape()


class Evaluator(BaseEvaluator):
    """What a method is handed: the evaluations of one analysis, and the problem they belong to."""

    def __init__(
        self,
        problem: Problem,
        progress: bool | None,
        max_evaluations: int | None,
        shared: SharedRuns | None = None,
    ):
        parts = problem._compiled, problem.space, problem.constants, problem._gradient
        super().__init__(*parts, progress, max_evaluations, shared)
        self.problem = problem


def check_problem(problem: Any, honours: Collection[str] = ()) -> Problem:
    """Return ``problem`` if it is a Problem, with no feature but those that the caller honours."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, as in fr.Problem(g, variables); got {reprlib.repr(problem)}"
        )
    refuse_features(problem, honours)
    return problem


def seed_for(problem: Problem, rng: RngLike) -> int:
    """Return the seed of an analysis that needs no evaluator of the whole problem."""
    return problem._compiled.seed(rng)


def used_names(problem: Problem) -> set[str]:
    """Return the variables and constants that a problem's g depends on."""
    return names_in_use(problem._compiled.leaves, problem.space)


def snapshot(problem: Problem, time: Distribution | float) -> Problem:
    """Return the problem at one moment: with one value of each load, a t, and no evidence."""
    variables = {n: v for n, v in with_one_value(problem.variables).items() if n != TIME}
    variables[TIME] = time  # last, so that the other columns are the same whether it is random
    space = _space_like(problem, variables)
    return object.__new__(Problem)._define(problem.limit_state, variables, space, None)


def lasting_part(problem: Problem) -> Problem:
    """Return the variables that keep their value, with the evidence. Its g means nothing."""
    variables = {n: v for n, v in problem.variables.items() if n not in problem.processes}
    space = _space_like(problem, variables)
    return object.__new__(Problem)._define(lambda **_: 0.0, variables, space, None, problem.given)


def exact_tape(problem: Problem) -> Tape:
    """Return the tape of a traced g whose variables may be given whole or round values."""
    return problem._compiled.build({}, exact=True)


def _space(variables: Mapping[str, Any], correlation: Any, copula: Any) -> Space:
    plain = with_one_value(variables)
    if any(isinstance(value, Conditional) for value in plain.values()):
        return bound_in_time(lambda known: Space(known, correlation, copula), plain)
    return Space(plain, correlation, copula)


def _space_like(problem: Problem, variables: Mapping[str, Any]) -> Space:
    """Return a space with the problem's dependence, among those variables that are still random."""
    names, random = problem.names, Distribution | Conditional | LoadProcess
    pairs, kept = None, {name: isinstance(variables.get(name), random) for name in names}
    if problem.correlation is not None:
        both = np.outer(mask := list(kept.values()), mask)
        indices = np.argwhere(np.triu(problem.correlation, 1) * both)
        pairs = {(names[i], names[j]): problem.correlation[i, j] for i, j in indices}
    copulas = (c._among([kept[name] for name in c.variables]) for c in problem.copulas)
    return _space(variables, pairs or None, [c for c in copulas if c] or None)


def evidence_names(problem: Problem) -> set[str]:
    """Return the variables and constants that a problem's evidence depends on."""
    return {name for each in problem._evidence for name in used_names(each)}


def bound_evidence(item: BaseEvidence, variables: Mapping[str, Any], space: Space) -> Problem:
    """Return a problem whose g is the item's quantity, at the item's time."""
    timed = with_one_value(variables)
    if item.year is not None and TIME not in space.columns:
        timed[TIME] = item.year
    try:
        problem = object.__new__(Problem)._define(item.quantity, timed, space, None)
        if TIME not in timed and any(TIME in leaf.arguments for leaf in problem._compiled.leaves):
            require_names("it", [TIME], list(timed))
    except InputError as error:
        undated = TIME not in timed and TIME in _names_in(item.quantity)
        hint = ". If t is the time, say when this was seen, with year=" if undated else ""
        raise InputError(f"the evidence {item!r}: {error}{hint}") from None
    if item.year is not None and TIME in space.columns and TIME in used_names(problem):
        raise InputError(f"the evidence {item!r} has a year, but t is a random variable")
    if item.year is not None and TIME not in space.columns and variables.get(TIME) != item.year:
        # The space holds each distribution at the problem's own t, and at no other.
        for name in sorted(used_names(problem).intersection(space.names)):
            if TIME in space.behind([name]):
                raise InputError(
                    f"the evidence {item!r} uses {name!r}, whose distribution changes with t; "
                    "write that change in the formulas of the limit state and the evidence instead"
                )
    return problem


def _leaves(problem: Problem) -> list[Leaf]:
    return [leaf for each in (problem, *problem._evidence) for leaf in each._compiled.leaves]


def _names_in(quantity: Any) -> list[str]:
    """Return the names that a formula or a function asks for."""
    if isinstance(quantity, str):
        return read_formula(quantity).names
    return (
        Signature(quantity).names
        if callable(quantity) and not isinstance(quantity, BatchLimitState)
        else []
    )


def _with_solver(item: BaseEvidence, sources: list[Any]) -> BaseEvidence:
    """Let a formula or function name the outputs of a Model that the problem holds."""
    views = [source for source in _components(sources) if isinstance(source, OutputLimitState)]
    names = set(_names_in(item.quantity)) if views else set()
    solvers = {id(v.solver): v.solver for v in views if names.intersection(v.solver.outputs or ())}
    if len(solvers) > 1:
        raise InputError(
            f"the evidence {item!r} names outputs of several Models; say which is meant, as in "
            "model.limit_state(formula)"
        )
    return item._of(OutputLimitState(solvers.popitem()[1], item.quantity)) if solvers else item


def _components(sources: list[Any]) -> Iterator[Any]:
    """Yield the limit states that are not systems, from within those that are."""
    pending, seen = sources[::-1], set()
    while pending:
        source = pending.pop()
        if not isinstance(source, System):
            yield source
        elif source not in seen:
            seen.add(source)
            pending += reversed(source.components)


def _all_variables(sources: list[Any], given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(
            f"variables must map names to distributions or numbers; got {reprlib.repr(given)}"
        )
    variables = checked_variables(given)
    for source in _components(sources):
        if isinstance(source, BatchLimitState):
            for name, value in checked_variables(source.own_variables()).items():
                if variables.setdefault(name, value) != value:
                    raise InputError(f"{name!r} is defined twice, in different ways")
    if len(variables) > MAX_VARIABLES:
        raise InputError(f"a problem has at most {MAX_VARIABLES:,} variables")
    return variables
