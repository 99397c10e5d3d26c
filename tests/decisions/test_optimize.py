import math

import numpy as np
import pytest
from reference.code_decisions import CASES, design_problem, of_kind
from scipy import optimize, stats

import fastrel as fr

UNIT = fr.Normal(mean=0, std=1)
BAR = fr.Problem("a - x", {"a": 1.0, "x": UNIT})


@pytest.mark.parametrize("name", of_kind("rbdo"))
def test_by_form_with_its_check(name):
    cost, problems, options = design_problem(name)
    result, right = fr.optimize(cost, problems, **options, rng=1), CASES[name]["value"]["by_form"]
    assert result.design == pytest.approx(right["design"], abs=1e-4)
    assert result.cost == pytest.approx(right["cost"], rel=1e-6)
    assert result.betas == pytest.approx(right["betas"], abs=1e-4)
    assert (result.sampled_cov < 0.06).all()
    assert (np.abs(result.sampled_pf / right["true_pf"] - 1) < 4 * result.sampled_cov).all()


@pytest.mark.parametrize("name", ["youn_choi", "short_column"])
def test_corrected_by_sampling(name):
    cost, problems, options = design_problem(name)
    result = fr.optimize(cost, problems, **options, method="sampling", rng=1)
    assert result.design == pytest.approx(CASES[name]["value"]["by_exact"]["design"], rel=3e-4)


@pytest.mark.parametrize("start", [(2, 2), (10, 10), (2, 10), (10, 2), (6, 6)])
def test_a_poor_start_finds_the_same_optimum(start):
    cost, problems, options = design_problem("youn_choi")
    problems = [problem.replace(d1=start[0], d2=start[1]) for problem in problems]
    result = fr.optimize(cost, problems, **options, check=False)
    right = CASES["youn_choi"]["value"]["by_form"]["design"]
    assert result.design == pytest.approx(right, abs=1e-4)
    assert result.active == ("problem 1", "problem 2") and result.unchecked


def test_a_series_system_is_doubted_by_form_and_met_by_sampling():
    both = fr.Problem(fr.series("a - x", "b - y"), {"a": 1.0, "b": 2.0, "x": UNIT, "y": UNIT})
    job = "a + b", both, {"a": (0, 9), "b": (0, 9)}
    with pytest.warns(fr.FastrelWarning, match=r"(1\.9|2|2\.1) times its target"):
        assert fr.optimize(*job, target_beta=3, rng=1).design == pytest.approx({"a": 3, "b": 3})
    right = stats.norm.ppf(math.sqrt(stats.norm.cdf(3)))
    result = fr.optimize(*job, target_beta=3, method="sampling", target_cov=0.005, rng=1)
    assert result.design == pytest.approx({"a": right, "b": right}, abs=4 * 0.005 / right)


def test_a_corner_takes_differences_of_whole_analyses():
    # beta = hypot(a, b), and the cost is least where b = 2 a.
    pair = fr.Problem(fr.parallel("a - x", "b - y"), {"a": 2.0, "b": 2.0, "x": UNIT, "y": UNIT})
    with pytest.warns(fr.FastrelWarning, match="corner"):
        result = fr.optimize(
            "4 * a**4 + b**4", pair, {"a": (1, 9), "b": (1, 9)}, target_beta=5, check=False
        )
    assert result.design == pytest.approx({"a": math.sqrt(5), "b": math.sqrt(20)}, abs=1e-3)


@pytest.mark.parametrize("digits", [17, 5])
def test_a_solver(digits):
    def beam(b, h, m):
        return 1 - float(f"{m / (b * h * h):.{digits}g}")

    problem = fr.Problem(fr.Model(beam), {"b": 3.0, "h": 5.0, "m": fr.Normal(mean=20, std=4)})
    limits = {"b": (1, 5), "h": (1, 9)}
    result = fr.optimize(
        lambda b, h: b * h, problem, limits, target_beta=3, constraints="h <= 2 * b", check=False
    )
    assert result.design == pytest.approx({"b": 2, "h": 4}, abs=5e-3)
    assert result.n_evaluations < 400


def test_an_optimum_that_nothing_holds():
    result = fr.optimize("(a - 7)**2", BAR, {"a": (0, 10)}, target_beta=3, check=False)
    assert (result.design["a"], result.active) == (pytest.approx(7, abs=1e-3), ())


def test_an_infeasible_problem_names_its_constraint():
    problems = {"bar": BAR, "easy": fr.Problem("9 + a - x", {"a": 1.0, "x": UNIT})}
    with pytest.raises(
        fr.ConvergenceError, match=r"a=2, bar has beta 2 for a target of 3$"
    ) as error:
        fr.optimize("a", problems, {"a": (0, 2)}, target_beta=3)
    assert error.value.partial == pytest.approx({"a": 2})
    with pytest.raises(fr.ConvergenceError, match="the constraint 'a >= 12' is short by 3"):
        fr.optimize("a", BAR, {"a": (0, 9)}, target_beta=3, constraints=["a >= 12"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": {"a": (5, 1)}}, "bounds of 'a' are reversed"),
        ({"design": {"a": (1, math.inf)}}, "must be finite"),
        ({"design": {"b": (1, 5)}}, "no problem has the design value 'b'"),
        ({"cost": "a * x"}, "needs 'x'"),
        ({"cost": "3"}, "none of the design values"),
        ({"constraints": lambda a: a > 2}, "true or false"),
        ({"constraints": "a > 1 and a < 2"}, "give several as a list"),
        ({"target_cov": 0}, "target_cov must be"),
        ({"max_evaluations": 0}, "max_evaluations must be"),
    ],
)
def test_bad_input(options, message):
    job = {"cost": "a", "problems": BAR, "design": {"a": (1, 5)}, "target_beta": 3}
    with pytest.raises(fr.InputError, match=message):
        fr.optimize(**job | options)


def test_a_design_value_that_nothing_uses_is_refused():
    with pytest.warns(fr.FastrelWarning, match="unused"):
        problem = fr.Problem("a - x", {"a": 1.0, "b": 1.0, "x": UNIT})
    with pytest.raises(fr.InputError, match=r"no problem, cost or constraint uses .* 'b'"):
        fr.optimize("a", problem, {"a": (0, 9), "b": (0, 9)}, target_beta=3)


@pytest.mark.parametrize(
    ("constraints", "ratio", "held"),
    [
        ("1 <= h / b <= 2", 2, "h / b <= 2"),
        ("h == 0.5 * b", 0.5, "h == 0.5 * b"),
        ({"shape": "b == 2 * h", "width": "b <= 8"}, 0.5, "shape"),
    ],
)
def test_chains_and_equalities(constraints, ratio, held):
    beam = fr.Problem("b * h**2 - m", {"b": 2.0, "h": 5.0, "m": fr.Normal(mean=20, std=4)})
    limits = {"b": (1, 9), "h": (1, 9)}
    found = fr.optimize("b * h", beam, limits, target_beta=3, constraints=constraints, check=False)
    b = (32 / ratio**2) ** (1 / 3)
    assert found.design == pytest.approx({"b": b, "h": ratio * b})
    assert found.active == ("problem 1", held)


@pytest.mark.parametrize("start", [(1e-4, 1e-4), (1e4, 1e4), (1e-4, 50.0), (3e3, 1e-3)])
def test_a_start_of_quite_another_size(start):
    # beta = 3 where a b = 32, and the cost is least where 2 a**2 = 8 b.
    variables = {"a": start[0], "b": start[1], "m": fr.Lognormal(median=4, log_std=math.log(2))}
    limits = {"a": (1e-4, 1e4), "b": (1e-4, 1e4)}
    problem = fr.Problem("a * b - m", variables)
    found = fr.optimize("a**2 + 8 * b", problem, limits, target_beta=3, check=False)
    assert found.design == pytest.approx({"a": 128 ** (1 / 3), "b": 32 / 128 ** (1 / 3)}, rel=1e-3)


def nearest_distance(g):
    """FORM by SciPy alone, for a g of two standard normal variables."""
    on_surface = {"type": "eq", "fun": g}
    found = optimize.minimize(lambda u: u @ u, [-1.0, 1.0], constraints=on_surface, tol=1e-13)
    return math.sqrt(found.fun)


@pytest.mark.parametrize(
    ("strength", "quantile", "rho"),
    [
        (fr.Conditional(fr.Normal, mean="d", cov=0.1), lambda d: stats.norm(d, 0.1 * d), 0),
        (fr.Conditional(fr.Normal, mean="d", std=2), lambda d: stats.norm(d, 2), 0.4),
        (
            fr.Conditional(fr.Lognormal, median=lambda d: 2 * d, log_std="1 / d"),
            lambda d: stats.lognorm(1 / d, scale=2 * d),
            0,
        ),
        (
            fr.Conditional(fr.Weibull, scale="d", shape="d / 2"),
            lambda d: stats.weibull_min(d / 2, scale=d),
            0,
        ),
        # Its shape varies, which no tape can follow.
        (fr.Conditional(fr.Gamma, shape="d", scale=2), lambda d: stats.gamma(d, scale=2), 0),
    ],
)
def test_a_design_value_in_a_distribution(strength, quantile, rho):
    variables = {"d": 30.0, "r": strength, "s": fr.Normal(mean=10, std=2)}
    problem = fr.Problem("r - s", variables, correlation={("r", "s"): rho} if rho else None)
    d = fr.optimize("d", problem, {"d": (5, 60)}, target_beta=3, check=False).design["d"]
    r = quantile(d)

    def g(u):
        return r.ppf(stats.norm.cdf(u[0])) - 10 - 2 * (rho * u[0] + math.sqrt(1 - rho**2) * u[1])

    assert nearest_distance(g) == pytest.approx(3, abs=1e-5)


def test_a_correlation_is_met_anew_where_a_design_value_changes_a_shape():
    strength = fr.Conditional(fr.Lognormal, mean="d", std=4)
    variables = {"d": 10.0, "r": strength, "s": fr.Lognormal(mean=5, cov=0.3)}
    problem = fr.Problem("r - s", variables, correlation={("r", "s"): 0.5})
    cov = 4 / (
        d := fr.optimize("d", problem, {"d": (6, 60)}, target_beta=3, check=False).design["d"]
    )
    own, other, both = np.log1p([cov**2, 0.09, 0.5 * cov * 0.3])
    beta = (math.log(d / 5) - own / 2 + other / 2) / math.sqrt(own + other - 2 * both)
    assert beta == pytest.approx(3, abs=1e-5)


def test_a_second_design_point_that_takes_over_is_seen():
    # From a = 5 on, beta is a / 2 + 2.5, and no longer a.
    problem = fr.Problem("min(a - x, a / 2 + 2.5 + y)", {"a": 1.0, "x": UNIT, "y": UNIT})
    found = fr.optimize("a", problem, {"a": (0, 20)}, target_beta=6.5, check=False)
    assert found.design["a"] == pytest.approx(8)


def test_a_function_whose_global_changes_is_traced_again():
    demand = [3.0]
    variables = {"d": 1.0, "x": fr.Conditional(fr.Normal, mean=lambda d: d - demand[0], std=1)}
    problem = fr.Problem("x", variables)
    for demand[0] in (3.0, 5.0):
        found = fr.optimize("d", problem, {"d": (0, 20)}, target_beta=3, check=False)
        assert found.design["d"] == pytest.approx(demand[0] + 3)


def test_sampling_finds_a_design_where_form_sees_none():
    # FORM's beta is a sqrt(2), and the true pf is Phi(-a)**2.
    pair = fr.Problem(fr.parallel("a - x", "a - y"), {"a": 1.0, "x": UNIT, "y": UNIT})
    job = "a", pair, {"a": (0.5, 2)}
    with pytest.raises(fr.ConvergenceError, match=r"has beta 2\.828"):
        fr.optimize(*job, target_beta=3)
    found = fr.optimize(*job, target_beta=3, method="sampling", target_cov=0.005, rng=1)
    assert found.design["a"] == pytest.approx(stats.norm.isf(stats.norm.sf(3) ** 0.5), abs=0.005)


def test_a_check_that_fails_leaves_the_optimum():
    problem = fr.Problem(fr.Model(lambda a, x: a - x), {"a": 1.0, "x": UNIT})
    with pytest.warns(fr.FastrelWarning, match="the check by sampling gave no answer"):
        found = fr.optimize("a", problem, {"a": (0, 9)}, target_beta=3, max_evaluations=1)
    assert found.design["a"] == pytest.approx(3, abs=1e-3) and np.isnan(found.sampled_pf).all()


def test_a_start_so_safe_that_beta_has_no_slope():
    # beta = 10 log(a), which is beyond FORM's reach at both bounds.
    variables = {"a": 1e3, "s": fr.Lognormal(median=1, log_std=0.1)}
    found = fr.optimize(
        "a", fr.Problem("a - s", variables), {"a": (1e-3, 1e3)}, target_beta=3, check=False
    )
    assert found.design["a"] == pytest.approx(math.exp(0.3))
    assert found.n_evaluations < 20_000  # without stepping back, it takes many starts or fails


@pytest.mark.parametrize("cost", ["A[0] + 4 * A[1]", lambda A: A @ [1, 4]])
@pytest.mark.parametrize("design", [{"A": (1, 9)}, {"A[1]": (1, 9), "A[0]": (1, 9)}])
def test_a_vector_of_design_values(cost, design):
    variables = {"A": fr.Vector([2.0, 3.0]), "s": fr.Normal(mean=10, std=2)}
    problem = fr.Problem("A[0] * A[1] - s", variables)
    found = fr.optimize(cost, problem, design, target_beta=3, check=False)
    assert found.design == pytest.approx({"A[0]": 8, "A[1]": 2}, abs=1e-3)


@pytest.mark.parametrize("check", [False, True])
@pytest.mark.parametrize("g", ["s / a", lambda s, a: float(s) / a])
def test_a_utilisation_given_as_g_is_doubted_though_it_looks_safe(g, check):
    problem = fr.Problem(g, {"a": 9.0, "s": fr.Normal(mean=5, std=1)})
    with pytest.warns(fr.FastrelWarning, match="problem 1: g looks like a utilisation"):
        fr.optimize("a", problem, {"a": (4, 20)}, target_beta=3, check=check, rng=1)


def test_a_cost_in_steps_is_doubted():
    with pytest.warns(fr.FastrelWarning, match="the cost is level"):
        fr.optimize("floor(a)", BAR.replace(a=8), {"a": (0, 9)}, target_beta=3, check=False)
