"""Figures of first-passage results."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel._units import G
from fastrel.dynamics import FirstPassageCurve, FirstPassageResult
from fastrel.plot._figure import COLOURS, GREY, Axes, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def first_passage(
    result: FirstPassageResult | FirstPassageCurve, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw pf against the limit; for ``method="form"``, its steps and design point.

    For one limit, six limits around it are analysed roughly. Collapse has no limit to vary, and a
    pickled result no model, so their convergence is drawn.
    """
    if isinstance(result, FirstPassageCurve):
        return pf_against_limit(result, path, ax=ax)
    if not isinstance(result, FirstPassageResult):
        raise InputError(f"this draws first_passage's result; got {type(result).__name__}")
    if result.method != "form" and result._nearby is not None:
        return pf_against_limit(result, path, ax=ax)
    if result.method != "form":
        from fastrel.plot._reliability import convergence

        return convergence(result, path, ax=ax)
    sheet, axes = new_sheet(ax, 3, size=(8.0, 8.0), sharex=True)
    _draw_betas(axes[0], result)
    _draw_design(axes[1], axes[2], result)
    if ax is None:
        axes[0].set_xlabel("")
    return sheet.finish(path)


def beta_against_time(
    result: FirstPassageResult, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw each step's reliability index and the whole earthquake's, from ``method="form"``."""
    sheet, (panel,) = new_sheet(ax)
    _draw_betas(panel, _from_form(result))
    return sheet.finish(path)


def design_excitation(
    result: FirstPassageResult, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw the likeliest failing ground motion and its response, from ``method="form"``."""
    sheet, (ground, response) = new_sheet(ax, 2, size=(7.5, 5.5), sharex=True)
    _draw_design(ground, response, _from_form(result))
    return sheet.finish(path)


def pf_against_limit(
    result: FirstPassageResult | FirstPassageCurve, path: PathLike | None = None, *, ax: Axes = None
) -> "Figure":
    """Draw the probability of first passage against the limit, with its 95% interval.

    For one limit, six limits around it are analysed roughly.
    """
    if isinstance(result, FirstPassageCurve):
        points = list(result.results)
    elif isinstance(result, FirstPassageResult) and result._nearby is not None:
        points = [result, *result._nearby.around(result)]
    else:
        raise InputError(
            "this draws the result of first_passage for an array of limits, or for one limit "
            "if it is a number and the result has not been pickled"
        )
    sheet, (panel,) = new_sheet(ax)
    points.sort(key=lambda one: np.max(one.limit))
    limits, pf, low, high = np.array([(np.max(r.limit), r.pf, *r.interval) for r in points]).T
    found = pf > 0
    errors = np.abs([pf - low, high - pf])[:, found]
    style = {"marker": "o", "ms": 4, "capsize": 3, "label": "estimate and 95% interval"}
    panel.errorbar(limits[found], pf[found], errors, **style)
    if not found.all():
        panel.plot(
            limits[~found], high[~found], "v", color=COLOURS[1], label="no failure: upper bound"
        )
    if isinstance(result, FirstPassageResult):
        answer = f"$p_f$ = {result.pf:.3g}" if result.pf else "no failure seen"
        label = f"the limit, {np.max(result.limit):g}: {answer}"
        panel.axvline(np.max(result.limit), color=GREY, linestyle="--", linewidth=1, label=label)
    demand = points[0].demand
    label = "Largest storey limit" if any(np.ndim(one.limit) for one in points) else "Limit"
    label += " (m)" if demand == "drift" else f" on {demand.replace('_', ' ')}"
    panel.set(xlabel=label, ylabel="Probability of first passage", yscale="log")
    panel.set_title(result._title())
    panel.legend()
    return sheet.finish(path)


def _from_form(result: Any) -> FirstPassageResult:
    if not isinstance(result, FirstPassageResult) or result.method != "form":
        raise InputError('this draws the result of first_passage(method="form") for one limit')
    return result


def _by_storey(values: Any) -> Any:
    return values.reshape(len(values), -1)


def _draw_betas(ax: Any, result: FirstPassageResult) -> None:
    betas = _by_storey(result.step_betas)
    # More lines than colours could not be told apart, so keep the most dangerous storeys.
    for storey in np.sort(np.argsort(betas.min(axis=0))[: len(COLOURS) - 1]):
        label = "at each step" if betas.shape[1] == 1 else f"storey {storey + 1}"
        ax.plot(result.time, betas[:, storey], label=label)
    label = f"any step: {result.beta:.3f}"
    ax.axhline(result.beta, color="black", linestyle="--", linewidth=1, label=label)
    least = float(betas.min())
    ax.set_ylim(min(max(result.beta, -5.0), least) - 0.5, 1.6 * least + 1.5)
    ax.set(xlabel="Time (s)", ylabel="Reliability index", title="FORM at every step")
    ax.legend(ncols=2 if betas.shape[1] > 2 else 1, fontsize="small")


def _draw_design(ground: Any, response: Any, result: FirstPassageResult) -> None:
    ground.plot(result.time, np.asarray(result.design_excitation) / G, color=GREY)
    title = f"The likeliest way to fail, at {result.design_time:g} s"
    ground.set(ylabel="Ground acceleration (g)", title=title)
    drifts = _by_storey(result.design_response)
    storey = int(_by_storey(result.step_betas).min(axis=0).argmin())
    response.plot(result.time, drifts[:, storey], label="response")
    limit = np.broadcast_to(result.limit, drifts.shape[1])[storey]
    response.axhline(limit, color=COLOURS[1], linestyle="--", linewidth=1, label="limit")
    if result.two_sided:
        response.axhline(-limit, color=COLOURS[1], linestyle="--", linewidth=1)
    label = "Displacement (m)" if drifts.shape[1] == 1 else f"Drift of storey {storey + 1} (m)"
    response.set(xlabel="Time (s)", ylabel=label)
    response.legend(loc="best", fontsize="small")
