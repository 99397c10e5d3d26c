"""Figures of a frame's yielded hinges, its mode shapes and its bending moments."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray, count, number
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.dynamics import NonlinearFrame, PeakResponse, Pushover, TimeHistory
from fastrel.plot._figure import COLOURS, GREY, Axes, new_sheet
from fastrel.plot._frame import _canvas, _lines, _link_lines, _size, _supports, _with_legend
from fastrel.sfem import Frame, FrameResponse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MODES = 12
_MOST_VALUES = 40  # members whose moments are written out
_ALONG = np.linspace(0, 1, 21)


def hinge_damage(
    building: NonlinearFrame,
    result: PeakResponse | TimeHistory | Pushover,
    path: PathLike | None = None,
    *,
    ax: Axes = None,
) -> "Figure":
    """Draw a frame with its yielded hinges, coloured and sized by their rotation beyond yield.

    Parameters
    ----------
    building : dynamics.NonlinearFrame
    result : dynamics.TimeHistory, Pushover or PeakResponse
        Of one analysis of it. A time history that collapses is shown up to that moment.
    path : path, optional
    ax : matplotlib Axes, optional
    """
    frame = _one_frame(building).frame
    rotations, deformations, title = _largest(building, result)
    sheet, panel = _canvas(ax, frame, "m")
    ends = _member_ends(frame)
    _lines(panel, ends, color=GREY, linewidth=1.2)
    _supports(panel, frame)
    yielded = deformations > building._yield_deformations(building._layout.link_springs)
    _link_lines(panel, frame, ~yielded, "link", GREY)
    _link_lines(panel, frame, yielded, "yielded link", COLOURS[1])
    member, end = np.divmod(building._layout.hinge_springs, 2)
    near, far = ends[member, end], ends[member, 1 - end]
    lengths = np.linalg.norm(far - near, axis=1, keepdims=True)
    places = near + (far - near) * np.minimum(0.035 * _size(frame) / lengths, 0.2)
    plastic = rotations - building.yield_rotations
    if (elastic := plastic <= 0).any():
        panel.plot(*places[elastic].T, "o", color=GREY, mfc="white", ms=3, label="elastic hinge")
    if not elastic.all():
        shown = plastic[~elastic]
        largest = float(np.clip(12_000 / len(places), 25, 130))
        area = largest * (0.25 + 0.75 * shown / shown.max())
        style = {"cmap": "YlOrRd", "vmin": 0, "edgecolors": "black", "linewidths": 0.4}
        dots = panel.scatter(*places[~elastic].T, area, shown, zorder=3, **style)
        panel.figure.colorbar(
            dots, ax=panel, label="Largest rotation beyond yield (rad)", shrink=0.8
        )
    panel.set_title(f"{title}: {(~elastic).sum()} of {len(elastic)} hinges yielded", fontsize=11)
    return _with_legend(sheet, panel, path)


def _one_frame(building: Any) -> NonlinearFrame:
    if not isinstance(building, NonlinearFrame):
        raise InputError(f"this draws a dynamics.NonlinearFrame; got {type(building).__name__}")
    if building._batch_shape:
        raise InputError("this draws one frame, not a batch")
    return building


def _largest(building: NonlinearFrame, result: Any) -> tuple[FloatArray, FloatArray, str]:
    """Return the largest rotation of each hinge and deformation of each link, and a title."""
    if not isinstance(result, PeakResponse | TimeHistory | Pushover):
        raise InputError(
            f"this draws a time history, a pushover or peaks; got {type(result).__name__}"
        )
    is_peak = isinstance(result, PeakResponse)
    if is_peak and not np.isfinite(result.drift).all():
        raise InputError("an analysis that ended early has no peaks; draw its time_history instead")
    largest = []
    for name, parts in ("hinge_rotation", building.hinges), ("link_deformation", building.links):
        values = getattr(result, name)
        values = np.zeros((0,) if is_peak else (1, 0)) if values is None else values
        if values.ndim != (1 if is_peak else 2) or values.shape[-1] != len(parts):
            raise InputError("the result must be that of one analysis of this frame")
        largest.append(values if is_peak else np.nanmax(np.abs(values), axis=0, initial=0))
    if isinstance(result, Pushover):
        title = f"Pushed to {np.abs(result.roof_displacement).max():.3g} m"
    elif result.collapsed and isinstance(result, TimeHistory):
        title = f"At collapse, after {result.collapse_time:.3g} s"
    else:
        title = f"Peak drift ratio {np.nanmax(np.abs(result.drift_ratio)):.2%}"
    return largest[0], largest[1], title


def _member_ends(frame: Frame) -> FloatArray:
    return frame._mesh.points[_member_nodes(frame)]


def _member_nodes(frame: Frame) -> Any:
    position = frame._node_names.position
    return np.array([[position(m.i), position(m.j)] for m in frame.members.values()])


def _normals(ends: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the members' lengths and local y axes."""
    dx, dy = (ends[:, 1] - ends[:, 0]).T
    length = np.hypot(dx, dy)
    return length, np.column_stack([-dy, dx]) / length[:, None]


def _between(at_ends: FloatArray) -> FloatArray:
    return at_ends[:, :1] + (at_ends[:, 1:] - at_ends[:, :1]) * _ALONG[:, None]


def mode_shapes(
    building: NonlinearFrame,
    path: PathLike | None = None,
    *,
    modes: int | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw a frame's first modes, with their periods and shares of the mass.

    Parameters
    ----------
    building : dynamics.NonlinearFrame
    path : path, optional
    modes : int, optional
        How many, up to 12; three by default.
    ax : matplotlib Axes, optional
    """
    frame, periods = _one_frame(building).frame, building.periods
    most = min(len(periods), _MOST_MODES)
    modes = min(3, most) if modes is None else count("modes", modes, at_most=most)
    columns = min(modes, 3 if modes != 4 else 2)
    width, height = np.ptp(frame._mesh.points, axis=0) + 0.25 * _size(frame)
    tall = float(np.clip(0.8 + 3.3 * height / width, 2.2, 6.0))
    rows = math.ceil(modes / columns)
    sheet, axes = new_sheet(ax, rows, columns, size=(3.5 * columns, tall * rows), panels=modes)
    ends, nodes = _member_ends(frame), _member_nodes(frame)
    length, normal = _normals(ends)
    pinned = building._layout.released
    cubics = np.array([_ALONG * (1 - _ALONG) ** 2, -(_ALONG**2) * (1 - _ALONG)])
    facts = building.node_mode_shapes[:modes], periods, building.mass_participation
    for k, (panel, shape, period, share) in enumerate(zip(axes, *facts, strict=False), 1):
        moved = shape[nodes]
        chord = ((moved[:, 1, :2] - moved[:, 0, :2]) * normal).sum(axis=1) / length
        turns = np.where(pinned, 0.0, moved[..., 2] - chord[:, None])
        turns = np.where(pinned, -0.5 * turns[:, ::-1], turns)
        bow = (length[:, None] * turns @ cubics)[..., None] * normal[:, None]
        curves = _between(moved[..., :2]) + bow
        _lines(panel, ends, color=GREY, linewidth=0.6)
        scale = 0.08 * _size(frame) / np.abs(curves).max()
        _lines(panel, _between(ends) + scale * curves, color=COLOURS[0], linewidth=1.3)
        panel.set_title(f"Mode {k}: {period:.3g} s, {share:.0%} of the mass", fontsize=10)
        panel.set_aspect("equal", adjustable="datalim")
        panel.set_axis_off()
    return sheet.finish(path)


def moment_diagram(
    result: FrameResponse | Pushover | TimeHistory,
    path: PathLike | None = None,
    *,
    at: float | None = None,
    units: str = "",
    ax: Axes = None,
) -> "Figure":
    """Draw a frame's bending moments, on the side of each member that is in tension.

    Parameters
    ----------
    result : sfem.FrameResponse, dynamics.Pushover or dynamics.TimeHistory
    path : path, optional
    at : float, optional
        The time of a history, or the roof displacement of a pushover; the nearest step is drawn.
        By default, that of the largest drift ratio, or of the largest base shear.
    units : str
        The unit of length, for the axes.
    ax : matplotlib Axes, optional
    """
    frame, moments, gravity, title = _end_moments(result, at)
    ends, mesh = _member_ends(frame), frame._mesh
    length, normal = _normals(ends)
    across = gravity * frame._loading.across
    first, last = across[mesh.first_element[:-1], :1], across[mesh.first_element[1:] - 1, 1:]
    # Sagging is positive: the line between the end moments, and the load's on a simple span.
    x = _ALONG
    sagging = moments[:, 1:] * x - moments[:, :1] * (1 - x)
    sagging -= length[:, None] ** 2 * x * (1 - x) * (first * (2 - x) + last * (1 + x)) / 6
    largest = float(np.abs(sagging).max())
    scale = min(0.3 * float(np.median(length)), 0.1 * _size(frame))
    scale = max(scale, 0.04 * _size(frame)) / (largest or 1.0)
    outline = _between(ends) - scale * sagging[..., None] * normal[:, None]
    sheet, panel = _canvas(ax, frame, units)

    from matplotlib.collections import PolyCollection

    areas = np.concatenate([ends[:, :1], outline, ends[:, 1:]], axis=1)
    panel.add_collection(PolyCollection(list(areas), facecolor=COLOURS[5], alpha=0.45))
    _lines(panel, outline, color=COLOURS[0], linewidth=0.8)
    _lines(panel, ends, color="black", linewidth=1.3)
    _supports(panel, frame)
    power = 3 * math.floor(math.log10(largest / 10) / 3) if largest else 0
    if len(ends) <= _MOST_VALUES:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.3}
        for curve, values in zip(outline, np.abs(sagging), strict=True):
            if values.max() > 1e-6 * largest:
                # A little way in from the joint, where the labels of its members would collide.
                place = curve[np.clip(values.argmax(), 3, len(x) - 4)]
                text = (
                    f"{values.max() / 10.0**power:.{3 if values.max() < 1e3 * 10.0**power else 4}g}"
                )
                panel.text(*place, text, fontsize=7, ha="center", va="center", bbox=backing)
    unit = (
        f", labels \N{MULTIPLICATION SIGN} 1e{power}" if power and len(ends) <= _MOST_VALUES else ""
    )
    panel.set_title(f"Bending moments{title} (largest {largest:.4g}{unit})", fontsize=11)
    return _with_legend(sheet, panel, path)


def _end_moments(result: Any, at: float | None) -> tuple[Any, FloatArray, float, str]:
    """Return the frame, its (member, end) moments, the factor on its loads, and which step."""
    if isinstance(result, FrameResponse) and result.statistic == "value":
        if at is not None:
            raise InputError("at= is for a time history or a pushover")
        return result._frame, result.end_forces[:, :, 2], 1.0, ""
    if not isinstance(result, Pushover | TimeHistory) or result._states is None:
        raise InputError("this draws frame.solve(), or a frame's pushover or time history")
    moments = result.end_moment
    if moments.ndim != 3:
        raise InputError("this draws the history of one frame, not of a batch")
    if isinstance(result, Pushover):
        axis, worst, unit = result.roof_displacement, np.abs(result.base_shear), "m"
    else:
        axis, worst, unit = result.time, np.abs(result.drift_ratio).max(axis=1), "s"
    known = axis[np.isfinite(worst)]
    step = np.nanargmax(worst)
    if at is not None:
        at = number("at", at, at_least=known.min(), at_most=known.max())
        step = np.abs(known - at).argmin()
    states = result._states
    return states.frame, moments[step], states.gravity, f" at {axis[step]:.3g} {unit}"
