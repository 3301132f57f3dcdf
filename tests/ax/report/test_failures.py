"""What the page says of trials without a result."""

import re

import numpy as np
from ax.api.configs import ChoiceParameterConfig

from botorch_saea import annotate, minimize
from tests.ax.helpers import floats, make_client, with_readings
from tests.ax.report.helpers import HOSTILE, point_at, rows_in


def causes(page):
    return [" ".join(text.split()) for text in page.locator(".failure > div").all_inner_texts()]


def test_messages_that_differ_in_a_number_share_a_cause(visit, bracket_page):
    first, *others = causes(visit(bracket_page))
    assert first.startswith("2 trials: 25 27 Diverged at step 17 Diverged at step 4")
    assert len(others) == 2
    assert HOSTILE in others[0]


def test_a_result_shows_the_whole_message_of_its_exception(show):
    message = "The mesh is tangled" + ", again and again" * 10

    def simulate(x):
        if x[0] > 0.75:
            raise RuntimeError(message)
        return x[0]

    result = minimize(simulate, [(0.0, 1.0)], 3, x0=[[0.25], [0.5], [0.9]], progress=False)
    (cause,) = causes(show(result))
    assert cause.startswith("1 trial: 2 ")
    assert f"RuntimeError: {message}" in cause


def test_each_cause_is_placed_in_the_space(show):
    mesh = ChoiceParameterConfig("mesh", ["coarse", "fine", "mixed"], "str", is_ordered=False)
    client = make_client("auto", [*floats(3), mesh])
    annotate(client, units={"x1": "mm"})
    rng = np.random.default_rng(0)
    thin = []
    for x in rng.random((60, 3)).tolist():
        point = dict(zip(["x0", "x1", "x2"], x, strict=True), mesh=str(rng.choice(mesh.values)))
        index = client.attach_trial(point)
        if point["x1"] < 0.3:
            thin.append(index)
            client.mark_trial_failed(index, f"Buckled in /tmp/run/{index}/deck")
        elif point["mesh"] == "fine":
            client.mark_trial_failed(index, "Out of memory")
    client.complete_trial(client.attach_trial(point | {"x1": 0.9}), {"cost": 1, "gain": 1})
    for trial in client._experiment.trials.values():
        if trial.status.is_running:
            trial.mark_completed()
    page = show(client)

    buckled = page.locator(".failure", has_text="Buckled")
    rule = re.search(r"Where x1 is at most (\S+) mm, (\d+) of \2 trials", buckled.inner_text())
    assert abs(float(rule[1]) - 0.3) < 0.05
    assert int(rule[2]) == len(thin)
    assert f"Elsewhere, none of {61 - len(thin)} did" in buckled.inner_text()
    assert "mesh is fine" in page.locator(".failure", has_text="memory").inner_text()
    assert rows_in(page, ".failure:has-text('Buckled') .mark.failed") == thin

    point_at(page, f".failure:has-text('Buckled') .mark[data-row='{thin[0]}']")
    assert page.inner_text("#chosen-message") == f"Buckled in /tmp/run/{thin[0]}/deck"


def test_markers_and_missing_readings_are_failures_unless_a_limit_explains_them(show):
    rows = [{"cost": i, "heat": 0} for i in range(4)]
    rows += [{"cost": 1e9, "heat": 0}, {"heat": 0}, {"heat": 5}]
    page = show(with_readings(rows, "-cost", ["heat <= 1"]), constraints=["cost >= 2"])
    assert "Trial 2 is recommended" in page.inner_text(".lead")
    assert "Left out: cost = 1e+09 in trial 4." in page.inner_text("#summary")
    assert causes(page) == [
        "1 trial: 4 Completed, but with a value that stands for failure in cost.",
        "1 trial: 5 Completed, but with no usable value of cost.",
    ]


def test_a_run_in_which_everything_failed_says_why(show):
    client = with_readings([{"cost": 0}] * 12, "-cost", complete=0)
    for index, reason in enumerate("aaabcdefghij"):
        client.mark_trial_failed(index, reason)
    page = show(client)
    assert "No trial has worked yet" in page.inner_text(".all-failures")
    assert [int(cause.split()[0]) for cause in causes(page)] == [3, 1, 1, 1, 1, 1, 1, 3]
