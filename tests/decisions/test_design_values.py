import math

import pytest
from reference.code_decisions import CASES, distributions
from scipy import stats

import fastrel as fr

LOADS = {"p": fr.Normal(mean=10, std=2), "q": fr.Normal(mean=10, std=3)}


@pytest.mark.filterwarnings("ignore:.*so much curvature")
def test_design_values_and_combination_factors():
    case = CASES["two_load_combination_factors"]
    stated, right = case["problem"], case["value"]
    loads = {
        role: {q: d[role] for q, d in stated["loads"].items()} for role in ("maximum", "companion")
    }
    problem = fr.Problem(
        stated["g"], distributions(stated["variables"] | loads["maximum"]) | {"z": 2}
    )
    result = fr.design_values(
        problem,
        "z",
        target_beta=4.3,
        fractiles=stated["characteristic_fractiles"],
        companions=distributions(loads["companion"]),
    )
    one, two = right["q1_leading"], right["q2_leading"]
    for load, own in ("q1", one), ("q2", two):
        assert result.values[load] == pytest.approx(own["z"], abs=1e-5)
        ratios = own["design_over_characteristic"]
        assert result.design_over_characteristic[load] == pytest.approx(ratios, abs=1e-4)
        assert result.partial_factors[load] == pytest.approx(ratios[load], abs=1e-4)
    assert (result.governing, result.value) == ("q2", result.values["q2"])
    psi = two["design_point"]["q1"] / one["design_point"]["q1"]
    assert result.combination_factors["q1"] == pytest.approx(psi, abs=1e-4)
    assert result.partial_factors["r"] == pytest.approx(
        1 / two["design_over_characteristic"]["r"], abs=1e-4
    )
    assert "5% fractile" in str(result) and "on mean" in str(result.cases["q1"])


def test_the_table_says_how_each_factor_is_used():
    problem = fr.Problem("z * r - p", {"z": 30, "r": fr.Normal(mean=1, std=0.1), "p": LOADS["p"]})
    lines = str(fr.design_values(problem, "z", target_beta=3, fractiles={"r": 0.05})).splitlines()
    assert "5% fractile" in lines[-2] and "divides" in lines[-2]
    assert "mean" in lines[-1] and "multiplies" in lines[-1]


@pytest.mark.parametrize("start", [20, 90])
def test_a_constant_in_a_distribution_moves_its_characteristic_value(start):
    strength = fr.Conditional(fr.Normal, mean="z", std=6)
    problem = fr.Problem("r - p - q", {"z": start, "r": strength, **LOADS})
    companions = {"p": fr.Normal(mean=8, std=2), "q": fr.Normal(mean=2, std=3)}
    found = fr.design_values(
        problem, "z", target_beta=3, fractiles={"r": 0.05}, companions=companions
    )
    # The margin's deviation is 7, and its mean is z - 12 or z - 18.
    assert found.values == pytest.approx({"p": 33, "q": 39})
    assert (found.governing, found.value) == ("q", pytest.approx(39))
    r_k = 39 + 6 * stats.norm.ppf(0.05)
    assert found.characteristic["r"] == pytest.approx(r_k)
    assert found.design_over_characteristic["q"]["r"] == pytest.approx((39 - 3 * 36 / 7) / r_k)


def test_loads_that_never_act_together_and_a_constant_that_must_be_small():
    problem = fr.Problem("100 - span * (p + q)", {"span": 1, **LOADS})
    found = fr.design_values(
        problem, "span", target_beta=3, companions={"p": 0, "q": 0}, bounds=(1, 50)
    )
    assert (found.governing, found.value) == ("q", pytest.approx(100 / 19))
    assert found.partial_factors == pytest.approx({"p": 1.6, "q": 1.9})
    assert found.combination_factors == {"p": 0, "q": 0}


def test_three_loads():
    loads = LOADS | {"w": fr.Normal(mean=10, std=6)}
    companions = {name: fr.Normal(mean=5, std=0.5 * load.std) for name, load in loads.items()}
    problem = fr.Problem("z - p - q - w", {"z": 30, **loads})
    found = fr.design_values(problem, "z", target_beta=3, companions=companions)
    leading, beside_q = 10 + 3 * 4 / math.hypot(2, 1.5, 3), 5 + 3 / math.hypot(1, 3, 3)
    assert found.partial_factors["p"] == pytest.approx(leading / 10)
    assert found.combination_factors["p"] == pytest.approx(beside_q / leading)
    assert found.value == pytest.approx(20 + 3 * math.hypot(1, 1.5, 6))


def test_cases_that_pull_the_constant_opposite_ways_are_doubted():
    problem = fr.Problem("15 - z * p - (2 - z) * q", {"z": 1, **LOADS})
    with pytest.warns(fr.FastrelWarning, match="no one value of 'z' suits every case"):
        fr.design_values(problem, "z", target_beta=3, companions={"p": 0, "q": 0})
