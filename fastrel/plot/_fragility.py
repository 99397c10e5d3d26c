"""Fragility curves, IDA curves and demand hazard curves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.fragility import IdaResult, ReturnPeriodModel
from fastrel.fragility._internal import (
    FAR,
    Fragility,
    Limits,
    axis_label,
    curves_of,
    is_cloud,
    named_limits,
)
from fastrel.plot._cloud import draw_cloud
from fastrel.plot._figure import GREY, Axes, colour_of, literal, new_sheet, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP"
_MOST_CURVES = 500
_SPREAD, _GRID = (0.16, 0.5, 0.84), 300
_OFF_THE_PAGE = 100.0  # times the axis's length: where a collapse is drawn to


def fragility_curves(
    result: Fragility | ReturnPeriodModel,
    path: PathLike | None = None,
    *,
    limit: Limits | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw fragility curves, with their data and any confidence bands.

    A `ReturnPeriodModel` is drawn against the return period, and needs ``limit``.
    """
    sheet, (panel,) = new_sheet(ax)
    if isinstance(result, ReturnPeriodModel) == (limit is None):
        raise InputError("limit= goes with a return-period model, and only with one")
    if isinstance(result, ReturnPeriodModel) and limit is not None:
        _draw_by_return_period(panel, result, limit)
    elif not isinstance(result, ReturnPeriodModel):
        _draw_curves(panel, result, ax is None)
    return sheet.finish(path)


def ida_curves(result: IdaResult, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw each record's IDA curve with its first crossings, and the 16, 50 and 84% curves."""
    if not isinstance(result, IdaResult):
        raise InputError(f"expected the result of ida; got {type(result).__name__}")
    sheet, (panel,) = new_sheet(ax)
    _draw_ida(panel, result)
    return sheet.finish(path)


def demand_hazard(
    result: ReturnPeriodModel,
    path: PathLike | None = None,
    *,
    demand: str = "demand",
    ax: Axes = None,
) -> "Figure":
    """Draw the two fitted hazard lines with their data; ``demand`` labels the axis."""
    if not isinstance(result, ReturnPeriodModel):
        raise InputError(f"expected the result of fit_return_period; got {type(result).__name__}")
    sheet, (panel,) = new_sheet(ax)
    _draw_hazard(panel, result, demand)
    return sheet.finish(path)


def overview(
    fit: Any, analysis: Any, limit: Limits | None, demand: str, path: PathLike
) -> "Figure":
    """Draw the fragility beside what it came from, for the command line."""
    by_period = isinstance(fit, ReturnPeriodModel)
    if not by_period and not isinstance(analysis, IdaResult) and not is_cloud(fit):
        return fragility_curves(fit, path)
    sheet, (left, right) = new_sheet(None, 1, 2, size=(11.5, 4.6))
    if by_period and limit is not None:
        _draw_hazard(left, fit, demand)
        _draw_by_return_period(right, fit, limit)
    elif is_cloud(fit):
        draw_cloud(left, fit, demand)
        _draw_curves(right, fit)
    else:
        _draw_ida(left, analysis)
        _draw_curves(right, fit)
    return sheet.finish(path)


def _dots(ax: Any, x: Any, y: Any, state: int, **style: Any) -> None:
    marker = _MARKERS[state % len(_MARKERS)]
    ax.plot(x, y, marker, color=colour_of(state), **({"markersize": 4, "zorder": 3} | style))


def _probability_axis(ax: Any) -> None:
    ax.set(ylabel="Probability of reaching the state", ylim=(-0.02, 1.02))


def _draw_curves(ax: Any, fragility: Fragility, own_axes: bool = True) -> None:
    curves = curves_of(fragility)
    right = min(curves[-1].intensity_at(0.99), 4 * curves[-1].median)
    # Curves already on the user's axes keep their colours, their captions and their range.
    earlier = [line for line in ax.lines if hasattr(line, "caption")]
    right = max(right, ax.get_xlim()[1]) if earlier else right
    x = right * np.linspace(0.004, 1, 200) ** 2
    for line in earlier:
        line.set_data(x, line.curve(x))
    for state, curve in enumerate(curves, len(earlier)):
        (line,) = ax.plot(x, curve(x), color=colour_of(state), label=literal(curve.name))
        median = f"{curve.median:.3g} {curve.units or ''}".rstrip()
        line.curve = curve
        line.caption = literal(f"{curve.name}: median {median}, dispersion {curve.dispersion:.2f}")
        if curve.level is not None:
            ax.fill_between(x, *curve.band(x), color=colour_of(state), alpha=0.18, linewidth=0)
        if curve._evidence is not None:
            _dots(ax, *curve._evidence.points(curve._state), state, alpha=0.8)
    first = curves[0]
    if first._evidence is not None:
        ax.plot([], [], "o", color=GREY, markersize=4, label="data")
    if first.level is not None:
        label = f"{100 * first.level:g}% {first.interval_method} band"
        ax.fill_between([], [], color=GREY, alpha=0.3, linewidth=0, label=label)
    ax.set(xlabel=literal(axis_label(first.measure, first.units)), xlim=(0, right))
    _probability_axis(ax)
    handles, labels = ax.get_legend_handles_labels()
    entries = [(getattr(h, "caption", text), h) for h, text in zip(handles, labels, strict=True)]
    # Two fits may share a caption, but "data" is explained once.
    shown = [e for k, e in enumerate(entries) if hasattr(e[1], "caption") or e[0] not in labels[:k]]
    captions, handles = zip(*shown, strict=True)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "frameon": False}
    # Several states leave no corner free, but a user's figure may have no room below.
    place = below if len(curves) > 1 and own_axes else {"loc": "lower right"}
    ax.legend(handles, captions, fontsize="small", **place)


def _periods(model: ReturnPeriodModel, reach: float) -> FloatArray:
    """Return periods around the data, as far as the model has a distribution."""
    low, high = model.return_periods.min() / reach, model.return_periods.max() * reach
    periods = np.geomspace(max(low, 1), high, 200)
    return periods[model._lines(periods)[1] > 0]


def _draw_by_return_period(ax: Any, model: ReturnPeriodModel, limit: Limits) -> None:
    limits, names, _ = named_limits(limit)
    periods = _periods(model, 0.99 * FAR)
    chances = model.exceedance(periods, limits)
    for state, name in enumerate(names):
        ax.semilogx(periods, chances[:, state], color=colour_of(state), label=literal(name))
        if model._demands:
            seen = [np.mean(group > limits[state]) for group in model._demands]
            _dots(ax, model.return_periods, seen, state)
    if model._demands:
        ax.plot([], [], "o", color=GREY, markersize=4, label="data")
    fitted = model.return_periods.min(), model.return_periods.max()
    ax.axvspan(*fitted, color=GREY, alpha=0.08, linewidth=0, label="fitted range")
    ax.set_xlabel("Return period (years)")
    plain_log_axis(ax.xaxis)
    _probability_axis(ax)
    ax.legend(loc="upper left", fontsize="small")


def _draw_hazard(ax: Any, model: ReturnPeriodModel, demand: str) -> None:
    periods = _periods(model, 4)
    mean, std = model._lines(periods)
    for level, group in zip(model.return_periods, model._demands, strict=False):
        ax.plot(group, np.full(len(group), 1 / level), "|", color=GREY)
    lines = (
        ("median", mean, model.log_means, model.k0_median, model.k1_median),
        (
            "deviated",
            mean - std,
            model.log_means - model.log_stds,
            model.k0_deviated,
            model.k1_deviated,
        ),
    )
    for index, (name, line, data, k0, k1) in enumerate(lines):
        label = f"{name}: $K_0$ = {k0:.3g}, $K_1$ = {k1:.3g}"
        ax.loglog(
            np.exp(line), 1 / periods, ("-", "--")[index], color=colour_of(index), label=label
        )
        _dots(ax, np.exp(data), 1 / model.return_periods, index, markersize=6)
    if model._demands:
        ax.plot([], [], "|", color=GREY, label="records")
    ax.set(xlabel=literal(f"Peak {demand}"), ylabel="Annual probability of exceedance")
    plain_log_axis(ax.xaxis)
    ax.legend(loc="upper right")


def _draw_ida(ax: Any, result: IdaResult) -> None:
    levels, demands = (values[:: -(-len(values) // _MOST_CURVES)] for values in result._curves)
    capacities, finite = result._by_state(), result.limits[np.isfinite(result.limits)]
    standing = np.minimum.accumulate(np.isfinite(demands), axis=1)
    right = 1.3 * finite[-1] if np.isfinite(result.limits[-1]) else 1.15 * demands[standing].max()
    top = min(result.intensities[-1], 1.15 * capacities.max())
    # From its first collapse a curve is flat, at the last level that stood.
    last = np.where(standing, levels, 0).max(axis=1, keepdims=True)
    flat = np.where(standing, demands, _OFF_THE_PAGE * right), np.minimum(levels, last)
    ax.plot(flat[0].T, flat[1].T, color="#BBBBBB", linewidth=0.5)
    ax.plot([], [], color="#BBBBBB", linewidth=0.8, label="records")
    if standing.all() and result.structures == "single" and not result.n_unconverged:
        fractiles = np.pad(np.quantile(result.demands, _SPREAD, axis=0), ((0, 0), (1, 0)))
        common = np.append(0.0, result.intensities)
    else:
        common = np.linspace(0, top, _GRID)
        curves = zip(flat[1], flat[0], strict=True)
        fractiles = np.quantile([np.interp(common, *curve) for curve in curves], _SPREAD, axis=0)
    ax.plot(fractiles[1], common, color="black", label="median")
    ax.plot(fractiles[0], common, "--", color="black", linewidth=1, label="16% and 84%")
    ax.plot(fractiles[2], common, "--", color="black", linewidth=1)
    for state, (limit, own) in enumerate(zip(result.limits, capacities, strict=True)):
        if np.isfinite(limit):
            ax.axvline(limit, color=colour_of(state), linewidth=0.8)
        place = np.full(len(own), min(limit, 0.985 * right))
        _dots(ax, place, own, state, markersize=3, label=literal(result.states[state]))
    ax.set(
        xlabel=f"Peak {result._demand_label()}",
        ylabel=literal(axis_label(result.measure, result.units)),
        xlim=(0, right),
        ylim=(0, top),
    )
    ax.legend(loc="upper left", fontsize="small")
