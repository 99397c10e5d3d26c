"""The frames that tests and benchmarks share."""

import dataclasses

import numpy as np

import fastrel as fr
from fastrel import sfem
from reference import load

CHUNG = load("frame")
WHARF = load("wharf")
PORTAL = load("portal")
WHARF_VARIABLES = {
    "S_y": fr.Normal(mean=376.74, cov=0.08),
    "K_h": fr.Weibull(scale=7.554e-4, shape=0.374),
    "a_k": fr.Lognormal(mean=1.0, cov=0.755),
}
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
    """A building of 6 m bays and 3.5 m storeys under wind; nodes are named (line, level)."""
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


def wharf_problem(kind):
    weights = {name: (w / 1e6, 0) for name, _, _, w in WHARF[kind]["nodes"]}
    frame = wharf_frame(kind)
    return sfem.frame_problem(
        frame,
        sfem.Stress([name for name, member in frame.members.items() if member.Z]),
        "S_y",
        variables=WHARF_VARIABLES,
        load_cases={"K_h": sfem.LoadCase(loads=weights)},
        spring_factor="a_k",
    )


def portal_frame(**options):
    """Inclined members, every kind of release and support, springs and distributed loads."""
    members, loads = {}, {}
    for k, data in enumerate(PORTAL["members"]):
        section = {key: data[key] for key in ("E", "A", "I", "releases")}
        members[f"M{k}"] = sfem.Member(data["i"], data["j"], Z=8 * data["I"], **section)
        loads[f"M{k}"] = sfem.DistributedLoad(x=data["load"][0], y=data["load"][1], axes="local")
    given = {key: PORTAL[key] for key in ("supports", "springs", "loads")}
    return sfem.Frame(PORTAL["nodes"], members, member_loads=loads, **given, **options)


def scaled(frame, **factors):
    """The frame with a factor for each member on the named properties."""
    members = {}
    for k, (name, member) in enumerate(frame.members.items()):
        changes = {key: getattr(member, key) * values[k] for key, values in factors.items()}
        members[name] = dataclasses.replace(member, **changes)
    return frame.replace(members=members)


def beam(supports, *, divisions=1, releases=None, end=(4.0, 0.0), **loads):
    """One member "M" from node 1 to node 2, with EI = 600, EA = 2000 and Z = 0.5."""
    member = sfem.Member(1, 2, E=200.0, A=10.0, I=3.0, Z=0.5, releases=releases)
    nodes = {1: (0.0, 0.0), 2: end}
    return sfem.Frame(nodes, {"M": member}, supports=supports, divisions=divisions, **loads)
