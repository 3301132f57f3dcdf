"""Tables for an experiment whose metrics are formulas."""

import numpy as np
import pandas as pd
import pytest

from botorch_saea import attach_table, pending_table
from tests.ax.databases import new_client, reloaded
from tests.ax.responses.test_responses import beam, column, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning:tests")

MASS = "7.8 * (web + 2 * flange)"
DRIFTS = {"text": "tip / height", "function": lambda v: v["tip"] / v["height"]}
OLD = pd.DataFrame({"web": [2, 4], "flange": [3, 5], "tip": [6, 2], "height": [3, 4]})


def tower(drift="text", client=None):
    return beam(client, {"mass": MASS, "drift": DRIFTS[drift]}, constraints=[])


def statuses(client):
    return "".join(status[0] for status in client.summarize().trial_status)


@pytest.mark.parametrize("drift", DRIFTS)
def test_derived_metrics_are_computed_from_the_parameters_and_the_responses(drift):
    client = tower(drift)
    assert attach_table(client, OLD.assign(tip_sem=0.6, height_sem=0)) == [0, 1]
    assert column(client, "mass") == pytest.approx([62.4, 109.2])
    data = client._experiment.lookup_data().df.query("metric_name == 'drift'")
    np.testing.assert_allclose(data[["mean", "sem"]], [[2, 0.2], [0.5, 0.15]])


def test_a_row_may_have_the_derived_metric_in_place_of_its_responses():
    client = tower()
    attach_table(client, OLD.assign(tip=[6, None], drift=[None, 7]))
    assert column(client, "drift").tolist() == [2, 7]


def test_a_formula_overrules_a_cell_and_says_so_unless_it_is_only_rounded():
    client = tower()
    only_line = r"^In row 1, column 'mass', 109200 is replaced by 109.2, .*$"
    with pytest.warns(UserWarning, match=only_line):
        attach_table(client, OLD.assign(mass=[62, 109_200], drift=[2, 0.5]))
    assert column(client, "mass") == pytest.approx([62.4, 109.2])


def test_a_known_metric_is_no_result():
    designs = OLD[["web", "flange"]].assign(mass=[62.4, 109.2])
    with pytest.raises(ValueError, match="no column for 'drift'"):
        attach_table(tower(), designs)
    client = tower()
    attach_table(client, designs.assign(drift=[1, None]))
    assert statuses(client) == "CA"


def test_old_results_may_lack_the_arrays_and_what_follows_from_them():
    client = beam(objective="-mass, -drift, -cost")
    run(client, 1)
    with pytest.warns(UserWarning, match=r"No row has a reading of \['drift', 'stress'\]"):
        attach_table(client, OLD.assign(cost=[1, 2], sway=9))
    assert statuses(client) == "CCC"
    assert np.isnan(column(client, "drift")[1:]).all()


def test_a_number_where_a_formula_needs_an_array_attaches_nothing():
    client = beam(derived={"mass": MASS, "drift": "stress[0]"})
    with pytest.raises(ValueError, match=r"Nothing was attached.*'drift'.*empty the column"):
        attach_table(client, OLD.assign(drift=1, stress=150))
    assert not client._experiment.trials
    with pytest.warns(UserWarning, match="No row has a reading"):
        assert attach_table(client, OLD.assign(drift=1, stress=None)) == [0, 1]


@pytest.mark.parametrize("storage", ["json", "sql"])
def test_a_sheet_goes_out_with_the_responses_and_comes_back_over_two_days(storage, tmp_path):
    client = tower(client=new_client(storage, tmp_path))
    sheet = pending_table(client, 3)
    assert list(sheet) == ["trial_index", "web", "flange", "drift", "tip", "height"]
    assert attach_table(client, sheet) == []
    first_day = sheet.assign(tip=[1, 2, None], height=[4, None, None])
    assert attach_table(client, first_day) == [0, 1]
    client = reloaded(client, tmp_path)
    assert statuses(client) == "CCR"

    sheet.assign(tip=[1, None, 3], height=4).to_csv(tmp_path / "sheet.csv", float_format="%.4g")
    assert attach_table(client, tmp_path / "sheet.csv") == [1, 2]
    client = reloaded(client, tmp_path)
    assert column(client, "drift").tolist() == [0.25, 0.5, 0.75]
    np.testing.assert_allclose(column(client, "mass"), 7.8 * (sheet.web + 2 * sheet.flange))
    assert attach_table(client, tmp_path / "sheet.csv") == []
    assert attach_table(client, client.summarize()) == []


def test_a_sheet_has_no_column_for_an_array_that_a_formula_reduces():
    client = beam()
    sheet = pending_table(client, 2)
    assert list(sheet) == ["trial_index", "web", "flange", "drift", "stress"]
    attach_table(client, sheet.assign(drift=[0.1, 0.2], stress=[150, 250]))
    assert column(client, "drift").tolist() == [0.1, 0.2]
