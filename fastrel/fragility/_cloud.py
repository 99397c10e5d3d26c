"""Curves from a regression of demand on intensity, with collapses counted apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from fastrel._checks import FloatArray, array
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.fragility._curve import Fragility, curves_of, fitted
from fastrel.fragility._doubts import extrapolated, of_state, unidentified
from fastrel.fragility._intervals import Evidence, Optimum, resample_weights
from fastrel.fragility._lognormal import LEAST_SLOPE
from fastrel.fragility._named_states import Limits, named_limits
from fastrel.fragility._stripes import Stripes, flags_as_counts

_BEND_CONFIDENCE = 0.995  # one-sided, so that chance marks one straight cloud in a hundred at most
_DOUBTFUL_SHIFT = 0.1  # of the log median


@recorded
def fit_cloud(
    intensities: ArrayLike,
    demands: ArrayLike,
    *,
    limit: Limits,
    collapsed: ArrayLike | None = None,
    measure: str | None = None,
    units: str | None = None,
) -> Any:
    """Fit fragility curves to one peak demand for each unscaled record.

    Least squares gives ``ln demand = c + b ln im`` with the residual deviation ``s`` (divisor
    ``n - 2``). The median is then ``exp((ln limit - c) / b)`` and the dispersion ``s / b``.

    Collapses stay out of the regression and get a lognormal curve ``Pc`` of their own, by maximum
    likelihood. The result is ``Pc + (1 - Pc) P``, which is not quite lognormal: its ``median`` is
    the intensity at 50%, and its ``dispersion`` half the log distance from 16% to 84%.

    Parameters
    ----------
    intensities, demands : array_like
        One of each for every analysis. An infinite demand is a collapse.
    limit : float, sequence or mapping
        The demand at which each damage state is reached.
    collapsed : array_like of bool, optional
        Which analyses collapsed. Their demands are not used, and may be NaN.
    measure, units : str, optional
        What the intensities are, such as "SA(1.0)" and "g". They stay with the curves.

    Returns
    -------
    FragilityCurve or DamageStates

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> curve = fg.fit_cloud([0.2, 0.2, 0.8, 0.8], [0.004, 0.009, 0.036, 0.081], limit=0.018)
    >>> round(curve.median, 3)
    0.4
    """
    levels = array("intensities", intensities, above=0)
    limits, names, single = named_limits(limit)
    if collapsed is not None:
        flags = array("collapsed", flags_as_counts(collapsed))
        if flags.shape != levels.shape or not np.isin(flags, (0, 1)).all():
            raise InputError(f"collapsed must be True or False for each of {len(levels)} analyses")
        if (given := np.asarray(demands, dtype=object)).shape == levels.shape:
            demands = np.where(flags == 1, np.inf, given)
    peaks = array("demands", demands, above=0, allow_inf=True)
    if len(peaks) != len(levels):
        raise InputError(f"there are {len(peaks)} demands for {len(levels)} intensities")
    curves = fit_pairs(levels, peaks, limits, names, single)
    return announce(curves.labelled(measure=measure, units=units))


def fit_pairs(
    levels: FloatArray, peaks: FloatArray, limits: FloatArray, names: Sequence[str], single: bool
) -> Fragility:
    """Fit positive demands, with infinity for a collapse."""
    cloud = _Cloud(np.log(levels), np.log(peaks), np.log(limits))
    doubts = extrapolated(cloud.parameters, names, cloud.x)
    freedom = np.isfinite(peaks).sum() - 2
    if cloud.parameters[0, 1] * cloud.spread < stdtrit(freedom, 0.95):
        doubts.append(
            Doubt(
                "chance_trend", "the rise of demand with intensity could be chance", "add analyses"
            )
        )
    doubts += cloud.bend_doubts(names)
    return fitted(cloud, names, single, "cloud", doubts)


def is_cloud(fit: Fragility) -> bool:
    return isinstance(curves_of(fit)[0]._evidence, _Cloud)


class _Cloud(Evidence):
    """Log demands ``y`` at log intensities ``x``."""

    def __init__(self, x: FloatArray, y: FloatArray, log_limits: FloatArray) -> None:
        self.x, self.y, self.log_limits, self.size = x, y, log_limits, 2 * len(x)
        self.standing, self.n_records = np.isfinite(y), len(y)
        if self.standing.sum() < 3:
            raise unidentified("a regression needs three or more analyses that did not collapse")
        if np.ptp(x[self.standing]) < 1e-9:
            raise unidentified("one stripe gives no slope; two or more intensities are needed")
        self.spread = float(np.std(x[self.standing]) * np.sqrt(self.standing.sum()))
        (self.parameters,), (usable,) = self._regress(np.ones((1, len(x))))
        if self.parameters[0, 1] <= LEAST_SLOPE:
            raise unidentified("the demand does not rise with intensity")
        if not usable:
            raise unidentified("the demands lie exactly on a power law, so the dispersion is zero")
        self.collapses = None
        if not self.standing.all():
            outcomes = np.array([self.standing, ~self.standing], dtype=np.float64)
            try:
                self.collapses = Stripes(x, outcomes, ("collapse",))
            except InputError as error:
                raise InputError(f"among the collapses, {error}") from None
            self.parameters = _joined(self.parameters, self.collapses.parameters)

    def _regress(self, weights: FloatArray) -> tuple[FloatArray, NDArray[np.bool_]]:
        x, y, w = self.x[self.standing], self.y[self.standing], weights[:, self.standing]
        n = np.maximum(w.sum(axis=1, keepdims=True), 1)
        x_mean, y_mean = w @ x[:, None] / n, w @ y[:, None] / n
        dx, dy = x - x_mean, y - y_mean
        squares = np.maximum((w * dx * dx).sum(axis=1, keepdims=True), 1e-18)
        slope = (w * dx * dy).sum(axis=1, keepdims=True) / squares
        residuals = (w * (dy - slope * dx) ** 2).sum(axis=1, keepdims=True)
        scatter = np.sqrt(residuals / np.maximum(n - 2, 1))
        usable = (scatter > 1e-9) & (slope > 1e-9)
        scatter = np.maximum(scatter, 1e-9)
        b = np.where(slope > 1e-9, slope / scatter, LEAST_SLOPE)
        a = (self.log_limits - y_mean) / scatter + b * x_mean
        return np.stack(np.broadcast_arrays(a, b), axis=-1), usable[:, 0]

    def bend_doubts(self, names: Sequence[str]) -> list[Doubt]:
        """Name the median that a parabola moves most, if the cloud bends, as on yielding."""
        x, y = self.x[self.standing], self.y[self.standing]
        terms = np.vander(x - x.mean(), 3)
        (bend, slope, level), squares, rank, _ = np.linalg.lstsq(terms, y)
        if rank < 3 or (freedom := len(x) - 3) < 1:
            return []
        error = np.sqrt(squares[0] / freedom) * np.linalg.norm(np.linalg.pinv(terms)[0])
        if abs(bend) <= stdtrit(freedom, _BEND_CONFIDENCE) * error:
            return []
        straight = self.parameters[:, 0] / self.parameters[:, 1] - x.mean()
        rise = self.log_limits - level
        root = np.sqrt(np.maximum(slope**2 + 4 * bend * rise, 0))
        shifts = 2 * rise / np.maximum(slope + root, LEAST_SLOPE) - straight
        if self.collapses is not None:  # past the median of collapse, the line no longer governs
            a, b = self.collapses.parameters[0]
            shifts[np.minimum(straight, straight + shifts) > a / b - x.mean()] = 0
        if abs(shifts[worst := int(np.abs(shifts).argmax())]) <= _DOUBTFUL_SHIFT:
            return []
        fact = (
            f"the cloud bends on log-log axes, so the fitted median{of_state(names, worst)} "
            f"is probably too {'high' if shifts[worst] < 0 else 'low'}, by a factor of "
            f"{np.exp(min(abs(shifts[worst]), 10)):.3g}"
        )
        return [Doubt("bent_cloud", fact, "fit only the analyses near the limit, or use stripes")]

    def refit(self, generator: np.random.Generator, n: int) -> tuple[FloatArray, NDArray[np.bool_]]:
        weights = resample_weights(generator, n, len(self.x))
        parameters, usable = self._regress(weights)
        if self.collapses is None:
            return parameters, usable
        # Whatever a resample makes of the collapses (none, or a step), the union is a curve.
        collapse, _ = self.collapses.refit_counts(weights[:, None] * self.collapses.counts)
        return _joined(parameters, collapse), usable

    def points(self, state: int) -> tuple[FloatArray, FloatArray]:
        """Return the fraction that reached the limit in groups of neighbouring intensities."""
        groups = np.array_split(np.argsort(self.x), int(np.clip(len(self.x) // 8, 1, 12)))
        reached = self.y >= self.log_limits[state]
        middles = np.exp([self.x[group].mean() for group in groups])
        return middles, np.array([reached[group].mean() for group in groups])

    def optimum(self) -> Optimum | str:
        return "a cloud is fitted by least squares"


def _joined(standing: FloatArray, collapse: FloatArray) -> FloatArray:
    return np.concatenate(np.broadcast_arrays(standing, collapse), axis=-1)
