"""Signs that a fitted curve says more than its data."""

from collections.abc import Callable, Sequence

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError, InputError
from fastrel.fragility import _lognormal
from fastrel.fragility._intervals import Optimum


def unidentified(reason: str) -> InputError:
    """Return the error for data that no curve fits best."""
    return InputError(f"the data cannot identify a fragility curve: {reason}")


def of_state(names: Sequence[str], state: int) -> str:
    """Return " for 'slight'", or nothing when there is one state."""
    return f" for {names[state]!r}" if len(names) > 1 else ""


def extrapolated(parameters: FloatArray, names: Sequence[str], x: FloatArray) -> list[str]:
    """Name the states whose curve the analysed log intensities ``x`` barely touch."""
    doubts = []
    for state, own in enumerate(parameters):
        low, high = _lognormal.probability(own, np.array([x.min(), x.max()]))
        if high < 0.1 or low > 0.9:
            side, value = ("highest", high) if high < 0.1 else ("lowest", low)
            doubts.append(
                f"the median{of_state(names, state)} is extrapolated: the probability is "
                f"{value:.1%} at the {side} intensity analysed"
            )
    return doubts


def unequal_dispersions(
    shared: Optimum, names: Sequence[str], alone: Callable[[int], Optimum]
) -> list[str]:
    """Name the states whose own dispersion is both far and significantly off the shared one."""
    odd = []
    for state, name in enumerate(names if len(names) > 1 else ()):
        try:
            own = alone(state)
        except (InputError, ConvergenceError):
            continue
        slope, common = own.theta[-1], shared.theta[-1]
        if not 3 / 4 < slope / common < 4 / 3 and abs(slope - common) > 3 * own.errors()[-1]:
            odd.append(f"{1 / slope:.2g} for {name!r}")
    if not odd:
        return []
    return [
        f"the shared dispersion {1 / shared.theta[-1]:.2g} suits some states badly (alone: "
        f"{', '.join(odd)}); fit a state by itself where its risk matters"
    ]
