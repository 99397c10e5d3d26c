"""A problem's variables before and after its evidence."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray, choice
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.plot._figure import COLOURS, GREY, Axes, few_ticks, literal, new_sheet
from fastrel.reliability import UpdatedResult, UpdatedVariables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_PANELS, _MOST_PANELS, _COLUMNS = 6, 24, 3
_BINS, _MOST_VALUES = 45, 30  # a variable that takes no more values is drawn as discrete
_TAIL = 0.002  # of each distribution, left outside the panel
_TALLEST = 8.0  # times the prior's peak: a sharper posterior is cut off, or the prior would vanish


def posterior(
    result: UpdatedResult | UpdatedVariables,
    path: PathLike | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw each variable's prior beside its posterior.

    Parameters
    ----------
    result
        From `analyze` on a problem with evidence, or its ``posterior``.
    path : path, optional
        A .png, .svg or .pdf file to write.
    variables : str or list of str, optional
        Up to 24 names. The default is the six that the evidence changed most, the most first.
    ax : matplotlib Axes, or one for each variable, optional
        A single one gets the first variable.
    """
    updated = result.posterior if isinstance(result, UpdatedResult) else result
    if not isinstance(updated, UpdatedVariables):
        raise InputError(
            "expected the result of analyze on a problem with evidence (given=); got "
            + type(result).__name__
        )
    pairs = dict(zip(updated.names, zip(updated._prior_x, updated._x, strict=True), strict=True))
    if variables is None:
        names = sorted(pairs, key=lambda name: -_change(*pairs[name]))[:_USUAL_PANELS]
    else:
        listed = [variables] if isinstance(variables, str) else variables
        names = [choice("variable", name, pairs) for name in listed]
    if not 0 < len(names) <= _MOST_PANELS:
        raise InputError(f"variables takes 1 to {_MOST_PANELS} names; got {len(names)}")
    columns = 2 if len(names) == 4 else min(len(names), _COLUMNS)
    rows = math.ceil(len(names) / columns)
    size = max(3.2 * columns, 6.0), 1.2 + 2.5 * rows
    sheet, panels = new_sheet(ax, rows, columns, size=size, panels=len(names))
    for name, panel in zip(names, panels, strict=True):
        before, after = (x[np.isfinite(x)] for x in pairs[name])
        (_bars if len(np.unique(before)) <= _MOST_VALUES else _densities)(panel, before, after)
        moments = f"mean {updated.mean[name]:.4g}, std {updated.std[name]:.3g}"
        panel.set_xlabel(f"{literal(name)}  ({moments})")
    if isinstance(result, UpdatedResult):
        sheet.title(f"pf {_pf(result.prior)} before the evidence, {_pf(result)} after")
    sheet.legend(panels[0], ncols=2)
    return sheet.finish(path)


def _pf(result: Any) -> str:
    if result is None:
        return "unknown"
    return f"{result.pf:.2e}" if result.pf else f"below {result.interval[1]:.0e}"


def _change(before: FloatArray, after: FloatArray) -> float:
    """Return the largest gap between the two distribution functions."""
    before, after = np.sort(before), np.sort(after)
    both = np.concatenate([before, after])
    return float(
        np.abs(before.searchsorted(both, "right") - after.searchsorted(both, "right")).max()
    )


def _bars(panel: Any, before: FloatArray, after: FloatArray) -> None:
    values = np.union1d(before, after)
    width = 0.4 * (np.diff(values).min() if len(values) > 1 else 1.0)
    for x, side, colour, label in (before, -1, GREY, "prior"), (after, 1, COLOURS[0], "posterior"):
        own, counts = np.unique(x, return_counts=True)
        panel.bar(own + side * width / 2, counts / len(x), width, color=colour, label=label)
    panel.locator_params(axis="x", integer=bool((values % 1 == 0).all()))
    panel.set_ylabel("Probability")


def _densities(panel: Any, before: FloatArray, after: FloatArray) -> None:
    peaks = []
    for x, colour, label in (before, GREY, "prior"), (after, COLOURS[0], "posterior"):
        low, high = np.quantile(x, [_TAIL, 1 - _TAIL])
        high = max(high, low + 1e-9 * max(abs(low), np.ptp(before)))
        counts, edges = np.histogram(x, _BINS, (low, high))
        heights = counts / (len(x) * np.diff(edges))
        panel.stairs(heights, edges, fill=True, color=colour, alpha=0.3, linewidth=0)
        panel.stairs(heights, edges, color=colour, linewidth=1.6, label=label)
        peaks.append(heights.max())
    panel.set(ylabel="Probability density", ylim=(0, 1.05 * min(max(peaks), _TALLEST * peaks[0])))
    few_ticks(panel)
