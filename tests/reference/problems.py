"""Build the benchmark problems in each of the ways a user might write them."""

import math

import numpy as np

import fastrel as fr
from reference import load

CASES = {case["name"]: case for case in load("reliability_problems")["problems"]}

_NUMPY = {name: getattr(np, name) for name in "sqrt exp sin abs minimum maximum where".split()}
_SCALAR = {name: getattr(math, name) for name in ("sqrt", "exp", "sin")} | {
    "minimum": min,
    "maximum": max,
    "where": lambda condition, a, b: a if condition else b,
}


def variables(name):
    return {
        v["name"]: getattr(fr, v["distribution"].title())(mean=v["mean"], std=v["std"])
        for v in CASES[name]["variables"]
    }


def function(name, how="function"):
    """The limit state as Python: traceable, for arrays but not traceable, or for numbers only."""
    names = [v["name"] for v in CASES[name]["variables"]]
    convert = {"function": "{}", "array": "as_array({}, float)", "pointwise": "float({})"}[how]
    lines = [f"{n} = {convert.format(n)}" for n in names if how != "function"]
    body = "; ".join([*lines, f"return {CASES[name]['g']}"])
    scope = {"as_array": np.asarray, **(_SCALAR if how == "pointwise" else _NUMPY)}
    exec(f"def g({', '.join(names)}): {body}", scope)
    return scope["g"]


def build(name, how="formula"):
    g = CASES[name]["g"] if how == "formula" else function(name, how)
    return fr.Problem(g, variables(name))
