from ._exports import write_fragility_csv, write_nrml, write_pelicun
from ._frame_file import FrameFile, read_frame
from ._hazard_table import read_hazard
from ._problem_file import ProblemFile, read_problem
from ._records import read_record
from ._results_table import ResultsTable, read_results
from ._suite import Suite, read_suite
from ._test_table import Measurements, read_tests

__all__ = [
    "FrameFile",
    "Measurements",
    "ProblemFile",
    "ResultsTable",
    "Suite",
    "read_frame",
    "read_hazard",
    "read_problem",
    "read_record",
    "read_results",
    "read_suite",
    "read_tests",
    "write_fragility_csv",
    "write_nrml",
    "write_pelicun",
]
