"""How hard the first-order methods work, for each cost of an evaluation."""

import math
from typing import NamedTuple

from fastrel.limit_state._internal import Cost, Evaluator


class CornerEffort(NamedTuple):
    """The limits of the search for a design point on a corner or a jump."""

    gap: float  # the gain in beta at which to stop, if the gradients are differences
    steps: int
    steps_per_variable: int
    most_steps: float
    scattered_points: int  # among which to look for one well beyond the surface
    traces_boundary: bool  # where no gradient serves, by one root search for each variable
    most_failures: float  # of such searches, before the whole check is given up


class FirstOrderEffort(NamedTuple):
    """What FORM, SORM, `design` and `response_surface` spend on one kind of limit state."""

    search: str  # for other design points, unless the user chooses
    widens: bool  # a screen that shows trouble is followed by the thorough search
    sees_branches: bool  # of min and max; otherwise a system's components are searched one by one
    step: float  # of differences; a solver's own tolerance calls for a longer one
    hessian_spacing: float
    hessian_variables: int  # the most for which a screen takes the Hessian
    thorough_hessian_variables: int  # by differences it takes n^2 evaluations
    patience: float  # evaluations for each variable, after which no further corner is looked into
    corner: CornerEffort
    forgives_remote_errors: bool  # a solver may well break down far beyond the design point
    curvature_step: float  # between the gradients that give SORM's curvatures
    design_tolerance: float  # on beta; no finer than FORM can give it
    checks_surface: bool  # a response surface is probed by default, and compared with FORM


_AMPLE = CornerEffort(
    gap=1e-7,
    steps=80,
    steps_per_variable=20,
    most_steps=1000,
    scattered_points=64,
    traces_boundary=True,
    most_failures=math.inf,
)
_SPARING = CornerEffort(
    gap=1e-5,
    steps=20,
    steps_per_variable=4,
    most_steps=math.inf,
    scattered_points=8,
    traces_boundary=False,
    most_failures=2,
)
_PYTHON = FirstOrderEffort(
    search="screened",
    widens=True,
    sees_branches=False,
    step=1e-5,
    hessian_spacing=1e-2,
    hessian_variables=4,
    thorough_hessian_variables=30,
    patience=2500,
    corner=_AMPLE,
    forgives_remote_errors=False,
    curvature_step=1e-3,
    design_tolerance=1e-5,
    checks_surface=False,
)
_EFFORTS = {
    Cost.TRACED: FirstOrderEffort(
        search="thorough",
        widens=False,
        sees_branches=True,
        step=0.0,
        hessian_spacing=1e-5,
        hessian_variables=300,
        thorough_hessian_variables=300,
        patience=math.inf,
        corner=_AMPLE,
        forgives_remote_errors=False,
        curvature_step=1e-4,
        design_tolerance=1e-9,
        checks_surface=True,
    ),
    Cost.PYTHON: _PYTHON,
    Cost.COSTLY: _PYTHON._replace(
        widens=False, step=1e-4, hessian_variables=0, corner=_SPARING, forgives_remote_errors=True
    ),
}
TRACED_EFFORT = _EFFORTS[Cost.TRACED]


def effort_for(evaluator: Evaluator) -> FirstOrderEffort:
    """Return the effort that the evaluator's limit state can afford."""
    return _EFFORTS[evaluator.cost]
