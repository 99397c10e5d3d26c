"""First passage by subset simulation alone."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from fastrel._estimation.estimate import Budget
from fastrel._estimation.streams import Stream
from fastrel.dynamics._passage.simulation import SAMPLES_PER_LEVEL, PassageEngine
from fastrel.reliability import History
from fastrel.reliability._internal import SubsetRun, Subsets, summarise_runs


@dataclass(frozen=True)
class SubsetJob:
    """Estimates ``P(g <= margin)`` for each margin. ``running`` has threads and progress."""

    engine: PassageEngine
    margins: tuple[float, ...]
    budget: Budget
    stream: Stream
    running: dict[str, Any]

    @property
    def max_samples(self) -> int:
        """``n=`` is the size of a level, and a run has fewer than fifty."""
        return self.budget.samples * (50 if self.budget.target_cov is None else 1)

    def run(self, first: SubsetRun | None = None, wasted: int = 0) -> list[dict[str, Any]]:
        """Go on from the ``first`` run if it has been made; ``wasted`` evaluations count too."""
        samples, target = self.budget.samples, self.budget.target_cov
        per_level = samples if target is None else max(min(SAMPLES_PER_LEVEL, samples // 8), 20)
        runs = Subsets(self.engine, per_level, margins=self.margins).simulate(
            self.stream,
            max_samples=self.max_samples - wasted,
            target_cov=target,
            first=first,
            **self.running,
        )
        estimates = []
        for margin in range(len(self.margins)):
            fields = summarise_runs(runs, target, margin)
            history = History._of_runs(runs, fields, margin)
            history = dataclasses.replace(history, n_evaluations=history.n_evaluations + wasted)
            spent = fields["n_evaluations"] + wasted
            estimates.append(fields | {"n_evaluations": spent, "history": history})
        return estimates
