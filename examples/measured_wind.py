"""
Is this roof safe in the wind that we measured?
===============================================

There are 40 years of annual maximum gusts, and the failure that matters needs a wind beyond all of
them. This job fits a distribution, and finds how much of the answer rests on the data and how much
on the choice of family.
"""

# %%
# The data
# --------
# :download:`annual_wind.csv <../../examples/annual_wind.csv>` is a table with a header. A workbook,
# a list or a pandas Series would do as well.
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import fastrel as fr

gusts = fr.io.read_tests(Path(sys.argv[0]).with_name("annual_wind.csv")).values
print(f"{len(gusts)} years, from {min(gusts):.1f} to {max(gusts):.1f} m/s")

with warnings.catch_warnings(action="ignore", category=fr.FastrelWarning):  # it is printed below
    found = fr.fit(gusts, ["gumbel", "gev", "lognormal"], tail="upper")
print(found)
fr.plot.probability_plot(found).axes[0].set_xlabel("Gust (m/s)")

# %%
# The roof
# --------
# Its fixings fail when the suction passes their strength, in kPa. The warning above advises trying
# each family. Each is tried as fitted, and as its ``predictive`` distribution, which allows for
# having only 40 values.


def roof(gust):
    variables = {
        "strength": fr.Lognormal(mean=1.9, cov=0.12),
        "shape_factor": fr.Lognormal(mean=1.1, cov=0.12),
        "gust": gust,
    }
    return fr.Problem("strength - shape_factor * 0.5 * 1.25e-3 * gust**2", variables)


print(f"{'Annual pf':12}{'as fitted':>12}{'predictive':>12}")
for family in found.candidates:
    one = fr.fit(gusts, [family], tail="upper")
    fitted = fr.importance_sampling(roof(one.distribution), target_cov=0.01, rng=1)
    predictive = fr.importance_sampling(roof(one.predictive), target_cov=0.01, rng=1)
    print(f"{family:12}{fitted.pf:12.1e}{predictive.pf:12.1e}")

fr.plot.importance(fr.form(roof(found.predictive)))
plt.show()

# %%
# What the answer means
# ---------------------
# Three families fit the data about equally well, yet as fitted they put the annual pf anywhere from
# **1.5e-06** to **2e-04**. The lowest is an illusion: the GEV's shape is poorly known from 40
# values, and allowing for that raises its pf to about **8e-04**.
#
# Gumbel's family is the usual one for annual maxima of wind, so its predictive **4e-04** is the
# figure to report, with the range beside it. Against a target of one in 100,000 a year, the roof
# cannot be shown to be safe. The gust holds nearly all the importance, so testing the fixings would
# change little. :doc:`/data-and-sensitivity` has the options.
