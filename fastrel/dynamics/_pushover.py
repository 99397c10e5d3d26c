"""Static pushover, and the reduction of a capacity curve to an oscillator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, choice
from fastrel._columns import Columns, attributes
from fastrel._errors import InputError
from fastrel._recording.call import recorded
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.dynamics._base import Structure
from fastrel.dynamics._capacity import EquivalentOscillator, equivalent_oscillator
from fastrel.dynamics._frame_outputs import FrameOutputs
from fastrel.dynamics._structures import require_structure

MAX_PUSHOVER_POINTS = 100_000
_ROWS_SHOWN = 10


class Pushover(FrameOutputs, Result):
    """A capacity curve, with a value for each roof displacement asked for.

    Attributes
    ----------
    roof_displacement, base_shear : ndarray
        In m and N. The base shear is the sum of the lateral forces, so P-Delta lowers it.
    drift, drift_ratio : ndarray
        Signed, with the axes (point, storey). The ratio is None without heights.
    pattern : ndarray
        Each floor's share of the base shear.
    masses : ndarray
        Of the floors, in kg.
    """

    roof_displacement: FloatArray
    base_shear: FloatArray
    drift: FloatArray
    drift_ratio: FloatArray | None
    pattern: FloatArray
    masses: FloatArray
    _states: Any = None

    def _public_fields(self) -> dict[str, Any]:
        return super()._public_fields() | self._frame_fields()

    @property
    def displacement(self) -> FloatArray:
        """Of each floor in m, with the axes (point, storey)."""
        return np.cumsum(self.drift, axis=1)

    @recorded
    def equivalent_oscillator(self, **options: Any) -> EquivalentOscillator:
        """Reduce the curve with `equivalent_oscillator`, in the shape that the pattern implies."""
        return equivalent_oscillator(
            self.roof_displacement,
            self.base_shear,
            masses=self.masses,
            **{"shape": self.pattern / self.masses, **options},
        )

    @property
    def _peak(self) -> int:
        """P-Delta can reverse the shear by more than the strength; that is no peak."""
        resists = self.base_shear * self.roof_displacement > 0
        return int(np.argmax(np.where(resists, np.abs(self.base_shear), 0)))

    def _title(self) -> str:
        return "Pushover"

    def _rows(self) -> list[tuple[str, Any]]:
        peak = self._peak
        return [
            ("peak base shear (N)", self.base_shear[peak]),
            ("at roof displacement (m)", self.roof_displacement[peak]),
        ]

    def _tables(self) -> list[Table]:
        shown = np.unique(np.linspace(0, len(self.base_shear) - 1, _ROWS_SHOWN).round().astype(int))
        drifts = np.abs(self.drift if self.drift_ratio is None else self.drift_ratio)[shown]
        columns = self.roof_displacement[shown], self.base_shear[shown], drifts.max(axis=1)
        largest = "largest drift (m)" if self.drift_ratio is None else "largest drift ratio"
        rows = list(zip(*columns, drifts.argmax(axis=1) + 1, strict=True))
        return [Table(rows, ("roof (m)", "base shear (N)", largest, "in storey"))]

    def _columns(self) -> Columns:
        name, drifts = (
            ("drift", self.drift) if self.drift_ratio is None else ("drift_ratio", self.drift_ratio)
        )
        storeys = {f"{name}_{storey}": values for storey, values in enumerate(drifts.T, 1)}
        return attributes(self, "roof_displacement", "base_shear") | storeys


@recorded
def pushover(
    structure: Structure, roof_displacements: ArrayLike, pattern: ArrayLike | str | None = None
) -> Pushover:
    """Push a structure through roof displacements, with floor forces in fixed proportions.

    The path starts from rest, goes on past the peak, and may turn back. The result does not
    depend on how far apart its points are. Dampers and collapse limits play no part.

    Parameters
    ----------
    structure : Structure
        One, with numbers for parameters.
    roof_displacements : array_like
        In m.
    pattern : array_like or str, optional
        The floor forces' proportions, from the ground up. Or the masses times a shape:
        "first_mode" (the default), "triangular" (the height above the base) or "uniform".

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> tower = dyn.ShearBuilding(masses=[1e5, 1e5], stiffnesses=1e8, yield_forces=1e6)
    >>> dyn.pushover(tower, [0.003, 0.1], pattern="uniform").base_shear.round().tolist()
    [200000.0, 1000000.0]
    """
    require_structure(require_structure(structure, random=False), random=True)  # not a batch
    roof = array("roof_displacements", roof_displacements, at_least=-1e30, at_most=1e30)
    if len(roof) > MAX_PUSHOVER_POINTS:
        raise InputError(f"{len(roof):,} points are past the limit of {MAX_PUSHOVER_POINTS:,}")
    masses, mode = structure._first_mode()
    heights = structure._heights()
    if pattern is None or isinstance(pattern, str):
        levels = np.cumsum(np.ones_like(masses) if heights is None else heights[0])
        shapes: dict[str, Any] = {"first_mode": mode, "triangular": levels, "uniform": 1.0}
        pattern = masses * shapes[choice("pattern", pattern or "first_mode", shapes)]
    forces = array("pattern", pattern, at_least=0)
    if len(forces) != len(masses):
        raise InputError(f"pattern has {len(forces)} value(s) for {len(masses)} floors")
    if not forces.any():
        raise InputError("pattern has no force on any floor")
    forces /= forces.sum()
    fields = structure._pushover(roof, forces)
    ratio = None if heights is None else fields["drift"] / heights
    return announce(
        Pushover(roof_displacement=roof, drift_ratio=ratio, pattern=forces, masses=masses, **fields)
    )
