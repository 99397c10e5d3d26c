"""Redo Yi, Kim, Yun and Kushiyama: fragility of a bridge against return period.

Prints the paper's Tables 3 to 5 from its Table 2, and draws its Figures 6 and 8. Given a suite
table with hazard levels (the paper used the 60 SAC records for Los Angeles), it also runs the whole
path. The paper does not give its bridge model, so a bilinear oscillator stands in there.

    python yi_return_period.py [suite.csv]
"""

import math
import sys

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg

LIMITS = {  # Table 1, pier 2: ductility
    "almost no": 1.0,
    "slight": 1.3263,
    "moderate": 2.6316,
    "extensive": 4.2633,
    "complete": 8.3423,
}
PIERS = {  # Table 2
    1: {"log_means": [-0.2914, 0.4123, 1.2514], "log_stds": [0.6616, 0.5593, 0.7019]},
    2: {"log_means": [-0.1893, 0.5312, 1.3596], "log_stds": [0.6675, 0.5604, 0.6924]},
}
YEARS = (100, 1000, 10_000)


def show(label, values):
    print(f"{label:<22}" + "".join(f"{value:>10.4f}" for value in values))


def show_exceedance(model):
    for state, limit in LIMITS.items():
        show(state, model.exceedance(YEARS, limit))


periods = fg.return_period(probability=[0.5, 0.1, 0.02], years=50)
models = {pier: fg.fit_return_period(periods, **moments) for pier, moments in PIERS.items()}

print("Table 3: K0 and K1 of the median, then of the deviated value")
for pier, m in models.items():
    show(f"pier {pier}", [m.k0_median, m.k1_median, m.k0_deviated, m.k1_deviated])

print("\nTable 4: median, deviated value, log mean, log deviation")
for pier, model in models.items():
    for years in YEARS:
        mean, std = model.log_mean(years), model.log_std(years)
        show(f"pier {pier}, {years} years", [math.exp(mean), math.exp(mean - std), mean, std])

print("\nTable 5: probability of each state at 100, 1,000 and 10,000 years (pier 2)")
show_exceedance(models[2])
fr.plot.demand_hazard(models[2], "yi_hazard.png", demand="ductility")
fr.plot.fragility_curves(models[2], "yi_fragility.png", limit=LIMITS)

if len(sys.argv) > 1:
    groups = fr.io.read_suite(sys.argv[1]).groups()
    oscillator = dyn.Oscillator(period=0.6, damping=0.05, yield_force=0.55 * fr.G, hardening=0.05)
    demands = [dyn.peak_response(oscillator, group).ductility for group in groups.values()]
    print("\nThe same for the stand-in oscillator")
    show_exceedance(fg.fit_return_period(list(groups), demands))
