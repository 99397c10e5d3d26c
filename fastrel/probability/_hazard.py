"""The distribution of the annual maximum intensity, fitted to a hazard table."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import array, choice
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._recording.origin import keeping_doubts
from fastrel.probability._extremes import Gumbel, Weibull

_POOR_FIT = 2.0  # the factor on a return period past which the line misrepresents the table


@keeping_doubts()
def fit_hazard(
    return_periods: ArrayLike, intensities: ArrayLike, *, distribution: str = "weibull"
) -> Weibull | Gumbel:
    """Fit the annual maximum of a load to its values at several return periods.

    The intensity x of return period T has ``F(x) = 1 - 1 / T``. The fit is the least-squares line
    on probability paper, with the reduced variate as the dependent variable: ``ln ln T`` on
    ``ln x`` for Weibull [1]_, and ``-ln(-ln(1 - 1 / T))`` on ``x`` for Gumbel.

    Parameters
    ----------
    return_periods : array_like
        In years, each above 1. At least two, in any order.
    intensities : array_like
        The intensity at each return period, in any unit.
    distribution : {"weibull", "gumbel"}

    Returns
    -------
    Weibull or Gumbel
        Of the annual maximum; ``.maximum_of(50)`` is that of a 50-year life.

    Warns
    -----
    FastrelWarning
        If the fit misses a tabulated return period by more than a factor of 2.

    References
    ----------
    .. [1] Lee, S. G. and Kim, D. H. (2011). Reliability analysis of pile type quaywall using
       response surface method. Eqs. 9 to 11.

    Examples
    --------
    >>> import fastrel as fr
    >>> hazard = fr.fit_hazard([100, 500, 2400], [0.047, 0.089, 0.2])
    >>> round(hazard.isf(1 / 1000), 3)
    0.136
    """
    distribution = choice("distribution", distribution, ("weibull", "gumbel"))
    weibull = distribution == "weibull"
    periods = array("return_periods", return_periods, above=1)
    levels = array("intensities", intensities, above=0 if weibull else None)
    if len(periods) != len(levels) or len(periods) < 2:
        raise InputError(
            "a hazard needs at least two return periods and one intensity for each; "
            f"got {len(periods)} and {len(levels)}"
        )
    order = np.argsort(periods)
    periods, levels = periods[order], levels[order]
    for k in np.flatnonzero(
        (np.diff(periods) == 0) | (np.diff(levels) < 0) | (np.ptp(levels) == 0)
    ):
        raise InputError(
            f"intensities must rise with the return period; got {levels[k]:g} at "
            f"{periods[k]:g} years and {levels[k + 1]:g} at {periods[k + 1]:g}"
        )
    x = np.log(levels) if weibull else levels
    y = np.log(np.log(periods)) if weibull else -np.log(-np.log1p(-1 / periods))
    slope = float(np.polyfit(x - x.mean(), y, 1)[0])
    root = x.mean() - y.mean() / slope
    hazard = (
        Weibull(shape=slope, scale=math.exp(root))
        if weibull
        else Gumbel(location=root, scale=1 / slope)
    )
    fitted = 1 / np.maximum(hazard.sf(levels), 1e-300)
    misfit = np.abs(np.log(fitted / periods))
    if misfit[worst := misfit.argmax()] > math.log(_POOR_FIT):
        fact = (
            f"the {type(hazard).__name__} hazard fits poorly: it gives {levels[worst]:g} a return "
            f"period of {fitted[worst]:.4g} years, where the table has {periods[worst]:g}"
        )
        warn(Doubt("poor_hazard_fit", fact))
    return hazard
