"""
Is a wharf safer on vertical piles or on raked ones?
====================================================

Two wharves are compared by the annual chance that an earthquake yields a pile. The piles, the soil
and the hazard are those of Lee and Kim (2011), and so is the method: a response surface, which
needs few solutions of the frame. The spans, free lengths and deck loads were chosen here. Units are
MN and m.
"""

# %%
# The wharves
# -----------
# Each is a plane frame, with a soil spring at every metre of pile. Piles that cross in the
# drawing pass one another, and are not joined.
import math

import matplotlib.pyplot as plt

import fastrel as fr
from fastrel import sfem

TONNE_FORCE = fr.G / 1e3
STEEL = {"E": 205_940.0, "weight": 7.8497 * TONNE_FORCE}
CONCRETE = {"E": 28_620.0, "weight": 2.4504 * TONNE_FORCE}
CORROSION = 0.002
ROCK_SPRING = 57_700  # tf/m, under each pile

WHARVES = {
    "vertical": {
        "piles": [(0.8128, 0.014, 0.0)] * 4,  # diameter, wall and rake
        "free_length": 10,
        "soil": [(13, 100), (22, 800), (30, 3900), (31, 5700)],  # down to this depth: tf/m
        "deck": (5.0, 0.8),  # width and depth
        "deck_weight": 20 * 5 * (0.8 * CONCRETE["weight"] + 0.02),
    },
    "raked": {
        "piles": [(0.7, 0.012, 0.0), (0.9, 0.014, -0.25), (0.9, 0.014, 0.25), (0.7, 0.012, 0.0)],
        "free_length": 12,
        "soil": [(9.7, 800), (20, 2700)],
        "deck": (1.4, 1.8),
        "deck_weight": 20 * ((5 * 1.0 + 1.4 * 0.8) * CONCRETE["weight"] + 5 * 0.03),
    },
}


def build_wharf(piles, free_length, soil, deck, deck_weight):
    """Return the frame under its own weight, and that weight acting sideways."""
    nodes, members, springs, weights = {}, {}, {}, {}
    tip = soil[-1][0]
    for pile, (diameter, wall, rake) in enumerate(piles):
        outer, inner = diameter - 2 * CORROSION, diameter - 2 * wall
        A, I = math.pi * (outer**2 - inner**2) / 4, math.pi * (outer**4 - inner**4) / 64
        for depth in range(-free_length, tip + 1):
            node = pile, depth
            nodes[node] = (5.0 * pile + rake * (depth + free_length), -depth)
            weights[node] = deck_weight / len(piles) if depth == -free_length else 0.0
            if depth > -free_length:
                above = pile, depth - 1
                members[node] = sfem.Member(above, node, E=STEEL["E"], A=A, I=I, Z=2 * I / outer)
                for end in (above, node):
                    weights[end] += A * math.hypot(1, rake) * STEEL["weight"] / 2
            if depth > 0:
                lateral = next(spring for bottom, spring in soil if depth <= bottom)
                springs[node] = (lateral * TONNE_FORCE, (depth == tip) * ROCK_SPRING * TONNE_FORCE)
    width, height = deck
    for pile in range(1, len(piles)):
        heads = (pile - 1, -free_length), (pile, -free_length)
        members[f"deck {pile}"] = sfem.Member(
            *heads, E=CONCRETE["E"], A=width * height, I=width * height**3 / 12
        )
    gravity = {node: (0, -weight) for node, weight in weights.items()}
    sideways = sfem.LoadCase(loads={node: (weight, 0) for node, weight in weights.items()})
    return sfem.Frame(nodes, members, springs=springs, loads=gravity), sideways


wharves = {name: build_wharf(**wharf) for name, wharf in WHARVES.items()}
_, axes = plt.subplots(1, 2, figsize=(8, 6), layout="constrained")
for ax, (name, (frame, _)) in zip(axes, wharves.items(), strict=True):
    fr.plot.frame(frame.replace(loads={}), units="m", ax=ax)
    ax.set_title(f"On {name} piles")

# %%
# What is uncertain
# -----------------
# The year's strongest earthquake is fitted to the site's table of return periods.
RETURN_PERIODS = [50, 100, 200, 500, 1000, 2400, 4800]
SURFACE_PGA = [0.0295, 0.0472, 0.0649, 0.0885, 0.1298, 0.2006, 0.2242]  # g

variables = {
    "yield_stress": fr.Normal(mean=376.74, cov=0.08),
    "earthquake": fr.fit_hazard(RETURN_PERIODS, SURFACE_PGA, distribution="weibull"),
    "soil": fr.Lognormal(mean=1.0, cov=0.755),  # a factor on every spring
}

# %%
# The reliability of each
# -----------------------
# The response surface finds the likeliest way to fail. Sampling the frame itself around that point
# then checks it.
for name, (frame, sideways) in wharves.items():
    problem = sfem.frame_problem(
        frame,
        sfem.Stress([label for label, member in frame.members.items() if member.Z]),  # the piles
        limit="yield_stress",
        variables=variables,
        load_cases={"earthquake": sideways},
        spring_factor="soil",
    )
    surface = fr.response_surface(problem)
    check = fr.importance_sampling(problem, center=surface, target_cov=0.01, rng=1)
    print(f"On {name} piles")
    print(f"  response surface: beta = {surface.beta:.2f}, from {surface.n_evaluations} solutions")
    print(f"  sampling: beta = {check.beta:.2f}, pf = {check.pf:.1e} a year")
    print(f"  likeliest failure at {surface.design_point['earthquake']:.2f} g")
    print(f"  the earthquake's importance is {surface.importance['earthquake']:.0%}")
plt.show()

# %%
# What the answer means
# ---------------------
# The raked wharf is about four times safer: **5.6e-05** a year, against **2.3e-04**. Some forty
# solutions of each frame were enough, as sampling confirms. The earthquake holds **99%** of the
# importance, so the very uncertain soil hardly matters.
#
# The raked wharf fails at **0.34 g**, beyond the last entry of the hazard table, so its figure
# rests on the fitted tail. These plane frames :doc:`do not confirm the paper's indices
# </validation>`. :doc:`/response-surface` has the options.
