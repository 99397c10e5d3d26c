from ._at_point import solve_at
from ._concrete import ConcreteModulus, concrete_modulus
from ._divisions import divided
from ._field import RandomField
from ._frame import Frame
from ._frame_response import FrameResponse
from ._limit_state import frame_problem
from ._links import Link
from ._members import DistributedLoad, LoadCase, Member
from ._regular import Section, regular_frame
from ._responses import Displacement, Drift, EndForce, Reaction, Response, Stress
from ._variability import variability
from ._variability_result import RunningStatistics, VariabilityResult

__all__ = [
    "ConcreteModulus",
    "Displacement",
    "DistributedLoad",
    "Drift",
    "EndForce",
    "Frame",
    "FrameResponse",
    "Link",
    "LoadCase",
    "Member",
    "RandomField",
    "Reaction",
    "Response",
    "RunningStatistics",
    "Section",
    "Stress",
    "VariabilityResult",
    "concrete_modulus",
    "divided",
    "frame_problem",
    "regular_frame",
    "solve_at",
    "variability",
]
