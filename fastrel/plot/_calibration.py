"""The indices of a code's design situations, before and after calibration."""

from typing import TYPE_CHECKING

import numpy as np

from fastrel._checks import choice
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.decisions import CalibrationResult
from fastrel.plot._figure import COLOURS, GREY, Axes, literal, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def calibration(
    result: CalibrationResult,
    path: PathLike | None = None,
    *,
    against: str | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw beta against the load ratio, with the factors before and after calibration.

    Parameters
    ----------
    result : CalibrationResult
    path : path, optional
        A .png, .svg or .pdf file to write.
    against : str, optional
        The constant along the axis; by default the one with the most values. A new line starts
        wherever it falls, as it does from one material to the next.
    ax : matplotlib Axes, optional
    """
    if not isinstance(result, CalibrationResult):
        raise InputError("this figure needs the result of calibrate")
    if against is None:
        against = next(iter(result.situations), None)
    else:
        choice("constant that differs between the problems", against, result.situations)
    sheet, (panel,) = new_sheet(ax)
    x = np.arange(1.0, len(result.betas) + 1) if against is None else result.situations[against]
    breaks = np.flatnonzero(np.diff(x) <= 0) + 1
    curves = [
        ("before", result.start_factors, result.start_betas, GREY, "--"),
        ("calibrated", result.factors, result.betas, COLOURS[0], "-"),
    ]
    for label, factors, betas, colour, line in curves:
        shown = ", ".join(f"{literal(n)} {v:.3g}" for n, v in list(factors.items())[:5])
        broken = (np.insert(values, breaks, np.nan) for values in (x, betas))
        panel.plot(*broken, line, marker="o", color=colour, label=f"{label}: {shown}")
    if np.ptp(result.target_beta):
        panel.plot(x, result.target_beta, "_", markersize=16, color=COLOURS[1], label="target")
    else:
        panel.axhline(result.target_beta[0], color=COLOURS[1], linewidth=1, label="target")
    sheet.legend(panel)
    panel.set(xlabel=literal(against or "Design situation"), ylabel=r"Reliability index $\beta$")
    return sheet.finish(path)
