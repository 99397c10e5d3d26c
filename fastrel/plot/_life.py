"""The reliability index against the years, with its target and the inspections."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fastrel._checks import number
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.decisions import LifetimeResult
from fastrel.plot._figure import GREY, Axes, colour_of, literal, new_sheet
from fastrel.probability._internal import ndtri

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDICES = {
    "cumulative": "Cumulative index",
    "annual": "Annual index",
    "hazard": "Yearly index (hazard)",
}
_MOST_MARKED = 15  # years; a short curve shows its points


def lifetime(
    result: LifetimeResult | Mapping[str, LifetimeResult],
    path: PathLike | None = None,
    *,
    on: str | None = None,
    target_beta: float | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw beta against the years, with its 95% band, the target and the inspections.

    Parameters
    ----------
    result : LifetimeResult, or a mapping from labels to several
        For instance the curves before and after an inspection.
    path : path, optional
        A .png, .svg or .pdf file to write.
    on : {"cumulative", "annual", "hazard"}, optional
        The curve to draw; by default that of the result's target.
    target_beta : float, optional
        By default the result's own. A dot marks the first year below it.
    ax : matplotlib Axes, optional
    """
    lives = dict(result) if isinstance(result, Mapping) else {"": result}
    if not lives or not all(isinstance(life, LifetimeResult) for life in lives.values()):
        raise InputError("this figure needs the result of lifetime, or a mapping of them by label")
    aimed = [life for life in lives.values() if life.target_beta is not None]
    on = on or (aimed or list(lives.values()))[0].target_on
    if target_beta is None:
        target_beta = next((life.target_beta for life in aimed if life.target_on == on), None)
    else:
        target_beta = number("target_beta", target_beta)
    bands = [-ndtri(np.array(life.intervals(on))) for life in lives.values()]
    sheet, (panel,) = new_sheet(ax)
    for k, ((label, life), band) in enumerate(zip(lives.items(), bands, strict=True)):
        beta, colour = getattr(life, f"{on}_beta"), colour_of(k)
        known = np.isfinite(beta)
        name = literal(label)
        year = None if target_beta is None else life.first_year_below(target_beta, on)
        if year is not None:
            name += f"{': ' if name else ''}below the target in year {year}"
            panel.plot(year, beta[year - life.years[0]], "o", color=colour, zorder=3)
        marker = "." if known.sum() <= _MOST_MARKED or not known.all() else ""
        shown = np.where(known, beta, np.nan)
        panel.plot(life.years, shown, marker=marker, color=colour, label=name or None)
        panel.fill_between(life.years, *band, where=known, color=colour, alpha=0.25, linewidth=0)
    if target_beta is not None:
        panel.axhline(target_beta, color="black", linewidth=1, label=f"target {target_beta:g}")
    inspections = sorted({year for life in lives.values() for year in life.inspections})
    for k, when in enumerate(inspections):
        panel.axvline(when, color=GREY, linestyle=":", label=None if k else "inspection")
    sheet.legend(panel, ncols=2)
    panel.xaxis.get_major_locator().set_params(integer=True)
    panel.set(xlabel="Year", ylabel=rf"{_INDICES[on]} $\beta$")
    return sheet.finish(path)
