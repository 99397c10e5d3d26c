"""Solve a plane frame, and find its scatter under a random field or its chance of failure.

A file with a [limit_state] gives the probability of failure. Otherwise one with a [field] gives
each response's mean and standard deviation, and any other is solved once. --method chooses
among these. Flags take the place of the file's [variability] settings.

With [dynamics] the frame is nonlinear. Unless it has a [limit_state], it is shaken by the record in
[shaking] or --record, or else pushed as in [pushover] or --roof, or else its modes are listed.
Those three take its distributions at their means.
"""

import argparse
from typing import Any

import fastrel
from fastrel._errors import InputError
from fastrel._results import Result
from fastrel.cli import _nonlinear_frame as nonlinear
from fastrel.cli._options import (
    add_max_evaluations,
    add_plot,
    add_sampling,
    refuse_others,
    sampling_options,
)
from fastrel.io import FrameFile, read_frame
from fastrel.sfem import variability
from fastrel.sfem._internal import METHOD_OPTIONS

_RELIABILITY = {
    "analyze": ("target_cov", "max_evaluations", "rng", "threads"),
    "form": ("max_evaluations",),
    "response_surface": ("max_evaluations",),
}
_SIZES = ("n", "target_cov", "max_samples")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FRAME.toml", help="the frame")
    parser.add_argument(
        "--method",
        type=lambda text: text.replace("-", "_"),
        choices=["solve", *METHOD_OPTIONS, *_RELIABILITY, *nonlinear.METHODS],
        help="solve once; scatter by monte_carlo, neumann or perturbation; or the limit state "
        "by analyze, form or response_surface; or a nonlinear frame's modes, pushover or history",
    )
    parser.add_argument("--order", type=int, choices=(1, 2), help="order of the perturbation")
    add_max_evaluations(parser)
    add_sampling(parser)
    nonlinear.add_arguments(parser)
    add_plot(parser, "a figure")
    parser.add_argument(
        "--figure",
        choices=("shape", "frame", "field", "length", "moments", *nonlinear.FIGURES),
        help="what --plot draws: the deflected shape (default), the frame, a sample of its first "
        "field, standard deviations against correlation length, or bending moments; of a nonlinear "
        "frame also its modes, pushover, history, drift profile or the hinges' damage",
    )


def run(args: argparse.Namespace) -> Result:
    if args.figure and not args.plot:
        raise InputError("--figure needs --plot FILE")
    model = read_frame(args.file)
    others = {"order": args.order, "max_evaluations": args.max_evaluations}
    flags = sampling_options(args) | {k: v for k, v in others.items() if v is not None}
    method = args.method or _default_method(model, args)
    if not model.fields and (method in METHOD_OPTIONS or args.figure in ("field", "length")):
        raise InputError(f"{args.file} has no [field] to vary")
    nonlinear.check(model, method, args)
    result: Result
    if method in nonlinear.METHODS:
        refuse_others(flags, (), method)
        result = nonlinear.METHODS[method](model, args)
    elif method in _RELIABILITY:
        result = _reliability(model, method, flags, args.file)
    elif method == "solve":
        refuse_others(flags, (), method)
        result = model.frame.solve()
    else:
        result = _scatter(
            model, method, flags, overridden=args.method is not None or bool(args.order)
        )
    if args.plot:
        _draw(model, result, args)
    if nonlinear.made(result):
        args.report_figures |= nonlinear.report_figures(model, result)
    elif method in _RELIABILITY and _linear_problem(model):
        args.report_figures["The loads and the deflected shape"] = lambda: _shape(model, result)
    return result


def _default_method(model: FrameFile, args: argparse.Namespace) -> str:
    if args.order:
        return "perturbation"
    if args.record or args.roof is not None:
        return "history" if args.record else "pushover"
    if model.problem is not None:
        return "analyze"
    if model.structure is not None and not model.fields:
        return "history" if model.shaking else "pushover" if model.pushover else "modes"
    return str(model.options.get("method", "monte_carlo")) if model.fields else "solve"


def _scatter(model: FrameFile, method: str, flags: dict[str, Any], *, overridden: bool) -> Result:
    options = {name: value for name, value in model.options.items() if name != "method"}
    refuse_others(flags, METHOD_OPTIONS[method], method)
    if overridden:  # the file's settings were written for its own method
        options = {k: v for k, v in options.items() if k in (*METHOD_OPTIONS[method], "rng")}
    if "n" in flags or "target_cov" in flags:
        options = {name: value for name, value in options.items() if name not in _SIZES}
    responses = _smooth(model) if method == "perturbation" else model.responses or None
    return variability(
        model.frame, model.fields, method=method, responses=responses, **options | flags
    )


def _smooth(model: FrameFile) -> list[Any] | None:
    """Return the file's responses that perturbation can give."""
    return [r for r in model.responses if not isinstance(r, fastrel.sfem.Stress)] or None


def _reliability(model: FrameFile, method: str, flags: dict[str, Any], path: str) -> Result:
    if model.problem is None:
        raise InputError(f"{path} has no [limit_state] for the method {method}")
    refuse_others(flags, _RELIABILITY[method], method)
    options = {name: value for name, value in flags.items() if name in _RELIABILITY[method]}
    return getattr(fastrel, method)(model.problem, **options)


def _draw(model: FrameFile, result: Any, args: argparse.Namespace) -> None:
    plot, units = fastrel.plot, model.length_unit
    if args.figure == "frame":
        problem = _linear_problem(model)
        loaded: Any = fastrel.sfem.solve_at(problem)._frame if problem else model.frame
        plot.frame(loaded, args.plot, units=units)
    elif args.figure == "field":
        seed = model.options.get("rng") if args.seed is None else args.seed
        plot.field_sample(model.frame, model.fields[0], args.plot, rng=seed, units=units)
    elif args.figure == "length":
        responses = _smooth(model)
        plot.deviation_against_length(
            model.frame,
            model.fields,
            args.plot,
            responses=responses and responses[:6],
            order=getattr(result, "order", None) or 1,
            units=units,
        )
    elif args.figure in nonlinear.FIGURES or (args.figure is None and nonlinear.made(result)):
        nonlinear.draw(model, result, args)
    elif args.figure == "moments":
        shown = nonlinear.made(result) and not isinstance(result, nonlinear.FrameModes)
        plot.moment_diagram(result if shown else _solved(model, result)[0], args.plot, units=units)
    elif isinstance(result, fastrel.sfem.FrameResponse | fastrel.sfem.VariabilityResult):
        plot.deflected_shape(result, args.plot, units=units)
    else:
        _shape(model, result, args.plot)


def _shape(model: FrameFile, result: Any, path: str | None = None) -> Any:
    response, title = _solved(model, result)
    units = model.length_unit
    return fastrel.plot.deflected_shape(response, path, units=units, loads=True, title=title)


def _linear_problem(model: FrameFile) -> "fastrel.Problem | None":
    """Return the file's problem if `sfem.solve_at` takes it."""
    problem = model.problem
    return problem if problem and getattr(problem.limit_state, "case", None) else None


def _solved(model: FrameFile, result: Any) -> tuple[Any, str]:
    """Return the frame as it most likely fails, if that was the question, and a title."""
    if (problem := _linear_problem(model)) is None or not hasattr(result, "pf"):
        return model.frame.solve(), ""
    point = getattr(result, "design_point", None)
    where = "At the design point" if point else "At the medians"
    title = f"{where}: pf = {result.pf:.3g}, beta = {result.beta:.2f}"
    return fastrel.sfem.solve_at(problem, point), title
