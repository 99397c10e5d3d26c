from ._batch import TruthError, as_number, describe
from ._component import Branch, Component
from ._cost import Cost
from ._evaluator import BudgetError, not_a_number
from ._logarithm import logarithm_of
from ._outputs import OutputLimitState, OutputSource
from ._over_time import TIME
from ._parametric import parametric_tape
from ._parts import Part
from ._problem import (
    Evaluator,
    check_problem,
    evidence_names,
    exact_tape,
    lasting_part,
    seed_for,
    snapshot,
    used_names,
)
from ._shared_runs import SharedRuns
from ._signature import Signature, listed, require_names
from ._slips import design_point_slips
from ._space import Space
from ._system import MAX_NESTING
from ._tracing.formula import read_formula
from ._tracing.trace import record

__all__ = [
    "MAX_NESTING",
    "TIME",
    "Branch",
    "BudgetError",
    "Component",
    "Cost",
    "Evaluator",
    "OutputLimitState",
    "OutputSource",
    "Part",
    "SharedRuns",
    "Signature",
    "Space",
    "TruthError",
    "as_number",
    "check_problem",
    "describe",
    "design_point_slips",
    "evidence_names",
    "exact_tape",
    "lasting_part",
    "listed",
    "logarithm_of",
    "not_a_number",
    "parametric_tape",
    "read_formula",
    "record",
    "require_names",
    "seed_for",
    "snapshot",
    "used_names",
]
