import numpy as np
import pytest

import fastrel as fr
from fastrel import plot

STANDARD = fr.Normal(mean=0, std=1)
MARGIN = fr.Problem(
    lambda **x: x["$r$"] - x["k"] * x["s"],
    {"$r$": fr.Normal(mean=30, std=3), "s": fr.Normal(mean=15, std=4), "k": 1.0},
)


def test_importance_bars_are_sorted_and_names_stay_text():
    (ax,) = plot.importance(fr.form(MARGIN)).axes
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([64, 36])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["s", r"\$r\$"]


def test_many_variables_are_gathered_in_one_bar():
    problem = fr.Problem(lambda **x: 20 - sum(x.values()), {f"x{i}": STANDARD for i in range(50)})
    (ax,) = plot.importance(fr.form(problem)).axes
    assert len(ax.patches) == 15
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(100)


def test_convergence_ends_on_the_estimate():
    result = fr.monte_carlo(MARGIN, n=200_000, rng=1)
    (ax,) = plot.convergence(result).axes
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([200_000, result.pf], rel=1e-6, abs=0)


def test_convergence_without_a_failure(tmp_path):
    with pytest.warns(fr.FastrelWarning):
        result = fr.monte_carlo(MARGIN.replace(k=0.1), n=10_000, rng=1)
    assert "no failure" in plot.convergence(result, tmp_path / "f.png").axes[0].get_title()


@pytest.mark.parametrize(
    ("space", "point"), [("physical", [24.6, 24.6]), ("standard", [-1.8, 2.4])]
)
def test_the_limit_state_passes_through_its_design_point(space, point):
    (ax,) = plot.limit_state(MARGIN, space=space).axes
    (marker,) = (line for line in ax.lines if line.get_label() == "design point")
    assert marker.get_xydata()[0] == pytest.approx(point)
    curve = ax.collections[-1].get_paths()[0].vertices
    assert np.linalg.norm(curve - point, axis=1).min() < 0.1


def test_a_limit_state_without_a_design_point_is_still_drawn(tmp_path):
    problem = fr.Problem("1 + sqrt(2 - a) + b**2", dict.fromkeys("ab", STANDARD))
    figure = plot.limit_state(problem, tmp_path / "f.png")
    assert "g not defined" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_grid_of_constants_gives_a_curve_for_each_row():
    problem = fr.Problem("c - k * a", {"a": STANDARD, "c": 1.0, "k": 1.0})
    (ax,) = plot.sweep(fr.form_sweep(problem, k=[[1], [2]], c=[2, 4, 6])).axes
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert curves["k = 2"] == pytest.approx([1, 2, 3])
    assert ax.get_xlabel() == "c"


def test_the_wrong_result_is_refused():
    with pytest.raises(fr.InputError, match="no history"):
        plot.convergence(fr.form(MARGIN))
    with pytest.raises(fr.InputError, match="no importance"):
        plot.importance(fr.monte_carlo(MARGIN, n=100_000, rng=1))
    with pytest.raises(fr.InputError, match="two random variables"):
        plot.limit_state(fr.Problem("a", {"a": STANDARD}))


def test_a_title_gives_the_answer_and_not_form_s_estimate():
    normal = fr.Normal(mean=0, std=1)
    problem = fr.Problem("3 - abs(x) + 0 * y", {"x": normal, "y": normal})
    result = fr.analyze(problem, target_cov=0.01, rng=1)
    for figure in plot.limit_state(problem, result=result), plot.importance(result):
        assert f"= {result.pf:.3g}," in figure.axes[0].get_title()
    assert result.pf > 0.0025  # both sides; FORM's one has 0.00135
    assert "p_f" not in plot.limit_state(problem).axes[0].get_title()
