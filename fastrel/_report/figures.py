"""Draw a report's figures as SVG, whose letters the reader's browser supplies."""

import contextlib
import functools
import io
import pickle
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from fastrel import plot
from fastrel._errors import MissingExtraError
from fastrel._extras import require
from fastrel._report.blocks import Block, Cut, Picture
from fastrel._report.layouts import layout_of
from fastrel._results import Result
from fastrel.plot._internal import off_screen

_MOST_BYTES = 300_000  # of a figure, past which its lines and points become a bitmap
_BITMAP_DPI = 150
_MOST_FRAMES = 2
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")  # in UTF-8
_MOST_CASES = 6
_FRAME = "The frame, with its supports and its own loads"
_CASES = f"Load cases (up to {_MOST_CASES}; Inputs lists them all)"
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "fastrel", "svg.image_inline": True}
_STYLE |= {"text.usetex": False, "text.parse_math": True}  # as plot escapes users' text for


def figures_of(
    results: Sequence[Result],
    frames: Sequence[tuple[bytes, bytes | None]],
    extra: Mapping[str, Any],
) -> list[Block]:
    """Return the results' figures, those of the frames that were analysed, and the user's own."""
    by_plot: dict[str, tuple[str, Callable[[], Any]]] = {}  # of a fit and its analysis, the first
    for result in results:
        for name, caption, subject_of in layout_of(result).drawings:
            if name not in by_plot and (subject := subject_of(result)) is not None:
                by_plot[name] = caption, functools.partial(getattr(plot, name), subject)
    makers = list(by_plot.values())
    for pickled in list(dict.fromkeys(frame for frame, _ in frames))[:_MOST_FRAMES]:
        makers.append((_FRAME, functools.partial(_frame, pickled)))
        if cases := next((cases for frame, cases in frames if cases and frame == pickled), None):
            makers.append((_CASES, functools.partial(_load_cases, pickled, cases)))
    makers += [(caption, functools.partial(_given, one)) for caption, one in extra.items()]
    if not makers:
        return []
    try:
        matplotlib = require("matplotlib", extra="plot")
    except MissingExtraError:
        advice = 'in the fastrel source folder, run: pip install ".[plot]"'
        return [Cut(f"Figures need matplotlib, which the extra plot installs; {advice}")]
    # The page already has the result's doubts, and a letter that matplotlib lacks does no harm.
    with off_screen(), warnings.catch_warnings(action="ignore"), matplotlib.rc_context(_STYLE):
        return [_picture(caption, make) for caption, make in makers]


def _frame(pickled: bytes) -> Any:
    return plot.frame(pickle.loads(pickled))


def _load_cases(pickled: bytes, cases: bytes) -> Any:
    from fastrel.plot._internal import load_cases  # only a frame pays for it

    return load_cases(pickle.loads(pickled), pickle.loads(cases)[:_MOST_CASES])


def _given(figure: Any) -> Any:
    return figure() if callable(figure) else figure


def _picture(caption: str, make: Callable[[], Any]) -> Block:
    try:
        return Picture(_svg(make()), caption)
    except Exception as error:  # the numbers and the warnings matter more than any figure
        return Cut(f'The figure "{caption}" could not be drawn: {error}')


def _svg(figure: Any) -> bytes:
    def saved() -> bytes:
        content = io.BytesIO()
        figure.savefig(content, format="svg", dpi=_BITMAP_DPI, metadata={"Date": None})
        return _NOT_IN_XML.sub(b"?", content.getvalue())

    if len(content := saved()) <= _MOST_BYTES:
        return content
    marks = [m for ax in figure.axes for m in (*ax.lines, *ax.collections, *ax.patches)]
    with _as_bitmaps(marks):
        return min(content, saved(), key=len)


@contextlib.contextmanager
def _as_bitmaps(artists: Sequence[Any]) -> Iterator[None]:
    before = [artist.get_rasterized() for artist in artists]
    try:
        for artist in artists:
            artist.set_rasterized(True)
        yield
    finally:  # it may be the user's figure
        for artist, was in zip(artists, before, strict=True):
            artist.set_rasterized(was)
