"""Characteristic and design values from a few tests, by EN 1990:2002 Annex D."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from fastrel._checks import array, choice, count, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._results import Result, announce


class AnnexDResult(Result):
    """Fractiles of a resistance that allow for the number of tests.

    Attributes
    ----------
    characteristic, design : float
        The 5% fractile (D7.2), and the design value (D7.3), before any conversion factor.
    k_n, k_dn : float
        Their factors, as in Tables D1 and D2.
    cov : float
        The one that was given, or else that of the tests.
    """

    characteristic: float
    design: float
    k_n: float
    k_dn: float
    mean: float
    cov: float
    cov_known: bool
    n: int
    distribution: str

    def _title(self) -> str:
        return "Values from tests (EN 1990 Annex D)"


@recorded
def annex_d(
    data: ArrayLike,
    *,
    distribution: str = "normal",
    cov: float | None = None,
    design_probability: float = 0.001,
) -> AnnexDResult:
    """Return the characteristic and the design value of a resistance, from tests.

    Each is ``mean - k * std``, of the values or of their logarithms. ``k`` is ``sqrt(1 + 1/n)``
    times a normal fractile if the CoV is known, and else Student's with ``n - 1`` degrees of
    freedom.

    Parameters
    ----------
    data : array_like
    distribution : {"normal", "lognormal"}
    cov : float, optional
        If it is known beforehand. No least value is put on one that is estimated.
    design_probability : float
        Table D2's entries follow 0.001. Its last column follows ``Phi(-0.8 * 3.8)``, 0.00118, which
        for few tests gives higher design values than the table.

    Examples
    --------
    >>> import fastrel as fr
    >>> strengths = [124.4, 142.7, 96.2, 145.8, 118.5, 108.3]
    >>> round(fr.annex_d(strengths, distribution="lognormal").k_n, 2)
    2.18
    """
    x = array("data", data, above=0)
    logs = choice("distribution", distribution, ("normal", "lognormal")) == "lognormal"
    p = np.array([0.05, number("design_probability", design_probability, above=0, below=0.5)])
    n = count("the number of tests", len(x), at_least=3 if cov is None else 1)
    values = np.log(x) if logs else x
    scores: Any
    if cov is None:
        if np.ptp(x) == 0:
            raise InputError(f"the tests are constant, at {x[0]:g}; give cov=")
        scores, std, own = -stdtrit(n - 1, p), values.std(ddof=1), x.std(ddof=1) / x.mean()
    else:
        own = number("cov", cov, above=0, below=1)
        scores, std = -ndtri(p), math.sqrt(math.log1p(own**2)) if logs else own * x.mean()
    k = scores * math.sqrt(1 + 1 / n)
    found = np.exp(values.mean() - k * std) if logs else values.mean() - k * std
    negative = Doubt(
        "negative_design_value",
        "the design value is not positive",
        'use distribution="lognormal", a known cov=, or more tests',
    )
    return announce(
        AnnexDResult(
            characteristic=float(found[0]),
            design=float(found[1]),
            k_n=float(k[0]),
            k_dn=float(k[1]),
            mean=float(x.mean()),
            cov=float(own),
            cov_known=cov is not None,
            n=n,
            distribution=distribution,
            warnings=(negative,) * bool(found[1] <= 0),
        )
    )
