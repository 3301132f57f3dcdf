"""What the page says before anybody clicks, and how it fits."""

import re

import numpy as np
import optuna
import pandas as pd
import pytest

from botorch_saea import annotate, progress, recommend, report
from botorch_saea.answers.text import number
from tests.ax.helpers import with_readings, with_table
from tests.ax.report.helpers import (
    HOSTILE,
    LAPTOP,
    PAPER,
    PHONE,
    lines_of,
    listed_trials,
    saved_table,
)

JARGON = r"(?i)\b(front|pareto|knee|hypervolume|objective|feasible|dominat|minimi[sz]e|experiment)"


def test_the_top_gives_the_result_in_plain_words(visit, bracket, bracket_page):
    page = visit(bracket_page)
    best = recommend(bracket, 1).iloc[0]
    summary = page.inner_text("#summary")
    assert "The goals are low mass and high stiffness. The limit is mass ≤ 16 kg." in summary
    assert f"Trial {best.trial_index} is recommended, with mass = {best.mass:.4g} kg" in summary
    assert f"its mass is {abs(1 - best.mass / 10):.0%} lower" in summary
    assert f"mass ≤ 16 kg, with {16 - best.mass:.3g} kg to spare" in summary
    assert "29 trials: 25 completed and 4 failed" in summary
    before, now = progress(bracket).hypervolume.iloc[[-13, -1]]
    assert f"likely to help: the last 12 results made {100 * (1 - before / now):.2g}%" in summary
    assert "matters most is x0 for mass and stiffness" in summary
    assert lines_of(page, "#bounds")[0][:2] == ["x1", "lower, 0"]
    assert re.findall(JARGON, page.inner_text("body")) == []


def test_users_text_stays_text(visit, bracket_page):
    page = visit(bracket_page)
    assert page.title() == page.inner_text("h1") == HOSTILE
    page.select_option("#add-limit", label="finish")
    page.select_option("#across", label="finish")
    page.click("#failures [data-choose='26']")
    for part in ("#limits", "#chosen-message", "#trial-rows", "#failures"):
        assert HOSTILE in page.inner_text(part)
    assert page.locator("img").count() == 0


def test_names_and_units_stay_text(show):
    client = with_readings([{"cost": 1, HOSTILE: 2, "__proto__": 3}] * 2, "-cost")
    annotate(client, units={"cost": "<img src=x>"})
    page = show(client)
    lines = lines_of(page, "#chosen-results")
    assert sorted(lines) == [
        [HOSTILE, "2"],
        ["__proto__", "3"],
        ["cost lower is better", "1 <img src=x>"],
    ]
    assert page.locator("img").count() == 0
    assert saved_table(page, "#save-table")[f"'{HOSTILE}"].tolist() == [2, 2]


def test_the_title_is_the_one_given_or_the_runs_or_else_its_goals(tmp_path):
    def title_of(client):
        text = report(client, tmp_path / "report.html").read_text(encoding="utf-8")
        return re.search("<h1>(.*)</h1>", text)[1]

    client = with_readings([], "-cost, gain")
    client._experiment.name = "minimize"
    assert title_of(client) == "Designs for low cost and high gain"
    client._experiment.name = "Pump"
    assert title_of(client) == "Pump"
    annotate(client, title="A quieter pump")
    assert title_of(client) == "A quieter pump"


def test_without_scripts_the_recommendation_is_still_there(browser, bracket_page):
    page = browser.new_page(offline=True, java_script_enabled=False)
    page.goto(bracket_page.as_uri())
    text = page.inner_text("body")
    assert "Open the file in a web browser" in text
    assert "is recommended" in text and "to spare" in text and "Diverged" in text
    assert not page.is_visible("#choose")
    page.close()


MISFITS = """() => [...document.querySelectorAll(
        "h1, p, figure, figure text, .mark, .scroll, #chosen, input, select, .strip > *")]
    .map((element) => [element.outerHTML.slice(0, 80), element.getBoundingClientRect()])
    .filter(([, box]) => box.left < -1 || box.right > innerWidth + 1)"""


@pytest.mark.parametrize(
    ("goals", "trials", "limit", "opening"),
    [
        (1, 6, 9, "is recommended"),
        (2, 1, 9, "is recommended"),
        (2, 8, 5, "is recommended"),
        (8, 8, 5, "is recommended"),
        (3, 4, -1, "No trial meets all the limits"),
        (2, 0, 9, "No design can be recommended yet"),
    ],
)
def test_it_fits_a_phone_a_laptop_and_paper(visit, tmp_path, goals, trials, limit, opening):
    names = [f"a_goal_with_a_very_long_name_indeed_{j}" for j in range(goals)]
    values = np.random.default_rng(0).random((trials, goals)) * np.logspace(-5, 7, goals)
    rows = [dict(zip(names, y, strict=True)) | {"heat": i} for i, y in enumerate(values)]
    client = with_readings(rows, ", ".join(names), [f"heat <= {limit}"])
    file = report(client, tmp_path / "report.html")
    for width, media in [(PHONE, "screen"), (LAPTOP, "screen"), (PAPER, "print")]:
        page = visit(file, width, media)
        assert opening in page.inner_text(".lead")
        assert listed_trials(page) == list(range(trials))
        assert page.locator(".strip").count() == (goals if goals > 2 else 0)
        assert ("cannot tell what drives" in page.inner_text("body")) == (trials > 0)
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate(MISFITS) == []


def test_a_tie_has_no_main_driver(show):
    X = np.random.default_rng(0).random((25, 3))
    page = show(with_table(pd.DataFrame(X).add_prefix("x").assign(mass=X.sum(axis=1)), "-mass"))
    assert "matters most" not in page.inner_text("#summary")
    assert "cannot tell which of" in page.inner_text("#sensitivity")
    for _, _, interval in lines_of(page, ".bars"):
        ends = [int(end) for end in re.findall(r"\d+", interval)]
        assert ends[0] - 1 <= 100 / 3 <= ends[-1] + 1


def test_estimates_stand_beside_their_measurements(show):
    costs = [5.0, 4.2, 2.9, 2.1, 0.8]
    page = show(with_readings([{"cost": cost} for cost in costs], "-cost"), noisy=["cost"])
    assert "the page uses estimates" in page.inner_text("#summary")
    assert lines_of(page, "#chosen-results")[0][1].endswith("measured 0.8")
    assert page.locator("#trial-headings th").all_inner_texts()[2:4] == ["cost, estimated", "cost"]
    assert [float(line[3]) for line in lines_of(page, "#trials")] == costs


def test_an_optuna_study_gets_a_page(show):
    def loss(trial):
        is_deep = trial.suggest_categorical("deep", [False, True])
        layers = trial.suggest_int("layers", 2, 9) if is_deep else 1
        return trial.suggest_float("rate", 1e-5, 1, log=True) + 1 / layers

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(loss, 8)
    page = show(study)
    assert page.inner_text("#chosen-name") == f"Trial {study.best_trial.number}"
    assert "no-name" not in page.title()


@pytest.mark.parametrize(
    ("path", "error"), [("none/report.html", FileNotFoundError), (".", IsADirectoryError)]
)
def test_a_bad_path_is_refused_before_any_work(path, error, tmp_path):
    with pytest.raises(error, match="`path`"):
        report(None, tmp_path / path)


def test_python_and_the_browser_write_numbers_alike(show):
    values = [1234567.8, 0.000123456, -0.0, 1.23456e-7, 9.99996, -2.5e12, 12.0]
    texts = ["1234568", "0.0001235", "0", "1.235e-07", "10", "-2.5e+12", "12"]
    assert [number(value) for value in values] == texts
    client = with_readings([{f"m{j}": value for j, value in enumerate(values)}], "m0")
    assert [line[1] for line in lines_of(show(client), "#chosen-results")] == texts
