"""Sample the problems where an optimiser has stopped, and carry FORM's error into its next run."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, count, number
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel._estimation.streams import RngLike, seed_from
from fastrel.decisions._indices import Indices
from fastrel.limit_state._internal import seed_for
from fastrel.reliability import AnalysisResult
from fastrel.reliability._internal import run_analysis, run_sorm

ROUGH_COV = 0.05  # enough to check a design, and to bring one near where it will settle
_MOST_ROUNDS = 8
_CURVATURE_STEP = 1e-2  # of a constant's size; SORM's beta is smooth to far finer than that
# FORM's error changes by up to about this share of a change in its beta. A solution has settled
# when that much of the last move is lost in the sampling error.
_DRIFT = 0.1


class SamplingCorrection:
    """What sampling adds to each problem's FORM beta: a value at one point, and a slope.

    Sampled values are too rough to take differences of, so the slope is that of SORM's correction.
    """

    def __init__(
        self, indices: Indices, target_cov: Any, max_evaluations: Any, rng: RngLike, threads: Any
    ) -> None:
        self._indices = indices
        self._threads = None if threads is None else count("threads", threads)
        self.target_cov = (
            None if target_cov is None else number("target_cov", target_cov, above=0, below=1)
        )
        self._budget = (
            None if max_evaluations is None else count("max_evaluations", max_evaluations)
        )
        n = len(indices.problems)
        self._offsets, self._slopes = np.zeros(n), np.zeros((n, len(indices.names)))
        self._centre: FloatArray | None = None  # until there is a correction
        self.samples: dict[int, AnalysisResult] = {}
        self.seed: int | None = None if rng is None else seed_from(rng)
        self.n_evaluations = 0

    def betas(self, values: FloatArray, *, strict: bool = True) -> FloatArray:
        """Return each mode's corrected beta."""
        betas = self._indices.betas(values, strict=strict)
        if self._centre is not None:
            betas += (self._offsets + self._slopes @ (values - self._centre))[self._indices.owners]
        return betas

    def slopes(self, values: FloatArray) -> FloatArray:
        slopes = self._indices.slopes(values)
        return slopes if self._centre is None else slopes + self._slopes[self._indices.owners]

    def by_problem(self, values: FloatArray) -> FloatArray:
        betas = self.betas(values)
        return betas[self._indices.governing(betas)]

    @property
    def errors(self) -> FloatArray:
        """The standard error of each sampled beta; NaN where there is none."""
        errors = np.full(len(self._offsets), np.nan)
        for index, result in self.samples.items():
            if 0 < result.pf < 1:
                log_density = -0.5 * result.beta**2 - 0.5 * math.log(2 * math.pi)
                errors[index] = result.cov * math.exp(math.log(result.pf) - log_density)
        return errors

    def sample(self, values: FloatArray, covs: Sequence[float]) -> None:
        """Estimate each problem's pf there, on random numbers of its own."""
        for index, cov in enumerate(covs):
            problem = self._indices.problem_at(index, values)
            if self.seed is None:
                self.seed = seed_for(problem, None)  # a journal may remember it
            rng = np.random.SeedSequence([self.seed, index])
            self.samples[index] = run_analysis(problem, cov, self._budget, rng, self._threads, None)
            self.n_evaluations += self.samples[index].n_evaluations

    def settle(
        self,
        values: FloatArray,
        solve: Callable[[FloatArray], FloatArray],
        matters: Callable[[FloatArray], Any],
    ) -> tuple[FloatArray, list[Doubt]]:
        """Sample and ``solve`` in turn. Only a problem that ``matters`` is sampled finely."""
        fine = self.target_cov or self._indices.precision.target_cov
        rough = max(fine, ROUGH_COV)
        covs = np.full(len(self._offsets), rough)
        for _ in range(_MOST_ROUNDS):
            before = self._recentre(values, covs.tolist())
            values = solve(values)
            after, wanted = self._indices.betas(values), matters(self.by_problem(values))
            moved = np.abs(after[self._indices.governing(after)] - before)
            unsettled = (covs > fine) | (_DRIFT * moved > self.errors)
            if not (unsettled & wanted).any():
                return values, []
            covs = np.where(wanted, fine, rough)
        fact = f"the correction to FORM had not settled after {_MOST_ROUNDS} rounds of sampling"
        return values, [Doubt("correction_unsettled", fact, "check the result with analyze")]

    def _recentre(self, values: FloatArray, covs: Sequence[float]) -> FloatArray:
        self.sample(values, covs)
        betas = self._indices.betas(values)
        first_order = betas[self._indices.governing(betas)]
        self._centre = values.copy()
        for index, result in self.samples.items():
            known = 0 < result.pf < 1
            self._offsets[index] = result.beta - first_order[index] if known else 0.0
            self._slopes[index] = self._curvature_slopes(index, values) if known else 0.0
        return first_order

    def _curvature_slopes(self, index: int, values: FloatArray) -> FloatArray:
        indices, slopes = self._indices, np.zeros(len(values))
        own = indices.members[index]
        mode = indices.modes[own[0]]
        if len(own) > 1 or mode.problem.costly:
            return slopes
        for k in mode.columns:
            reach = _CURVATURE_STEP * indices.sizes[k] * np.array([-1.0, 1.0])
            ends, gaps = np.clip(values[k] + reach, *indices.bounds[:, k]), []
            for end in ends:
                moved = np.where(np.arange(len(values)) == k, end, values)
                evaluator = mode.at(moved).evaluator(False)
                try:
                    result = run_sorm(evaluator, formula="hohenbichler")
                except (ConvergenceError, EvaluationError, InputError):
                    return np.zeros(len(values))  # no curvature, so the correction is taken as flat
                finally:
                    self.n_evaluations += evaluator.n_evaluations
                if result.warnings:
                    return np.zeros(len(values))
                gaps.append(result.beta - result.form.beta)
            slopes[k] = (gaps[1] - gaps[0]) / (ends[1] - ends[0])
        return slopes

    def doubts(self, which: Sequence[int]) -> list[Doubt]:
        """Return the doubts of these problems' estimates."""
        labels = list(self._indices.problems)
        return [d.about(labels[i]) for i in which for d in doubts_in(self.samples[i].warnings)]
