"""A plane frame or truss, as the user describes it."""

import copy
import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, array, choice, count
from fastrel._errors import InputError
from fastrel._pickling import Storable
from fastrel._recording.call import recorded
from fastrel._recording.snapshot import Described, Later, with_figure
from fastrel._results import FrozenMapping, announce
from fastrel.sfem._frame_model import FrameModel
from fastrel.sfem._frame_response import FrameResponse, nominal_response
from fastrel.sfem._links import Link, checked_link
from fastrel.sfem._members import (
    MAX_DIVISIONS,
    LoadCase,
    Member,
    checked_member,
    checked_member_loads,
)
from fastrel.sfem._names import DIRECTIONS, Names, pairs

MAX_ELEMENTS = 200_000
_SUPPORTS = {"fixed": DIRECTIONS, "pinned": ("x", "y"), "roller": ("y",)}
_SAME_POINT = 1e-10  # of the frame's size: nodes this close differ only by rounding


class Frame(Storable, FrameModel):
    """A plane frame or truss, in any consistent units.

    x points right and y up; rotations and moments are positive anticlockwise. A frame does not
    change once it is made. Nodes are renumbered internally, so their order does not affect speed.
    `solve` is linear elastic; `dynamics.NonlinearFrame` lets the hinges and links yield.

    Parameters
    ----------
    nodes : mapping
        ``name: (x, y)``.
    members : mapping
        ``name: Member``.
    supports : mapping, optional
        ``node: "fixed"``, ``"pinned"``, ``"roller"`` (holds y), or the directions held, such as
        ``("x", "rotation")``.
    springs : mapping, optional
        ``node: (kx, ky, k_rotation)``, springs to the ground.
    links : mapping, optional
        ``name: Link``, springs and dampers of any law.
    loads : mapping, optional
        ``node: (Fx, Fy, M)``.
    member_loads : mapping, optional
        ``member: DistributedLoad``, or a list of them.
    divisions : int
        Elements in each member that has I and no ``divisions`` of its own. One is exact for a
        uniform member; more let a random field vary along it.

    Examples
    --------
    >>> frame = Frame(
    ...     nodes={"base": (0.0, 0.0), "top": (0.0, 3.0)},
    ...     members={"C1": Member("base", "top", E=30e9, A=0.09, I=6.75e-4)},
    ...     supports={"base": "fixed"},
    ...     loads={"top": (1e4, 0.0, 0.0)},
    ... )
    >>> round(frame.solve().displacement("top", "x"), 6)
    0.004444
    """

    _is_unchanging = True

    def __init__(
        self,
        nodes: Mapping[Any, Any],
        members: Mapping[Any, Member],
        *,
        supports: Mapping[Any, Any] | None = None,
        springs: Mapping[Any, Any] | None = None,
        loads: Mapping[Any, Any] | None = None,
        member_loads: Mapping[Any, Any] | None = None,
        divisions: int = 1,
        links: Mapping[Any, Link] | None = None,
    ) -> None:
        divisions = count("divisions", divisions, at_most=MAX_DIVISIONS)
        node_items, member_items = pairs("nodes", nodes), pairs("members", members)
        if not node_items or not member_items:
            raise InputError("a frame needs nodes and at least one member")
        state = self.__dict__
        state["_node_names"] = names = Names("node", (name for name, _ in node_items))
        state["_member_names"] = Names("member", (name for name, _ in member_items))
        state["nodes"] = FrozenMapping({name: _point(name, xy) for name, xy in node_items})
        state["members"] = FrozenMapping(
            {name: checked_member(name, member, divisions) for name, member in member_items}
        )
        state["supports"] = FrozenMapping(
            {node: _held(node, kind) for node, kind in names.keyed("supports", supports).items()}
        )
        state["springs"] = FrozenMapping(
            {
                node: _triple(f"the springs at node {node!r}", values, at_least=0)
                for node, values in names.keyed("springs", springs).items()
            }
        )
        link_items = pairs("links", {} if links is None else links)
        Names("link", (name for name, _ in link_items))
        state["links"] = FrozenMapping(
            {name: checked_link(name, link, self.nodes, names) for name, link in link_items}
        )
        case = self._checked_case(loads, member_loads)
        state["loads"], state["member_loads"] = case.loads, case.member_loads
        self._check_geometry()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Frame does not change; use frame.replace(...) to make another")

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached: every result holds its frame, and the factors are large."""
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(Frame, name, None), functools.cached_property)
        }

    def __repr__(self) -> str:
        return f"<Frame of {len(self.nodes):,} nodes and {len(self.members):,} members>"

    def _as_input(self) -> Later:
        return with_figure(copy.copy(self), Frame._definition)  # a copy has no factors

    def _definition(self) -> dict[str, Any]:
        def by_node(values: Mapping[Any, Any], *columns: str) -> dict[Any, Described]:
            rows = ((node, dict(zip(columns, row, strict=True))) for node, row in values.items())
            return {node: Described("node", row) for node, row in rows}

        return {
            "nodes": by_node(self.nodes, "x", "y"),
            "members": self.members,
            "supports": self.supports,
            "springs": by_node(self.springs, *DIRECTIONS),
            "links": self.links,
            "loads": by_node(self.loads, "x", "y", "moment"),
            "member loads": self.member_loads,
        }

    def replace(self, **changes: Any) -> "Frame":
        """Return a frame with other ``nodes``, ``members``, ``supports``, ``springs``, ``links``,
        ``loads`` or ``member_loads``.
        """
        parts = ("nodes", "members", "supports", "springs", "links", "loads", "member_loads")
        for name in changes:
            choice("part of a frame", name, parts)
        return Frame(**{name: getattr(self, name) for name in parts} | changes)

    @property
    def midpoints(self) -> FloatArray:
        """The (x, y) of each element's midpoint, member by member from end i."""
        return self._mesh.midpoints.copy()

    @recorded
    def solve(self) -> FrameResponse:
        """Return the displacements, reactions, end forces and stresses at nominal properties.

        Raises
        ------
        InputError
            If the frame is a mechanism. The message names a node and a direction that can move.
        """
        return announce(nominal_response(self))

    def _checked_case(self, loads: Any, member_loads: Any) -> LoadCase:
        nodal = {
            node: _triple(f"the load at node {node!r}", values)
            for node, values in self._node_names.keyed("loads", loads).items()
        }
        distributed = {
            member: checked_member_loads(member, given)
            for member, given in self._member_names.keyed("member_loads", member_loads).items()
        }
        return LoadCase(loads=FrozenMapping(nodal), member_loads=FrozenMapping(distributed))

    def _check_geometry(self) -> None:
        points = list(self.nodes.values())
        size = float(np.ptp(points, axis=0).max())
        for name, member in self.members.items():
            i, j = (self._node_names.position(n, f"member {name!r}") for n in (member.i, member.j))
            if not math.dist(points[i], points[j]) > _SAME_POINT * size:
                raise InputError(
                    f"member {name!r} has zero length: its nodes {member.i!r} and {member.j!r} "
                    f"are both at {points[i]}"
                )
        elements = sum(member.divisions or 1 for member in self.members.values())
        if elements > MAX_ELEMENTS:
            raise InputError(f"the frame has {elements:,} elements; the limit is {MAX_ELEMENTS:,}")


def check_frame(frame: Any) -> None:
    if not isinstance(frame, Frame):
        raise InputError(f"frame must be a sfem.Frame; got a {type(frame).__name__}")


def require_fixed(frame: Frame) -> None:
    """Refuse distributions that a linear analysis of a random frame would pass over."""
    parts = [(f"a hinge of member {n!r}", m.hinges or ()) for n, m in frame.members.items()]
    parts += [(f"link {name!r}", [link.spring]) for name, link in frame.links.items()]
    random = [f"E of member {n!r}" for n, m in frame.members.items() if not isinstance(m.E, float)]
    random += [what for what, springs in parts if any(s and s.is_random for s in springs)]
    if random:
        raise InputError(
            f"{random[0]} is random, which only dynamics.NonlinearFrame samples; "
            "give it numbers, and vary the members here with a RandomField"
        )


def _point(name: Hashable, given: Any) -> tuple[float, float]:
    values = array(f"the coordinates of node {name!r}", given)
    if values.size != 2:
        raise InputError(f"node {name!r} needs two coordinates (x, y); got {values.size}")
    return float(values[0]), float(values[1])


def _triple(what: str, given: Any, at_least: float | None = None) -> tuple[float, ...]:
    values = array(what, given, ndim=None, at_least=at_least)
    if values.shape not in ((2,), (3,)):
        raise InputError(f"{what} must be (x, y, rotation) or (x, y); got {given!r}")
    return (*values.tolist(), 0.0)[:3]


def _held(node: Hashable, kind: Any) -> tuple[str, ...]:
    what = f"support at node {node!r}:"
    if isinstance(kind, str):
        return _SUPPORTS.get(choice(what, kind, [*_SUPPORTS, *DIRECTIONS]), (kind,))
    if not isinstance(kind, tuple | list | set | frozenset) or not all(
        isinstance(direction, str) for direction in kind
    ):
        raise InputError(
            f'the {what} give "fixed", "pinned", "roller" or the directions held, such as '
            f'("x", "y"); got {kind!r}'
        )
    held = {choice(f"direction of the {what}", direction, DIRECTIONS) for direction in kind}
    return tuple(direction for direction in DIRECTIONS if direction in held)
