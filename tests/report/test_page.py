"""The page itself: users' text, bounds, alerts, files and figures."""

import os
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fastrel as fr
from fastrel import dynamics as dyn
from fastrel import fragility as fg

NORMAL = fr.Normal(mean=0, std=1)
NAMES = ["<script>alert(1)</script>", "a & b \"c\" 'd' &lt;", "$5 to $9_x", "_전단 剪断 é Ω"]


@pytest.fixture
def result():
    return fr.form(fr.Problem("3 - a - b", {"a": NORMAL, "b": NORMAL}))


def test_users_text_stays_text_in_the_page_and_in_its_figures(drawn):
    system = fr.series(**{name: f"{3 + k / 9} - x{k} - 0 * 하중" for k, name in enumerate(NAMES)})
    variables = {f"x{k}": NORMAL for k in range(4)} | {"하중": NORMAL}
    components = fr.system_form(fr.Problem(system, variables), rng=1)
    medians = dict(zip(NAMES, [1, 2, 3, 4], strict=True))
    states = fg.damage_states(medians, dispersion=0.4, measure="$I$ <b>", units="</td>")
    for result in (components, states):
        report = drawn(result, title="</title><i>교량 7")
        assert report.top.count("</title><i>교량 7") == 2
        for name in NAMES:
            assert any(name in cells for cells in report.rows)
            assert any(name in text for text in report.figures[0])


def test_control_characters_and_broken_file_names_are_spelt_out(drawn):
    name = "a\x00b\x1b\u202e\udcff\uffff"
    report = drawn(dyn.response_spectrum(dyn.Record([0, 1, 0], dt=0.1, name=name), [0.5, 1]))
    assert r"a\x00b\x1b\u202e\udcff" in report.text and len(report.figures) == 1


def test_warnings_and_unchecked_items_come_first(page):
    with pytest.warns(fr.FastrelWarning):
        none_failed = fr.monte_carlo(fr.Problem("9 - a", {"a": NORMAL}), n=100, rng=1)
    report = page(none_failed)
    assert none_failed.warnings[0] in report.top and "No warnings" not in report.text
    with fr.Model(lambda a, b: 3 - a - b) as model:
        costly = fr.form(fr.Problem(model, {"a": NORMAL, "b": NORMAL}))
    assert "Unchecked" in (top := page(costly).top) and costly.unchecked[0] in top


def test_large_results_are_cut_and_say_so(page):
    many = fr.Problem("4 - sum(x) / 50", {"x": fr.Vector(NORMAL, size=2500)})
    report = page(fr.form(many))
    assert "the middle 2,300 of its 2,500 rows" in report.text
    assert "2,200 more variables are left out" in report.text and report.size < 200_000
    sweep = fr.form_sweep(fr.Problem("c - a", {"a": NORMAL, "c": 1}), c=np.arange(1, 151) / 30)
    assert ["2.5", "2.5"] in [cells[:2] for cells in page(sweep).rows]  # printing leaves it out
    record = dyn.Record([0, 1] + [0] * 20, dt=0.1)
    piers = dyn.Oscillator(period=np.linspace(1, 2, 20_000))
    report = page(dyn.peak_response(piers, [record] * 5, substeps=1))
    assert "of its 100,000 rows" in report.text and "20,000 values from 1 to 2" in report.text
    assert report.size < 200_000


def test_a_dense_figure_stays_small_and_keeps_its_text(drawn):
    noise = np.random.default_rng(1).normal(size=60_000)
    figure = fr.plot.importance(fr.form(fr.Problem("3 - 힘", {"힘": NORMAL})))
    figure.axes[0].plot(noise * 50, noise[::-1], ".")
    report = drawn(fr.annex_d([2.0, 2.4, 2.5], cov=0.1), figures={"Mine <b>": figure})
    plt.close(figure)
    assert report.size < 600_000 and "힘" in report.figures[0] and "Mine <b>" in report.text
    assert not figure.axes[0].lines[-1].get_rasterized()


def test_a_report_opens_no_window_and_leaves_the_style_alone(drawn, result):
    before = plt.get_fignums(), dict(plt.rcParams)
    assert len(drawn(result).figures) == 1
    assert (plt.get_fignums(), dict(plt.rcParams)) == before


def test_without_the_extras(tmp_path):
    code = """if True:
        import sys, fastrel as fr
        result = fr.form(fr.Problem("3 - a", {"a": fr.Normal(mean=0, std=1)}))
        assert not {"pandas", "matplotlib", "fastrel._report"} & sys.modules.keys()
        sys.modules.update(pandas=None, matplotlib=None)
        result.report(sys.argv[1])
        result.to_frame()
    """
    path = tmp_path / "보고서.html"
    ran = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert "MissingExtraError" in ran.stderr and 'pip install ".[pandas]"' in ran.stderr
    assert "Figures need matplotlib, which the extra plot installs" in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.pdf", "ends in .html"), ("no/a.html", "does not exist"), ("d.html", "not a regular file")],
)
def test_a_bad_path_is_refused(result, tmp_path, name, cause):
    (tmp_path / "d.html").mkdir()
    with pytest.raises(fr.InputError, match=cause):
        result.report(tmp_path / name)
    assert os.listdir(tmp_path) == ["d.html"]


@pytest.mark.parametrize(
    "options", [{"path": 1}, {"title": 7}, {"figures": [1]}, {"figures": {"a": 1}}]
)
def test_bad_arguments_are_named(result, tmp_path, options):
    with pytest.raises(fr.InputError, match=next(iter(options))):
        result.report(**{"path": tmp_path / "a.html"} | options)


def test_a_failed_write_leaves_the_old_report(result, page, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "report.html").write_text("the old one")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fr.InputError, match="No space left"):
        page(result)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the old one"]
