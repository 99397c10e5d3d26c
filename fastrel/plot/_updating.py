"""A variable before its tests, from the tests alone, and updated."""

from typing import TYPE_CHECKING

import numpy as np

from fastrel._errors import InputError
from fastrel._files import PathLike
from fastrel.bayes import Posterior
from fastrel.plot._figure import COLOURS, GREY, Axes, literal, new_sheet
from fastrel.probability import Distribution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def updating(
    result: Posterior, path: PathLike | None = None, *, label: str = "Value", ax: Axes = None
) -> "Figure":
    """Draw the prior, tests-only and updated densities of one value, with the tests below them.

    ``label`` names the variable and its unit. Without a known scatter there is no prior for one
    value, so the prior for the mean is drawn.
    """
    if not isinstance(result, Posterior):
        raise InputError(f"expected the result of update_mean; got {type(result).__name__}")
    sheet, (panel,) = new_sheet(ax)
    prior, name = result.prior_predictive, "prior"
    if prior is None:
        prior, name = (
            result._prior.variable(*result._prior.location(0.0), np.inf),
            "prior of the mean",
        )
    stages: list[tuple[str, Distribution | None, str, str]] = [
        (name, prior, GREY, ":"),
        ("tests only", result.tests_only, COLOURS[1], "--"),
        ("updated", result.predictive, COLOURS[0], "-"),
    ]
    # Quartiles set the range: a vague prior or a heavy tail would squeeze the rest to a spike.
    quartiles = np.array([d.ppf([0.25, 0.75]) for _, d, _, _ in stages[1:] if d is not None])
    reach = 2.2 * np.ptp(quartiles, axis=1).max()
    marks = np.concatenate([quartiles.ravel(), result.tests, [result.prior_mean]])
    low = min(quartiles.min() - reach, marks.min() - reach / 2)
    x = np.linspace(
        max(low, result.predictive.support[0]),
        max(quartiles.max() + reach, marks.max() + reach / 2),
        600,
    )
    for name, variable, colour, dashes in stages:
        if variable is not None:
            panel.plot(x, variable.pdf(x), dashes, color=colour, linewidth=2, label=name)
    panel.plot(result.tests, np.zeros(result.n), "k^", clip_on=False, zorder=3, label="tests")
    panel.set(
        xlabel=literal(label), ylabel="Probability density", xlim=(x[0], x[-1]), ylim=(0, None)
    )
    panel.legend()
    return sheet.finish(path)
