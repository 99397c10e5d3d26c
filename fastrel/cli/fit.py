"""Fit distributions to measured data, and print a line for a problem file.

Example: fastrel fit cores.csv --families normal lognormal weibull --tail lower --plot cores.png
"""

import argparse
import dataclasses

import fastrel
from fastrel._errors import InputError
from fastrel._recording.call import as_recorded
from fastrel._results import Result
from fastrel.cli._options import add_plot, flag_for

_OF_A_FIT = ("families", "censored", "censored_at", "tail", "plot")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="DATA", help="a table or a list of values")
    add("--column", help="the column of values, if several hold numbers")
    add("--sheet", help="the sheet's name or number, if a workbook has several")
    add("--families", nargs="+", metavar="NAME", help="default: normal, lognormal, gumbel, ...")
    runouts = parser.add_mutually_exclusive_group().add_argument
    runouts("--censored", metavar="COLUMN", help="has 1 where the real value is higher, else 0")
    runouts("--censored-at", type=float, metavar="VALUE", help="where the tests were stopped")
    add("--tail", choices=("both", "lower", "upper"), help="the one that matters (default: both)")
    add("--annex-d", choices=("normal", "lognormal"), help="give EN 1990's values instead")
    add("--cov", type=float, help="for --annex-d, if it is known beforehand")
    add_plot(parser, "the probability plot")


def run(args: argparse.Namespace) -> Result:
    for name in _OF_A_FIT if args.annex_d else ("cov",):
        if getattr(args, name) is not None:
            raise InputError(
                f"{flag_for(name)} does not apply {'with' if args.annex_d else 'without'} --annex-d"
            )
    data = fastrel.io.read_tests(args.data, column=args.column, sheet=args.sheet)
    if args.annex_d:
        return fastrel.annex_d(data.values, distribution=args.annex_d, cov=args.cov)
    censored = None if args.censored_at is None else data.values >= args.censored_at
    if args.censored is not None:
        censored = fastrel.io.read_tests(args.data, column=args.censored, sheet=args.sheet).values
    families = args.families and [name for word in args.families for name in word.split(",")]
    result = fastrel.fit(data.values, families, censored=censored, tail=args.tail or "both")
    result = as_recorded(dataclasses.replace(result, name=data.name), result)
    if args.plot:
        fastrel.plot.probability_plot(result, args.plot)
    return result
