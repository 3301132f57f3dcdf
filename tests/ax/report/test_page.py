"""The report, as a browser shows it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig
from playwright.sync_api import sync_playwright

from botorch_saea import progress, recommend, report
from botorch_saea.ax.answers.text import number
from tests.ax.helpers import floats, with_readings, with_table

HOSTILE = '=1+1 <img src=x onerror="document.title=1"> & {{ 7*7 }} </script> µ'
PHONE, LAPTOP, PAPER = 360, 1280, 700


@pytest.fixture(scope="module")
def tab():
    if not (program := shutil.which("chromium")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Found no `chromium`. Install it, or put it on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program).new_page(offline=True)


@pytest.fixture
def show(tab, tmp_path):
    """Opens a client's report. The page must raise no error, and ask for nothing but itself."""
    problems, url = [], (tmp_path / "report.html").as_uri()
    listeners = {
        "pageerror": lambda error: problems.append(error),
        "console": lambda message: problems.append(message.text),
        "request": lambda request: request.url == url or problems.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_report(client, **arguments):
        tab.emulate_media(media="screen")
        tab.goto(report(client, tmp_path / "report.html", **arguments).as_uri())
        return tab

    yield open_report
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert problems == []


@pytest.fixture(scope="module")
def bracket():
    """Thicker is stiffer and heavier. More of `x1` only does harm, and `finish` does nothing."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x0": rng.random(24), "x1": [0] * 10 + [*rng.random(14)]})
    table["finish"] = rng.choice([HOSTILE, "plain"], 24)
    table = table.assign(mass=2 + 20 * table.x0**2 + 3 * table.x1, stiffness=1 + table.x0)
    finish = ChoiceParameterConfig("finish", [HOSTILE, "plain"], "str", is_ordered=False)
    client = with_table(table, "-mass, stiffness", ["mass <= 20"], [*floats(2), finish])
    point = {"x0": 0.5, "x1": 1.0, "finish": "plain"}
    client.complete_trial(client.attach_baseline(point), {"mass": 10, "stiffness": 1.5})
    for i, reason in enumerate(
        ["Diverged at step 17", HOSTILE, "Diverged at step 4", "bad \udcff"]
    ):
        client.mark_trial_failed(client.attach_trial(point | {"x1": i / 10}), reason)
    return client


def test_the_page_answers_the_four_questions(show, bracket):
    page, best = show(bracket, title=HOSTILE), recommend(bracket, 1).iloc[0]
    assert page.title() == page.inner_text("h1") == HOSTILE
    summary = page.inner_text("#summary")
    assert f"Trial {best.trial_index} is recommended, with mass = {best.mass:.4g}" in summary
    assert f"its mass is {abs(1 - best.mass / 10):.0%} lower" in summary
    assert f"mass <= 20, with {20 - best.mass:.3g} to spare" in summary
    assert "29 trials: 25 completed and 4 failed" in summary
    before, now = progress(bracket).hypervolume.iloc[[-13, -1]]
    assert f"are likely to help: the last 12 made {1 - before / now:.1%}" in summary
    assert "x0 for mass and x0 for stiffness" in summary
    assert page.inner_text("#bounds tbody tr").split()[:3] == ["x1", "lower,", "0"]
    assert page.locator("#front svg.baseline, #progress svg.baseline").count() == 2
    first, *others = page.locator(".failure").all_inner_texts()
    assert first.startswith("2 trials: 25 and 27") and "Diverged at step 4" in first
    assert len(others) == 2 and HOSTILE in others[0]
    assert page.locator("img").count() == 0


def test_the_table_sorts_and_saves(show, bracket):
    page, mass = show(bracket), bracket._experiment.to_df().mass
    for ascending in (True, False):
        page.click("#trials button:text-is('mass')")
        order = page.locator("#trials td:first-child").all_inner_texts()
        assert list(map(int, order)) == mass.sort_values(ascending=ascending).index.tolist()
    with page.expect_download() as download:
        page.click("text=Save as CSV")
    saved = pd.read_csv(download.value.path())
    assert saved.mass.tolist() == pytest.approx(mass.tolist(), rel=1e-14, nan_ok=True)
    assert set(saved.finish) == {"plain", f"'{HOSTILE}"}
    assert saved.message[26] == f"'{HOSTILE}"


MISFITS = """() => [...document.querySelectorAll("h1, p, figure, figure text, circle, .scroll")]
    .map((element) => [element.outerHTML.slice(0, 80), element.getBoundingClientRect()])
    .filter(([, box]) => box.left < -1 || box.right > innerWidth + 1)"""


@pytest.mark.parametrize(
    ("m", "n", "limit", "charts", "opening"),
    [
        (1, 6, 9, 1, "is recommended"),
        (2, 1, 9, 1, "is recommended"),
        (3, 4, 9, 3, "is recommended"),
        (10, 5, 9, 1, "is recommended"),
        (2, 4, -1, 1, "No trial meets all the limits"),
        (2, 0, 9, 0, "No design can be recommended yet"),
    ],
)
def test_it_fits_a_phone_a_laptop_and_paper(show, m, n, limit, charts, opening):
    names = [f"an_objective_with_a_long_name_{j}" for j in range(m)]
    values = np.random.default_rng(0).random((n, m)) * np.logspace(-7, 7, m)
    rows = [dict(zip(names, y, strict=True)) | {"heat": i} for i, y in enumerate(values)]
    page = show(with_readings(rows, ", ".join(names), [f"heat <= {limit}"]))
    assert opening in page.inner_text(".lead")
    assert page.locator("#front figure").count() == charts
    assert page.locator("#trials tbody tr").count() == n
    assert ("too poorly" in page.inner_text("#sensitivity")) == (n > 0)
    for width, media in [(PHONE, "screen"), (LAPTOP, "screen"), (PAPER, "print")]:
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate(MISFITS) == []


def test_penalties_and_missing_readings_are_failures_unless_a_limit_explains_them(show):
    rows = [{"cost": i, "heat": 0} for i in range(4)]
    rows += [{"cost": 1e9, "heat": 0}, {"heat": 0}, {"heat": 5}]
    page = show(with_readings(rows, "-cost", ["heat <= 1"]), constraints=["cost >= 2"])
    assert "Trial 2 is recommended" in page.inner_text(".lead")
    assert page.locator(".failure").all_inner_texts() == [
        "1 trial: 4\nCompleted with a penalty value for cost.",
        "1 trial: 5\nCompleted with no usable reading for cost.",
    ]


@pytest.mark.parametrize(
    ("path", "error"), [("none/report.html", FileNotFoundError), (".", IsADirectoryError)]
)
def test_a_bad_path_is_refused_before_any_work(path, error, tmp_path):
    with pytest.raises(error, match="`path`"):
        report(None, tmp_path / path)


def test_numbers():
    values = [1234567.8, 0.000123456, -0.0, 1.23456e-7, 9.99996, np.nan, np.inf, 12, True]
    assert " ".join(map(number, values)) == "1234568 0.0001235 0 1.235e-07 10 – inf 12 True"
