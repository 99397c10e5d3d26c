"""Crude Monte Carlo."""

import dataclasses
import functools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._estimation.estimate import Budget, Tally, summarise
from fastrel._estimation.streams import RngLike, Stream
from fastrel._kernels import sampling
from fastrel._recording.call import recorded
from fastrel._recording.choices import chose_budget
from fastrel._results import announce
from fastrel.limit_state import Problem
from fastrel.reliability._sampling.direct_draws import direct_draws
from fastrel.reliability._sampling.history import History, SamplingResult
from fastrel.reliability._sampling.job import Job
from fastrel.reliability._sampling.standard_function import StandardFunction

if TYPE_CHECKING:
    from concurrent.futures import Executor


@recorded
def monte_carlo(
    problem: Problem,
    *,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: "Executor | None" = None,
) -> SamplingResult:
    """Estimate the probability of failure as the share of random samples that fail.

    The estimate assumes nothing about the limit state. Its CoV is ``sqrt((1 - pf) / (n pf))``, so
    5% takes about ``400 / pf`` samples. The interval is Wilson's. Memory does not grow with ``n``.

    Parameters
    ----------
    problem : Problem
    n : int, optional
        Number of samples. Give this or ``target_cov``.
    target_cov : float, optional
        Sample until the CoV is this small. The default is 0.05, or 0.1 for a Model.
    max_samples : int, optional
        Give up on ``target_cov`` here, with a warning. The default is 10,000 for a Model, and
        otherwise from 10**6 to 10**9, by the size of the limit state and whether it is traced.
    rng : int, SeedSequence or Generator, optional
        One seed gives the same result on any number of threads or workers.
    threads : int, optional
        Threads for a traced limit state. Other Python functions are called from one thread.
    progress : bool, optional
        Show a progress bar. By default, on a terminal or in a notebook after a second.
    executor : concurrent.futures.Executor, optional
        Send blocks of samples to these processes or this cluster. A Model takes its own.

    Returns
    -------
    SamplingResult
        When no sample fails, ``pf`` is 0, ``interval[1]`` bounds it, and there is a warning.

    Raises
    ------
    EvaluationError
        If the limit state raises or returns NaN at a sample.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"R": fr.Normal(mean=4, std=1), "S": fr.Normal(mean=2, std=1)}
    >>> round(fr.monte_carlo(fr.Problem("R - S", variables), n=10**7, rng=1).pf, 2)
    0.08
    """
    job = Job(problem, rng, threads, progress)
    if executor is not None and not job.effort.takes_executor:
        raise InputError("a Model sends out its own points: give executor= to the Model instead")
    budget = job.pace.budget(n, target_cov, max_samples)
    chose_budget("monte_carlo", budget)
    return announce(run_monte_carlo(job, job.stream, budget, executor))


def run_monte_carlo(
    job: Job, stream: Stream, budget: Budget, executor: "Executor | None" = None
) -> SamplingResult:
    """Run ``monte_carlo`` without announcing its warnings."""
    source, before, n_uniform = job.g.strict, job.ledger.spent, 0
    if source.tape is not None:
        direct = direct_draws(source.tape)
        n_uniform = len(direct.signs)
        # Only the tape goes to an executor, so the user's function need not pickle.
        source = dataclasses.replace(source, function=_report_undefined, tape=direct.tape)
    elif executor is not None:
        # What workers learn of the path stays with them, so a few points are also tried here.
        source(stream.child(0).normal((min(budget.samples, 64), job.dimension)))
    draw = functools.partial(_count_failures, source, stream.key, n_uniform)
    try:
        tallies = job.accumulate(draw, budget, "Monte Carlo", executor=executor)
    except _Undefined as error:
        tallies, undefined = [], error.args[0]
    if not tallies:
        job.evaluator.fail_at(direct.standard_point(undefined))
    spent = job.ledger.settle(before, tallies[-1].n)
    fields = {**summarise(tallies[-1], budget, weighted=False), "n_evaluations": spent}
    history = History._of_tallies(tallies, fields, weighted=False)
    return SamplingResult(method="monte_carlo", history=history, **job.report(fields))


def _count_failures(
    source: StandardFunction, key: NDArray[np.uint64], n_uniform: int, block: int, size: int
) -> Tally:
    return Tally.of_hits(size, sampling.count_failures(source, key, block, size, n_uniform))


class _Undefined(Exception):
    """Carries a point that gave NaN from a worker to the process that can name its variables."""


def _report_undefined(u: FloatArray) -> FloatArray:
    raise _Undefined(u[0])
