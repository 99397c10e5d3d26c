"""What every figure promises: the user's axes, plt.show(), and legible ticks."""

import functools
import itertools
import pickle
import threading

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from reference.frames import beam
from reference.moment_frames import FRAMES, building_of

import fastrel as fr
from fastrel import bayes, plot, sfem
from fastrel import dynamics as dyn
from fastrel import fragility as fg

VARIABLES = {"r": fr.Lognormal(mean=3, cov=0.1), "s": fr.Gumbel(mean=1.5, cov=0.2), "c": 1.0}
PROBLEM = fr.Problem("c * r - s", VARIABLES)
GROUND = dyn.KanaiTajimi(intensity=2.87e-3, frequency=3, damping=0.6, duration=4)
PIER = dyn.Oscillator(period=0.5, yield_force=2.0)
TOWER = dyn.ShearBuilding(masses=[1e5] * 3, stiffnesses=[2e9] * 3)
BEAM = beam({1: "fixed"}, loads={2: (0, 1)})
FIELD = sfem.RandomField(cov=0.05, length=np.inf)
PERIODS = [0.3, 0.5, 1.0]


@functools.cache
def motions():
    noise = np.random.default_rng(0).normal(size=(3, 600)) * np.hanning(600)
    return [dyn.Record(row, dt=0.01) for row in noise]


def passage(limit=0.04, **options):
    return dyn.first_passage(dyn.Oscillator(frequency=2), GROUND, limit, rng=1, **options)


def hinged():
    return building_of(FRAMES["frame_2x1"])


def cloud():
    levels = np.geomspace(0.1, 1, 20)
    return fg.fit_cloud(levels, levels * np.tile([0.8, 1.25], 10), limit=0.4)


def by_period():
    return fg.fit_return_period([72, 475, 2475], log_means=[-0.2, 0.5, 1.3], log_stds=[0.6] * 3)


# Each figure's positional arguments.
DRAWN = {
    "beta_against_time": lambda: [passage(method="form")],
    "calibration": lambda: [fr.calibrate([PROBLEM], {"c": 1.0}, target_beta=3.0)],
    "cloud": lambda: [cloud()],
    "convergence": lambda: [fr.monte_carlo(PROBLEM, n=10_000, rng=1)],
    "deflected_shape": lambda: [BEAM.solve()],
    "demand_hazard": lambda: [by_period()],
    "design_excitation": lambda: [passage(method="form")],
    "deviation_against_length": lambda: [BEAM, FIELD],
    "field_sample": lambda: [BEAM, FIELD],
    "first_passage": lambda: [passage()],
    "fragility_curves": lambda: [cloud()],
    "frame": lambda: [BEAM],
    "hinge_damage": lambda: [hinged(), dyn.pushover(hinged(), [0.1, 0.2])],
    "histogram": lambda: [fr.propagate(PROBLEM, n=2000, rng=1)],
    "hysteresis": lambda: [dyn.time_history(TOWER, motions()[0])],
    "ida_curves": lambda: [fg.ida(PIER, motions(), limit=2.0, demand="ductility")],
    "importance": lambda: [fr.form(PROBLEM)],
    "inelastic_spectrum": lambda: [dyn.constant_ductility(motions()[0], PERIODS, ductility=2)],
    "lifetime": lambda: [
        fr.lifetime(PROBLEM.with_limit_state("c * r - s - t / 9"), years=5, n=999)
    ],
    "limit_state": lambda: [PROBLEM],
    "mode_shapes": lambda: [hinged()],
    "moment_diagram": lambda: [BEAM.solve()],
    "optimum": lambda: [fr.optimize("c", PROBLEM, {"c": (0.5, 3)}, target_beta=3.0, rng=1)],
    "pf_against_limit": lambda: [passage([0.03, 0.04])],
    "posterior": lambda: [
        fr.analyze(fr.Problem("c * r - s", VARIABLES, given=fr.Observed("r - 2.5")), rng=1)
    ],
    "probability_plot": lambda: [fr.fit(VARIABLES["s"].ppf(np.arange(1, 40) / 40), "gumbel")],
    "pushover": lambda: [dyn.pushover(hinged(), [0.1, 0.2])],
    "risk": lambda: [fg.risk(cloud(), lambda im: 1e-4 * im**-3)],
    "rotd": lambda: [dyn.rotd(*motions()[:2], PERIODS)],
    "sobol_indices": lambda: [fr.sobol(PROBLEM, n=1024, rng=1)],
    "spectrum": lambda: [dyn.response_spectrum(motions()[0], PERIODS)],
    "storey_profiles": lambda: [dyn.peak_response(TOWER, motions())],
    "suite_spectra": lambda: [dyn.suite_spectra(motions(), PERIODS)],
    "sweep": lambda: [fr.form_sweep(PROBLEM, c=[0.9, 1.0, 1.1])],
    "time_history": lambda: [dyn.time_history(TOWER, motions()[0])],
    "updating": lambda: [bayes.update_mean([3.1, 2.9, 3.2], prior_mean=3, prior_std=0.3, std=0.2)],
}


@pytest.fixture(autouse=True)
def no_open_figures():
    plt.close("all")
    yield
    plt.close("all")


def test_no_figure_is_forgotten():
    assert sorted(DRAWN) == sorted(plot.__all__)


@pytest.mark.filterwarnings("ignore::fastrel.FastrelWarning")
@pytest.mark.parametrize("name", DRAWN)
def test_a_figure_goes_on_the_user_s_axes_or_to_pyplot(name):
    draw = functools.partial(getattr(plot, name), *DRAWN[name]())
    mine = Figure()
    left, right = mine.subplots(1, 2)
    assert draw(ax=left) is mine
    assert left.has_data() and not right.has_data()
    assert not mine.legends and not mine.get_suptitle() and not plt.get_fignums()
    assert draw() is plt.gcf() and len(plt.get_fignums()) == 1


def test_each_panel_can_be_given():
    spectrum = dyn.response_spectrum(motions()[0], PERIODS)
    axes = Figure().subfigures(1, 2)[0].subplots(2)
    assert isinstance(plot.spectrum(spectrum, ax=axes), Figure)
    assert axes[1].lines[0].get_ydata() == pytest.approx(spectrum.sd)
    with pytest.raises(fr.InputError, match="one Axes, or 2: one for each panel; got 3"):
        plot.spectrum(spectrum, ax=Figure().subplots(3))
    with pytest.raises(fr.InputError, match="ax must be matplotlib Axes; got Figure"):
        plot.spectrum(spectrum, ax=Figure())


def test_pyplot_gets_no_figure_that_was_written_or_made_on_a_thread(tmp_path):
    plot.frame(BEAM, tmp_path / "frame.png")
    thread = threading.Thread(target=plot.frame, args=[BEAM])
    thread.start()
    thread.join()
    assert not plt.get_fignums()


def test_the_user_s_own_figure_stays_current():
    mine = plt.figure()
    plot.frame(BEAM)
    assert plt.gcf() is mine and len(plt.get_fignums()) == 2


def test_a_loop_does_not_keep_every_figure(tmp_path):
    with plt.rc_context({"figure.max_open_warning": 4}):
        mine = plt.figure()
        figures = [plot.frame(BEAM) for _ in range(6)]
    assert [plt.figure(k) for k in plt.get_fignums()] in (
        [mine, *last] for last in itertools.permutations(figures[-2:])
    )
    pickle.loads(pickle.dumps(figures[0])).savefig(tmp_path / "first.svg")


@pytest.mark.parametrize("name", ["time_history", "storey_profiles", "hysteresis"])
def test_drift_ticks_do_not_overprint(name, tmp_path):
    for scale in 0.003, 0.07, 1.3:
        history = dyn.time_history(TOWER, dyn.Record(scale * motions()[0].acceleration, dt=0.01))
        figure = getattr(plot, name)(history)
        figure.draw_without_rendering()
        for ax in figure.axes:
            low, high = ax.get_xlim()
            shown = [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
            boxes = [text.get_window_extent() for text in shown]
            assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_two_fragilities_on_one_axes_keep_their_colours_and_numbers():
    ax = Figure().subplots()
    for median in 0.25, 0.9, 0.25:
        plot.fragility_curves(fg.FragilityCurve(median=median, dispersion=0.4, units="g"), ax=ax)
    _, first, second = (text.get_text() for text in ax.get_legend().get_texts())
    assert "median 0.9 g, dispersion 0.40" in first and "median 0.25 g" in second
    assert ax.lines[0].get_color() != ax.lines[1].get_color() and ax.get_xlim()[1] > 2
    assert ax.lines[0].get_xdata()[-1] == ax.get_xlim()[1]


def test_the_cloud_has_its_points_line_and_collapses():
    levels = np.geomspace(0.1, 1, 20)
    demands = 0.02 * levels**1.2 * np.tile([0.8, 1.25, 1.25, 0.8], 5)
    fallen = np.isin(np.arange(20), [12, 13, 14, 15])
    fit = fg.fit_cloud(levels, demands, limit=0.005, collapsed=fallen)
    lines = {line.get_label(): line for line in plot.cloud(fit).axes[0].lines}
    assert lines["16 analyses"].get_ydata() == pytest.approx(demands[~fallen])
    assert lines["4 collapsed"].get_xdata() == pytest.approx(levels[fallen])
    assert lines["median, slope 1.2"].get_ydata() == pytest.approx([0.02 * 0.1**1.2, 0.02])
    with pytest.raises(fr.InputError, match="fit_cloud"):
        plot.cloud(fg.FragilityCurve(median=1, dispersion=0.4))
