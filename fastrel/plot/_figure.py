"""Make figures in one style, on new axes or the user's, and save or show them."""

import io
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Final, TypeAlias

import numpy as np

from fastrel._errors import InputError
from fastrel._extras import require
from fastrel._files import PathLike, require_path, write_whole
from fastrel._tables import printable
from fastrel.plot._screen import offer, show_once

if TYPE_CHECKING:
    import matplotlib.axes
    from matplotlib.figure import Figure

Axes: TypeAlias = "matplotlib.axes.Axes | Iterable[Any] | None"

# Okabe and Ito's colour-blind safe palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"
_FORMATS = ("png", "svg", "pdf")
_DPI = 130
_MOST_TICKS = 5  # on a narrow panel, where longer labels would run together


class Sheet:
    """A figure being drawn. On the user's axes, nothing is put outside them."""

    def __init__(self, figure: "Figure", borrowed: list[Any]) -> None:
        self.figure, self.borrowed = figure, borrowed

    def title(self, text: str, **style: Any) -> None:
        if not self.borrowed:
            self.figure.suptitle(text, **style)
        elif not self.borrowed[0].get_title():
            self.borrowed[0].set_title(text, **style)

    def legend(self, ax: Any, *, ncols: int = 1) -> None:
        """Explain one panel's lines below the figure, or inside the user's axes."""
        handles, labels = ax.get_legend_handles_labels()
        if handles and self.borrowed:
            ax.legend(fontsize="small")
        elif handles:
            where: Final = "outside lower center"
            self.figure.legend(handles, labels, loc=where, ncols=ncols, frameon=False)

    def finish(self, path: PathLike | None) -> "Figure":
        """Write the figure if a path is given, or else offer it to the screen; return it."""
        if path is not None:
            require_path(path)
            kind = os.path.splitext(path)[1][1:].lower()
            if kind not in _FORMATS:
                raise InputError(f"cannot write {os.fspath(path)}: a figure is .png, .svg or .pdf")
            write_whole(path, _render(self.figure, kind))
        elif not self.borrowed:
            offer(self.figure)
        show_once(self.figure)
        return self.figure


def new_sheet(
    given: Axes,
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] = (7.0, 4.4),
    panels: int | None = None,
    main: int = 0,
    **options: Any,
) -> tuple[Sheet, list[Any]]:
    """Return a sheet and its panels in reading order; ``options`` go to ``Figure.subplots``.

    ``panels`` may be fewer than the grid holds. A single given Axes gets the ``main`` panel, and
    the others are drawn on a figure that nobody sees.
    """
    panels = rows * columns if panels is None else panels
    borrowed = _checked(given, panels)
    if len(borrowed) == panels:
        return Sheet(_root(borrowed[0]), borrowed), list(borrowed)
    figure = require("matplotlib.figure", extra="plot").Figure(figsize=size, layout="constrained")
    figure._repr_png_ = _Png(figure)  # shows in a notebook without pyplot
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    while len(axes) > panels:
        axes.pop().remove()
        axes[len(axes) - columns].xaxis.set_tick_params(labelbottom=True)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.grid(color="#E3E3E3", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    if borrowed:
        axes[main] = borrowed[0]
        figure = _root(borrowed[0])
    return Sheet(figure, borrowed), axes


def _checked(given: Axes, panels: int) -> list[Any]:
    if given is None:
        return []
    kind = require("matplotlib.axes", extra="plot").Axes
    axes = list(np.asarray(given, dtype=object).flat)
    if strangers := [one for one in axes if not isinstance(one, kind)]:
        raise InputError(f"ax must be matplotlib Axes; got {type(strangers[0]).__name__}")
    if len(axes) not in (1, panels):
        each = f", or {panels}: one for each panel" if panels > 1 else ""
        raise InputError(f"ax must be one Axes{each}; got {len(axes)}")
    return axes


def _root(ax: Any) -> "Figure":
    return ax.figure.figure  # the first may be a subfigure


def literal(text: object) -> str:
    """Keep a user's name as text: matplotlib reads ``$`` as maths and hides a leading ``_``."""
    shown = printable(str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def colour_of(state: int) -> str:
    return COLOURS[state % len(COLOURS)]


def plain_log_axis(axis: Any) -> None:
    """Label 1, 2, 5, 10 on a short logarithmic axis, where powers of ten would be too few."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def few_ticks(ax: Any) -> None:
    """Keep the labels along a narrow panel apart."""
    ax.locator_params(axis="x", nbins=_MOST_TICKS - 1)


class _Png:
    """A figure's picture on demand; unlike a closure, it lets the figure be pickled."""

    def __init__(self, figure: "Figure") -> None:
        self.figure = figure

    def __call__(self) -> bytes:
        return _render(self.figure, "png")


def _render(figure: "Figure", kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=_DPI)
    return content.getvalue()
