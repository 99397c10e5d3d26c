"""Results that rest on one FORM analysis."""

from collections.abc import Mapping

from fastrel._columns import Columns, attributes
from fastrel._estimation.results import ProbabilityResult
from fastrel.reliability._first_order.form_result import FormResult


class OnForm(ProbabilityResult):
    """A result whose design point is that of its ``form``."""

    form: FormResult

    @property
    def design_point(self) -> Mapping[str, float]:
        return self.form.design_point

    @property
    def alpha(self) -> Mapping[str, float]:
        return self.form.alpha

    @property
    def importance(self) -> Mapping[str, float]:
        return self.form.importance

    def _columns(self) -> Columns:
        return self.form._columns() | attributes(self, "beta", "pf")
