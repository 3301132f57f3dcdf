import io
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import (
    ChoiceParameterConfig,
    DerivedParameterConfig,
    RangeParameterConfig,
    StorageConfig,
)
from ax.service.ax_client import AxClient, ObjectiveProperties
from ax.storage.sqa_store import db

from botorch_saea import attach_table
from tests.ax.helpers import all_points, floats, make_client, nodes, run

PARAMETERS = [
    RangeParameterConfig("wall_width", (0.0, 2000.0), "float"),
    RangeParameterConfig("ribs", (1, 5000), "int"),
    ChoiceParameterConfig("alloy", ["Steel", "6061", "None"], "str", is_ordered=False),
    ChoiceParameterConfig("coated", [False, True], "bool", is_ordered=True),
]
POINTS = [
    {"wall_width": 0.25, "ribs": 3, "alloy": "Steel", "coated": True},
    {"wall_width": 1250.5, "ribs": 1200, "alloy": "6061", "coated": False},
    {"wall_width": 1.125, "ribs": 7, "alloy": "Steel", "coated": False},
]
RESULTS = [{"cost": 1.5, "gain": -2.0}, {"cost": 2.25}, {"cost": 3.0, "gain": 1e-3}]
CLEAN = pd.DataFrame([p | r for p, r in zip(POINTS, RESULTS, strict=True)])
CSV = CLEAN.to_csv(index=False)
GERMAN = CLEAN.to_csv(index=False, sep=";", decimal=",")


def plain_client(parameters=PARAMETERS, constraints=None, **options):
    client = Client(**options)
    client.configure_experiment(parameters, constraints, name="test")
    client.configure_optimization("-cost, gain")
    return client


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def excel(frame, **options):
    file = io.BytesIO()
    frame.to_excel(file, index=False, **options)
    return pd.read_excel(file)


def with_cell(column, value):
    frame = CLEAN.astype(object)
    frame.loc[1, column] = value
    return frame


def contents(client):
    experiment = client._experiment
    trials = [(t.index, t.status, t.arm.name, t.arm.signature) for t in experiment.trials.values()]
    return trials, experiment.lookup_data().full_df.to_csv()


@pytest.fixture(scope="module")
def by_ax():
    client = plain_client()
    for point, result in zip(POINTS, RESULTS, strict=True):
        client.complete_trial(client.attach_trial(point), result)
    return contents(client)


SAME = {
    "clean": lambda: CLEAN,
    "nullable types": lambda: CLEAN.convert_dtypes().astype({"alloy": "category"}),
    "all text": lambda: csv(CSV, dtype=str, keep_default_na=False),
    "spaces": lambda: csv(CSV.replace(",", " ,\xa0")),
    "headers": lambda: CLEAN.rename(columns={"wall_width": "\ufeffWall Width ", "cost": "COST"}),
    "empty rows": lambda: csv(CSV.replace("\n", "\n,,,,,\n")),
    "extra columns": lambda: CLEAN.assign(note=["a", None, [1, 2]], day=pd.Timestamp(0)),
    "decimal commas": lambda: csv(GERMAN, sep=";"),
    "thousands": lambda: csv(GERMAN.replace("1250", "1.250").replace("1200", "1 200"), sep=";"),
    "title": lambda: csv("Results,,,,,\n,,,,,\n" + CSV),
    "bare title": lambda: csv("Results\n" + CSV),
    "no header": lambda: csv(CSV, header=None),
    "repeated header": lambda: csv(CSV.replace("\n1.125", f"\n{CSV.split()[0]}\n1.125")),
    "index": lambda: CLEAN.set_index(["ribs", "alloy"]),
    "two header rows": lambda: pd.concat({"run": CLEAN}, axis=1),
    "words": lambda: CLEAN.assign(coated=["Yes", "0", "FALSCH"], gain=["−2", "#DIV/0!", "1E-3"]),
    "labels": lambda: CLEAN.assign(alloy=[" steel", 6061.0, "STEEL"]),
    "excel": lambda: excel(CLEAN, startrow=3, startcol=2),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_what_ax_gives_for_the_clean_values(name, by_ax):
    client = plain_client()
    frame = SAME[name]()
    before = frame.copy()
    assert attach_table(client, frame) == [0, 1, 2]
    assert contents(client) == by_ax
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (with_cell("cost", "1,250"), "row 1, column 'cost', '1,250' may mean 1250 or 1.25"),
        (with_cell("cost", "1,250").astype(str), "may mean 1250 or 1.25"),
        (with_cell("cost", "12%"), "row 1, column 'cost'.*percentage"),
        (with_cell("cost", "3 kg"), "row 1, column 'cost'.*not a number"),
        (with_cell("cost", "Failed"), "row 1, column 'cost'.*`trial_status`"),
        (with_cell("cost", False), "row 1, column 'cost'.*not a number"),
        (with_cell("cost", 10**400), "too large"),
        (with_cell("cost", pd.Timestamp("2024-05-01")), "row 1, column 'cost'.*date"),
        (with_cell("ribs", 2.5), "row 1, column 'ribs'.*whole number"),
        (with_cell("ribs", None), "row 1, column 'ribs'.*no value"),
        (with_cell("wall_width", math.inf), "row 1, column 'wall_width'.*not finite"),
        (with_cell("alloy", "Tin"), "row 1, column 'alloy'.*'Steel', '6061'"),
        (with_cell("coated", 2).set_axis(list("abc")), "row 'b', column 'coated'"),
        (csv(CSV.replace("6061", "None")), "keep_default_na"),
        (CLEAN.assign(cost_sem=[0, -1, 0]), "row 1, column 'cost_sem'"),
        (CLEAN.rename(columns={"cost": "cost (EUR)"}), r"no column for 'cost'.*cost \(EUR\)"),
        (CLEAN.assign(Cost=1), "'cost' and 'Cost' both"),
        (csv(CSV.replace("gain", "gain,cost")), "'cost' and 'cost.1' both"),
        (CLEAN.assign(run=[1, 2, "Average:"]), "row 2 as a summary"),
        (csv(CSV.replace(",", ";")), "sep=';'"),
        (csv(GERMAN.replace("1200", "1.200"), sep=";"), "row 1, column 'ribs'.*may mean 1200"),
        (csv(CSV.replace("\n", ",\n").replace(",\n", "\n", 1)), "index_col=False"),
        (csv(CSV.replace("\n", "\nmm,-,-,-,EUR,m2\n", 1)), "row 0.*holds units"),
        (CLEAN.T, "Transpose"),
        (pd.DataFrame(), "no column for 'wall_width'.*sheet"),
    ],
)
def test_refuses_with_the_cause_and_attaches_nothing(frame, message):
    client = plain_client()
    with pytest.raises(ValueError, match=f"(?s)Nothing was attached.*{message}"):
        attach_table(client, frame)
    assert not client._experiment.trials


def test_rows_that_did_not_finish_and_repeated_rows():
    client = plain_client(floats(1))
    frame = pd.DataFrame({"x0": 0.5, "cost": [1, 1, None, math.inf], "gain": [2, 2, None, 2]})
    attach_table(client, frame.assign(cost_sem=[0.1, None, None, None]))
    assert attach_table(client, client.summarize(), own=False) == [4, 5, 6, 7]
    statuses = ["COMPLETED", "COMPLETED", "ABANDONED", "FAILED"]
    assert client.summarize()["trial_status"].tolist() == statuses * 2
    sems = client._experiment.lookup_data().df.query("metric_name == 'cost'")["sem"]
    np.testing.assert_array_equal(sems, [0.1, np.nan, np.nan, np.nan])
    assert attach_table(client, frame[:0]) == []


def test_fixed_derived_and_dependent_parameters_and_names_that_differ_by_case():
    parameters = [
        RangeParameterConfig("T", (0.0, 9.0), "float"),
        RangeParameterConfig("t", (0.0, 9.0), "float"),
        ChoiceParameterConfig("on", [False, True], "bool", True, {True: ["step"]}),
        ChoiceParameterConfig("step", [0.1, 0.3, 0.7], "float", True),
        ChoiceParameterConfig("site", ["north"], "str", True),
        DerivedParameterConfig("both", "T + t", "float"),
    ]
    client = plain_client(parameters)
    columns = {"t ": 1, "T": 2, "on": [1, 0], "step": [0.1 * 3, "unused"], "cost": 1, "gain": 1}
    attach_table(client, pd.DataFrame(columns))
    shared = {"T": 2.0, "t": 1.0, "site": "north", "both": 3.0}
    assert all_points(client) == [shared | {"on": True, "step": 0.3}, shared | {"on": False}]
    with pytest.raises(ValueError, match="no column for 'step', which row 0 needs"):
        attach_table(client, pd.DataFrame(columns).drop(columns="step"))
    with pytest.raises(ValueError, match="row 1, column 'site'"):
        attach_table(client, pd.DataFrame(columns | {"site": ["north", "south"]}))


def test_warns_of_rows_outside_the_space_before_it_attaches_them():
    client = plain_client(floats(2), ["x0 + x1 <= 1"])
    frame = pd.DataFrame({"x0": [0.1, -4, 0.9], "x1": 0.5, "cost": 1, "gain": 1})
    with warnings.catch_warnings(action="error", category=UserWarning), pytest.raises(UserWarning):
        attach_table(client, frame)
    with pytest.warns(UserWarning, match="(?s)2 of 3 rows.*row 1, column 'x0'.*row 2"):
        assert attach_table(client, frame) == [0, 1, 2]
    with pytest.warns(UserWarning, match=r"reading of \['gain'\]"):
        attach_table(client, frame[:1].assign(gain=None))
    with pytest.warns(UserWarning, match="index_col=False"):
        attach_table(client, csv("run,x0,x1,cost,gain,hours\n7,0.1,0.2,0.3,4,5,\n"))


def test_the_rows_count_as_the_initial_design():
    client = make_client("saea-dbll")
    names = ["x0", "x1", "x2", "cost", "gain"]
    attach_table(client, pd.DataFrame(np.random.default_rng(0).random((6, 5)), columns=names))
    run(client, 1)
    assert nodes(client)[6:] == ["saea-dbll"]


@pytest.mark.filterwarnings("ignore:The `AxClient` class is deprecated")
def test_serves_the_older_client():
    client = AxClient(verbose_logging=False)
    parameters = [{"name": "x", "type": "range", "bounds": [0.0, 1.0]}]
    client.create_experiment(parameters, objectives={"cost": ObjectiveProperties(minimize=True)})
    attach_table(client, pd.DataFrame({"x": [0.2, 0.7], "cost": [5, 3]}))
    assert client.get_best_parameters(use_model_predictions=False)[0] == {"x": 0.7}


def test_a_database_gets_all_rows_or_none(tmp_path, monkeypatch, by_ax):
    monkeypatch.setattr(db, "SESSION_FACTORY", None)
    storage = StorageConfig(url=f"sqlite:///{tmp_path}/ax.db")
    db.init_engine_and_session_factory(url=storage.url)
    db.create_all_tables(db.get_engine())
    client = plain_client(storage_config=storage)
    attach_table(client, CLEAN[:1])
    before = contents(client)
    with db.get_engine().begin() as connection:
        connection.exec_driver_sql(
            "CREATE TRIGGER full_disk BEFORE INSERT ON data_v2 WHEN NEW.trial_index = 2 "
            "BEGIN SELECT RAISE(ABORT, 'disk is full'); END"
        )
    with pytest.raises(Exception, match="disk is full"):
        attach_table(client, CLEAN[1:])
    assert contents(client) == contents(Client.load_from_database("test", storage)) == before
    assert client._experiment.trial_indices_by_status[before[0][0][1]] == {0}
    with db.get_engine().begin() as connection:
        connection.exec_driver_sql("DROP TRIGGER full_disk")
    attach_table(client, CLEAN[1:])
    assert contents(Client.load_from_database("test", storage)) == by_ax
