"""What recording its inputs adds to the quickest calls, beside the same function without it."""

import pytest

import fastrel as fr

VARIABLES = {"r": fr.Lognormal(mean=300, cov=0.1), "s": fr.Gumbel(mean=5e4, std=8e3), "a": 280}
MODEL_FACTOR = 0.95
REPEATS = 200


def margin(r, s, a):
    return r - s / a


def with_a_global(r, s, a):
    return MODEL_FACTOR * r - s / a


@pytest.mark.parametrize(
    ("name", "g"), [("a function", margin), ("a function that reads a global", with_a_global)]
)
def test_recording(table, name, g):
    problem = fr.Problem(g, VARIABLES)

    def repeated(form):
        return lambda: [form(problem).beta for _ in range(REPEATS)]

    times = table.times(repeated(fr.form), repeated(fr.form.__wrapped__), rounds=25)
    ours, bare = (seconds / REPEATS for seconds in times)
    table.ratio(f"FORM in two variables, {name}", "without its record", ours, bare, at_most=True)
