"""The probability that any of many linear components fails."""

from numpy.typing import ArrayLike

from fastrel._checks import FloatArray
from fastrel._estimation.estimate import Budget
from fastrel._estimation.streams import RngLike, Stream
from fastrel._recording.call import recorded
from fastrel._results import announce
from fastrel.reliability._systems.planes import (
    PlanesResult,
    Sampling,
    factorise,
    factorise_given,
    read_planes,
)
from fastrel.reliability._systems.union import estimate_union


@recorded
def series_probability(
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
    """Return the probability that at least one of several linear components fails.

    ``pf = P(any Z_i >= beta_i)`` for correlated standard normal Z. A component is chosen in
    proportion to its own probability ``p_i``, Z is drawn given that it fails, and the point scores
    ``sum(p) / m``, where m components fail there [1]_. The estimate is unbiased, and its relative
    error does not grow as pf falls.

    Parameters
    ----------
    betas : array_like
        Reliability index of each component, up to 5,000 of them.
    correlation : array_like or float
        Correlation matrix of the components, which may be singular, or one value for every pair.
    n : int, optional
        Points to sample, rounded up to whole blocks.
    target_cov : float, optional
        Or sample until the estimate has this coefficient of variation; 0.01 by default.
    max_samples : int, optional
        The most points to spend on ``target_cov``; 10^8 by default.
    rng : int, SeedSequence or Generator, optional
    threads : int, optional
    progress : bool, optional

    Returns
    -------
    PlanesResult
        With ``pf``, ``beta``, ``cov``, ``interval`` and each component's ``shares``.

    References
    ----------
    .. [1] Au, S. K. and Beck, J. L. (2001). First excursion probabilities for linear systems by
       very efficient importance sampling. Probabilistic Engineering Mechanics 16(3), 193-207.

    Examples
    --------
    >>> import fastrel as fr
    >>> result = fr.series_probability([3.0, 3.0], [[1, 0.5], [0.5, 1]], target_cov=0.001, rng=1)
    >>> round(result.pf, 4)
    0.0026
    """
    sampling = Sampling.from_options(n, target_cov, max_samples, rng, threads, progress, 10**8)
    indices, matrix = read_planes(betas, correlation)
    matrix, factor, doubts = factorise_given(matrix)
    fields = estimate_union(indices, factor, sampling, matrix).fields("series", sampling)
    fields["warnings"] += doubts
    return announce(PlanesResult(**fields))


def series_of_planes(
    betas: FloatArray,
    *,
    alphas: FloatArray | None = None,
    correlation: FloatArray | None = None,
    budget: Budget,
    stream: Stream,
    threads: int | None = None,
    progress: bool | None = None,
) -> PlanesResult:
    """As ``series_probability``, unchecked and silent. Unit ``alphas`` save a factorisation."""
    if alphas is None:
        assert correlation is not None
        alphas = factorise(correlation)
    sampling = Sampling(budget, stream, threads, progress)
    estimate = estimate_union(betas, alphas, sampling, correlation)
    return PlanesResult(**estimate.fields("series", sampling))
