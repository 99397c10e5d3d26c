"""Active learning: a Gaussian process of the limit state, refined where its sign is in doubt."""

import math
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, count, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.estimate import Z95, Tally, complement, lognormal_interval, summary
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels.progress import Progress
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel._tables import format_cell
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import Evaluator, check_problem
from fastrel.reliability._sampling.history import History, SamplingResult, history_row
from fastrel.reliability._surrogates.learner import Learner, least_evaluations, one_thread
from fastrel.reliability._surrogates.surrogate_sampling import LEAST_PF, Bounds

MAX_VARIABLES = 50
MAX_EVALUATIONS = 1000
MAX_BATCH = 256
_BATCH = 8
_TRUSTED_BOUNDS = 0.2  # their error; wider ones come from a process that does not follow g
UNSCREENED = "the search for other ways of failing was not finished, so pf may be far too low"
_UNVISITED = Doubt(
    "surrogate_unchecked",
    "pf is the surrogate's, and leaves out any failure region of which no evaluation gave a hint",
    "analyze checks it on the limit state itself",
)


class ActiveLearningResult(SamplingResult):
    """The probability of failure of a Gaussian process fitted to the limit state.

    Attributes
    ----------
    bounds : tuple of float
        pf if g were two standard deviations of the process higher, and lower, everywhere.
        ``interval`` adds the sampling error to them, and ``cov`` stands for both errors.
    batch_size : int
        Points per round. Pass it with the seed to repeat the run on any number of workers.
    names : tuple of str
        The random variables.
    x : ndarray, shape (points, names)
        Their values at the points evaluated, in order.
    g : ndarray
        The limit state there.
    """

    bounds: tuple[float, float]
    batch_size: int
    names: tuple[str, ...]
    x: FloatArray
    g: FloatArray

    def _rows(self) -> list[tuple[str, Any]]:
        return [*super()._rows(), ("batch size", self.batch_size)]


@recorded
def active_learning(
    problem: Problem,
    *,
    tolerance: float = 0.05,
    max_evaluations: int = 300,
    batch_size: int | None = None,
    rng: RngLike = None,
    progress: bool | None = None,
) -> ActiveLearningResult:
    """Estimate the probability of failure from about a hundred evaluations of a costly model.

    This is AK-MCS [1]_. A Gaussian process with mean ``m`` and standard deviation ``s`` is fitted
    to g in standard normal space, and each round evaluates a batch of points at which its sign is
    in doubt, that is, where ``U = |m| / s`` is small. The process is sampled by importance and
    subset sampling, so a small pf costs little more than a large one. It stops when the bounds
    ``P(m + 2 s <= 0)`` and ``P(m - 2 s <= 0)`` [2]_ are within ``tolerance`` of ``pf = P(m <= 0)``
    and stay so after eight more points, most of them in directions not yet visited.

    Each component of a system has its own process. FORM's screen is run for other ways of failing,
    and a g that proves to be the least of several smooth modes is given a process for each.

    The bounds are the process' own opinion: they cannot allow for a failure region of which no
    evaluation gave a hint. `analyze` checks the result on the model itself.

    Parameters
    ----------
    problem : Problem
        With at most 50 random variables; it works best with up to 10 and a continuous g.
    tolerance : float, default 0.05
        The distance of either bound from pf, as a share of pf, at which to stop.
    max_evaluations : int, default 300
        Stop here, with a warning, if the bounds are still wide. At most 1,000. With a journal
        and a larger number, another call carries on from there.
    batch_size : int, optional
        Points per round. The default is 8, or the ``workers=`` of a Model that has more.
    rng : int, SeedSequence or Generator, optional
        One seed and batch size give the same result on any workers.
    progress : bool, optional
        Show progress. By default, on a terminal or in a notebook after a second.

    Returns
    -------
    ActiveLearningResult

    References
    ----------
    .. [1] B. Echard, N. Gayton and M. Lemaire, "AK-MCS: an active learning reliability method
       combining Kriging and Monte Carlo simulation", Structural Safety 33 (2011), 145-154.
    .. [2] V. Dubourg, B. Sudret and J.-M. Bourinet, "Reliability-based design optimization using
       kriging surrogates and subset simulation", Struct. Multidisc. Optim. 44 (2011), 673-690.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"R": fr.Normal(mean=7, std=0.8), "S": fr.Normal(mean=4, std=0.6)}
    >>> result = fr.active_learning(fr.Problem(fr.Model(lambda R, S: R - S), variables), rng=1)
    >>> round(result.beta, 1), result.n_evaluations < 50
    (3.0, True)
    """
    evaluator = check_problem(problem).evaluator(progress)
    stream = Stream(evaluator.seed(rng))
    most = count("max_evaluations", max_evaluations, at_most=MAX_EVALUATIONS)
    budget = int(evaluator.points_for(most))
    tolerance = number("tolerance", tolerance, above=0, below=1)
    return announce(learnt_result(learn(evaluator, stream, budget, tolerance, batch_size)))


def learn(
    evaluator: Evaluator,
    stream: Stream,
    budget: int,
    tolerance: float,
    batch_size: int | None = None,
    hints: FloatArray | None = None,
) -> Learner:
    """Run the rounds. ``hints`` are points of standard normal space that are known to matter."""
    dimension = evaluator.dimension
    if dimension > MAX_VARIABLES:
        raise InputError(
            f"active learning takes at most {MAX_VARIABLES} random variables; got {dimension:,}. "
            "Use form, line_sampling or subset_simulation"
        )
    if budget < (least := least_evaluations(dimension)):
        raise InputError(
            f"max_evaluations must be at least {least} for active learning in {dimension} "
            f"variable(s), for each solver; got {budget}"
        )
    if batch_size is None:
        batch_size = min(max(_BATCH, _workers(evaluator.problem)), MAX_BATCH)
    batch_size = count("batch_size", batch_size, at_most=MAX_BATCH)
    learner = Learner(evaluator, stream, batch_size, tolerance)
    with Progress("active learning", None, evaluator.progress, unit="round") as bar:
        learner.start(budget, learner.u if hints is None else hints)
        learner.learn(budget, bar.advance)
    return learner


def learnt_result(learner: Learner) -> ActiveLearningResult:
    """Return what the surrogate says now, without announcing its warnings."""
    evaluator, sign = learner.evaluator, learner.sign
    with one_thread():
        tally = learner.sample.estimate(learner.tolerance / 4)
    rows = [
        history_row({"n_evaluations": spent, **_fields(bounds.middle, bounds, sign)})
        for spent, bounds in learner.rounds[:-1]
    ]
    fields = {"n_evaluations": learner.n_evaluations, **_fields(tally, learner.sample.bounds, sign)}
    doubts = _doubts(learner, fields)
    warnings = (*doubts, *learner.doubts, *evaluator.warnings(fields["pf"]))
    fields.update(converged=not doubts, warnings=warnings)
    return ActiveLearningResult(
        method="active_learning",
        **fields,
        unchecked=(_UNVISITED,),
        seed=learner.stream.seed,
        path=evaluator.path,
        reason=evaluator.reason,
        history=History._of_rows([*rows, history_row(fields)]),
        batch_size=learner.batch_size,
        names=evaluator.problem.names,
        x=evaluator.problem.to_physical(learner.u),
        g=learner.g,
    )


def _workers(problem: Problem) -> int:
    own = getattr(problem.limit_state, "workers", None) if problem.costly else None
    return max([own or 1, *map(_workers, problem.components)])


def _fields(tally: Tally, bounds: Bounds, sign: float) -> dict[str, Any]:
    """Return pf with its errors, from the probability of the side away from the origin."""
    p = min(tally.mean, 1.0) if tally.mean >= LEAST_PF else 0.0
    low, middle, high = (part.mean for part in bounds)
    # The bounds share their samples with the middle value, so their ratios to it are the surer.
    scale = p / middle if p and bounds.middle.cov < 0.2 else 1.0
    low, high = min(low * scale, p), min(max(high * scale, p, LEAST_PF), 1.0)
    cov = math.hypot(tally.cov, (high - low) / (2 * Z95 * p)) if p else math.inf
    outer = lognormal_interval(low, tally.cov)[0], lognormal_interval(high, tally.cov)[1]
    fields = summary(p, cov, interval=outer if p else (0.0, high))
    if sign > 0:
        return fields | {"bounds": (low, high)}
    return complement(fields) | {"bounds": (1 - high, 1 - low)}


def _doubts(learner: Learner, fields: dict[str, Any]) -> list[Doubt]:
    low, high = map(format_cell, fields["bounds"])
    g, sign = learner.g, learner.sign
    if np.all((g > 0) == (sign > 0)):
        fact = (
            f"{'none' if sign > 0 else 'all'} of the {len(g)} evaluations failed, so pf is an "
            f"extrapolation, and may be far off: the surrogate puts it between {low} and {high}"
        )
        return [Doubt("extrapolated", fact)]
    if math.isinf(fields["cov"]):
        rare = "pf" if sign > 0 else "1 - pf"
        fact = f"{rare} is too small for the surrogate to estimate, and may be far off"
        return [Doubt("too_small", fact, "use form or importance_sampling")]
    if learner.confirmed:
        return []
    fact = (
        f"stopped after {learner.n_evaluations} evaluations with pf between {low} and {high}, "
        f"not yet confirmed to tolerance={learner.tolerance:g}"
    )
    if not learner.screened:
        fact += f"; {UNSCREENED}"
    elif learner.sample.bounds.error > _TRUSTED_BOUNDS:
        fact += "; such wide bounds are unsure, so pf may be off by a factor of 2 or more"
    return [Doubt("surrogate_unconfirmed", fact, "raise max_evaluations")]
