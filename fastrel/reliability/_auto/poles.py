"""Tell a division by zero at the design point from a step in g, which sampling handles as it is."""

import numpy as np

from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel.reliability._first_order.form_result import FormResult
from fastrel.reliability._sampling.job import Job

_POLE_REACH = 1e-4  # of the design point's distance, to either side of it
_POLE_RATIO = 10.0  # to g at the medians; a step in g is nowhere near as tall
_POLE = Doubt(
    "pole",
    "g jumps through infinity at the design point, so failure there is a divisor changing sign, "
    "not a margin running out",
    "multiply the divisor out, or give it a distribution that keeps its sign",
)


def pole_doubts(job: Job, form: FormResult) -> list[Doubt]:
    """Return a doubt if the nearest design point is a pole of g."""
    scales = np.array([[0], [1 - _POLE_REACH], [1 + _POLE_REACH]])
    jumps = any(doubt.code == "jump" for doubt in doubts_in(form.warnings))
    if not jumps or job.ledger.remaining < len(scales):
        return []
    usual, *sides = np.abs(job.evaluator(scales * form.standard_points[0], strict=False))
    return [_POLE] if min(sides) > _POLE_RATIO * usual else []
