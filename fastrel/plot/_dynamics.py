"""Figures of response spectra and time histories."""

from typing import TYPE_CHECKING

import numpy as np

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._units import G
from fastrel.dynamics import ResponseSpectrum, TimeHistory
from fastrel.plot._figure import COLOURS, GREY, Axes, few_ticks, literal, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LOOPS = 12


def spectrum(
    result: ResponseSpectrum, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw pseudo-acceleration and displacement against period, one line for each damping."""
    if not isinstance(result, ResponseSpectrum):
        raise InputError(f"this draws response_spectrum's result; got {type(result).__name__}")
    sheet, (acceleration, displacement) = new_sheet(ax, 1, 2, size=(10.0, 4.2))
    order = np.argsort(np.ravel(result.periods))
    periods = np.ravel(result.periods)[order]
    for panel, values, label in (
        (acceleration, result.psa / G, "Pseudo-acceleration (g)"),
        (displacement, result.sd, "Displacement (m)"),
    ):
        rows = np.reshape(values, (-1, len(order)))[:, order]
        for damping, row in zip(np.ravel(result.damping), rows, strict=True):
            marker = "o" if len(periods) < 30 else None
            panel.plot(periods, row, marker=marker, ms=3, label=f"{100 * damping:g}% damping")
        panel.set(xlabel="Period (s)", ylabel=label, xscale="log" if periods[0] > 0 else "linear")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set_ylim(bottom=0)
    acceleration.axhline(result.pga / G, color=GREY, linestyle="--", linewidth=1, label="PGA")
    acceleration.legend()
    sheet.title(literal(result._title()))
    return sheet.finish(path)


def time_history(result: TimeHistory, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw the ground motion, the top's displacement and the hysteresis of the worst spring."""
    if not isinstance(result, TimeHistory):
        raise InputError(f"this draws time_history's result; got {type(result).__name__}")
    if "structure" in result.peak.axes:
        raise InputError("this draws the history of one structure, not of a batch")
    is_building = "storey" in result.peak.axes
    displacement, drift, force = (
        values.reshape(len(result.time), -1)
        for values in (result.displacement, result.drift, result.force)
    )
    sheet, axes = new_sheet(
        ax, 2, 2, size=(10.5, 6.0), panels=3 + is_building, main=2, width_ratios=(2, 1)
    )
    ground, loop, response = axes[:3]
    ground.plot(result.time, result.ground_acceleration / G, color=GREY, linewidth=0.7)
    ground.set(xlabel="Time (s)", ylabel="Ground acceleration (g)")
    response.plot(result.time, displacement[:, -1], linewidth=0.9)
    label = "Roof displacement (m)" if is_building else "Displacement (m)"
    response.set(xlabel="Time (s)", ylabel=label, xlim=ground.get_xlim())  # a collapse ends early
    peaks = np.nanmax(np.abs(drift), axis=0)  # up to a collapse, after which they are infinite
    worst = int(peaks.argmax())
    loop.plot(drift[:, worst], force[:, worst], color=COLOURS[1], linewidth=0.8)
    label = f"Drift of storey {worst + 1} (m)" if is_building else "Displacement (m)"
    loop.set(xlabel=label, ylabel=f"{_force_name(result)} (N)")
    few_ticks(loop)
    if is_building:
        side = axes[3]
        few_ticks(side)
        side.barh(np.arange(1, drift.shape[1] + 1), peaks)
        side.set(xlabel="Peak drift (m)", ylabel="Storey")
        side.yaxis.get_major_locator().set_params(integer=True)
    elif ax is None:
        loop.set_subplotspec(loop.get_gridspec()[:, 1])
    sheet.title(_history_title(result))
    return sheet.finish(path)


def hysteresis(result: TimeHistory, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw the loops of each storey's spring, or of the twelve that drift most."""
    if not isinstance(result, TimeHistory) or "structure" in result.peak.axes:
        raise InputError("this draws the time history of one structure")
    drift, force = (v.reshape(len(result.time), -1) for v in (result.drift, result.force))
    peaks = np.nanmax(np.abs(drift), axis=0)
    storeys = np.sort(np.argsort(-peaks)[:_MOST_LOOPS])
    columns = min(len(storeys), 4)
    rows = -(-len(storeys) // columns)
    size = max(3.0 * columns, 6.0), max(3.0 * rows, 3.8)
    sheet, axes = new_sheet(
        ax,
        rows,
        columns,
        size=size,
        panels=len(storeys),
        main=int(peaks[storeys].argmax()),
        sharex=True,
        sharey=True,
    )
    for place, (panel, j) in enumerate(zip(axes, storeys, strict=False)):
        panel.plot(drift[:, j], force[:, j] / 1e3, linewidth=0.8)
        few_ticks(panel)
        shared = place % columns and ax is None
        panel.set(xlabel="Drift (m)", ylabel="" if shared else f"{_force_name(result)} (kN)")
        panel.set_title(
            f"Storey {j + 1}" if "storey" in result.peak.axes else "", fontsize="medium"
        )
    sheet.title(_history_title(result))
    return sheet.finish(path)


def _force_name(result: TimeHistory) -> str:
    return "Spring force" if result._states is None else "Storey shear"


def _history_title(result: TimeHistory) -> str:
    fallen = f": collapse at {result.collapse_time:.3g} s" if result.collapsed else ""
    return literal(result._title()) + fallen
