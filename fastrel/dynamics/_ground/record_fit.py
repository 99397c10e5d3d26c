"""Fit a ground model to one record, by the counts that Rezaeian and Der Kiureghian match."""

import math
from typing import Any

import numpy as np

from fastrel._checks import FloatArray, choice, number
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._recording.origin import keeping_doubts
from fastrel.dynamics._ground.envelopes import JenningsEnvelope, resampled
from fastrel.dynamics._ground.filters import stepped_power
from fastrel.dynamics._ground.model import MAX_DURATION, MAX_STEPS, RECORD_STEP
from fastrel.dynamics._ground.time_varying import TimeVaryingFilter, progress_of, unit_filters
from fastrel.dynamics._record import Record, require_record

_SHAKING = 0.01, 0.99  # of the energy; outside this a record is mostly noise
_SPANS = 8  # of equal energy, in which crossings are counted
_LEAST_CROSSINGS = 16
# Counts are taken at about this many samples to a period. At a finer step they would follow the
# instrument's noise and filters, and not the motion that shakes a structure.
_SAMPLES_PER_PERIOD = 10
_FREQUENCIES, _DAMPINGS, _CORNERS = (0.1, 40.0), (0.02, 1.0), (0.1, 2.0)
_LOWEST_VELOCITY = 0.1  # Hz; below this a record's velocity depends on how it was processed
_ENERGY_POINTS = 400
_POOR_ENVELOPE = 0.15  # of the energy; a motion simulated with one strong phase strays less
_SMOOTHED_POINTS, _SMOOTHING_PERIODS = 512, 1.5


@keeping_doubts()
def fit_ground(
    record: Record,
    *,
    envelope: str = "jennings",
    high_pass_frequency: float | None = None,
    dt: float | None = None,
) -> TimeVaryingFilter:
    """Return a ground model with the record's envelope and changing frequency.

    The envelope is fitted to the record's build-up of energy, the frequencies to its crossings of
    zero, the damping to its positive minima and negative maxima, and the high-pass frequency to the
    energy of its velocity. The model's mean Arias intensity is the record's.

    Parameters
    ----------
    record : Record
    envelope : {"jennings", "smoothed"}
        A `JenningsEnvelope` with all five parameters, or the record's own smoothed strength, which
        suits a record with several bursts.
    high_pass_frequency : float, optional
        In Hz, in place of the fitted one, which lies between 0.1 and 2 Hz.
    dt : float, optional
        A step for the model, which is otherwise continuous in time.

    References
    ----------
    Rezaeian & Der Kiureghian (2008), Earthquake Engineering and Structural Dynamics 37(13).

    Examples
    --------
    >>> from fastrel import dynamics as dyn
    >>> ground = dyn.TimeVaryingFilter(
    ...     rms=0.8, start_frequency=6, end_frequency=2, damping=0.3, duration=40
    ... )
    >>> fitted = dyn.fit_ground(ground.sample(1, rng=1)[0])
    >>> round(fitted.start_frequency), round(fitted.end_frequency)
    (6, 2)
    """
    require_record("record", record)
    choice("envelope", envelope, ("jennings", "smoothed"))
    number("the record's duration", record.duration, at_most=MAX_DURATION)
    corner = high_pass_frequency
    corner = None if corner is None else number("high_pass_frequency", corner, above=0)
    motion = record.acceleration - record.acceleration.mean()
    energy = np.r_[0.0, np.cumsum(motion[1:] ** 2 + motion[:-1] ** 2)] * record.dt / 2
    if not np.ptp(record.acceleration) > 0:
        raise InputError("the record is constant, so there is nothing to fit")
    counts = _Counts(motion, record.dt, energy / energy[-1])
    start, end, damping, corner = counts.fitted(corner)
    shape: Any
    if envelope == "jennings":
        shape = _jennings(record.time, energy / energy[-1])
        strength = shape(record.time)
    else:
        shape = _smoothed(record.time, energy, _SMOOTHING_PERIODS / counts.frequency)
        strength = np.interp(record.time, np.linspace(0, record.duration, len(shape)), shape)
    step = RECORD_STEP if dt is None else number("dt", dt, at_least=record.duration / MAX_STEPS)
    n_steps = math.ceil(record.duration / step * (1 - 1e-9))
    kept = counts.spectra(start, end, damping, corner).sum(axis=1).mean()
    return TimeVaryingFilter(
        rms=math.sqrt(energy[-1] / (kept * record.dt * np.sum(strength**2))),
        start_frequency=start,
        end_frequency=end,
        changing=counts.changing,
        damping=damping,
        high_pass_frequency=corner,
        envelope=shape if dt is None or callable(shape) else resampled(shape, n_steps),
        duration=n_steps * step,
        dt=dt,
    )


class _Counts:
    """What a record shows of its filter, and what a filter would be expected to show."""

    def __init__(self, motion: FloatArray, dt: float, share: FloatArray) -> None:
        time = np.arange(len(motion), dtype=np.float64) * dt
        self.edges = np.interp(np.linspace(*_SHAKING, _SPANS + 1), share, time)
        self.changing = float(self.edges[0]), float(self.edges[-1])
        self.widths = np.maximum(np.diff(self.edges), dt)
        crossings = self._in_spans(time[1:], motion[1:] * motion[:-1] < 0)
        if crossings.sum() < _LEAST_CROSSINGS:
            raise InputError(
                f"a fit needs {_LEAST_CROSSINGS} or more crossings of zero during the shaking; "
                f"this record has {crossings.sum():.0f}"
            )
        self.frequency = float(np.mean(crossings / self.widths) / 2)
        k = max(1, round(1 / (_SAMPLES_PER_PERIOD * self.frequency * dt)))
        before, now, after, at = motion[: -2 * k], motion[k:-k], motion[2 * k :], time[k:-k]
        self.lag = k * dt
        self.crossings = self._in_spans(at, now * after < 0) / k
        turns_short = (now * (before - now) > 0) & (now * (after - now) > 0)
        self.short_turns = self._in_spans(at, turns_short) / k
        self.omega = np.geomspace(0.05, 0.98 * math.pi / RECORD_STEP, 1500)
        self.velocity = _velocity_share(
            np.abs(np.fft.rfft(motion, 2 * len(motion))) ** 2,
            2 * math.pi * np.fft.rfftfreq(2 * len(motion), dt),
        )

    def _in_spans(self, time: FloatArray, happens: Any) -> FloatArray:
        return np.histogram(time[happens], self.edges)[0].astype(np.float64)

    def spectra(self, start: float, end: float, damping: float, corner: float) -> FloatArray:
        """Return each span's variance at each of ``omega``."""
        share = progress_of((self.edges[1:] + self.edges[:-1]) / 2, self.changing)[:, None]
        filters = unit_filters((1 - share) * start + share * end, damping, corner)
        return 2 * stepped_power(filters, self.omega, RECORD_STEP) * np.gradient(self.omega)

    def misfits(self, *parameters: float) -> FloatArray:
        """Return the errors in each count, roughly in units of its scatter."""
        spectra = self.spectra(*parameters)
        one, two = (spectra @ np.cos(k * self.lag * self.omega) / spectra.sum(1) for k in (1, 2))
        samples = self.widths / self.lag
        crossings = samples * np.arccos(one) / math.pi
        # The chance that three normal variables are all positive: a sample, and both neighbours'
        # excess over it.
        between, with_sample = (1 - 2 * one + two) / (2 - 2 * one), -np.sqrt((1 - one) / 2)
        turns = samples * (0.25 + (np.arcsin(between) + 2 * np.arcsin(with_sample)) / (2 * math.pi))
        # A long quiet span has many counts but matters no more than a short strong one.
        usual = 2 * self.frequency * self.widths
        weights = np.sqrt(np.minimum(usual, 2 * np.median(usual))) / usual
        share = weights**2 * usual
        return np.r_[
            weights * (crossings - self.crossings),
            2 * share @ (turns - self.short_turns) / math.sqrt(share**2 @ usual),
            math.log(_velocity_share(spectra.sum(axis=0), self.omega) / self.velocity),
        ]

    def fitted(self, corner: float | None) -> tuple[float, float, float, float]:
        """Return the first and the last frequency, the damping and the high-pass frequency."""
        from scipy.optimize import least_squares

        def residuals(x: FloatArray) -> FloatArray:
            if corner is None:
                return self.misfits(*np.exp(x))
            return self.misfits(*np.exp(x[:3]), corner)[:-1]

        frequency = np.clip(self.frequency, *_FREQUENCIES)
        bounds = np.log([_FREQUENCIES, _FREQUENCIES, _DAMPINGS, _CORNERS]).T
        x = least_squares(residuals, np.log([frequency, frequency, 0.3, 0.2]), bounds=bounds).x
        start, end, damping, own = np.exp(x).tolist()
        return start, end, min(damping, 1.0), corner or own


def _velocity_share(power: FloatArray, omega: FloatArray) -> float:
    """Return the energy of the velocity over that of the acceleration."""
    weights = omega**2 / (omega**4 + (2 * math.pi * _LOWEST_VELOCITY) ** 4)
    return float(power @ weights / power.sum())


def _jennings(time: FloatArray, share: FloatArray) -> JenningsEnvelope:
    """Return the envelope whose energy builds up most like ``share``."""
    from scipy.optimize import least_squares

    # Half of the points follow the energy, so that a short burst in a long record is resolved.
    levels = np.linspace(0, 1, _ENERGY_POINTS // 2)
    t = np.unique(np.r_[levels * time[-1], np.interp(levels, share, time)])
    seen = np.interp(t, time, share)
    weights = 1 / np.sqrt(seen * (1 - seen) + 0.01)  # both ends decide the significant duration
    first, early, middle, late = np.interp([0.002, 0.1, 0.6, 0.95], share, time)
    span = late - first

    def parameters(x: FloatArray) -> dict[str, float]:
        start, rise, strong, fall, power = x.tolist()
        times = span * np.cumsum([start, rise, strong])
        names = ("start", "rise", "strong_end", "decay", "decay_power")
        return dict(zip(names, [*times.tolist(), float(span * fall) ** -power, power], strict=True))

    def errors(x: FloatArray) -> FloatArray:
        squares = JenningsEnvelope._formula(t, parameters(x)) ** 2 + 1e-12
        energy = np.r_[0.0, np.cumsum((squares[1:] + squares[:-1]) * np.diff(t))]
        return energy / energy[-1] - seen

    bounds = np.array([(0, np.inf), (1e-3, np.inf), (0, np.inf), (1e-3, 1e3), (0.3, 3)]).T
    fits = []
    for strong_end in early, middle, late:  # the strong phase's end has several local optima
        guess = [first / span / 2, (early - first / 2) / span, (strong_end - early) / span, 0.3, 1]
        start = np.clip(guess, bounds[0] + 1e-3, bounds[1])
        fits.append(least_squares(lambda x: weights * errors(x), start, bounds=bounds, ftol=1e-4))
    best = min(fits, key=lambda fit: fit.cost).x
    if (worst := float(np.abs(errors(best)).max())) > _POOR_ENVELOPE:
        fact = (
            f"one strong phase misses the record's build-up of energy by {worst:.0%} of the whole"
        )
        warn(Doubt("envelope_misfit", fact, 'use envelope="smoothed"'))
    return JenningsEnvelope(**parameters(best))


def _smoothed(time: FloatArray, energy: FloatArray, width: float) -> FloatArray:
    """Return the root of the mean square over a Gaussian window, at equal steps and at most 1."""
    from scipy.ndimage import gaussian_filter1d

    n = max(_SMOOTHED_POINTS, math.ceil(2 * time[-1] / width))
    t = np.linspace(0, time[-1], n + 1)
    squares = gaussian_filter1d(np.gradient(np.interp(t, time, energy)), width / t[1])
    return np.sqrt(np.maximum(squares, 0) / squares.max())
