"""What oscillators and shear buildings share: floor masses joined by springs and dampers."""

import abc
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import ConvergenceError, InputError
from fastrel._kernels import storeys
from fastrel.dynamics._analyses import Analyses, Motions, Settings
from fastrel.dynamics._base import Structure
from fastrel.dynamics._central import CentralAnalyses, Storeys, by_storey
from fastrel.dynamics._modes import Property, first_mode_shape, frequencies_of
from fastrel.dynamics._newmark import NewmarkAnalyses
from fastrel.springs import Bilinear, Damper, Spring


class StoreyStructure(Structure):
    # Elements by keyword: one for every storey, or a tuple with one or None for each.
    _elements: Mapping[str, Any] = {}
    # The subclass's keyword for each quantity that both have.
    _names: ClassVar[Mapping[str, str]]

    def _read_elements(self, **given: Any) -> None:
        """Check and keep the springs and dampers. Their variables follow the structure's own."""
        self._elements = {}
        for keyword, value in given.items():
            is_list = bool(self._names["spring"] == "springs" and isinstance(value, Sequence))
            if value is not None:
                self._elements[keyword] = tuple(value) if is_list else value
        for label, element in self._labelled():
            kind = Spring if label.startswith("spring") else Damper
            if not isinstance(element, kind) and not (element is None and kind is Damper):
                raise InputError(
                    f"{label} must be a {kind.__name__.lower()} from fastrel.springs; "
                    f"got {type(element).__name__}"
                )
            for variable in element._variables if element else ():
                self._variables += (dataclasses.replace(variable, name=f"{label}.{variable.name}"),)

    def _labelled(self) -> list[tuple[str, Any]]:
        return [
            (f"{keyword}[{j}]" if isinstance(value, tuple) else keyword, element)
            for keyword, value in self._elements.items()
            for j, element in enumerate(value if isinstance(value, tuple) else [value])
        ]

    def _common_shape(self) -> tuple[int, ...]:
        """Return the shape that the parameters and the elements' batches broadcast to."""
        shapes = {name: values.shape for name, values in self._nominal.items()}
        storey_axis = (1,) if self._names["spring"] == "springs" else ()
        shapes |= {k: (len(v),) for k, v in self._elements.items() if isinstance(v, tuple)}
        for label, element in self._labelled():
            if element and element._batch_shape:
                shapes[label] = element._batch_shape + storey_axis
        try:
            return np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
            raise InputError(f"the parameters' shapes do not match: {listed}") from None

    def _require_standing(self) -> None:
        """Refuse limits and loads that lack a height, and a structure that gravity topples."""
        for name in self._names["gravity_load"], "collapse_drift_ratio":
            if name in self._nominal and self._heights() is None:
                raise InputError(f"{name} needs {self._names['height']}=")
        if self._names["gravity_load"] not in self._nominal:
            return
        lost, stiffness = np.broadcast_arrays(self._p_delta(), self._stiffnesses())
        if (lost >= stiffness).any():
            b, j = np.argwhere(lost >= stiffness)[0]
            where = f"storey {j + 1} of " if self._storey_shape else ""
            where += f"structure {b} of the batch" if self._batch_shape else "the structure"
            raise InputError(
                f"{where} is unstable under gravity: its load over its height, {lost[b, j]:g} N/m, "
                f"is not less than its stiffness, {stiffness[b, j]:g} N/m"
            )

    def _table(self, values: Any) -> FloatArray:
        """Give a parameter's values the axes (structure or 1, storey)."""
        values = np.asarray(values, dtype=float)
        values = np.atleast_2d(values) if self._storey_shape else values.reshape(-1, 1)
        if values.shape[1] == self.n_storeys:  # a small analysis would spend much time below
            (values := values.view()).flags.writeable = False
            return values
        return np.broadcast_to(values, (len(values), self.n_storeys))

    def _get(self, quantity: str, default: float = math.inf) -> FloatArray:
        return self._table(self._nominal.get(self._names.get(quantity, quantity), default))

    def _each(self, kind: str) -> tuple[Any, ...]:
        """Return each storey's given spring or damper, or None."""
        given = self._elements.get(self._names[kind])
        return given if isinstance(given, tuple) else (given,) * self.n_storeys

    @property
    def _has_springs(self) -> bool:
        return self._names["spring"] in self._elements

    @abc.abstractmethod
    def _given_stiffness(self) -> Any:
        """Return the stiffness of a structure that has no spring objects."""

    @abc.abstractmethod
    def _damping_coefficients(self) -> tuple[FloatArray, FloatArray]:
        """Return the factors on each floor's mass and each storey's first stiffness."""

    def _stiffnesses(self) -> FloatArray:
        if self._has_springs:
            return by_storey(spring._first_stiffness() for spring in self._each("spring"))
        return self._table(self._given_stiffness())

    def _p_delta(self) -> FloatArray:
        return self._get("gravity_load", 0.0) / self._get("height", 1.0)

    def _heights(self) -> FloatArray | None:
        return self._get("height") if self._names["height"] in self._nominal else None

    def _yield_drifts(self) -> FloatArray | None:
        if self._has_springs:
            drifts = by_storey(spring._yield_displacement() for spring in self._each("spring"))
        else:
            drifts = self._get("yield_force") / self._stiffnesses()
        return None if np.isinf(drifts).all() else drifts

    def _bilinear_parts(self) -> list[FloatArray]:
        """Return the stiffness, yield force and hardening of storeys that are all bilinear."""
        if not self._has_springs:
            return [self._stiffnesses(), self._get("yield_force"), self._get("hardening")]
        values = [spring._values() for spring in self._each("spring")]
        return [by_storey(v[p.name] for v in values) for p in Bilinear._parameters]

    def _spring_objects(self) -> tuple[Spring, ...]:
        if self._has_springs:
            return self._each("spring")
        names, parts = [p.name for p in Bilinear._parameters], self._bilinear_parts()
        return tuple(
            Bilinear(stiffness=1.0)._with(
                {name: part[:, j].squeeze() for name, part in zip(names, parts, strict=True)}
            )
            for j in range(self.n_storeys)
        )

    @property
    def _is_bilinear(self) -> bool:
        """Whether the closed-form kernels can take it. Such a structure cannot collapse."""
        special = self._names["gravity_load"], self._names["collapse_drift"], "collapse_drift_ratio"
        return (
            not any(name in self._nominal for name in special)
            and not any(self._each("damper"))
            and all(
                spring is None or (type(spring) is Bilinear and not spring._can_fracture)
                for spring in self._each("spring")
            )
        )

    @property
    def _can_collapse(self) -> bool:
        return not self._is_bilinear

    @property
    def is_linear(self) -> bool:
        """Whether the storeys are linear springs alone, without dampers, gravity or a limit."""
        return self._is_bilinear and self._yield_drifts() is None

    def _properties(self) -> FloatArray:
        if not self._is_bilinear:
            return super()._properties()
        out = np.empty((len(Property), math.prod(self._batch_shape), self.n_storeys))
        parts = self._get("mass"), *self._bilinear_parts(), *self._damping_coefficients()
        for row, part in zip(out, parts, strict=True):
            row[...] = part
        return out

    def __copy__(self) -> Self:
        """Every block of samples makes one, so it does not go the long way, through pickle."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _realise(self, u: FloatArray) -> FloatArray:
        return self._at(u)._properties()

    def _at(self, u: FloatArray) -> Self:
        fixed = super()._at(u)
        first = sum(variable.name in self._nominal for variable in self._variables)

        def drawn(element: Any) -> Any:
            nonlocal first
            if isinstance(element, tuple):
                return tuple(map(drawn, element))
            if element is None:
                return None
            first += len(element._variables)
            return element._at(u[first - len(element._variables) : first])

        fixed._elements = {keyword: drawn(value) for keyword, value in self._elements.items()}
        return fixed

    def _collapse_drifts(self, springs: Sequence[Spring]) -> FloatArray:
        """Return the limits given, or else the drifts at which the storeys can stand no more."""
        height, p_delta = self._get("height"), self._p_delta()
        limit = np.minimum(self._get("collapse_drift"), self._get("collapse_drift_ratio") * height)
        if np.isinf(limit).any():
            size = max(len(limit), len(p_delta), *(math.prod(s._batch_shape) for s in springs))
            toppling = np.empty((size, self.n_storeys))
            nothing = self._table(0.0)
            bare = Storeys(
                size,
                nothing,
                nothing,
                nothing,
                nothing,
                p_delta,
                height,
                springs,
                [None] * len(springs),
            )
            storeys.toppling_drifts(*bare.columns(), toppling)
            limit = np.where(np.isinf(limit), toppling, limit)
        # A draw from the tail of a random structure may fall under gravity alone.
        return np.where(p_delta < self._stiffnesses(), limit, 0.0) if p_delta.any() else limit

    def _storeys(self) -> Storeys:
        springs, dampers = self._spring_objects(), self._each("damper")
        viscosities = [damper._viscosity() if damper else None for damper in dampers]
        linear = by_storey(0.0 if value is None else value for value in viscosities)
        on_mass, on_stiffness = self._damping_coefficients()
        return Storeys(
            size=math.prod(self._batch_shape),
            mass=self._get("mass"),
            mass_damping=on_mass,
            dashpot=on_stiffness * self._stiffnesses() + linear,
            linear_dampers=linear,
            p_delta=self._p_delta(),
            limit=self._collapse_drifts(springs),
            springs=springs,
            dampers=[d if v is None else None for d, v in zip(dampers, viscosities, strict=True)],
        )

    def _analyses(self, motions: Motions, settings: Settings) -> Analyses:
        if self._is_bilinear and not settings.every_demand:
            return NewmarkAnalyses(self._properties(), motions, settings)
        return CentralAnalyses(self._storeys(), motions, settings)

    def _first_mode(self) -> tuple[FloatArray, FloatArray]:
        mass = self._get("mass")[0]
        return mass, first_mode_shape(mass, (self._stiffnesses() - self._p_delta())[0])

    def _pushover(self, roof: FloatArray, pattern: FloatArray) -> dict[str, Any]:
        shares = np.cumsum(pattern[::-1])[::-1].copy()
        drift, base_shear = np.empty((len(roof), self.n_storeys)), np.empty(len(roof))
        reached = storeys.push(*self._storeys().columns(), shares, roof, drift, base_shear)
        if reached < len(roof):
            raise ConvergenceError(
                f"the pushover found no equilibrium at a roof displacement of {roof[reached]:g} m"
            )
        return {"base_shear": base_shear, "drift": drift}

    def _periods(self, p_delta: Any) -> FloatArray:
        periods = 2 * np.pi / frequencies_of(self._get("mass"), self._stiffnesses() - p_delta)
        periods = np.broadcast_to(periods, (math.prod(self._batch_shape), self.n_storeys))
        return periods.reshape(*self._batch_shape, self.n_storeys).copy()

    @property
    def periods(self) -> FloatArray:
        """The elastic periods in s, longest first, with P-Delta and distributions' means."""
        return self._periods(self._p_delta())

    @property
    def periods_without_p_delta(self) -> FloatArray:
        """The periods of the springs alone, at which the damping ratio is met."""
        return self._periods(0.0)

    def _keywords(self) -> dict[str, Any]:
        return self._given | dict(self._elements)
