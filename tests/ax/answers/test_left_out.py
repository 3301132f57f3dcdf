"""Which readings and designs an answer leaves out, and how a user overrules that."""

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client

from botorch_saea import annotate, generation_strategy, progress, recommend, revise
from tests.ax.helpers import with_readings, with_table

ROWS = [{"cost": 10 + i, "loss": 5 - i / 10, "heat": 1} for i in range(8)]


def test_a_dear_option_is_on_the_front_and_adds_to_the_progress():
    client = with_readings([*ROWS, {"cost": 5000, "loss": 1, "heat": 1}], "-cost, -loss")
    assert 8 in recommend(client, 3).trial_index.tolist()
    table = progress(client)
    assert table.front_size.tolist() == list(range(1, 10))
    assert table.hypervolume.diff().iloc[-1] > 0


def test_a_marker_is_left_out_aloud_until_the_user_decides(tmp_path):
    client = with_readings([*ROWS, {"cost": 1e9, "loss": 1, "heat": 1}], "-cost, -loss")
    for answer in (recommend, progress):
        with pytest.warns(UserWarning, match=r"cost = 1e\+09 in trial 8.*annotate"):
            assert answer(client).attrs["left_out"] == {"cost": [8]}
    annotate(client, failure_markers={"cost": [1e9]})
    assert 8 not in recommend(client, 9).trial_index.tolist()
    annotate(client, failure_markers={"cost": []})
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    table = recommend(Client.load_from_json_file(path), 9)
    assert 8 in table.trial_index.tolist()
    assert table.attrs["left_out"] == {}


def test_a_declared_marker_keeps_no_limit_and_is_on_no_frontier():
    rows = [*ROWS, {"cost": 1, "loss": 1, "heat": -1}]
    client = with_readings(rows, "-cost, -loss", ["heat <= 2"])
    client.set_generation_strategy(generation_strategy())
    assert [index for *_, index, _ in client.get_pareto_frontier(False)] == [8]
    annotate(client, failure_markers={"heat": -1})
    assert {index for *_, index, _ in client.get_pareto_frontier(False)} == set(range(8))
    assert set(recommend(client, 9).trial_index) == set(range(8))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"units": {"cots": "EUR"}}, "nearest are.*'cost'"),
        ({"units": {"cost": 3}}, "must be a string"),
        ({"units": ["EUR"]}, "must be a dict"),
        ({"title": 3}, "must be a string"),
        ({"failure_markers": {"x0": [1]}}, "no metric"),
        ({"failure_markers": {"cost": "1e9"}}, "finite numbers"),
        ({"failure_markers": {"cost": [np.nan]}}, "finite numbers"),
    ],
)
def test_bad_annotations_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        annotate(with_readings(ROWS, "-cost"), **arguments)


def test_only_designs_with_the_frozen_value_are_offered():
    table = pd.DataFrame({"x0": [0.1, 0.3, 0.3, 0.9], "x1": [0.1, 0.2, 0.3, 0.4]})
    client = with_table(table.assign(cost=[1, 3, 2, 0]), "-cost")
    revise(client, freeze={"x0": 0.1 + 0.2})
    assert recommend(client).trial_index.tolist() == [2, 1]
    assert progress(client).front_size.tolist() == [0, 1, 1, 1]
    revise(client, freeze={"x0": 0.5})
    with pytest.warns(UserWarning, match="frozen values"):
        assert recommend(client).empty
    revise(client, release=["x0"])
    assert recommend(client).trial_index[0] == 3
