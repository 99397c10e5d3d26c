"""The samplers beside OpenTURNS, NumPy, numba and JAX, on RP14 and RP38 as Python functions."""

import math

import jax_peers
import numba_lanes
import numpy as np
import openturns as ot
import pytest
from reference.problems import CASES, build, function

import fastrel as fr

BLOCK = 10_000
each_problem = pytest.mark.parametrize("name", ["RP14", "RP38"])


def half_range(variable):
    return math.sqrt(3) * variable["std"]


def peer_marginal(v):
    if v["distribution"] == "uniform":
        return ot.Uniform(v["mean"] - half_range(v), v["mean"] + half_range(v))
    if v["distribution"] == "gumbel":
        return ot.GumbelMuSigma(v["mean"], v["std"]).getDistribution()
    return ot.Normal(v["mean"], v["std"])


def peer_event(name):
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(1)
    variables = CASES[name]["variables"]
    g = ot.SymbolicFunction([v["name"] for v in variables], [CASES[name]["g"].replace("**", "^")])
    joint = ot.JointDistribution([peer_marginal(v) for v in variables])
    margin = ot.CompositeRandomVector(g, ot.RandomVector(joint))
    return ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0), joint


def simulate(algorithm, n):
    algorithm.setBlockSize(BLOCK)
    algorithm.setMaximumOuterSampling(n // BLOCK)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult()


def assert_right(name, ours, theirs):
    pf = CASES[name]["pf"]
    assert ours.pf == pytest.approx(pf, rel=4 * ours.cov)
    error = 4 * theirs.getCoefficientOfVariation()
    assert theirs.getProbabilityEstimate() == pytest.approx(pf, rel=error)


def numpy_monte_carlo(name, n):
    """Vectorised by hand, in blocks that stay in cache."""
    rng, g, failures = np.random.Generator(np.random.SFC64(1)), function(name), 0

    def draw(v):
        if v["distribution"] == "uniform":
            return rng.uniform(v["mean"] - half_range(v), v["mean"] + half_range(v), BLOCK)
        if v["distribution"] == "gumbel":
            scale = v["std"] * math.sqrt(6) / math.pi
            return v["mean"] - scale * (np.euler_gamma + np.log(rng.standard_exponential(BLOCK)))
        return v["mean"] + v["std"] * rng.standard_normal(BLOCK)

    for _ in range(n // BLOCK):
        failures += np.count_nonzero(g(*map(draw, CASES[name]["variables"])) <= 0)
    return failures / n


@each_problem
def test_monte_carlo(table, name):
    n, problem, (event, _) = 10**6, build(name, "function"), peer_event(name)

    def ours():
        return fr.monte_carlo(problem, n=n, rng=1, threads=1)

    def theirs():
        return simulate(ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment()), n)

    assert_right(name, ours(), theirs())
    assert numpy_monte_carlo(name, n) == pytest.approx(CASES[name]["pf"], rel=4 * ours().cov)
    times = table.times(ours, theirs, lambda: numpy_monte_carlo(name, n), rounds=3)
    table.ratio(f"Monte Carlo, {name}, 10^6 samples", "OpenTURNS", times[0], times[1], target=10)
    table.ratio(f"Monte Carlo, {name}, 10^6 samples", "NumPy", times[0], times[2], target=3)


@each_problem
def test_monte_carlo_beside_compilers(table, name):
    """The peers are compiled for this one problem. Our time includes tracing it."""
    n, problem = 2**22, build(name, "function")
    few = n // 16

    def ours():
        return fr.monte_carlo(problem, n=n, rng=1, threads=1).pf

    with jax_peers.process() as call:
        peers = {
            "numba lanes, variates by hand": (n, lambda: numba_lanes.monte_carlo(name, n)),
            "JAX, variates by hand": (n, lambda: call(jax_peers.monte_carlo, name, n, True)),
            "JAX, jax.random (1/16 timed)": (
                few,
                lambda: call(jax_peers.monte_carlo, name, few, False),
            ),
        }
        pf = CASES[name]["pf"]
        for size, run in [(n, ours), *peers.values()]:
            assert run() == pytest.approx(pf, abs=4 * math.sqrt(pf / size))
        own, *others = table.times(ours, *(run for _, run in peers.values()), rounds=9)
    for (peer, (size, _)), theirs in zip(peers.items(), others, strict=True):
        target = 1 if peer.startswith("numba") else None
        table.ratio(
            f"Monte Carlo, {name}, 2^22 samples", peer, own, theirs * n / size, target=target
        )


@each_problem
def test_importance_sampling(table, name):
    """Our time includes FORM and the search for other regions; the peer is handed its centre."""
    n, problem, (event, _) = 10**6, build(name, "function"), peer_event(name)
    density = ot.Normal(fr.form(problem).standard_points[0], np.ones(problem.dimension))
    standard = ot.StandardEvent(event)

    def ours():
        return fr.importance_sampling(problem, n=n, rng=1, threads=1)

    def theirs():
        experiment = ot.ImportanceSamplingExperiment(density)
        return simulate(ot.ProbabilitySimulationAlgorithm(standard, experiment), n)

    assert_right(name, ours(), theirs())
    times = table.times(ours, theirs, rounds=3)
    table.ratio(f"Importance sampling, {name}, 10^6 samples", "OpenTURNS", *times, target=15)


@each_problem
def test_subset_simulation(table, name):
    n, problem, (event, _) = 100_000, build(name, "function"), peer_event(name)

    def ours():
        return fr.subset_simulation(problem, n=n, rng=1, threads=1)

    def theirs():
        return simulate(ot.SubsetSampling(event), n)

    assert_right(name, ours(), theirs())
    times = table.times(ours, theirs, rounds=3)
    table.ratio(f"Subset simulation, {name}, 10^5 a level", "OpenTURNS", *times, target=10)


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (fr.monte_carlo, {"n": 2 * 10**7}),
        (fr.importance_sampling, {"n": 2 * 10**7}),
        (fr.line_sampling, {"n": 300_000}),
        (fr.subset_simulation, {"target_cov": 0.004}),
    ],
)
def test_two_threads(table, sampler, options):
    problem = build("RP14", "function")

    def run(threads):
        return sampler(problem, rng=1, threads=threads, **options)

    assert run(2) == run(1)
    table.threads(f"{sampler.__name__}, RP14", run)


def test_memory(table):
    code = (
        "import fastrel as fr\n"
        "variables = {'r': fr.Lognormal(mean=4, std=0.4), 's': fr.Gumbel(mean=1, std=0.3)}\n"
        "fr.monte_carlo(fr.Problem(lambda r, s: r - s, variables), n=10**9)"
    )
    table.memory("Monte Carlo, 10^9 samples", code, target_mb=200)
