"""Studies whose parameters are pinned, added or removed, or whose ranges move."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import PartialFixedSampler
from optuna.trial import create_trial

from tests.optuna.studies import Watcher, make_study, points

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)


def minimising(method="auto", **options):
    return make_study(method, ["minimize"], **options)


def add_random_trials(study, function, names, count):
    """Old results from the unit cube, which cost no search."""
    distributions = dict.fromkeys(names, FloatDistribution(0, 1))
    for x in np.random.default_rng(0).random((count, len(names))):
        params = dict(zip(names, x.tolist(), strict=True))
        study.add_trial(
            create_trial(params=params, distributions=distributions, value=function(*x))
        )


def valley(a, b, gate):
    """The best `a` and `b` follow `gate`. With the gate at 0.8, the least value is 0.36."""
    return (a - gate) ** 2 + (b - 1 + gate) ** 2 + (gate - 0.2) ** 2


@pytest.mark.parametrize("way", ["sampler", "range", "queue", "constant"])
def test_the_rest_is_optimised_for_a_pinned_parameter(way):
    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        b = trial.suggest_float("b", 0, 1)
        if way == "constant":
            return valley(a, b, 0.8)
        bounds = (0.8, 0.8) if way == "range" else (0, 1)
        return valley(a, b, trial.suggest_float("gate", *bounds))

    study = minimising()
    add_random_trials(study, valley, ["a", "b", "gate"], 25)
    if way == "sampler":
        study.sampler = PartialFixedSampler({"gate": 0.8}, study.sampler)
    for _ in range(12 if way == "constant" else 6):
        if way == "queue":
            study.enqueue_trial({"gate": 0.8})
        study.optimize(objective, n_trials=1)
    assert 0.36 <= min(trial.value for trial in study.trials[25:]) < 0.37


def test_trials_with_another_pinned_value_train_the_model_but_are_not_the_best():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["cheap", "dear"])
        return trial.suggest_float("x", 0, 1) + 5 * (kind == "dear")

    watcher = Watcher()
    study = minimising(watcher)
    study.optimize(objective, n_trials=6)
    study.sampler = PartialFixedSampler({"kind": "dear"}, study.sampler)
    study.optimize(objective, n_trials=2)
    round = watcher.rounds[-1]
    assert len(round.X) == 7
    assert round.Y_raw[round.archive].item() <= -5


def test_old_trials_outside_todays_range_teach_the_model():
    def bowl(*x):
        return float(np.square(np.array(x) - [0.3, 0.6, 0.4, 0.7]).sum())

    def objective(trial):
        free = [trial.suggest_float(name, 0, 1) for name in "abc"]
        return bowl(*free, trial.suggest_float("d", 1.01, 1.2))

    study = minimising()
    add_random_trials(study, bowl, "abcd", 40)
    study.optimize(objective, n_trials=4)
    assert min(trial.value for trial in study.trials[41:]) < 0.31**2 + 0.01


def test_a_range_that_was_changed_is_searched_with_the_old_results():
    watcher = Watcher()
    study = minimising(watcher)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=4)
    study.optimize(lambda trial: trial.suggest_float("x", 2, 4), n_trials=2)
    unit = [(x - 2) / 2 for (x,) in points(study)[:5]]
    assert watcher.rounds[-1].X.ravel().tolist() == pytest.approx(unit)


@pytest.mark.parametrize("kind", ["float", "int", "log"])
def test_an_optimum_on_a_bound_that_another_parameter_sets_is_found(kind):
    def objective(trial):
        suggest = trial.suggest_int if kind == "int" else trial.suggest_float
        outer = suggest("outer", 10, 90)
        inner = suggest("inner", 1, outer, log=kind == "log")
        return (outer - 30) ** 2 + (inner - 50) ** 2  # 200 at best, with both at 40

    study = minimising(n_startup_trials=8)
    study.optimize(objective, n_trials=24)
    assert study.best_value < 201
    assert len(set(points(study))) == 24


@pytest.mark.parametrize("before", [3, 20])
def test_parameters_that_are_added_are_searched(before):
    def bowl(a, b=0.0, layers=1):
        return (a - 0.6) ** 2 + (b - 0.8) ** 2 + (layers - 7) ** 2 / 50

    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        return bowl(a, trial.suggest_float("b", 0, 1), trial.suggest_int("layers", 1, 9))

    study = minimising()
    add_random_trials(study, bowl, "a", before)
    study.optimize(objective, n_trials=20)
    assert np.median([trial.value for trial in study.trials[-6:]]) < 0.03


def test_a_changed_study_goes_on_the_same_with_a_new_sampler():
    def objective(trial, names):
        return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in names)

    whole = minimising()
    storage = optuna.storages.InMemoryStorage()
    for names in ["ab"] * 5 + ["bc"] * 3:
        for study in (whole, minimising(storage=storage)):
            trial = study.ask()
            study.tell(trial, objective(trial, names))
    assert points(study) == points(whole)
