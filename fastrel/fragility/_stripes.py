"""Curves from the number of failures at several intensities."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, xlogy

from fastrel._checks import FloatArray, array, one_of
from fastrel._errors import ConvergenceError, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.fragility import _lognormal
from fastrel.fragility._curve import Fragility, exclusive, fitted
from fastrel.fragility._doubts import extrapolated, of_state, unequal_dispersions, unidentified
from fastrel.fragility._intervals import Evidence, Optimum, resample_weights
from fastrel.fragility._likelihood import CountLikelihood
from fastrel.fragility._named_states import Limits, named_columns, named_limits

_ONE_SIDED_95 = 1.645  # standard errors by which the slope must pass zero
_POOR_FIT = 1e-4  # strict, since the deviance of small counts is only roughly chi-squared
MAX_ANALYSES = 1e9


@recorded
def fit_stripes(
    intensities: ArrayLike,
    n: ArrayLike | None = None,
    failures: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    demands: ArrayLike | None = None,
    limit: Limits | None = None,
    measure: str | None = None,
    units: str | None = None,
) -> Any:
    """Fit lognormal curves to multiple-stripe results by maximum likelihood.

    With ``p_j = Phi(ln(im_j / median) / dispersion)``, one state maximises
    ``sum_j z_j ln p_j + (n_j - z_j) ln(1 - p_j)`` for ``z_j`` failures in ``n_j`` analyses.
    Several states maximise the multinomial likelihood, with one dispersion.

    Parameters
    ----------
    intensities : array_like
        The intensity of each stripe, in any order.
    n : int or array_like
        Analyses at each stripe.
    failures : array_like or mapping
        Analyses that reached the limit. For several states, a column or a named entry for each,
        lightest first; an analysis counts in every state that it reached.
    demands : array_like
        In place of ``n`` and ``failures``: a row of peak demands for each record that was scaled
        to every stripe, with infinity for a collapse. Intervals then resample whole records.
    limit : float, sequence or mapping
        The demand at which each state is reached.
    measure, units : str, optional
        What the intensities are, such as "SA(1.0)" and "g". They stay with the curves.

    Returns
    -------
    FragilityCurve or DamageStates

    Raises
    ------
    InputError
        For no failures, only failures, one stripe, perfect separation or a falling trend.

    References
    ----------
    Baker, J. W. (2015). Efficient analytical fragility function fitting using dynamic structural
    analysis. Earthquake Spectra 31(1), 579-599.

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> levels = [0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9, 1.0]
    >>> curve = fg.fit_stripes(levels, n=40, failures=[0, 0, 0, 4, 6, 13, 12, 16])
    >>> round(curve.median, 3), round(curve.dispersion, 3)
    (1.076, 0.429)
    """
    levels = array("intensities", intensities, ndim=(0, 1), above=0).reshape(-1)
    if one_of(failures=failures, demands=demands) == "demands":
        if limit is None or n is not None:
            raise InputError("demands= goes with limit=, and without n=")
        limits, names, single = named_limits(limit)
        peaks = array("demands", demands, ndim=2, at_least=0, allow_inf=True)
        if peaks.shape[1] != len(levels):
            raise InputError(
                f"demands needs a column for each of the {len(levels)} stripes; got {peaks.shape}"
            )
        curves = fit_demands(levels, peaks, limits, names, single)
        return announce(curves.labelled(measure=measure, units=units))
    if n is None or limit is not None:
        raise InputError("failures= goes with n=, and without limit=")
    reached, names, single = named_columns("failures", flags_as_counts(failures), at_least=0)
    curves = fit_counts(levels, _totals(n, levels), reached, names, single)
    return announce(curves.labelled(measure=measure, units=units))


def flags_as_counts(values: Any) -> Any:
    """Let True and False stand for one failure and none; leave anything else to be checked."""
    try:
        given = np.asarray(values)
    except ValueError:
        return values
    return (
        given.astype(np.float64) if given.dtype == bool and not np.ma.is_masked(values) else values
    )


def _totals(n: ArrayLike, levels: FloatArray) -> FloatArray:
    totals = array("n", n, ndim=(0, 1), at_least=1, at_most=MAX_ANALYSES)
    if totals.ndim and len(totals) != len(levels):
        raise InputError(f"n has {len(totals)} entries for {len(levels)} intensities")
    return np.broadcast_to(totals, levels.shape)


def fit_counts(
    levels: FloatArray, totals: FloatArray, reached: FloatArray, names: Sequence[str], single: bool
) -> Fragility:
    """Fit ``reached[state, stripe]`` of ``totals[stripe]`` independent analyses."""
    if reached.shape[1] != len(levels):
        raise InputError(f"failures has {reached.shape[1]} entries for {len(levels)} intensities")
    if (totals % 1).any() or (reached % 1).any():
        raise InputError("n and failures must be whole numbers: counts, not fractions")
    counts = -np.diff(np.vstack([totals, reached]), axis=0, append=0)
    if (counts < 0).any():
        state, stripe = np.argwhere(counts < 0)[0]
        where = f"at intensity {levels[stripe]:g}"
        if state == 0:
            raise InputError(
                f"{reached[0, stripe]:g} failures {where} exceed n = {totals[stripe]:g}"
            )
        raise InputError(
            f"{where}, more analyses reach {names[state]!r} than {names[state - 1]!r}; list the "
            "lightest state first, and count an analysis in every state that it reached"
        )
    return Stripes(np.log(levels), counts, names).fit(single)


def fit_demands(
    levels: FloatArray, peaks: FloatArray, limits: FloatArray, names: Sequence[str], single: bool
) -> Fragility:
    """Fit ``peaks[record, stripe]``, where every stripe has the same records; NaN is left out."""
    outcomes = outcomes_of(peaks, limits)
    return Stripes(np.log(levels), outcomes.sum(axis=0), names, outcomes).fit(single)


def outcomes_of(peaks: FloatArray, limits: FloatArray) -> FloatArray:
    """Return 1 at ``[..., j, stripe]`` where ``peaks[..., stripe]`` reached exactly j states."""
    state = np.where(np.isnan(peaks), -1, np.searchsorted(limits, peaks, side="right"))
    return (state[..., None, :] == np.arange(len(limits) + 1)[:, None]).astype(np.float64)


class Stripes(Evidence):
    """``counts[j, s]`` analyses at log intensity ``x[s]`` reached exactly ``j`` states."""

    def __init__(
        self,
        x: FloatArray,
        counts: FloatArray,
        names: Sequence[str],
        by_record: FloatArray | None = None,
    ) -> None:
        self.x, self.counts, self.names, self.by_record = x, counts, names, by_record
        self.n_records = None if by_record is None else len(by_record)
        self.size = counts.size + (self.n_records or 0)
        self._check_identified()
        filled = counts.any(axis=1)
        likelihood = CountLikelihood(x, counts[None, filled])
        (theta,), (settled,) = likelihood.maximise()
        if not settled:
            raise ConvergenceError("the stripe likelihood did not reach its maximum")
        if theta[-1] * np.ptp(x) < 1e-7:
            raise unidentified("the fraction that fails does not rise with intensity")
        self.best = Optimum(likelihood, theta, np.cumsum(filled)[:-1] - 1)
        self.parameters = self.best.parameters()

    def _check_identified(self) -> None:
        if np.ptp(self.x) < 1e-9:
            raise unidentified(
                "one stripe gives one probability; two or more intensities are needed"
            )
        last_safe, first_failed = _overlap(self.x, self.counts)
        if np.isinf(first_failed[-1]):
            state = of_state(self.names, int(np.isinf(first_failed).argmax()))
            raise unidentified(f"there are no failures{state}; add higher intensities")
        if np.isinf(last_safe[0]):
            state = of_state(self.names, int(np.isinf(last_safe).sum()) - 1)
            raise unidentified(f"all analyses are failures{state}; add lower intensities")
        if (last_safe <= first_failed).all():
            raise unidentified(
                f"perfect separation: nothing fails{of_state(self.names, 0)} below "
                f"{np.exp(first_failed[0]):g} and everything fails above {np.exp(last_safe[0]):g}, "
                "so the dispersion would be zero; add analyses near the median"
            )
        if self.n_records == 1:
            raise unidentified("one record has no record-to-record dispersion")
        if np.less_equal(*_overlap(-self.x, self.counts)).all():
            raise unidentified("the fraction that fails does not rise with intensity")

    def _alone(self, state: int) -> Optimum:
        halves = [part.sum(axis=0) for part in np.split(self.counts, [state + 1])]
        return Stripes(self.x, np.array(halves), self.names[:1]).best

    def _expected_fractions(self) -> FloatArray:
        return exclusive(_lognormal.probability(self.parameters, self.x[:, None]))

    def fit(self, single: bool) -> Fragility:
        names = self.names
        doubts = extrapolated(self.parameters, names, self.x)
        doubts += unequal_dispersions(self.best, names, self._alone)
        if self.best.theta[-1] < _ONE_SIDED_95 * self.best.errors()[-1]:
            doubts.append(
                Doubt(
                    "chance_trend",
                    "the rise of failures with intensity could be chance",
                    "add analyses",
                )
            )
        for state in np.flatnonzero(~self.counts[1:-1].any(axis=1)).tolist():
            doubts.append(
                Doubt(
                    "equal_states",
                    f"every analysis that reached {names[state]!r} also reached "
                    f"{names[state + 1]!r}, so their curves are the same",
                )
            )
        last_safe, first_failed = _overlap(self.x, self.counts)
        for state in np.flatnonzero(last_safe < first_failed).tolist():
            doubts.append(
                Doubt(
                    "separated_counts",
                    f"the data only place the median{of_state(names, state)} somewhere between "
                    f"{np.exp(last_safe[state]):g} and {np.exp(first_failed[state]):g}",
                )
            )
        if not doubts and (chance := self._fit_probability()) < _POOR_FIT:
            doubts.append(
                Doubt(
                    "poor_fit",
                    f"a lognormal curve fits these counts badly (deviance test, p = {chance:.1g})",
                )
            )
        return fitted(self, names, single, "stripes", doubts)

    def _fit_probability(self) -> float:
        totals, filled = self.counts.sum(axis=0), self.counts.any(axis=1)
        freedom = (filled.sum() - 1) * len(self.x) - len(self.best.theta)
        if freedom < 1 or totals.min() < 10:  # the deviance is not chi-squared in small stripes
            return 1.0
        if self.by_record is not None and self.by_record.sum(axis=1).max() > 1:
            return 1.0  # nor where many structures share each record
        saturated = xlogy(self.counts, self.counts / totals).sum()
        return float(chdtrc(freedom, max(2 * (saturated - self.best.expansion().value[0]), 0)))

    def refit(self, generator: np.random.Generator, n: int) -> tuple[FloatArray, NDArray[np.bool_]]:
        if self.by_record is not None:
            weights = resample_weights(generator, n, len(self.by_record))
            return self.refit_counts(np.tensordot(weights, self.by_record, axes=1))
        totals = self.counts.sum(axis=0).astype(np.int64)
        drawn = generator.multinomial(totals, self._expected_fractions(), size=(n, len(totals)))
        return self.refit_counts(np.ascontiguousarray(drawn.swapaxes(1, 2), dtype=np.float64))

    def refit_counts(self, counts: FloatArray) -> tuple[FloatArray, NDArray[np.bool_]]:
        """Fit other counts at these stripes, a batch for each pattern of states that occur."""
        result = np.ones((len(counts), len(self.names), 2))
        filled = counts.sum(axis=2) > 0
        patterns = filled @ (1 << np.arange(filled.shape[1]))
        for pattern in np.unique(patterns):
            rows = np.flatnonzero(patterns == pattern)
            kept = filled[rows[0]]
            own = np.ones((len(rows), kept.sum() + 1, 2))
            own[:, 0, 0], own[:, -1, 0] = -np.inf, np.inf  # always reached, and never
            if kept.sum() > 1:
                likelihood = CountLikelihood(self.x, counts[rows][:, kept])
                same = (kept == self.counts.any(axis=1)).all()
                theta, _ = likelihood.maximise(self.best.theta if same else None)
                own[:, 1:-1] = likelihood.parameters(theta)
                own[:, :, 1] = own[:, 1:2, 1]
            else:
                own[:, :, 1] = self.best.theta[-1]
            result[rows] = own[:, np.cumsum(kept)[:-1]]
        overlaps = np.greater(*_overlap(self.x, counts)).any(axis=1)
        rises = result[:, 0, 1] > _lognormal.LEAST_SLOPE
        return result, overlaps & rises & filled[:, 0] & filled[:, -1]

    def points(self, state: int) -> tuple[FloatArray, FloatArray]:
        return np.exp(self.x), self.counts[state + 1 :].sum(axis=0) / self.counts.sum(axis=0)

    def optimum(self) -> Optimum | str:
        if self.by_record is not None:
            return "stripes that share their records are not independent"
        return self.best


def _overlap(x: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return by state the largest ``x`` with a survivor and the smallest with a failure."""
    safe = np.cumsum(counts, axis=-2)
    failed = safe[..., -1:, :] - safe[..., :-1, :]
    last_safe = np.where(safe[..., :-1, :] > 0, x, -np.inf).max(axis=-1)
    return last_safe, np.where(failed > 0, x, np.inf).min(axis=-1)
