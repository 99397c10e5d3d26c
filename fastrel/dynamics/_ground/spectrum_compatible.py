"""Ground motion whose mean response spectrum is a code's, or a site's."""

import functools
import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from fastrel._checks import FloatArray, array
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt, doubts_in
from fastrel._parameters import POSITIVE
from fastrel._recording.origin import keep_doubts
from fastrel.dynamics._ground.envelopes import JenningsEnvelope, resampled
from fastrel.dynamics._ground.filters import Filters
from fastrel.dynamics._ground.model import GroundModel
from fastrel.dynamics._ground.parameters import Values
from fastrel.dynamics._ground.spectrum_fit import SpectrumGoal, fit_spectrum, shaped_filters
from fastrel.dynamics._ground.targets import TargetSpectrum

# Of the duration: 20 s then has the 10 s of strong motion that EN 1998-1 asks for.
_RISE, _STRONG_END, _LEFT_AT_THE_END = 0.1, 0.6, 0.05
_LONGEST_PERIOD, _LEAST_CYCLES = 6.0, 2  # in s and in the duration, unless more is asked for
_LEAST_STEPS_PER_PERIOD = 5
_LEAST_SPAN = 2.0  # the longest period over the shortest
_PERIODS = 58  # with the PGA and a code's corners, they fill two rows of lanes
_RIGID = 0.05  # s; below this a spectrum is mostly the PGA, which the longer periods decide
_RIGID_WEIGHT = 0.3
_NOTABLE_MISFIT = 0.05


@dataclass(frozen=True, eq=False)
class SpectrumCompatible(GroundModel):
    """Enveloped Gaussian noise, filtered so that its records' **mean** spectrum is the target.

    Single records scatter about the target by 10 to 35%, and are not matched one by one. Making the
    model takes a second or two, in which its filters are fitted on simulated motions.

    Parameters
    ----------
    target : TargetSpectrum
        From `eurocode8_spectrum`, `asce7_spectrum` or a table.
    duration : float
        In s.
    scale : float or distribution
        A factor on the motions, and so on their spectrum.
    envelope : callable or array_like, optional
        As for `KanaiTajimi`. By default the motion builds up over a tenth of the duration, is
        strong for half of it, and dies away to 5%. The fit has any distributions at their means.
    periods : (float, float), optional
        The range to match, in s: by default the target's own, up to 6 s and half the duration.
    dt : float, optional
        As for `KanaiTajimi`. Periods under five steps are not matched.

    Attributes
    ----------
    misfit : float
        The mean spectrum's largest relative error in that range from 0.05 s on, over 1,536 motions.
        Above 5% the model warns.

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> target = dyn.eurocode8_spectrum(ag=1.8, ground="C")
    >>> dyn.SpectrumCompatible(target, duration=20).misfit < 0.03
    True
    """

    target: TargetSpectrum
    _: KW_ONLY
    scale: Any = 1.0
    envelope: Any = None
    periods: tuple[float, float] | None = None

    _STRENGTH = "scale", 1
    _RANGES: ClassVar = {"scale": POSITIVE}

    @classmethod
    def _label(cls, name: str) -> str:
        return f"ground_{name}"

    def __post_init__(self) -> None:
        if not isinstance(self.target, TargetSpectrum):
            raise InputError(
                "target must be a TargetSpectrum, from eurocode8_spectrum, asce7_spectrum or "
                f"TargetSpectrum(periods, accelerations); got {type(self.target).__name__}"
            )
        super().__post_init__()
        if self.periods is not None:
            if len(given := array("periods", self.periods, at_least=0)) != 2:
                raise InputError("periods is the shortest and the longest period to match")
            self.__dict__["periods"] = tuple(given.tolist())
        for doubt in self._poor_fit():
            warn(doubt)
            keep_doubts(self, [doubt])

    @property
    def _modulation(self) -> Any:
        return self._usual_envelope if self.envelope is None else self.envelope

    @functools.cached_property
    def _usual_envelope(self) -> JenningsEnvelope:
        rise, end = _RISE * self.duration, _STRONG_END * self.duration
        decay = -math.log(_LEFT_AT_THE_END) / (self.duration - end)
        return JenningsEnvelope(rise=rise, strong_end=end, decay=decay)

    @property
    def _range(self) -> tuple[float, float]:
        low, high = self.target.period_range
        return self.periods or (low, min(high, _LONGEST_PERIOD, self.duration / _LEAST_CYCLES))

    @functools.cached_property
    def _fit(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The periods, the filters' parameters, and the mean spectrum over the target."""
        (low, high), dt = self._range, self._stepped().dt
        shortest = max(low, _LEAST_STEPS_PER_PERIOD * dt)
        if high < _LEAST_SPAN * shortest:
            raise InputError(
                f"the periods to match, from {shortest:g} to {high:g} s, must span a factor of "
                f"{_LEAST_SPAN:g}; they start at {_LEAST_STEPS_PER_PERIOD} steps or more"
            )
        periods = np.geomspace(shortest, high, _PERIODS)
        corners = self.target.periods[
            (self.target.periods > shortest) & (self.target.periods < high)
        ]
        periods = np.unique([*periods, *(corners if len(corners) < _PERIODS else []), low])
        periods = periods[(periods >= shortest) | (periods < _RIGID / 2)]
        assert self._envelope is not None
        envelope = self._envelope if self.dt else resampled(self._envelope, self.n_steps)
        goal = SpectrumGoal(
            periods=tuple(periods.tolist()),
            accelerations=tuple(self.target(periods).tolist()),
            weights=tuple(np.where(periods < _RIGID, _RIGID_WEIGHT, 1.0).tolist()),
            damping=self.target.damping,
            dt=dt,
            envelope=tuple(envelope.tolist()),
        )
        return periods, *fit_spectrum(goal)

    def _worst(self) -> tuple[float, float]:
        """Return the period of the largest error, and that error."""
        periods, _, ratios = self._fit
        k = np.argmax(np.abs(ratios - 1) * (periods >= min(_RIGID, periods[-1])))
        return float(periods[k]), float(ratios[k] - 1)

    @property
    def misfit(self) -> float:
        return abs(self._worst()[1])

    def _poor_fit(self) -> tuple[Doubt, ...]:
        period, error = self._worst()
        if abs(error) <= _NOTABLE_MISFIT:
            return ()
        fact = (
            f"the motions' mean spectrum is {abs(error):.0%} {'above' if error > 0 else 'below'} "
            f"the target at {period:.3g} s, since no noise of this duration has that shape"
        )
        return (Doubt("spectrum_misfit", fact, "smooth the target, or narrow periods="),)

    def _filters(self, values: Values) -> Filters:
        return shaped_filters(self._fit[1])

    @property
    def _doubts(self) -> tuple[Doubt, ...]:
        return (*doubts_in(self.target.warnings), *self._poor_fit())

    def _doubts_at(self, period: float) -> tuple[Doubt, ...]:
        low, high = self._fit[0][[0, -1]]
        if low * (1 - 1e-9) <= period <= high * (1 + 1e-9):
            return self._doubts
        fact = (
            f"the structure's period of {period:.3g} s is outside the {low:.3g} to {high:.3g} s "
            "in which the motions match the target"
        )
        return (*self._doubts, Doubt("unmatched_period", fact, "widen periods=, or the target"))
