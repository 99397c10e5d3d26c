"""From a capacity curve to the oscillator that stands for its structure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array
from fastrel._columns import Columns, attributes
from fastrel._errors import InputError
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._results import Result
from fastrel.dynamics._structures import Oscillator
from fastrel.springs import IMKBilinear, IMKPeakOriented, IMKPinching

_SECANT_SHARE = 0.6  # of the yield force, where the first line crosses the curve
_FALLEN_SHARE = 0.8  # of the peak, where the falling line crosses it
_FLAT = 1e9  # a falling line this many cap displacements long never falls
_ROUNDS = 100  # the yield force and the secant depend on each other, weakly


class EquivalentOscillator(Result):
    """An oscillator that stands for a structure.

    Attributes
    ----------
    oscillator : Oscillator
    participation_factor : float
        The roof's displacement is this times the oscillator's, and so is the base shear.
    """

    oscillator: Oscillator
    participation_factor: float

    def _title(self) -> str:
        return "Equivalent oscillator"

    def _rows(self) -> list[tuple[str, Any]]:
        spring: Any = self.oscillator.spring
        return [
            ("participation factor", self.participation_factor),
            ("mass (kg)", self.oscillator.mass),
            ("period (s)", self.oscillator.period),
            ("yield force (N)", spring.yield_force),
            ("greatest force (N)", spring.yield_force * spring.capping_force_ratio),
            ("collapse displacement (m)", self.oscillator._given["collapse_drift"]),
        ]

    def _columns(self) -> Columns:
        own = attributes(self.oscillator, "mass", "stiffness", "period", "damping")
        return own | attributes(self, "participation_factor")


@keeping_doubts("oscillator")
@recorded
def equivalent_oscillator(
    roof_displacement: ArrayLike,
    base_shear: ArrayLike,
    *,
    masses: ArrayLike,
    shape: ArrayLike,
    damping: float = 0.05,
    law: type = IMKPeakOriented,
    **parameters: Any,
) -> EquivalentOscillator:
    """Reduce a capacity curve to an oscillator with a trilinear backbone.

    With the shape scaled to 1 at the roof, the mass is ``sum(m shape)``, and both axes are divided
    by the participation factor, that mass over ``sum(m shape**2)``, as in the N2 method. The
    first line crosses the curve at 60% of the yield force. The second ends at the peak, and
    leaves the same area under it as the curve. The third falls through the point at 80% of the
    peak, or the last one. The oscillator collapses where the curve ends or reaches zero. It has
    no gravity load, since P-Delta is in the curve.

    Parameters
    ----------
    roof_displacement, base_shear : array_like
        The curve in m and N, from `pushover` or another program. It need not list the origin.
    masses, shape : array_like
        Each floor's mass in kg and its displacement in the assumed shape, from the ground up.
    damping : float
    law : type
        `springs.IMKPeakOriented`, `IMKBilinear` or `IMKPinching`.
    **parameters
        Those of the law that a curve cannot give, such as ``energy_capacity``.

    References
    ----------
    Fajfar (2000), A nonlinear analysis method for performance-based seismic design, Earthquake
    Spectra 16(3), 573-592.
    """
    if law not in (IMKBilinear, IMKPeakOriented, IMKPinching):
        raise InputError(
            f"law must be one of the three IMK classes of fastrel.springs; got {law!r}"
        )
    masses, shape = array("masses", masses, above=0), array("shape", shape, at_least=0)
    if len(masses) != len(shape):
        raise InputError(f"shape has {len(shape)} value(s) for {len(masses)} masses")
    if shape[-1] == 0:
        raise InputError("shape must move the roof")
    shape /= shape[-1]
    mass = float(masses @ shape)
    factor = mass / float(masses @ shape**2)
    x, y = (values / factor for values in _standing_part(roof_displacement, base_shear))
    spring = law(**_trilinear(x, y) | parameters)
    oscillator = Oscillator(mass=mass, spring=spring, damping=damping, collapse_drift=x[-1])
    return EquivalentOscillator(oscillator=oscillator, participation_factor=factor)


def _standing_part(displacement: ArrayLike, force: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return a curve from the origin to its end, or to where its force is gone."""
    x, y = array("roof_displacement", displacement), array("base_shear", force)
    if len(x) != len(y):
        raise InputError(f"base_shear has {len(y)} value(s) for {len(x)} displacements")
    if x[-1] < 0:
        x, y = -x, -y
    skip = int(x[0] == 0)
    x, y = np.append(0.0, x[skip:]), np.append(0.0, y[skip:])
    if len(x) < 3 or (np.diff(x) <= 0).any() or y[1] <= 0:
        raise InputError(
            "a capacity curve needs two points or more, with a displacement that keeps growing "
            "and a base shear that starts in its direction"
        )
    gone = np.flatnonzero(y[1:] <= 0)
    return _cut(x, y, gone[0] + 1, 0.0) if len(gone) else (x, y)


def _cut(x: FloatArray, y: FloatArray, k: int, force: float) -> tuple[FloatArray, FloatArray]:
    """Return the curve as far as it has this force, between points k - 1 and k."""
    end = x[k - 1] + (x[k] - x[k - 1]) * (force - y[k - 1]) / (y[k] - y[k - 1])
    return np.append(x[:k], end), np.append(y[:k], force)


def _trilinear(x: FloatArray, y: FloatArray) -> dict[str, float]:
    top = np.flatnonzero(y >= y.max() * (1 - 1e-9))[-1]  # the end of a plateau
    at_cap, cap = x[top], y[top]
    twice_area = float(np.diff(x[: top + 1]) @ (y[:top] + y[1 : top + 1]))
    force = cap
    for _ in range(_ROUNDS):
        level = _SECANT_SHARE * force
        stiffness = level / _cut(x, y, int(np.argmax(y >= level)), level)[0][-1]
        beyond = at_cap - cap / stiffness
        if beyond <= 1e-6 * at_cap:  # straight to the peak
            force, stiffness = cap, cap / at_cap / (1 - 1e-6)
            break
        force = float(np.clip((twice_area - cap * at_cap) / beyond, 1e-3 * cap, cap))
    if beyond <= 1e-6 * at_cap and top == len(x) - 1:
        raise InputError("the curve does not yield; push the structure further")
    falling = _FLAT * at_cap
    if top < len(x) - 1:
        fallen = np.flatnonzero(y[top:] <= _FALLEN_SHARE * cap)
        if len(fallen):
            x, y = _cut(x, y, top + fallen[0], _FALLEN_SHARE * cap)
        falling = (x[-1] - at_cap) * cap / (cap - y[-1])
    return {
        "stiffness": stiffness,
        "yield_force": force,
        "capping_force_ratio": cap / force,
        "plastic_displacement": at_cap - force / stiffness,
        "post_capping_displacement": falling,
    }
