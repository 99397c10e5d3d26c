"""The probability that all of many linear components fail."""

from numpy.typing import ArrayLike

from fastrel._estimation.streams import RngLike
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.reliability._systems.intersection import estimate_intersection
from fastrel.reliability._systems.planes import (
    PlanesResult,
    Sampling,
    factorise_given,
    read_planes,
    refine_near_one,
)
from fastrel.reliability._systems.union import estimate_union


@recorded
def parallel_probability(
    betas: ArrayLike,
    correlation: ArrayLike,
    *,
    n: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    rng: RngLike = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> PlanesResult:
    """Return the probability that every one of several linear components fails.

    ``pf = P(all Z_i >= beta_i)`` for correlated standard normal Z. The components are conditioned
    on one another in turn, least likely first [1]_, under the exponential tilt that minimises the
    largest weight [2]_, at the points of randomly shifted lattices. The estimate is unbiased, and
    keeps its relative accuracy as pf falls.

    Parameters
    ----------
    betas, correlation, n, target_cov, max_samples, rng, threads, progress
        As in `series_probability`, but ``max_samples`` is 10^7 by default.

    Returns
    -------
    PlanesResult
        With ``pf``, ``beta``, ``cov`` and ``interval``. pf is exactly 0 for components that
        cannot fail together.

    References
    ----------
    .. [1] Genz, A. (1992). Numerical computation of multivariate normal probabilities. Journal of
       Computational and Graphical Statistics 1(2), 141-149.
    .. [2] Botev, Z. I. (2017). The normal law under linear restrictions: simulation and estimation
       via minimax tilting. Journal of the Royal Statistical Society B 79(1), 125-148.

    Examples
    --------
    >>> import fastrel as fr
    >>> round(fr.parallel_probability([0.0, 0.0], 0.5, rng=1).pf, 3)
    0.333
    """
    sampling = Sampling.from_options(n, target_cov, max_samples, rng, threads, progress)
    indices, matrix = read_planes(betas, correlation)
    _, factor, doubts = factorise_given(matrix)
    estimate = refine_near_one(
        estimate_intersection(indices, factor, sampling),
        lambda second: estimate_union(-indices, factor, second),
        sampling,
    )
    fields = estimate.fields("parallel", sampling)
    fields["warnings"] += doubts
    return announce(PlanesResult(**fields))
