"""What every model of random ground motion shares."""

import abc
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from fastrel._checks import FloatArray, count, flag, number
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike, Stream, seed_from
from fastrel._parameters import RandomParameter
from fastrel._recording.origin import keeping_doubts
from fastrel._results import jsonable
from fastrel.dynamics._ground.baseline import bring_to_rest
from fastrel.dynamics._ground.envelopes import Envelope, envelope_values, resampled
from fastrel.dynamics._ground.filters import Filters
from fastrel.dynamics._ground.parameters import Parametrised, Values
from fastrel.dynamics._ground.stepped import MIDPOINT, Shaking, SteppedGround
from fastrel.dynamics._record import Record
from fastrel.dynamics._slips import asked_pga_slips

MAX_STEPS = 100_000
MAX_SAMPLED_POINTS = 200_000_000
MAX_DURATION = 2000.0  # s, without dt: MAX_STEPS of the longest step that an analysis takes
RECORD_STEP = 0.005  # s, as in most strong-motion files; a spectrum holds to 1% down to 0.1 s
_ENVELOPE_STEPS = 2**15  # without dt, a function is kept as this table: a jump moves by 0.002%
_PGA_RECORDS = 8192  # a peak's CoV is 0.1 to 0.3, so their mean is good to about 0.2%
_RECORDS_PER_BLOCK = 64


@dataclass(frozen=True, kw_only=True, eq=False)
class GroundModel(Parametrised, abc.ABC):
    """Base of the ground models: filtered white noise under an envelope, at rest at ``t = 0``.

    Attributes
    ----------
    duration : float
        In s.
    dt : float or None
        Without it the model is continuous in time, and each analysis chooses its step. With it,
        `first_passage` integrates and checks the structure at that step.
    """

    # A new model declares its fields, _RANGES and _STRENGTH, and gives _filters.

    duration: float
    dt: float | None = None

    _STRENGTH: ClassVar[tuple[str, int]]  # a parameter, and the power of the motion that it is

    @abc.abstractmethod
    def _filters(self, values: Values) -> Filters:
        """Return the filters, which do not depend on the ``_STRENGTH`` parameter."""

    def _noise_intensity(self, values: Values) -> FloatArray:
        """Return the noise's two-sided spectral density."""
        name, power = self._STRENGTH
        return values[name] if power == 2 else values[name] ** (2 / power)

    @property
    def _modulation(self) -> Any:
        """The envelope: an Envelope, another function, values, or None."""
        return getattr(self, "envelope", None)

    @property
    def _rule(self) -> str:
        return MIDPOINT

    @property
    def _doubts(self) -> tuple[Doubt, ...]:
        """What is suspect about the model itself. Whatever uses the model reports it."""
        return ()

    def _doubts_at(self, period: float) -> tuple[Doubt, ...]:
        """Return those, and any about shaking a structure of this period."""
        return self._doubts

    def __post_init__(self) -> None:
        state = self.__dict__
        state["duration"] = number("duration", self.duration, above=0)
        if self.dt is None:
            number("duration", self.duration, at_most=MAX_DURATION)
        else:
            state["dt"] = number("dt", self.dt, above=0)
            _whole_steps(self.duration, state["dt"])
        for name in self._RANGES.keys() - self._random.keys():
            state[name] = self._nominal[name]
        _ = self._envelope  # checks it now, not at first use

    def __getstate__(self) -> dict[str, Any]:
        """Send an envelope function as its values: a lambda does not pickle."""
        given = getattr(self, "envelope", None)
        is_kept = given is None or isinstance(given, Envelope)
        return self.__dict__ | ({} if is_kept else {"envelope": self._envelope})

    @property
    def n_steps(self) -> int:
        """The number of steps in a sampled record, and of its noise variables."""
        if self.dt is None:
            return min(math.ceil(self.duration / RECORD_STEP * (1 - 1e-9)), MAX_STEPS)
        return round(self.duration / self.dt)

    @property
    def time(self) -> FloatArray:
        """The times of a sampled record, from 0 to the duration."""
        return self._stepped().time

    def _stepped(self, dt: float | None = None) -> SteppedGround:
        """Return the model at its own step, at that of its records, or at ``dt``."""
        if self.dt is not None:
            if dt is not None and dt != self.dt:
                raise InputError(f"this model has its own dt of {self.dt:g} s; make one without")
            return SteppedGround(self, self.n_steps, self.dt, self._rule)
        if dt is None:
            return SteppedGround(self, self.n_steps, self.duration / self.n_steps)
        return SteppedGround(self, _whole_steps(self.duration, number("dt", dt, above=0)), dt)

    @property
    def _variables(self) -> tuple[RandomParameter, ...]:
        of_envelope = self._modulation._random if isinstance(self._modulation, Envelope) else {}
        return (*self._random.values(), *of_envelope.values())

    @property
    def _has_random_filters(self) -> bool:
        return bool(self._random.keys() - {self._STRENGTH[0]})

    @property
    def _has_random_envelope(self) -> bool:
        return isinstance(self._modulation, Envelope) and bool(self._modulation._random)

    def _filters_at(self, u: FloatArray) -> Filters:
        return self._filters(self._values(u[: len(self._random)]))

    def _intensity_at(self, u: FloatArray) -> FloatArray:
        return self._noise_intensity(self._values(u[: len(self._random)]))

    @functools.cached_property
    def _envelope(self) -> FloatArray | None:
        """The envelope at equal steps from 0 to the duration."""
        if self._modulation is None:
            return None
        if self.dt is None and not isinstance(self._modulation, Envelope):
            time = np.linspace(0, self.duration, _ENVELOPE_STEPS + 1)
        else:
            time = self.time
        return envelope_values(self._modulation, time, any_number=self.dt is None)

    def _envelope_at(self, u: FloatArray, n_steps: int) -> FloatArray | None:
        """Return the envelope at equal steps from 0, with axes (time, sample)."""
        envelope = self._modulation
        if isinstance(envelope, Envelope):
            time = np.linspace(0, self.duration, n_steps + 1)[:, None]
            return envelope._formula(time, envelope._values(u[len(self._random) :]))
        if envelope is None or self._envelope is None:
            return None
        return resampled(self._envelope, n_steps)[:, None]

    def _blocks(
        self, ground: SteppedGround, seed: int, n: int
    ) -> Iterator[tuple[Shaking, FloatArray]]:
        """Yield ``n`` random models and their noise, a block at a time."""
        parameters, noises = Stream(seed).child(0), Stream(seed).child(1)
        for block, first in enumerate(range(0, n, _RECORDS_PER_BLOCK)):
            size = min(_RECORDS_PER_BLOCK, n - first)
            shaking = ground.realise(parameters.normal((len(self._variables), size), block))
            yield shaking, noises.normal((size, ground.n_steps), block)

    def _records(
        self, ground: SteppedGround, seed: int, n: int, *, end_at_rest: bool
    ) -> Iterator[Record]:
        numbers = itertools.count(1)
        for shaking, noise in self._blocks(ground, seed, n):
            rows = shaking.accelerations(noise)
            if end_at_rest:
                bring_to_rest(rows, shaking.envelope)
            for row in rows:
                yield Record(row, dt=ground.dt, name=f"simulated {next(numbers)}")

    @keeping_doubts()
    def sample(
        self,
        n: int,
        *,
        rng: RngLike = None,
        pga: float | None = None,
        dt: float | None = None,
        end_at_rest: bool | None = None,
    ) -> list[Record]:
        """Return ``n`` simulated records.

        Parameters
        ----------
        n : int
        rng : int, SeedSequence or Generator, optional
        pga : float, optional
            Scales each record to exactly this peak, in m/s2.
        dt : float, optional
            The records' step, for a model without one; 0.005 s by default.
        end_at_rest : bool, optional
            Whether to remove the slow baseline that leaves a velocity and a displacement at the
            end. That is the default for a model with a high-pass filter, where it changes little.
            The drift of `KanaiTajimi` is part of that model, and a yielding structure feels it.
        """
        ground = self._stepped(dt)
        n = count("n", n, at_most=MAX_SAMPLED_POINTS // max(ground.n_steps, 100))
        has_high_pass = len(self._filters_at(np.zeros((len(self._random), 1))).high_pass) > 0
        at_rest = has_high_pass if end_at_rest is None else end_at_rest
        records = self._records(ground, seed_from(rng), n, end_at_rest=flag("end_at_rest", at_rest))
        asked = () if pga is None else asked_pga_slips(number("pga", pga, above=0))
        for doubt in self._doubts + asked:
            warn(doubt)
        return [record if pga is None else record.scaled(pga=pga) for record in records]

    def mean_pga(self) -> float:
        """Return the mean of the records' peak absolute acceleration, in m/s2.

        It is taken over 8,192 records with a fixed seed, and is good to about 0.2%.
        """
        peaks = []
        for shaking, noise in self._blocks(self._stepped(), 0, _PGA_RECORDS):
            shapes = shaking.shape(noise)
            peaks.append(np.maximum(shapes.max(axis=1), -shapes.min(axis=1)) * shaking.amplitude)
        return float(np.mean(peaks))

    @keeping_doubts()
    def scaled(self, *, pga: float) -> Self:
        """Return the model with the strength at which `mean_pga` is ``pga`` m/s2."""
        target, (name, power) = number("pga", pga, above=0), self._STRENGTH
        if name in self._random:
            raise InputError(f"scaling to a PGA needs a fixed {name}, not a distribution")
        for doubt in asked_pga_slips(target):
            warn(doubt)
        strength: Any = {name: self._nominal[name] * (target / self.mean_pga()) ** power}
        return dataclasses.replace(self, **strength)

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as JSON data. An envelope is given as its values, unless it is one
        of fastrel's own on a model without ``dt``, or has a random parameter."""
        state = dict(self.__getstate__())
        if self.dt is not None and "envelope" in state and not self._has_random_envelope:
            state["envelope"] = self._envelope if state["envelope"] is not None else None
        names = [field.name for field in dataclasses.fields(self)]
        return {name: jsonable(state[name]) for name in names[2:] + names[:2]}


def _whole_steps(duration: float, dt: float) -> int:
    steps = number("duration / dt", duration / dt, at_most=MAX_STEPS + 0.5)
    if steps < 0.5 or abs(steps - round(steps)) > 1e-6 * steps:
        raise InputError(
            f"duration must be a whole number of steps; {duration:g} / {dt:g} is {steps:.6g}"
        )
    return round(steps)


def require_ground(value: Any) -> GroundModel:
    """Return ``value`` if it is a ground model."""
    if not isinstance(value, GroundModel):
        raise InputError(
            f"ground must be a ground model, such as KanaiTajimi or SpectrumCompatible(target); "
            f"got {type(value).__name__}. For the response to a record, use peak_response"
        )
    return value
