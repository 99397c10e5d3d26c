"""What `variability` returns."""

from collections.abc import Mapping
from typing import Any

from fastrel._checks import FloatArray
from fastrel._columns import Columns, attributes
from fastrel._results import Result, jsonable
from fastrel._tables import Table
from fastrel.sfem._frame_response import FrameResponse
from fastrel.sfem._layout import IndexArray
from fastrel.sfem._responses import Response


class RunningStatistics(Result):
    """One response's statistics as the samples came in, at ten counts to a decade.

    Attributes
    ----------
    n_samples : ndarray
    mean, std : ndarray
    mean_error, std_error : ndarray
        Their standard errors.
    """

    n_samples: IndexArray
    mean: FloatArray
    std: FloatArray
    mean_error: FloatArray
    std_error: FloatArray

    def _title(self) -> str:
        return "Running statistics"

    def _tables(self) -> list[Table]:
        columns = (self.n_samples, self.mean, self.mean_error, self.std, self.std_error)
        return [Table(list(zip(*columns, strict=True)), ("samples", "mean", "+-", "std", "+-"))]

    def _columns(self) -> Columns:
        return attributes(self, "n_samples", "mean", "mean_error", "std", "std_error")


class VariabilityResult(Result):
    """Statistics of a frame's responses.

    Attributes
    ----------
    mean, std, nominal : FrameResponse
        Means, standard deviations, and the solution at nominal properties.
    mean_error, std_error : FrameResponse or None
        Standard errors of the first two, when sampled. Second order on a large frame gives
        ``std_error`` too, for the estimates in the arrays of ``std``.
    responses : tuple of Response
        The chosen ones.
    history : mapping or None
        `RunningStatistics` of each chosen response, when sampled.
    samples : mapping or None
        Every sample of each chosen response, if they were kept.
    method : str
    order : int or None
        Of the perturbation.
    n_variables : int
        Independent normal variables that stood for the fields.
    n_samples, seed : int or None
    n_terms : float or None
        Mean number of terms in the Neumann series.
    n_direct : int or None
        Samples solved by factorisation. For "neumann", these needed more than ``max_terms``
        terms, or were in a group of 32 with one that did.
    converged : bool
        False if ``target_cov`` was not reached.
    """

    method: str
    order: int | None = None
    n_variables: int
    n_samples: int | None = None
    seed: int | None = None
    n_terms: float | None = None
    n_direct: int | None = None
    converged: bool = True
    responses: tuple[Response, ...]
    nominal: FrameResponse
    mean: FrameResponse
    std: FrameResponse
    mean_error: FrameResponse | None = None
    std_error: FrameResponse | None = None
    history: Mapping[Response, RunningStatistics] | None = None
    samples: Mapping[Response, FloatArray] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as valid JSON data, with responses named in words."""
        return jsonable(self._public_fields() | {"responses": list(map(str, self.responses))})

    def _title(self) -> str:
        names = {"monte_carlo": "Monte Carlo", "neumann": "Neumann series"}
        return f"Frame variability ({names.get(self.method, f'perturbation, order {self.order}')})"

    def _rows(self) -> list[tuple[str, Any]]:
        rows = [
            ("field variables", self.n_variables),
            ("samples", self.n_samples),
            ("terms per sample", self.n_terms),
            ("solved directly", self.n_direct or None if self.method == "neumann" else None),
            ("seed", None if self.seed is None else str(self.seed)),
            ("other deviations", "estimated; see std_error" if self.std._estimated else None),
            ("converged", None if self.converged else False),
        ]
        return [(label, value) for label, value in rows if value is not None]

    def _tables(self) -> list[Table]:
        columns = [
            ("nominal", self.nominal),
            ("mean", self.mean),
            ("+-", self.mean_error),
            ("std", self.std),
            ("+-", self.std_error if self.n_samples else None),
        ]
        known = [(label, values) for label, values in columns if values is not None]
        rows = [
            (
                str(response),
                *(values[response] for _, values in known),
                f"{self.std[response] / abs(mean):.2%}" if (mean := self.mean[response]) else None,
            )
            for response in self.responses
        ]
        return [Table(rows, ("response", *(label for label, _ in known), "CoV"))]

    def _columns(self) -> Columns:
        statistics = attributes(self, "nominal", "mean", "mean_error", "std", "std_error")
        known = {name: values for name, values in statistics.items() if values is not None}
        columns = {name: [values[r] for r in self.responses] for name, values in known.items()}
        return {"response": list(map(str, self.responses))} | columns
