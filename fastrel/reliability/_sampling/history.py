"""How a sampled estimate settled, and the result that carries it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns, attributes
from fastrel._estimation.estimate import Tally, binomial_interval, lognormal_interval
from fastrel._estimation.results import SampledResult
from fastrel._results import Result
from fastrel._tables import Table
from fastrel.reliability._sampling.subset_levels import SubsetRun, summarise_runs


class History(Result):
    """The running estimate of a sampler.

    Attributes
    ----------
    n_evaluations : ndarray
        Evaluations of the limit state so far.
    pf, cov : ndarray
        The estimate and its CoV at that moment: 0 and infinity before the first failure.
    low, high : ndarray
        Its 95% interval.
    """

    n_evaluations: FloatArray
    pf: FloatArray
    cov: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def _of_rows(cls, rows: Iterable[Sequence[float]]) -> "History":
        spent, pf, cov, low, high = np.array(list(rows), dtype=np.float64).reshape(-1, 5).T
        return cls(n_evaluations=spent, pf=pf, cov=cov, low=low, high=high)

    @classmethod
    def _of_tallies(
        cls, tallies: Sequence[Tally], fields: dict[str, Any], *, weighted: bool, start: int = 0
    ) -> "History":
        """Spread the evaluations after ``start`` over the tallies, and end on the result itself."""
        each = (fields["n_evaluations"] - start) / tallies[-1].n
        rows = []
        for t in tallies[:-1]:
            pf = min(t.mean, 1.0)
            interval = lognormal_interval(pf, t.cov) if weighted else binomial_interval(t.hits, t.n)
            rows.append((start + round(each * t.n), pf, t.cov, *interval))
        return cls._of_rows([*rows, history_row(fields)])

    @classmethod
    def _of_runs(
        cls, runs: Sequence[SubsetRun], fields: dict[str, Any], margin: int = 0
    ) -> "History":
        """Pool ever more runs of subset simulation, and end on the result itself."""
        counts = sorted({min(round(1.3**k), len(runs)) for k in range(80)})
        rows = [history_row(summarise_runs(runs[:count], None, margin)) for count in counts[:-1]]
        return cls._of_rows([*rows, history_row(fields)])

    def _title(self) -> str:
        return "Convergence history"

    def _tables(self) -> list[Table]:
        spent = self.n_evaluations.astype(np.int64)
        rows = zip(spent, self.pf, self.cov, self.low, self.high, strict=True)
        return [Table(list(rows), ("evaluations", "pf", "cov", "low", "high"))]

    def _columns(self) -> Columns:
        spent = {"n_evaluations": self.n_evaluations.astype(np.int64)}
        return spent | attributes(self, "pf", "cov", "low", "high")


def history_row(fields: dict[str, Any]) -> tuple[float, ...]:
    return (fields["n_evaluations"], fields["pf"], fields["cov"], *fields["interval"])


class SamplingResult(SampledResult):
    """A problem's probability of failure, estimated by sampling.

    Attributes
    ----------
    history : History
        The running estimate, which ``fastrel.plot.convergence`` draws.
    path, reason : str
        How the limit state was evaluated ("traced", "array", "pointwise", ...), and why.
    """

    path: str
    reason: str
    history: History

    def _rows(self) -> list[tuple[str, Any]]:
        return [*super()._rows(), ("limit state", self.path)]
