"""The curves of progress, and a report with limits of its own."""

import re

import numpy as np
import pytest

from tests.ax.helpers import with_readings
from tests.ax.report.helpers import rows_in


def heights(page, selector):
    """The pixels from the top of each step of a curve."""
    points = page.get_attribute(selector, "points").split()
    return np.array([float(point.split(",")[1]) for point in points[::2]])


@pytest.mark.parametrize(
    ("costs", "scale"),
    [([900, 300, 3, 2.5, 2.2, 2.1, 2], np.log), ([90, 30, 3, 2, 0, -1], np.array)],
)
def test_the_best_so_far_is_drawn_at_its_true_values(show, costs, scale):
    page = show(with_readings([{"cost": cost} for cost in [*costs, 50]], "-cost"))
    drawn = heights(page, "#curves .curve")
    true = scale(costs)
    assert (drawn - drawn[0]) / np.ptp(drawn) == pytest.approx(
        (true[0] - true) / np.ptp(true), abs=0.002
    )
    text = page.inner_text("#curves")
    assert f"From {costs[0]} in trial 0 to {costs[-1]} in trial {len(costs) - 1}" in text
    assert ("logarithmic" in text) == (scale is np.log)


def test_added_limits_give_the_page_of_a_run_that_had_them(show):
    """The later trials improve only on designs that are too hot."""
    rows = [{"cost": x, "gain": x**0.5, "heat": x} for x in np.linspace(0, 1, 24)]
    client = with_readings(rows, "-cost, gain")
    assert "More trials are likely" in show(client).inner_text("#summary")

    page = show(client, constraints=["heat <= 0.4"])
    text = page.inner_text("body")
    curves = page.inner_html("#curves")
    assert "unlikely to help much: the last 12 results made none" in text
    assert "The search did not aim for heat ≤ 0.4" in text
    assert rows_in(page, "#trial-rows .broken") == list(range(10, 24))

    page = show(with_readings(rows, "-cost, gain", ["heat <= 0.4"]))
    assert page.inner_text("body") == re.sub(r" The search did not aim .*? designs\.", "", text)
    assert page.inner_html("#curves") == curves
