"""The mixture of excitations, against the same densities written out in NumPy."""

import numpy as np
import pytest
from scipy import stats

from fastrel._estimation.streams import Stream
from fastrel.dynamics._passage.excitations import Excitation, ExcitationMixture
from fastrel.dynamics._passage.simulation import empty_lanes, points_of

pytestmark = pytest.mark.kernel


def mixture_of(n, d, two_sided):
    rng, members = np.random.default_rng(n), []
    for centre, spread in ((2.0, 0.8), (1.0, 1.3)):
        knots = np.unique([-n, 0, n, *rng.integers(-n, n, 6)]).astype(np.intp)
        parts = rng.normal(size=len(knots)), rng.normal(size=d), rng.uniform(0.2, 1, 8)
        members.append(Excitation(knots, *parts, centre, spread))
    return ExcitationMixture(members, two_sided)


def components(mixture):
    """Yield each one's kind, time, sign, share, and unit vector."""
    signs = (1, -1) if mixture.two_sided else (1,)
    total = sum(member.timing.sum() for member in mixture.members) * len(signs)
    for kind, member in enumerate(mixture.members):
        times, _, shares = member.placed()
        for time, share in zip(times, shares, strict=True):
            noise = np.interp(np.arange(member.n_steps) - time, member.knots, member.values)
            for sign in signs:
                vector = np.append(member.offset, sign * noise)
                yield kind, time, sign, share / total, vector / np.linalg.norm(vector)


def ratios(mixture, points):
    """Return each component's share of the density, over the standard normal density."""
    columns = []
    for kind, _, _, share, vector in components(mixture):
        along, member = points @ vector, mixture.members[kind]
        own = stats.norm.pdf(along, member.centre, member.spread)
        columns.append(share * own / stats.norm.pdf(along))
    return np.transpose(columns)


CASES = pytest.mark.parametrize(
    ("n", "d", "two_sided"), [(1, 0, True), (2, 1, False), (37, 3, True), (200, 0, False)]
)


@CASES
def test_weights(n, d, two_sided):
    mixture, u = mixture_of(n, d, two_sided), Stream(1).normal((3, d + n, 32))
    states = np.arange(1, 96, 2)
    expected = 1 / ratios(mixture, points_of(u, states)).sum(axis=1)
    np.testing.assert_allclose(mixture.weights(u, states), expected, rtol=1e-9)
    assert mixture.weights(u, states[:0]).shape == (0,)


@CASES
def test_draws_have_the_mixtures_mean_and_covariance(n, d, two_sided):
    mixture, u = mixture_of(n, d, two_sided), empty_lanes(600, d + n)
    mixture.draw(Stream(1), 0, u)
    points = points_of(u, np.arange(u[:, 0].size))
    mean, second = np.zeros(d + n), np.eye(d + n)
    for kind, _, _, share, vector in components(mixture):
        member = mixture.members[kind]
        mean += share * member.centre * vector
        second += share * (member.centre**2 + member.spread**2 - 1) * np.outer(vector, vector)
    # A single variate hardly moves, so look along the directions in which the mixture does.
    directions = np.linalg.eigh(second)[1][:, -5:]
    along = points @ directions
    expected = mean @ directions, np.diag(directions.T @ second @ directions)
    for values, value in zip((along, along**2), expected, strict=True):
        assert (np.abs(values.mean(axis=0) - value) < 4.5 * stats.sem(values)).all()


@CASES
def test_origins_are_chosen_by_their_odds(n, d, two_sided):
    mixture, points = mixture_of(n, d, two_sided), Stream(1).normal((45, d + n))
    uniform, odds = Stream(2).uniform(45), ratios(mixture, points).cumsum(axis=1)
    chosen = (odds < uniform[:, None] * odds[:, -1:]).sum(axis=1)
    kinds, times, signs, _, vectors = (
        np.array(column)[chosen] for column in zip(*components(mixture), strict=True)
    )
    expected = kinds, times, signs, (points * vectors).sum(axis=1)
    np.testing.assert_allclose(mixture.origins(points, uniform), expected, atol=1e-9)
