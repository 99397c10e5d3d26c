"""Figures of a pushover, and of peak demands up a building."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._units import G
from fastrel.dynamics import PeakResponse, Pushover, TimeHistory
from fastrel.plot._figure import COLOURS, GREY, Axes, few_ticks, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 100  # single analyses behind the median
_SPREAD = 0.16, 0.5, 0.84


def pushover(result: Pushover, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw base shear against roof displacement, and the drifts at the peak and at the end."""
    if not isinstance(result, Pushover):
        raise InputError(f"this draws pushover's result; got {type(result).__name__}")
    roof, shear = result.roof_displacement, result.base_shear / 1e3
    several = result.drift.shape[1] > 1
    ratios = (3, 2)[: 1 + several]
    sheet, axes = new_sheet(ax, 1, 1 + several, size=(7.0 + 3 * several, 4.2), width_ratios=ratios)
    axes[0].plot(roof, shear, color=COLOURS[0])
    axes[0].axhline(0, color=GREY, linewidth=0.6)
    axes[0].set(xlabel="Roof displacement (m)", ylabel="Base shear (kN)")
    drifts, label = _drifts(result.drift, result.drift_ratio, "Drift")
    for point, name, colour in (result._peak, "peak", COLOURS[1]), (-1, "end", COLOURS[2]):
        text = f"{name}: {shear[point]:,.5g} kN at {roof[point]:.3g} m"
        axes[0].plot(roof[point], shear[point], "o", color=colour, label=text)
        if several:
            axes[1].plot(*_stairs(drifts[point]), color=colour)
    axes[0].legend()
    if several:
        _storey_axes(axes[1], label, "Storey")
    return sheet.finish(path)


def storey_profiles(
    result: PeakResponse | TimeHistory, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw peak drift, residual drift and peak floor acceleration up a building or a frame.

    Many analyses are drawn with their median and their 16th and 84th percentiles. Collapses count
    in those as infinite, so a percentile that they reach is left out.
    """
    peaks = result.peak if isinstance(result, TimeHistory) else result
    if not isinstance(peaks, PeakResponse) or "storey" not in peaks.axes:
        raise InputError("this draws the peak response or time history of a building or a frame")
    if not np.isfinite(peaks.drift).any():
        raise InputError(
            "no analysis stood to the end of its record, so there are no peaks to draw"
        )
    panels = [
        _drifts(peaks.drift, peaks.drift_ratio, "Peak drift"),
        _drifts(peaks.residual_drift, peaks.residual_drift_ratio, "Residual drift"),
        (peaks.floor_acceleration / G, "Peak acceleration of the floor above (g)"),
    ]
    sheet, axes = new_sheet(ax, 1, 3, size=(10.5, 4.4), sharey=True)
    for panel, (values, label) in zip(axes, panels, strict=True):
        rows = values.reshape(-1, values.shape[-1])
        rows = rows[~np.isnan(rows[:, 0])]
        if len(rows) == 1:
            panel.plot(*_stairs(rows[0]), color=COLOURS[0])
        else:
            for row in rows[:: -(-len(rows) // _MOST_LINES)]:
                panel.plot(*_stairs(row), color=GREY, linewidth=0.5, alpha=0.4)
            low, median, high = np.quantile(rows, _SPREAD, axis=0, method="nearest")
            panel.plot(*_stairs(median), color=COLOURS[0], linewidth=2, label="median")
            panel.plot(*_stairs(low), "--", color=COLOURS[0], label="16% and 84%")
            panel.plot(*_stairs(high), "--", color=COLOURS[0])
        _storey_axes(panel, label, "Storey" if panel is axes[0] else "")
        panel.set_xlim(left=0)
    if (count := np.size(peaks.collapsed)) > 1:
        if axes[0].get_legend_handles_labels()[0]:
            axes[0].legend()
        failed = np.isnan(peaks.drift[..., 0]).sum()
        title = f"{count:,} analyses, {np.sum(peaks.collapsed):,} collapsed"
        sheet.title(title + (f", {failed:,} without a solution left out" if failed else ""))
    return sheet.finish(path)


def _drifts(drift: FloatArray, ratio: FloatArray | None, name: str) -> tuple[FloatArray, str]:
    return (drift, f"{name} (m)") if ratio is None else (100 * ratio, f"{name} ratio (%)")


def _stairs(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a line that keeps each storey's value over its height."""
    levels = np.arange(1, len(values) + 1)[:, None] + np.array([-0.5, 0.5])
    return np.repeat(values, 2), levels.ravel()


def _storey_axes(ax: Any, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    few_ticks(ax)
    ax.yaxis.get_major_locator().set_params(integer=True)
