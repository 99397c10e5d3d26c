from ._batch import Batch, BatchLimitState
from ._journal import read_journal
from ._model import Model
from ._problem import Problem
from ._system import System, k_of_n, parallel, series

__all__ = [
    "Batch",
    "BatchLimitState",
    "Model",
    "Problem",
    "System",
    "k_of_n",
    "parallel",
    "read_journal",
    "series",
]
