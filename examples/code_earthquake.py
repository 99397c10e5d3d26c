"""
Will the drift limit hold in the code's earthquake?
===================================================

A three-storey building must keep its storey drifts under 0.5% of their height, to spare its
partitions in a moderate earthquake. The usual check takes the mean peak drift. This job asks how
often the limit is passed all the same, and what it takes to make that rare.
"""

# %%
# The earthquake
# --------------
# The motions are random, and their mean spectrum is that of Eurocode 8 for ground type C.
import matplotlib.pyplot as plt
import numpy as np

import fastrel as fr
from fastrel import dynamics as dyn

target = dyn.eurocode8_spectrum(ag=0.2 * fr.G, ground="C")
ground = dyn.SpectrumCompatible(target, duration=20.0)
records = ground.sample(30, rng=1)

periods = np.geomspace(0.05, 3, 80)
_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
fr.plot.suite_spectra(dyn.suite_spectra(records, periods), ax=ax)
ax.plot(periods, target(periods) / fr.G, "k--", label="Eurocode 8")
ax.legend()

# %%
# The usual check
# ---------------
# The building stays elastic. Its storeys are 3.2 m high, so the limit is 16 mm.
MASSES = [1e5, 1e5, 8e4]  # kg, from the ground up
STIFFNESSES = np.array([1.2e8, 1e8, 6e7])  # N/m
LIMIT = 0.016  # m

nominal = dyn.ShearBuilding(masses=MASSES, stiffnesses=STIFFNESSES, damping=0.05)
drifts = dyn.peak_response(nominal, records).drift
print("Mean peak drift of each storey (mm):", (1e3 * drifts.mean(axis=0)).round(1))

# %%
# The probability of passing the limit
# ------------------------------------
# Now the stiffness of each storey and the damping are uncertain too. ``first_passage`` counts a
# drift past the limit in any storey, at any instant.


def building(stiffening=1.0):
    return dyn.ShearBuilding(
        masses=MASSES,
        stiffnesses=[fr.Lognormal(mean=stiffening * k, cov=0.1) for k in STIFFNESSES],
        damping=fr.Lognormal(mean=0.05, cov=0.2),
    )


print(dyn.first_passage(building(), ground, LIMIT, target_cov=0.02, rng=1))
limits = np.linspace(0.014, 0.032, 7)[:, np.newaxis]  # a column of limits gives a curve
fr.plot.pf_against_limit(dyn.first_passage(building(), ground, limits, target_cov=0.05, rng=1))

# %%
# What stiffening buys
# --------------------
for stiffening in (1.0, 1.25, 1.5):
    result = dyn.first_passage(building(stiffening), ground, LIMIT, target_cov=0.02, rng=1)
    print(f"{stiffening:.2f} times as stiff: pf = {result.pf:.3f}")
plt.show()

# %%
# What the answer means
# ---------------------
# The usual check passes with room to spare: the worst storey's mean peak drift is **11.7 mm**. Yet
# the limit is passed with a probability of **0.11**, about one such earthquake in ten. A building
# that is a quarter stiffer brings that to **0.011**.
#
# These are probabilities given an earthquake of just the code's strength. ``scale=`` on the ground
# model makes the strength uncertain too. :doc:`/first-passage` also covers structures that yield.
