"""A progress bar that costs nothing until a job has run for a second."""

import sys
import time
from typing import Any, Self

from fastrel._checks import flag

_DELAY_SECONDS = 1.0


class Progress:
    """Counts finished work.

    ``show=None`` draws the bar on a terminal or in a notebook once the job has lasted a second,
    True draws it at once wherever stderr goes, and False never does.
    """

    def __init__(self, label: str, total: int | None, show: bool | None, unit: str = "block"):
        self._options = {"desc": label, "total": total, "unit": unit, "leave": False}
        self._show = None if show is None else flag("progress", show)
        self._due = time.monotonic() + (0.0 if self._show else _DELAY_SECONDS)
        self._done = 0
        self._bar: Any = None

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif self._show is not False and time.monotonic() >= self._due:
            self._show = self._show or _someone_is_watching()
            if self._show:
                self._bar = _tqdm()(initial=self._done, **self._options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _tqdm() -> Any:
    from tqdm.auto import tqdm

    return tqdm
