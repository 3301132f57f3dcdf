"""Clicking a design, setting limits, and the table."""

import re

import moocore
import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.core.arm import Arm

from botorch_saea import recommend, report
from tests.ax.helpers import floats, with_readings, with_table
from tests.ax.report.helpers import (
    HOSTILE,
    LAPTOP,
    PHONE,
    lines_of,
    listed_trials,
    point_at,
    rows_in,
    saved_table,
    trials_of,
)

BASELINE = 24
both_widths = pytest.mark.parametrize("width", [LAPTOP, PHONE])


@pytest.fixture(scope="module")
def eight_goals(tmp_path_factory):
    """The readings of ten trials, of which the first is the baseline, and their page."""
    table = pd.DataFrame(np.random.default_rng(0).random((10, 8))).add_prefix("f")
    client = with_readings([], ", ".join(table))
    for i, row in enumerate(table.to_dict("records")):
        attach = client.attach_trial if i else client.attach_baseline
        client.complete_trial(attach({"x0": i / 10}), row)
    return table, report(client, tmp_path_factory.mktemp("eight") / "report.html")


def best_drawn(page, chart):
    """The rows that a chart draws as best trade-offs, apart from the recommended ones."""
    return set(rows_in(page, f"{chart} .mark.best"))


@both_widths
def test_a_click_on_a_point_shows_that_design_everywhere(visit, bracket, bracket_page, width):
    page = visit(bracket_page, width)
    trial = min(best_drawn(page, "#scatter"))
    design = trials_of(bracket).loc[trial]
    point_at(page, f"#scatter .mark[data-row='{trial}']")

    assert page.inner_text("#chosen-name") == f"Trial {trial}"
    _, baseline, chosen = lines_of(page, "#chosen-results")[0]
    assert baseline == "10 kg"
    assert chosen.startswith(f"{design.mass:.4g} kg")
    margins = ["mass ≤ 16 kg", "6 kg to spare", f"{16 - design.mass:.3g} kg to spare"]
    assert lines_of(page, "#chosen-limits") == [margins]
    assert lines_of(page, "#chosen-parameters")[0][1:] == ["0.5 mm", f"{design.x0:.6g} mm"]
    assert rows_in(page, "#trial-rows [aria-selected=true]") == [trial]
    assert set(rows_in(page, ".mark.chosen")) == {trial}
    assert rows_in(page, "#failures .mark.chosen")
    assert saved_table(page, "#save-chosen")["x0 [mm]"].item() == pytest.approx(
        design.x0, rel=1e-13
    )


@both_widths
def test_a_click_on_a_row_marks_its_point_and_leads_to_the_comparison(visit, bracket_page, width):
    page = visit(bracket_page, width)
    page.locator("#failures").scroll_into_view_if_needed()
    page.evaluate("document.querySelector('#trials').scrollIntoView()")
    page.click("#trial-rows [data-row='12'] th")
    assert rows_in(page, "#scatter .mark.chosen") == [12]
    page.click("#reminder:has-text('Trial 12')")
    assert 0 <= page.locator("#chosen-name").bounding_box()["y"] < 100


@both_widths
def test_eight_goals_share_the_selection_and_the_limits(visit, eight_goals, width):
    table, file = eight_goals
    page = visit(file, width)
    trial = table.f7[sorted(best_drawn(page, "#strips"))].idxmin()
    point_at(page, f"#strips .mark[data-row='{trial}'] >> nth=7")
    assert rows_in(page, "#strips .mark.chosen") == [trial] * 8
    assert rows_in(page, "#scatter .mark.chosen, [aria-selected=true]") == [trial] * 2
    shown = [float(line[2].split()[0]) for line in lines_of(page, "#chosen-results")]
    assert shown == pytest.approx(table.loc[trial].tolist(), rel=1e-3)

    page.select_option("#add-limit", label="f6")
    page.fill("[aria-label='f6 at least']", "0.5")
    left = table[table.f6 >= 0.5]
    assert listed_trials(page) == left.index.tolist()
    front = left.index[moocore.is_nondominated(left.to_numpy(), maximise=True)]
    assert set(rows_in(page, "#strips .mark")) == {0, *front}


def test_the_browser_compares_as_python_does(visit, bracket_page):
    page = visit(bracket_page)
    mass, stiffness, _, limit = lines_of(page, "#designs .designs >> nth=0 >>")
    for rank, button in enumerate(page.locator("#designs [data-choose]:visible").all()):
        button.click()
        chosen = lines_of(page, "#chosen-results") + lines_of(page, "#chosen-limits")
        expected = [[line[1], line[2 + rank]] for line in (mass, stiffness, limit)]
        assert [line[1:] for line in chosen] == expected
    assert rank == 2


@both_widths
def test_a_limit_on_a_result_finds_the_best_design_under_it(visit, bracket, bracket_page, width):
    page = visit(bracket_page, width)
    left = trials_of(bracket).query("mass <= 3.5")
    page.fill("[aria-label='mass at most']", "3.5")
    assert listed_trials(page) == left.index.tolist()
    assert set(rows_in(page, "#scatter .mark")) == {*left.index, BASELINE}
    assert f"Showing {len(left)} of 29 trials" in page.inner_text("#limits")
    # The recommended design is heavier, so the stiffest one that is left takes its place.
    assert page.inner_text("#chosen-name") == f"Trial {left.stiffness.idxmax()}"
    assert f"rule out trial {recommend(bracket).trial_index[0]}" in page.inner_text("#chosen")
    assert f"{left.stiffness.max():.4g} in trial {left.stiffness.idxmax()}." in page.inner_text(
        "#curves"
    )
    assert saved_table(page, "#save-table").trial_index.tolist() == left.index.tolist()

    page.click("text=Lowest mass:")
    assert page.inner_text("#chosen-name") == f"Trial {left.mass.idxmin()}"
    page.click("text=Show all")
    assert len(listed_trials(page)) == 29


def test_limits_on_parameters_give_new_best_trade_offs(visit, bracket, bracket_page):
    page = visit(bracket_page)
    page.select_option("#add-limit", label="x1")
    page.fill("[aria-label='x1 at least']", "0.1")
    page.select_option("#add-limit", label="finish")
    page.get_by_label("plain").uncheck()
    left = trials_of(bracket).query("x1 >= 0.1 and finish != 'plain'")
    assert listed_trials(page) == left.index.tolist()

    page.check("#only-best")
    kept = left.query("mass <= 16")
    is_best = moocore.is_nondominated(kept[["mass", "stiffness"]], maximise=[False, True])
    assert listed_trials(page) == kept.index[is_best].tolist()


def test_designs_that_beat_the_baseline_are_one_click_away(visit, bracket, bracket_page):
    page = visit(bracket_page)
    better = trials_of(bracket).query("mass < 10 and stiffness > 1.5").index.tolist()
    assert f"{len(better)} trials beat the baseline" in page.inner_text("#summary")
    page.click("text=Show them")
    assert listed_trials(page) == better
    assert set(rows_in(page, "#scatter .mark")) == {*better, BASELINE}


def test_a_limit_is_read_as_typed_or_refused_with_the_reason(visit, bracket, bracket_page):
    page = visit(bracket_page)
    light = int((trials_of(bracket).mass <= 7.5).sum())
    for typed, count, message in [
        (" 7,5", light, ""),
        ("75E-1", light, ""),
        ("−1", 0, "Loosen a limit"),
        ("7,500", 29, "Write 7500 or 7.500"),
        ("0x7", 29, "Write a plain number"),
    ]:
        page.fill("[aria-label='mass at most']", typed)
        assert len(listed_trials(page)) == count
        assert message in page.inner_text("#limits")


@both_widths
def test_headings_stay_and_rows_name_the_limit_they_break(visit, bracket, bracket_page, width):
    page = visit(bracket_page, width)
    box = page.locator("#trial-box")
    box.evaluate("box => box.scrollTo(1e4, 1e4)")
    assert box.evaluate("box => box.scrollTop") > 100
    corner = page.locator("#trial-headings th").first.bounding_box()
    for axis in "xy":
        assert corner[axis] == pytest.approx(box.bounding_box()[axis], abs=2)

    excess = (trials_of(bracket).mass - 16).loc[lambda excess: excess > 0]
    assert rows_in(page, "#trial-rows .broken") == excess.index.tolist() != []
    verdicts = page.locator("#trial-rows .broken .verdict").all_inner_texts()
    assert verdicts == [f"Breaks mass ≤ 16 kg by {kg:.3g} kg" for kg in excess]


def test_the_table_sorts_and_saves(visit, bracket, bracket_page):
    page = visit(bracket_page)
    mass = trials_of(bracket).mass
    for ascending in (True, False):
        page.click("#trials button:text-is('mass [kg]')")
        assert listed_trials(page) == mass.sort_values(ascending=ascending).index.tolist()
    saved = saved_table(page, "text=Save as CSV").set_index("trial_index").sort_index()
    np.testing.assert_allclose(saved["mass [kg]"], mass, rtol=1e-13)
    assert set(saved.finish) == {"plain", f"'{HOSTILE}"}
    assert saved.message[26] == f"'{HOSTILE}"


def test_every_trial_is_drawn_or_counted(show):
    rows = [{"a": i, "b": 10 - i} for i in range(8)]
    rows += [{"a": 50, "b": 60}, {"a": 70, "b": 90}, {"a": 1}, {}, {}]
    client = with_readings(rows, "-a, -b", complete=11)
    client.mark_trial_failed(11)
    page = show(client)
    assert set(rows_in(page, "#scatter .mark")) == set(range(8))
    reasons = "2 far from the best designs, 1 without these values, 1 failed, 1 still running"
    assert page.inner_text("#not-drawn") == f"Not drawn: 5 trials ({reasons})."
    page.check("#zoom-out")
    assert set(rows_in(page, "#scatter .mark")) == set(range(10))
    assert page.inner_text("#not-drawn").startswith("Not drawn: 3 trials")


def test_a_long_table_turns_to_the_chosen_row_and_saves_every_page(show):
    table = pd.DataFrame(np.random.default_rng(0).random((160, 120))).add_prefix("x")
    client = with_table(table.assign(cost=np.nan)[:0], "-cost")
    for point in table.to_dict("records"):
        client.attach_trial(point)
    client.complete_trial(150, {"cost": 1.0})
    page = show(client)
    assert rows_in(page, "#trial-rows [aria-selected=true]") == [150]
    first = int(re.match(r"Rows (\d+) to 160 of 160", page.inner_text("#page-rows"))[1])
    page.click("text=Previous")
    assert listed_trials(page) == list(range(first - 1))
    np.testing.assert_allclose(saved_table(page, "#save-table")[table.columns], table, atol=1e-15)


def test_each_design_of_a_batch_has_its_row(show):
    client = Client()
    client.configure_experiment(floats(1))
    client.configure_optimization("-cost")
    trial = client._experiment.new_batch_trial()
    trial.add_arms_and_weights([Arm({"x0": 0.25}), Arm({"x0": 0.75})])
    page = show(client)
    page.click("#trial-rows [data-row='1']")
    assert page.inner_text("#chosen-name") == "Trial 0, design 0_1"
    assert lines_of(page, "#chosen-parameters")[0][1] == "0.75"
