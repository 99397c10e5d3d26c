"""The indices of a code's design situations, before and after calibration."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrel._checks import FloatArray, choice
from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.decisions import CalibrationResult
from fastrel.plot._figure import COLOURS, GREY, Axes, literal, new_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "os^DvP"


def calibration(
    result: CalibrationResult,
    path: PathLike | None = None,
    *,
    against: str | None = None,
    ax: Axes = None,
) -> "Figure":
    """Draw beta against the load ratio, with the factors before and after calibration.

    Parameters
    ----------
    result : CalibrationResult
    path : path, optional
        A .png, .svg or .pdf file to write.
    against : str, optional
        The constant along the axis; by default the one with the most values. Problems with the
        same limit state and distributions, such as one material's, are joined by a line.
    ax : matplotlib Axes, optional
    """
    if not isinstance(result, CalibrationResult):
        raise InputError("this figure needs the result of calibrate")
    if against is None:
        against = next(iter(result.situations), None)
    else:
        choice("constant that differs between the problems", against, result.situations)
    sheet, (panel,) = new_sheet(ax)
    x = np.arange(1.0, len(result.betas) + 1) if against is None else result.situations[against]
    lines = _lines(x, result.groups)
    order, breaks = np.concatenate(lines), np.cumsum([len(line) for line in lines[:-1]], dtype=int)
    curves = [
        ("before", result.start_factors, result.start_betas, GREY, "--"),
        ("calibrated", result.factors, result.betas, COLOURS[0], "-"),
    ]
    names = [_shared_name([result.problems[k] for k in members]) for members in lines]
    named = all(names) and 1 < len(set(names)) == len(names) <= len(_MARKERS)
    for label, factors, betas, colour, line in curves:
        shown = ", ".join(f"{literal(n)} {v:.3g}" for n, v in list(factors.items())[:5])
        broken = (np.insert(values[order], breaks, np.nan) for values in (x, betas))
        marker = "" if named else "o"
        panel.plot(*broken, line, marker=marker, color=colour, label=f"{label}: {shown}")
    for members, name, marker in zip(lines, names, _MARKERS, strict=False) if named else ():
        panel.scatter(x[members], result.start_betas[members], marker=marker, color=GREY)
        label = literal(name)
        panel.scatter(
            x[members], result.betas[members], marker=marker, color=COLOURS[0], label=label
        )
    if np.ptp(result.target_beta):
        panel.plot(x, result.target_beta, "_", markersize=16, color=COLOURS[1], label="target")
    else:
        panel.axhline(result.target_beta[0], color=COLOURS[1], linewidth=1, label="target")
    sheet.legend(panel)
    panel.set(xlabel=literal(against or "Design situation"), ylabel=r"Reliability index $\beta$")
    return sheet.finish(path)


def _lines(x: FloatArray, groups: Sequence[int]) -> list[Any]:
    """Return the problems on each line, by rising x. One that repeats an x goes on another line."""
    if len(set(groups)) in (0, len(x)):  # the distributions may follow x itself
        groups = [0] * len(x)
    lines: dict[tuple[int, int], list[int]] = {}
    seen = Counter[tuple[int, float]]()
    for k, (group, place) in enumerate(zip(groups, x.tolist(), strict=True)):
        lines.setdefault((group, seen[group, place]), []).append(k)
        seen[group, place] += 1
    return [np.array(sorted(line, key=x.__getitem__)) for line in lines.values()]


def _shared_name(names: list[str]) -> str:
    """Return the words that the names begin with: "steel", for "steel 0.3" and "steel 0.5"."""
    columns = zip(*(re.split(r"[\s,]+", name) for name in names), strict=False)
    words = [word for word, *_ in itertools.takewhile(lambda c: len(set(c)) == 1, columns)]
    return "" if words[:1] == ["problem"] else " ".join(words)
