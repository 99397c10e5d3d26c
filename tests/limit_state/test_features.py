"""No public function ignores what a problem holds: it honours each feature, or refuses it."""

import importlib
import inspect
import pkgutil

import pytest

import fastrel as fr
from fastrel.limit_state._features import FEATURES

VARIABLES = {"r": fr.Normal(mean=10, std=1), "s": fr.Normal(mean=5, std=1), "k": 1.0}
SYSTEM = fr.series("k * r - s", "9 - s")
# For each feature: a problem that has it, a word of the refusal, and the functions that honour it.
SPECIMENS = {
    "evidence": (
        fr.Problem(SYSTEM, VARIABLES, given=fr.Observed("r - 9")),
        "evidence",
        {"analyze", "lifetime"},
    ),
    "time": (
        fr.Problem(SYSTEM, VARIABLES | {"s": fr.Renewed(VARIABLES["s"], per_year=1)}),
        "'s' is Renewed",
        {"lifetime"},
    ),
    "time: pulses": (
        fr.Problem(SYSTEM, VARIABLES | {"s": fr.Pulses(VARIABLES["s"], per_year=1)}),
        "'s' is Pulses",
        {"lifetime"},
    ),
    "time: without a value": (
        fr.Problem(fr.series("k * r - s - t", "9 - s"), VARIABLES),
        "needs 't'",
        {"lifetime"},
    ),
}
OTHER_ARGUMENTS = {
    "constant": "k",
    "target_beta": 3.0,
    "factors": {"k": 1.0},
    "cost": "k",
    "design": {"k": (0.5, 2.0)},
    "years": 10,
}


def functions_of_a_problem():
    packages = [m.name for m in pkgutil.iter_modules(fr.__path__) if m.name[0] != "_"]
    for module in (fr, *(importlib.import_module(f"fastrel.{name}") for name in packages)):
        for name in getattr(module, "__all__", ()):
            if inspect.isfunction(function := getattr(module, name)):
                for parameter in inspect.signature(function).parameters.values():
                    if "Problem" in str(parameter.annotation) or "problem" in parameter.name:
                        yield name, (function, parameter.name)


FUNCTIONS = dict(functions_of_a_problem())


def test_every_feature_and_method_is_tried():
    assert {name.partition(":")[0] for name in SPECIMENS} == FEATURES.keys()
    assert {"form", "form_sweep", "sobol", "optimize", "limit_state"} <= FUNCTIONS.keys()


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("feature", SPECIMENS)
def test_a_function_refuses_what_it_does_not_honour(feature, name):
    problem, word, honouring = SPECIMENS[feature]
    if name in honouring:
        return  # its own tests compare its answer with a reference
    function, place = FUNCTIONS[name]
    positional, keywords = [], {"k": [1.0, 2.0]} if name == "form_sweep" else {}
    for p in inspect.signature(function).parameters.values():
        if p.name == place or (p.default is p.empty and p.kind is not p.VAR_KEYWORD):
            value = problem if p.name == place else OTHER_ARGUMENTS[p.name]
            if p.kind is p.POSITIONAL_ONLY:
                positional.append(value)
            else:
                keywords[p.name] = value
    with pytest.raises(fr.InputError, match=word):
        function(*positional, **keywords)


@pytest.mark.parametrize("feature", SPECIMENS)
def test_a_method_that_forgets_to_check_gets_no_evaluator(feature):
    problem, word, _ = SPECIMENS[feature]
    with pytest.raises(fr.InputError, match=word):
        problem.evaluator()
