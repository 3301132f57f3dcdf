"""The chosen design's arrays, beside the baseline's and their limits."""

import numpy as np
import pytest
from ax.api.client import Client

from botorch_saea import annotate, complete_trial, generation_strategy
from botorch_saea.ax.report import arrays
from tests.ax.helpers import floats

LOADS = [0.5, 0.1, 0.3, 0.7, 0.9, 0.2]  # the first is the baseline's


def stress(load):
    """Neither its peak nor its trough is always the larger, or in proportion to the other."""
    return np.array([10, 300 * load, 250 * load**2, -80 - 30 * load**3, 40])


def with_arrays(simulate, constraints, derived=None):
    client = Client()
    client.configure_experiment(floats(1))
    client.configure_optimization("load", constraints)
    client.set_generation_strategy(generation_strategy(derived={"load": "x0", **(derived or {})}))
    for i, load in enumerate(LOADS):
        attach = client.attach_trial if i else client.attach_baseline
        complete_trial(client, attach({"x0": load}), {"stress": simulate(load)})
    return client


def drawn(page, kind):
    """The values of each line of a kind, read off the vertical axis as a reader would."""
    ticks = page.locator("#arrays .tick.up")
    labels = [float(text) for text in ticks.all_text_contents()]
    pixels = [float(tick.get_attribute("y")) - 4 for tick in ticks.all()]
    to_value = np.polynomial.Polynomial.fit(pixels, labels, 1)
    lines = page.locator(f"#arrays [role=img] polyline.{kind}").all()
    points = [line.get_attribute("points").split() for line in lines]
    return [to_value(np.array([float(p.split(",")[1]) for p in line])) for line in points]


def choose(page, trial):
    page.click(f"#trial-rows [data-row='{trial}'] th")


def test_the_chosen_array_is_drawn_beside_the_baselines_and_its_limit(show):
    client = with_arrays(stress, ["stress <= 200"])
    annotate(client, units={"stress": "MPa"})
    page = show(client)
    for trial in (2, 4):
        choose(page, trial)
        np.testing.assert_allclose(drawn(page, "chosen"), [stress(LOADS[trial])], atol=0.5)
    np.testing.assert_allclose(drawn(page, "baseline"), [stress(LOADS[0])], atol=0.5)
    np.testing.assert_allclose(drawn(page, "bound"), [[200, 200]], atol=0.5)
    assert page.locator("#arrays .past").count() == 2
    assert "to 270 MPa, with 2 of its 5 values past the limit" in page.inner_text("#arrays")
    assert "stress its worst value" in " ".join(page.inner_text("#chosen-results").split())


@pytest.mark.parametrize(
    ("formula", "limit", "bounds", "num_past"),
    [
        ("max(abs(stress)) / 50", "usage <= 2", [100, -100], 3),
        (lambda values: 7 - values["stress"].amin(dim=-1), "usage <= 107", [-100], 1),
        ("max(stress)", "usage >= 100", [100], 0),
        ("mean(stress)", "usage <= 60", [], 0),
    ],
)
def test_a_limit_on_an_extreme_is_drawn_in_the_arrays_units(show, formula, limit, bounds, num_past):
    page = show(with_arrays(stress, [limit], {"usage": formula}))
    choose(page, 4)
    assert page.inner_text("#arrays figcaption") == "Every value of stress, which gives usage"
    assert [line[0] for line in drawn(page, "bound")] == pytest.approx(bounds, abs=0.5)
    assert page.locator("#arrays .past").count() == num_past


def test_the_reports_own_limit_on_an_array_is_drawn_too(show):
    page = show(with_arrays(stress, []), constraints=["stress >= -85"])
    assert "Trial 0, the baseline, is recommended" in page.inner_text(".lead")
    choose(page, 3)
    np.testing.assert_allclose(drawn(page, "bound"), [[-85, -85]], atol=0.5)
    assert page.locator("#arrays .past").count() == 1


def test_a_derived_array_is_drawn_if_it_has_a_limit(show):
    derived = {"ratio": "stress**2 / 1e4", "spare": "2 * stress", "peak": "max(ratio)"}
    page = show(with_arrays(stress, ["peak <= 4"], derived))
    figures = page.locator("#arrays figure")
    assert [figure.locator(".axis").first.inner_text() for figure in figures.all()] == [
        "stress",
        "ratio",
    ]
    assert ["peak ≤ 4" in text for text in figures.all_inner_texts()] == [False, True]


def test_a_large_array_keeps_its_peaks_and_the_best_designs_get_the_room(show, monkeypatch):
    def field(load):
        values = np.zeros((3, 5001))
        values[1, 1234] = 100 * load
        values[2, 5000] = -20
        return values

    monkeypatch.setattr(arrays, "_MOST_NUMBERS", 1)
    page = show(with_arrays(field, ["stress <= 80"]), count=1)
    lowest, highest = drawn(page, "chosen")
    assert len(highest) <= 200
    assert highest.max() == pytest.approx(70, abs=0.5)
    assert highest.argmax() / len(highest) == pytest.approx(1234 / 5001, abs=0.01)
    assert lowest[-1] == pytest.approx(-20, abs=0.5)

    choose(page, 1)
    assert drawn(page, "chosen") == []
    assert "Trial 1: this page does not have its values" in page.inner_text("#arrays")
