"""
Which partial factors give a uniform level of safety?
=====================================================

One design check serves steel and concrete members, under any mix of permanent and variable load.
With today's factors some come out much safer than others. This job finds the factors that bring
them all nearest to an annual reliability index of 4.7.
"""

# %%
# The design situations
# ---------------------
# Each member is just as strong as the check demands, so the factors stand in its limit state.
# ``a`` is the variable load's share. A weight says how common the situation is.
import matplotlib.pyplot as plt

import fastrel as fr

CHECK = "gamma * (1.35 * (1 - a) + gamma_q * a * q_k) / r_k * model * r - (1 - a) * dead - a * q"
MATERIALS = {  # the CoV of strength and of the resistance model, and the weight of each load ratio
    "steel": (0.07, 0.05, {0.3: 1, 0.5: 2, 0.7: 2, 0.8: 1}),
    "concrete": (0.15, 0.10, {0.1: 2, 0.3: 3, 0.5: 2, 0.7: 1}),
}
today = {"gamma_steel": 1.0, "gamma_concrete": 1.5, "gamma_q": 1.5}
load = fr.Gumbel(mean=1, cov=0.4)

problems, weights = {}, []
for material, (strength_cov, model_cov, ratios) in MATERIALS.items():
    strength, factor = fr.Lognormal(mean=1, cov=strength_cov), f"gamma_{material}"
    variables = {
        "r": strength,
        "model": fr.Lognormal(mean=1, cov=model_cov),
        "dead": fr.Normal(mean=1, std=0.1),
        "q": load,
        "r_k": strength.ppf(0.05),
        "q_k": load.ppf(0.98),
        factor: today[factor],
        "gamma_q": today["gamma_q"],
    }
    for a, weight in ratios.items():
        g = CHECK.replace("gamma *", f"{factor} *")
        problems[f"{material} {a}"] = fr.Problem(g, variables | {"a": a})
        weights.append(weight)

# %%
# The calibration
# ---------------
# The factor on permanent load stays at 1.35. If it were free too, only the factors' products would
# be determined.
result = fr.calibrate(problems, today, target_beta=4.7, weights=weights)
print(result)
fr.plot.calibration(result).axes[0].set_xlabel("The variable load's share")
plt.show()

# %%
# What the answer means
# ---------------------
# Today's factors give indices from **3.5**, for steel under mostly variable load, to **5.3**, for
# concrete under mostly permanent load. The calibrated ones give **4.5** to **5.1**. They move
# safety from the concrete's factor, which falls to **1.21**, to the variable load's, which rises to
# **1.89**, because that load is the most uncertain thing here.
#
# The fit is by least squares, so some situations stay below the target. The factors follow from
# these invented statistics, and say nothing of a real code. :doc:`/codes-and-design` has the
# options.
