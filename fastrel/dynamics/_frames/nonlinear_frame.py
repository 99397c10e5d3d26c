"""A plane frame with masses, whose hinges and links yield."""

import copy
import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from fastrel._checks import FloatArray, array, count, flag, number
from fastrel._errors import InputError
from fastrel._results import FrozenMapping, plain
from fastrel.dynamics._analyses import Analyses, Motions, Settings
from fastrel.dynamics._base import Structure
from fastrel.dynamics._frames.batch import DampingRule, FrameBatch
from fastrel.dynamics._frames.factors import ModelFactor
from fastrel.dynamics._frames.floors import find_floors, require_beams
from fastrel.dynamics._frames.gravity import require_standing
from fastrel.dynamics._frames.layout import FrameLayout
from fastrel.dynamics._frames.parameters import FrameParameters
from fastrel.dynamics._frames.pushing import capacity_curve
from fastrel.dynamics._frames.shaking import FrameAnalyses
from fastrel.dynamics._frames.vibration import natural_modes
from fastrel.sfem import Frame
from fastrel.sfem._internal import check_frame

_DEFAULT_DAMPING = 0.05


class NonlinearFrame(Structure):
    """A plane frame under gravity, whose hinges and links follow their laws. Units are SI.

    The frame's own loads are its gravity, which comes first and stays. The ground moves in x at
    every support. Displacements are small, and are measured from the unloaded frame.

    A spring's parameters, a member's E, masses and the damping ratio may be distributions. Members
    that are given the same spring or the same distribution share its variables. Arrays in springs,
    in factors or in the damping, or floor masses with axes (frame, floor), make a batch.

    Parameters
    ----------
    frame : sfem.Frame
        Up to 10,000 members and links, with mass in up to 2,000 freedoms.
    floors : list of lists of nodes, optional
        From the ground up. The nodes of a floor sway together, and drifts are measured between
        floors. By default each level above the base is a floor: a rigid one with ``floor_masses``,
        and otherwise its leftmost node with mass.
    floor_masses : float or list, optional
        They act on the floors' sway.
    masses : mapping, optional
        ``node: mass``, which acts in x and y, or ``node: (x, y, rotation)``.
    leaning_loads : float or list, optional
        Each floor's gravity load, positive downwards, on a pinned column beside the frame.
    p_delta : bool
        Whether the axial forces of gravity soften members and links, by N / L across them.
    damping : float, optional
        The ratio of critical in both ``damping_modes``, 0.05 by default. Rayleigh damping acts on
        the masses and on the members' elastic stiffness, which is raised by (n + 1) / n to make up
        for undamped hinges that are n times as stiff. Links have none.
    damping_modes : pair of int, optional
        From 1; by default the first and the third (or the last).
    rayleigh : pair of float, optional
        Instead of those, the factors on the masses and on the members' stiffness, as they stand.
    collapse_drift_ratio : float or None
        The frame has collapsed when a storey's drift ratio reaches it.
    heights : float or list, optional
        Of the storeys. By default they run from floor to floor, and the first from the highest
        support under it.
    factors : mapping, optional
        ``name: ModelFactor``, to vary groups of parameters together.

    References
    ----------
    Zareian and Medina (2010), A practical method for proper modeling of structural damping in
    inelastic plane structural systems, Computers and Structures 88, 45-53.

    Examples
    --------
    >>> from fastrel import dynamics as dyn, sfem, springs
    >>> hinge = springs.Bilinear(stiffness=4e9, yield_force=1.5e6, hardening=0.003)
    >>> steel = sfem.Section(E=200e9, A=0.025, I=1.8e-3, hinges=hinge)
    >>> frame = sfem.regular_frame([4.6, 3.7], [9.0], columns=steel, beams=steel)
    >>> building = dyn.NonlinearFrame(frame, floor_masses=2.5e5, leaning_loads=2.5e6, damping=0.02)
    >>> building.periods.round(2).tolist()
    [0.84, 0.22]
    """

    def __init__(
        self,
        frame: Frame,
        *,
        floors: Sequence[Sequence[Hashable]] | None = None,
        floor_masses: Any = None,
        masses: Mapping[Any, Any] | None = None,
        leaning_loads: Any = None,
        p_delta: bool = True,
        damping: Any = None,
        damping_modes: Sequence[int] | None = None,
        rayleigh: Sequence[float] | None = None,
        collapse_drift_ratio: float | None = 0.1,
        heights: Any = None,
        factors: Mapping[str, ModelFactor] | None = None,
    ) -> None:
        given = {k: v for k, v in locals().items() if k not in ("self", "frame", "__class__")}
        check_frame(frame)
        if rayleigh is not None and not (damping is None and damping_modes is None):
            raise InputError("give rayleigh=, or damping= with damping_modes=, but not both")
        if rayleigh is None and damping is None:
            given["damping"] = _DEFAULT_DAMPING
        self._frame, self._given = frame, _own_copy(given)
        self._fixed: dict[str, FloatArray] = {}  # numbers in place of what was given
        self._build()
        require_standing(self._batch, frame)

    def _build(self) -> None:
        frame, given = self._frame, self._given
        damping = 1.0 if given["damping"] is None else given["damping"]
        parameters = FrameParameters(
            frame, given["floor_masses"], given["masses"], damping, given["factors"]
        )
        swaying = [node for node, parts in parameters.nodal_masses.items() if parts[0]]
        rigid = given["floor_masses"] is not None
        if not (rigid or swaying):
            raise InputError("the frame has no mass in x; give floor_masses= or masses=")
        floors = find_floors(frame, given["floors"], given["heights"], rigid=rigid, swaying=swaying)
        n = len(floors.heights)
        if parameters.floor_count not in (None, n):
            found = "" if given["floors"] is not None else " (the levels of nodes; see floors=)"
            raise InputError(
                f"floor_masses has {parameters.floor_count} value(s) for {n} floors{found}"
            )
        if rigid and given["floors"] is None and parameters.floor_count is None:
            require_beams(frame, floors)
        for k, nodes in enumerate(floors.nodes, 1):
            if not rigid and set(nodes).isdisjoint(swaying):
                raise InputError(f"floor {k} has no mass; give it some, or leave it out of floors=")
        limit, p_delta = given["collapse_drift_ratio"], flag("p_delta", given["p_delta"])
        limit = math.inf if limit is None else limit
        self._floors, self._storey_shape = floors, (n,)
        self._layout = FrameLayout(
            frame,
            floors,
            parameters.nodal_masses,
            _leaning(given["leaning_loads"], n, p_delta=p_delta),
            p_delta=p_delta,
            collapse_drift_ratio=number("collapse_drift_ratio", limit, above=0, allow_inf=True),
        )
        modes = len(self._layout.mass_equation)
        self._rule = _damping_rule(given["rayleigh"], given["damping_modes"], modes)
        self._adopt(parameters.with_inputs(self._fixed) if self._fixed else parameters)

    def _adopt(self, parameters: FrameParameters) -> None:
        self._parameters, self._nominal = parameters, parameters.inputs
        self._variables, self._batch_shape = parameters.variables, parameters.batch_shape
        self._batch = FrameBatch(self._layout, self._floors, parameters, self._rule)

    def __getstate__(self) -> dict[str, Any]:
        """Keep what was given, from which all else follows."""
        return {name: vars(self)[name] for name in ("_frame", "_given", "_fixed")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build()

    def _with(self, inputs: dict[str, FloatArray]) -> Self:
        """Return the frame, or a batch, with numbers for these inputs and none left random."""
        fixed = object.__new__(type(self))
        vars(fixed).update(vars(self), _fixed=self._fixed | inputs)
        vars(fixed).pop("_modes", None)
        fixed._adopt(self._parameters.with_inputs(inputs))
        return fixed

    def _at(self, u: FloatArray) -> Self:
        drawn = {
            variable.name: variable.from_standard(np.atleast_1d(row)).reshape(np.shape(row))
            for variable, row in zip(self._variables, u, strict=True)
        }
        if u.ndim > 1 and not drawn:
            drawn = {"damping": np.broadcast_to(self._nominal["damping"], u.shape[1:])}
        return self._with(drawn) if drawn else self

    def _take(self, index: Any) -> Self:
        """Return some members of a batch."""
        return self._with({name: v[index] for name, v in self._nominal.items() if v.ndim})

    def replace(self, **changes: Any) -> Self:
        """Return the frame with other arguments; ``frame=`` is one of them."""
        arguments = {"frame": self._frame, **self._given}
        if changes.get("rayleigh") is not None:
            arguments |= {"damping": None, "damping_modes": None}
        elif "damping" in changes or "damping_modes" in changes:
            arguments["rayleigh"] = None
        return type(self)(**arguments | changes)

    def at_means(self) -> Self:
        """Return the frame with each distribution at its mean, for analyses that need numbers."""
        return self._with({v.name: self._nominal[v.name] for v in self._variables})

    def _analyses(self, motions: Motions, settings: Settings) -> Analyses:
        return FrameAnalyses(self._batch, motions, settings)

    def _pushover(self, roof: FloatArray, pattern: FloatArray) -> dict[str, Any]:
        return capacity_curve(self._batch, roof, pattern)

    def _first_mode(self) -> tuple[FloatArray, FloatArray]:
        """The mode that moves most mass sideways: a vertical one can have a longer period."""
        shapes = self._modes[0]
        sway = shapes[np.argmax(self._participation()[0]), self._layout.mass_equation]
        floors = sway[: self.n_storeys]
        return self._batch.floor_masses()[0], np.maximum(floors / floors[abs(floors).argmax()], 0)

    def _heights(self) -> FloatArray:
        return self._floors.heights[None]

    def _keywords(self) -> dict[str, Any]:
        given = {name: value for name, value in self._given.items() if value is not None}
        return given | {"floors": self.floors} | ({"fixed": self._fixed} if self._fixed else {})

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments as JSON data, with the frame's size in place of the frame."""
        sizes = {part: len(getattr(self._frame, part)) for part in ("nodes", "members", "links")}
        return sizes | {"hinges": len(self.hinges)} | super().to_dict()

    def __repr__(self) -> str:
        parts = [f"{self.n_storeys} storey(s)", f"{len(self._frame.members):,} members"]
        parts += [f"{len(self.hinges):,} hinges", f"{len(self.links):,} links"]
        if self._variables:
            parts.append(f"{len(self._variables):,} random variable(s)")
        batch = f"batch of {self._batch_shape[0]:,} " if self._batch_shape else ""
        return f"<{batch}NonlinearFrame of {', '.join(parts)}>"

    def _as_input(self) -> dict[str, Any]:
        parts = {name: value for name, value in self._keywords().items() if name != "fixed"}
        return parts | {"random inputs fixed at": self._fixed, "frame": self._frame}

    def _each(self, values: FloatArray) -> Any:
        """Give values with the axes (frame or 1, ...) those of the batch."""
        shape = (math.prod(self._batch_shape), *values.shape[1:])
        return plain(np.broadcast_to(values, shape).reshape(self._batch_shape + shape[1:]).copy())

    @property
    def frame(self) -> Frame:
        """The frame, as given."""
        return self._frame

    @property
    def floors(self) -> tuple[tuple[Hashable, ...], ...]:
        """The nodes of each floor, from the ground up."""
        return self._floors.nodes

    @property
    def heights(self) -> FloatArray:
        """Of the storeys, in m."""
        return self._floors.heights.copy()

    @property
    def floor_masses(self) -> FloatArray:
        """The mass that sways with each floor in kg, that of its level's nodes included."""
        return self._each(self._batch.floor_masses())

    @property
    def collapse_drift_ratio(self) -> float | None:
        """As given."""
        return self._given["collapse_drift_ratio"]

    @property
    def hinges(self) -> tuple[tuple[Hashable, str], ...]:
        """The (member, "i" or "j") of each hinge, in the order of results' hinge axis."""
        return self._layout.hinges

    @property
    def links(self) -> tuple[Hashable, ...]:
        """The links' names, in the order of results' link axis."""
        return tuple(self._frame.links)

    @property
    def variables(self) -> Mapping[str, Any]:
        """The distribution of each random variable, by name."""
        return FrozenMapping({variable.name: variable.distribution for variable in self._variables})

    @property
    def yield_rotations(self) -> FloatArray:
        """Where each hinge first yields, in rad; infinite for one that never does."""
        return self._yield_deformations(self._layout.hinge_springs)

    def _yield_deformations(self, springs: Any) -> FloatArray:
        groups = self._parameters.springs()
        values = np.full((math.prod(self._batch_shape), len(springs)), np.inf)
        for k, group in enumerate(self._parameters.group[springs]):
            if hasattr(groups[group], "_yield_displacement"):  # a damper has none
                values[:, k] = groups[group]._yield_displacement()
        return self._each(values)

    @property
    def is_linear(self) -> bool:
        """Always False: gravity's displacements are part of the response."""
        return False

    @property
    def periods(self) -> FloatArray:
        """In s, longest first: at first stiffness, with P-Delta and distributions' means."""
        return self._each(self._batch.periods)

    @functools.cached_property
    def _modes(self) -> FloatArray:
        return natural_modes(self._layout, self._batch.undamped)

    def _participation(self) -> FloatArray:
        moved = self._batch.undamped.mass * self._layout.influence
        factors = (self._modes[..., self._layout.mass_equation] * moved[:, None]).sum(axis=2)
        return factors**2 / moved.sum(axis=1, keepdims=True)

    @property
    def mass_participation(self) -> FloatArray:
        """Each mode's share of the mass that the ground moves; the shares add up to 1."""
        return self._each(self._participation())

    @property
    def node_mode_shapes(self) -> FloatArray:
        """With the axes (mode, node, direction). A mode's largest translation is 1 or -1."""
        shapes = self._modes[..., self._layout.equation]
        size = np.abs(shapes[..., :2]).max(axis=(2, 3))
        roof = self._modes[..., self._layout.mass_equation[self.n_storeys - 1]]
        size = np.where(roof < 0, -1, 1) * np.where(size > 0, size, 1.0)
        return self._each(shapes / size[..., None, None])

    @property
    def mode_shapes(self) -> FloatArray:
        """The floors' sway in those shapes, with the axes (mode, floor); the roof's is positive."""
        nodes = [self._frame._node_names.position(floor[0]) for floor in self.floors]
        return self.node_mode_shapes[..., nodes, 0]

    @property
    def mass_damping(self) -> Any:
        """Rayleigh's factor on the masses, in 1/s."""
        return self._each(self._batch.tables.mass_damping[:, 0])

    @property
    def member_damping(self) -> FloatArray:
        """Rayleigh's factor on each member's elastic stiffness, in s."""
        return self._each(self._batch.tables.sections[:, 2::3])


def _own_copy(value: Any) -> Any:
    """Copy containers, which their owner may change, but not the objects that members share."""
    if isinstance(value, Mapping):
        return {key: _own_copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_own_copy, value)) if type(value) in (list, tuple) else value
    return copy.copy(value) if isinstance(value, np.ndarray) else value


def _leaning(given: Any, floors: int, *, p_delta: bool) -> FloatArray:
    if given is None:
        return np.zeros(floors)
    if not p_delta:
        raise InputError("leaning_loads act only through P-Delta, but p_delta is False")
    loads = array("leaning_loads", given, ndim=(0, 1), at_least=0)
    if loads.ndim and len(loads) != floors:
        raise InputError(f"leaning_loads has {len(loads)} value(s) for {floors} floors")
    return np.broadcast_to(loads, floors)


def _damping_rule(rayleigh: Any, modes: Any, available: int) -> DampingRule:
    if rayleigh is not None:
        factors = array("rayleigh", rayleigh, at_least=0)
        if len(factors) != 2:
            raise InputError("rayleigh must be (on the masses, on the members' stiffness)")
        return DampingRule((factors[0], factors[1]), (1, 1))
    modes = (1, min(3, available)) if modes is None else modes
    if np.shape(np.array(modes, dtype=object)) != (2,):
        raise InputError(f"damping_modes must be two mode numbers; got {modes!r}")
    first, second = (count("a mode in damping_modes", mode, at_most=available) for mode in modes)
    return DampingRule(None, (first, second))
