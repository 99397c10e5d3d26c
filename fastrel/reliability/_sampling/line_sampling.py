"""Line sampling along the directions of the failure regions."""

import functools
import math
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.estimate import Budget, Tally, summarise, widened
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels import core, sampling
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose_budget
from fastrel._results import announce
from fastrel.limit_state import Problem
from fastrel.reliability._first_order.effort import effort_for
from fastrel.reliability._first_order.noise import noise_near
from fastrel.reliability._sampling.aim import aim_at
from fastrel.reliability._sampling.history import History, SamplingResult
from fastrel.reliability._sampling.importance_sampling import (
    Reach,
    ThoroughBudget,
    default_patience,
    exploring_allowance,
    noting_unexplored,
    with_missed_share,
    with_weights_checked,
)
from fastrel.reliability._sampling.job import Job
from fastrel.reliability._sampling.mixture import NormalMixture
from fastrel.reliability._sampling.survey import Survey, survey

_SAME_DIRECTION = 0.95  # cosine
_ROOT_IN_NOISE = 2  # standard deviations of it: about half a unit of a rounded g's last digit
_TRIALS_PER_LINE = 8  # typical, for sizing blocks and default budgets


class LineResult(SamplingResult):
    """The result of ``line_sampling``.

    Attributes
    ----------
    n_lines : int
        Lines in the estimate.
    directions : ndarray
        Their unit directions in standard normal space, one to a row.
    """

    n_lines: int
    directions: FloatArray

    def _rows(self) -> list[tuple[str, Any]]:
        return [*super()._rows(), ("lines", self.n_lines), ("directions", len(self.directions))]


@recorded
def line_sampling(
    problem: Problem,
    *,
    center: Any = None,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    search: bool | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> LineResult:
    """Estimate the probability of failure by integrating exactly along random parallel lines.

    A line that meets the failure surface once, at a distance ``c``, contributes ``Phi(-c)``, and pf
    is the mean over lines [1]_. On a nearly flat surface all lines agree, so few are needed. Each
    line is scanned from end to end, so it may cross the surface any number of times. Separate
    failure regions get their own directions, each integrating the part of space nearest to it.

    A failing stretch shorter than the scan's step can be passed over, with a warning if exploring
    has found such points. The step is 0.1 standard deviations when traced and otherwise 0.5; on a
    Model a line has just five nodes.

    Parameters
    ----------
    problem : Problem
    center : result, mapping, or a list of them, optional
        Points to aim the lines at, as for ``importance_sampling``. By default, the design points.
    n, target_cov, max_samples
        As for ``monte_carlo``, but counting lines. A Model gets at most 1,000 by default.
    search : bool, optional
        As for ``importance_sampling``.
    rng, threads, progress
        As for ``monte_carlo``.

    Returns
    -------
    LineResult
        Its CoV includes the error of integrating along the lines, so it is never zero.

    Raises
    ------
    ConvergenceError
        If no direction toward failure is found.

    References
    ----------
    .. [1] Koutsourelakis, Pradlwarter and Schuëller (2004), Probabilistic Engineering Mechanics
       19(4), 409-417.

    Examples
    --------
    >>> import fastrel as fr
    >>> unit = fr.Normal(mean=0, std=1)
    >>> problem = fr.Problem("2.5 - x + 0.2 * y**2", {"x": unit, "y": unit})
    >>> round(fr.line_sampling(problem, target_cov=0.001, rng=1).pf, 4)
    0.0042
    """
    job = Job(problem, rng, threads, progress)
    if by_default := n is None and max_samples is None:
        max_samples = job.pace.default_samples // job.effort.line_divisor
    budget = job.pace.budget(n, target_cov, max_samples)
    chose_budget("line_sampling", budget)
    aim = aim_at(job, center, search)
    if center is not None and np.linalg.norm(aim.centres, axis=1).min() < 1e-9:
        raise InputError("center is the median of every variable, which gives lines no direction")
    allowance = exploring_allowance(job, search, 30 * budget.samples)
    found = survey(job, job.stream.child(0), allowance, aim)
    patience = default_patience(job, budget) if by_default else math.inf
    stream = job.stream.child(1)
    noise = 0.0 if center is None else _noise_at(job, aim.centres[0])
    result = run_line_sampling(job, stream, budget, found, since=0, patience=patience, noise=noise)
    return announce(noting_unexplored(result, allowance))


def _noise_at(job: Job, centre: FloatArray) -> float:
    """Return the noise in g at the user's point, where FORM has not been to measure it."""
    if job.evaluator.tape is not None:
        return 0.0
    values = functools.partial(job.evaluator, strict=False)
    try:
        return noise_near(values, centre, effort_for(job.evaluator).step)
    except EvaluationError:
        return 0.0  # the lines will raise if it matters


def _directions(job: Job, found: Survey) -> NormalMixture:
    """Return distinct directions toward failure, each with the share of those merged into it."""
    aimed = found.regions.distances > 1e-9
    axes, shares = found.regions.axes[aimed], found.regions.shares[aimed]
    if not len(axes) and found.form is not None:
        axes, shares = -found.form.alphas[:1], np.ones(1)
    elif not len(axes) and len(found.failures):
        axes, shares = NormalMixture.around(found.failures.mean(axis=0)[None]).axes, np.ones(1)
    elif not len(axes):
        message = (
            "line sampling found no direction toward failure; give center=, or use "
            "subset_simulation or analyze"
        )
        raise ConvergenceError("; ".join([message, *job.evaluator.warnings()]))
    leaders: dict[int, float] = {}
    for k in range(len(axes)):  # design points come first, and are more exact than fitted centres
        cosines = axes[list(leaders)] @ axes[k]
        if len(leaders) and cosines.max() > _SAME_DIRECTION:
            leaders[list(leaders)[int(cosines.argmax())]] += shares[k]
        else:
            leaders[k] = shares[k]
    return NormalMixture.around(axes[list(leaders)]).sharing(np.array(list(leaders.values())))


def _nodes(job: Job, found: Survey, accuracy: float) -> FloatArray:
    """Return where lines are scanned: out to where the rest is within ``accuracy`` of pf."""
    step = job.effort.line_step
    beta = float(found.regions.distances[found.regions.shares.argmax()])
    pf = min(found.pf or 1e-12, core.ndtr(-min(beta, 37.0)) if step is None else 1.0)
    reach = -core.ndtri_exp(math.log(accuracy / 4) + math.log(pf))
    if step is None:
        if not found.pf and found.form is not None:  # the origin fails
            reach = 3.5 - min(found.form.beta, 0.0)
        return np.unique([-reach, 0.0, *np.clip([beta - 0.5, beta + 0.5], -reach, reach), reach])
    return np.linspace(-reach, reach, 1 + math.ceil(2 * reach / step))


def _share_between_nodes(
    job: Job, failures: FloatArray, axes: FloatArray, nodes: FloatArray
) -> float:
    """Return the share of known failing points that the scan of their own line would not notice."""
    points = failures[:: 1 + len(failures) // 1000]
    if not len(points) or job.ledger.remaining < 10 * len(points):
        return 0.0
    along = points @ axes.T
    t, axis = along.max(axis=1), axes[along.argmax(axis=1)]
    after = np.clip(np.searchsorted(nodes, t), 1, len(nodes) - 1)
    ends = [points + (nodes[k] - t)[:, None] * axis for k in (after - 1, after)]
    safe = job.evaluator(np.concatenate(ends), strict=False).reshape(2, -1) > 0
    missed = len(np.unique(points[safe.all(axis=0)], axis=0))
    return float(safe.all(axis=0).mean()) if missed >= 3 else 0.0


def _log_weights(directions: NormalMixture, points: FloatArray) -> FloatArray:
    """Weigh the line through each point as if it failed from there to its nearer end."""
    along = points @ directions.axes.T
    tails = np.array([core.ndtr(-abs(t)) for t in along.max(axis=1).tolist()])
    return np.log(np.maximum(tails, 1e-300) / directions.shares[along.argmax(axis=1)])


def most_evaluations_per_line(job: Job, found: Survey) -> int:
    """Return a generous figure: the finest scan, and a few jumps to close in on."""
    return len(_nodes(job, found, 1e-6)) + 100


def run_line_sampling(
    job: Job,
    stream: Stream,
    budget: Budget,
    found: Survey,
    since: int | None = None,
    patience: float = math.inf,
    noise: float = 0.0,
) -> LineResult:
    """Sample lines. The result counts evaluations from ``since``, by default now.

    ``noise`` is that in g, in standard deviations, if no FORM result has it.
    """
    directions, key = _directions(job, found), stream.key
    since = job.ledger.spent if since is None else since
    accuracy = max(min(job.effort.line_accuracy, (budget.target_cov or 1.0) / 10), 1e-11)
    nodes = _nodes(job, found, accuracy)
    # An error in a root changes a line's probability by about beta times as much. No root is
    # sharper than the noise in g, and closing in on a step of a rounded g takes a run for each bit.
    noise = found.form.noise if found.form else noise
    tolerance = max(accuracy / nodes[-1], _ROOT_IN_NOISE * noise)
    accuracy = max(accuracy, noise * nodes[-1])
    log_weights = functools.partial(_log_weights, directions)
    passed_over = _share_between_nodes(job, found.failures, directions.axes, nodes)
    before = job.ledger.spent
    start = before - since
    arrays = directions.axes, directions.table, nodes
    spent: dict[int, tuple[int, int]] = {}

    def draw(block: int, size: int) -> Tally:
        source = job.g.weighted(log_weights, found.pf, size)
        count, sums = sampling.weigh_lines(source, key, block, size, *arrays, tolerance)
        spent[block] = size, count
        return Tally(size, *sums)

    # A point on a line takes about half as long as a sample, because nothing is drawn for it.
    size, least = job.pace.block_of((len(nodes) + _TRIALS_PER_LINE) / 2), job.effort.least_lines
    reach = Reach(log_weights(found.failures))
    thorough = ThoroughBudget(budget.samples, budget.target_cov, patience, reach=reach)
    tallies = job.accumulate(draw, thorough, "line sampling", block_size=size, least=least)
    tally = tallies[-1]
    lines, counts = np.cumsum([spent[block] for block in sorted(spent)], axis=0).T
    used = int(counts[np.searchsorted(lines, tally.n)])  # threads may have run further blocks
    used = job.ledger.settle(before, used)
    fields = {**summarise(tally, budget, weighted=True), "n_evaluations": start + used}
    fields = widened(fields, accuracy)
    if tally.hits and passed_over > fields["cov"]:
        fields = with_missed_share(
            fields, passed_over, "in stretches too short for the lines' scan"
        )
    fields = reach.widened(fields, tally, budget, "lines")
    fields = with_weights_checked(fields, tally, "lines")
    return LineResult(
        method="line_sampling",
        history=History._of_tallies(tallies, fields, weighted=True, start=start),
        n_lines=tally.n,
        directions=directions.axes,
        **job.report(fields),
    )
