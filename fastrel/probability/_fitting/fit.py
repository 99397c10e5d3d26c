"""Fit families to data by maximum likelihood, and rank them."""

import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, choice, count
from fastrel._columns import Columns, attributes, stacked
from fastrel._errors import ConvergenceError, InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel.probability._distribution import Distribution
from fastrel.probability._fitting.families import ABOVE, BELOW, DENSITY, FAMILIES
from fastrel.probability._fitting.likelihood import SampleLikelihood, checked_data
from fastrel.probability._fitting.predictive import Predictive

USUAL_FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "gamma")
MAX_REFIT_VALUES = 10**8
_EQUALLY_GOOD = 2.0  # in AIC: the data cannot tell such families apart
_TAIL = 1e-3  # about the probability beyond a design value
_DISAGREES = 5.0  # a factor on that probability, which is half a unit of beta
_POOR_FIT = 2.5  # Anderson and Darling's statistic; fitted families that are right stay under 1.5
_MANY_LOST = 0.05  # of the refits
_STEP = 1e-5


class DistributionFit(Result):
    """A family fitted to data. The result of `fit` is the best one, and lists all that were tried.

    Attributes
    ----------
    family : str
    distribution : Distribution
        With the parameters of greatest likelihood.
    parameters, standard_errors : mapping
        The errors come from the likelihood's curvature.
    log_likelihood, aic : float
    n, n_censored : int
    name : str or None
        That of a pandas Series.
    """

    family: str
    distribution: Distribution
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]
    log_likelihood: float
    aic: float
    n: int
    n_censored: int
    name: str | None = None
    _data: FloatArray
    _parts: Any
    _others: tuple["DistributionFit", ...] = ()

    @property
    def candidates(self) -> Mapping[str, "DistributionFit"]:
        """Each family's fit by name, from the lowest AIC."""
        return {one.family: one for one in (self, *self._others)}

    def _likelihood(self) -> SampleLikelihood:
        return SampleLikelihood(self.family, self._data, self._parts)

    @functools.cached_property
    def intervals(self) -> Mapping[str, tuple[float, float]]:
        """The 95% interval of each parameter, from its posterior under a flat prior."""
        likelihood = self._likelihood()
        theta, weights = likelihood.posterior
        with np.errstate(all="ignore"):
            columns = likelihood.family.parameters(theta)
        ends = (
            np.quantile(v, [0.025, 0.975], weights=weights, method="inverted_cdf")
            for v in columns.values()
        )
        return {name: (float(a), float(b)) for name, (a, b) in zip(columns, ends, strict=True)}

    @property
    def predictive(self) -> Predictive:
        """The distribution to put in a Problem if the doubt about the parameters should count."""
        flags = {"censored": self._parts == ABOVE, "left_censored": self._parts == BELOW}
        return Predictive(fitted=self.family, data=self._data, **flags)

    def bootstrap(self, n: int = 1000, *, rng: RngLike = None) -> Mapping[str, FloatArray]:
        """Return each parameter, refitted to ``n`` samples from the fitted distribution.

        Censored data are resampled instead. A sample whose likelihood has no maximum is left out.
        """
        n = count("n", n, at_least=2, at_most=MAX_REFIT_VALUES // self.n)
        likelihood, shape = self._likelihood(), (n, self.n)
        x, parts = self.distribution.sample(shape, rng=rng), np.full(shape, DENSITY)
        if self.n_censored:
            chosen = np.minimum(self.distribution.cdf(x) * self.n, self.n - 1).astype(int)
            x, parts = self._data[chosen], self._parts[chosen]
        # A new sample may lie outside the fit's support, but never outside that of the start.
        inside = np.isfinite(likelihood.at(np.tile(likelihood.theta, (n, 1)), x, parts))
        start = np.where(inside[:, None], likelihood.theta, likelihood.family.start())
        theta, settled = likelihood.maximise(start, x, parts)
        if (lost := n - int(settled.sum())) > _MANY_LOST * n:
            fact = f"{lost:,} of {n:,} refits had no maximum and are left out"
            warn(Doubt("refits_lost", fact, "the data are too few for this family"))
        return likelihood.family.parameters(theta[settled])

    def to_toml(self) -> str:
        """Return the fitted distribution as a line for a problem file's ``[variables]``."""
        name = self.name or "x"
        key = (
            name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
        )
        values = ", ".join(f"{name} = {value:.7g}" for name, value in self.parameters.items())
        return f'{key} = {{ distribution = "{self.family}", {values} }}'

    def _points(self) -> tuple[FloatArray, FloatArray]:
        """Return the observed values and their plotting positions, after Kaplan and Meier."""
        sign = -1 if (self._parts == BELOW).any() and not (self._parts == ABOVE).any() else 1
        order = np.lexsort((self._parts != DENSITY, sign * self._data))
        seen = self._parts[order] == DENSITY
        drops = self._parts[order] != (ABOVE if sign > 0 else BELOW)
        left = np.cumprod(np.append(1.0, 1 - drops / np.arange(self.n, 0, -1)))
        beyond = (left[1:] + left[:-1])[seen] / 2
        return self._data[order][seen], 1 - beyond if sign > 0 else beyond

    def _public_fields(self) -> dict[str, Any]:
        fields = super()._public_fields()
        ranked = {name: {"aic": c.aic, **c.parameters} for name, c in self.candidates.items()}
        more = {"intervals": self.intervals, "candidates": ranked, "toml": self.to_toml()}
        return {**fields, **more, "warnings": fields.pop("warnings")}

    def _title(self) -> str:
        return f"Fit of {self.name or 'the data'} by maximum likelihood: {self.family}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [("values", self.n), *[("censored", self.n_censored)] * bool(self.n_censored)]

    def _tables(self) -> list[Table]:
        rows = [
            (k, v, self.standard_errors[k], *self.intervals[k]) for k, v in self.parameters.items()
        ]
        ranked = [
            (name, round(one.aic, 2), *one.distribution.ppf([_TAIL, 0.05, 0.95, 1 - _TAIL]))
            for name, one in self.candidates.items()
        ]
        return [
            Table(rows, ("parameter", "value", "standard error", "95% low", "95% high")),
            Table(ranked, ("family", "AIC", "0.1% fractile", "5%", "95%", "99.9%")),
        ]

    def _columns(self) -> Columns:
        rows = [
            {"family": family, "parameter": name, "value": value}
            | {"standard_error": one.standard_errors[name]}
            | attributes(one, "log_likelihood", "aic")
            for family, one in self.candidates.items()
            for name, value in one.parameters.items()
        ]
        return stacked(rows)

    def _remarks(self) -> list[tuple[str, str]]:
        return [("for a problem file", self.to_toml()), *super()._remarks()]


@keeping_doubts("distribution")
@recorded
def fit(
    data: ArrayLike,
    families: str | Sequence[str] | None = None,
    *,
    censored: ArrayLike | None = None,
    left_censored: ArrayLike | None = None,
    tail: str = "both",
) -> DistributionFit:
    """Fit distributions to data by maximum likelihood, and return the best by AIC.

    Parameters
    ----------
    data : array_like or pandas.Series
    families : str or list of str, optional
        Of normal, lognormal, gumbel, gumbel_min, weibull, frechet, gamma, exponential, gev and gpd.
        The default is those of normal, lognormal, gumbel, weibull and gamma that suit the data's
        sign. A family that has a lower end starts at 0, so give gpd the excesses over a threshold.
    censored, left_censored : array_like of bool, optional
        True where the real value is above the one given, as for a run-out; or below it.
    tail : {"both", "lower", "upper"}
        The tail that matters. It warns if families that fit equally well disagree there.

    Examples
    --------
    >>> import fastrel as fr
    >>> found = fr.fit([28.0, 31.0, 34.0], "normal")
    >>> round(found.distribution.mean, 6), round(found.distribution.std**2, 6)
    (31.0, 6.0)
    """
    x, parts = checked_data(data, censored, left_censored)
    tails = (
        ("lower", "upper")
        if choice("tail", tail, ("both", "lower", "upper")) == "both"
        else (tail,)
    )
    if families is None:
        families = [name for name in USUAL_FAMILIES if x.min() > 0 or not FAMILIES[name].positive]
    if not isinstance(families, list | tuple):
        families = [families]  # type: ignore[list-item]
    label = getattr(data, "name", None)
    fits: list[dict[str, Any]] = []
    errors = []
    for name in dict.fromkeys(choice("family", _spelt(name), FAMILIES) for name in families):
        try:
            fits.append(_fields(name, x, parts) | {"name": None if label is None else str(label)})
        except (ConvergenceError, InputError) as error:
            errors.append(error)
    if not fits:
        raise errors[0] if errors else InputError("families is empty")
    best, *rest = sorted(fits, key=lambda fields: fields["aic"])
    others = tuple(DistributionFit(**fields) for fields in rest)
    doubts = [Doubt("family_left_out", f"{error}, so it is left out") for error in errors]
    doubts += _poor_fit(best) + _tail_doubts(best, others, tails)
    return announce(DistributionFit(**best, _others=others, warnings=tuple(doubts)))


def _spelt(name: Any) -> Any:
    name = getattr(name, "family", name) if isinstance(name, type) else name
    return name.lower().replace("-", "_") if isinstance(name, str) else name


def _fields(name: str, x: FloatArray, parts: Any) -> dict[str, Any]:
    likelihood = SampleLikelihood(name, x, parts)
    family, size = likelihood.family, likelihood.family.size
    moved = family.parameters(likelihood.theta + np.vstack([np.zeros(size), _STEP * np.eye(size)]))
    parameters = {key: float(values[0]) for key, values in moved.items()}
    slopes = {key: (values[1:] - values[0]) / _STEP for key, values in moved.items()}
    return {
        "family": name,
        "distribution": type(family).kind(**parameters),
        "parameters": parameters,
        "standard_errors": {
            k: float(np.sqrt(s @ likelihood.covariance @ s)) for k, s in slopes.items()
        },
        "log_likelihood": likelihood.value,
        "aic": 2 * size - 2 * likelihood.value,
        "n": len(x),
        "n_censored": int(np.count_nonzero(parts)),
        "_data": x,
        "_parts": parts,
    }


def _poor_fit(best: Mapping[str, Any]) -> list[Doubt]:
    """The best of several families may still be wrong."""
    if best["n_censored"]:
        return []
    x, n, fitted = np.sort(best["_data"]), best["n"], best["distribution"]
    logs = np.log(np.maximum(fitted.cdf(x) * fitted.sf(x[::-1]), 1e-300))
    if (statistic := -n - (2 * np.arange(n) + 1) @ logs / n) < _POOR_FIT:
        return []
    fact = f"{best['family']} fits the data badly (Anderson-Darling statistic {statistic:.3g})"
    return [Doubt("poor_fit", fact, "look at plot.probability_plot, and try other families")]


def _tail_doubts(
    best: Mapping[str, Any], others: Sequence[DistributionFit], tails: Sequence[str]
) -> list[Doubt]:
    facts = []
    rivals = [one for one in others if one.aic < best["aic"] + _EQUALLY_GOOD]
    for tail in tails if rivals else ():
        fractile, beyond = ("ppf", "cdf") if tail == "lower" else ("isf", "sf")
        x = getattr(best["distribution"], fractile)(_TAIL)
        ratios = [max(getattr(one.distribution, beyond)(x) / _TAIL, 1e-300) for one in rivals]
        # A rival that makes the tail likelier is the graver news.
        worst = int(np.argmax(ratios) if max(ratios) > _DISAGREES else np.argmin(ratios))
        if not 1 / _DISAGREES <= ratios[worst] <= _DISAGREES:
            theirs = getattr(rivals[worst].distribution, fractile)(_TAIL)
            facts.append(
                f"its {tail} {_TAIL:.1%} fractile is {x:.4g}, but {theirs:.4g} by "
                f"{rivals[worst].family}"
            )
    if not facts:
        return []
    fact = f"other families fit as well as {best['family']}, and disagree in the tail: "
    advice = "choose the family on physical grounds, or try each in the problem"
    return [Doubt("tails_disagree", fact + ", and ".join(facts), advice)]
