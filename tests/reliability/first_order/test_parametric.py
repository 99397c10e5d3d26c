import numpy as np
import pytest
from reference.problems import CASES, MORE_CASES, build

import fastrel as fr
from fastrel.limit_state._internal import parametric_tape
from fastrel.reliability._internal import parametric_searches

pytestmark = [pytest.mark.kernel, pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")]


def test_the_kernel_gives_the_index_of_form_or_none():
    problems = [build(name) for name in CASES | MORE_CASES]
    tapes = [parametric_tape(problem, []) for problem in problems]
    betas, _, unsolved = parametric_searches(tapes, [[]] * len(tapes), 1).solve(np.zeros(1))
    assert len(unsolved) < len(problems) / 3
    for k in set(range(len(problems))).difference(unsolved):
        assert betas[k] == pytest.approx(fr.form(problems[k]).beta, abs=1e-8)


@pytest.mark.parametrize("mean", [1.0, 14.0])
def test_slopes_by_a_mean_a_deviation_and_a_constant_of_g(mean):
    strength = fr.Conditional(fr.Normal, mean="m", std="s")
    variables = {"m": 5.0, "s": 1.0, "c": 0.0, "r": strength, "q": fr.Normal(mean=0, std=4)}
    tape = parametric_tape(fr.Problem("r - q - c**2", variables), ["m", "s", "c"])
    (beta,), (slopes,), _ = parametric_searches([tape], [[3, 0, 1]], 4).solve(
        np.array([3.0, 2.0, 0.0, mean])
    )
    assert beta == pytest.approx((mean - 4) / 5)
    assert slopes == pytest.approx([-beta * 3 / 25, -4 / 5, 0, 1 / 5])
