"""Figures of a frame, its deflection, a field on it, and scatter against correlation length."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray, array, number
from fastrel._errors import FastrelWarning, InputError, warn
from fastrel._estimation.doubts import doubts_in
from fastrel._estimation.streams import RngLike, seed_from
from fastrel._files import PathLike
from fastrel.plot._figure import COLOURS, GREY, Axes, Sheet, literal, new_sheet
from fastrel.sfem import (
    Frame,
    FrameResponse,
    LoadCase,
    RandomField,
    Response,
    VariabilityResult,
    variability,
)
from fastrel.sfem._internal import FrameModel, check_frame, checked_fields, deflected_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 40
_MOST_PANELS = 6


def frame(
    frame: Frame,
    path: PathLike | None = None,
    *,
    units: str = "",
    labels: bool | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw a frame with its supports, springs, pins, hinges, links and loads.

    Parameters
    ----------
    frame : sfem.Frame
    path : path, optional
        A .png, .svg or .pdf file to write.
    units : str
        The unit of length, for the axes.
    labels : bool, optional
        Whether to name nodes and members; by default, when there are few.
    ax : matplotlib Axes, optional
    """
    check_frame(frame)
    sheet, panel = _canvas(ax, frame, units)
    mesh = frame._mesh
    _lines(panel, mesh.points[mesh.ends], color="black", linewidth=1.4)
    _supports(panel, frame)
    _link_lines(panel, frame, np.ones(len(frame.links), dtype=bool), "link", COLOURS[3])
    for ends, fill, label in (
        (mesh.hinged, "white", "hinge"),
        (mesh.turning != mesh.ends, COLOURS[1], "hinge spring"),
    ):
        element, end = np.nonzero(ends)
        if len(element):
            inset = np.minimum(0.025 * _size(frame), 0.3 * mesh.length[element]) * (1 - 2 * end)
            along = np.column_stack([mesh.cos, mesh.sin])[element]
            hinges = mesh.points[mesh.ends[element, end]] + inset[:, None] * along
            panel.plot(*hinges.T, "o", color="black", mfc=fill, markersize=4.5, label=label)
    _loads(panel, frame)
    if labels or (labels is None and len(frame.members) <= _MOST_LABELS):
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        text = {"textcoords": "offset points", "fontsize": 8, "bbox": backing}
        for name, point in frame.nodes.items():
            panel.annotate(literal(name), point, (4, -10), **text)
        for name, member in frame.members.items():
            i, j = (mesh.points[mesh.node_names.position(n)] for n in (member.i, member.j))
            panel.annotate(literal(name), 0.55 * i + 0.45 * j, (3, 3), color=COLOURS[0], **text)
    return _with_legend(sheet, panel, path)


def load_cases(model: Frame, cases: Sequence[tuple[str, LoadCase]]) -> "Figure":
    """Draw the frame under each case, with the name of the variable that multiplies it."""
    columns = min(len(cases), 2)
    rows = math.ceil(len(cases) / columns)
    sheet, panels = new_sheet(None, rows, columns, size=(7.0, 3.2 * rows), panels=len(cases))
    for panel, (name, case) in zip(panels, cases, strict=True):
        loaded = model.replace(loads=case.loads, member_loads=case.member_loads)
        frame(loaded, labels=False, ax=panel)
        panel.set_title(f"Times {literal(name)}")
        if legend := panel.get_legend():  # it would hide a small panel's loads
            legend.remove()
    return sheet.finish(None)


def deflected_shape(
    result: FrameResponse | VariabilityResult,
    path: PathLike | None = None,
    *,
    scale: float | None = None,
    deviations: float = 2.0,
    units: str = "",
    loads: bool = False,
    title: str = "",
    ax: Axes = None,
) -> "Figure":
    """Draw a frame's deflected shape; for `sfem.variability`, the mean shape with a band.

    Parameters
    ----------
    result : sfem.FrameResponse or sfem.VariabilityResult
    path : path, optional
    scale : float, optional
        Magnification of the displacements.
    deviations : float
        Half-width of the band in standard deviations, which are interpolated between nodes.
    units : str
        The unit of length, for the axes.
    loads : bool
        Whether to draw the loads too.
    title : str
    ax : matplotlib Axes, optional
    """
    if isinstance(result, VariabilityResult):
        nominal, mean, std = result.nominal, result.mean, result.std
    elif isinstance(result, FrameResponse) and result.statistic == "value":
        nominal, mean, std = result, result, None
    else:
        raise InputError("deflected_shape draws the result of frame.solve() or sfem.variability()")
    model = nominal._frame
    mesh = model._mesh
    fractions = np.linspace(0, 1, 17 if len(mesh.length) < 500 else 5)

    def along_elements(at_nodes: FloatArray) -> FloatArray:
        i, j = at_nodes[mesh.ends.T][:, :, None]
        return i + (j - i) * fractions[:, None]

    moved = deflected_curves(nominal, fractions)
    moved += along_elements(mean._translations - nominal._translations)
    if scale is None:
        largest = float(np.abs(moved).max())
        scale = float(f"{0.08 * _size(model) / largest:.1g}") if largest else 1.0
    scale = number("scale", scale, above=0)
    sheet, panel = _canvas(ax, model, units)
    _lines(panel, mesh.points[mesh.ends], color=GREY, linewidth=0.7, label="unloaded")
    curves = along_elements(mesh.points) + scale * moved
    label = f"{'deflected' if std is None else 'mean'} shape \N{MULTIPLICATION SIGN} {scale:g}"
    _lines(panel, curves, color=COLOURS[0], linewidth=1.2, label=label, zorder=3)
    if std is not None:
        from matplotlib.collections import PolyCollection

        normal = np.column_stack([-mesh.sin, mesh.cos])[:, None]
        across = (along_elements(std._translations) * np.abs(normal)).sum(axis=2, keepdims=True)
        offset = number("deviations", deviations, above=0) * scale * across * normal
        outline = np.concatenate([curves + offset, (curves - offset)[:, ::-1]], axis=1)
        label = f"\N{PLUS-MINUS SIGN} {deviations:g} standard deviations"
        panel.add_collection(
            PolyCollection(list(outline), color=COLOURS[4], alpha=0.55, label=label)
        )
    _supports(panel, model)
    if loads:
        _loads(panel, model)
    if title:
        panel.set_title(literal(title), fontsize=11, wrap=True)
    return _with_legend(sheet, panel, path)


def field_sample(
    frame: Frame,
    field: RandomField,
    path: PathLike | None = None,
    *,
    rng: RngLike = None,
    units: str = "",
    ax: Axes = None,
) -> "Figure":
    """Colour a frame's elements by one sample of a random field.

    Parameters
    ----------
    frame : sfem.Frame
    field : sfem.RandomField
    path : path, optional
    rng : int, SeedSequence or Generator, optional
    units : str
        The unit of length, for the axes.
    ax : matplotlib Axes, optional
    """
    check_frame(frame)
    if not isinstance(field, RandomField):
        raise InputError(f"field must be one sfem.RandomField; got a {type(field).__name__}")
    factors, mesh = field.sample(frame, rng=rng)[0], frame._mesh
    sheet, panel = _canvas(ax, frame, units)
    covered = mesh.elements_of(field.members, "members of the field")
    width = 4.0 if len(factors) < 300 else 2.0
    _lines(panel, mesh.points[mesh.ends], color=GREY, linewidth=0.7)
    lines = _lines(
        panel,
        mesh.points[mesh.ends[covered]],
        array=factors[covered],
        cmap="viridis",
        linewidth=width,
    )
    reach = max(2.5 * field.cov, float(np.abs(factors - 1).max()), 1e-6)
    lines.set_clim(max(0.0, 1 - reach), 1 + reach)
    panel.figure.colorbar(lines, ax=panel, label=f"factor on {' and '.join(field.on)}", shrink=0.8)
    return sheet.finish(path)


def deviation_against_length(
    frame: Frame,
    field: RandomField | Sequence[RandomField],
    path: PathLike | None = None,
    *,
    responses: Response | Sequence[Response] | None = None,
    lengths: Any = None,
    order: int = 1,
    n: int | None = None,
    rng: RngLike = None,
    units: str = "",
    ax: Axes = None,
) -> "Figure":
    """Draw responses' standard deviations against the field's correlation length.

    The lines are by perturbation. With ``n``, Monte Carlo results are added, with bars
    of two standard errors.

    Parameters
    ----------
    frame : sfem.Frame
    field : sfem.RandomField or list of them
        Its length is replaced, along both axes.
    path : path, optional
    responses : sfem.Response or list of them, optional
        Up to six; by default the largest translation and end moment.
    lengths : array_like, optional
        By default, from a fifth of an element to ten times the frame.
    order : {1, 2}
        Of the perturbation.
    n : int, optional
        Monte Carlo samples at each length.
    rng : int, SeedSequence or Generator, optional
    units : str
        The unit of length, for the axis.
    ax : matplotlib Axes, optional
    """
    check_frame(frame)
    fields = checked_fields(frame._mesh, field)
    if lengths is None:
        lengths = np.geomspace(0.2 * np.median(frame._mesh.length), 10 * _size(frame), 16)
    lengths = np.sort(array("lengths", lengths, above=0))
    if isinstance(responses, Sequence) and len(responses) > _MOST_PANELS:
        raise InputError(f"a figure shows up to {_MOST_PANELS} responses; got {len(responses)}")

    def sweep(**options: Any) -> list[Any]:
        every = ([dataclasses.replace(one, length=length) for one in fields] for length in lengths)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FastrelWarning)  # each kind is said once, below
            return [variability(frame, scaled, responses=responses, **options) for scaled in every]

    series = sweep(method="perturbation", order=order)
    label = f"{('first', 'second')[order - 1]}-order perturbation"
    responses = series[0].responses
    sampled = [] if n is None else sweep(n=n, rng=seed_from(rng))
    longest = {
        doubt.code: doubt.about(f"at lengths up to {length:.3g}")
        for results in (sampled, series)
        for length, result in zip(lengths, results, strict=False)
        for doubt in doubts_in(result.warnings)
    }
    for doubt in longest.values():
        warn(doubt)
    columns = min(len(responses), 3)
    rows = math.ceil(len(responses) / columns)
    sheet, axes = new_sheet(
        ax, rows, columns, size=(max(6.0, 3.7 * columns), 0.5 + 3.1 * rows), panels=len(responses)
    )
    for panel, response in zip(axes, responses, strict=False):
        panel.plot(lengths, [r.std[response] for r in series], label=label)
        if sampled:
            std, error = np.array([(r.std[response], r.std_error[response]) for r in sampled]).T
            panel.errorbar(lengths, std, 2 * error, fmt="o", markersize=3.5, label="Monte Carlo")
        panel.set(xscale="log", xlabel=_label("correlation length", units))
        panel.set(ylim=(0, None), ylabel="standard deviation (frame's units)")
        panel.set_title(literal(response), fontsize=10)
    return _with_legend(sheet, axes[0], path)


def _size(frame: FrameModel) -> float:
    return float(np.ptp(frame._mesh.points, axis=0).max())


def _label(name: str, units: str) -> str:
    return f"{name} ({literal(units)})" if units else name


def _canvas(given: Axes, frame: FrameModel, units: str) -> tuple[Sheet, Any]:
    width, height = np.ptp(frame._mesh.points, axis=0) + 0.25 * _size(frame)
    sheet, (ax,) = new_sheet(
        given, size=(7.0, float(np.clip(1.2 + 6.0 * height / width, 3.0, 8.0)))
    )
    ax.set(xlabel=_label("x", units), ylabel=_label("y", units))
    ax.set_aspect("equal", adjustable="datalim")
    ax.grid(False)
    ax.margins(0.07)
    return sheet, ax


def _lines(ax: Any, curves: FloatArray, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    lines = ax.add_collection(LineCollection(list(curves), **style))
    ax.autoscale_view()
    return lines


def _supports(ax: Any, frame: FrameModel) -> None:
    mesh = frame._mesh
    held = mesh.held.sum(axis=1)
    pinned = (held == 2) & ~mesh.held[:, 2]
    for nodes, marker, size, label in (
        (held == 3, "s", 8, "fixed"),
        (pinned, "^", 9, "pinned"),
        ((held > 0) & (held < 3) & ~pinned, "o", 8, "sliding"),
        (mesh.springs.any(axis=1), "D", 3.5, "spring"),
    ):
        if nodes.any():
            colour = COLOURS[3] if label == "spring" else COLOURS[2]
            ax.plot(*mesh.points[nodes].T, marker, color=colour, markersize=size, label=label)


def _link_lines(ax: Any, frame: FrameModel, shown: Any, label: str, colour: str) -> None:
    """Draw some links: as dashed lines, or as crosses if they have no length."""
    links = itertools.compress(frame.links.values(), shown)
    nodes = [(link.i, link.i if link.j is None else link.j) for link in links]
    ends = np.reshape([[frame.nodes[i], frame.nodes[j]] for i, j in nodes], (-1, 2, 2))
    short = (ends[:, 0] == ends[:, 1]).all(axis=1)
    if not short.all():
        _lines(ax, ends[~short], color=colour, linestyle="--", linewidth=1.2, label=label)
    if short.any():
        label = label if short.all() else "_"
        ax.plot(*ends[short, 0].T, "x", color=colour, markersize=4.5, label=label)


def _loads(ax: Any, frame: FrameModel) -> None:
    mesh = frame._mesh
    points = mesh.points[[mesh.node_names.position(node) for node in frame.loads]]
    loads = np.array(list(frame.loads.values())).reshape(-1, 3)
    if _arrows(ax, points, loads[:, :2], 0.12 * _size(frame), COLOURS[1]):
        ax.plot([], [], color=COLOURS[1], marker=">", label="force")
    if (turned := loads[:, 2] != 0).any():
        style = {"color": COLOURS[1], "mfc": "none", "markersize": 14}
        ax.plot(*points[turned].T, "o", label="moment", **style)
    # Arrows at a steady spacing, each taking the intensity where it stands.
    counts = np.ceil(mesh.length / (0.04 * _size(frame))).astype(int)
    element = np.repeat(np.arange(len(counts)), counts)
    at = np.concatenate([(np.arange(k) + 0.5) / k for k in counts])
    weights = np.column_stack([1 - at, at])
    along, across = (
        (w[element] * weights).sum(axis=1) for w in (frame._loading.along, frame._loading.across)
    )
    cos, sin = mesh.cos[element], mesh.sin[element]
    vectors = np.column_stack([cos * along - sin * across, sin * along + cos * across])
    places = np.einsum("ne,nex->nx", weights, mesh.points[mesh.ends[element]])
    if _arrows(ax, places, vectors, 0.05 * _size(frame), COLOURS[4]):
        ax.plot([], [], color=COLOURS[4], marker=">", label="distributed load")


def _arrows(ax: Any, tips: FloatArray, vectors: FloatArray, longest: float, colour: str) -> bool:
    sizes = np.hypot(*vectors.T)
    shown = sizes > 0.02 * sizes.max(initial=0)
    if not shown.any():
        return False
    arrows = vectors[shown] * (longest / sizes.max())
    tails = tips[shown] - arrows
    ax.quiver(
        *tails.T, *arrows.T, angles="xy", scale_units="xy", scale=1, color=colour, width=0.004
    )
    return True


def _with_legend(sheet: Sheet, ax: Any, path: PathLike | None) -> "Figure":
    sheet.legend(ax, ncols=3 if len(ax.get_legend_handles_labels()[1]) > 4 else 4)
    return sheet.finish(path)
