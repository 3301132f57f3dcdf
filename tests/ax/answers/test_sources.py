"""The answers take a `Result` and an Optuna study too."""

import numpy as np
import optuna
import pytest
from ax.exceptions.core import DataRequiredError

from botorch_saea import annotate, minimize, progress, recommend, revise, sensitivity


def study_of(objective, trials, **arguments):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0), **arguments)
    study.optimize(objective, n_trials=trials, catch=ZeroDivisionError)
    return study


def beam(trial):
    width = trial.suggest_float("beam width", 1, 100, log=True)
    ribs = trial.suggest_int("ribs", 1, 9)
    trial.suggest_categorical("paint", [None, "red", 3])
    trial.suggest_float("pinned", 2.0, 2.0)
    if trial.number == 3:
        raise ZeroDivisionError
    if trial.number == 5:
        raise optuna.TrialPruned
    trial.set_constraint("peak stress (MPa)", 4.0 - ribs)
    return np.log(width), np.log(width) - ribs / 10


def test_a_result():
    result = minimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], 4, progress=False, seed=0)
    assert recommend(result).equals(recommend(result.client))
    assert progress(result).equals(progress(result.client))


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_study_has_optunas_own_front():
    study = study_of(beam, 30, directions=["minimize", "maximize"])
    study.set_metric_names(["mass, dry", "E"])
    table = recommend(study, 30)
    assert set(table.trial_index) == {trial.number for trial in study.best_trials}
    first = study.trials[table.trial_index[0]]
    assert table.loc[0, ["mass, dry", "E"]].tolist() == first.values
    assert table.loc[0, "beam width"] == first.params["beam width"]
    assert table.loc[0, "margin to peak stress (MPa) <= 0"] == first.params["ribs"] - 4
    shares = sensitivity(study)
    assert shares.idxmax().tolist() == ["beam width", "beam width", "ribs"]


def test_a_study_whose_parameters_come_and_go():
    def objective(trial):
        cost = trial.suggest_float("x", 0, 1 if trial.number < 10 else 2)
        if trial.suggest_categorical("kind", ["plain", "ribbed", "cast"]) == "ribbed":
            cost += trial.suggest_int("ribs", 1, 4) / 100
        if trial.number >= 20:
            cost += trial.suggest_float("late", 0, 0.01)
        return cost

    study = study_of(objective, 30)
    table = recommend(study, 30)
    assert table.value.tolist() == sorted(trial.value for trial in study.trials)
    assert table.ribs.notna().equals(table.kind == "ribbed")
    assert table.late.notna().equals(table["has late"])
    assert sensitivity(study).value.idxmax() == "x"


def test_a_study_keeps_its_annotations_and_is_not_edited_through_a_copy():
    study = study_of(lambda trial: trial.suggest_int("n", -1, 1), 9)
    annotate(study, failure_markers={"value": [-1]})
    assert recommend(study).value[0] == 0
    with pytest.raises(TypeError, match="Ax Client"):
        revise(study, freeze={"n": 1})


def test_what_has_no_answers():
    with pytest.raises(DataRequiredError, match="Run some trials"):
        recommend(optuna.create_study())
    with pytest.raises(TypeError, match="Optuna study"):
        recommend("run.json")
