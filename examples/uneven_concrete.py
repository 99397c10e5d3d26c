"""
How much does uneven concrete change a frame's response?
========================================================

An analysis takes one modulus for all the concrete, but cores from this building vary. This job
lets the stiffness vary from place to place, and finds the scatter of the sway and of a column's
moment. Units are kN and m.
"""

# %%
# The concrete and the frame
# --------------------------
# The modulus goes with the root of the strength, so it scatters half as much.
import matplotlib.pyplot as plt

import fastrel as fr
from fastrel import sfem

concrete = sfem.concrete_modulus([21.8, 33.4, 24.9, 29.6, 36.0, 26.1, 22.7, 31.5], units="MPa")
print(f"E = {concrete.E:.0f} MPa, with a CoV of {concrete.cov:.1%}")

E = 1e3 * concrete.E
frame = sfem.regular_frame(
    storey_heights=[4.0, 3.2, 3.2],
    bay_widths=[6.0, 6.0],
    columns=sfem.Section(E=E, A=0.4 * 0.4, I=0.4**4 / 12),
    beams=sfem.Section(E=E, A=0.3 * 0.55, I=0.3 * 0.55**3 / 12),
)
frame = frame.replace(loads={"1-1": (30, 0), "2-1": (60, 0), "3-1": (90, 0)})

# %%
# A random field
# --------------
# Points within about 3 m of each other are alike. The figure is one of the buildings that this
# describes.
field = sfem.RandomField(cov=concrete.cov, length=3.0, distribution="lognormal")
frame = sfem.divided(frame, field)  # elements short enough to follow the field
fr.plot.field_sample(frame, field, rng=1, units="m")

# %%
# The scatter, from 20,000 such buildings
# ---------------------------------------
# The sway is the roof's, and the moment that at the foot of the middle column.
sway, moment = sfem.Displacement("3-1", "x"), sfem.EndForce("C1-2", "i", "moment")
result = sfem.variability(frame, field, responses=[sway, moment], n=20_000, rng=1)
for name, response, factor in (("Sway (mm)", sway, 1e3), ("Moment (kN m)", moment, 1)):
    mean, std = factor * result.mean[response], factor * result.std[response]
    print(f"{name}: mean {mean:.1f}, deviation {std:.1f}, CoV {std / mean:.1%}")

# %%
# If the length is not known
# --------------------------
# A few cores say little about how far the likeness reaches, so try the whole range.
lengths = [1, 2, 3, 5, 10, 30, 100]
fr.plot.deviation_against_length(
    frame, field, responses=[sway, moment], lengths=lengths, n=4000, rng=1, units="m"
)
plt.show()

# %%
# What the answer means
# ---------------------
# The modulus scatters by **9.2%**, but the sway by only **3.6%**, since stiff and soft places
# average out. The moment scatters more, by **5.7%**: a stiff column draws load from its neighbours.
#
# No one correlation length is safe for both. Taking the concrete as uniform gives the sway its
# largest scatter and the moment none, while the moment scatters most at about a storey's height.
# :doc:`/frames` goes on to the probability of passing a limit.
