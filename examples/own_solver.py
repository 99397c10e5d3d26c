"""
How reliable is a pile that only my own solver can analyse?
===========================================================

A mooring pile stands in soil that yields, so its deflection and its moment come from an iterative
solver. The one here takes milliseconds. Yours may be OpenSees or Abaqus and take an hour, so this
job counts the runs. Units are kN and m.
"""

# %%
# The solver
# ----------
# Any function of named inputs will do. This one is a beam on nonlinear springs, by finite
# differences. For a program that reads a deck, see :doc:`/programs`.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastrel as fr

LENGTH, EI, SEGMENTS = 15.0, 3.6e5, 60


def pile(pull, soil_stiffness, soil_strength):
    step, depth = LENGTH / SEGMENTS, np.linspace(0, LENGTH, SEGMENTS + 1)
    curvature = np.diff(np.eye(SEGMENTS + 1), 2, axis=0) / step**2
    beam = EI * step * curvature.T @ curvature
    stiffness, strength = step * soil_stiffness * depth, step * soil_strength * depth
    load, y = pull * (depth == 0), np.zeros(SEGMENTS + 1)
    for _ in range(100):  # Newton's method
        mobilised = np.tanh(soil_stiffness * y / soil_strength)
        tangent = beam + np.diag(stiffness * (1 - mobilised**2))
        change = np.linalg.solve(tangent, load - beam @ y - strength * mobilised)
        y += change
        if np.abs(change).max() < 1e-9:
            return {"deflection": y[0], "moment": EI * np.abs(curvature @ y).max()}
    raise RuntimeError("the pile pulls out of the soil")


typical = pile(pull=300, soil_stiffness=1e4, soil_strength=120)
print(f"At the means: {1e3 * typical['deflection']:.0f} mm and {typical['moment']:.0f} kN m")

# %%
# Two ways to fail
# ----------------
# A ``Model`` tells fastrel that runs are costly. Its journal keeps each one on disk, so a job that
# is stopped starts again where it was. One run serves both limit states.
variables = {
    "pull": fr.Gumbel(mean=300, cov=0.2),
    "soil_stiffness": fr.Lognormal(mean=1e4, cov=0.4),
    "soil_strength": fr.Lognormal(mean=120, cov=0.25),
    "plastic_moment": fr.Lognormal(mean=2100, cov=0.07),
}
folder = tempfile.TemporaryDirectory()  # for a real job, a folder that lasts
journal = Path(folder.name, "pile.sqlite")

with fr.Model(pile, outputs=["deflection", "moment"], journal=journal, version="1") as model:
    checks = fr.series(
        deflection=model.limit_state("0.12 - deflection"),
        bending=model.limit_state("plastic_moment - moment"),
    )
    problem = fr.Problem(checks, variables)
    result = fr.analyze(problem, max_evaluations=300, rng=1)
    modes = fr.system_form(problem, rng=1)

print(f"pf = {result.pf:.1e}, beta = {result.beta:.1f}, from {result.n_evaluations} runs")
print(f"Monte Carlo would take {400 / result.pf:.0e} runs for an error of 5%")

# %%
# Which way, and why
# ------------------
# Most runs gather at the limit, where they settle what fails.
for label, share, form in zip(modes.labels, modes.shares, modes.components, strict=True):
    print(f"{label}: {share:.0%} of pf; the pull's importance is {form.importance['pull']:.0%}")

runs = fr.read_journal(journal)
folder.cleanup()
_, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
ax.plot(runs["pull"], 1e3 * runs["deflection"], "o", markersize=4, alpha=0.6, label="runs")
ax.axhline(120, color="black", linestyle="--", label="limit")
ax.set(xlabel="Pull (kN)", ylabel="Deflection (mm)", yscale="log", title="The runs in the journal")
ax.legend()
plt.show()

# %%
# What the answer means
# ---------------------
# The pile's reliability index is **4.0**, and it took about a hundred runs to find, where counting
# failures would take ten million. Deflection is the likelier way to fail, with **61%** of pf, but
# bending is close behind, so curing one alone gains little. The pull matters far more than the
# soil: measuring it would be worth more than another borehole.
#
# So few runs :doc:`cannot rule out </results>` a way of failing that you did not name. With a slow
# solver, add ``workers=`` or :doc:`a cluster </costly-models>`.
