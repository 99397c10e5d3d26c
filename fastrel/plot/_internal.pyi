from ._fragility import overview
from ._frame import load_cases
from ._screen import off_screen

__all__ = ["load_cases", "off_screen", "overview"]
