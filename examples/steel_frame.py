"""
Where does this steel frame fail, and how sure is the model?
============================================================

A four-storey moment frame has a degrading hinge at each end of every member. Its strengths,
ductility, weight and damping are uncertain. This job finds its mechanism, and how much that doubt
adds to the scatter of its collapse.

To use recorded motions, name a table, folder or zip of them: ``python steel_frame.py suite.csv``.
"""

# %%
# The mechanism
# -------------
# The frame and its uncertainties are in
# :download:`steel_frame.toml <../../examples/steel_frame.toml>`. At its mean values, it is pushed
# until the roof has moved a metre.
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg

frame = fr.io.read_structure(Path(sys.argv[0]).with_name("steel_frame.toml"))
nominal = frame.at_means()
print(f"Periods: {nominal.periods.round(2)} s")

curve = dyn.pushover(nominal, np.linspace(0, 1.0, 101))
fr.plot.hinge_damage(nominal, curve)

# %%
# Collapse, with and without the doubt
# ------------------------------------
# Eight simulated motions shake the mean frame to collapse, and then each of 16 frames that are
# drawn at random. These thousands of nonlinear histories take some seconds.
design = dyn.eurocode8_spectrum(ag=0.35 * fr.G, ground="C")
if len(sys.argv) > 1:
    records = fr.io.read_suite(sys.argv[1])
else:
    records = dyn.SpectrumCompatible(design, duration=15.0).sample(8, rng=1, dt=0.02)

options = {"limit": "collapse", "demand": "drift_ratio", "units": "g", "tolerance": 0.01}
fixed = fg.ida(nominal, records, **options)
drawn = fg.ida(frame, records, **options, n_structures=16, rng=1)

_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for name, result in {"At the means": fixed, "Drawn at random": drawn}.items():
    fit = result.fit()
    print(f"{name}: median {fit.median:.2f} g, dispersion {fit.dispersion:.2f}")
    fr.plot.fragility_curves(fit, ax=ax)

rare = 1.5 * design(nominal.periods[0]) / fr.G
print(f"Margin over 1.5 times the design spectrum: {drawn.collapse_margin_ratio(rare):.1f}")
plt.show()

# %%
# What the answer means
# ---------------------
# The frame fails by swaying in its two lowest storeys: the worst hinges are at the feet of the
# columns and in the first floor's beams. Doubt about the model raises the dispersion from **0.29**
# to **0.35**, and lowers the median a little. Both make collapse likelier at the lower intensities,
# which are the ones that come often.
#
# Eight simulated motions only show the method. They have neither the pulses nor the range of
# durations of real ones. :doc:`/nonlinear-frames` has the options.
