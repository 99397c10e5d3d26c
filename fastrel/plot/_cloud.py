"""The cloud of demand against intensity behind a fit, with its regression line."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.fragility._internal import Fragility, axis_label, curves_of, is_cloud
from fastrel.plot._figure import GREY, Axes, colour_of, literal, new_sheet, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 3000
_COLLAPSE_HEIGHT = 0.97  # of the panel: a collapse has no demand


def cloud(
    result: Fragility, path: PathLike | None = None, *, demand: str = "demand", ax: Axes = None
) -> "Figure":
    """Draw the analyses of `fragility.fit_cloud`, their regression line and the limits.

    ``demand`` labels the axis.
    """
    if not is_cloud(result):
        raise InputError("this draws the result of fit_cloud")
    sheet, (panel,) = new_sheet(ax)
    draw_cloud(panel, result, demand)
    return sheet.finish(path)


def draw_cloud(ax: Any, fit: Fragility, demand: str) -> None:
    curves = curves_of(fit)
    data: Any = curves[0]._evidence
    x, y = data.x[data.standing], data.y[data.standing]
    shown = slice(None, None, -(-len(x) // _MOST_POINTS))
    label = f"{len(x):,} analyses" + (f" (one in {shown.step} shown)" if shown.step > 1 else "")
    ax.loglog(np.exp(x[shown]), np.exp(y[shown]), "o", color=GREY, ms=3.5, alpha=0.6, label=label)
    slope, level = np.polyfit(x, y, 1)
    scatter = np.sqrt(np.sum((y - level - slope * x) ** 2) / (len(x) - 2))
    ends = np.array([x.min(), x.max()])
    line = np.exp(level + slope * ends)
    ax.plot(np.exp(ends), line, color="black", label=f"median, slope {slope:.3g}")
    ax.plot(np.exp(ends), line * np.exp(scatter), "k--", linewidth=1, label="16% and 84%")
    ax.plot(np.exp(ends), line / np.exp(scatter), "k--", linewidth=1)
    for state, curve in enumerate(curves):
        if np.isfinite(limit := np.exp(data.log_limits[curve._state])):
            ax.axhline(limit, color=colour_of(state), linewidth=1, label=literal(curve.name))
    if len(fallen := np.exp(data.x[~data.standing])):
        label, fallen = f"{len(fallen):,} collapsed", fallen[:: -(-len(fallen) // _MOST_POINTS)]
        ax.set_ylim(top=1.5 * ax.get_ylim()[1])
        top = np.full(len(fallen), _COLLAPSE_HEIGHT)
        ax.plot(fallen, top, "k^", ms=4, transform=ax.get_xaxis_transform(), label=label)
    ax.set_xlabel(literal(axis_label(curves[0].measure, curves[0].units)))
    ax.set_ylabel(literal(f"Peak {demand}"))
    plain_log_axis(ax.xaxis)
    plain_log_axis(ax.yaxis)
    ax.legend(loc="lower right", fontsize="small")
