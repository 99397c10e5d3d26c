"""The modes, pushover and time history of `fastrel frame`."""

import argparse
from collections.abc import Callable
from typing import Any

import fastrel
from fastrel._checks import FloatArray
from fastrel._errors import InputError, warn
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import record
from fastrel._results import Result
from fastrel._tables import Table, format_cell
from fastrel.cli._options import flag_for
from fastrel.io import FrameFile
from fastrel.io._internal import roof_path

# The methods whose result each figure draws; the modes need none.
FIGURES = {
    "modes": (),
    "pushover": ("pushover",),
    "history": ("history",),
    "drift": ("history",),
    "damage": ("pushover", "history"),
}
_FLAGS = {"history": ("record", "dt", "units", "scale", "substeps"), "pushover": ("roof",)}


class FrameModes(Result):
    periods: FloatArray
    mass_participation: FloatArray
    mode_shapes: FloatArray

    def _title(self) -> str:
        return "Modes under gravity"

    def _tables(self) -> list[Table]:
        shares = self.mass_participation.round(4)
        rows = zip(range(1, len(shares) + 1), self.periods, 1 / self.periods, shares, strict=True)
        return [Table(list(rows), ("mode", "period (s)", "frequency (Hz)", "share of the mass"))]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a frame with [dynamics]")
    group.add_argument("--roof", type=float, metavar="M", help="push the roof this far")
    group.add_argument("--record", metavar="FILE", help="shake it with this ground motion")
    group.add_argument("--dt", type=float, help="the record's step in s, if its file does not say")
    group.add_argument("--units", help="g, m/s2, cm/s2, ..., if the record's file does not say")
    group.add_argument("--scale", type=float, help="a factor on the record")
    group.add_argument("--substeps", type=int, help="for each of its steps (default: to 1%%)")


def check(model: FrameFile, method: str, args: argparse.Namespace) -> None:
    """Refuse flags and figures that the method has no use for, before anything is computed."""
    if model.structure is None and (method in METHODS or args.figure in FIGURES):
        raise InputError(f"{args.file} has no [dynamics], with the frame's masses")
    for owner, names in _FLAGS.items():
        for name in names:
            if owner != method and getattr(args, name) is not None:
                raise InputError(f"{flag_for(name)} does not apply to the method {method}")
    if (needed := FIGURES.get(args.figure)) and method not in needed:
        raise InputError(f"--figure {args.figure} needs --method {' or '.join(needed)}")


def _building(model: FrameFile) -> Any:
    assert model.structure is not None
    if labels := [variable.label for variable in model.structure._variables]:
        fact = f"the random parameters are taken at their means: {format_cell(labels)}"
        warn(Doubt("at_means", fact))
    return model.structure.at_means()


def _modes(model: FrameFile, args: argparse.Namespace) -> Result:
    building = _building(model)
    if building._batch_shape:
        raise InputError("this analysis takes one frame, not a batch with array parameters")
    names = "periods", "mass_participation", "mode_shapes"
    modes = FrameModes(**{name: getattr(building, name) for name in names})
    return record(modes, "modes", structure=building)


def _pushover(model: FrameFile, args: argparse.Namespace) -> Result:
    options = dict(model.pushover or {})
    if args.roof is not None:
        options["roof_displacements"] = roof_path(args.roof)
    if not options:
        raise InputError(f"{args.file} has no [pushover]; give --roof")
    return fastrel.dynamics.pushover(_building(model), **options)


def _history(model: FrameFile, args: argparse.Namespace) -> Result:
    options = dict(model.shaking or {})
    if args.record:
        options = {"record": fastrel.read_record(args.record, dt=args.dt, units=args.units)}
    elif not options:
        raise InputError(f"{args.file} has no [shaking]; give --record")
    elif args.dt or args.units:
        raise InputError(
            "--dt and --units are for --record; the file's record has them in [shaking]"
        )
    options |= {k: v for k in ("scale", "substeps") if (v := getattr(args, k)) is not None}
    if isinstance(options.get("scale"), fastrel.Distribution):
        options["scale"] = options["scale"].mean
    return fastrel.dynamics.time_history(_building(model), **options)


METHODS = {"modes": _modes, "pushover": _pushover, "history": _history}


def made(result: Result) -> bool:
    """Whether a result is that of one of METHODS."""
    return type(result).__name__ in ("FrameModes", "Pushover", "TimeHistory")


def report_figures(model: FrameFile, result: Any) -> dict[str, Callable[[], Any]]:
    """Return the figures of a report that need the frame itself."""
    plot = fastrel.plot
    if isinstance(result, FrameModes):
        return {"The first modes": lambda: plot.mode_shapes(_building(model))}
    return {"The hinges that yielded": lambda: plot.hinge_damage(_building(model), result)}


def draw(model: FrameFile, result: Any, args: argparse.Namespace) -> None:
    plot, path = fastrel.plot, args.plot
    if args.figure == "modes" or isinstance(result, FrameModes):
        plot.mode_shapes(_building(model), path)
    elif args.figure == "damage":
        plot.hinge_damage(_building(model), result, path)
    elif args.figure == "drift":
        plot.storey_profiles(result.peak, path)
    elif isinstance(result, fastrel.dynamics.Pushover):
        plot.pushover(result, path)
    else:
        plot.time_history(result, path)
