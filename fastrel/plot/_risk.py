"""Where an annual rate comes from."""

from typing import TYPE_CHECKING

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.fragility import Risk
from fastrel.plot._figure import GREY, Axes, colour_of, literal, new_sheet, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def risk(result: Risk, path: PathLike | None = None, *, ax: Axes = None) -> "Figure":
    """Draw the hazard curve, and the share of each state's rate that is due to weaker motions.

    Grey marks intensities outside the hazard's table. A single ``ax`` gets the shares.
    """
    if not isinstance(result, Risk):
        raise InputError(f"expected the result of risk; got {type(result).__name__}")
    if (parts := result._by_intensity) is None:
        raise InputError("this result does not hold its hazard curve; call risk again")
    sheet, (left, right) = new_sheet(ax, 1, 2, size=(9.5, 4.2), main=1)
    x = parts["intensities"]
    left.loglog(x, parts["hazard"], color="black")
    left.set(ylabel="Annual rate of exceedance")
    for k, (state, shares) in enumerate(zip(result.states, parts["shares"], strict=True)):
        right.semilogx(x, 100 * shares, color=colour_of(k), label=literal(state))
    right.set(ylabel="Share of the rate from weaker motions (%)", ylim=(0, 100))
    low, high = parts["table"] or (x[0], x[-1])
    beyond = [span for span in ((x[0], low), (high, x[-1])) if span[0] < span[1]]
    for panel in left, right:
        for k, span in enumerate(beyond):
            label = None if k else "outside the hazard's table"
            panel.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, label=label)
        panel.set(xlabel=literal(parts["label"]), xlim=(x[0], x[-1]))
        plain_log_axis(panel.xaxis)
    sheet.legend(right, ncols=4)
    return sheet.finish(path)
