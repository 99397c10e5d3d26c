"""How reliable a design of least cost is."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.decisions import OptimizationResult
from fastrel.plot._figure import COLOURS, Axes, literal, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PROBLEMS = 25


def optimum(
    result: OptimizationResult, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw each problem's index at the design of least cost, with its target and sampled check.

    Of more than 25 problems, those with the least to spare are drawn.
    """
    if not isinstance(result, OptimizationResult):
        raise InputError("this figure needs the result of optimize")
    shown = np.sort(np.argsort(result.betas - result.target_beta)[:_MOST_PROBLEMS])
    rows = np.arange(len(shown))
    sheet, (panel,) = new_sheet(ax, size=(7.0, 1.9 + 0.3 * len(shown)))
    label = "FORM" if result.method == "form" else "FORM, corrected by sampling"
    panel.barh(rows, result.betas[shown], height=0.5, color=COLOURS[5], label=label)
    target = {"markersize": 18, "markeredgewidth": 2, "color": COLOURS[1]}
    panel.plot(result.target_beta[shown], rows, "|", label="target", **target)
    if np.isfinite(sampled := -ndtri(result.sampled_pf[shown])).any():
        panel.plot(sampled, rows, "o", color="black", markersize=5, label="sampled")
    panel.set_yticks(rows, [literal(result.problems[k]) for k in shown])
    panel.set(xlabel=r"Reliability index $\beta$", ylim=(len(shown) - 0.4, -0.6))
    if len(shown) < len(result.problems):
        sheet.title(f"The {len(shown)} of {len(result.problems)} problems with the least to spare")
    sheet.legend(panel, ncols=3)
    return sheet.finish(path)
