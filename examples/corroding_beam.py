"""
Will a corroding beam last 30 more years?
=========================================

A steel beam has carried a road for 40 years, and its bottom flange is corroding. The owner wants
30 more years at a yearly reliability index of at least 4.0. What do a measurement of the
flange and a proof load each add to the assessment?
"""

# %%
# The beam
# --------
# Moments are in kNm. The 20 mm flange thins ever more slowly, and the strength falls in
# proportion. Strength, dead load and the rate of corrosion are uncertain, but they last. The
# year's heaviest traffic is drawn afresh each year.
import matplotlib.pyplot as plt

import fastrel as fr

loss = "rate * t**0.7"
capacity = f"strength * (1 - {loss} / 20) - dead"
variables = {
    "strength": fr.Lognormal(mean=1500, cov=0.15),
    "rate": fr.Lognormal(mean=0.15, cov=0.35),
    "dead": fr.Normal(mean=300, cov=0.07),
    "traffic": fr.Renewed(fr.Gumbel(mean=380, cov=0.12), per_year=1),
}


def assess(survived, *evidence):
    beam = fr.Problem(f"{capacity} - traffic", variables, given=evidence)
    return fr.lifetime(
        beam, years=70, survived=survived, target_beta=4.0, target_on="hazard", rng=1
    )


# %%
# What is known in year 40
# ------------------------
# Three readings show a loss of about 2.3 mm. Then the beam carries a test load of 700 kNm, nearly
# twice the usual yearly maximum. ``year=40`` says which ``t`` the evidence is about.
readings = fr.Measured(loss, [2.1, 2.5, 2.3], error_std=0.3, year=40)
proof = fr.Observed(f"{capacity} - 700", year=40)
lives = {
    "as designed": assess(0),
    "flange measured": assess(40, readings),
    "and proof loaded": assess(40, readings, proof),
}
for name, life in lives.items():
    below = f"below 4.0 from year {life.crossing_year}" if life.crossing_year else "above 4.0"
    print(f"{name:17} yearly beta in year 70: {life.hazard_beta[-1]:.2f}, {below}")

fr.plot.lifetime(lives)
plt.show()

# %%
# The risk of the test
# --------------------
# A proof load can break the beam. Having stood for 40 years is left out here, which errs on the
# safe side.
lasting = {name: value for name, value in variables.items() if name != "traffic"}
test = fr.Problem(f"{capacity} - 700", lasting | {"t": 40}, given=readings)
print(f"chance of failure under the test load: {fr.analyze(test, rng=1).pf:.1%}")

# %%
# What the answer means
# ---------------------
# On paper the beam is below the target already, and the measurement does not save it: the doubt
# is mostly in its strength. The proof load rules out the weak beams, and the target is then met for
# all 30 years. Its price is a **3.5%** chance that the test breaks the beam, so it
# needs props, and it is worth doing only if the alternative is to replace the beam anyway.
