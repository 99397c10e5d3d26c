"""Make and save figures in one style, without touching pyplot's global state."""

import io
import os
from typing import TYPE_CHECKING, Any

from fastrel._errors import InputError
from fastrel._extras import require
from fastrel._files import PathLike, require_path, write_whole
from fastrel._tables import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colour-blind safe palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"
_FORMATS = ("png", "svg", "pdf")


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7.0, 4.4), **options: Any
) -> "tuple[Figure, list[Any]]":
    """Return a figure and its axes in reading order; ``options`` go to ``Figure.subplots``."""
    figure = require("matplotlib.figure", extra="plot").Figure(figsize=size, layout="constrained")
    figure._repr_png_ = lambda: _render(figure, "png")  # shows in a notebook without pyplot
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.grid(color="#E3E3E3", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """Keep a user's name as text: matplotlib reads ``$`` as maths and hides a leading ``_``."""
    shown = printable(str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def finish(figure: "Figure", path: PathLike | None) -> "Figure":
    """Save the figure if a path is given, and return it."""
    if path is not None:
        require_path(path)
        kind = os.path.splitext(path)[1][1:].lower()
        if kind not in _FORMATS:
            raise InputError(f"cannot write {os.fspath(path)}: a figure is .png, .svg or .pdf")
        write_whole(path, _render(figure, kind))
    return figure


def _render(figure: "Figure", kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()
