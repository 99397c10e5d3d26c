"""The default on rare failures. Run: python bench/study_rare_passage.py [SEEDS [CASE...]]

For each case it runs the default at SEEDS seeds (40), and twice as many single runs of subset
simulation. It prints the time to a CoV of 1% that each one's real scatter implies, which 40 seeds
fix to about 30% in the ratio. Then come the default's mean over the reference, its scatter over the
CoV that it reports, and how often its 95% interval holds the reference.

The reference is the linear importance sampler or crude Monte Carlo where one applies. Elsewhere the
mean is compared with subset simulation's, and the intervals with the mean itself.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel._estimation.streams import Stream
from fastrel.dynamics._passage.first_passage import _integrator
from fastrel.dynamics._passage.model import PassageModel
from fastrel.dynamics._passage.simulation import GUIDED, SAMPLES_PER_LEVEL, engine_for
from fastrel.reliability._internal import Subsets

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference import storeys
from reference.dynamics import site


def about(mean, cov=0.15):
    return fr.Lognormal(mean=mean, cov=cov)


def pier(frequency=2, force=0.980665, hardening=0.05, **options):
    return dyn.Oscillator(
        frequency=frequency, yield_force=about(force), hardening=hardening, **options
    )


def building(stiffnesses, forces):
    return dyn.ShearBuilding(
        masses=[1e5] * len(forces),
        stiffnesses=stiffnesses,
        yield_forces=[about(force, 0.1) for force in forces],
        hardening=0.05,
    )


JENNINGS = dyn.JenningsEnvelope(rise=2, strong_end=6, decay=0.5)
UNCERTAIN = site(intensity=about(2.87e-3, 0.3), frequency=about(3, 0.2))
SHORT = site(duration=4.0)
# The structure, the ground, the limit, and whether both sides count.
CASES = {
    "ductility 13": (pier(), site(), 0.08, True),
    "continuous": (pier(), site(dt=None), 0.08, True),
    "pf 1e-5": (pier(), site(), 0.062, True),
    "ductility 2": (pier(force=4, hardening=0.1), site(), 0.052, True),
    "no hardening": (pier(hardening=0), site(), 0.18, True),
    "0.7 Hz one-sided": (pier(0.7, 0.5, 0.02), site(duration=20.0), 0.42, False),
    "4 Hz": (pier(4, 1.5, 0.02), site(dt=0.01), 0.04, True),
    "uncertain": (pier(about(2, 0.1), damping=about(0.05, 0.3)), UNCERTAIN, 0.13, True),
    "modulated": (pier(), site(duration=15.0, envelope=JENNINGS), 0.075, True),
    "3 storeys": (building([9e7, 7e7, 5e7], [6e5, 5e5, 3e5]), SHORT, 0.045, True),
    "collapse": (
        storeys.structure("oscillator_imk_peak_oriented"),
        site(duration=4.0, intensity=0.014),
        "collapse",
        True,
    ),
    "linear": (dyn.Oscillator(frequency=about(2, 0.1)), SHORT, 0.065, True),
    "moderate": (pier(force=2), SHORT, 0.043, True),
}
REFERENCES = {
    "linear": {"method": "importance_sampling", "target_cov": 0.002},
    "moderate": {"method": "monte_carlo", "target_cov": 0.01, "max_samples": 10**9},
}


def timed(calls):
    """Return the calls' results, and the processor time of one."""
    start = time.process_time()
    results = list(calls)
    return results, (time.process_time() - start) / len(results)


def single_runs(structure, ground, limit, two_sided, dt, count):
    """Leave out the choice of the step, which a long subset simulation makes only once."""
    stepped = ground._stepped()
    if ground.dt is None:
        stepped = stepped.with_steps(round(ground.duration / dt))
    demand, limit = (limit, 1.0) if limit == "collapse" else ("drift", limit)
    limits = np.full(structure.n_storeys, limit)
    integrator = _integrator(structure, demand, limits[None], two_sided)
    model = PassageModel(structure, stepped, limits, two_sided, integrator)
    subsets = Subsets(engine_for(model), SAMPLES_PER_LEVEL)
    return timed(subsets.run(Stream(k, (9,)), 10**7).estimates[0].probability for k in range(count))


def study(name, seeds):
    *problem, two_sided = CASES[name]

    def run(**options):
        return dyn.first_passage(*problem, two_sided=two_sided, threads=1, **options)

    method = GUIDED if name in REFERENCES else "auto"
    results, seconds = timed(run(rng=seed, method=method) for seed in range(seeds))
    plain, plain_seconds = single_runs(*CASES[name], results[0].dt, 2 * seeds)
    pf = np.array([result.pf for result in results])
    scatter, plain_scatter = (np.std(x, ddof=1) / np.mean(x) for x in (pf, plain))
    reference, error, held = np.mean(plain), plain_scatter / len(plain) ** 0.5, pf.mean()
    if name in REFERENCES:
        exact = run(rng=seeds, **REFERENCES[name])
        reference, error, held = exact.pf, exact.cov, exact.pf
    ours, theirs = seconds * (100 * scatter) ** 2, plain_seconds * (100 * plain_scatter) ** 2
    reported = np.mean([result.cov**2 for result in results]) ** 0.5
    covered = sum(low <= held <= high for low, high in (result.interval for result in results))
    print(
        f"{name:17} pf {pf.mean():.2e}  {ours:6.1f} s, subset {theirs:5.0f} s {theirs / ours:5.1f}x"
        f"  mean {pf.mean() / reference:.3f} +- {np.hypot(error, scatter / seeds**0.5):.3f}"
        f"  scatter {scatter / reported:.2f}  covered {covered}/{seeds}"
        f"  fell back {sum(result.method != GUIDED for result in results)}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.FastrelWarning)
    for case in sys.argv[2:] or CASES:
        study(case, int(sys.argv[1]) if len(sys.argv) > 1 else 40)
