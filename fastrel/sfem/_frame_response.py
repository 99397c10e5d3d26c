"""A value for every response of a frame: one solution, or a statistic of many."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._columns import Columns
from fastrel._errors import InputError
from fastrel._results import Result, jsonable
from fastrel._tables import Table
from fastrel.sfem._frame_model import FrameModel
from fastrel.sfem._links import link_freedoms, unit_vector
from fastrel.sfem._names import COMPONENTS, DIRECTIONS, ENDS, Names
from fastrel.sfem._responses import (
    STRESS_NOT_SMOOTH,
    Displacement,
    EndForce,
    Reaction,
    Response,
    Stress,
    checked_responses,
    table_starts,
)


class FrameResponse(Result):
    """Displacements, end forces, reactions and stresses, or one statistic of each.

    Ask by name with the methods, or with ``response[sfem.Drift(2, 1)]``. The arrays follow the
    order of ``frame.nodes`` and ``frame.members``.

    Attributes
    ----------
    statistic : str
        "value" for one solution; otherwise "mean", "standard deviation" and so on.
    """

    statistic: str = "value"
    _frame: FrameModel
    _table: FloatArray
    _chosen: Mapping[Response, float]
    _on_demand: Callable[[Response], float] | None = None
    _estimated: bool = False  # then a response that is asked for by name is computed anew

    __iter__ = None  # __getitem__ takes responses, not positions

    def __getitem__(self, response: Response) -> float:
        mesh = self._frame._mesh
        (response,) = checked_responses(mesh, [response])
        if response in self._chosen:
            return self._chosen[response]
        entry = response._entry(mesh)
        if entry is not None and not (self._estimated or np.isnan(self._table[entry])):
            return float(self._table[entry])
        if isinstance(response, Stress):
            if np.isnan(self._table[-1]):
                raise InputError(STRESS_NOT_SMOOTH)
            if self.statistic == "value":
                return float(self.stresses[mesh.member[response._elements(mesh)]].max())
        elif self._on_demand is not None:
            return self._on_demand(response)
        elif self.statistic in ("value", "mean"):
            return float(sum(self._table[k] * w for k, w in response._weights(mesh).items()))
        raise InputError(
            f"the {self.statistic} of the {response} was not computed; "
            f"list {response!r} in responses="
        )

    def displacement(self, node: Hashable, direction: str) -> float:
        """Return a node's displacement in "x" or "y", or its "rotation" in radians.

        Where only hinges meet, a node has no rotation of its own, and 0 is returned.
        """
        return self[Displacement(node, direction)]

    def end_force(self, member: Hashable, end: str, component: str) -> float:
        """Return the "axial" force, "shear" or "moment" on a member at end "i" or "j".

        They act on the member, in its local axes: tension is positive at j and negative at i,
        and moments are positive anticlockwise.
        """
        return self[EndForce(member, end, component)]

    def reaction(self, node: Hashable, direction: str) -> float:
        """Return what a support or spring puts on the frame in "x", "y" or "rotation"."""
        return self[Reaction(node, direction)]

    def link_force(self, link: Hashable) -> float:
        """Return the force in a link, in the sense of its deformation; a damper's is 0."""
        frame = self._frame
        if self.statistic not in ("value", "mean"):
            raise InputError(f"the {self.statistic} of a link's force is not computed")
        part = list(frame.links.values())[Names("link", frame.links).position(link)]
        freedoms = np.array(link_freedoms(part, frame._node_names))
        moved = np.where(freedoms < 0, 0.0, self._table[freedoms])
        stretch = (moved[2:] - moved[:2]) @ unit_vector(part, frame.nodes)
        return float(np.mean(part.spring._first_stiffness()) * stretch)

    def stress(self, member: Hashable) -> float:
        """Return the largest ``|N| / A + |M| / Z`` along a member, between its ends too."""
        return self[Stress([member])]

    def max_stress(self, members: Any = None) -> float:
        """Return the largest stress in these members, or in all that have one (see `Stress`)."""
        return self[Stress(members)]

    @property
    def displacements(self) -> FloatArray:
        """Array with axes (node, direction)."""
        return self._table[: 3 * len(self._frame.nodes)].reshape(-1, 3)

    @property
    def end_forces(self) -> FloatArray:
        """Array with axes (member, end, component)."""
        start, end, _ = table_starts(self._frame._mesh)
        return self._table[start:end].reshape(-1, 2, 3)

    @property
    def reactions(self) -> FloatArray:
        """Array with axes (node, direction), which is zero where nothing holds a node."""
        _, start, end = table_starts(self._frame._mesh)
        return self._table[start:end].reshape(-1, 3)

    @property
    def stresses(self) -> FloatArray:
        """Each member's largest stress, which is NaN without Z."""
        return self._table[table_starts(self._frame._mesh)[2] : -1]

    @property
    def _translations(self) -> FloatArray:
        """x and y of every node, those inside members included."""
        return self._table[: self._frame._mesh.held.size].reshape(-1, 3)[:, :2]

    def _reaction_rows(self) -> list[tuple[Hashable, FloatArray]]:
        frame = self._frame
        rows = zip(frame.nodes, self.reactions, strict=True)
        grounded = {link.i for link in frame.links.values() if link.j is None}
        grounded |= {*frame.supports, *frame.springs}
        return [(node, row) for node, row in rows if node in grounded]

    def to_dict(self) -> dict[str, Any]:
        """Return the values by name as valid JSON data; one that is not known is None."""

        def named(names: Any, values: Any) -> dict[Any, Any]:
            return dict(zip(names, values, strict=True))

        frame = self._frame
        forces = [named(ENDS, [named(COMPONENTS, end) for end in m]) for m in self.end_forces]
        return jsonable(
            {
                "statistic": self.statistic,
                "displacements": named(
                    frame.nodes, [named(DIRECTIONS, row) for row in self.displacements]
                ),
                "end_forces": named(frame.members, forces),
                "reactions": {n: named(DIRECTIONS, row) for n, row in self._reaction_rows()},
                "stresses": named(frame.members, self.stresses),
                "max_stress": self._table[-1],
                "responses": self._chosen,
                "warnings": self.warnings,
            }
        )

    def _title(self) -> str:
        return "Frame response" + ("" if self.statistic == "value" else f" ({self.statistic})")

    def _rows(self) -> list[tuple[str, Any]]:
        rows: list[tuple[str, Any]] = [("unknowns", self._frame._mesh.unknowns)]
        if known := int(np.isfinite(self.stresses).sum()):
            which = (
                "" if known == len(self.stresses) else f" ({known} of {len(self.stresses)} members)"
            )
            rows.append((f"largest stress{which}", self._table[-1]))
        return rows

    def _tables(self) -> list[Table]:
        frame = self._frame
        forces = self.end_forces.reshape(-1, 6)
        nodes = zip(frame.nodes, _tidy(self.displacements), strict=True)
        members = zip(frame.members, _tidy(forces), _tidy(self.stresses), strict=True)
        held = self._reaction_rows()
        reactions = zip(held, _tidy(np.array([row for _, row in held])), strict=True)
        force_names = [f"{component} {end}" for end in ENDS for component in COMPONENTS]
        return [
            Table([(str(name), *row) for name, row in nodes], ("node", *DIRECTIONS)),
            Table(
                [(str(name), *row, stress) for name, row, stress in members],
                ("member", *force_names, "stress"),
            ),
            Table([(str(n), *row) for (n, _), row in reactions], ("reaction", "x", "y", "moment")),
        ]

    def _columns(self) -> Columns:
        frame, rows = self._frame, list[tuple[Any, ...]]()
        for node, values in zip(frame.nodes, self.displacements, strict=True):
            rows += [
                ("displacement", node, "", *pair) for pair in zip(DIRECTIONS, values, strict=True)
            ]
        for member, forces in zip(frame.members, self.end_forces, strict=True):
            for end, values in zip(ENDS, forces, strict=True):
                rows += [
                    ("end_force", member, end, *p) for p in zip(COMPONENTS, values, strict=True)
                ]
        for node, values in self._reaction_rows():
            rows += [("reaction", node, "", *pair) for pair in zip(DIRECTIONS, values, strict=True)]
        stresses = zip(frame.members, self.stresses, strict=True)
        rows += [("stress", member, "", "", value) for member, value in stresses if value == value]
        names = "quantity", "name", "end", "component", self.statistic
        return dict(zip(names, zip(*rows, strict=True), strict=True))


def _tidy(values: FloatArray) -> list[Any]:
    """Show rounding error as 0, and what is not known as a dash."""
    size = np.abs(np.nan_to_num(values))
    shown = np.where(size < 1e-13 * size.max(initial=0), 0.0, values + 0.0).astype(object)
    shown[np.isnan(values)] = None
    return shown.tolist()


def nominal_response(frame: FrameModel) -> FrameResponse:
    """Return the solution at nominal properties, without announcing."""
    return FrameResponse(
        _frame=frame, _table=frame._table, _chosen={}, warnings=frame._stiffness.warnings
    )
