"""What every structure shares, and all that an analysis may ask of one."""

import abc
import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._parameters import RandomParameter, Range, split_random
from fastrel._pickling import Storable
from fastrel._results import jsonable
from fastrel._tables import format_cell
from fastrel.dynamics._analyses import Analyses, Motions, Peaks, Settings

# Each has the axes (analysis, storey). A structure's analyses may give more, as a frame's do.
DEMANDS = (
    "displacement",
    "drift",
    "drift_ratio",
    "ductility",
    "residual_drift",
    "residual_drift_ratio",
    "floor_acceleration",
    "hysteretic_energy",
)


class Structure(Storable, abc.ABC):
    """What oscillators, shear buildings and frames share. Instances do not change."""

    _is_unchanging = True
    _given: dict[str, Any]
    _nominal: dict[str, FloatArray]
    _variables: tuple[RandomParameter, ...]
    _batch_shape: tuple[int, ...]  # () for a single structure
    _storey_shape: tuple[int, ...]  # () for an oscillator

    def _read(self, parameters: Mapping[str, tuple[Any, Range]], **options: Any) -> None:
        """Check and keep the parameters."""
        self._given, self._nominal, self._variables = {}, {}, ()
        for name, (value, allowed) in parameters.items():
            values, variables = split_random(name, value, allowed, **options)
            self._nominal[name] = values
            self._variables += tuple(variables)
            if variables:
                self._given[name] = tuple(value) if values.ndim else value
            else:
                self._given[name] = values if values.ndim else float(values)

    @property
    def n_storeys(self) -> int:
        """The number of storeys: 1 for an oscillator."""
        return self._storey_shape[0] if self._storey_shape else 1

    @property
    @abc.abstractmethod
    def is_linear(self) -> bool:
        """Whether the response is in proportion to the ground motion."""

    @property
    def _can_collapse(self) -> bool:
        """Whether it needs an integrator that can end in collapse."""
        return True

    @property
    def is_random(self) -> bool:
        """Whether any parameter is a distribution."""
        return bool(self._variables)

    @property
    def damping(self) -> Any:
        """The damping ratio, as given."""
        return self._given.get("damping")

    @property
    def hardening(self) -> Any:
        """The ratio of stiffness after yield to stiffness before, as given; None with springs."""
        return self._given.get("hardening")

    @abc.abstractmethod
    def _analyses(self, motions: Motions, settings: Settings) -> Analyses:
        """Return the integrator of this structure or batch, with distributions at their means."""

    @abc.abstractmethod
    def _pushover(self, roof: FloatArray, pattern: FloatArray) -> dict[str, Any]:
        """Return ``base_shear``, ``drift`` (point, storey) and any other fields of a Pushover."""

    @abc.abstractmethod
    def _first_mode(self) -> tuple[FloatArray, FloatArray]:
        """Return one structure's floor masses, and their displacements in its first mode."""

    def _heights(self) -> FloatArray | None:
        """Return the storey heights with the axes (structure or 1, storey), if they are known."""
        return None

    def _yield_drifts(self) -> FloatArray | None:
        """Return the drifts at first yield in the same way; None if there are none."""
        return None

    def _demand(self, name: str, peaks: Peaks, member: Any) -> FloatArray:
        """Return a demand's size, where analysis k was of ``member[k]`` of this batch."""
        if name in ("drift_ratio", "residual_drift_ratio", "ductility"):
            unit = self._yield_drifts() if name == "ductility" else self._heights()
            if unit is None:
                needed = "a spring that yields" if name == "ductility" else "the storey heights"
                raise InputError(f"{name} needs {needed}")
            drift = self._demand("residual_drift" if name[0] == "r" else "drift", peaks, member)
            return over(drift, unit[member] if len(unit) > 1 else unit)
        return abs(peaks.demands["residual"]) if name == "residual_drift" else peaks.demands[name]

    def _properties(self) -> FloatArray:
        """Return the bilinear kernels' array, with distributions at their means."""
        raise InputError(
            "this analysis takes only linear or bilinear storeys, without dampers, gravity loads "
            "or a collapse limit"
        )

    def _realise(self, u: FloatArray) -> FloatArray:
        """Return that array for the columns of ``u``, points in standard normal space."""
        return self._properties()

    def _at(self, u: FloatArray) -> Self:
        """Return the structure at a point of standard normal space, or a batch for its columns."""
        fixed = copy.copy(self)
        if u.ndim == 1:
            drawn = self._drawn(u[:, None]).items()
            fixed._nominal = {name: v.reshape(self._nominal[name].shape) for name, v in drawn}
        else:
            fixed._nominal, fixed._batch_shape = self._drawn(u), u.shape[1:]
        fixed._given, fixed._variables = dict(fixed._nominal), ()
        return fixed

    def _drawn(self, u: FloatArray) -> dict[str, FloatArray]:
        """Return the structure's own parameters for the columns of ``u``."""
        values = dict(self._nominal)
        for variable, row in zip(self._variables, u, strict=True):
            if variable.name not in values:  # a spring's
                continue
            drawn = variable.from_standard(row)
            if variable.storey is None:
                values[variable.name] = drawn[:, None] if self._storey_shape else drawn
                continue
            if values[variable.name].ndim == 1:
                values[variable.name] = np.tile(values[variable.name], (len(row), 1))
            values[variable.name][:, variable.storey] = drawn
        return values

    def _keywords(self) -> dict[str, Any]:
        return self._given

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as JSON data."""
        return jsonable(self._keywords())

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            return (
                f"[{format_cell([*map(shown, value[:9])])}]"
                if np.ndim(value)
                else format_cell(value)
            )

        parameters = ", ".join(f"{name}={shown(value)}" for name, value in self._keywords().items())
        return f"{type(self).__name__}({parameters})"


def over(drift: FloatArray, unit: FloatArray) -> FloatArray:
    """Divide drifts by a unit that may be infinite. A collapse stays infinite."""
    with np.errstate(invalid="ignore"):
        ratio = np.asarray(drift / unit)
    ratio[np.isinf(drift)] = np.inf
    return ratio
