"""Bayesian updating of a capacity from a few tests, and resistance factors."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
