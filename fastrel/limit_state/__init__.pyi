from ._batch import Batch, BatchLimitState
from ._evidence import BaseEvidence, Likelihood, Measured, Observed
from ._from_models import Model, read_journal
from ._problem import Problem
from ._system import System, k_of_n, parallel, series

__all__ = [
    "BaseEvidence",
    "Batch",
    "BatchLimitState",
    "Likelihood",
    "Measured",
    "Model",
    "Observed",
    "Problem",
    "System",
    "k_of_n",
    "parallel",
    "read_journal",
    "series",
]
