"""Solve the frame of a reliability problem at one point, such as its design point."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastrel._checks import choice, number
from fastrel._errors import InputError
from fastrel._recording.call import recorded
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import check_problem
from fastrel.sfem._frame import Frame
from fastrel.sfem._frame_response import FrameResponse
from fastrel.sfem._limit_state import FrameCase, FrameLimitState
from fastrel.sfem._outputs import Outputs
from fastrel.sfem._solver import BatchSolver, Inputs


@recorded
def solve_at(problem: Problem, point: Mapping[str, float] | None = None) -> FrameResponse:
    """Return every displacement and force of a `frame_problem` at given values of its variables.

    Parameters
    ----------
    problem : Problem
        From `frame_problem`.
    point : mapping, optional
        Values by name, such as a result's ``design_point``. The others are at their medians.

    Examples
    --------
    >>> import fastrel as fr
    >>> from fastrel import sfem
    >>> frame = sfem.Frame(
    ...     nodes={1: (0.0, 3.0), 2: (0.0, 0.0)},
    ...     members={"C1": sfem.Member(2, 1, E=30e9, A=0.09, I=6.75e-4)},
    ...     supports={2: "fixed"},
    ...     loads={1: (1e4, 0.0, 0.0)},
    ... )
    >>> sway = sfem.Displacement(1, "x")
    >>> problem = sfem.frame_problem(frame, sway, 0.01, load_factor=fr.Gumbel(mean=1, cov=0.2))
    >>> round(solve_at(problem, fr.form(problem).design_point).reaction(2, "x"))
    -22500
    """
    limit_state = check_problem(problem).limit_state
    if not isinstance(limit_state, FrameLimitState) or limit_state.case is None:
        raise InputError("solve_at needs a problem made by sfem.frame_problem")
    values = {**problem.constants, **problem.point(np.zeros(problem.dimension))}
    for name, value in (point or {}).items():
        values[choice("variable", name, values)] = number(name, value)
    frame = _loaded(limit_state.case, values)
    mesh = frame._mesh
    inputs = Inputs(mesh, [field._on_mesh(mesh) for field in limit_state.case.fields])
    outputs = Outputs(frame._loaded, table=True)
    normals = np.array([[values[name] for name in limit_state.own_variables()]])
    table = BatchSolver(frame._stiffness, inputs, outputs).evaluate(normals)[:, 0]
    if not np.isfinite(table).all():
        raise InputError("the frame has no solution at this point: its stiffness is not positive")
    return FrameResponse(
        _frame=frame, _table=outputs.table(table), _chosen={}, warnings=frame._stiffness.warnings
    )


def _loaded(case: FrameCase, values: Mapping[str, float]) -> Frame:
    """Return the frame with its load cases added up and its springs multiplied."""
    loads: dict[Any, Any] = defaultdict(float)
    member_loads: dict[Any, list[Any]] = defaultdict(list)
    for name, one in case.loads:
        factor = 1.0 if name is None else values[name]
        for node, load in one.loads.items():
            loads[node] = loads[node] + factor * np.array(load)
        for member, parts in one.member_loads.items():
            member_loads[member] += [
                dataclasses.replace(part, x=factor * np.array(part.x), y=factor * np.array(part.y))
                for part in parts
            ]
    frame, springs = case.frame, dict(case.frame.springs)
    nodes = list(frame.nodes)
    for name, which in case.springs.items():
        factor = number(f"the spring factor {name!r}", values[name], above=0)
        for node in {nodes[k] for k in frame._mesh.spring_freedoms[which] // 3}:
            springs[node] = tuple(factor * stiffness for stiffness in springs[node])
    return frame.replace(loads=loads, member_loads=member_loads, springs=springs)
