from ._auto.analysis_result import AnalysisResult
from ._auto.analyze import analyze
from ._auto.analyze_given import UpdatedResult
from ._first_order.conditioning import ConditionedFormResult
from ._first_order.design import DesignResult, design
from ._first_order.form import form
from ._first_order.form_result import FormResult
from ._first_order.form_sweep import SweepResult, form_sweep
from ._first_order.sorm import SormResult, sorm
from ._sampling.history import History, SamplingResult
from ._sampling.importance_sampling import ImportanceResult, importance_sampling
from ._sampling.line_sampling import LineResult, line_sampling
from ._sampling.monte_carlo import monte_carlo
from ._sampling.subset_simulation import SubsetResult, subset_simulation
from ._surrogates.active_learning import ActiveLearningResult, active_learning
from ._surrogates.quadratic import QuadraticSurface
from ._surrogates.response_surface import ResponseSurfaceResult, response_surface
from ._surrogates.surface_search import SurfaceIteration
from ._systems.parallel import parallel_probability
from ._systems.planes import PlanesResult
from ._systems.series import series_probability
from ._systems.system_form import SystemFormResult, system_form
from ._updating.posterior import UpdatedVariables

__all__ = [
    "ActiveLearningResult",
    "AnalysisResult",
    "ConditionedFormResult",
    "DesignResult",
    "FormResult",
    "History",
    "ImportanceResult",
    "LineResult",
    "PlanesResult",
    "QuadraticSurface",
    "ResponseSurfaceResult",
    "SamplingResult",
    "SormResult",
    "SubsetResult",
    "SurfaceIteration",
    "SweepResult",
    "SystemFormResult",
    "UpdatedResult",
    "UpdatedVariables",
    "active_learning",
    "analyze",
    "design",
    "form",
    "form_sweep",
    "importance_sampling",
    "line_sampling",
    "monte_carlo",
    "parallel_probability",
    "response_surface",
    "series_probability",
    "sorm",
    "subset_simulation",
    "system_form",
]
