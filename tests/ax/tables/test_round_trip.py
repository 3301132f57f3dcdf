"""A sheet of running trials goes out, and comes back with their results."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core.arm import Arm

from botorch_saea import attach_table, pending_table, recommend
from tests.ax.databases import new_client, reloaded
from tests.ax.helpers import all_points, floats, history, make_client, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning:tests")

GROUPS = ["=1+1", "-Cl", "@home", "'=x", "None", "007", "Größe"]
PARAMETERS = [
    RangeParameterConfig("+rate", (1e-4, 1.0), "float", scaling="log"),
    RangeParameterConfig("température", (20, 2000), "float"),
    RangeParameterConfig("ribs", (1, 9), "int"),
    ChoiceParameterConfig("group", GROUPS, "str", False),
    ChoiceParameterConfig("coated", [False, True], "bool", True),
]


def started(count=4, parameters=None, **options):
    client = make_client("saea-dbll", parameters, **options)
    return client, pending_table(client, count)


def filled(sheet):
    return sheet.assign(cost=sheet.trial_index + 0.123456, gain=-1.5 * sheet.trial_index)


def statuses(client):
    return "".join(trial.status.name[0] for trial in client._experiment.trials.values())


def state(client):
    data = client._experiment.lookup_data().full_df.sort_values(["trial_index", "metric_name"])
    return statuses(client), all_points(client), data[["mean", "sem"]].to_csv(index=False)


def test_the_table_lists_the_running_trials():
    client, _ = started(0, outcome_constraints=["area <= 1"])
    assert [*pending_table(client)] == ["trial_index", "x0", "x1", "x2", "cost", "gain", "area"]
    attach_table(client, filled(pending_table(client, 2)).assign(area=0.5))
    client.get_next_trials(1)
    sheet = pending_table(client, 2)
    assert sheet.trial_index.tolist() == [2, 3, 4]
    assert sheet[["x0", "x1", "x2"]].to_dict("records") == all_points(client)[2:]
    assert sheet[["cost", "gain", "area"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(pending_table(client._experiment), sheet)
    with pytest.raises(ValueError, match="two columns named 'x0'"):
        pending_table(make_client("auto", objective="x0"), 1)


WRITERS = {
    "plain": lambda t, f: t.to_csv(f, index=False),
    "with the frame's index": lambda t, f: t.to_csv(f),
    "german": lambda t, f: t.to_csv(f, index=False, sep=";", decimal=",", encoding="cp1252"),
    "mac": lambda t, f: t.to_csv(f, index=False, encoding="mac_roman", lineterminator="\r"),
    "unicode text": lambda t, f: t.to_csv(f, index=False, sep="\t", encoding="utf-16"),
    "title": lambda t, f: f.write_text(f'Week 1\n\n"Big" run, 2;3\n{t.to_csv()}', "utf-8-sig"),
    "rounded": lambda t, f: t.to_csv(f, index=False, float_format="%.4g"),
    "apostrophes dropped": lambda t, f: f.write_text(
        t.to_csv(index=False).replace("'+", "+").replace("'-", "-"), "utf-8"
    ),
    "workbook": lambda t, f: t.to_excel(f, index=False, startrow=2, engine="openpyxl"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_sorted_file_completes_its_trials_once(name, tmp_path):
    client, sheet = started(7, PARAMETERS, initialization_budget=7)
    for group in GROUPS:
        client.attach_trial(all_points(client)[0] | {"group": group})
    sheet = filled(pending_table(client)).sort_values("gain")
    proposed = all_points(client)
    texts = [*sheet, *sheet.group]
    assert not any(text.startswith(("=", "+", "-", "@")) for text in texts)
    file = tmp_path / "sheet.xlsx"
    WRITERS[name](sheet, file)  # the content counts, and not the name
    assert attach_table(client, file) == list(range(14))[::-1]
    assert (statuses(client), all_points(client)) == ("C" * 14, proposed)
    np.testing.assert_allclose(-history(client).Y[:, 0], np.arange(14) + 0.123456, atol=0.005)
    before = state(client)
    assert attach_table(client, str(file)) == attach_table(client, sheet) == []
    assert state(client) == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column for 'x0'"),
        (b"Title\nx0,cost,gain\n0.5,1,2\n0.5,one,2", "row 4, column 'cost'"),
        (b"x0,cost,gain\n0,5,1,2", "Row 2 has more cells"),
        (b'x0,cost,gain,note\n0.5,1,2,"wet\n0.6,1,2,dry', "Row 2 opens a quote"),
        pytest.param(b'x0,cost,gain\n"' + b"0.5,1,2\n" * 20_000, "Row 2 opens a quote", id="long"),
        (b"PK\x03\x04 cut short", "workbook cannot be read"),
        (b"\x89PNG\0\0\0\0\0\0", "neither text nor a workbook"),
    ],
)
def test_says_what_is_wrong_with_a_file(content, message, tmp_path):
    file = tmp_path / "results.csv"
    file.write_bytes(content)
    with pytest.raises(ValueError, match=f"Nothing was attached.*{message}"):
        attach_table(make_client("auto", floats(1)), file)


def test_finds_the_worksheet_or_refuses_to_choose(tmp_path):
    client, sheet = started()
    file = tmp_path / "book.xlsx"
    with pd.ExcelWriter(file) as book:
        pd.DataFrame({"cost": ["in euros"]}).to_excel(book, sheet_name="Notes")
        filled(sheet).to_excel(book, sheet_name="Week 1")
    assert attach_table(client, file) == [0, 1, 2, 3]
    with pd.ExcelWriter(file, mode="a") as book:
        sheet.to_excel(book, sheet_name="Week 2")
    with pytest.raises(ValueError, match=r"\['Week 1', 'Week 2'\] have the same columns"):
        attach_table(client, file)


def test_a_sheet_is_filled_over_several_days():
    client, sheet = started()
    first = sheet.assign(cost=[1, 2, None, np.inf], gain=[1, None, None, None])
    assert attach_table(client, sheet) == []
    assert (attach_table(client, first), statuses(client)) == ([0, 1, 3], "CCRF")
    client.mark_trial_abandoned(2)
    assert attach_table(client, first) == []
    last = sheet.assign(cost=[1, 2, 3, 4], gain=[1, 2, 3, 4], gain_sem=[0.5, None, None, None])
    assert (attach_table(client, last), statuses(client)) == ([0, 1, 2, 3], "CCCC")
    assert attach_table(client, pd.concat([sheet, first[:3], last])) == []
    assert history(client).Y.tolist() == [[-i, i] for i in (1, 2, 3, 4)]
    assert history(client).Yvar[0, 1] == 0.25
    assert "status_reason" not in client.summarize()


def test_the_clients_own_summary_comes_back_too():
    client, _ = started(5)
    client.mark_trial_failed(1)
    client.attach_data(3, {"cost": 9.0, "gain": 9.0}, progression=1)
    assert attach_table(client, client.summarize()) == []
    sheet = filled(client.summarize())
    sheet.loc[2, "trial_status"] = "failed"
    sheet.loc[4, "gain"] = None
    assert (attach_table(client, sheet), statuses(client)) == ([0, 1, 2, 3, 4], "CCFCR")
    assert history(client).Y[3].tolist() == [-3.123456, -4.5]
    assert attach_table(client, client.summarize().round(3)) == []


@pytest.mark.parametrize("storage", ["json", "sql"])
def test_the_search_learns_what_was_really_run(storage, tmp_path):
    client, _ = started(3, client=new_client(storage, tmp_path))
    client.attach_baseline({"x0": 0.1, "x1": 0.2, "x2": 0.3})
    client = reloaded(client, tmp_path)
    sheet = filled(pending_table(client))
    sheet.loc[1, "x0"] = 0.987
    sheet.loc[3, "x2"] = 0.35
    with pytest.warns(
        UserWarning, match=r"row 1, column 'x0', 0.987 is not the proposed.*\n.*row 3"
    ):
        attach_table(client, sheet)
    run(client, 1)  # saves the strategy, which has its own copy of each proposal
    client = reloaded(client, tmp_path)
    np.testing.assert_array_equal(history(client).X[:4], sheet[["x0", "x1", "x2"]])
    assert client._experiment.status_quo.parameters["x2"] == 0.35
    assert attach_table(client, sheet) == []


def test_a_trial_that_is_changed_to_an_earlier_design_is_a_replicate(tmp_path):
    client, sheet = started(2, floats(1))
    attach_table(client, filled(sheet)[:1])
    with pytest.warns(UserWarning, match="is not the proposed"):
        attach_table(client, filled(sheet).assign(x0=sheet.x0[0]))
    summary = reloaded(client, tmp_path).summarize()
    assert (summary.arm_name.nunique(), summary.gain.tolist()) == (1, [0, -1.5])


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (0, "cost", 0.12, "row 0, column 'cost', 0.12 contradicts 0.123456"),
        (0, "gain", 0.004, "row 0, column 'gain'"),
        (1, "gain", np.inf, "row 1, column 'gain'"),
        (1, "x2", 0.999, "row 1, column 'x2', 0.999 contradicts"),
        (3, "trial_index", 7, "row 3, column 'trial_index', 7 is no trial"),
        (3, "trial_index", 2, "row 3, column 'trial_index', 2 has the parameters of trial 3"),
        (3, "x1", None, "row 3, column 'x1'"),
    ],
)
def test_refuses_a_cell_at_odds_with_the_trials_and_attaches_nothing(row, column, value, message):
    client, sheet = started()
    sheet = filled(sheet)
    attach_table(client, sheet[:2])
    before = state(client)
    sheet.loc[row, column] = value
    with pytest.raises(ValueError, match=f"Nothing was attached. In {message}"):
        attach_table(client, sheet)
    assert state(client) == before


def test_rows_without_an_index_are_attached_once():
    client, sheet = started(2)
    extra = sheet.assign(trial_index=None, x0=[sheet.x0[0], 0.5], cost=7, gain=8)
    sheet = pd.concat([extra, filled(sheet), extra[1:]], ignore_index=True)
    assert attach_table(client, sheet) == [2, 3, 0, 1, 4]
    assert attach_table(client, sheet[::-1]) == []


@pytest.mark.parametrize(("seed", "done"), [(1, 0), (1, 3), (0, 0), (0, 3)])
def test_another_experiments_summary_gives_new_trials(seed, done):
    """Both start at the centre, and with one seed they share their design."""
    other = make_client("auto", seed=seed, initialization_budget=8)
    run(other, 8)
    client = make_client("auto", initialization_budget=8)
    run(client, *[1] * done)
    client.get_next_trials(4 - done)
    assert attach_table(client, other.summarize()) == list(range(4, 12))
    assert statuses(client) == "C" * done + "R" * (4 - done) + "C" * 8


@pytest.mark.parametrize(("own", "expected"), [(True, "CCCC"), (False, "RRRRCCCC")])
def test_a_sheet_that_may_be_another_experiments_is_refused_until_the_user_tells(own, expected):
    client, _ = started()
    _, sheet = started(seed=1)
    with pytest.raises(ValueError, match=r"Cannot tell whose.*own=True"):
        attach_table(client, filled(sheet))
    with pytest.warns(match="not the proposed") if own else nullcontext():
        attach_table(client, filled(sheet), own=own)
    assert statuses(client) == expected


def test_the_index_alone_is_enough_if_the_user_vouches_for_it():
    client, sheet = started()
    sheet = filled(sheet)[["trial_index", "cost", "gain"]]
    with pytest.raises(ValueError, match="no column for 'x0'"):
        attach_table(client, sheet)
    assert attach_table(client, sheet, own=True) == [0, 1, 2, 3]


def test_a_batch_trial_waits_for_its_last_arm():
    client, _ = started(0, floats(1))
    trial = client._experiment.new_batch_trial()
    trial.add_arms_and_weights([Arm({"x0": 0.2}), Arm({"x0": 0.7})]).mark_running(True)
    sheet = pending_table(client).assign(cost=[1, 2], gain=[3, 4])
    assert (attach_table(client, sheet[1:]), statuses(client)) == ([0], "R")
    assert (attach_table(client, sheet[:1]), statuses(client)) == ([0], "C")
    assert history(client).Y.tolist() == [[-1, 3], [-2, 4]]


def test_an_interrupted_save_leaves_the_trials_as_they_were(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    client, sheet = started()
    before = state(client)
    monkeypatch.setattr(Client, "_save_experiment_to_db_if_possible", interrupt)
    with pytest.warns(UserWarning), pytest.raises(KeyboardInterrupt):
        attach_table(client, filled(sheet).assign(x0=0.5))
    assert state(client) == before
    assert client._experiment.running_trial_indices == {0, 1, 2, 3}


def test_old_results_off_the_steps_train_the_models():
    steps = [RangeParameterConfig(name, (0, 5), "float", step_size=0.5) for name in "ab"]
    client = make_client("auto", steps)
    frame = pd.DataFrame({"a": [1.37, 2], "b": [7.2, 0.5], "cost": [0, 1], "gain": [1, 0]})
    with pytest.warns(UserWarning, match="(?s)1 of 2 rows.*1.37 is none of today's values"):
        attach_table(client, frame)
    np.testing.assert_allclose(5 * history(client).X, frame[["a", "b"]])
    assert recommend(client).trial_index.tolist() == [1]
