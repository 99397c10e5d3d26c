from ._fragility import overview
from ._screen import off_screen

__all__ = ["off_screen", "overview"]
