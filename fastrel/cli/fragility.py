"""Fit fragility curves to a suite of records, or to results computed elsewhere.

INPUT is a table that lists record files, a folder or zip of records, or a table of results. Without
it, simulated records stand in. The default structure is a bridge pier: a bilinear oscillator with a
period of 0.6 s that yields at 0.55 of its weight.

Example: fastrel fragility suite.csv --method ida --limit moderate=2.6,complete=8.3 --plot ida.png
"""

import argparse
import dataclasses
import os
import warnings
from collections import Counter
from typing import Any

import numpy as np

from fastrel import fragility as fg
from fastrel import plot
from fastrel._checks import array
from fastrel._errors import FastrelWarning, InputError
from fastrel._estimation.doubts import Doubt
from fastrel._estimation.streams import seed_from
from fastrel._files import write_whole
from fastrel._recording.call import record
from fastrel._results import Result, announce
from fastrel._units import G
from fastrel.cli._fragility_report import Report
from fastrel.cli._options import add_plot, add_threads, flag_for
from fastrel.cli._structure import add_structure, structure_from
from fastrel.cli._table_flags import HAZARD_FLAGS, add_hazard, add_table, hazard_from, named_columns
from fastrel.dynamics import JenningsEnvelope, KanaiTajimi
from fastrel.dynamics._internal import ALL_DEMANDS
from fastrel.fragility._internal import ScaledAnalyses, States
from fastrel.io import Suite, read_results, read_suite
from fastrel.io._internal import FIT_METHODS, holds_results, nrml, pelicun, plain_csv, spreadsheet

# Dutta and Mander's states, as ductilities of Yi et al.'s second pier.
_DUCTILITIES = {
    "yield": 1.0,
    "slight": 1.3263,
    "moderate": 2.6316,
    "extensive": 4.2633,
    "complete": 8.3423,
}
_SIMULATED_PGA = {0.5: 0.25 * G, 0.1: 0.5 * G, 0.02: 0.9 * G}  # by probability in 50 years
_SIMULATED_PER_LEVEL = 20
_STRIPES = 10

_ON_CURVES = (
    "measure",
    "intensity_units",
    "sa_period",
    "hazard",
    *HAZARD_FLAGS,
    "years",
    "nrml",
    "pelicun",
    "interval",
    "refits",
)
_UNUSED = {
    "return_period": (*_ON_CURVES, "intensities", "max_intensity", "name", "mce", "n_structures"),
    "ida": ("return_periods",),
    "stripes": ("return_periods", "max_intensity"),
    "cloud": ("return_periods", "max_intensity", "intensities", "mce", "n_structures"),
}
_ON_FILES = ("dt", "units", "channel")
_ON_ANALYSES = (
    "demand",
    "sa_period",
    "intensities",
    "max_intensity",
    "substeps",
    "mce",
    "n_structures",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", nargs="?", help="a suite (table, folder or zip), or results")
    add(
        "--method",
        type=lambda text: text.replace("_", "-"),
        choices=[method.replace("_", "-") for method in FIT_METHODS],
        help="default: return-period if the records have hazard levels, else ida",
    )
    add(
        "--limit",
        "--limits",
        nargs="+",
        metavar="[NAME=]VALUE",
        help="each state's demand, or collapse; A/B/C gives each storey its own",
    )
    add(
        "--demand",
        type=lambda text: text.replace("-", "_"),
        choices=ALL_DEMANDS,
        help="in SI units (default: ductility; for collapse alone, drift)",
    )
    add("--n-structures", type=int, help="drawn from a random structure (default: 32)")
    add("--mce", type=float, help="that earthquake's intensity, for the collapse margin ratio")
    add("--return-periods", nargs="+", metavar="YEARS", help="to report (default: 100 1000 10000)")
    add_structure(parser)
    add_table(parser)

    add = parser.add_argument_group("records").add_argument
    add("--dt", type=float, help="time step in s, where neither file nor table gives it")
    add("--units", help="g, m/s2, cm/s2, ..., likewise")
    add("--channel", help="the channel's number or name, likewise")
    add("--substeps", type=int, help="steps for each step of a record (default: enough for 1%%)")
    add_threads(parser)

    add = parser.add_argument_group("curves against intensity").add_argument
    add(
        "--measure",
        help="sa (default), pga, pgv, average_sa, arias, cav, rotd50 or rotd100; "
        "for results, a name like SA(0.6)",
    )
    add("--sa-period", type=float, help="period of Sa in s (default: the structure's first)")
    add("--intensity-units", help="default for records: g, or m/s for PGV")
    add("--intensities", nargs="+", metavar="LEVEL", help="the stripes, or the levels of an IDA")
    add("--max-intensity", type=float, help="where an IDA stops (default: when all have failed)")
    add("--interval", choices=("bootstrap", "profile", "none"), help="default: bootstrap")
    add("--refits", type=int, help="for the bootstrap (default: 1000)")
    add("--seed", type=int, default=0, help="for everything that is drawn (default: 0)")
    add("--hazard", metavar="FILE", help="a hazard curve, for the annual rate of each state")
    add("--years", type=float, help="service life for the probability (default: 50)")
    add_hazard(parser)

    add = parser.add_argument_group("output").add_argument
    add("--nrml", metavar="FILE", help="write an OpenQuake fragility model")
    add("--pelicun", metavar="FILE", help="write a pelicun fragility table")
    add("--csv", metavar="FILE", help="write a plain table")
    add("--name", help="the structure's name in those files")
    add_plot(parser, "the curves")


def run(args: argparse.Namespace) -> Result:
    # Every stage can raise doubts, and a saved report should hold them all.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FastrelWarning)
        report = _report(args)
    doubts = tuple(dict.fromkeys(_as_doubt(warning.message) for warning in caught))
    return announce(_recorded(dataclasses.replace(report, warnings=doubts), args))


def _recorded(report: Report, args: argparse.Namespace) -> Report:
    given = dict(report._unscaled or {}, fit=report.fit, risk=report.risk)
    if isinstance(fit := report.fit, fg.ReturnPeriodModel):
        given |= {"limit": report.limits, "return_periods": report.return_periods}
        caption = "The probability of reaching each state"
        args.report_figures[caption] = lambda: plot.fragility_curves(fit, limit=report.limits)
    given["mce"] = args.mce
    return record(
        report,
        "fastrel fragility",
        "fit",
        "risk",
        **{k: v for k, v in given.items() if v is not None},
    )


def _as_doubt(message: Warning | str) -> Doubt:
    """Return the doubt that a caught warning was issued with."""
    given = message.args[0] if isinstance(message, FastrelWarning) else None
    return given if isinstance(given, Doubt) else Doubt("other", str(message))


def _report(args: argparse.Namespace) -> Report:
    _check_outputs(args)
    is_table = args.input is not None and not os.path.isdir(args.input)
    is_results = is_table and holds_results(args.input, named_columns(args.column), args.sheet)
    report = _from_results(args) if is_results else _from_records(args)
    report = (
        _with_exceedance(report, args)
        if report.method == "return_period"
        else _with_risk(report, args)
    )
    _write(report, args)
    return report


def _refuse(args: argparse.Namespace, names: Any, why: str) -> None:
    """Refuse flags that would do nothing: the user believes that they do."""
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"{flag_for(name)} does not apply {why}")


def _method(args: argparse.Namespace, default: str) -> str:
    method = (args.method or default).replace("-", "_")
    _refuse(args, _UNUSED[method], f"to --method {method.replace('_', '-')}")
    return method


def _numbers(flag: str, words: list[str] | None) -> list[float] | None:
    try:
        return words and [float(part) for word in words for part in word.split(",")]  # type: ignore[return-value]
    except ValueError:
        raise InputError(f"{flag} must be numbers; got {' '.join(words or ())!r}") from None


def _limit(text: str) -> Any:
    if text.strip().lower() == "collapse":
        return "collapse"
    values = _numbers("--limit", text.split("/")) or []
    return values if len(values) > 1 else values[0]


def _limits(words: list[str]) -> dict[str, Any]:
    pairs = [part.rpartition("=") for word in words for part in word.split(",")]
    values = [_limit(value) for _, _, value in pairs]
    usual = ["collapse" if v == "collapse" else f"DS{k + 1}" for k, v in enumerate(values)]
    names = [name.strip() or default for (name, _, _), default in zip(pairs, usual, strict=True)]
    if len(set(names)) < len(names):
        raise InputError("--limit names a state twice")
    limits = dict(zip(names, values, strict=True))
    States.checked(limits, "--limit")
    return limits


def _from_results(args: argparse.Namespace) -> Report:
    structure_flags = argparse.ArgumentParser(add_help=False)
    add_structure(structure_flags)
    changed = [k for k, v in vars(structure_flags.parse_args([])).items() if getattr(args, k) != v]
    _refuse(args, (*changed, *_ON_FILES, *_ON_ANALYSES), "to a table of results")
    table = read_results(args.input, columns=named_columns(args.column), sheet=args.sheet)
    method = _method(args, table.methods[0])
    limits = args.limit and _limits(args.limit)
    if table.needs_limit and not limits:
        raise InputError(f"{args.input} holds demands, so give each state's limit with --limit")
    fit = table.fit(limits, method=method)
    if method != "return_period":
        fit = fit.labelled(measure=args.measure, units=args.intensity_units)
    return Report(method=method, source=args.input, demand=table.demand, limits=limits, fit=fit)


def _simulated(seed: int) -> Suite:
    envelope = JenningsEnvelope(rise=2, strong_end=9, decay=0.35)
    ground = KanaiTajimi(
        intensity=1e-2, frequency=2.5, damping=0.6, duration=20, dt=0.01, envelope=envelope
    )
    peaks = np.repeat(list(_SIMULATED_PGA.values()), _SIMULATED_PER_LEVEL)
    # Records of one hazard level differ in strength as well as in detail.
    peaks *= np.random.default_rng(seed_from(seed)).lognormal(0.0, 0.3, len(peaks))
    records = [
        r.scaled(pga=pga) for r, pga in zip(ground.sample(len(peaks), rng=seed), peaks, strict=True)
    ]
    periods = np.repeat(fg.return_period(list(_SIMULATED_PGA)), _SIMULATED_PER_LEVEL)
    suite = Suite(records=tuple(records), return_periods=periods)
    return record(suite, "simulated records for demonstration", ground=ground, seed=seed)


def _from_records(args: argparse.Namespace) -> Report:
    pier = {"period": 0.6, "yield_force": 0.55 * G * (args.mass or 1.0), "hardening": 0.05}
    structure = structure_from(args, defaults=pier)
    if args.input is None:
        _refuse(args, (*_ON_FILES, "column", "sheet"), "to simulated records")
        suite = _simulated(args.seed)
        source = f"{len(suite)} simulated records for demonstration, seed {args.seed}"
    else:
        given = {name: getattr(args, name) for name in (*_ON_FILES, "sheet")}
        suite = read_suite(args.input, columns=named_columns(args.column), **given)
        source = f"{len(suite):,} records from {args.input}"
    # Lines through the demands at each hazard level cannot hold a collapse.
    by_level = suite.return_periods is not None and not structure._can_collapse
    method = _method(args, "return_period" if by_level else "ida")
    if args.limit is None and args.structure and structure._yield_drifts() is None:
        raise InputError("give --limit collapse, or limits and their --demand, such as drift_ratio")
    demand, limits = _states(args, method)
    measure = "pga" if method == "return_period" else (args.measure or "sa").replace("-", "_")
    options = {
        "demand": demand,
        "measure": measure,
        "period": args.sa_period,
        "units": args.intensity_units
        or ("m/s" if measure.lower() in ("pgv", "arias", "cav") else "g"),
        "substeps": args.substeps,
        "threads": args.threads,
        "progress": None,
    }
    common: dict[str, Any] = {"method": method, "source": source, "structure": repr(structure)}
    common |= {"demand": demand, "limits": limits}
    if method in ("return_period", "cloud"):
        states, several = States.checked(limits), structure.is_random or structure._batch_shape
        if states.has_collapse or states.by_storey is not None or several:
            raise InputError(
                "collapse as a state, limits by storey and several structures need --method ida or "
                "stripes"
            )
        analyses = ScaledAnalyses(structure, suite.records, states, **options)
        ran = {"structure": structure, "records": suite, **options}
        return Report(**common, **_unscaled(analyses, suite, method, limits), _unscaled=ran)
    options |= {"n_structures": args.n_structures, "rng": args.seed}

    levels: Any = _numbers("--intensities", args.intensities)
    analysis: fg.IdaResult | fg.StripeResult
    if method == "ida":
        analysis = fg.ida(
            structure,
            suite,
            limit=limits,
            intensities=levels,
            max_intensity=args.max_intensity,
            **options,
        )
    else:
        if levels is None:
            capacities = fg.ida(structure, suite, limit=limits, refine=False, **options).capacities
            if not len(found := capacities[np.isfinite(capacities) & (capacities > 0)]):
                raise InputError("no intensity was found at which a record first reaches a limit")
            low, high = np.quantile(found, [0.01, 0.99])
            levels = np.unique([float(f"{v:.3g}") for v in np.geomspace(low, high, _STRIPES)])
        analysis = fg.stripe_analysis(structure, suite, levels, limit=limits, **options)
    margin = None if args.mce is None else analysis.collapse_margin_ratio(args.mce)
    return Report(**common, analysis=analysis, fit=analysis.fit(), collapse_margin_ratio=margin)


def _states(args: argparse.Namespace, method: str) -> tuple[str, dict[str, Any]]:
    demand = args.demand or "ductility"
    if args.limit is None:
        if demand != "ductility":
            raise InputError(f"--demand {demand} needs --limit, in SI units")
        # Sa at first yield hardly scatters, so the light states cannot share a dispersion.
        return demand, dict(list(_DUCTILITIES.items())[0 if method == "return_period" else 2 :])
    limits = _limits(args.limit)
    sizes = [np.min(value) for value in limits.values() if value != "collapse"]
    if args.demand is None and not sizes:
        return "drift", limits
    if args.demand is None and min(sizes) < 1:
        raise InputError("a limit below 1 may be a length or a ratio; say which with --demand")
    return demand, limits


def _unscaled(
    analyses: ScaledAnalyses, suite: Suite, method: str, limits: dict[str, float]
) -> dict[str, Any]:
    """Run each record as it is, and fit the demands."""
    periods = np.array(list(suite.groups())) if method == "return_period" else None
    demands = analyses.demands(np.arange(len(suite)), analyses.unscaled[:, None])[:, 0]
    announce(Result(warnings=analyses.doubts()))
    if np.isnan(demands).any():
        raise InputError(f"{analyses.names[np.isnan(demands).argmax()]} did not converge")
    if periods is not None and (fallen := np.isinf(demands).sum()):
        raise InputError(
            f"{fallen} of {len(demands)} records collapse the structure, and --method "
            "return-period fits finite demands; use ida, stripes or cloud"
        )
    if periods is not None:
        fit = fg.fit_return_period(periods, [demands[suite.return_periods == t] for t in periods])
    else:
        fit = fg.fit_cloud(analyses.unscaled, demands, limit=limits)
        fit = fit.labelled(measure=analyses.measure.name, units=analyses.measure.units)
    uses = Counter(analyses.names)
    names = [n if uses[n] == 1 else f"{n} (record {i + 1})" for i, n in enumerate(analyses.names)]
    return {"fit": fit, "demands": dict(zip(names, demands.tolist(), strict=True))}


def _with_exceedance(report: Report, args: argparse.Namespace) -> Report:
    assert isinstance(report.fit, fg.ReturnPeriodModel)
    asked = _numbers("--return-periods", args.return_periods)
    periods = array("--return-periods", asked or [100, 1000, 10_000], at_least=1)
    if asked is None:  # the user did not choose these, so one without an answer is no error
        valid = periods[report.fit._lines(periods)[1] > 0]
        periods = valid if len(valid) else report.fit.return_periods
    exceedance = report.fit.exceedance(periods, report.limits)
    return dataclasses.replace(report, return_periods=periods, exceedance=exceedance)


def _with_risk(report: Report, args: argparse.Namespace) -> Report:
    fit, risk = report.fit, None
    assert not isinstance(fit, fg.ReturnPeriodModel)
    if args.interval in (None, "bootstrap"):
        fit = fit.bootstrap(1000 if args.refits is None else args.refits, rng=args.seed)
    else:
        _refuse(args, ["refits"], f"to --interval {args.interval}")
        fit = fit.profile() if args.interval == "profile" else fit
    if args.hazard is None:
        _refuse(args, ["years", *HAZARD_FLAGS], "without --hazard")
    else:
        hazard = hazard_from(args, fit._source().measure)
        if (hazard.units is None) != (fit._source().units is None):
            raise InputError(
                "the curves and the hazard may be in different units; give both theirs, by a "
                "header such as intensity [g], or by --intensity-units and --hazard-units"
            )
        risk = fg.risk(fit, hazard, years=50 if args.years is None else args.years)
    return dataclasses.replace(report, fit=fit, risk=risk)


def _check_outputs(args: argparse.Namespace) -> None:
    taken = {os.path.realpath(path) for path in (args.input, args.hazard) if path}
    for path in filter(None, (args.nrml, args.pelicun, args.csv, args.plot)):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} would overwrite an input or another output")
        taken.add(os.path.realpath(path))


def _write(report: Report, args: argparse.Namespace) -> None:
    """Prepare every export before writing any, so that one refusal leaves all files alone."""
    fit, name = report.fit, "structure" if args.name is None else args.name
    if isinstance(fit, fg.ReturnPeriodModel):
        contents = {args.csv: spreadsheet(report.exceedance_rows())} if args.csv else {}
    else:
        makers = (
            (args.nrml, nrml),
            (args.pelicun, pelicun),
            (args.csv, plain_csv),
        )
        contents = {path: make(fit, name) for path, make in makers if path}
    if args.plot:
        from fastrel.plot._internal import overview

        overview(fit, report.analysis, report.limits, report._demand_label(), args.plot)
    for path, content in contents.items():
        write_whole(path, content)
