"""Import optional dependencies, saying how to install one that is missing."""

import importlib
from types import ModuleType

from fastrel._errors import MissingExtraError


def require(module: str, *, extra: str) -> ModuleType:
    """Import ``module``, which the given extra of fastrel provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which could not be imported; "
            f'in the fastrel source folder, run: pip install ".[{extra}]"'
        ) from error
