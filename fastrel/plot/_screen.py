"""Hand a finished figure to pyplot, so that ``plt.show()`` and notebooks show it."""

import contextlib
import contextvars
import functools
import sys
import threading
import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIDDEN = contextvars.ContextVar("fastrel_off_screen", default=False)
_OFFERED: "weakref.WeakKeyDictionary[Figure, None]" = weakref.WeakKeyDictionary()  # oldest first


@contextlib.contextmanager
def off_screen() -> Iterator[None]:
    """Keep the figures made inside away from pyplot."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


def offer(figure: "Figure") -> None:
    """Let pyplot manage a figure. A figure of the user's own stays the current one."""
    # Window toolkits abort outside the main thread.
    if _HIDDEN.get() or threading.current_thread() is not threading.main_thread():
        return
    from matplotlib import pyplot

    current = pyplot.gcf() if pyplot.get_fignums() else None
    _make_room(pyplot)
    adopt: Any = lambda *_, **__: figure  # noqa: E731
    pyplot.figure(FigureClass=adopt)
    _OFFERED[figure] = None
    if current is not None and current not in _OFFERED:
        pyplot.figure(current)


def _make_room(pyplot: Any) -> None:
    """Close our oldest figures at pyplot's limit, so that a loop does not keep every one alive.

    A closed figure can still be changed and saved.
    """
    most = pyplot.rcParams["figure.max_open_warning"]
    for figure in list(_OFFERED):
        if most < 1 or len(pyplot.get_fignums()) < most - 1:  # one is left for the user's next
            return
        pyplot.close(figure)
        del _OFFERED[figure]


def show_once(figure: Any) -> None:
    """A notebook shows a cell's value and then every open figure; do not let it be both."""
    if "matplotlib_inline.backend_inline" in sys.modules:
        figure._repr_mimebundle_ = functools.partial(_close_if_inline, figure)


def _close_if_inline(figure: "Figure", **_: Any) -> dict[str, Any]:
    from matplotlib import pyplot

    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return {}  # the notebook then draws it as it draws any figure
