"""What a first-passage analysis returns."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns, stacked
from fastrel._estimation.results import SampledResult, method_words
from fastrel._results import Result
from fastrel._tables import Table
from fastrel.reliability import History


def _sides(two_sided: bool) -> str:
    return "two-sided" if two_sided else "one-sided"


def _limit_label(demand: str) -> str:
    return "limit (m)" if demand == "drift" else f"limit on {demand.replace('_', ' ')}"


class FirstPassageResult(SampledResult):
    """The probability that a response passes its limit at any time.

    It has the fields of every sampled probability. Those from ``time`` on are None unless
    ``method="form"``; then ``cov`` and ``interval`` cover the series system's sampling error and
    not the error of linearising each step.

    Attributes
    ----------
    limit : float or ndarray
        On displacement, or on each storey's drift, in m; or on another ``demand``.
    demand : str
        What the limit is on. For "collapse" the limit is 1.
    two_sided : bool
    dt : float
        The step at which the structure was integrated, in s.
    step_error : float or None
        The relative error that the step leaves beside continuous time, which ``cov`` and
        ``interval`` include; None if the ground model has its own ``dt``.
    history : History or None
        The running estimate; None for ``method="form"``.
    time : ndarray or None
        The steps' times, from dt, in s.
    step_betas : ndarray or None
        The index of passing the limit upwards at each step, with axes (time, storey).
    design_time, design_point
        The time of the least of those indices, and the random parameters' values there.
    design_excitation, design_response : ndarray or None
        The likeliest ground acceleration that causes failure (m/s2), and the drift under it (m).
    """

    limit: float | FloatArray
    demand: str = "drift"
    two_sided: bool
    dt: float | None = None
    step_error: float | None = None
    history: History | None = None
    time: FloatArray | None = None
    step_betas: FloatArray | None = None
    design_time: float | None = None
    design_point: Mapping[str, float] | None = None
    design_excitation: FloatArray | None = None
    design_response: FloatArray | None = None
    _nearby: ClassVar[Any] = None  # first_passage sets it on each object

    def _title(self) -> str:
        return f"First passage ({method_words(self.method)})"

    def _rows(self) -> list[tuple[str, Any]]:
        label = f"{_sides(self.two_sided)} {_limit_label(self.demand)}"
        limit = ("limit", "collapse") if self.demand == "collapse" else (label, self.limit)
        rows: list[tuple[str, Any]] = [limit, *super()._rows()]
        if self.step_error is not None:
            rows += [("time", f"continuous (step error {self.step_error:.2%}, within the cov)")]
        if self.step_betas is not None:
            rows += [("least step beta", self.step_betas.min()), ("at time (s)", self.design_time)]
        return rows

    def _tables(self) -> list[Table]:
        return [Table(list((self.design_point or {}).items()), ("parameter", "design point"))]

    def _columns(self) -> Columns:
        if np.ndim(self.limit) == 0:
            return {"limit": self.limit} | super()._columns()
        limits = {f"limit_{storey}": limit for storey, limit in enumerate(np.ravel(self.limit), 1)}
        return limits | super()._columns()


class FirstPassageCurve(Result):
    """First-passage probabilities for an array of limits.

    ``limit``, ``pf``, ``beta``, ``cov`` and ``interval`` have one row for each limit, and
    ``results`` (or indexing) gives each limit's own FirstPassageResult.
    """

    limit: FloatArray
    pf: FloatArray
    beta: FloatArray
    cov: FloatArray
    interval: FloatArray
    method: str
    two_sided: bool
    n_evaluations: int
    converged: bool
    seed: int
    results: tuple[FirstPassageResult, ...]

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> FirstPassageResult:
        return self.results[index]

    def _title(self) -> str:
        return f"First passage ({method_words(self.method)}, {_sides(self.two_sided)})"

    def _rows(self) -> list[tuple[str, Any]]:
        return [("evaluations", self.n_evaluations), ("seed", str(self.seed))]

    def _tables(self) -> list[Table]:
        rows = [(r.limit, r.pf, r.beta, f"{r.cov:.2%}", *r.interval) for r in self.results]
        label = _limit_label(self.results[0].demand)
        return [Table(rows, (label, "pf", "beta", "cov", "95% low", "95% high"))]

    def _columns(self) -> Columns:
        return stacked([result._columns() for result in self.results])
