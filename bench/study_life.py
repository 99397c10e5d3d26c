"""How often a lifetime curve's 95% intervals hold the truth, in early years and in late ones.

Run it as ``PYTHONPATH=tests python bench/study_life.py [--seeds 200] [--cov 0.02] [CASE ...]``.
"""

import argparse
import time

import numpy as np
from reference.lifetimes import CASES, case, curve_of, gumbel, lognormal, mixed_curve, nodes
from scipy import stats

import fastrel as fr

YEARS = 20
T = np.arange(1.0, YEARS + 1)[:, None]
R, STRENGTH = fr.Lognormal(mean=10, cov=0.15), lognormal(10, 0.15)
S, GUMBEL = fr.Renewed(fr.Gumbel(mean=3, cov=0.25), per_year=1), gumbel(3, 0.25)


def with_rows(problem, cumulative, survived=0):
    annual = np.diff(cumulative, prepend=0)
    curves = {"cumulative": cumulative, "hazard": annual / (1 - cumulative + annual)}
    places = 0, len(cumulative) // 2, len(cumulative) - 1
    rows = [(on, survived + 1 + k, curve[k]) for on, curve in curves.items() for k in places]
    return problem, {"years": YEARS, "survived": survived}, rows


def sampled_loads():
    load, (r, weights) = fr.Renewed(fr.Normal(mean=0, std=1.6), per_year=1), nodes(STRENGTH)
    problem = fr.Problem("r * (1 - 0.01 * t) - sqrt(p**2 + q**2)", {"r": R, "p": load, "q": load})
    chances = np.exp(-0.5 * (r * (1 - 0.01 * T) / 1.6) ** 2)
    return with_rows(problem, mixed_curve(chances, weights))


def no_loads():
    problem = fr.Problem("r * (1 - 0.01 * t) - 5", {"r": R})
    return with_rows(problem, STRENGTH.cdf(5 / (1 - 0.01 * T[:, 0])))


def proof_load():
    problem = fr.Problem("r * (1 - 0.01 * t) - s", {"r": R, "s": S}, given=fr.Observed("r - 9"))
    z = stats.norm.ppf(STRENGTH.cdf(9)) + (np.arange(3000) + 0.5) / 500
    r = STRENGTH.isf(stats.norm.sf(z))
    return with_rows(problem, mixed_curve(GUMBEL.sf(r * (1 - 0.01 * T)), stats.norm.pdf(z)))


def precise_measurement():
    seen = fr.Measured("r * (1 - a * t)", [8.0], error_std=1e-6, year=10)
    variables = {"r": R, "a": fr.Lognormal(mean=0.008, cov=0.4), "s": S}
    a, weights = nodes(lognormal(0.008, 0.4), 801, 6)
    r = 8 / (1 - 10 * a)
    cumulative = mixed_curve(GUMBEL.sf(r * (1 - a * T)), weights * STRENGTH.pdf(r) * r, 10)
    return with_rows(fr.Problem("r * (1 - a * t) - s", variables, given=seen), cumulative, 10)


OWN = {f.__name__: f for f in (sampled_loads, no_loads, proof_load, precise_measurement)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, *OWN])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--cov", type=float, default=0.02)
    args = parser.parse_args()
    for name in args.cases:
        problem, options, rows = OWN[name]() if name in OWN else case(name)
        start, hits, misses = time.process_time(), [], []
        for seed in range(args.seeds):
            life = fr.lifetime(problem, **options, target_cov=args.cov, rng=seed, threads=1)
            ends = {on: life.intervals(on) for on in {on for on, _, _ in rows}}
            for on, year, pf in rows:
                low, high, value, cov = (
                    array[year - life.years[0]] for array in (*ends[on], *curve_of(life, on))
                )
                hits.append(low <= pf <= high)
                misses.append((value / pf - 1) / cov)
        cover = np.reshape(hits, (args.seeds, -1)).mean(axis=0)
        print(
            f"{name:28} cover {cover.min():.1%} to {cover.max():.1%} (first year {cover[0]:.1%}); "
            f"errors: mean {np.mean(misses):+.2f}, largest {np.abs(misses).max():.1f}; "
            f"{(time.process_time() - start) / args.seeds:.2f} s a run",
            flush=True,
        )


if __name__ == "__main__":
    main()
