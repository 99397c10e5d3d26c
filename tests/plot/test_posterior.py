import numpy as np
import pytest
from matplotlib.figure import Figure

import fastrel as fr

VARIABLES = {"s": fr.Normal(mean=0, std=1), "x": fr.Normal(mean=0, std=1), "n": fr.Bernoulli(p=0.5)}


def test_the_panels_show_the_posterior_with_the_most_changed_first():
    seen = [fr.Measured("x", 2, error_std=0.5), fr.Likelihood("1 + 2 * n")]
    result = fr.analyze(fr.Problem("6 - x - s - n", VARIABLES, given=seen), rng=1)
    x, n, _ = axes = Figure().subplots(1, 3)
    fr.plot.posterior(result, ax=axes)
    assert [ax.get_xlabel()[0] for ax in axes] == ["x", "n", "s"]
    heights, edges, _ = x.patches[-1].get_data()
    assert heights @ np.diff(edges**2 / 2) == pytest.approx(1.6, abs=0.03)
    assert [bar.get_height() for bar in n.patches] == pytest.approx(
        [0.5, 0.5, 0.25, 0.75], abs=0.02
    )
    with pytest.raises(fr.InputError, match="unknown variable 'y'"):
        fr.plot.posterior(result, variables="y")
    with pytest.raises(fr.InputError, match="with evidence"):
        fr.plot.posterior(result.prior)
