"""The errors and the warning that fastrel raises."""

import contextvars
import os
import sys
import warnings
from collections.abc import Mapping
from types import FrameType
from typing import Any

from fastrel._pickling import Storable

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
# Each list gets every warning that is issued, whatever the filters then do with it.
HEARD = contextvars.ContextVar[tuple[list[str], ...]]("heard", default=())


class FastrelError(Storable, Exception):
    """Base of every error that fastrel raises."""


class InputError(FastrelError, ValueError):
    """An argument or a file that cannot be used; the message names the cause."""


class ConvergenceError(FastrelError):
    """A search that ended without an answer. ``partial`` holds what it had reached."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class EvaluationError(FastrelError):
    """A limit state that raised or returned NaN. ``point`` holds its arguments by name."""

    def __init__(self, message: str, point: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.point = dict(point or {})


class MissingExtraError(FastrelError, ImportError):
    """An optional dependency that is not installed; the message gives the install command."""


class FastrelWarning(Storable, UserWarning):
    """A doubt about a result. The same text stands in ``result.warnings``."""


def warn(message: str) -> None:
    """Issue a FastrelWarning that points at the user's line, however deep the call is."""
    for heard in HEARD.get():
        heard.append(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, FastrelWarning, stacklevel=level)
