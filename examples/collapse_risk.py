"""
How likely is this building to collapse in 50 years?
====================================================

A four-storey concrete frame is shaken ever harder by each of 44 ground motions, until it falls.
That gives its collapse fragility, and with the site's hazard, its risk.

To use recorded motions, name a table, folder or zip of them: ``python collapse_risk.py suite.csv``.
"""

# %%
# The building
# ------------
# :download:`four_storey.toml <../../examples/four_storey.toml>` gives each storey a spring that
# softens and wears, and the weight that it carries. A pushover shows whether the model behaves as
# meant.
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg

HERE = Path(sys.argv[0]).parent

building = fr.io.read_structure(HERE / "four_storey.toml")
capacity = dyn.pushover(building, np.linspace(0, 0.45, 181))
print(f"Period {building.periods[0]:.2f} s, strength {capacity.base_shear.max() / 1e6:.1f} MN")
fr.plot.pushover(capacity)

# %%
# Shaking it until it falls
# -------------------------
# Simulated motions stand in for recorded ones. An incremental dynamic analysis (IDA) finds the
# spectral acceleration at which each first brings the building down.
if len(sys.argv) > 1:
    records = fr.io.read_suite(sys.argv[1])
else:
    envelope = dyn.JenningsEnvelope(rise=2, strong_end=10, decay=0.3)
    ground = dyn.CloughPenzien(
        intensity=0.01, frequency=2.5, damping=0.6, duration=25, dt=0.01, envelope=envelope
    )
    records = ground.sample(44, rng=1)

result = fg.ida(building, records, limit="collapse", demand="drift_ratio", units="g")
print(result)
fr.plot.ida_curves(result)

# %%
# The fragility curve
# -------------------
# The scatter of those intensities is the records' alone. A further dispersion of 0.35, which is a
# judgement, allows for doubt about the model.
fitted = result.fit().bootstrap(rng=1)
curve = fitted.widened(0.35)
print(f"Median {curve.median:.1f} g")
print(f"Dispersion {fitted.dispersion:.2f} from the records, and {curve.dispersion:.2f} in all")
_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for one in (fitted, curve):
    fr.plot.fragility_curves(one, ax=ax)

# %%
# The risk
# --------
# :download:`hazard.csv <../../examples/hazard.csv>` says how often the site sees each intensity.
hazard = fr.io.read_hazard(HERE / "hazard.csv")
levels = np.geomspace(0.1, 5, 1000)
rare = levels[np.argmax(hazard(levels) < 1 / fg.return_period(probability=0.02, years=50))]
print(f"The motion with a 2% chance in 50 years has {rare:.1f} g")
print(f"In it, the chance of collapse is {curve(rare):.0%}")
print(f"The collapse margin ratio is {result.collapse_margin_ratio(rare):.1f}")
for name, one in {"Without the model's doubt": fitted, "With it": curve}.items():
    print(f"{name}: {fg.lifetime_probability(one, hazard, years=50):.1%} in 50 years")
print(fg.risk(curve, hazard, years=50))
plt.show()
# sphinx_gallery_thumbnail_number = 3

# %%
# What the answer means
# ---------------------
# The building has about a **1.8%** chance of collapse in 50 years. If the owner's target is 1%, it
# falls short. Leaving out the doubt about the model would have given **1.2%**, so that judgement
# deserves care; :doc:`the steel frame <steel_frame>` computes it instead.
#
# Recorded motions :doc:`scatter more than these </ground-models>`, and would raise the risk
# further. :doc:`/collapse` has the options.
