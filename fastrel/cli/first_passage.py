"""Find the probability that a structure passes a limit during a random earthquake.

With no arguments it runs an example from Lee & Ok (2020): a 2 Hz oscillator with 5% damping, whose
mass, stiffness and damping have a CoV of 0.1, on stiff ground at about 0.2 g, with a limit of
0.057 m. The answer is that of continuous time unless --dt is given.
Flags change the example one value at a time; a TOML file replaces it. The output repeats
every input that was used.
"""

import argparse
from collections.abc import Mapping
from typing import Any

import fastrel
from fastrel._checks import choice, number
from fastrel._errors import InputError
from fastrel._recording.call import as_recorded
from fastrel._report.words import with_unit
from fastrel._results import Result, jsonable
from fastrel._tables import Table, format_cell
from fastrel.cli import _passage_flags as flags
from fastrel.cli._ground_flags import ground_flags, ground_from_flags
from fastrel.cli._options import add_plot, add_sampling, flag_for, sampling_options

_SAMPLED = (
    "auto",
    "importance_sampling",
    "form",
    "subset",
    "subset_importance_sampling",
    "monte_carlo",
)
_METHODS = (*_SAMPLED, "static", "estimate")
_STATIC_PGA = 0.2


def limit(text: str) -> float | str:
    """Read one limit; argparse puts this function's name in its error."""
    return text.lower() if text.lower() == "collapse" else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="PROBLEM.toml", help="in place of the flags")
    flags.add_model(parser)
    group = parser.add_argument_group("limit")
    limits = group.add_mutually_exclusive_group()
    metres: dict[str, Any] = {"type": float, "nargs": "+", "metavar": "M"}
    limits.add_argument(
        "--limit",
        help="on displacement or drift, or the word collapse; several give a curve",
        type=limit,
        nargs="+",
        metavar="M",
    )
    limits.add_argument("--storey-limits", help="one for each storey", **metres)
    group.add_argument("--demand", help="what the limit is on instead, such as drift_ratio")
    sides = group.add_mutually_exclusive_group()
    sides.add_argument("--two-sided", action="store_true", default=None, help="the default")
    sides.add_argument("--one-sided", action="store_false", dest="two_sided", default=None)
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        type=lambda text: text.replace("-", "_"),
        help=f"{', '.join(_SAMPLED)}; static, the static index; estimate, by a fitted correction",
    )
    group.add_argument(
        "--static-pga",
        type=float,
        metavar="G",
        help=f"for static, in g (default: --pga, or {_STATIC_PGA})",
    )
    group.add_argument(
        "--correction", metavar="FILE", help="for estimate (default: Lee & Ok's site)"
    )
    group.add_argument(
        "--fit", metavar="FILE", help="fit a correction on the file's [grid]; save it"
    )
    add_sampling(parser)
    add_plot(parser, "the result")


class _PassageReport(Result):
    """A result, followed by the inputs that gave it."""

    result: Result
    inputs: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict() | jsonable(self.inputs)

    def _title(self) -> str:
        return self.result._title()

    def _reported_with(self) -> tuple[Result, ...]:
        return (self.result,)

    def _reported_tables(self) -> list[Table]:
        return self.result._all_tables()

    @property
    def _printed_inputs(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    def _all_tables(self) -> list[Table]:
        rows = [
            (part if i == 0 else "", with_unit(name), _described(value))
            for part, model in self.inputs.items()
            for i, (name, value) in enumerate(jsonable(model).items())
            if value is not None and (name != "rule" or model.dt is not None)
        ]
        return [*self.result._all_tables(), Table(rows, max_rows=None)]


def _described(value: Any) -> str:
    if value == {}:
        return "-"
    if isinstance(value, dict) and "accelerations" in value:
        return str(value["name"] or f"a table of {len(value['periods'])} periods")
    if isinstance(value, dict):
        kind = first if isinstance(first := next(iter(value.values())), str) else ""
        rest = list(value.items())[bool(kind) :]
        return f"{kind} ({', '.join(f'{key} {_described(item)}' for key, item in rest)})".lstrip()
    return format_cell([*map(_described, value)] if isinstance(value, list) else value)


def run(args: argparse.Namespace) -> Result:
    structure, ground, options, grid = _problem(args)
    if args.fit:
        return _fit(args, ground, options, grid)
    if structure is None or "limit" not in options:
        raise InputError(f"{args.file}: it needs a [structure] table, and a limit in [analysis]")
    method = choice("method", options.get("method", "auto"), _METHODS)
    for flag, owner in (("correction", "estimate"), ("static_pga", "static")):
        if getattr(args, flag) is not None and method != owner:
            raise InputError(f"{flag_for(flag)} is for --method {owner}")
    if method not in _SAMPLED and options.get("demand", "drift") != "drift":
        raise InputError(f"--method {method} takes only a limit on displacement")
    if method not in _SAMPLED and args.plot:
        raise InputError(f"--method {method} has nothing to draw")
    result: Any
    if method == "estimate":
        result, inputs = _estimate(args, structure, options)
    elif method == "static":
        load = {"pga": _static_pga(args) * fastrel.G, "limit": options["limit"]}
        inputs = {"structure": structure, "analysis": load}
        result = fastrel.dynamics.static_reliability(structure, **load)
    else:
        inputs = {"structure": structure, "ground": ground}
        result = fastrel.dynamics.first_passage(structure, ground, **options)
        if args.plot:
            fastrel.plot.first_passage(result, args.plot)
    printed = _PassageReport(result=result, inputs=inputs, warnings=result.warnings)
    return as_recorded(printed, result)


def _problem(args: argparse.Namespace) -> tuple[Any, Any, dict[str, Any], dict[str, Any] | None]:
    """Return the structure, the ground, first_passage's other keywords and a fit's grid."""
    options: dict[str, Any]
    if args.file is None:
        structure: Any = flags.structure_from_flags(args)
        ground, options, grid = ground_from_flags(args), {"limit": flags.EXAMPLE_LIMIT}, None
        if (args.structure or args.demand) and not (args.limit or args.storey_limits):
            raise InputError("give --limit too: the example's is for its own structure and demand")
    elif flags.has_model_flags(args):
        raise InputError("the file gives the structure and the ground; leave out their flags")
    else:
        from fastrel.io._internal import read_passage_file

        file = read_passage_file(args.file)
        structure, ground, options, grid = file.structure, file.ground, file.analysis, file.grid
    is_building = structure is not None and bool(structure._storey_shape)
    if args.storey_limits:
        if not is_building:
            raise InputError("--storey-limits is for a building; use --limit")
        options["limit"] = args.storey_limits
    elif args.limit:
        curve = [[value] for value in args.limit] if is_building else args.limit
        options["limit"] = curve if len(curve) > 1 else args.limit[0]
    sampling = sampling_options(args)
    if sampling.keys() & {"n", "target_cov"}:  # either replaces the file's way of stopping
        options = {k: v for k, v in options.items() if k not in ("n", "target_cov", "max_samples")}
    chosen = {name: getattr(args, name) for name in ("two_sided", "method", "demand")}
    options |= sampling | {name: value for name, value in chosen.items() if value is not None}
    return structure, ground, options, grid


def _static_pga(args: argparse.Namespace) -> float:
    """Return the static load in g. The example's must not stand in for another ground's."""
    if args.static_pga is not None:
        return number("--static-pga", args.static_pga, above=0)
    if args.file is not None or ground_flags(args) not in ([], ["pga"]):
        raise InputError("--method static uses no ground model; give its load with --static-pga")
    return _STATIC_PGA if args.pga is None else args.pga


def _fit(
    args: argparse.Namespace, ground: Any, options: dict[str, Any], grid: dict[str, Any] | None
) -> Result:
    if grid is None:
        raise InputError("--fit needs a problem file with a [grid] table")
    for flag in ("plot", "method", "samples", "max_samples", "limit", "correction", "static_pga"):
        if getattr(args, flag) is not None:
            raise InputError(f"--fit does not take {flag_for(flag)}")
    shared = options.keys() & {"two_sided", "target_cov", "rng", "threads"}
    correction = fastrel.dynamics.DynamicCorrection.fit(
        ground, **grid, **{name: options[name] for name in shared}
    )
    correction.save(args.fit)
    return correction


def _estimate(
    args: argparse.Namespace, structure: Any, options: dict[str, Any]
) -> tuple[Result, dict[str, Any]]:
    kind = fastrel.dynamics.DynamicCorrection
    correction = kind.lee_ok() if args.correction is None else kind.load(args.correction)
    if not isinstance(structure, fastrel.dynamics.Oscillator) or not structure.is_linear:
        raise InputError("--method estimate is for a linear oscillator")
    if args.file is not None or ground_flags(args):
        raise InputError(
            "a correction holds for its own ground; give the oscillator by flags alone"
        )
    if options.get("two_sided", correction.two_sided) != correction.two_sided or (
        args.cov not in (None, correction.cov)
    ):
        raise InputError(f"this correction is for: {correction._conditions()}")
    damping = float(structure._nominal["damping"])
    case = {"frequency": structure.frequency, "damping": damping, "limit": options["limit"]}
    return correction.estimate(**case), {"analysis": case}
