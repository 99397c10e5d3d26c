"""The frames that tests and benchmarks share."""

import numpy as np

from fastrel import sfem
from reference import load

CHUNG = load("frame")
WHARF = load("wharf")
CHUNG_RESPONSES = (
    sfem.Displacement(1, "x"),
    sfem.EndForce("B10", "i", "moment"),
    sfem.EndForce("C14", "i", "moment"),
)


def chung_frame(factors=None):
    """Chung's frame, with a factor on each member's E."""
    factors = np.ones(len(CHUNG["members"])) if factors is None else factors
    return sfem.Frame(
        nodes={name: (x, y) for name, x, y, _ in CHUNG["nodes"]},
        members={
            name: sfem.Member(i, j, E=CHUNG["E"] * factor, A=A, I=I)
            for (name, i, j, A, I), factor in zip(CHUNG["members"], factors, strict=True)
        },
        supports={name: "fixed" for name, _, _, fixed in CHUNG["nodes"] if fixed},
        loads={load["node"]: (load["Fx"], 0, 0) for load in CHUNG["loads"]},
    )


def wharf_frame(kind, seismic=0.0, soil=1.0):
    """A wharf in MN and m, so that stresses are in MPa."""
    data = WHARF[kind]
    members = {}
    for i, j, section in data["elements"]:
        E, A, I, Z = data["sections"][section]
        members[f"{i}-{j}"] = sfem.Member(i, j, E=E / 1e6, A=A, I=I, Z=Z)
    springs = {}
    for node, direction, k in data["springs"]:
        springs.setdefault(node, [0.0, 0.0])["xy".index(direction)] += soil * k / 1e6
    return sfem.Frame(
        nodes={name: (x, y) for name, x, y, _ in data["nodes"]},
        members=members,
        springs=springs,
        loads={name: (seismic * w / 1e6, -w / 1e6) for name, _, _, w in data["nodes"]},
    )


def grid_frame(bays, storeys):
    """A concrete building of 6 m bays and 3.5 m storeys under wind; node names are (line, level)."""
    nodes = {(i, k): (6.0 * i, 3.5 * k) for k in range(storeys + 1) for i in range(bays + 1)}
    members = {}
    for i, k in nodes:
        if k:
            members[f"C{i}.{k}"] = sfem.Member((i, k - 1), (i, k), E=30e9, A=0.49, I=0.02)
        if k and i:
            members[f"B{i}.{k}"] = sfem.Member((i - 1, k), (i, k), E=30e9, A=0.28, I=0.0114)
    return sfem.Frame(
        nodes,
        members,
        supports={(i, 0): "fixed" for i in range(bays + 1)},
        loads={(0, k): (2e3 * k, 0, 0) for k in range(1, storeys + 1)},
    )
