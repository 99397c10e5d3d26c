"""Fragility against return period, by interpolating the demand's distribution."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fastrel._checks import FloatArray, array, number, one_of
from fastrel._columns import Columns
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import Result, announce, plain
from fastrel._tables import Table
from fastrel.fragility._curve import exclusive
from fastrel.fragility._named_states import Limits, named_limits

if TYPE_CHECKING:
    from fastrel.probability import Distribution

_POOR_FIT = 0.5  # miss in log mean or log std, as a share of the scatter between records
FAR = 10.0  # a return period this many times outside the data is a far extrapolation


def return_period(probability: ArrayLike, years: float = 50) -> Any:
    """Return the mean years between events with this ``probability`` in ``years``.

    It is one over the annual probability, ``1 / (1 - (1 - probability)**(1 / years))``.

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> round(fg.return_period(probability=0.1, years=50), 2)
    475.06
    """
    chance = array("probability", probability, ndim=None, above=1e-100, below=1)
    return plain(-1 / np.expm1(np.log1p(-chance) / number("years", years, above=0, below=1e100)))


class ReturnPeriodModel(Result):
    """A lognormal demand at every return period; see `fit_return_period`.

    Attributes
    ----------
    k0_median, k1_median, k0_deviated, k1_deviated : float
        Constants of ``1 / T = k0 demand**-k1`` for ``exp(log_mean)`` and for
        ``exp(log_mean - log_std)``.
    return_periods, log_means, log_stds : ndarray
        The hazard levels that were fitted.
    """

    k0_median: float
    k1_median: float
    k0_deviated: float
    k1_deviated: float
    return_periods: FloatArray
    log_means: FloatArray
    log_stds: FloatArray
    _demands: tuple[FloatArray, ...] = ()

    def _lines(self, periods: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the log mean and the log deviation, unchecked."""
        mean = (np.log(periods) + math.log(self.k0_median)) / self.k1_median
        return mean, mean - (np.log(periods) + math.log(self.k0_deviated)) / self.k1_deviated

    def _moments(self, return_period: ArrayLike) -> tuple[FloatArray, FloatArray]:
        periods = array("return_period", return_period, ndim=None, at_least=1)
        mean, std = self._lines(periods)
        if (std <= 0).any():
            raise InputError(
                f"no demand distribution at {periods[std <= 0].flat[0]:g} years: the two hazard "
                "lines have crossed there, so the log deviation is not positive"
            )
        low, high = self.return_periods.min(), self.return_periods.max()
        far = (periods < low / FAR) | (periods > high * FAR)
        if far.any():
            warn(
                Doubt(
                    "far_extrapolation",
                    f"{periods[far].flat[0]:g} years is a far extrapolation from the fitted "
                    f"return periods, {low:.0f} to {high:.0f} years",
                )
            )
        return mean, std

    def log_mean(self, return_period: ArrayLike) -> Any:
        """Return the mean of the log demand at each return period."""
        return plain(self._moments(return_period)[0])

    def log_std(self, return_period: ArrayLike) -> Any:
        """Return the standard deviation of the log demand at each return period."""
        return plain(self._moments(return_period)[1])

    def median(self, return_period: ArrayLike) -> Any:
        """Return the median demand at each return period."""
        return plain(np.exp(self._moments(return_period)[0]))

    def distribution(self, return_period: float) -> "Distribution":
        """Return the demand at one return period, as a variable for a `Problem`."""
        from fastrel.probability import Lognormal

        mean, std = self._moments(number("return_period", return_period))
        return Lognormal(median=math.exp(mean), log_std=float(std))

    def exceedance(self, return_period: ArrayLike, limit: Any) -> Any:
        """Return ``P(demand > limit)``. Two lists give a row for each return period."""
        given = list(limit.values()) if hasattr(limit, "keys") and callable(limit.values) else limit
        limits = array("limit", given, ndim=(0, 1), above=0)
        mean, std = self._moments(return_period)
        if limits.ndim and mean.shape[1:] != (1,):
            mean, std = mean[..., None], std[..., None]
        return plain(ndtr((mean - np.log(limits)) / std))

    def state_probabilities(self, return_period: ArrayLike, limit: Limits) -> FloatArray:
        """Return the probability of ending in each damage state, no damage first."""
        return exclusive(self.exceedance(return_period, named_limits(limit)[0]))

    def _title(self) -> str:
        return "Demand by return period: 1 / T = K0 demand^-K1"

    def _rows(self) -> list[tuple[str, Any]]:
        return []

    def _tables(self) -> list[Table]:
        constants = [
            ("median", self.k0_median, self.k1_median),
            ("deviated", self.k0_deviated, self.k1_deviated),
        ]
        columns = (self.return_periods, np.exp(self.log_means), self.log_means, self.log_stds)
        header = ("return period (years)", "median", "log mean", "log std")
        return [
            Table(list(zip(*columns, strict=True)), header=header),
            Table(constants, header=("line", "K0", "K1")),
        ]

    def _columns(self) -> Columns:
        logs = {"log_mean": self.log_means, "log_std": self.log_stds}
        return {"return_period": self.return_periods, "median": np.exp(self.log_means)} | logs


@recorded
def fit_return_period(
    return_periods: ArrayLike,
    demands: Sequence[ArrayLike] | None = None,
    *,
    log_means: ArrayLike | None = None,
    log_stds: ArrayLike | None = None,
) -> ReturnPeriodModel:
    """Fit the distribution of peak demand at any return period, from a few hazard levels.

    The demand at each level is lognormal with log moments ``lambda`` and ``eta``. The hazard
    curve ``1 / T = K0 theta**-K1`` is fitted to ``theta = exp(lambda)`` and again to
    ``theta = exp(lambda - eta)``, by regressing ``ln(1 / T)`` on ``ln theta``. Inverting both
    gives ``lambda`` and ``eta`` at any ``T``.

    Parameters
    ----------
    return_periods : array_like
        Two or more hazard levels in years; see `return_period`.
    demands : sequence of array_like
        Two or more peak demands for each level. Their log deviation has the divisor ``n - 1``.
    log_means, log_stds : array_like
        The log moments, in place of ``demands``.

    References
    ----------
    Yi, J.-H., Kim, S.-H., Yun, C.-B. and Kushiyama, S. Seismic fragility analysis utilizing PDF
    interpolation technique (in Korean).

    Examples
    --------
    >>> from fastrel import fragility as fg
    >>> periods = fg.return_period([0.5, 0.1, 0.02], years=50)
    >>> model = fg.fit_return_period(
    ...     periods, log_means=[-0.1893, 0.5312, 1.3596], log_stds=[0.6675, 0.5604, 0.6924]
    ... )
    >>> round(model.exceedance(return_period=1000, limit=2.6316), 3)
    0.476
    """
    periods = array("return_periods", return_periods, ndim=(0, 1), at_least=1).reshape(-1)
    groups: list[FloatArray] = []
    if one_of(demands=demands, log_means=log_means) == "demands":
        if log_stds is not None or not np.iterable(demands) or hasattr(demands, "keys"):
            raise InputError(
                "demands must list a group of demands for each level, with no log_stds="
            )
        groups = [array(f"demands[{i}]", group, above=0) for i, group in enumerate(demands)]
        for index, group in enumerate(groups):
            if np.ptp(group) == 0:
                raise InputError(f"demands[{index}] needs two or more values that differ")
        log_means = [np.log(group).mean() for group in groups]
        log_stds = [np.log(group).std(ddof=1) for group in groups]
    elif log_stds is None:
        raise InputError("log_means= goes with log_stds=")
    means, stds = array("log_means", log_means), array("log_stds", log_stds, above=0)
    if not len(periods) == len(means) == len(stds):
        sizes = len(groups) if groups else f"{len(means)} log means and {len(stds)} log stds for"
        raise InputError(f"there are {len(periods)} return periods but {sizes} groups of demands")
    if np.ptp(np.log(periods)) < 1e-9:
        raise InputError("one hazard level cannot identify a hazard curve; give two or more")
    k0_median, k1_median = _power_law(periods, means, "median demand")
    k0_deviated, k1_deviated = _power_law(periods, means - stds, "demand exp(log_mean - log_std)")
    fields: dict[str, Any] = {
        "k0_median": k0_median,
        "k1_median": k1_median,
        "k0_deviated": k0_deviated,
        "k1_deviated": k1_deviated,
        "return_periods": periods,
        "log_means": means,
        "log_stds": stds,
        "_demands": tuple(groups),
    }
    return announce(ReturnPeriodModel(**fields, warnings=_misfit(ReturnPeriodModel(**fields))))


def _power_law(periods: FloatArray, log_demands: FloatArray, what: str) -> tuple[float, float]:
    offsets = log_demands - log_demands.mean()
    k1 = float(offsets @ np.log(periods) / max(offsets @ offsets, 1e-300))
    log_k0 = k1 * log_demands.mean() - np.log(periods).mean()
    if k1 <= 0 or np.ptp(log_demands) < 1e-9:
        raise InputError(
            f"the {what} does not rise with the return period, so no hazard curve fits; "
            "check that the groups are in the order of the return periods"
        )
    if abs(log_k0) > 700:
        raise InputError(
            f"the {what} barely changes with the return period, so no hazard curve fits"
        )
    return math.exp(log_k0), k1


def _misfit(model: ReturnPeriodModel) -> tuple[Doubt, ...]:
    """Name the level that the fitted lines miss most, if they miss it by much."""
    mean, std = model._lines(model.return_periods)
    miss = np.maximum(abs(mean - model.log_means), abs(std - model.log_stds)) / model.log_stds
    if miss.max() < _POOR_FIT:
        return ()
    worst = int(miss.argmax())
    return (
        Doubt(
            "poor_fit",
            f"a power law fits the demands badly: at {model.return_periods[worst]:.0f} years it "
            f"gives log mean {mean[worst]:.3g} and log std {std[worst]:.3g}, where the data have "
            f"{model.log_means[worst]:.3g} and {model.log_stds[worst]:.3g}",
        ),
    )
