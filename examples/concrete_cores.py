"""
What load can this column carry, given three cores?
===================================================

The drawings of an old building suggest concrete of 5,000 psi. Three cores from a 36-inch square
column came out stronger, but three is few. This job weighs the one against the other, and turns the
result into a design capacity. The numbers are those of Park, Lee, Kim and Rha (2016).
"""

# %%
# The estimate and the tests
# --------------------------
# The engineer's confidence in the estimate is "superior": a CoV of 10% on the mean. Single cores
# are known to scatter by 990 psi.
import matplotlib.pyplot as plt

import fastrel as fr
from fastrel import bayes

CORES = [5471, 7823, 5326]  # psi
ESTIMATE = {"prior_mean": 5000, "confidence": "superior", "std": 990}

strength = bayes.update_mean(CORES, **ESTIMATE)
print(strength)
fr.plot.updating(strength, label="Concrete strength (psi)")

# %%
# The design capacity
# -------------------
# This is the mean load at which the reliability index is 3.5, if the load has a CoV of 0.2.
COLUMN = {"beta": 3.5, "demand_cov": 0.2, "scale": 36 * 36 / 1000}  # kips for each psi
print(bayes.design_capacity(strength, **COLUMN))

# %%
# Would more cores pay?
# ---------------------
# Suppose that they come out as the updated mean expects.
for extra in (0, 3, 10, 30):
    more = bayes.update_mean(CORES + extra * [strength.mean], **ESTIMATE)
    print(f"{extra:2} more cores: {bayes.design_capacity(more, **COLUMN).exact_capacity:.0f} kips")
plt.show()

# %%
# What the answer means
# ---------------------
# The cores average **6206.7 psi**, but they raise the estimate only to **5523.1 psi**. The column
# may carry a mean load of **2128 kips**. The paper's approximate factor allows **2331 kips**, which
# achieves an index of only **3.33**.
#
# More cores buy little: ten would raise the capacity to **2271 kips**. They narrow the doubt about
# the mean, but most of the doubt is the concrete's own scatter. :doc:`/updating` has the options.
