"""Time envelopes that turn stationary ground motion into one that builds up and dies away."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, number


@dataclass(frozen=True, kw_only=True)
class JenningsEnvelope:
    """``(t / rise)**2`` until ``rise``, 1 until ``strong_end``, then an exponential decay.

    Parameters
    ----------
    rise, strong_end : float
        The start and the end of the strong phase, in s.
    decay : float
        The rate of decay after the strong phase, in 1/s.

    References
    ----------
    Jennings, Housner & Tsai (1968), Simulated earthquake motions, California Institute of
    Technology.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> dyn.JenningsEnvelope(rise=2, strong_end=6, decay=0.5)([1, 4]).tolist()
    [0.25, 1.0]
    """

    rise: float
    strong_end: float
    decay: float

    def __post_init__(self) -> None:
        number("strong_end", self.strong_end, at_least=number("rise", self.rise, above=0))
        number("decay", self.decay, at_least=0)

    def __call__(self, time: ArrayLike) -> FloatArray:
        t = array("time", time, ndim=None, at_least=0)
        build_up = np.minimum(t / self.rise, 1.0) ** 2
        return build_up * np.exp(-self.decay * np.maximum(t - self.strong_end, 0.0))


@dataclass(frozen=True, kw_only=True)
class GammaEnvelope:
    """``((t / peak_time) exp(1 - t / peak_time))**shape``, which is 1 at ``peak_time``.

    Parameters
    ----------
    peak_time : float
        In s.
    shape : float
        A larger value gives a shorter strong phase.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> dyn.GammaEnvelope(peak_time=3)([0, 3]).tolist()
    [0.0, 1.0]
    """

    peak_time: float
    shape: float = 2.0

    def __post_init__(self) -> None:
        number("peak_time", self.peak_time, above=0)
        number("shape", self.shape, above=0)

    def __call__(self, time: ArrayLike) -> FloatArray:
        ratio = array("time", time, ndim=None, at_least=0) / self.peak_time
        return (ratio * np.exp(1 - ratio)) ** self.shape
