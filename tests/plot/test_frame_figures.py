import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference.frames import CHUNG, CHUNG_RESPONSES, beam, chung_frame, portal_frame

import fastrel as fr
from fastrel import plot, sfem

FIELD = sfem.RandomField(cov=0.1, length=np.inf)


def test_names_stay_text(tmp_path):
    frame = beam({1: "fixed"}, loads={2: (0, 0, 1)})
    frame = frame.replace(members={r"$\frac{$": frame.members["M"]})
    figure = plot.frame(frame, tmp_path / "frame.png", units="m")
    assert figure.axes[0].get_xlabel() == "x (m)"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["fixed", "moment"]


def test_the_band_is_two_deviations_about_the_mean_shape():
    result = sfem.variability(beam({1: "fixed"}, loads={2: (0, 1)}), FIELD, method="perturbation")
    _, shape, band = plot.deflected_shape(result, scale=10).axes[0].collections
    tip = 10 * 64 / 1800
    assert_allclose(shape.get_segments()[0][[8, -1]], [[2, tip * 5 / 16], [4, tip]])
    assert_allclose(band.get_paths()[0].vertices[16:18, 1], [1.2 * tip, 0.8 * tip])
    with pytest.raises(fr.InputError, match="draws the result"):
        plot.deflected_shape(result.std)


def test_a_field_sample_shows_the_sample():
    frame, field = portal_frame(divisions=2), sfem.RandomField(cov=0.1, length=3)
    lines = plot.field_sample(frame, field, rng=1).axes[0].collections[-1]
    assert_allclose(lines.get_array(), field.sample(frame, rng=1)[0])


@pytest.mark.filterwarnings("ignore:at lengths up to .* the mesh is too coarse")
def test_deviation_against_length():
    rows = [row for row in CHUNG["perturbation"] if row["sigma"] == 0.1][2:6]
    lengths = [row["d"] for row in rows]
    figure = plot.deviation_against_length(
        chung_frame(), FIELD, responses=CHUNG_RESPONSES, lengths=lengths, n=100, rng=1
    )
    drawn = np.array([ax.lines[0].get_ydata() for ax in figure.axes]).T
    assert_allclose(drawn, [row["std1"] for row in rows], rtol=1e-6)


def test_deviations_are_drawn_to_the_order_asked_for():
    frame, tip = beam({1: "fixed"}, loads={2: (0, 1)}), sfem.Displacement(2, "y")
    options = {"responses": tip, "lengths": [1e9], "order": 2}
    (line,) = plot.deviation_against_length(frame, FIELD, **options).axes[0].lines
    # 1 / (1 + e) to second order has the variance s**2 + 2 s**4.
    assert_allclose(line.get_ydata(), frame.solve()[tip] * np.sqrt(0.1**2 + 2 * 0.1**4), rtol=1e-6)
    assert line.get_label() == "second-order perturbation"
