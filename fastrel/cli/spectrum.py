"""Compute the elastic response spectrum of a record."""

import argparse

import numpy as np

import fastrel
from fastrel._results import Result
from fastrel.cli._options import add_plot, add_record, add_threads, record_from

_PERIODS = (
    *(0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4),
    *(0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.5, 10.0),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_record(parser)
    parser.add_argument(
        "--periods", type=float, nargs="+", metavar="S", help="default: 21 from 0.01 to 10 s"
    )
    parser.add_argument(
        "--damping", type=float, nargs="+", metavar="RATIO", default=[0.05], help="default: 0.05"
    )
    add_threads(parser)
    add_plot(parser, "the spectra")


def run(args: argparse.Namespace) -> Result:
    record = record_from(args)
    damping = args.damping[0] if len(args.damping) == 1 else args.damping
    spectrum = fastrel.dynamics.response_spectrum
    result = spectrum(record, args.periods or _PERIODS, damping, threads=args.threads)
    if args.plot:
        # The default table is short; a curve needs many more periods.
        periods = args.periods or np.union1d(_PERIODS, np.geomspace(0.01, 10, 400))
        fastrel.plot.spectrum(spectrum(record, periods, damping, threads=args.threads), args.plot)
    return result
