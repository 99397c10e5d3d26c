"""Coverage of an update's 95% interval. Run: python bench/study_evidence.py [SEEDS [CASE...]]"""

import collections
import sys
import warnings
from pathlib import Path

import numpy as np

import fastrel as fr
from fastrel._estimation.doubts import doubts_in

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference.updating import CASES


def study(name, seeds):
    case, rows, doubts = CASES[name](), [], collections.Counter()
    priors = []
    for seed in range(seeds):
        result = fr.analyze(case.problem, target_cov=0.01, rng=seed, threads=1)
        low, high = result.interval
        errors = (result.pf / case.pf - 1) / result.cov
        of_evidence = (result.evidence / case.evidence - 1) / result.evidence_cov
        rows.append((low <= case.pf <= high, abs(of_evidence) < 1.96, errors))
        if case.prior_pf:
            priors.append(result.prior.interval[0] <= case.prior_pf <= result.prior.interval[1])
        doubts.update(doubt.code for doubt in doubts_in(result.warnings))
    covered, evidence, errors = np.transpose(rows)
    print(
        f"{name:30} pf {covered.mean():6.1%}  evidence {evidence.mean():6.1%}  standard errors: "
        f"mean {errors.mean():5.2f}, worst {np.abs(errors).max():.1f}",
        f"prior pf {np.mean(priors):.1%}" if priors else "",
        dict(doubts) or "",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.FastrelWarning)
    for name in sys.argv[2:] or CASES:
        study(name, int(sys.argv[1]) if sys.argv[1:] else 200)
