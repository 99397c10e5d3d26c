"""Figures of reliability analyses."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray, choice, count
from fastrel._errors import ConvergenceError, EvaluationError, InputError
from fastrel._estimation.results import method_words
from fastrel._files import PathLike
from fastrel.limit_state import Problem
from fastrel.limit_state._internal import check_problem
from fastrel.plot._figure import COLOURS, GREY, Axes, literal, new_sheet
from fastrel.reliability import FormResult, SweepResult
from fastrel.reliability._internal import run_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 15
_MOST_CURVES = 7


def importance(result: Any, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw each variable's importance, or for `system_form` each component's share of pf.

    Parameters
    ----------
    result
        From `form`, `sorm`, `design`, `analyze`, `response_surface` or `system_form`.
    path : path, optional
        A .png, .svg or .pdf file to write.
    ax : matplotlib Axes, optional
    """
    source = getattr(result, "form", None) or result
    if hasattr(source, "importance"):
        shares = dict(source.importance)
        signs = getattr(source, "gamma", source.alpha)
        kinds = {
            n: "resistance: more is safer" if signs[n] > 0 else "load: less is safer"
            for n in shares
        }
        label = "Importance (%)" if source is result else "Importance at FORM's design point (%)"
    elif hasattr(source, "labels"):
        shares, kinds = dict(zip(source.labels, source.shares, strict=True)), {}
        label = "Share of the system's pf (%)"
    else:
        raise InputError("this result has no importance factors; they come from form or analyze")
    names = sorted(shares, key=lambda name: -shares[name])
    bars = [(name, shares[name], kinds.get(name, "")) for name in names]
    if len(bars) > _MOST_BARS:
        rest = bars[_MOST_BARS - 1 :]
        bars[_MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(bar[1] for bar in rest), "others")]
    sheet, (panel,) = new_sheet(ax, size=(7.0, 1.7 + 0.32 * len(bars)))
    for kind in dict.fromkeys(bar[2] for bar in bars):
        rows = [row for row, bar in enumerate(bars) if bar[2] == kind]
        colour = GREY if kind == "others" else COLOURS[kind.startswith("load")]
        widths = [100 * bars[row][1] for row in rows]
        drawn = panel.barh(rows, widths, color=colour, label=kind if ":" in kind else None)
        panel.bar_label(drawn, fmt="%.1f", padding=3)
    panel.set_yticks(range(len(bars)), [literal(bar[0][:40]) for bar in bars])
    panel.invert_yaxis()
    panel.margins(x=0.1)
    panel.grid(axis="y", visible=False)
    panel.set(xlabel=label, title=_headline(result if hasattr(result, "pf") else source))
    if kinds:
        sheet.legend(panel, ncols=2)
    return sheet.finish(path)


def convergence(result: Any, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw a sampler's running estimate with its 95% interval.

    A single run of subset simulation has no running estimate; its levels are drawn instead.

    Parameters
    ----------
    result
        From a sampler, `analyze`, `response_surface` or `active_learning`.
    path : path, optional
        A .png, .svg or .pdf file to write.
    ax : matplotlib Axes, optional
    """
    history = getattr(result, "history", None)
    if history is None:
        raise InputError("this result has no history; the samplers and analyze keep one")
    sheet, (panel,) = new_sheet(ax)
    if isinstance(history, tuple):
        betas = [step.beta for step in history]
        panel.plot(range(1, len(betas) + 1), betas, marker="o")
        panel.locator_params(axis="x", integer=True)
        panel.set(xlabel="Iteration", ylabel=r"Reliability index $\beta$")
    elif len(history.pf) == 1 and hasattr(result, "thresholds"):
        panel.plot(result.thresholds, result.probabilities, marker="o")
        panel.axvline(0, color=GREY, linewidth=1)
        panel.set(xlabel="Threshold on g (units of g)", ylabel="P(g ≤ threshold)", yscale="log")
    else:
        spent, seen = history.n_evaluations, history.pf > 0
        low = np.where(history.low > 0, history.low, np.min(history.high) / 100)
        panel.fill_between(spent, low, history.high, alpha=0.2, linewidth=0, label="95% interval")
        panel.vlines(spent[-1], low[-1], history.high[-1], color=COLOURS[0])
        panel.plot(spent[seen], history.pf[seen], color=COLOURS[0], marker=".", label="estimate")
        panel.set(
            xlabel="Evaluations of g", ylabel="Probability of failure", xscale="log", yscale="log"
        )
        panel.legend(frameon=False)
    panel.set_title(_headline(result))
    return sheet.finish(path)


def limit_state(
    problem: Problem,
    path: PathLike | None = None,
    *,
    result: Any = None,
    space: str = "physical",
    resolution: int | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw the failure domain of two random variables, with its design points.

    Parameters
    ----------
    problem : Problem
    path : path, optional
        A .png, .svg or .pdf file to write.
    result : result, optional
        Its answer is the title. Unless it has design points, `form` is run for them.
    space : {"physical", "standard"}
    resolution : int, optional
        Grid points along each axis: 301 for a traced g, else 101. A Model must be given one.
    ax : matplotlib Axes, optional
    """
    if check_problem(problem).dimension != 2:
        raise InputError(f"this figure needs two random variables; there are {problem.dimension}")
    physical = choice("space", space, ("physical", "standard")) == "physical"
    if problem.costly and resolution is None:
        raise InputError("this figure runs the model resolution**2 times; give resolution=")
    evaluator = problem.evaluator()
    default = 101 if evaluator.tape is None else 301
    size = count(
        "resolution", default if resolution is None else resolution, at_least=3, at_most=2000
    )
    if result is not None and not hasattr(result, "pf"):
        raise InputError(f"result must have a probability; got {type(result).__name__}")
    form = result if isinstance(result, FormResult) else getattr(result, "form", None)
    if not isinstance(form, FormResult):
        try:
            form = run_form(evaluator)
        except (ConvergenceError, EvaluationError):
            form = None  # the picture may well show why
    points = np.empty((0, 2)) if form is None else form.standard_points
    radii = np.linalg.norm(points, axis=1)
    reach = max(3.5, 1.2 + radii[radii < radii.min(initial=99) + 3].max(initial=0))
    axis = np.linspace(-reach, reach, size)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)

    def shown(u: FloatArray) -> FloatArray:
        return np.moveaxis(problem.space.to_physical(u) if physical else u, -1, 0)

    # Dependence would shear or bend a grid that is square in standard space.
    if physical and (problem.space.links or problem.space.curved_copulas):
        disc = shown(grid[np.linalg.norm(grid, axis=-1) <= reach])
        x, y = np.meshgrid(*(np.linspace(np.nanmin(v), np.nanmax(v), size) for v in disc))
        g = evaluator.physical(np.column_stack([x.ravel(), y.ravel()]), strict=False)
    else:
        grid = problem.space.from_scores(grid) if physical else grid
        (x, y), g = shown(grid), evaluator(grid.reshape(-1, 2), strict=False)
    g = np.clip(g.reshape(size, size), -1e300, 1e300)
    sheet, (panel,) = new_sheet(ax, size=(6.4, 5.8))
    _shade(panel, x, y, g)
    if form is not None:
        angles = np.linspace(0, 2 * np.pi, 361)
        circle = radii[0] * np.column_stack([np.cos(angles), np.sin(angles)])
        panel.plot(*shown(circle), "--", color=GREY, linewidth=1, label="same distance")
        panel.plot(*shown(points[:1]), "o", color=COLOURS[0], markersize=8, label="design point")
        if len(points) > 1:
            style = {"color": COLOURS[0], "markerfacecolor": "white"}
            panel.plot(*shown(points[1:]), "s", label="other design points", **style)
        # Nobody asked for FORM's pf, which is far off where the picture is most needed.
        panel.set_title(f"The nearest design point is at a distance of {radii[0]:.3f}")
    if result is not None:
        panel.set_title(_headline(result))
    panel.plot(*shown(np.zeros((1, 2))), "+", color="black", markersize=10, label="medians")
    unit = "" if physical else " (standard normal)"
    panel.set(
        xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="auto" if physical else "equal"
    )
    panel.set(xlabel=literal(problem.names[0]) + unit, ylabel=literal(problem.names[1]) + unit)
    sheet.legend(panel, ncols=3)
    return sheet.finish(path)


def sweep(result: SweepResult, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw beta against the swept constant; a grid of two constants gives a few curves.

    Parameters
    ----------
    result : SweepResult
    path : path, optional
        A .png, .svg or .pdf file to write.
    ax : matplotlib Axes, optional
    """
    if not isinstance(result, SweepResult) or result.beta.ndim > 2:
        raise InputError("this figure needs the result of form_sweep along a line or over a grid")
    sheet, (panel,) = new_sheet(ax)
    values = {name: np.atleast_2d(v) for name, v in result.values.items()}
    beta, doubtful = np.atleast_2d(result.beta), np.atleast_2d(result.doubtful)
    if len(beta) > beta.shape[1]:
        values, beta, doubtful = {n: v.T for n, v in values.items()}, beta.T, doubtful.T
    along = max(values, key=lambda name: len(np.unique(values[name][0])))
    for row in np.unique(np.linspace(0, len(beta) - 1, _MOST_CURVES).round().astype(int)):
        order = np.argsort(values[along][row])
        x, y = values[along][row, order], beta[row, order]
        marker = "o" if len(x) <= 30 else None
        (line,) = panel.plot(x, y, marker=marker, label=_fixed_values(values, row))
        flagged = np.flatnonzero(doubtful[row, order])[:: max(len(x) // 40, 1)]
        panel.plot(x[flagged], y[flagged], "x", color=line.get_color(), markersize=9)
    if doubtful.any():
        panel.plot([], [], "x", color=GREY, label="first-order pf doubtful")
    if panel.get_legend_handles_labels()[0]:
        panel.legend(frameon=False)
    panel.set(xlabel=literal(along), ylabel=r"Reliability index $\beta$")
    return sheet.finish(path)


def _fixed_values(values: Mapping[str, FloatArray], row: int) -> str | None:
    fixed = [f"{literal(n)} = {v[row, 0]:.4g}" for n, v in values.items() if not np.ptp(v[row])]
    return ", ".join(fixed) or None


def _shade(ax: Any, x: FloatArray, y: FloatArray, g: FloatArray) -> None:
    if (g <= 0).any():
        ax.contourf(x, y, g, levels=[-2e300, 0], colors=COLOURS[1], alpha=0.25)
        ax.fill([], [], color=COLOURS[1], alpha=0.25, label="failure, g ≤ 0")
        if (g > 0).any():
            ax.contour(x, y, g, levels=[0], colors=COLOURS[1])
    if np.isnan(g).any():
        ax.contourf(x, y, np.isnan(g) * 1.0, levels=[0.5, 1.5], colors=GREY, alpha=0.4)
        ax.fill([], [], color=GREY, alpha=0.4, label="g not defined")


def _headline(result: Any) -> str:
    words = method_words(result.method)
    method = words[0].upper() + words[1:]
    if result.pf == 0 and hasattr(result, "interval"):
        return f"{method}: no failure seen"
    return rf"{method}: $p_f$ = {result.pf:.3g}, $\beta$ = {result.beta:.3f}"
