"""Bayesian updating of a mean from a few tests."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr, stdtr

from fastrel._checks import FloatArray, array, choice, number, one_of
from fastrel._columns import Columns
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._results import FrozenMapping, Result, announce
from fastrel._tables import Table
from fastrel.bayes._log_student import LogStudentT
from fastrel.probability import Distribution, Lognormal, Normal, StudentT
from fastrel.probability._internal import log_std_of, percent_doubt

CONFIDENCE = FrozenMapping(
    {"superior": 0.10, "good": 0.20, "fair": 0.35, "poor": 0.50, "very poor": 0.80}
)
"""The prior coefficient of variation that each confidence word stands for."""

DISTRIBUTIONS = ("normal", "lognormal")
_CONFLICT = 0.05  # two-sided probability below which the tests contradict the prior mean
_EXCESS_SCATTER = 0.01
_WIDEST_SKEW = math.log(2)  # the log variance at a CoV of 1; see _Prior.location
_LOG_REACH = 20.0  # how far from its data, in logarithms, an updated mean is looked for
_LARGEST = 1e100  # squares of anything smaller stay finite


class _Prior(NamedTuple):
    """The beliefs before any test. ``scatter`` is of the logarithm for a lognormal variable."""

    lognormal: bool
    mean: float
    std: float
    scatter: float | None
    scatter_dof: float  # infinite when the scatter is known
    doubts: tuple[str, ...]
    # A normal variable's cov= or a lognormal's std=, whose scatter depends on the unknown mean.
    relative: float | None = None

    def scatter_at(self, mean: float) -> float:
        """Return the scatter that ``relative`` stands for at this mean."""
        assert self.relative is not None
        if self.lognormal:
            return log_std_of(min(self.relative / mean, _LARGEST))
        return self.relative * abs(mean)

    def weights(self, n: int, scatter: float) -> tuple[float, float, float, float]:
        """Return R, C1, C2 and C3."""
        ratio = min(scatter / self.location(scatter)[1], _LARGEST) ** 2
        return ratio, n / (n + ratio), ratio / (n + ratio), 1 / math.sqrt(n + ratio)

    def location(self, scatter: float) -> tuple[float, float]:
        """Return the mean and deviation of the mean of the variable, or of its logarithm."""
        if not self.lognormal:
            return self.mean, self.std
        spread = log_std_of(self.std / self.mean)
        # A lognormal that keeps its mean as it widens piles up at zero: it would grow into a firm
        # belief in a tiny value. So a vague prior's median stays near the estimate.
        return math.log(self.mean) - (min(spread**2, _WIDEST_SKEW) + scatter**2) / 2, spread

    def variable(self, location: float, scale: float, dof: float) -> Distribution:
        """Return a normal or Student variable, or its exponential."""
        if math.isfinite(dof):
            family = LogStudentT if self.lognormal else StudentT
            return family(location=location, scale=scale, dof=dof)
        if self.lognormal:
            return Lognormal(median=math.exp(location), log_std=scale)
        return Normal(mean=location, std=scale)


class Posterior(Result):
    """What is known of a variable after tests; see `update_mean`.

    Attributes
    ----------
    mean, std_of_mean : float
        The updated mean, and its uncertainty.
    predictive : Distribution
        The next value, with that uncertainty included. Use it in a `Problem`.
    c1, c2, c3, variance_ratio : float
        With ``R = variance_ratio``: the weights ``n / (n + R)`` of the tests and ``R / (n + R)``
        of the prior, and ``1 / sqrt(n + R)``. For a lognormal variable they act on logarithms.
    scatter, dof : float
        The deviation of one test (of its logarithm if lognormal), and the degrees of freedom of
        that estimate: infinite when it is known.
    prior_predictive, tests_only : Distribution or None
        For comparison: the variable before the tests, and with just their mean and deviation.
    agreement : float
        The probability, under the prior, of a test mean this far from the prior mean or further.
    """

    distribution: str
    tests: FloatArray
    prior_mean: float
    prior_std: float
    mean: float
    std_of_mean: float
    scatter: float
    dof: float
    c1: float
    c2: float
    c3: float
    variance_ratio: float
    agreement: float
    prior_predictive: Distribution | None
    tests_only: Distribution | None
    predictive: Distribution
    _prior: _Prior

    @property
    def n(self) -> int:
        """The number of tests so far."""
        return len(self.tests)

    @keeping_doubts("predictive")
    @recorded
    def update(self, tests: ArrayLike) -> "Posterior":
        """Return the posterior after more tests. Their order and grouping do not matter."""
        more = _checked_tests(tests, self._prior.lognormal)
        return announce(_posterior(self._prior, np.concatenate([self.tests, more])))

    def _title(self) -> str:
        return f"Updated mean of a {self.distribution} variable"

    def _rows(self) -> list[tuple[str, Any]]:
        rows = [("tests", self.n), ("C1, C2, C3", (self.c1, self.c2, self.c3))]
        return rows if math.isinf(self.dof) else [*rows, ("degrees of freedom", self.dof)]

    def _comparison(self) -> list[tuple[Any, ...]]:
        """Return rows with the prior, tests-only and updated values."""
        stages = (self.prior_predictive, self.tests_only, self.predictive)
        error = self.tests_only and self.tests_only.std / math.sqrt(self.n)
        return [
            ("mean", self.prior_mean, self.tests.mean(), self.mean),
            ("std of the mean", self.prior_std, error, self.std_of_mean),
            ("std", *(d and d.std for d in stages)),
            ("CoV", *(d and (d.cov if math.isfinite(d.std) else math.inf) for d in stages)),
            ("5% fractile", *(d and d.ppf(0.05) for d in stages)),
        ]

    def _tables(self) -> list[Table]:
        return [Table(self._comparison(), ("", "prior", "tests only", "updated"))]

    def _columns(self) -> Columns:
        names = "mean", "std_of_mean", "std", "cov", "fractile_5"
        values = {name: row[1:] for name, row in zip(names, self._comparison(), strict=True)}
        return {"stage": ("prior", "tests only", "updated")} | values


@keeping_doubts("predictive")
@recorded
def update_mean(
    tests: ArrayLike,
    *,
    prior_mean: float,
    prior_cov: float | None = None,
    prior_std: float | None = None,
    confidence: str | None = None,
    std: float | None = None,
    cov: float | None = None,
    std_dof: float | None = None,
    distribution: str = "normal",
) -> Posterior:
    """Combine an engineer's estimate of a mean with test results.

    With ``R = (std / prior_std)**2`` and ``n`` tests, the updated mean is
    ``(n test_mean + R prior_mean) / (n + R)``, its deviation is ``std / sqrt(n + R)``, and the
    next value has the variance ``std**2 + std_of_mean**2``. A lognormal variable is updated in
    logarithms; its prior is lognormal with the given mean and deviation, up to a CoV of 1.

    When the scatter is not known, the prior is normal-inverse-gamma and the predictive is
    Student's, with ``n - 1`` degrees of freedom, or ``n + std_dof`` from an estimate.

    Parameters
    ----------
    tests : array_like
        The measured values.
    prior_mean : float
        The estimate of the mean before the tests.
    prior_cov, prior_std, confidence
        One of these says how uncertain that estimate is. The words are "superior" (a CoV of
        0.10), "good" (0.20), "fair" (0.35), "poor" (0.50) and "very poor" (0.80).
    std, cov : float, optional
        The scatter of single tests; ``cov`` is ``std`` over the updated mean. Without either it
        is estimated from two or more tests.
    std_dof : float, optional
        Makes ``std`` or ``cov`` an estimate, worth this many degrees of freedom.
    distribution : {"normal", "lognormal"}

    Warns
    -----
    FastrelWarning
        If the tests' mean or scatter is implausible under the prior, or a CoV looks like a
        percentage.

    References
    ----------
    Park, K., Lee, S., Kim, J. and Rha, C. (2016). Improvement in safety evaluation of structures
    using the Bayesian updating approach. Computational Structural Engineering Institute of Korea.

    Examples
    --------
    >>> from fastrel import bayes
    >>> posterior = bayes.update_mean([5471, 7823, 5326], std=990, prior_mean=5000, prior_cov=0.8)
    >>> round(posterior.mean), round(posterior.std_of_mean), round(posterior.predictive.std)
    (6183, 566, 1140)
    """
    lognormal = choice("distribution", distribution, DISTRIBUTIONS) == "lognormal"
    mean = number("prior_mean", prior_mean, above=0 if lognormal else -_LARGEST, below=_LARGEST)
    given = one_of(prior_cov=prior_cov, prior_std=prior_std, confidence=confidence)
    if isinstance(confidence, str):
        confidence = " ".join(confidence.lower().replace("_", " ").replace("-", " ").split())
    if given == "confidence":
        prior_cov = CONFIDENCE[choice("confidence", confidence, CONFIDENCE)]
    spread = _deviation("prior_", prior_std, prior_cov, mean)

    scatter, dof = None, -1.0  # with -1, a vague prior gives the classical Student prediction
    if std is not None or cov is not None:
        one_of(std=std, cov=cov)
        scatter = _deviation("", std, cov, mean)
        scatter = log_std_of(scatter / mean) if lognormal else scatter
        dof = math.inf if std_dof is None else number("std_dof", std_dof, above=0, allow_inf=True)
    elif std_dof is not None:
        raise InputError("std_dof= says how sure std= or cov= is; give one of them too")
    doubts = (*percent_doubt("prior_cov", prior_cov, 1), *percent_doubt("cov", cov, 1))
    relative = std if lognormal else cov
    relative = None if relative is None else float(relative)
    prior = _Prior(lognormal, mean, spread, scatter, dof, doubts, relative)
    return announce(_posterior(prior, _checked_tests(tests, lognormal)))


def _deviation(prefix: str, std: float | None, cov: float | None, mean: float) -> float:
    if std is None:
        if mean == 0:
            raise InputError(f"a CoV says nothing when prior_mean is 0; give {prefix}std=")
        std = abs(mean) * number(f"{prefix}cov", cov, above=0)
    std = number(f"{prefix}std", std, above=0)
    return number(f"{prefix}std", std, above=1 / _LARGEST, below=_LARGEST)


def _checked_tests(tests: ArrayLike, lognormal: bool) -> FloatArray:
    low = 0 if lognormal else -_LARGEST
    return array("tests", tests, ndim=(0, 1), above=low, below=_LARGEST).reshape(-1)


def _scatter_at_updated_mean(prior: _Prior, n: int, average: float) -> float:
    """Solve for the mean that its own scatter leads to.

    At the prior mean instead, a cautious low estimate would shrink the scatter, and so raise the
    design value.
    """

    def scatter_at(centre: float) -> float:
        return prior.scatter_at(math.exp(centre) if prior.lognormal else centre)

    def updated(centre: float) -> float:
        scatter = scatter_at(centre)
        _, c1, c2, c3 = prior.weights(n, scatter)
        skew = scatter**2 * (1 + c3**2) / 2 if prior.lognormal else 0.0
        return c1 * average + c2 * prior.location(scatter)[0] + skew

    low, high = sorted((average, math.log(prior.mean) if prior.lognormal else prior.mean))
    if prior.lognormal:
        low, high = low - _LOG_REACH, high + _LOG_REACH
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if updated(middle) > middle else (low, middle)
    if (scatter := scatter_at(middle)) < 1 / _LARGEST:
        raise InputError("the scatter is next to nothing at the tests' mean; check std= or cov=")
    return scatter


def _posterior(prior: _Prior, tests: FloatArray) -> Posterior:
    values = np.log(tests) if prior.lognormal else tests
    n, average, varies = len(values), float(values.mean()), bool(np.ptp(values) > 0)
    squares = float(((values - average) ** 2).sum())
    if prior.scatter is None and not varies:
        raise InputError("without std= or cov=, two or more tests that differ are needed")
    guess = math.sqrt(squares / (n - 1)) if prior.scatter is None else prior.scatter
    if prior.relative is not None:
        guess = _scatter_at_updated_mean(prior, n, average)
    start, spread = prior.location(guess)
    ratio, c1, c2, c3 = prior.weights(n, guess)
    location, gap = c1 * average + c2 * start, average - start

    dof, scatter = prior.scatter_dof + n, guess
    surprise = abs(gap) / math.hypot(spread, guess / math.sqrt(n))
    if math.isinf(dof):
        agreement = 2 * float(ndtr(-surprise))
    else:
        pooled = squares + max(prior.scatter_dof, 0) * guess**2
        scatter = math.sqrt((pooled + n * c2 * gap**2) / dof)
        freedom = max(prior.scatter_dof, 0) + n - 1
        agreement = 2 * float(stdtr(freedom, -surprise * guess / math.sqrt(pooled / freedom)))

    mean, std_of_mean = location, c3 * scatter
    if prior.lognormal:  # an uncertain scatter is held at its estimate: otherwise no mean exists
        log_mean = location + (scatter**2 + std_of_mean**2) / 2
        if log_mean + std_of_mean**2 > math.log(_LARGEST):
            raise InputError(
                "the tests and the prior are too far apart to combine; check the units"
            )
        mean = math.exp(log_mean)
        std_of_mean = mean * math.sqrt(math.expm1(std_of_mean**2))
    elif math.isfinite(dof):
        std_of_mean *= math.sqrt(dof / (dof - 2)) if dof > 2 else math.inf

    before = tests_only = None
    if prior.scatter is not None:
        centre = prior.location(prior.scatter)[0]
        before = prior.variable(centre, math.hypot(spread, prior.scatter), prior.scatter_dof)
    if varies:
        family = Lognormal if prior.lognormal else Normal
        tests_only = family(mean=float(tests.mean()), std=float(tests.std(ddof=1)))
    return Posterior(
        distribution=DISTRIBUTIONS[prior.lognormal],
        tests=tests,
        prior_mean=prior.mean,
        prior_std=prior.std,
        mean=mean,
        std_of_mean=std_of_mean,
        scatter=scatter,
        dof=dof,
        c1=c1,
        c2=c2,
        c3=c3,
        variance_ratio=ratio,
        agreement=agreement,
        prior_predictive=before,
        tests_only=tests_only,
        predictive=prior.variable(location, scatter * math.hypot(1, c3), dof),
        warnings=_conflicts(prior, tests, squares, guess, agreement),
        _prior=prior,
    )


def _conflicts(
    prior: _Prior, tests: FloatArray, squares: float, scatter: float, agreement: float
) -> tuple[str, ...]:
    doubts = list(prior.doubts)
    if agreement < _CONFLICT:
        doubts.append(
            Doubt(
                "prior_conflict",
                f"the tests conflict with the prior: their mean is {tests.mean():.5g} against "
                f"{prior.mean:.5g}, a gap with probability {agreement:.2g}",
                "check the prior, the confidence in it, and the units",
            )
        )
    freedom = len(tests) - 1
    if prior.scatter is not None and math.isinf(prior.scatter_dof) and freedom:
        excess = math.sqrt(squares / freedom) / scatter
        if chdtrc(freedom, freedom * excess * excess) < _EXCESS_SCATTER:
            doubts.append(
                Doubt(
                    "scatter_conflict",
                    "the tests conflict with the scatter that was given as known: theirs is "
                    f"{excess:.3g} times as large, so the predictive distribution is too narrow",
                )
            )
    return tuple(doubts)
