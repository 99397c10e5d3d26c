"""The reliability of an oscillator under its peak ground acceleration, applied as a static load."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

from fastrel._checks import number
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import doubts_in
from fastrel._parameters import POSITIVE, split_random
from fastrel._recording.call import recorded
from fastrel.dynamics._slips import margin_slips, pga_slips
from fastrel.dynamics._structures import Oscillator, require_structure

if TYPE_CHECKING:
    from fastrel.reliability import FormResult

# Multiplied through by the stiffness, which would otherwise be a pole on the search's way.
_MARGINS = {
    "stiffness": "limit * stiffness - mass * pga",
    "frequency": "limit * (2 * pi * frequency)**2 - pga",
    "period": "limit * (2 * pi)**2 - pga * period**2",
}
# The paper's limits are up to 6 times the static displacement, and resonance can justify 8. The
# index itself shows no slip: with a normal stiffness it levels off at one over the CoV.
_WIDE_MARGIN = 10.0


@recorded
def static_reliability(structure: Oscillator, *, pga: Any, limit: float) -> "FormResult":
    """Return FORM's result for ``limit - mass * pga / stiffness <= 0`` (Lee & Ok 2020, eq. 3).

    This ignores dynamic amplification, so its index is far above that of `first_passage`.

    Parameters
    ----------
    structure : Oscillator
        Linear, with a random mass, stiffness, period or frequency (unless ``pga`` is random).
    pga : float or distribution
        In m/s2.
    limit : float
        On displacement, in m.

    Examples
    --------
    >>> import fastrel as fr
    >>> structure = fr.dynamics.Oscillator(
    ...     mass=fr.Normal(mean=1.0, cov=0.1), stiffness=fr.Normal(mean=157.914, cov=0.1)
    ... )
    >>> round(fr.dynamics.static_reliability(structure, pga=0.2 * fr.G, limit=0.057).beta, 3)
    7.642
    """
    from fastrel.limit_state import Problem
    from fastrel.reliability._internal import run_form

    require_structure(structure, random=True)
    if not isinstance(structure, Oscillator) or not structure.is_linear or structure.spring:
        raise InputError("static_reliability needs a linear Oscillator, without spring=")
    nominal_pga, random_pga = split_random("pga", pga, POSITIVE, ndim=(0,))
    spring = next(name for name in _MARGINS if name in structure._given)
    names = ("mass", spring) if spring == "stiffness" else (spring,)
    random = {p.name: p.distribution for p in (*structure._variables, *random_pga)}
    values = {name: structure._given[name] for name in names} | {"pga": float(nominal_pga)}
    if not random.keys() & values.keys():
        raise InputError(f"static_reliability needs a distribution for {' or '.join(values)}")
    variables = {name: random.get(name, value) for name, value in values.items()}
    limit, load = number("limit", limit, above=0), float(nominal_pga)
    omega = float(structure._omega())
    slips, margin = pga_slips(load), limit * omega**2 / load
    if margin > _WIDE_MARGIN:
        slips += margin_slips(
            structure, omega / (2 * math.pi), limit=limit, margin=margin, pga=load
        )
    for slip in slips:  # first, since they would explain a search that fails
        warn(slip)
    result = run_form(Problem(_MARGINS[spring], variables | {"limit": limit}).evaluator())
    # A slip that has been named says more than FORM's suspicion of one.
    own = [
        d for d in doubts_in(result.warnings) if not slips or d.code != "implausible_design_point"
    ]
    for doubt in own:
        warn(doubt)
    return dataclasses.replace(result, warnings=(*slips, *own)) if slips else result
