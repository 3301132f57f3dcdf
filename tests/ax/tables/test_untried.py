"""A sheet lists many designs, of which only a few have been run."""

import itertools

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig

from botorch_saea import attach_table, pending_table
from tests.ax.helpers import all_points, floats, make_client

pytestmark = pytest.mark.filterwarnings("error::UserWarning:tests")

LEVELS = {"ligand": list("ABC"), "base": list("pqrs")}
PARAMETERS = [ChoiceParameterConfig(name, values, "str", False) for name, values in LEVELS.items()]
DESIGNS = pd.DataFrame(itertools.product(*LEVELS.values()), columns=list(LEVELS))


def sheet_with(measured):
    values = pd.Series(measured, index=measured, dtype=float)
    return DESIGNS.assign(cost=values, gain=values**2)


def designs(frame):
    return set(zip(frame.ligand, frame.base, strict=True))


@pytest.mark.parametrize("blank", ["", "PENDING", "-"])
@pytest.mark.parametrize("measured", [[1, 6, 11], list(range(9))], ids=["few", "most"])
def test_the_search_proposes_the_rows_that_have_no_results(measured, blank, tmp_path):
    sheet_with(measured).to_csv(tmp_path / "scope.csv", index=False, na_rep=blank)
    client = make_client("auto", PARAMETERS, initialization_budget=12)
    assert attach_table(client, tmp_path / "scope.csv") == list(range(len(measured)))
    rest = DESIGNS.drop(measured)
    assert designs(pending_table(client, len(rest))) == designs(rest)


def test_the_same_sheet_completes_the_next_round_and_repeats_nothing():
    client = make_client("auto", PARAMETERS)
    attach_table(client, sheet_with([1, 6, 11]))
    proposed = DESIGNS.reset_index().merge(pending_table(client, 2))["index"].tolist()
    sheet = sheet_with([1, 6, 11, *proposed])
    assert sorted(attach_table(client, sheet)) == [3, 4]
    assert attach_table(client, sheet) == []
    assert client.summarize().trial_status.tolist() == ["COMPLETED"] * 5


def test_a_row_that_is_marked_as_failed_is_not_proposed():
    client = make_client("auto", PARAMETERS)
    sheet = sheet_with([1]).assign(trial_status=pd.Series({4: "failed"}))
    attach_table(client, sheet)
    assert attach_table(client, sheet) == []
    assert client.summarize().trial_status.tolist() == ["COMPLETED", "FAILED"]


def test_a_price_in_every_row_does_not_make_them_tried():
    client = make_client("auto", PARAMETERS)
    with pytest.warns(UserWarning, match=r"10 rows have only \['cost'\]"):
        attach_table(client, sheet_with([1, 6]).assign(cost=np.arange(12)))
    assert all_points(client) == DESIGNS.loc[[1, 6]].to_dict("records")


@pytest.mark.parametrize(
    ("readings", "statuses"),
    [
        ([1, None, None], ["COMPLETED"]),
        ([1, 2, "pending"], ["COMPLETED", "COMPLETED"]),
        ([1, 2, None], ["COMPLETED", "COMPLETED", "ABANDONED"]),
    ],
)
def test_in_a_continuous_space_a_few_empty_rows_are_runs_without_results(readings, statuses):
    client = make_client("auto", floats(1))
    attach_table(client, pd.DataFrame({"x0": [0.1, 0.5, 0.9], "cost": readings, "gain": readings}))
    assert client.summarize().trial_status.tolist() == statuses
