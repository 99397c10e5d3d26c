import mpmath as mp
import numpy as np
import pytest
from scipy import special

from fastrel._kernels import core

pytestmark = pytest.mark.kernel
RNG = np.random.default_rng(0)
TINY = 5e-324


def apply(name, x):
    x = np.array(x, dtype=float)
    out = np.empty_like(x)
    core.apply(name, x, out)
    return out


def spread(low, high):
    return RNG.uniform(low, high, 150)


def decades(low, high):
    return 10.0 ** spread(low, high)


def log_ndtr(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


ANGLES = [spread(-7, 7), spread(-1e6, 1e6), decades(-300, 300), np.arange(1, 99) * np.pi / 2]
CASES = {
    "exp": (mp.exp, [spread(-745, 709.7), spread(-1, 1)], 2),
    "expm1": (mp.expm1, [spread(-50, 700), spread(-1, 1), decades(-300, 0)], 4),
    "log": (mp.log, [decades(-323, 308), spread(0.5, 2), 1 + decades(-15, 0)], 2),
    "log1p": (mp.log1p, [decades(-300, 300), spread(-1, 1), -decades(-300, 0)], 3),
    "sin": (mp.sin, ANGLES, 3),
    "cos": (mp.cos, ANGLES, 3),
    "ndtr": (mp.ncdf, [spread(-38.5, 9), spread(-2, 2)], 6),
    "log_ndtr": (log_ndtr, [spread(-40, 38), spread(-2, 2), -decades(1, 100)], 6),
}


@pytest.mark.parametrize("name", CASES)
def test_matches_mpmath_over_the_whole_range(name):
    exact, ranges, ulps = CASES[name]
    x = np.concatenate(ranges)
    with mp.workdps(40):
        expected = [float(exact(mp.mpf(value))) for value in x]
    np.testing.assert_allclose(apply(name, x), expected, rtol=ulps * 2.0**-52, atol=2 * TINY)


@pytest.mark.parametrize(
    ("name", "x", "to_log"),
    [
        ("ndtri", np.r_[decades(-323, 0), spread(0, 1), 1 - decades(-15, 0)], mp.log),
        ("ndtri_exp", np.r_[-decades(-300, 0), -decades(0, 25), spread(-3, 0)], mp.mpf),
    ],
)
def test_inverses_solve_their_equation(name, x, to_log):
    with mp.workdps(60):
        for value, u in zip(x, apply(name, x), strict=True):
            u = mp.mpf(u)
            error = (log_ndtr(u) - to_log(value)) * mp.ncdf(u) / mp.npdf(u)
            assert abs(error) < 3e-15 * max(1, abs(u))


@pytest.mark.parametrize("name", [*CASES, "ndtri", "ndtri_exp"])
def test_special_values_match_numpy_and_scipy(name):
    x = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1.0, -1.0, 0.5, -2.0, TINY, 1e308, -1e308, 710, -746]
    peer = getattr(np, name, None) or getattr(special, name)
    with np.errstate(all="ignore"):
        expected = peer(np.array(x))
    np.testing.assert_allclose(apply(name, x), expected, rtol=1e-12)
