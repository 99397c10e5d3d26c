from ._problem_file import read_problem
from ._records import read_record

__all__ = ["read_problem", "read_record"]
