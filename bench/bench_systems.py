"""Series systems beside OpenTURNS' SystemFORM and SciPy's multivariate normal integral."""

import math
import time

import numpy as np
import openturns as ot
import pytest
from reference.planes import equicorrelated, series_pf
from scipy import stats

import fastrel as fr

PEER_SECONDS = 5


def test_system_form_of_five(table):
    n, beta, rho = 5, 3.0, 0.5
    names = ["c", *(f"e{i}" for i in range(n))]
    formulas = [f"{beta} - {math.sqrt(rho)} * c - {math.sqrt(1 - rho)} * e{i}" for i in range(n)]
    found = {}

    def ours():
        variables = dict.fromkeys(names, fr.Normal(mean=0, std=1))
        problem = fr.Problem(fr.series(formulas), variables)
        found["ours"] = fr.system_form(problem, target_cov=0.001, rng=1, threads=1).pf

    def theirs():
        vector = ot.RandomVector(ot.Normal(n + 1))
        margins = (
            ot.CompositeRandomVector(ot.SymbolicFunction(names, [g]), vector) for g in formulas
        )
        event = ot.UnionEvent([ot.ThresholdEvent(margin, ot.Less(), 0.0) for margin in margins])
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * (n + 1))
        analysis = ot.SystemFORM(solver, event)
        analysis.run()
        found["theirs"] = analysis.getResult().getEventProbability()

    ot.TBB.Disable()
    own, peer = table.times(lambda: [ours() for _ in range(20)], theirs, rounds=2)
    own /= 20
    exact = series_pf(beta, n, rho)
    assert found == pytest.approx({"ours": exact, "theirs": exact}, rel=0.004)
    table.ratio("System FORM, series of 5, to 0.1%", "OpenTURNS SystemFORM", own, peer, target=300)


def test_system_form_grows_with_its_components(table):
    def run(n):
        variables = dict.fromkeys(["c", *(f"e{i}" for i in range(n))], fr.Normal(mean=0, std=1))
        system = fr.series([f"5 - sqrt(0.5) * (c + e{i})" for i in range(n)])
        result = fr.system_form(fr.Problem(system, variables), target_cov=0.01, rng=1, threads=1)
        assert result.pf == pytest.approx(series_pf(5.0, n, 0.5), rel=0.04)

    times = table.times(lambda: run(500), lambda: run(50), rounds=2)
    table.ratio("System FORM, 500 formulas in 501 variables", "50 in 51", *times, at_most=True)


@pytest.mark.parametrize(("beta", "rho"), [(5.0, 0.5), (4.5, 0.9)])
def test_series_of_500(table, beta, rho):
    n, repeats = 500, 8
    betas, correlation, exact = np.full(n, beta), equicorrelated(n, rho), series_pf(beta, n, rho)

    def ours():
        return fr.series_probability(betas, correlation, target_cov=0.01, rng=1, threads=1)

    def theirs(points, seed):
        normal = stats.multivariate_normal(cov=correlation, seed=seed, maxpts=points, abseps=1e-12)
        start = time.perf_counter()
        return 1 - normal.cdf(betas), time.perf_counter() - start

    assert ours().pf == pytest.approx(exact, rel=0.04)
    own = table.times(ours)[0]
    # SciPy gives no error estimate, so measure it: double its effort until 1% or the cap.
    points = 5_000
    while True:
        answers, seconds = np.array([theirs(points, seed) for seed in range(repeats)]).T
        error = math.sqrt(np.mean((answers / exact - 1) ** 2))
        if error <= 0.01 or 2 * seconds.sum() > PEER_SECONDS:
            break
        points *= 2
    # Even if its error fell as 1 / points, the best that a lattice rule can do here, it would need:
    needed = seconds.min() * max(error / 0.01, 1)
    peer = f"SciPy multivariate_normal.cdf, lower bound ({error:.0%} off in {seconds.min():.1f} s)"
    table.ratio(f"Series of 500, rho {rho}, pf {exact:.1e}, to 1%", peer, own, needed, target=100)
