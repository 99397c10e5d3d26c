"""FORM's beta and its slopes for many tapes at once, as functions of their parameters."""

from collections.abc import Sequence

from fastrel._kernels.form import ParametricSearches
from fastrel._kernels.tape import Tape
from fastrel.reliability._first_order.design_points import (
    EXACT_TOLERANCE,
    MOST_ROTATED,
    directions,
)
from fastrel.reliability._first_order.effort import TRACED_EFFORT


def parametric_searches(
    tapes: Sequence[Tape | None], places: Sequence[Sequence[int]], n_values: int
) -> ParametricSearches:
    """Return the thorough search of `form` for each tape, to be run in one call of a kernel.

    ``places`` says where each tape's parameters are among the values. The kernel gives no answer
    without a tape, on a corner or a jump, or where `form` would raise.
    """
    cases = (
        (tape, own, directions(tape.n_inputs, True), TRACED_EFFORT.hessian_spacing)
        # With more variables the search takes far longer than the calls around it.
        if tape is not None and tape.n_inputs <= MOST_ROTATED
        else None
        for tape, own in zip(tapes, places, strict=True)
    )
    return ParametricSearches(cases, n_values, EXACT_TOLERANCE)
