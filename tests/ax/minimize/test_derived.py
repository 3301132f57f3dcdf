"""Arrays, and formulas on them, through `minimize`."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from botorch_saea import Command, load
from botorch_saea.ax.minimize import loop
from tests.ax.minimize.calls import quickly, statuses

BOUNDS = {"web": (2.0, 9.0), "flange": (2.0, 9.0)}
FORMULAS = {"mass": "web + 2 * flange", "drift": "max(abs(sway))"}


def frame(p):
    return {"stress": np.arange(1, 4) * 300 / p["web"], "sway": [1 / p["flange"], -0.2, 0.0]}


def run(function=frame, budget=4, derived=FORMULAS, **options):
    goals = {"objective": "-mass, -drift", "constraints": ["stress <= 200"]}
    return quickly(function, BOUNDS, budget, derived=derived, **(goals | options))


def never(p):
    pytest.fail("Simulated.")


def assert_follows_the_formulas(table):
    assert table["mass"].tolist() == pytest.approx(table["web"] + 2 * table["flange"])
    assert table["drift"].tolist() == pytest.approx(np.maximum(1 / table["flange"], 0.2))


def test_the_search_runs_on_formulas_and_the_result_has_the_arrays():
    limits = ["stress <= 200", "area <= 40"]
    derived = FORMULAS | {"area": "web * flange", "margin": "200 - stress"}
    result = run(budget=6, derived=derived, constraints=limits, initialization_budget=4)
    table = result.table
    assert_follows_the_formulas(table)
    assert table["generation_node"].iloc[-1] == "auto"
    assert (table["web"] * table["flange"] <= 40 + 1e-6).all()
    assert table["stress"].tolist() == pytest.approx(900 / table["web"])
    assert len(result.front) > 0 and (result.front["web"] >= 4.5).all()
    stress = frame(table.loc[2])["stress"]
    assert result.arrays(2)["margin"] == pytest.approx(200 - stress)


def test_a_program_returns_arrays(tmp_path):
    answer = '{"stress": [[1, 2], [3, {web}]], "sway": [0.1, -{flange}, 0]}'
    code = f"open('results.json', 'w').write('{answer}')"
    result = run(Command([sys.executable, "-S", "-c", code], directory=tmp_path), 2, workers=2)
    assert result.table["drift"].tolist() == result.table["flange"].tolist()
    assert result.arrays(1)["stress"].tolist() == [[1, 2], [3, result.table["web"][1]]]


def test_arrays_and_the_values_of_functions_survive_a_kill(tmp_path, monkeypatch):
    def function(p, trial_index):
        if trial_index == 3:
            shutil.copytree(tmp_path / "run", tmp_path / "killed")
        return frame(p)

    monkeypatch.setattr(loop, "_CHORE_SHARE", 1e-9)  # one snapshot
    derived = FORMULAS | {"drift": lambda values: values["sway"].abs().amax(-1)}
    whole = run(function, derived=derived, checkpoint=tmp_path / "run")
    seen = load(tmp_path / "killed")
    assert statuses(seen) == ["COMPLETED"] * 3 + ["RUNNING"]
    assert_follows_the_formulas(seen.table[:3])
    with pytest.raises(ValueError, match=r"\['drift'\] are functions.*Give them again"):
        run(never, derived=None, checkpoint=tmp_path / "killed")
    resumed = run(derived=derived, checkpoint=tmp_path / "killed")
    pd.testing.assert_frame_equal(resumed.table, whole.table, check_like=True)
    assert resumed.arrays(0)["sway"].tolist() == whole.arrays(0)["sway"].tolist()


def test_a_metric_that_is_added_to_a_finished_run_needs_no_simulation(tmp_path):
    run(checkpoint=tmp_path)
    with pytest.raises(ValueError, match="strss"):
        run(never, derived={"total": "sum(strss)"}, checkpoint=tmp_path)
    for factor in (1, 2):
        run(never, derived={"total": f"{factor} * sum(stress)"}, checkpoint=tmp_path)
        table = load(tmp_path).table
        assert table["total"].tolist() == pytest.approx(factor * 1800 / table["web"])


@pytest.mark.parametrize("name", ["drift", "tracked"])
def test_the_result_that_shows_a_misspelt_name_is_kept(name, tmp_path):
    calls = []
    with pytest.raises(ValueError, match=r"Trial 0, whose result is kept.*swya") as error:
        run(derived=FORMULAS | {name: "max(abs(swya))"}, checkpoint=tmp_path)
    assert statuses(error.value.result) == ["COMPLETED"]
    result = run(lambda p: calls.append(p) or frame(p), checkpoint=tmp_path)
    assert_follows_the_formulas(result.table)
    assert len(calls) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"derived": {"mass": "drift", "drift": "mass"}}, "mass.*drift"),
        ({"derived": FORMULAS | {"mass": "web +"}}, "web"),
        ({"derived": FORMULAS | {"web": "1"}}, "a parameter and a derived"),
        ({"derived": FORMULAS | {"mass": lambda v: float(v["web"])}}, "mass"),
        ({"objective": None, "constraints": None}, r"reads \['sway'\]"),
        ({"constraints": ["mass <= 20"], "x0": [9, 9]}, "`x0` breaks.*mass <= 20"),
        ({"constraints": ["mass <= 20"], "baseline": [9, 9]}, "`baseline` breaks"),
    ],
)
def test_a_mistake_that_can_be_known_costs_no_trial(options, message):
    with pytest.raises(ValueError, match=message):
        run(never, **options)


def test_an_array_must_keep_its_length_and_a_nan_in_it_fails_its_trial():
    def function(p, trial_index):
        return {"stress": [1, 2, 3], "sway": [[1, 2, 3], [1, np.nan, 3], [1, 2, 3, 4]][trial_index]}

    with pytest.raises(ValueError, match=r"Trial 2.*'sway'.*fixed grid") as error:
        run(function)
    assert statuses(error.value.result) == ["COMPLETED", "FAILED", "COMPLETED"]


def test_too_many_numbers_are_refused_at_the_first_result():
    with pytest.raises(ValueError, match=r"Trial 0.*100,000"):
        run(lambda p: frame(p) | {"sway": np.zeros(100_001)})


def test_old_results_without_arrays_count_for_the_metrics_that_they_have():
    old = pd.DataFrame({"web": [2.0], "flange": 2.0, "drift": 0.01, "stress": 1.0})
    assert run(budget=1, data=old).F.tolist() == [[6, 0.01]]


@pytest.mark.filterwarnings("ignore:.*characters that SymPy may misinterpret")  # from Ax, in a load
def test_a_goal_may_be_a_short_formula_unless_the_function_returns_that_name(tmp_path):
    options = {"objective": "-log(web), -max(stress)", "constraints": ["abs(sway) <= 0.4"]}
    for budget in (1, 3):
        result = run(
            lambda p: frame(p) | {"log(web)": 7}, budget, None, checkpoint=tmp_path, **options
        )
    table = result.table
    assert table["log(web)"].tolist() == [7] * 3
    assert table["max(stress)"].tolist() == pytest.approx(900 / table["web"])
    assert table["abs(sway)"].tolist() == pytest.approx(np.maximum(1 / table["flange"], 0.2))


@pytest.mark.parametrize("limit", ["max(strss) <= 1", "min(abs(sway)) <= 1"])
def test_a_goal_that_cannot_be_computed_points_to_derived(limit):
    with pytest.raises(ValueError, match="in `derived`"):
        run(constraints=[limit])
