import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import loky
import numpy as np
import pytest
from reference import shapes
from reference.estimates import assert_close
from reference.problems import build
from scipy import stats

import fastrel as fr
from fastrel._estimation.streams import Stream

UNIT = fr.Normal(mean=0, std=1)


@pytest.mark.kernel
@pytest.mark.parametrize("n", [1, 31, 32, 33, 65, 1000, 150_001])
@pytest.mark.parametrize("traced", [True, False])
def test_counts_exactly_n_samples(n, traced):
    always = shapes.Shape(3, lambda v: -1 - shapes.squares(v), 1.0)
    with pytest.warns(fr.FastrelWarning, match="no chance of survival"):
        result = fr.monte_carlo(shapes.plain(always, traced), n=n, rng=1)
    assert (result.pf, result.n_evaluations) == (1.0, n)
    assert result.interval == pytest.approx((0.05 ** (1 / n), 1))


def test_no_failure_gives_the_rule_of_three():
    with pytest.warns(fr.FastrelWarning, match="none of 10,000"):
        result = fr.monte_carlo(build("RP107"), n=10_000, rng=1)
    assert result.interval == pytest.approx((0, 3e-4), rel=0.002)


def test_zero_is_failure():
    problem = fr.Problem("maximum(x, 0)", {"x": UNIT})
    assert fr.monte_carlo(problem, n=10**5, rng=1).pf == pytest.approx(0.5, abs=4 * 0.5 / 10**2.5)


def test_no_point_is_drawn_twice():
    seen = []

    def g(x, y, z):
        seen.append(np.asarray(x, float).ravel())
        return np.asarray(x + y + z, float)

    problem = fr.Problem(g, dict.fromkeys("xyz", UNIT))
    fr.monte_carlo(problem, n=100_000, rng=1)
    assert len(np.unique(np.concatenate(seen))) >= 100_000


def test_an_executor_gives_the_same_bits_and_the_same_errors():
    traced = fr.Problem(lambda x, y: 2 - x * y, {"x": UNIT, "y": UNIT})
    undefined = fr.Problem(lambda x: np.sqrt(3 + x), {"x": UNIT})
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        for options in ({"n": 10**6}, {"target_cov": 0.01}):
            sent = fr.monte_carlo(traced, rng=1, executor=pool, **options)
            assert sent == fr.monte_carlo(traced, rng=1, **options)
        with pytest.raises(fr.EvaluationError) as caught:
            fr.monte_carlo(undefined, n=10**5, rng=1, executor=pool)
    assert caught.value.point["x"] < -3


MARGINALS = {
    "a": (fr.Uniform(low=-3, high=1), stats.uniform(-3, 4)),
    "b": (fr.Normal(mean=1, std=2), stats.norm(1, 2)),
    "c": (fr.Gumbel(location=1, scale=2), stats.gumbel_r(1, 2)),
    "d": (fr.Weibull(shape=1.5, scale=2), stats.weibull_min(1.5, scale=2)),
    "e": (fr.Exponential(rate=2), stats.expon(scale=0.5)),
    "f": (fr.Uniform(low=1, high=3), stats.uniform(1, 2)),
}


@pytest.mark.kernel
@pytest.mark.parametrize("name", MARGINALS)
def test_each_variable_keeps_its_distribution_among_others(name):
    variables = {key: ours for key, (ours, _) in MARGINALS.items()}
    limit = MARGINALS[name][1].isf(0.01)
    nothing = "0 * (a + b + c + d + e + f)"
    result = fr.monte_carlo(fr.Problem(f"{limit} - {name} + {nothing}", variables), n=10**6, rng=1)
    assert_close(result, 0.01)
    with pytest.raises(fr.EvaluationError) as caught:
        fr.monte_carlo(fr.Problem(f"sqrt({limit} - {name}) + {nothing}", variables), rng=1)
    assert caught.value.point[name] > limit


@pytest.mark.kernel
def test_a_models_points_are_those_of_the_first_release():
    """Journals are searched by a point's bits. Those of a variate depend on the CPU's rounding."""
    seen = []

    def g(x, y, z):
        seen.append(np.column_stack([x, y, z]))
        return 1 - x

    model = fr.Model(g)
    fr.monte_carlo(fr.Problem(model, dict.fromkeys("xyz", UNIT)), n=1100, rng=1)
    points = np.concatenate(seen)
    stored = {
        0: [0.28344694723566094, 0.6041719359307698, 0.1600120426759729],
        33: [0.27733220851340756, 0.6941127028242622, -0.16118272940269165],
        1023: [-0.12929457684447593, 0.297564269634912, -0.5673669959678062],
        1024: [0.3508145693619306, 0.2562090726487322, -2.1095639074857107],
        1099: [0.4377358514360927, -0.038887773665148846, 0.46920326440431714],
    }
    np.testing.assert_allclose(points[list(stored)], list(stored.values()), rtol=1e-13)
    # Two rows of 32 samples take six rows of variates, and share the pair in the middle.
    variates = Stream(1).normal((16, 2, 3, 32))
    variates[:, 1] = np.roll(variates[:, 1], -1, axis=1)
    np.testing.assert_array_equal(points[:1024], variates.swapaxes(2, 3).reshape(-1, 3))


def test_correlated_uniform_variables():
    variables = dict.fromkeys("xy", fr.Uniform(low=-1, high=1))
    problem = fr.Problem("maximum(x, y)", variables, correlation={("x", "y"): 0.6})
    rho = 2 * np.sin(np.pi * 0.6 / 6)
    result = fr.monte_carlo(problem, n=10**6, rng=1)
    assert_close(result, 0.25 + np.arcsin(rho) / (2 * np.pi))


@pytest.mark.parametrize("how", ["array", "pointwise"])
def test_an_untraced_function_on_other_processes(how):
    convert = {"array": lambda x: np.asarray(x, float), "pointwise": float}[how]
    problem = fr.Problem(lambda x: 1 - convert(x), {"x": UNIT})
    with loky.ProcessPoolExecutor(1) as pool:
        sent = fr.monte_carlo(problem, n=2000, rng=1, executor=pool)
    assert sent.path == how and sent == fr.monte_carlo(problem, n=2000, rng=1)
