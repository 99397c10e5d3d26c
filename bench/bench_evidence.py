"""Updating pf by evidence, beside prior samples in NumPy that are weighted by the likelihood."""

import math

import numpy as np
import pytest
from reference.updating import CASES

import fastrel as fr

BLOCK, BLOCKS = 1 << 15, 60  # a block stays in cache; the time is scaled up to the samples needed


def lognormal(rng, mean, cov):
    sigma = math.sqrt(math.log1p(cov**2))
    return np.exp(math.log(mean) - sigma**2 / 2 + sigma * rng.standard_normal(BLOCK))


def proof_load(rng):
    r, scale = lognormal(rng, 10, 0.2), 0.8 * math.sqrt(6) / math.pi
    s = 4 - scale * (np.euler_gamma + np.log(rng.standard_exponential(BLOCK)))
    return r <= s, r > 7.5


def measured_sum(rng):
    a, b, s = rng.standard_normal((3, BLOCK))
    return a + b - s <= -4.85, np.exp(-2 * (a + 0.3 * b - 0.3) ** 2)


def measured_sum_case():
    """Return it with its closed form. The error's deviation is 0.5."""
    unit, variance = fr.Normal(mean=0, std=1), 1.09 + 0.25
    seen = fr.Measured("a + 0.3 * b", 0.3, error_std=0.5)
    problem = fr.Problem("4.85 + a + b - s", dict.fromkeys("abs", unit), given=seen)
    beta = (4.85 + 1.3 * 0.3 / variance) / math.sqrt(3 - 1.3**2 / variance)
    return problem, math.erfc(beta / math.sqrt(2)) / 2


@pytest.mark.parametrize(
    ("job", "draw", "case"),
    [
        ("a proof load", proof_load, lambda: CASES["proof_load"]()[:2]),
        ("a measurement", measured_sum, measured_sum_case),
    ],
    ids=["proof_load", "measurement"],
)
def test_update(table, job, draw, case):
    problem, pf = case()

    def ours():
        return fr.analyze(problem, target_cov=0.01, rng=1, threads=1)

    def theirs():
        rng, sums = np.random.default_rng(1), np.zeros(3)
        for _ in range(BLOCKS):
            failed, weights = draw(rng)
            counted = weights[failed].astype(float)
            sums += weights.sum(), counted.sum(), counted @ counted
        return sums

    result, (whole, part, squares) = ours(), theirs()
    cov = math.sqrt(squares) / part
    assert result.cov <= 0.01 and abs(result.pf / pf - 1) < 4 * result.cov
    assert abs(part / whole / pf - 1) < 4 * cov
    mine, peer = table.times(ours, theirs)
    job = f"Update by {job} to 1%, pf {pf:.0e}, with prior pf and posterior"
    table.ratio(job, "weighted NumPy, scaled to 1%", mine, peer * (cov / 0.01) ** 2, target=30)
