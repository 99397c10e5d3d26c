"""Build the benchmark problems in each of the ways a user might write them."""

import math

import numpy as np

import fastrel as fr
from reference import load

CASES = {case["name"]: case for case in load("reliability_problems")["problems"]}
# These have the nearest point's beta instead of pf.
MORE_CASES = {case["name"]: case for case in load("design_points")["problems"]}
_ALL = CASES | MORE_CASES

_NUMPY = {
    name: getattr(np, name) for name in ["sqrt", "exp", "sin", "abs", "minimum", "maximum", "where"]
}
_SCALAR = {name: getattr(math, name) for name in ("sqrt", "exp", "sin")} | {
    "minimum": min,
    "maximum": max,
    "where": lambda condition, a, b: a if condition else b,
}


def variables(name):
    return {
        v["name"]: getattr(fr, v["distribution"].title())(mean=v["mean"], std=v["std"])
        for v in _ALL[name]["variables"]
    }


def function(name, how="function"):
    """The limit state as Python: traceable, for arrays but not traceable, or for numbers only."""
    names = [v["name"] for v in _ALL[name]["variables"]]
    convert = {"function": "{}", "array": "as_array({}, float)", "pointwise": "float({})"}[how]
    lines = [f"{n} = {convert.format(n)}" for n in names if how != "function"]
    body = "; ".join([*lines, f"return {_ALL[name]['g']}"])
    scope = {"as_array": np.asarray, **(_SCALAR if how == "pointwise" else _NUMPY)}
    exec(f"def g({', '.join(names)}): {body}", scope)
    return scope["g"]


def build(name, how="formula"):
    g = _ALL[name]["g"] if how == "formula" else function(name, how)
    return fr.Problem(g, variables(name))
