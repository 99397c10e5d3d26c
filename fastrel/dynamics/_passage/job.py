"""Run a method of first passage for each limit, at a step that suits it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.estimate import Blocks, Budget, Running, Tally, accumulate, summarise
from fastrel._estimation.streams import Stream
from fastrel._kernels.runner import run_blocks, thread_count
from fastrel.dynamics._passage import time_step
from fastrel.dynamics._passage.conditional import SHARING, ConditionalSampler, Guide
from fastrel.dynamics._passage.model import PassageModel
from fastrel.dynamics._passage.simulation import GUIDED, CrudeSampler, engine_for
from fastrel.reliability import History

DEFAULT_COV = {
    "importance_sampling": 0.01,
    "form": 0.01,
    "subset": 0.05,
    GUIDED: 0.05,
    "monte_carlo": 0.05,
}
_SIMULATIONS = ("subset", GUIDED, "monte_carlo")
_LEAST_GROUPS = 125  # of samples that share noise; fewer would give too rough an error
_CHECK_SAMPLES, _CHECK_COV, _CHECK_FACTOR = 100_000, 0.05, 1.3  # the check on step FORM
# 1 - pf, in sampling errors of pf: crude sampling does better below the first, and below the
# second, beta means little.
_NEAR_ONE, _LOST_IN_ERROR = 10, 3
# n= samples are taken to reach the default CoV at this n, and no CoV under the least.
_USUAL_SAMPLES, _LEAST_COV = 10_000, 0.002
_PAIRS = (0, 1)  # the stream of the pairs of analyses that try a step

_Estimates = tuple[list[dict[str, Any]], int]


@dataclass(frozen=True)
class PassageJob:
    """How to sample. Each method returns the fields of a result for each limit."""

    budget: Budget
    stream: Stream
    running: dict[str, Any]
    is_automatic: bool = False
    is_continuous: bool = False

    def run(self, method: str, models: list[PassageModel]) -> _Estimates:
        """Return the estimates and the samples spent; limits in proportion can share samples."""
        ratios = np.array([model.limits / models[0].limits for model in models])
        can_share = method in _SIMULATIONS and np.allclose(ratios, ratios[:, :1], 1e-12, 0)
        if can_share or len(models) == 1:
            together = self._in_continuous_time if self.is_continuous else self._at_given_step
            estimates = together(method, models)
            return estimates, estimates[0]["n_evaluations"]
        estimates = [self._child(k).run(method, [m])[0][0] for k, m in enumerate(models)]
        return estimates, sum(fields["n_evaluations"] for fields in estimates)

    def _in_continuous_time(self, method: str, models: list[PassageModel]) -> list[dict[str, Any]]:
        expected = DEFAULT_COV[method] * math.sqrt(_USUAL_SAMPLES / self.budget.samples)
        cov = self.budget.target_cov or min(max(expected, _LEAST_COV), DEFAULT_COV["subset"])
        if not models[0].is_gaussian:
            plan = time_step.plan_paired(models, cov, self.stream.child(*_PAIRS))
        elif method == "form":
            from fastrel.dynamics._passage.step_form import most_steps

            plan = time_step.plan_linear(models, cov, self.threads, most_steps)
        else:
            plan = time_step.plan_linear(models, cov, self.threads)
        sampler = dataclasses.replace(self, budget=plan.budget(self.budget))
        pairs = zip(sampler._estimate(method, plan.models, plan.guide), plan.errors, strict=True)
        return [time_step.with_step_error(fields, error, self.budget) for fields, error in pairs]

    def _at_given_step(self, method: str, models: list[PassageModel]) -> list[dict[str, Any]]:
        if method == "form":
            from fastrel.dynamics._passage.step_form import require_few_events

            require_few_events(models[0])
        guide = None if method in _SIMULATIONS else Guide.find(models[0], self.threads)
        estimates = self._estimate(method, models, guide)
        pairs = [(m, f) for m, f in zip(models, estimates, strict=True) if 0 < f["pf"] < 1]
        if models[0].is_gaussian or not pairs:
            doubts = [
                time_step.judge_linear(model, guide or Guide.find(model, self.threads), fields)
                for model, fields in pairs
            ]
        else:
            found, their_fields = map(list, zip(*pairs, strict=True))
            doubts = time_step.judge_paired(found, their_fields, self.stream.child(*_PAIRS))
        for (_, fields), more in zip(pairs, doubts, strict=True):
            fields["warnings"] += more
        return estimates

    def _estimate(
        self, method: str, models: list[PassageModel], guide: Guide | None
    ) -> list[dict[str, Any]]:
        if method in _SIMULATIONS:
            factors = np.array([model.limits[0] / models[0].limits[0] for model in models])
            if method == "monte_carlo":
                estimates = self._monte_carlo(models[0], factors)
            else:
                estimates = self._subset(method, models[0], factors)
        else:
            assert guide is not None
            estimates = [(self._form if method == "form" else self._importance)(models[0], guide)]
        return [fields | {"dt": models[0].ground.dt} for fields in estimates]

    def _child(self, *index: int) -> "PassageJob":
        return dataclasses.replace(self, stream=self.stream.child(*index))

    @property
    def _runner_options(self) -> dict[str, Any]:
        return {"label": "first passage", **self.running}

    @property
    def threads(self) -> int:
        return thread_count(self.running.get("threads"))

    @property
    def progress(self) -> bool | None:
        return self.running.get("progress")

    def _importance(self, model: PassageModel, guide: Guide) -> dict[str, Any]:
        """A relative error in a pf near 1 swamps ``1 - pf``, on which beta depends."""
        fields = self._conditional(model, guide)
        pf, cov = fields["pf"], fields["cov"]
        if pf > max(0.5, 1 - _NEAR_ONE * cov) and self.is_automatic and self.budget.target_cov:
            (crude,) = self._child(0, 0)._monte_carlo(model, np.ones(1))
            spent = crude["history"].n_evaluations + fields["n_evaluations"]
            history = dataclasses.replace(crude["history"], n_evaluations=spent)
            return crude | {
                "method": "monte_carlo",
                "n_evaluations": int(spent[-1]),
                "history": history,
            }
        if pf > max(0.5, 1 - _LOST_IN_ERROR * cov):
            fields["warnings"] += (
                Doubt(
                    "pf_near_one",
                    "pf is within its sampling error of 1, so beta is poorly determined",
                    'use method="monte_carlo"',
                ),
            )
        return fields

    def _conditional(self, model: PassageModel, guide: Guide) -> dict[str, Any]:
        most = 1 << max(self.budget.samples // _LEAST_GROUPS, 1).bit_length() - 1
        sharing = math.gcd(self.budget.samples, SHARING, most)
        sampler = ConditionalSampler.prepare(model, guide, self.stream, sharing)
        groups = dataclasses.replace(self.budget, samples=self.budget.samples // sharing)
        size = sampler.groups_per_block
        if groups.target_cov is None and groups.samples >= 128 * size:
            size *= 4  # a block's Python holds the GIL, and this job cannot end early
        tallies = accumulate(Blocks(sampler, groups.samples, size), groups, **self._runner_options)
        return _fields(tallies, groups, weighted=True, group=sharing)

    def _form(self, model: PassageModel, guide: Guide) -> dict[str, Any]:
        from fastrel.dynamics._passage.step_form import step_form

        centres = guide.centres
        fields = step_form(model, centres, self.budget, self.stream, self.threads, self.progress)
        if model.variables:  # with fixed parameters every step's surface is a plane
            rough = Budget(_CHECK_SAMPLES, _CHECK_COV)
            check = PassageJob(rough, self.stream.child(0, 0), self.running)._conditional(
                model, guide
            )
            agreed = _CHECK_FACTOR * math.exp(3 * min(math.hypot(check["cov"], fields["cov"]), 9))
            if not check["pf"] / agreed <= fields["pf"] <= check["pf"] * agreed:
                fields["warnings"] += (
                    Doubt(
                        "poor_linearisation",
                        "linearising each step is a poor approximation here: a short importance "
                        f"sampling run gives pf = {check['pf']:.2g}",
                        "use that method",
                    ),
                )
        return fields

    def _monte_carlo(self, model: PassageModel, factors: FloatArray) -> list[dict[str, Any]]:
        sampler = CrudeSampler(model, self.stream, factors)
        running = [Running() for _ in factors]

        def collect(parts: list[Tally]) -> bool:
            tallies = [total.add(part) for total, part in zip(running, parts, strict=True)]
            return all(map(self.budget.is_met, tallies))

        blocks = Blocks(sampler, self.budget.samples, model.block_size)
        open_ended = self.budget.target_cov is not None
        run_blocks(blocks, len(blocks), collect, open_ended=open_ended, **self._runner_options)
        return [_fields(r.history, self.budget, weighted=False) for r in running]

    def _subset(
        self, method: str, model: PassageModel, factors: FloatArray
    ) -> list[dict[str, Any]]:
        from fastrel.dynamics._passage.guided import GuidedJob
        from fastrel.dynamics._passage.subset_runs import SubsetJob

        running = {"threads": self.threads, "progress": self.progress}
        plain = SubsetJob(engine_for(model), tuple(1 - factors), self.budget, self.stream, running)
        return (plain if method == "subset" else GuidedJob(plain, not self.is_automatic)).run()


def _fields(
    tallies: list[Tally], budget: Budget, *, weighted: bool, group: int = 1
) -> dict[str, Any]:
    fields = summarise(tallies[-1], budget, weighted=weighted, group=group)
    fields["n_evaluations"] = tallies[-1].n * group
    return fields | {"history": History._of_tallies(tallies, fields, weighted=weighted)}
