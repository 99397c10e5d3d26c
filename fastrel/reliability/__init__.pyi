from ._active_learning import active_learning
from ._analyze import analyze
from ._design import design
from ._form import form
from ._form_sweep import form_sweep
from ._importance_sampling import importance_sampling
from ._line_sampling import line_sampling
from ._monte_carlo import monte_carlo
from ._response_surface import response_surface
from ._sorm import sorm
from ._subset_simulation import subset_simulation
from ._system_form import system_form
from ._system_probability import parallel_probability, series_probability

__all__ = [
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
