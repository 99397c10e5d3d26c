import pickle

import numpy as np
from pytest import approx
from reference.dynamics import continuous_cases

from fastrel import dynamics as dyn
from fastrel import plot


def test_one_limit_is_drawn_among_its_neighbours():
    _, (structure, ground, limit), pf, _ = next(continuous_cases())
    result = dyn.first_passage(structure, ground, limit / 0.75, rng=1)
    (ax,) = plot.first_passage(result).axes
    limits, drawn = ax.lines[0].get_data()
    assert len(limits) == 7 and (np.diff(drawn.astype(float)) < 0).all()
    assert limits[2] == approx(limit) and drawn[2] == approx(pf, rel=0.3)
    assert drawn[4] == result.pf and ax.get_xlabel() == "Limit (m)"
    stored = pickle.loads(pickle.dumps(result))
    assert stored == result and plot.first_passage(stored).axes[0].get_xlabel() != "Limit (m)"


def test_the_axis_names_the_demand():
    pier = dyn.Oscillator(period=0.5, yield_force=1.5)
    ground = dyn.KanaiTajimi(intensity=2.87e-3, frequency=3, damping=0.6, duration=4)
    result = dyn.first_passage(pier, ground, 3.0, demand="ductility", target_cov=0.1, rng=1)
    assert plot.first_passage(result).axes[0].get_xlabel() == "Limit on ductility"
