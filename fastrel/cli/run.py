"""Find the probability of failure of the problem in a TOML file.

A problem file:

    limit_state = "strength - load / area"
    correlation = [["strength", "load", 0.2]]      # optional

    [variables]
    strength = { distribution = "lognormal", mean = 300, cov = 0.1 }
    load = { distribution = "gumbel", mean = 5e4, std = 8e3 }
    area = 314.0

    [[given]]                                      # optional evidence, for analyze and lifetime
    observed = "strength - 250"

    [analysis]                                     # optional; flags override it
    method = "analyze"
"""

import argparse
from typing import Any

from fastrel._errors import InputError
from fastrel._estimation.results import ProbabilityResult
from fastrel._results import Result
from fastrel.cli._options import (
    add_max_evaluations,
    add_plot,
    add_sampling,
    refuse_others,
    sampling_options,
)
from fastrel.io import ProblemFile, read_problem
from fastrel.io._internal import METHODS, method_name, option_names
from fastrel.reliability._internal import check_constant

_FIGURES = (
    "importance",
    "convergence",
    "limit-state",
    "sweep",
    "calibration",
    "lifetime",
    "histogram",
    "sobol-indices",
    "posterior",
)
_USUAL_FIGURE = {
    **dict.fromkeys(("form", "sorm", "design", "system_form", "response_surface"), "importance"),
    "design_values": "importance",
    "form_sweep": "sweep",
    "propagate": "histogram",
    "sobol": "sobol-indices",
    "calibrate": "calibration",
    "lifetime": "lifetime",
    "optimize": "limit-state",
}
_WITH_DOMAIN = ("analyze", "form", "sorm", "design", "system_form")  # in their reports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM.toml", help="the problem file")
    parser.add_argument("--method", help=f"one of {', '.join(METHODS)} (default: analyze)")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="change a constant"
    )
    add_max_evaluations(parser)
    parser.add_argument("--formula", help="for sorm: breitung, hohenbichler or tvedt")
    parser.add_argument("--design", metavar="NAME", help="solve for this constant")
    parser.add_argument("--target-beta", type=float, help="the index for --design, or for --years")
    parser.add_argument("--years", type=int, help="give the curve over a life of so many years")
    parser.add_argument("--survived", type=int, metavar="YEARS", help="of those, the years so far")
    parser.add_argument("--sweep", metavar="NAME=FROM:TO:COUNT", help="run FORM along a constant")
    add_sampling(parser)
    add_plot(parser, "the result")
    parser.add_argument("--figure", choices=_FIGURES, help="what --plot draws (default: by method)")


def run(args: argparse.Namespace) -> Result:
    if args.figure and not args.plot:
        raise InputError("--figure needs --plot FILE")
    job = _with_flags(read_problem(args.problem), args)
    result = job.run()
    if args.plot:
        _draw(job, result, args.figure, args.plot)
    if job.problem.dimension == 2 and job.method in _WITH_DOMAIN and not job.problem.given:
        args.report_figures["The failure domain"] = lambda: _draw(job, result, "limit-state", None)
    return result


def _with_flags(file: ProblemFile, args: argparse.Namespace) -> ProblemFile:
    implied = (
        "design"
        if args.design and file.method != "design_values"
        else "form_sweep"
        if args.sweep
        else "lifetime"
        if args.years is not None
        else file.method
    )
    method = method_name(args.method or implied)
    known = option_names(method)
    flags = sampling_options(args)
    others = {
        "max_evaluations": args.max_evaluations,
        "formula": args.formula,
        "constant": args.design,
        "years": args.years,
        "survived": args.survived,
        "target_beta": args.target_beta,
        "values": args.sweep and _range(args.sweep),
    }
    flags |= {key: value for key, value in others.items() if value is not None}
    refuse_others(flags, known, method)
    options = dict(file.options)
    for key in ("target_cov", "max_samples") if "n" in flags else ():
        options.pop(key, None)
    if flags.keys() & {"target_cov", "max_samples"}:
        options.pop("n", None)
    problem = file.problem
    for setting in args.set:
        name, (value,) = _numbers(setting, "--set", "NAME=VALUE")
        check_constant(problem, name)
        problem = problem.replace(**{name: value})
    return ProblemFile(problem, method, {k: v for k, v in (options | flags).items() if k in known})


def _numbers(text: str, flag: str, form: str) -> tuple[str, list[float]]:
    name, _, rest = text.partition("=")
    try:
        values = [float(part) for part in rest.split(":")]
    except ValueError:
        values = []
    if len(values) != form.count(":") + 1:
        raise InputError(f"{flag} takes {form}; got {text!r}")
    return name.strip(), values


def _range(text: str) -> dict[str, Any]:
    name, values = _numbers(text, "--sweep", "NAME=FROM:TO:COUNT")
    return {name: dict(zip(("from", "to", "count"), values, strict=True))}


def _draw(job: ProblemFile, result: Result, figure: str | None, path: str | None) -> Any:
    from fastrel import plot

    figure = figure or _USUAL_FIGURE.get(
        job.method, "posterior" if job.problem.given else "convergence"
    )
    if job.method == "design_values":
        result = vars(result)["_cases"][vars(result)["governing"]]
    if figure == "limit-state":
        problem = job.problem
        if job.method in ("design", "design_values"):
            problem = problem.replace(**{vars(result)["constant"]: vars(result)["value"]})
        elif job.method == "optimize":
            design = vars(result)["design"]
            problem = problem.replace(**{n: design[n] for n in design if n in problem.constants})
        return plot.limit_state(
            problem, path, result=result if isinstance(result, ProbabilityResult) else None
        )
    return getattr(plot, figure.replace("-", "_"))(result, path)
