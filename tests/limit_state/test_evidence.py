import copy
import pickle

import pytest

import fastrel as fr
from fastrel.limit_state._internal import evidence_names

VARIABLES = {"r": fr.Normal(mean=10, std=1), "s": fr.Normal(mean=5, std=1), "proof": 9.0}
SEEN = fr.Observed("r - proof"), fr.Measured("r", [10, 11], error_std=1), fr.Likelihood("exp(-s)")


def frame(r, s):
    return {"drift": s / r, "stress": s}


def test_evidence_survives_every_way_of_making_one_problem_from_another():
    problem = fr.Problem(fr.parallel("r - s", "9 - s"), VARIABLES, given=list(SEEN))
    for other in (
        problem.replace(proof=8),
        problem.replace(r=fr.Lognormal(mean=10, cov=0.1)),
        problem.with_limit_state("r - 3"),
        *problem.components,
        pickle.loads(pickle.dumps(problem)),
        copy.deepcopy(problem),
    ):
        assert other.given == SEEN
        with pytest.raises(fr.InputError, match=r"problem\.prior"):
            fr.form(other)
    assert problem.replace(proof=8)._evidence[0].evaluate(r=10, s=0) == 2


def test_the_prior_is_the_problem_without_evidence():
    problem = fr.Problem("r - s", VARIABLES, given=SEEN)  # proof is used, so there is no warning
    assert problem.prior.given == ()
    assert fr.form(problem.prior).beta == pytest.approx(5 / 2**0.5)
    assert problem.evaluate(r=3, s=1) == 2
    assert evidence_names(problem) == {"r", "s", "proof"}
    assert "given Observed('r - proof')" in repr(problem)
    with pytest.raises(fr.InputError, match="evidence"):
        problem.sample(10)


def test_a_year_is_the_t_of_its_own_item():
    seen = [fr.Observed("r - t", year=20), fr.Observed("r - t")]
    problem = fr.Problem("r - s - t", {**VARIABLES, "proof": 0, "t": 50}, given=[*seen, SEEN[0]])
    assert [each.evaluate(r=0, s=0) for each in problem._evidence[:2]] == [-20, -50]
    with pytest.raises(fr.InputError, match="year="):
        fr.Problem("r - s - proof", VARIABLES, given=seen)
    with pytest.raises(fr.InputError, match="t is a random variable"):
        fr.Problem("r - s - proof", {**VARIABLES, "t": VARIABLES["s"]}, given=seen)


@pytest.mark.parametrize("quantity", ["2 * drift", lambda drift: 2 * drift])
def test_evidence_may_name_the_outputs_of_the_problems_model(quantity):
    solver = fr.Model(frame, outputs=["drift", "stress"])
    problem = fr.Problem(
        solver.limit_state("proof - stress"), VARIABLES, given=fr.Observed(quantity)
    )
    assert problem.with_limit_state("r - s")._evidence[0].evaluate(r=4, s=1) == 0.5
    assert problem.with_limit_state("r - s").costly


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fr.Measured("r", [1], error_std=0), "error_std must be greater than 0.*tiny"),
        (lambda: fr.Measured("r", [1], error_std=-1), "error_std must be greater than 0"),
        (lambda: fr.Measured("r", [1, 2], error_std=[1, 2, 3]), "one for each of the 2"),
        (lambda: fr.Measured("r", [], error_std=1), "values is empty"),
        (lambda: fr.Measured("r", [1, float("nan")], error_std=1), r"values\[1\] must be finite"),
        (lambda: fr.Observed("r > 7.5"), "margin that was > 0"),
        (lambda: fr.Likelihood("r > 7.5"), "is an Observed"),
        (lambda: fr.Observed(3), "must be a function, a formula"),
        (lambda: fr.Observed("r", year=-1), "year must be at least 0"),
        (lambda: fr.Problem("r - s", VARIABLES, given="r - 3"), "given takes fr.Observed"),
        (lambda: fr.Problem("r - s", VARIABLES, given=SEEN * 100), "at most 200 items"),
        (lambda: fr.Problem("r - s", VARIABLES, given=fr.Observed("r - prof")), "mean 'proof'"),
    ],
)
def test_bad_evidence_is_named(make, message):
    with pytest.raises(fr.InputError, match=message):
        make()


@pytest.mark.parametrize("quantity", ["r - 8", "c - 8"])
def test_evidence_of_another_year_on_a_distribution_that_changes_with_t_is_refused(quantity):
    """Read at the problem's own t, it would be far better news than it was."""
    variables = {
        "s": VARIABLES["s"],
        "r": fr.Conditional(fr.Lognormal, mean="10 * (1 - 0.01 * t)", cov=0.12),
        "c": fr.Conditional(fr.Normal, mean="r", std=0.1),
        "t": 30,
    }
    with pytest.raises(fr.InputError, match="whose distribution changes with t"):
        fr.Problem("c - s", variables, given=fr.Observed(quantity, year=10))
    same_year = fr.Problem("c - s", variables, given=fr.Observed(quantity, year=30))
    with pytest.raises(fr.InputError, match="changes with t"):
        same_year.replace(t=50)
    assert fr.Problem("c - s", variables, given=fr.Observed("8 - s", year=10)).given
