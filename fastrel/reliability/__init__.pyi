from ._active_learning import ActiveLearningResult, active_learning
from ._analysis_result import AnalysisResult
from ._analyze import analyze
from ._design import DesignResult, design
from ._form import form
from ._form_result import FormResult
from ._form_sweep import SweepResult, form_sweep
from ._history import History, SamplingResult
from ._importance_sampling import ImportanceResult, importance_sampling
from ._line_sampling import LineResult, line_sampling
from ._monte_carlo import monte_carlo
from ._parallel import parallel_probability
from ._planes import PlanesResult
from ._quadratic import QuadraticSurface
from ._response_surface import ResponseSurfaceResult, SurfaceIteration, response_surface
from ._series import series_probability
from ._sorm import SormResult, sorm
from ._subset_simulation import SubsetResult, subset_simulation
from ._system_form import SystemFormResult, system_form

__all__ = [
    "ActiveLearningResult",
    "AnalysisResult",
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
