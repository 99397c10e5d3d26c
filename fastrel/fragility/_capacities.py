"""Curves from the intensity at which each record first reached a limit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrel._checks import FloatArray, array, choice, count
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.fragility._curve import Fragility, fitted
from fastrel.fragility._doubts import extrapolated, of_state, unequal_dispersions, unidentified
from fastrel.fragility._intervals import Evidence, Optimum, resample_weights
from fastrel.fragility._likelihood import CapacityLikelihood
from fastrel.fragility._named_states import named_columns

MAX_RECORDS = 1_000_000
_LEAST_SCATTER = 0.01  # about the accuracy of a time history


@recorded
def fit_ida(
    capacities: ArrayLike | Mapping[str, ArrayLike],
    *,
    censored_at: ArrayLike | None = None,
    n: int | None = None,
    method: str = "likelihood",
    measure: str | None = None,
    units: str | None = None,
) -> Any:
    """Fit lognormal curves to the capacities from an incremental dynamic analysis.

    A capacity ``c`` adds the lognormal density at ``c`` to the likelihood. A record that had
    not reached the limit at ``c_max`` adds ``1 - Phi(ln(c_max / median) / dispersion)``.

    Parameters
    ----------
    capacities : array_like or mapping
        The intensity at which each record reached the limit. For several states, a column or a
        named entry for each, lightest first; they share one dispersion.
    censored_at : float or array_like, optional
        The intensity at which the analysis stopped, for all records or for each. A capacity at
        or above it, infinity included, only counts as a survival.
    n : int, optional
        The number of records, if those that survived ``censored_at`` are not listed.
    method : {"likelihood", "moments"}
        Without censoring the two differ only in the variance's divisor: ``n`` or ``n - 1``.
    measure, units : str, optional
        What the intensities are, such as "SA(1.0)" and "g". They stay with the curves.

    Returns
    -------
    FragilityCurve or DamageStates

    References
    ----------
    Baker, J. W. (2015). Efficient analytical fragility function fitting using dynamic structural
    analysis. Earthquake Spectra 31(1), 579-599.

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> curve = fg.fit_ida([0.5, 1.0, 2.0], method="moments")
    >>> round(curve.median, 3), round(curve.dispersion, 3)
    (1.0, 0.693)
    """
    choice("method", method, ("likelihood", "moments"))
    values, names, single = named_columns("capacities", capacities, above=0, allow_inf=True)
    listed = values.shape[1]
    stops = np.array(math.inf)
    if censored_at is not None:
        stops = array("censored_at", censored_at, ndim=(0, 1), above=0, allow_inf=True)
    if stops.ndim and len(stops) != listed:
        raise InputError(f"censored_at has {len(stops)} entries for {listed} records")
    if n is not None:
        unlisted = count("n", n, at_least=listed, at_most=MAX_RECORDS) - listed
        if unlisted and stops.ndim:
            raise InputError("n= needs one censored_at for all records")
        values = np.pad(values, ((0, 0), (0, unlisted)), constant_values=math.inf)
    curves = fit_capacities(values, stops, names, single, method)
    return announce(curves.labelled(measure=measure, units=units))


def fit_capacities(
    values: FloatArray,
    stops: float | FloatArray,
    names: Sequence[str],
    single: bool,
    method: str = "likelihood",
    n_structures: int = 1,
) -> Fragility:
    """Fit ``values[state, record]`` from analyses that ended at ``stops``.

    With several structures, the second axis holds the same records for each in turn.
    """
    known = np.minimum(values, stops)
    if np.isinf(known).any():
        raise InputError(
            "a record that never reached the limit needs censored_at=, the intensity at which "
            "its analysis stopped"
        )
    if (backwards := np.argwhere(np.diff(known, axis=0) < 0)).size:
        state, record = backwards[0]
        raise InputError(
            f"record {record + 1} reaches {names[state + 1]!r} before {names[state]!r}; "
            "list the lightest state first"
        )
    data = _Capacities(np.log(known), values >= stops, names, method)
    data.n_structures = n_structures
    doubts = extrapolated(data.parameters, names, data.x) if data.censored.any() else []
    if (dispersion := 1 / data.parameters[0, 1]) < _LEAST_SCATTER:
        doubts.append(
            Doubt(
                "no_scatter",
                f"the capacities hardly differ (dispersion {dispersion:.1g}), as when an elastic "
                "response is scaled by its own Sa; the curve is a step, with no modelling "
                "uncertainty",
            )
        )
    doubts += unequal_dispersions(data.best, names, data.alone)
    return fitted(data, names, single, "ida", doubts)


class _Capacities(Evidence):
    """Log capacities ``x[state, record]``, or the log intensity that a censored record survived."""

    n_structures = 1

    def __init__(
        self, x: FloatArray, censored: NDArray[np.bool_], names: Sequence[str], method: str
    ) -> None:
        self.x, self.censored, self.size = x, censored, x.size
        self.n_records = records = x.shape[1]
        if (never := censored.all(axis=1)).any():
            raise unidentified(
                f"there are no failures{of_state(names, int(never.argmax()))} below the "
                "intensity at which the analysis stopped; go higher"
            )
        everything = np.ones((1, records))
        if not self._varies(everything)[0]:
            raise unidentified("a dispersion needs two or more capacities that differ")
        if method == "moments" and censored.any():
            raise InputError("the method of moments cannot use censored capacities")
        self.shrink = math.sqrt((records - 1) / records) if method == "moments" else 1.0
        likelihood = CapacityLikelihood(x, censored, everything)
        (theta,), (settled,) = likelihood.maximise()
        if not settled:
            raise ConvergenceError("the likelihood of the capacities did not reach its maximum")
        self.best = Optimum(likelihood, theta, np.arange(len(x)))
        self.parameters = self.best.parameters() * self.shrink

    def _varies(self, weights: FloatArray) -> NDArray[np.bool_]:
        seen = (weights[:, None] > 0) & ~self.censored
        high = np.where(seen, self.x, -np.inf).max(axis=2)
        spread = high - np.where(seen, self.x, np.inf).min(axis=2)
        return np.asarray((spread > 1e-6).any(axis=1) & np.isfinite(high).all(axis=1))

    def alone(self, state: int) -> Optimum:
        return _Capacities(self.x[[state]], self.censored[[state]], ("",), "likelihood").best

    def refit(self, generator: np.random.Generator, n: int) -> tuple[FloatArray, NDArray[np.bool_]]:
        weights = resample_weights(generator, n, self.x.shape[1] // self.n_structures)
        if self.n_structures > 1:  # whole records and whole structures are drawn, not their pairs
            structures = resample_weights(generator, n, self.n_structures)
            weights = (structures[:, :, None] * weights[:, None]).reshape(n, -1)
        likelihood = CapacityLikelihood(self.x, self.censored, weights)
        theta = (
            likelihood.maximise(self.best.theta)[0] if self.censored.any() else likelihood.start()
        )
        return likelihood.parameters(theta) * self.shrink, self._varies(weights)

    def points(self, state: int) -> tuple[FloatArray, FloatArray]:
        """Return the Kaplan-Meier estimate, halfway up each of its steps."""
        order = np.lexsort((self.censored[state], self.x[state]))
        seen = ~self.censored[state, order]
        surviving = np.cumprod(np.append(1.0, 1 - seen / np.arange(len(order), 0, -1)))
        return np.exp(self.x[state, order][seen]), 1 - (surviving[1:] + surviving[:-1])[seen] / 2

    def optimum(self) -> Optimum | str:
        if self.n_structures > 1:
            return "structures that share their records are not independent"
        if len(self.x) > 1:
            return "one record's capacities for several states are not independent"
        return self.best
