"""Problems with evidence: those of updating.json, and harder ones by closed form or quadrature."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr

import fastrel as fr

UNIT = fr.Normal(mean=0, std=1)
EXACT = 1e-9  # stands for the error_std of 0 in updating.json, which Measured refuses
phi = stats.norm.pdf


class Case(NamedTuple):
    problem: fr.Problem
    pf: float
    evidence: float
    prior_pf: float | None = None


def _variable(table):
    kind = getattr(fr, table["distribution"].capitalize())
    parameters = {key: value for key, value in table.items() if key != "distribution"}
    depends = any(isinstance(value, str) for value in parameters.values())
    return fr.Conditional(kind, **parameters) if depends else kind(**parameters)


def _evidence(table):
    if "measured" in table:
        std = table["error_std"] or EXACT
        return fr.Measured(table["measured"], table["values"], error_std=std)
    if "likelihood" in table:
        return fr.Likelihood(table["likelihood"])
    return fr.Observed(table["observed_positive"])


def _stored(case):
    stated, value = case["problem"], case["value"]
    variables = {name: _variable(table) for name, table in stated["variables"].items()}
    problem = fr.Problem(stated["g"], variables, given=list(map(_evidence, stated["information"])))
    return Case(problem, value["posterior_pf"], value["evidence"], value["prior_pf"])


STORED = {
    case["id"]: functools.partial(_stored, case)
    for case in json.loads(Path(__file__).with_suffix(".json").read_text("utf-8"))["cases"]
}
OWN = {}


def own(function):
    OWN[function.__name__] = function
    return function


def quad(function, low, high, *points):
    return integrate.quad(function, low, high, points=points or None, epsabs=0, limit=200)[0]


def units(names):
    return dict.fromkeys(names, UNIT)


def linear(weights, limit, rows, values, std):
    """Standard normal x, failure where weights . x >= limit, and readings of rows . x."""
    weights, rows = np.asarray(weights, float), np.asarray(rows, float)
    covariance = rows @ rows.T + std**2 * np.eye(len(rows))
    gain = np.linalg.solve(covariance, rows @ weights)
    beta = (limit - gain @ values) / math.sqrt(weights @ weights - gain @ rows @ weights)

    def formula(row):
        return " + ".join(f"{w!r} * x{k}" for k, w in enumerate(row.tolist()) if w)

    given = [fr.Measured(formula(r), v, error_std=std) for r, v in zip(rows, values, strict=True)]
    variables = units(f"x{k}" for k in range(len(weights)))
    problem = fr.Problem(f"{limit} - ({formula(weights)})", variables, given=given)
    return Case(problem, ndtr(-beta), stats.multivariate_normal(cov=covariance).pdf(values))


@own
def hundred_variables():
    rows = np.random.default_rng(1).normal(size=(3, 100)) / 10
    return linear(np.full(100, 0.1), 3.7, rows, [0.5, -1.0, 0.3], 0.01)


@own
def twelve_gauges():
    rng = np.random.default_rng(2)
    rows = rng.normal(size=(12, 16))
    return linear(np.full(16, 0.25), 1.8, rows, rows @ rng.normal(size=16) / 2, 1e-3)


@own
def more_gauges_than_variables():
    rng = np.random.default_rng(3)
    rows = np.hstack([rng.normal(size=(40, 3)), np.zeros((40, 1))])
    values = rows @ [1.0, -0.5, 0.2, 0.0] + 0.01 * rng.normal(size=40)
    return linear([1, 1, 1, 1], 4.5, rows, values, 0.01)


@own
def far_reading():
    return linear([1, 1], 11.0, [[1, 0]], [7.0], 0.1)


@own
def circle():
    """The squared radius is 4, so the angle is uniform."""
    problem = fr.Problem(
        "5.5 - x - z", units("xyz"), given=fr.Measured("x**2 + y**2", 4, error_std=1e-7)
    )
    pf = quad(lambda a: ndtr(2 * math.cos(a) - 5.5), 0, math.pi) / math.pi
    return Case(problem, pf, stats.chi2(2).pdf(4))


@own
def sphere():
    """On a sphere in three variables, each is uniform."""
    seen = fr.Measured("sqrt(x**2 + y**2 + z**2)", 2, error_std=1e-6)
    return Case(fr.Problem("1.998 - x", units("xyz"), given=seen), 0.002 / 4, stats.chi(3).pdf(2))


def _parabola(std, given):
    def density(x):
        return phi(x) * phi(1 - x * x / 2, scale=math.hypot(1, std))

    evidence = quad(density, -8, 8)
    problem = fr.Problem("2.9 - x", units("xy"), given=given)
    return Case(problem, quad(density, 2.9, 8) / evidence, evidence)


@own
def parabola():
    return _parabola(1e-8, fr.Measured("y + x**2 / 2", 1, error_std=1e-8))


@own
def parabola_by_likelihood():
    formula = "exp(-0.5 * ((y + x**2 / 2 - 1) / 0.03)**2) / (0.03 * sqrt(2 * pi))"
    return _parabola(0.03, fr.Likelihood(formula))


@own
def hyperbola():
    """Two branches."""

    def density(x):
        return phi(x) * phi(1.5 / x) / x

    problem = fr.Problem("4 - x", units("xy"), given=fr.Measured("x * y", 1.5, error_std=1e-6))
    evidence = 2 * quad(density, 0.01, 10)
    return Case(problem, quad(density, 4, 10) / evidence, evidence)


@own
def failure_in_a_rare_mode():
    """x is 2 or, with a chance of 6e-6, -2; and there failure is likely."""
    variables = {"x": fr.Normal(mean=3, std=1), "s": UNIT}
    problem = fr.Problem("2 * x + 4 - s", variables, given=fr.Measured("x**2", 4, error_std=1e-3))
    modes = phi(np.array([-1, -5])) / 4
    return Case(problem, modes @ ndtr([-8, 0]) / modes.sum(), modes.sum())


@own
def many_modes():
    roots = np.array([a + 2 * math.pi * k for k in range(-9, 9) for a in (0.5, math.pi - 0.5)]) / 4
    masses = phi(roots) / (4 * math.cos(0.5))
    seen = fr.Measured("sin(4 * x)", math.sin(0.5), error_std=1e-4)
    pf = masses @ ndtr(roots - 5) / masses.sum()
    return Case(fr.Problem("5 - x - s", units("xs"), given=seen), pf, masses.sum())


@own
def underflowing_likelihood():
    seen = fr.Likelihood("exp(-0.5 * ((x - 1) / 1e-6)**2) / 1e-6 / sqrt(2 * pi)")
    return Case(fr.Problem("4.5 - x - s", units("xs"), given=seen), ndtr(-3.5), phi(1))


@own
def narrow_window():
    seen = [fr.Observed("x + y - 1"), fr.Observed("1.0001 - x - y")]
    problem = fr.Problem("3 - x", units("xy"), given=seen)
    return Case(problem, ndtr(-2.499975 * 2**0.5), 1e-4 * phi(1.00005, scale=2**0.5))


@own
def series_of_four():
    system = fr.series("3.8 - a", "1000 * (3.9 + a)", "4 - b", "4.5 - c")
    problem = fr.Problem(system, units("abc"), given=fr.Observed("b + 1"))
    safe = (1 - ndtr(-3.8) - ndtr(-3.9)) * (1 - ndtr(-4) / ndtr(1)) * ndtr(4.5)
    return Case(problem, 1 - safe, ndtr(1))


@own
def parallel_after_a_failure():
    system = fr.parallel("3 - c - a", "3 - c - b")
    problem = fr.Problem(system, units("abcd"), given=fr.Observed("c + d - 2"))
    joint = quad(lambda c: phi(c) * ndtr(c - 2) * ndtr(c - 3) ** 2, -8, 10)
    return Case(problem, joint / ndtr(-(2**0.5)), ndtr(-(2**0.5)))


@own
def counted_lorries():
    """A discrete variable, weighed precisely together with a continuous one."""
    n = np.arange(30)
    masses = stats.poisson(2).pmf(n) * phi(4.2 - n)
    variables = {"n": fr.Poisson(mean=2), "x": UNIT, "s": UNIT}
    problem = fr.Problem("9 - n - s", variables, given=fr.Measured("n + x", 4.2, error_std=1e-6))
    return Case(problem, masses @ ndtr(n - 9.0) / masses.sum(), masses.sum())


@own
def hidden_flaw():
    variables = {"flaw": fr.Bernoulli(p=0.01), "s": UNIT}
    problem = fr.Problem("4.5 - 3 * flaw - s", variables, given=fr.Likelihood("1 - 0.9 * flaw"))
    return Case(problem, (0.99 * ndtr(-4.5) + 0.001 * ndtr(-1.5)) / 0.991, 0.991)


@own
def clayton_neighbour():
    """P(U <= u | V = v) is the copula's derivative."""
    copula = fr.Copula("clayton", ["a", "b"], kendall_tau=0.5)
    seen = fr.Measured("b", -1, error_std=1e-5)
    u, v = ndtr(-2.3), ndtr(-1)
    pf = v**-3 * (u**-2 + v**-2 - 1) ** -1.5
    return Case(fr.Problem("a + 2.3", units("ab"), copula=copula, given=seen), pf, phi(1))


@own
def correlated_neighbour():
    seen = fr.Measured("b", 1, error_std=0.5)
    problem = fr.Problem("a + 2.5", units("ab"), correlation={("a", "b"): 0.8}, given=seen)
    return Case(problem, ndtr(-3.14 / math.sqrt(1 - 0.64 / 1.25)), phi(1, scale=1.25**0.5))


@own
def nearly_certain_failure():
    problem = fr.Problem("x - s", units("xs"), given=fr.Measured("x", -2.5, error_std=1e-4))
    return Case(problem, ndtr(2.5), phi(2.5))


@own
def failure_all_around():
    """In 30 variables, failure lies in every direction."""
    variables = {"x": fr.Vector(UNIT, size=30), "y": UNIT}
    problem = fr.Problem("65 + y - sum(x**2)", variables, given=fr.Measured("y", 1, error_std=1e-3))
    return Case(problem, stats.chi2(30).sf(66), phi(1))


CASES = STORED | OWN
