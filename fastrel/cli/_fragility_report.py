"""What ``fastrel fragility`` prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._results import Result
from fastrel._tables import Table
from fastrel.fragility import ReturnPeriodModel, Risk
from fastrel.fragility._internal import Fragility, demand_label


def _state(name: str, limit: Any) -> str:
    if isinstance(limit, str):
        return name if name == limit else f"{name} at {limit}"
    return f"{name} {'/'.join(f'{value:g}' for value in np.ravel(limit))}"


class Report(Result):
    """The fit, and what it came from. ``exceedance`` has a row for each of ``return_periods``."""

    method: str
    source: str
    structure: str | None = None
    demand: str | None = None
    limits: Mapping[str, Any] | None = None
    demands: Mapping[str, float] | None = None
    analysis: Result | None = None
    fit: Fragility | ReturnPeriodModel
    return_periods: FloatArray | None = None
    exceedance: FloatArray | None = None
    risk: Risk | None = None
    collapse_margin_ratio: float | None = None
    _unscaled: Mapping[str, Any] | None = None  # what was run, if the fit has only its demands

    def _title(self) -> str:
        method = {"ida": "incremental dynamic analysis", "cloud": "cloud regression"}
        return f"Fragility by {method.get(self.method, self.method.replace('_', ' '))}"

    def _demand_label(self) -> str:
        # Only fastrel's own analyses are known to be in metres.
        return demand_label(self.demand or "demand") if self.structure else self.demand or "demand"

    def _rows(self) -> list[tuple[str, Any]]:
        rows: list[tuple[str, Any]] = [("input", self.source), ("structure", self.structure)]
        if self.limits is not None:
            limits = ", ".join(_state(name, value) for name, value in self.limits.items())
            rows += [("demand", self._demand_label()), ("limits", limits)]
        rows.append(("collapse margin ratio", self.collapse_margin_ratio))
        return [row for row in rows if row[1] is not None] + self.fit._rows()

    def _tables(self) -> list[Table]:
        parts = (self.analysis, self.fit, self.risk)
        tables = [table for part in parts if part is not None for table in part._tables()]
        if self.exceedance is not None:
            header, *rows = self.exceedance_rows()
            tables.append(Table(rows, header, max_rows=None))
        return tables

    def _reported_with(self) -> tuple[Result, ...]:
        return tuple(part for part in (self.fit, self.analysis, self.risk) if part is not None)

    def exceedance_rows(self) -> list[list[Any]]:
        """Return a header, and each state's limit and probabilities."""
        assert self.return_periods is not None and self.exceedance is not None and self.limits
        header = ["state", "limit", *(f"P at {years:g} years" for years in self.return_periods)]
        pairs = zip(self.limits.items(), self.exceedance.T.tolist(), strict=True)
        return [header, *([*state, *chances] for state, chances in pairs)]
