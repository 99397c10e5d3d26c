"""Figures of RotD spectra, inelastic spectra, and the spectra of a suite."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._units import G
from fastrel.dynamics import InelasticSpectrum, RotatedSpectrum, Selection, SuiteSpectra
from fastrel.plot._figure import COLOURS, Axes, literal, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PSA = "Pseudo-acceleration (g)"
_MOST_LINES = 200


def _lines(ax: Any, periods: Any, rows: Any, **style: Any) -> None:
    order = np.argsort(np.ravel(periods))
    marker = "o" if len(order) < 10 else None
    values = np.reshape(rows, (-1, len(order)))[:_MOST_LINES, order].T
    ax.plot(np.ravel(periods)[order], values, marker=marker, **style)


def _axes(ax: Any, periods: Any, label: str) -> None:
    ax.set(xlabel="Period (s)", ylabel=label, xscale="log" if np.min(periods) > 0 else "linear")
    if np.min(periods) > 0:
        ax.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        ax.xaxis.set_minor_formatter("")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)


def rotd(result: RotatedSpectrum, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw RotD50 and RotD100 against period."""
    if not isinstance(result, RotatedSpectrum):
        raise InputError(f"this draws rotd's result; got {type(result).__name__}")
    sheet, (panel,) = new_sheet(ax)
    _lines(panel, result.periods, result.rotd100 / G, label="RotD100")
    _lines(panel, result.periods, result.rotd50 / G, label="RotD50")
    _axes(panel, result.periods, _PSA)
    sheet.title(literal(result._title()), fontsize="medium", wrap=True)
    return sheet.finish(path)


def inelastic_spectrum(
    result: InelasticSpectrum, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw the yield strength, and the ratio that was found, for each level. A suite's median."""
    if not isinstance(result, InelasticSpectrum):
        raise InputError(f"this draws an inelastic spectrum; got {type(result).__name__}")
    sheet, axes = new_sheet(ax, 1, 2, size=(10.0, 4.2))
    found = "strength_ratio" if result.constant == "ductility" else "ductility"
    shape = 1 if isinstance(result.record, str) else len(result.record), result.periods.size, -1
    levels = np.reshape(getattr(result, result.constant), shape)[0, 0]
    panels = [
        (result.yield_acceleration / G, "Yield force over weight"),
        (getattr(result, found), found.replace("_", " ").capitalize()),
    ]
    for panel, (values, label) in zip(axes, panels, strict=True):
        for level, row in zip(levels, np.median(np.reshape(values, shape), axis=0).T, strict=True):
            _lines(
                panel, result.periods, row, label=f"{result.constant.replace('_', ' ')} {level:g}"
            )
        _axes(panel, result.periods, label + " (median)" * (shape[0] > 1))
    sheet.title(literal(result._title()))
    return sheet.finish(path)


def suite_spectra(
    result: SuiteSpectra, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw each record's spectrum and their mean; for a selection, its target too."""
    if not isinstance(result, SuiteSpectra):
        raise InputError(
            f"this draws a suite's spectra or a selection; got {type(result).__name__}"
        )
    sheet, (panel,) = new_sheet(ax)
    _lines(panel, result.periods, result.psa / G, color="#BBBBBB", linewidth=0.6)
    _lines(panel, result.periods, result.mean / G, color=COLOURS[0], linewidth=2, label="mean")
    if isinstance(result, Selection):
        _lines(
            panel, result.periods, result.target / G, color=COLOURS[1], linewidth=2, label="target"
        )
    _axes(panel, result.periods, _PSA)
    sheet.title(result._title())
    return sheet.finish(path)
