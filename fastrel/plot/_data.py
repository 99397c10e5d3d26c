"""Figures of a fit to data, of the distribution of g, and of its Sobol indices."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.decisions import PropagationResult, SobolResult
from fastrel.plot._figure import COLOURS, GREY, Axes, literal, new_sheet
from fastrel.probability import DistributionFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TICKS = np.array([0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999])
_MOST_BARS, _MOST_POINTS = 20, 2000


def probability_plot(
    result: DistributionFit, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw the data and each fitted family on normal probability paper."""
    if not isinstance(result, DistributionFit):
        raise InputError("this figure needs the result of fit")
    sheet, (panel,) = new_sheet(ax)
    x, p = result._points()
    scores = ndtri(p)
    reach = max(float(np.abs(scores).max()), -ndtri(_TICKS[0])) + 0.1
    u = np.linspace(-reach, reach, 200)
    for name, one in result.candidates.items():
        width = 2.0 if one is result else 1.0
        panel.plot(
            one.distribution.ppf(ndtr(u)), u, linewidth=width, label=f"{name}, AIC {one.aic:.1f}"
        )
    # Thinning by score keeps every point in the tails.
    shown = np.unique(np.round(scores * _MOST_POINTS / (2 * reach)), return_index=True)[1]
    panel.plot(x[shown], scores[shown], "o", color="black", markersize=3.5, label="data")
    panel.set_yticks(ndtri(_TICKS), [f"{100 * tick:g}%" for tick in _TICKS])
    panel.set(
        xlabel=literal(result.name or "Value"), ylabel="Probability below", ylim=(-reach, reach)
    )
    panel.set_xlim(
        max(panel.get_xlim()[0], x.min() - np.ptp(x)), min(panel.get_xlim()[1], x.max() + np.ptp(x))
    )
    panel.legend(frameon=False)
    return sheet.finish(path)


def histogram(
    result: PropagationResult, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw the distribution of g, with its mean and its 5% and 95% quantiles."""
    if not isinstance(result, PropagationResult):
        raise InputError("this figure needs the result of propagate")
    sheet, (panel,) = new_sheet(ax)
    shares, edges = result.histogram(min(60, int(result.n_samples**0.5)))
    panel.stairs(shares / np.diff(edges), edges, fill=True, alpha=0.7)
    panel.axvline(result.mean, color=COLOURS[1], label=f"mean {result.mean:.4g}")
    low, high = result._quantile([0.05, 0.95])
    panel.axvline(low, color=GREY, linestyle="--", label=f"5% and 95%: {low:.4g}, {high:.4g}")
    panel.axvline(high, color=GREY, linestyle="--")
    panel.set(xlabel="g", ylabel="Probability density")
    panel.legend(frameon=False)
    return sheet.finish(path)


def sobol_indices(
    result: SobolResult, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw the twenty largest total indices beside their first-order ones, with 95% intervals."""
    if not isinstance(result, SobolResult):
        raise InputError("this figure needs the result of sobol")
    names = sorted(result.total, key=lambda name: -result.total[name])[:_MOST_BARS]
    sheet, (panel,) = new_sheet(ax, size=(7.0, max(3.0, 1.2 + 0.4 * len(names))))
    kinds = (
        ("first order", result.first, result.first_interval),
        ("total", result.total, result.total_interval),
    )
    for offset, (label, values, intervals) in zip((-0.19, 0.19), kinds, strict=True):
        halves = [np.ptp(intervals[name]) / 2 for name in names]
        widths = [values[name] for name in names]
        panel.barh(np.arange(len(names)) + offset, widths, 0.38, xerr=halves, label=label)
    panel.set_yticks(range(len(names)), [literal(name) for name in names])
    panel.invert_yaxis()
    panel.set(xlabel="Share of the variance")
    panel.legend(frameon=False, loc="lower right")
    return sheet.finish(path)
