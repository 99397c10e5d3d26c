"""Redo Park, Lee, Kim and Rha (2016): a concrete strength from three tests, and a column.

Prints the paper's Tables 1 to 4 and its column example, and draws park_updating.png.
"""

import warnings

import numpy as np

import fastrel as fr
from fastrel import bayes

TESTS = [5471, 7823, 5326]  # psi
STD = 990
COLUMN = {"beta": 3.5, "demand_cov": 0.2, "scale": 36 * 36 / 1000}  # kips for each psi

warnings.simplefilter("ignore", fr.FastrelWarning)  # printed below, where they belong


def show(label, posterior):
    value = posterior.predictive
    weights = f"{posterior.c1:6.2f}{posterior.c2:6.2f}"
    print(f"{label:<10}{weights}{value.mean:7.0f}{value.std:7.0f}{value.cov:7.1%}")
    for doubt in posterior.warnings:
        print(f"  warning: {doubt}")


print("Table 1: central safety factor at beta 3.5, approximate (exact); capacity CoV 10 to 35%")
for demand_cov in np.linspace(0.1, 0.4, 7):
    given = {"beta": 3.5, "capacity_cov": np.linspace(0.1, 0.35, 6), "demand_cov": demand_cov}
    rough = bayes.central_safety_factor(**given, distribution="lognormal")
    exact = bayes.central_safety_factor(**given, distribution="lognormal", exact=True)
    print(f"{demand_cov:.0%}", *(f" {a:.2f} ({b:.2f})" for a, b in zip(rough, exact, strict=True)))

# The paper does not print its samples past the third, and these columns do not depend on them.
print("\nTable 2: tests, prior CoV, std of the mean, predictive std, R, C1, C2, C3")
for n in (3, 5, 10, 20, 30, 50, 100):
    for prior_cov in (0.8, 0.2):
        p = bayes.update_mean([5500] * n, std=STD, prior_mean=5000, prior_cov=prior_cov)
        deviations = f"{p.std_of_mean:6.0f}{p.predictive.std:6.0f}{p.variance_ratio:7.3f}"
        print(f"{n:>3}{prior_cov:5.0%}{deviations}{p.c1:6.2f}{p.c2:6.2f}{p.c3:6.2f}")

print("\nTable 3: confidence, C1, C2, mean, std, CoV")
for word in ("very poor", "poor", "fair", "good", "superior"):
    show(word, bayes.update_mean(TESTS, std=STD, prior_mean=5000, confidence=word))

print("\nTable 4: prior mean, C1, C2, mean, std, CoV")
for mean in range(5000, 10_000, 1000):
    show(mean, bayes.update_mean(TESTS, std=STD, prior_mean=mean, confidence="superior"))

first, second = (
    bayes.update_mean(tests, std=STD, prior_mean=5000, confidence="superior")
    for tests in (TESTS, [6980, 4150, 4900])
)
cases = {"updated": first, "tests only": first.tests_only, "other tests only": second.tests_only}
for label, strength in cases.items():
    print(f"\nThe column in kips, {label}\n{bayes.design_capacity(strength, **COLUMN)}")
fr.plot.updating(first, "park_updating.png", label="Concrete strength (psi)")
