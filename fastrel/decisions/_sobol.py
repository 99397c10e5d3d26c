"""Sobol's indices: each variable's share of the variance of g."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fastrel._checks import FloatArray, choice, count
from fastrel._columns import Columns, ends, stacked
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels.runner import run_blocks
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._vector_names import vectors_in
from fastrel.decisions._quantities import SOBOL_BITS, Quantities, Quantity, sobol_points
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import check_problem, listed
from fastrel.probability._internal import ndtri

MAX_VALUES = 2**29  # n times the variables
MAX_VARIABLES = 1000
_REPLICATES = 16  # random shifts of one sequence, whose scatter gives the intervals
_LEAST_N, _DEFAULT_N = 256, 2**15
_ROWS = 4096  # of a block
_ROUGH = 0.2  # the width of an interval that says little about a share


class SobolResult(Result):
    """Shares of the variance of g, by variable or by group.

    Attributes
    ----------
    first, total : mapping
        The share that it explains alone, and with all its interactions. Sampling can leave a small
        one below zero.
    first_interval, total_interval : mapping
        95% intervals, widened by a surrogate's error.
    mean, variance : float
    n_evaluations : int
        On a Model, the solver's runs.
    surrogate_error : float or None
        The share of the variance that the surrogate missed in runs that it did not see.
    outputs : mapping
        The same result for each of a Model's named outputs.
    """

    first: Mapping[str, float]
    total: Mapping[str, float]
    first_interval: Mapping[str, tuple[float, float]]
    total_interval: Mapping[str, tuple[float, float]]
    mean: float
    variance: float
    n: int
    n_evaluations: int
    surrogate_error: float | None
    seed: int
    outputs: Mapping[str, "SobolResult"] = dataclasses.field(default_factory=dict)

    def _title(self) -> str:
        return "Sobol indices" + " (from a surrogate)" * (self.surrogate_error is not None)

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("mean", self.mean),
            ("variance", self.variance),
            ("evaluations", self.n_evaluations),
        ]

    def _tables(self) -> list[Table]:
        def shown(value: float, ends: tuple[float, float]) -> str:
            return f"{value:.4f} +- {(ends[1] - ends[0]) / 2:.4f}"

        rows = [
            (
                name,
                shown(self.first[name], self.first_interval[name]),
                shown(self.total[name], self.total_interval[name]),
                *(f"{output.total[name]:.4f}" for output in self.outputs.values()),
            )
            for name in sorted(self.total, key=lambda name: -self.total[name])
        ]
        return [Table(rows, ("", "first", "total", *(f"total of {name}" for name in self.outputs)))]

    def _columns(self) -> Columns:
        rows = [
            {"variable": name, "quantity": quantity, "first": one.first[name], "total": total}
            | ends("first", one.first_interval[name])
            | ends("total", one.total_interval[name])
            for quantity, one in (("g", self), *self.outputs.items())
            for name, total in one.total.items()
        ]
        return stacked(rows)


@recorded
def sobol(
    problem: Problem,
    *,
    n: int | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    max_evaluations: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> SobolResult:
    """Find each variable's share of the variance of g, alone and with its interactions.

    Two quasi-random samples A and B are drawn, and g is evaluated at both and at A with each
    variable in turn taken from B: ``n * (variables + 2)`` evaluations. These are shares of the
    variance; what matters most to a small pf is `form`'s ``importance``.

    Parameters
    ----------
    problem : Problem
    n : int, optional
        Rows in each sample, rounded up to a power of two from 256; 32,768 by default.
    groups : mapping, optional
        Lists of variables that count as one. Variables that depend on one another must share a
        group. Any other variable stands alone.
    max_evaluations, rng, threads, progress
        As for `propagate`.

    Examples
    --------
    >>> import fastrel as fr
    >>> unit = fr.Normal(mean=0, std=1)
    >>> found = fr.sobol(fr.Problem("3 * x + 4 * y", {"x": unit, "y": unit}), rng=1)
    >>> round(found.first["x"], 2), round(found.total["y"], 2)
    (0.36, 0.64)
    """
    columns, dimension = _groups(check_problem(problem), groups), problem.dimension
    count("the number of random variables", dimension, at_most=MAX_VARIABLES)
    asked = count("n", _DEFAULT_N if n is None else n, at_most=MAX_VALUES // dimension)
    rows = 1 << (max(asked, _LEAST_N) - 1).bit_length()
    sources = Quantities(problem, max_evaluations, rng, progress)
    sources.require_within_limit(rows * (len(columns) + 2))
    design = _Design(
        dimension, rows // _REPLICATES, sources.stream.child(1), list(columns.values())
    )
    running = {"threads": sources.threads(threads), "progress": progress, "label": "Sobol"}

    def result(name: str, quantity: Quantity, more: tuple[Doubt, ...] = (), **fields: Any) -> Any:
        mean, variance, shares, errors = design.estimate(quantity, name, running)
        missed = quantity.unexplained
        reach = (
            stdtrit(_REPLICATES - 1, 0.975) * errors
            + missed
            + 2 * math.sqrt(missed / (quantity.runs or 1))
        )
        for kind, values, halves in zip(("first", "total"), shares, reach, strict=True):
            fields[kind] = dict(zip(columns, values.tolist(), strict=True))
            ends = zip((values - halves).tolist(), (values + halves).tolist(), strict=True)
            fields[f"{kind}_interval"] = dict(zip(columns, ends, strict=True))
        doubts = quantity.doubts(name)
        if 2 * reach.max() > _ROUGH and not doubts:
            fact = f"an index of {name} is known only to within {reach.max():.2g}"
            doubts = (
                Doubt("rough_indices", fact, "raise n, and check that its variance is finite"),
            )
        return SobolResult(
            **fields,
            mean=mean,
            variance=variance,
            n=rows,
            n_evaluations=sources.evaluator.n_evaluations,
            surrogate_error=missed if quantity.runs else None,
            seed=sources.stream.seed,
            warnings=doubts + more,
        )

    outputs = {name: result(repr(name), quantity) for name, quantity in sources.outputs.items()}
    passed_on = tuple(doubt for output in outputs.values() for doubt in output.warnings)
    return announce(result("g", sources.with_uniform_inputs(), passed_on, outputs=outputs))


def _groups(problem: Problem, given: Any) -> dict[str, list[int]]:
    """Return the axes of each group, and of each variable that is in none."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(
            'groups must map names to lists of variables, as in {"soil": ["c", "phi"]}'
        )
    space, vectors, owners = problem.space, vectors_in(problem.names), dict[str, str]()
    for group, names in given.items():
        for name in [names] if isinstance(names, str) else names:
            for each in vectors.get(
                choice("random variable", name, [*space.names, *vectors]), [name]
            ):
                if owners.setdefault(each, str(group)) != str(group):
                    raise InputError(f"{each!r} is in two groups")
    for name in space.names:
        if name not in owners and name in map(str, given):
            raise InputError(f"the group {name!r} has the name of a variable that is not in it")
        owners.setdefault(name, name)
    joined = [list(copula.variables) for copula in space.copulas]
    joined += [[name, *link.parents] for name, link in space.links.items()]
    if space.correlation is not None:
        joined += [[space.names[k] for k in np.flatnonzero(row)] for row in space.correlation]
    for names in joined:
        if len({owners[name] for name in names}) > 1:
            raise InputError(
                f"{listed(names)} are dependent, so they have no separate shares of the variance; "
                "put them in one of groups="
            )
    columns: dict[str, list[int]] = {}
    for name in space.names:
        columns.setdefault(owners[name], []).append(space.columns[name])
    return columns


class _Design:
    """The samples A and B side by side. Each replicate flips the same digits of every point."""

    def __init__(self, dimension: int, rows: int, stream: Stream, groups: list[list[int]]) -> None:
        points = (sobol_points(2 * dimension, rows, stream) * 2**SOBOL_BITS).astype(np.int32)
        flips = stream.child(0).uniform((_REPLICATES, 2, 1, dimension)) * 2**SOBOL_BITS
        # With one more digit, always 1, a point lies in the middle of its cell.
        self._points = 2 * np.array(np.hsplit(points, 2)) + 1
        self._flips, self._groups = 2 * flips.astype(np.int32), groups
        self._parts = max(rows // _ROWS, 1)

    def _sums(self, quantity: Quantity, block: int) -> tuple[float, FloatArray]:
        """Return a centre, and about it the sums of g and its square, and the estimators' sums."""
        replicate, part = divmod(block, self._parts)
        digits = self._points[:, part * _ROWS : (part + 1) * _ROWS]
        flips = np.repeat(self._flips[replicate], digits.shape[1], axis=1)
        a, b = both = (digits ^ flips) * 0.5 ** (SOBOL_BITS + 1)
        if (normal := both[..., : both.shape[-1] - quantity.n_uniform]).size:
            normal[...] = ndtri(normal.ravel()).reshape(normal.shape)
        original, places = a.copy(), quantity.places
        g_a, g_b = quantity.values(a), quantity.values(b)
        changes = np.empty((len(self._groups), len(a)))
        for change, columns in zip(changes, self._groups, strict=True):
            own = columns if places is None else places[columns]
            for k in own:
                a[:, k] = b[:, k]
            np.subtract(quantity.values(a), g_a, out=change)
            for k in own:
                a[:, k] = original[:, k]
        centre = float(g_a.mean() + g_b.mean()) / 2
        spread = (np.mean((g_a - centre) ** 2) + np.mean((g_b - centre) ** 2)) / 2
        # Saltelli's estimator of the first-order variance, and Jansen's of the total one.
        first, total = changes @ (g_b - centre), np.einsum("ij,ij->i", changes, changes) / 2
        return centre, np.concatenate([[spread], first / len(a), total / len(a)])

    def estimate(self, quantity: Quantity, name: str, running: dict[str, Any]) -> Any:
        """Return the mean, the variance, and by (first or total, group) the shares and errors."""
        found: list[tuple[float, FloatArray]] = []
        run_blocks(
            lambda b: self._sums(quantity, b), _REPLICATES * self._parts, found.append, **running
        )
        centres, sums = (np.array(column) for column in zip(*found, strict=True))
        sums[:, 0] += (centres - centres.mean()) ** 2
        sums = sums.reshape(_REPLICATES, self._parts, -1).mean(axis=1)
        variance = float(sums[:, 0].mean())
        if not variance > (1e-14 * centres.mean()) ** 2:
            raise InputError(f"{name} does not vary, so it has no variance to share out")
        shares = sums[:, 1:].mean(axis=0) / variance
        errors = (sums[:, 1:] - shares * sums[:, :1]).std(axis=0, ddof=1) / variance
        errors /= math.sqrt(_REPLICATES)
        return float(centres.mean()), variance, shares.reshape(2, -1), errors.reshape(2, -1)
