"""The joint distribution of a problem's variables, as a map from independent standard normal ones.

The map has three stages. Independent u become dependent normal scores z: by ``L u`` for Pearson
correlations and Gaussian copulas, and by Rosenblatt's transform within each other copula. Each
score then gives a value through its variable's distribution. Conditional variables come last, each
after its parents.
"""

import copy
import functools
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from fastrel._checks import FloatArray, choice
from fastrel._errors import InputError
from fastrel._vector_names import vectors_in
from fastrel.probability._arithmetic import Arithmetic, Value
from fastrel.probability._dependence.copula import Copula
from fastrel.probability._dependence.link import BoundConditional, Rule, in_order
from fastrel.probability._dependence.nataf import nataf
from fastrel.probability._distribution import Distribution
from fastrel.probability._variables import Conditional

_NUMBERS = (int, float)  # what a checked variable is if it is not random
_DIFFERENCE = 1e-5  # of a score; central differences of the map are then good to about 1e-10


class Joint:
    """``marginals`` has a Distribution for each name, or a Conditional if it has random parents."""

    doubts: tuple[str, ...] = ()
    available: tuple[str, ...] = ()  # the variables and constants, if there are conditionals
    copulas: tuple[Copula, ...] = ()
    conditionals: Mapping[str, Conditional] = {}  # those too that depend on constants alone
    constants: Mapping[str, float] = {}  # all of the problem's, if there are conditionals

    def __init__(self, variables: Mapping[str, Any], correlation: Any, copula: Any = None) -> None:
        random = {n: v for n, v in variables.items() if not isinstance(v, _NUMBERS)}
        self.names = tuple(random)
        self.columns = {name: column for column, name in enumerate(random)}
        if conditionals := {n: v for n, v in random.items() if isinstance(v, Conditional)}:
            self.conditionals, self.available = conditionals, tuple(variables)
            self.constants = {n: value for n, value in variables.items() if n not in random}
            random |= {n: _resolved(link) for n, link in self._bound.items() if not link.parents}
        self.marginals: tuple[Any, ...] = tuple(random.values())
        model = None if correlation is None else nataf({**variables, **random}, correlation)
        self.correlation = None if model is None else model.physical
        self.cholesky = None if model is None else model.cholesky
        self.doubts = () if model is None else model.doubts
        if copula is not None:
            self._join(copula, variables)
        if conditionals:
            self.links  # noqa: B018  # a cycle is refused at once

    def _read(self, formula: Any) -> Rule:
        """Bind a formula or a function to the variables."""
        raise NotImplementedError

    @functools.cached_property
    def _bound(self) -> dict[str, BoundConditional]:
        return {
            name: BoundConditional(name, given, self._read)
            for name, given in self.conditionals.items()
        }

    @functools.cached_property
    def _links(self) -> dict[str, BoundConditional]:
        return in_order({name: link for name, link in self._bound.items() if link.parents})

    @property
    def links(self) -> dict[str, BoundConditional]:
        """The variables with random parents, each after those."""
        return self._links if self.conditionals else {}

    def uses(self, constants: Iterable[str]) -> bool:
        """Whether a variable's distribution depends on one of these constants."""
        return bool(self.conditionals) and any(
            not link.constants.isdisjoint(constants) for link in self._bound.values()
        )

    def _join(self, given: Any, variables: Mapping[str, Any]) -> None:
        copulas = list(given) if isinstance(given, list | tuple) else [given]
        vectors = vectors_in(variables)
        taken: set[str] = set()
        for index, copula in enumerate(copulas):
            if not isinstance(copula, Copula):
                raise InputError(
                    f"copula must be a Copula or a list of them; got {reprlib.repr(given)}"
                )
            names = [each for name in copula.variables for each in vectors.get(name, [name])]
            for name in names:
                self._check_free(name, variables, taken)
                taken.add(name)
            if len(names) == 1 or tuple(names) != copula.variables:
                copulas[index] = copula = copula._with(names, copula._stated)
            if copula.family == "gaussian":
                # In the problem's order the factor stays triangular, and FORM's beta is the same.
                columns = np.array([self.columns[name] for name in names])
                order, own = np.argsort(columns), copula._model
                factor = np.eye(len(self.names)) if self.cholesky is None else self.cholesky.copy()
                matrix = own.parameter_of(own.tau[np.ix_(order, order)])
                factor[np.ix_(columns[order], columns[order])] = np.linalg.cholesky(matrix)
                self.cholesky = factor
        self.copulas = tuple(copulas)

    def _check_free(self, name: str, variables: Mapping[str, Any], taken: set[str]) -> None:
        if name not in variables:
            choice("variable in a copula", name, self.names)
        fault = None
        if name not in self.columns:
            fault = "is a constant, so it cannot be in a copula"
        elif name in taken:
            fault = "is in two copulas; join them into one, or make it Conditional"
        elif isinstance(self.marginals[self.columns[name]], Conditional):
            fault = "is conditional on other variables, so it cannot also be in a copula"
        elif self.is_correlated(self.columns[name]):
            fault = "is in a copula and has a correlation too; give one of them"
        if fault:
            raise InputError(f"{name!r} {fault}")

    def is_correlated(self, column: int) -> bool:
        """Whether a variable has a Pearson correlation with another."""
        return self.correlation is not None and int(np.count_nonzero(self.correlation[column])) > 1

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def with_marginals(self, changed: Mapping[int, Distribution]) -> Self:
        """Return it with other distributions in these columns, and the same scores."""
        other = copy.copy(self)
        for derived in ("means", "firm_means", "trial_points", "stepped"):
            vars(other).pop(derived, None)
        other.marginals = tuple(changed.get(k, own) for k, own in enumerate(self.marginals))
        return other

    @functools.cached_property
    def _groups(self) -> list[tuple[Distribution, list[int]]]:
        """Columns with the same distribution, which are transformed in one call."""
        columns: dict[Distribution, list[int]] = {}
        for column, marginal in enumerate(self.marginals):
            if not isinstance(marginal, Conditional):
                columns.setdefault(marginal, []).append(column)
        return list(columns.items())

    @property
    def curved_copulas(self) -> list[tuple[Copula, list[int]]]:
        """The copulas that are not part of ``cholesky``, with their columns."""
        if not self.copulas:
            return []
        curved = (copula for copula in self.copulas if copula.family != "gaussian")
        return [(copula, [self.columns[name] for name in copula.variables]) for copula in curved]

    @functools.cached_property
    def means(self) -> list[float]:
        """NaN for a conditional variable."""
        return [getattr(marginal, "mean", math.nan) for marginal in self.marginals]

    @functools.cached_property
    def stepped(self) -> list[int]:
        """The columns of variables that jump between values, or rest on one."""
        found = [
            column
            for column, d in enumerate(self.marginals)
            if not isinstance(d, Conditional) and len(d._atoms) and d.support[0] < d.support[1]
        ]
        if self.links:
            medians = dict(
                zip(self.names, self.to_physical(np.zeros(len(self.names))), strict=True)
            )
            found += [self.columns[n] for n, link in self.links.items() if link.has_steps(medians)]
        return sorted(found)

    @functools.cached_property
    def inverse_cholesky(self) -> FloatArray | None:
        return None if self.cholesky is None else np.linalg.inv(self.cholesky).astype(float)

    def scores(self, u: FloatArray) -> FloatArray:
        """Return z. That of a conditional variable is its score given its parents."""
        z = u if self.cholesky is None else u @ self.cholesky.T
        return self._through_copulas(z, lambda copula, own: copula._scores(Arithmetic(), own))

    def from_scores(self, z: FloatArray) -> FloatArray:
        """The inverse of ``scores``."""
        z = self._through_copulas(z, Copula._independent)
        return z if self.inverse_cholesky is None else z @ self.inverse_cholesky.T

    def _through_copulas(self, z: FloatArray, transform: Any) -> FloatArray:
        if not self.copulas:
            return z
        rows = z.reshape(-1, len(self.names)).copy()
        with np.errstate(all="ignore"):
            for copula, columns in self.curved_copulas:
                rows[:, columns] = np.transpose(transform(copula, list(rows.T[columns])))
        return rows.reshape(z.shape)

    def to_physical(self, u: FloatArray) -> FloatArray:
        """A conditional variable is NaN where a parameter is out of range; ``fault`` says why."""
        z, x = self.scores(u), np.empty(u.shape)
        for marginal, columns in self._groups:
            x[..., columns] = marginal.from_standard(z[..., columns])
        if self.links and x.size:
            scores, values = self._by_name(z), self._by_name(x)
            with np.errstate(all="ignore"):
                for name, link in self.links.items():
                    values[name][:] = link.transform(m := Arithmetic(), scores[name], values)
                    for *_, where in m.breaches:
                        values[name][np.broadcast_to(where, len(values[name]))] = np.nan
        return x

    def _by_name(self, points: FloatArray) -> dict[str, FloatArray]:
        return dict(zip(self.names, points.reshape(-1, len(self.names)).T, strict=True))

    def fault(self, x: FloatArray) -> tuple[str, dict[str, float], str] | None:
        """Name the first variable without a value at this point, its parents' values, and why."""
        for name, link in self.links.items():
            if math.isnan(x[self.columns[name]]):
                parents = {parent: float(x[self.columns[parent]]) for parent in link.parents}
                return name, parents, link.fault(parents)
        return None

    def to_standard(self, x: FloatArray) -> FloatArray:
        return self.from_scores(self.scores_of(x))

    def scores_of(self, x: FloatArray) -> FloatArray:
        """A value with a probability of its own gets the middle of the scores that give it."""
        z = np.empty(x.shape)
        with np.errstate(all="ignore"):
            for marginal, columns in self._groups:
                own = x[..., columns]
                z[..., columns] = marginal._score_within(own.ravel()).reshape(own.shape)
            if self.links and x.size:
                scores, values = self._by_name(z), self._by_name(x)
                for name, link in self.links.items():
                    scores[name][:] = link.score(values[name], values)
        return z

    def transform(self, m: Arithmetic, linear: Sequence[Value]) -> list[Value]:
        """``to_physical`` in any arithmetic, given each entry of ``L u``."""
        z = list(linear)
        for copula, columns in self.curved_copulas:
            for column, score in zip(
                columns, copula._scores(m, [z[c] for c in columns]), strict=True
            ):
                z[column] = score
        x = {
            name: m.settled(marginal._transform(m, score))
            for name, marginal, score in zip(self.names, self.marginals, z, strict=True)
            if not isinstance(marginal, Conditional)
        }
        if self.links:
            x |= self._parents_from_outside(m)
        for name, link in self.links.items():
            x[name] = link.transform(m, z[self.columns[name]], x)
        return [x[name] for name in self.names]

    def _parents_from_outside(self, m: Arithmetic) -> dict[str, Value]:
        """Those that are neither variables nor constants, such as a tape's parameters."""
        return {}

    def standard_gradient(self, u: FloatArray, physical_gradient: FloatArray) -> FloatArray:
        """Carry dg/dx at u to dg/du."""
        if self.links or self.curved_copulas or any(len(d._atoms) for d, _ in self._groups):
            slopes = _jacobian(self.to_physical, u)
            return np.einsum("...i,...ij->...j", physical_gradient, slopes)
        z, slopes = self.scores(u), np.empty(u.shape)
        for marginal, columns in self._groups:
            scores = z[..., columns]
            log_density = marginal.logpdf(marginal.from_standard(scores))
            with np.errstate(all="ignore"):
                slopes[..., columns] = np.exp(-0.5 * scores**2 - log_density) / np.sqrt(2 * np.pi)
        with np.errstate(all="ignore"):
            gradient = physical_gradient * slopes
            return gradient if self.cholesky is None else gradient @ self.cholesky

    def on_scores(self, u: FloatArray, gradient: FloatArray) -> FloatArray:
        """Carry a gradient with respect to u, at the point u, to one with respect to z."""
        if self.curved_copulas:
            return np.linalg.solve(_jacobian(self.scores, u).T, gradient).astype(np.float64)
        return gradient if self.inverse_cholesky is None else gradient @ self.inverse_cholesky

    def importance(self, u: FloatArray, alpha: FloatArray) -> FloatArray:
        """Alpha carried to the variables, each times its deviation near u."""
        vector = self.on_scores(u, alpha)
        if self.curved_copulas:
            vector = vector * np.linalg.norm(_jacobian(self.scores, u), axis=1)
        return vector

    def behind(self, names: Iterable[str]) -> set[str]:
        """Return these names, with the variables and constants that their parameters come from."""
        needed = set(names)
        for name, link in reversed(self.links.items()):
            needed.update(link.parents if name in needed else ())
        for name in needed & self.conditionals.keys():
            needed |= self._bound[name].constants
        return needed

    def with_ancestors(self, columns: Iterable[int]) -> list[int]:
        """Return these columns, and all that their values are worked out from."""
        names = self.behind(self.names[column] for column in columns)
        needed = {self.columns[name] for name in names if name in self.columns}
        for _, own in self.curved_copulas:
            needed.update(() if needed.isdisjoint(own) else own)
        return sorted(needed)


def _resolved(link: BoundConditional) -> Distribution:
    try:
        return link.at({})
    except InputError as error:
        raise InputError(f"variable {link.name!r}: {error}") from None


def _jacobian(function: Any, u: FloatArray) -> FloatArray:
    """The slope of output i along axis j, at ``[..., i, j]``."""
    steps = _DIFFERENCE * np.eye(u.shape[-1])
    ahead, behind = (function(u[..., None, :] + sign * steps) for sign in (1, -1))
    return np.swapaxes(ahead - behind, -1, -2) / (2 * _DIFFERENCE)
