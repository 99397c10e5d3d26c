"""Fragility curves, from analyses or from their results, and the risk they imply."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
