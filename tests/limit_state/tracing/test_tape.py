"""The tape against NumPy, and its gradients against differences."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import fastrel as fr
from fastrel._estimation.streams import Stream
from fastrel._kernels import sampling
from fastrel._kernels.tape import Op, Tape
from fastrel.limit_state._tracing.builder import Trace
from fastrel.reliability._sampling.standard_function import StandardFunction

pytestmark = pytest.mark.kernel

STANDARD = fr.Normal(mean=0, std=1)
ABC = dict.fromkeys("abc", STANDARD)
POINTS = np.random.default_rng(0).normal(size=(70, 3))
SCOPE = vars(np) | {name: getattr(special, name) for name in ("erf", "erfc", "ndtr", "ndtri")}
UNARY = [
    "abs",
    "sqrt",
    "cbrt",
    "square",
    "exp",
    "expm1",
    "log",
    "log1p",
    "log2",
    "log10",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "arcsin",
    "arccos",
    "arctan",
    "arcsinh",
    "arccosh",
    "arctanh",
    "radians",
    "degrees",
    "floor",
    "ceil",
    "sign",
    "erf",
    "erfc",
    "ndtr",
    "ndtri",
]
BINARY = [
    *(f"a {op} b" for op in ("+", "-", "*", "/", "**", "%")),
    *(f"{name}(a, b)" for name in ("minimum", "maximum", "arctan2", "hypot")),
    *(f"where(a {op} b, 1.0, 2.0)" for op in ("<", "<=", ">", ">=", "==", "!=")),
    *(f"a ** {p}" for p in (0, 1, 2, 3, 7, -1, -2, 0.5, 1.5, 40)),
    *("2 ** a", "3 - a", "3 / a", "where(a, b, 3)", "clip(a, -1, b)"),
]
SPECIAL = [0.0, 0.3, -0.3, 1.0, -1.0, 2.0, -3.0, 17.5, 1e-30, 1e9, -1e9, np.inf, -np.inf, np.nan]


def tape_of(formula):
    return fr.Problem("a + b + c", ABC).with_limit_state(formula).evaluator().tape


def numpy_values(formula, points):
    with np.errstate(all="ignore"):
        return eval(formula, SCOPE, dict(zip("abc", points.T, strict=True))) + np.zeros(len(points))


@pytest.mark.parametrize("formula", [f"{name}(a)" for name in UNARY] + BINARY)
def test_each_operation_matches_numpy_at_special_values(formula):
    points = np.array([(a, b, 0.0) for a in SPECIAL for b in SPECIAL])
    if "hypot" in formula:
        points = points[~np.isnan(points).any(axis=1)]  # NumPy's hypot(inf, nan) is inf
    tape, expected = tape_of(formula), numpy_values(formula, points)
    for values in (tape.evaluate(points), tape.gradients(points)[0]):
        np.testing.assert_allclose(values, expected, rtol=3e-13)


def assert_gradient_matches_differences(formula, points):
    gradients = tape_of(formula).gradients(points)[1]
    g, compared = numpy_values(formula, points), 0
    for axis, step in enumerate(1e-6 * np.eye(3)):
        with np.errstate(all="ignore"):
            ahead = (numpy_values(formula, points + step) - g) / 1e-6
            behind = (g - numpy_values(formula, points - step)) / 1e-6
            smooth = np.abs(ahead - behind) < 1e-4 * (1 + np.abs(ahead))
            smooth &= np.abs(g) < 1e3
            central = (ahead + behind) / 2
        np.testing.assert_allclose(gradients[smooth, axis], central[smooth], rtol=1e-4, atol=1e-5)
        compared += smooth.sum()
    return compared


@pytest.mark.parametrize("formula", [f"{name}(a)" for name in UNARY] + BINARY + ["a // b"])
def test_each_gradient_matches_differences(formula):
    assert assert_gradient_matches_differences(formula, POINTS) > 10


def formulas():
    def extend(inner):
        shapes = [
            *("({} + {})", "({} - {})", "({} * {})", "({} / (1 + ({})**2))", "minimum({}, {})"),
            *("maximum({}, {})", "where(a < {}, {}, b)", "(1 + abs({})) ** tanh({})"),
            *("sin({})", "cos({})", "exp(tanh({}))", "log(1 + ({})**2)", "sqrt(1 + abs({}))"),
            *("(-{})", "({})**3", "arctan({})", "ndtr({})"),
        ]
        return st.builds(str.format, st.sampled_from(shapes), inner, inner)

    return st.recursive(st.sampled_from([*"abcabc", "0.7", "2", "(-1.5)"]), extend, max_leaves=12)


@settings(max_examples=120)
@given(formulas())
def test_generated_formulas_match_numpy_and_differences(formula):
    expected = numpy_values(formula, POINTS)
    function = eval(f"lambda a, b, c: {formula}", dict(SCOPE))
    for tape in (tape_of(formula), tape_of(function)):
        np.testing.assert_allclose(tape.evaluate(POINTS), expected, rtol=1e-8, atol=1e-10)
    assert_gradient_matches_differences(formula, POINTS)


@settings(max_examples=60)
@given(formulas(), st.integers(1, 400))
def test_samplers_get_the_same_bits_from_several_rows_at_once(formula, size):
    tape, rows = tape_of(formula), -(-size // 32)
    u, g = np.empty((rows, 3, 32)), np.empty((rows, 32))
    sampling.draw(StandardFunction(tape.evaluate, 3, tape=tape), Stream(1).key, 0, size, 1.0, u, g)
    points = u.swapaxes(1, 2).reshape(-1, 3).copy()
    np.testing.assert_array_equal(g.ravel()[:size], tape.evaluate(points)[:size])


@pytest.mark.parametrize("formula", ["exp(200 * a)", "log(abs(a) * b**200)", "abs(a) ** b"])
def test_a_special_value_does_not_change_its_neighbours(formula):
    points = np.random.default_rng(0).uniform(0.1, 3.4, (3200, 3)) * [[-1, 1, 1]]
    points[::2, 0] *= -1
    among_special = np.insert(points, np.arange(0, 3200, 10), np.nan, axis=0)
    g = tape_of(formula).evaluate(among_special)
    np.testing.assert_array_equal(g[~np.isnan(g)], tape_of(formula).evaluate(points))


def test_a_chain_of_arithmetic_stays_in_registers():
    _, loads, stores = np.sum(tape_of("(3 * (1 - a * a) + 2) ** 2").instructions, axis=0)
    assert (loads, stores) == (0, 1)


def test_a_long_chain_and_a_wide_sum_are_scheduled():
    def chain(a, b, c):
        terms = [a * k + b for k in range(3000)]
        for term in terms:
            c = term - 0.5 * c
        return c + sum(terms)

    np.testing.assert_allclose(tape_of(chain).evaluate(POINTS), chain(*POINTS.T), rtol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        *("floor(a) / 10 - 0.3", "floor(rint(a) / 49)", "maximum(a, 3) / 10 - 0.3"),
        *("where(a > 0, 3, 6) / 10", "floor(a) // 0.1", "floor(a) % 0.1", "floor(a) // -49"),
        *("7 // floor(a)", "(a - a % 3) / 10"),
    ],
)
def test_division_is_exact_where_single_values_have_a_probability(formula):
    points = np.outer(np.arange(-100.0, 100), [1, 0, 0])
    tape = tape_of(eval(f"lambda a: {formula}", dict(SCOPE)))
    for values in (tape.evaluate(points), tape.gradients(points)[0]):
        np.testing.assert_array_equal(values, numpy_values(formula, points))


def test_a_given_or_swept_value_is_divided_exactly():
    assert fr.Problem("floor(a / 49)", {"a": STANDARD}).evaluate(a=49.0) == 1
    problem = fr.Problem(
        "floor(length / 49) + span // 0.1 - a", {"a": STANDARD, "length": 1, "span": 0}
    )
    assert fr.form_sweep(problem, length=[49, 98], span=[0, 1]).beta == pytest.approx([1, 2 + 9])


def test_any_node_can_be_the_output_among_repeated_and_unused_ones():
    rng = np.random.default_rng(4)
    rules = {
        Op.ADD: lambda a, b, c: a + b,
        Op.SUBTRACT: lambda a, b, c: a - b,
        Op.MULTIPLY: lambda a, b, c: a * b,
        Op.MINIMUM: lambda a, b, c: np.minimum(a, b),
        Op.LESS: lambda a, b, c: 1.0 * (a < b),
        Op.ABS: lambda a, b, c: np.abs(a),
        Op.WHERE: lambda a, b, c: np.where(c, a, b),
    }
    for _ in range(60):
        steps, values = [], list(POINTS.T)
        for op in rng.choice(list(rules), 14):
            operands = rng.choice(np.arange(len(values))[-rng.integers(1, 7) :], 3).tolist()
            steps.append((int(op), *operands, 0.0, 0.0))
            values.append(rules[op](*(values[k] for k in operands)))
        for output, expected in enumerate(values):
            np.testing.assert_array_equal(Trace(3, steps, output).tape().evaluate(POINTS), expected)


def test_nan_in_a_branch_that_is_not_taken_stays_out_of_the_gradient():
    g, gradient = tape_of("where(a > 0, sqrt(a), 2 * a)").gradients(np.array([[-1.0, 0, 0]]))
    assert g == -2
    assert gradient.tolist() == [[2, 0, 0]]


MARGINALS = [
    (fr.Normal(mean=3, std=2), stats.norm(3, 2)),
    (fr.Lognormal(median=2, log_std=0.4), stats.lognorm(0.4, scale=2)),
    (fr.Uniform(low=-5, high=0), stats.uniform(-5, 5)),
    (fr.Uniform(low=1, high=4), stats.uniform(1, 3)),
    (fr.Exponential(rate=4), stats.expon(scale=0.25)),
    (fr.Gumbel(location=1, scale=2), stats.gumbel_r(1, 2)),
    (fr.GumbelMin(location=1, scale=2), stats.gumbel_l(1, 2)),
    (fr.Weibull(shape=0.374, scale=2), stats.weibull_min(0.374, scale=2)),
    (fr.Frechet(shape=3, scale=2), stats.invweibull(3, scale=2)),
    (fr.Gamma(shape=0.7, scale=2), stats.gamma(0.7, scale=2)),
    (fr.Beta(a=2, b=3), stats.beta(2, 3)),
    (STANDARD.truncated(-1, 2), stats.truncnorm(-1, 2)),
    (stats.triang(0.3), stats.triang(0.3)),  # its corner defeats the table
    (stats.logistic(1, 2), stats.logistic(1, 2)),
]


@pytest.mark.parametrize(("ours", "theirs"), MARGINALS)
def test_marginals_on_the_tape_match_scipy(ours, theirs):
    tape = pickle.loads(pickle.dumps(fr.Problem("x", {"x": ours}).evaluator().tape))
    z = np.linspace(-5, 5, 403)
    expected = np.where(z < 0, theirs.ppf(special.ndtr(z)), theirs.isf(special.ndtr(-z)))
    np.testing.assert_allclose(tape.evaluate(z[:, None]), expected, rtol=1e-8, atol=1e-13)
    x, slope = tape.gradients(z[:, None])
    np.testing.assert_allclose(x, expected, rtol=1e-8, atol=1e-13)
    np.testing.assert_allclose(slope[:, 0], stats.norm.pdf(z) / theirs.pdf(expected), rtol=1e-5)


def test_scores_beyond_the_table_are_exact():
    tape = fr.Problem("x", {"x": fr.Gamma(shape=3, scale=2)}).evaluator().tape
    z = np.array([8.99, 9.0, 12.0, 25.0])
    expected = stats.gamma(3, scale=2).isf(special.ndtr(-z))
    np.testing.assert_allclose(tape.evaluate(z[:, None]), expected, rtol=1e-10)


def test_correlation_is_applied_on_the_tape():
    variables = {"a": fr.Normal(mean=1, std=2), "b": STANDARD, "c": fr.Normal(mean=0, std=3)}
    matrix = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])
    tape = fr.Problem("a * b + c", variables, correlation=matrix).evaluator().tape
    z = POINTS @ np.linalg.cholesky(matrix).T
    np.testing.assert_allclose(tape.evaluate(POINTS), (1 + 2 * z[:, 0]) * z[:, 1] + 3 * z[:, 2])


@pytest.mark.parametrize(
    "node",
    [
        (Op.ADD, 0, 1, 0),
        (Op.INPUT, 0, 2, 0),
        (Op.INPUT, 0, 1, 1),
        (Op.QUANTILE, 0, 0, 0),
        (99, 0, 0, 0),
    ],
)
def test_a_tape_that_would_read_out_of_bounds_is_refused(node):
    with pytest.raises(ValueError, match="node 1"):
        Tape([(Op.INPUT, 0, 1, 0), node], np.zeros((2, 2)), [1.0], [0], 1, (abs,), [])


@pytest.mark.parametrize("op", "+-*/")
def test_arithmetic_between_every_kind_of_operand_in_either_order(op):
    for other in ("b", "(b > -9)", "3", "0.5", "True", "float64(3)", "int8(3)", "array(2.0)"):
        for formula in (f"a {op} {other}", f"{other} {op} a"):
            tape = tape_of(eval(f"lambda a, b: {formula}", dict(SCOPE)))
            np.testing.assert_allclose(tape.evaluate(POINTS), numpy_values(formula, POINTS), 1e-15)
