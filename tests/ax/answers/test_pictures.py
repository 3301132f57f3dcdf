import numpy as np
import pytest

from botorch_saea import progress, recommend
from botorch_saea.ax import FrontProgressPlot, RecommendationPlot
from botorch_saea.ax.answers.figures import as_text
from tests.ax.helpers import with_readings


@pytest.mark.parametrize("m", [1, 2, 3, 15])
def test_the_pictures_show_the_tables(m):
    names = [f"f{j}" for j in range(m)]
    rows = [dict(zip(names, y, strict=True)) for y in np.random.default_rng(0).random((6, m))]
    client = with_readings(rows, ", ".join(f"-{name}" for name in names))
    client.configure_generation_strategy()
    analyses = [FrontProgressPlot(), RecommendationPlot(2)]
    curve, front = (c.get_figure().data for c in client.compute_analyses(analyses, display=False))
    assert list(curve[0].y) == pytest.approx(progress(client).hypervolume.tolist())
    table = recommend(client, 2)
    if m > 3:
        assert [axis.label for axis in front[0].dimensions] == names
        assert list(front[0].dimensions[1].values[::-1][:2]) == pytest.approx(table.f1.tolist())
    else:
        assert list(front[-1].y) == pytest.approx(table["f0" if m == 1 else "f1"].tolist())


def test_names_stay_text():
    assert as_text("<b>a</b> & $x$") == "&lt;b&gt;a&lt;/b&gt; &amp; &#36;x&#36;"


@pytest.mark.parametrize("m", [1, 2, 4])
def test_outliers_leave_the_axes_alone_and_the_baseline_is_marked(m):
    names, shares = "abcd"[:m], np.random.default_rng(0).dirichlet(np.ones(4), 12)
    values = 10 + (np.sort(shares[:, :1], axis=0) * [1, -1] if m == 2 else shares[:, :m])
    values = np.vstack([values, [-80, 500, 10, 10][:m]])
    client = with_readings([dict(zip(names, y, strict=True)) for y in values], ", ".join(names))
    client.complete_trial(client.attach_baseline({"x0": 0.123}), dict.fromkeys(names, 9.9))
    analyses = [FrontProgressPlot(), RecommendationPlot(2)]
    figures = [analysis.compute(client._experiment).get_figure() for analysis in analyses]
    assert all(f.layout.title.text and "Baseline" in f.to_json() for f in figures)
    traces = figures[1].data
    if m == 4:
        drawn = [value for axis in traces[0].dimensions for value in axis.values]
    else:
        drawn = [value for t in traces for value in (t.y if m == 1 else t.x + t.y)]
    assert 9.9 in drawn
    assert 9 < min(drawn) < max(drawn) < 11
