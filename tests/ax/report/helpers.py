"""What a reader does on the page, and what is true of a run whatever the page says."""

import pandas as pd

HOSTILE = '=1+1 <img src=x onerror="document.title=1"> & {{ 7*7 }} </script> µ'
PHONE = 360
PAPER = 700
LAPTOP = 1280


def trials_of(client):
    """Ax's own record: a row for each trial, with its parameters and its readings."""
    experiment = client._experiment
    points = pd.DataFrame([trial.arm.parameters for trial in experiment.trials.values()])
    data = experiment.lookup_data().df
    return points.join(data.pivot(index="trial_index", columns="metric_name", values="mean"))


def point_at(page, selector):
    """Clicks or taps the middle of a mark, whatever lies over it."""
    mark = page.locator(selector).first
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    press = page.touchscreen.tap if page.viewport_size["width"] < LAPTOP else page.mouse.click
    press(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def rows_in(page, selector):
    """The rows that the matching marks or lines stand for. Here a row's number is its trial's."""
    rows = page.eval_on_selector_all(selector, "all => all.map(one => one.dataset.row)")
    return [int(row) for row in rows]


def listed_trials(page):
    return [int(text) for text in page.locator("#trial-rows th").all_inner_texts()]


def lines_of(page, table):
    """The words of each cell of each line of a table."""
    script = "all => all.map(line => [...line.cells].map(cell => cell.innerText))"
    lines = page.eval_on_selector_all(f"{table} tbody tr", script)
    return [[" ".join(cell.split()) for cell in line] for line in lines]


def saved_table(page, button):
    with page.expect_download() as download:
        page.click(button)
    return pd.read_csv(download.value.path())
