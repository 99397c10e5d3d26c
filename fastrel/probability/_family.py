"""Named families, given by their moments or by their own parameters."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

from fastrel._checks import number
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._recording.origin import keep_doubts
from fastrel.probability._characteristic import characteristic_arguments, mean_for_characteristic
from fastrel.probability._distribution import Affine, Distribution, show_keywords
from fastrel.probability._keywords import check_keywords
from fastrel.probability._mirrored import Mirrored

_REALS = float | int | numbers.Real  # the abstract class is slow to ask, so it comes last
_PLAUSIBLE_COV = 3  # loads do vary by over 100%


class Family(Distribution):
    """A family with two free parameters, the first two of ``_parameters``; the rest are fixed."""

    _positive: ClassVar[tuple[str, ...]] = ()  # the arguments that must exceed zero
    _starts_at_zero: ClassVar[bool] = False  # then location= moves its lower end
    _short_forms: ClassVar[tuple[set[str], ...]] = ()  # further sets of arguments that define it
    _given: dict[str, float]

    def __new__(cls, *positional: Any, **arguments: Any) -> Any:
        """Move a family of positive values to its location, or mirror it for a negative mean."""
        check_keywords(cls, positional, arguments)
        located = cls._starts_at_zero and arguments.get("location") is not None
        if located and number(f"{cls.__name__} location", arguments["location"]):
            return Located(kind=cls, arguments=arguments)
        for name in ("mean", "median"):
            centre: Any = arguments.get(name)
            if (
                name in cls._positive
                and centre is not None
                and isinstance(centre, _REALS)
                and centre < 0
            ):
                return Mirrored(of=cls(**arguments | {name: -centre}))
        return object.__new__(cls)

    @abstractmethod
    def _match(self, mean: float, std: float) -> tuple[float, float]:
        """Return the free parameters that give these moments."""

    def _define(
        self,
        fixed: dict[str, float],
        anchor: tuple[float | None, float | None],
        /,
        **arguments: float | None,
    ) -> None:
        """Check the constructor's arguments and set every parameter.

        ``anchor`` is the characteristic value and its fractile, which stand in for the mean.
        """
        label, free = type(self).__name__, self._parameters[:2]
        given = {}
        for name, value in arguments.items():
            if value is not None:
                if name in ("std", "cov") and number(f"{label} {name}", value) == 0:
                    raise InputError(f"{label} {name} is 0; give a plain number for a constant")
                positive = name in ("std", "cov") or name in self._positive
                given[name] = number(f"{label} {name}", value, above=0 if positive else None)
        state = self.__dict__
        state.update(fixed, _given=given | fixed)
        if anchor != (None, None):
            stated = characteristic_arguments(label, *anchor, given)
            state.update(_given=stated | fixed, characteristic=stated["characteristic"])
            state.update(fractile=stated["fractile"])
            given["mean"] = mean_for_characteristic(type(self), stated, fixed)
        if given.keys() in ({"mean", "std"}, {"mean", "cov"}):
            mean = given["mean"]
            std = given["std"] if "std" in given else given["cov"] * abs(mean)
            if mean == 0 and "cov" in given:
                raise InputError(f"{label} with a mean of 0 needs std=, not cov=")
            state["_moments"] = mean, std
            state.update(zip(free, self._checked_match(mean, std), strict=True))
            for doubt in percent_doubt("cov", given.get("cov"), _PLAUSIBLE_COV):
                warn(said := Doubt(doubt.code, f"{label} {doubt.fact}", doubt.advice))
                keep_doubts(self, [said])
        elif given.keys() == set(free):
            state.update(given)
        else:
            raise self._misfit(given)

    @classmethod
    def _misfit(cls, names: Iterable[str]) -> InputError:
        free = cls._parameters[:2]
        native = "" if "mean" in free else f", or {free[0]}= and {free[1]}="
        return InputError(
            f"{cls.__name__} takes mean= with std= or cov={native}; "
            f"got {', '.join(f'{name}=' for name in names) or 'none of them'}"
        )

    @classmethod
    def _check_names(cls, names: Iterable[str]) -> None:
        """Refuse arguments that could not define it, whatever their values."""
        free = set(cls._parameters[:2])
        given = set(names).difference(cls._parameters[2:], ["location"] * cls._starts_at_zero)
        centres = {"mean"}, {"characteristic", "fractile"}
        forms = [centre | {spread} for centre in centres for spread in ("std", "cov")]
        if given not in (free, *forms, *cls._short_forms):
            raise cls._misfit(sorted(given))

    def _checked_match(self, mean: float, std: float) -> tuple[float, float]:
        try:
            values = self._match(mean, std)
        except (OverflowError, ZeroDivisionError):
            values = math.nan, math.nan
        for name, value in zip(self._parameters, values, strict=False):
            if (
                not 0 < std < math.inf
                or not math.isfinite(value)
                or (name in self._positive and value <= 0)
            ):
                raise InputError(f"{self!r} is beyond the range of floating-point numbers")
        return values

    def _with_moments(self, mean: float, std: float) -> Distribution:
        fixed = {name: getattr(self, name) for name in self._parameters[2:]}
        build: Any = type(self)
        return build(mean=mean, std=std, **fixed)

    def _keywords(self) -> dict[str, Any]:
        return dict(self._given)


class Located(Affine):
    """A family of positive values that starts at ``location``, and shows its parameters."""

    _parameters = ("of", "location")
    location: float
    _given: dict[str, float]

    def __init__(self, *, kind: Any, arguments: dict[str, Any]) -> None:
        label = kind.__name__
        given = {k: number(f"{label} {k}", v) for k, v in arguments.items() if v is not None}
        own = dict(given)
        location = own.pop("location")
        state = self.__dict__
        if "characteristic" in own or "fractile" in own:
            anchor = own.pop("characteristic", None), own.pop("fractile", None)
            own = characteristic_arguments(label, *anchor, own)
            state.update(characteristic=own["characteristic"], fractile=own["fractile"])
            own["mean"] = mean_for_characteristic(kind, own, {"location": location})
            del own["characteristic"], own["fractile"]
        if "mean" in own:
            if "cov" in own and "std" not in own:
                own["std"] = number(f"{label} cov", own.pop("cov"), above=0) * abs(own["mean"])
            if own["mean"] <= location:
                raise InputError(
                    f"{label} mean must lie above location={location:g}; got {own['mean']:g}"
                )
            own["mean"] -= location
        if "median" in own:
            number(f"{label} median", own["median"], above=0)
        of = kind(**own)
        state.update({name: getattr(of, name) for name in of._parameters})
        state.update(of=of, _factor=1.0, _shift=location, location=location)
        state.update(family=of.family, _given=given)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        build: Any = type(self.of)
        return build(mean=mean, std=std, location=self.location)

    def _keywords(self) -> dict[str, Any]:
        return dict(self._given)

    def __repr__(self) -> str:
        return f"{type(self.of).__name__}({show_keywords(self._given)})"


def percent_doubt(name: str, cov: float | None, plausible: float) -> tuple[Doubt, ...]:
    """Return a warning for a CoV that was probably typed in percent. One past 100 is meant."""
    if cov is None or not plausible < cov <= 100:
        return ()
    std = name.replace("cov", "std")
    return (
        Doubt(
            "cov_in_percent",
            f"{name}={cov:g} is a deviation of {cov:.0%} of the mean",
            f"for {cov:g}% give {cov / 100:g}, or give {std}= if it is meant",
        ),
    )


def exp_or_inf(x: float) -> float:
    """exp(x), for a moment that may be too large to hold."""
    return math.exp(x) if x < 709.78 else math.inf


def check_interval(label: str, low: float, high: float) -> None:
    """Refuse ends that are out of order, or so far apart that their difference overflows."""
    if not 0 < high - low < math.inf:
        got = show_keywords({"low": low, "high": high})
        raise InputError(f"{label} needs low below high, a finite way apart; got {got}")
