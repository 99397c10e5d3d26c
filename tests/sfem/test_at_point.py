from pathlib import Path

import pytest
from pytest import approx

import fastrel as fr
from fastrel import io, sfem

PORTAL = Path(__file__).parents[2] / "examples" / "portal_sway.toml"


def test_at_the_design_point_the_sway_is_the_limit_and_the_wind_is_carried():
    problem = io.read_frame(PORTAL).problem
    point = fr.form(problem).design_point
    response = sfem.solve_at(problem, point)
    assert response.displacement("B", "x") / 5 == approx(0.00667, rel=1e-5)
    assert response.reactions.sum(axis=0)[:2] == approx([-point["wind"], 8 * 12])


def test_loads_and_springs_are_multiplied():
    frame = sfem.Frame(
        {1: (0, 0), 2: (2, 0)},
        {"M": sfem.Member(1, 2, E=100, A=1, I=1)},
        supports={1: "pinned"},
        springs={1: (0, 0, 50)},
        member_loads={"M": sfem.DistributedLoad(y=1)},
    )
    problem = sfem.frame_problem(
        frame,
        sfem.Displacement(2, "y"),
        1.0,
        variables={"tip": 5.0},
        load_factor=fr.Normal(mean=3, std=1),
        load_cases={"tip": sfem.LoadCase(loads={2: (0, 1)})},
        spring_factor=fr.Lognormal(mean=1, cov=0.1),
    )
    bending = 3 * 2**4 / 800 + 5 * 2**3 / 300
    turning = (3 * 2 + 5 * 2) / (4 * 50) * 2
    response = sfem.solve_at(problem, {"spring_factor": 4})
    assert response.displacement(2, "y") == approx(bending + turning)
    with pytest.raises(fr.InputError, match="'wind'"):
        sfem.solve_at(problem, {"wind": 1})
    with pytest.raises(fr.InputError, match="frame_problem"):
        sfem.solve_at(fr.Problem("x", {"x": fr.Normal(mean=3, std=1)}))
