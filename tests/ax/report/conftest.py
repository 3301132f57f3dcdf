"""A real browser, and a run to look at in it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig
from playwright.sync_api import sync_playwright

from botorch_saea import annotate, report
from tests.ax.helpers import floats, with_table
from tests.ax.report.helpers import HOSTILE, LAPTOP

QUIET_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="package")
def browser():
    program = shutil.which("chromium")
    if not program:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Found no `chromium`. Install it, or put it on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)


@pytest.fixture(scope="package")
def tab(browser):
    """One tab serves all tests, since a new one takes most of a second."""
    return browser.new_page(offline=True, has_touch=True)


@pytest.fixture
def visit(tab):
    """Opens a file. The page must raise no error, and ask for nothing but itself."""
    problems = []
    urls = []
    listeners = {
        "pageerror": lambda error: problems.append(error),
        "console": lambda message: problems.append(message.text),
        "request": lambda request: request.url in urls or problems.append(request.url),
    }

    def open_file(file, width=LAPTOP, media="screen"):
        urls.append(file.as_uri())
        tab.set_viewport_size({"width": width, "height": 800})
        tab.emulate_media(media=media)
        tab.goto(urls[-1])
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_file
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert problems == []


@pytest.fixture
def show(visit, tmp_path):
    """Writes a client's report, and opens it."""
    return lambda client, **arguments: visit(report(client, tmp_path / "report.html", **arguments))


@pytest.fixture(scope="package")
def bracket():
    """Thicker is stiffer and heavier. More of `x1` only does harm, and `finish` does nothing.

    Trial 24 is the baseline, and the four after it failed.
    """
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x0": rng.random(24), "x1": [0] * 10 + [*rng.random(14)]})
    table["finish"] = rng.choice([HOSTILE, "plain"], 24)
    table = table.assign(mass=2 + 20 * table.x0**2 + 3 * table.x1, stiffness=1 + table.x0)
    finish = ChoiceParameterConfig("finish", [HOSTILE, "plain"], "str", is_ordered=False)
    client = with_table(table, "-mass, stiffness", ["mass <= 16"], [*floats(2), finish])
    point = {"x0": 0.5, "x1": 1.0, "finish": "plain"}
    client.complete_trial(client.attach_baseline(point), {"mass": 10, "stiffness": 1.5})
    reasons = ["Diverged at step 17", HOSTILE, "Diverged at step 4", "bad \udcff"]
    for i, reason in enumerate(reasons):
        client.mark_trial_failed(client.attach_trial(point | {"x1": i / 10}), reason)
    annotate(client, units={"mass": "kg", "x0": "mm"})
    return client


@pytest.fixture(scope="package")
def bracket_page(bracket, tmp_path_factory):
    return report(bracket, tmp_path_factory.mktemp("bracket") / "report.html", title=HOSTILE)
