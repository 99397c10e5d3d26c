"""Copulas, conditional and discrete variables: problems solved by quadrature, without fastrel."""

import json
from pathlib import Path

import fastrel as fr
from fastrel.probability._internal import distribution_from_table

CASES = {c["id"]: c for c in json.loads(Path(__file__).with_suffix(".json").read_text("utf-8"))}


def build(name, g=None):
    case = CASES[name]
    variables = {n: distribution_from_table(table, n) for n, table in case["variables"].items()}
    if given := case.get("copula"):
        options = {"kendall_tau": given["kendall_tau"], "dof": given.get("dof")}
        given = fr.Copula(given["family"], given["variables"], **options)
    return fr.Problem(g or case["g"], variables, copula=given)
