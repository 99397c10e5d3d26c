"""Update a strength from a few tests, and find the design capacity.

Example: fastrel update cores.csv --prior-mean 5000 --confidence superior --std 990 --scale 1.296
"""

import argparse
from collections.abc import Mapping
from typing import Any

import fastrel
from fastrel._recording.call import record
from fastrel._results import Result
from fastrel._tables import Table
from fastrel.bayes import CONFIDENCE, DesignCapacity, Posterior, update_mean
from fastrel.bayes._internal import DISTRIBUTIONS, design
from fastrel.cli._options import add_plot
from fastrel.io import read_tests

_DESIGN_ROWS = {
    "resistance factor": "resistance_factor",
    "design capacity": "capacity",
    "beta achieved": "achieved_beta",
    "exact resistance factor": "exact_resistance_factor",
    "exact design capacity": "exact_capacity",
}


class _UpdateReport(Result):
    name: str | None
    units: str | None
    scale: float
    posterior: Posterior
    design: Mapping[str, DesignCapacity | None]

    def _label(self) -> str:
        return (self.name or "value") + (f" ({self.units})" if self.units else "")

    def _title(self) -> str:
        return f"Update of {self._label()}, {self.posterior.distribution}"

    def _rows(self) -> list[tuple[str, Any]]:
        updated = self.design["updated"]
        assert updated is not None
        return [
            *self.posterior._rows(),
            ("target beta", updated.beta),
            ("demand CoV", updated.demand_cov),
            ("capacity / value", self.scale),
        ]

    def _tables(self) -> list[Table]:
        rows = self.posterior._comparison()
        for label, field in _DESIGN_ROWS.items():
            rows.append((label, *(d and getattr(d, field) for d in self.design.values())))
        return [Table(rows, ("", "prior", "tests only", "updated"))]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tests", metavar="TESTS", help="a table or a list of test results")
    parser.add_argument("--column", help="the column of results, if several hold numbers")
    parser.add_argument("--sheet", help="the sheet's name or number, if a workbook has several")
    parser.add_argument("--distribution", choices=DISTRIBUTIONS, default="normal")

    prior = parser.add_argument_group("prior, in the unit of the tests")
    prior.add_argument("--prior-mean", type=float, required=True, help="your estimate of the mean")
    doubt = prior.add_mutually_exclusive_group(required=True)
    doubt.add_argument("--confidence", help=f"in that estimate: {', '.join(CONFIDENCE)}")
    doubt.add_argument("--prior-cov", type=float, help="or its CoV")
    doubt.add_argument("--prior-std", type=float, help="or its standard deviation")
    scatter = prior.add_mutually_exclusive_group()
    scatter.add_argument("--std", type=float, help="scatter of one test (default: estimate it)")
    scatter.add_argument("--cov", type=float, help="or that scatter over the updated mean")
    prior.add_argument("--std-dof", type=float, help="degrees of freedom, if that is an estimate")

    member = parser.add_argument_group("design")
    member.add_argument("--beta", type=float, default=3.5, help="target index (default: 3.5)")
    member.add_argument("--demand-cov", type=float, default=0.2, help="default: 0.2")
    member.add_argument("--demand-factor", type=float, default=1.0, help="design over mean demand")
    member.add_argument("--scale", type=float, default=1.0, help="capacity per unit of the tests")
    add_plot(parser, "the prior, tests-only and updated distributions")


def run(args: argparse.Namespace) -> Result:
    tests = read_tests(args.tests, column=args.column, sheet=args.sheet)
    beliefs = ("prior_mean", "prior_cov", "prior_std", "confidence", "std", "cov", "std_dof")
    posterior = update_mean(
        tests.values,
        distribution=args.distribution,
        **{name: getattr(args, name) for name in beliefs},
    )
    options = (args.beta, args.demand_cov, args.scale, args.demand_factor, args.distribution)
    updated = design(posterior.predictive, *options)
    before, alone = (
        None if d is None else design(d, *options)
        for d in (posterior.prior_predictive, posterior.tests_only)
    )
    report = _UpdateReport(
        name=tests.name,
        units=tests.units,
        scale=args.scale,
        posterior=posterior,
        design={"prior": before, "tests_only": alone, "updated": updated},
        warnings=posterior.warnings + updated.warnings,
    )

    def draw(path: str | None = None) -> Any:
        return fastrel.plot.updating(posterior, path, label=report._label())

    if args.plot:
        draw(args.plot)
    member = {
        name: getattr(args, name) for name in ("beta", "demand_cov", "demand_factor", "scale")
    }
    args.report_figures["The distribution before and after the tests"] = draw
    return record(report, "design capacity", "posterior", posterior=posterior, **member)
