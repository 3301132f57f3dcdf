import math
import pickle
import subprocess
import sys

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState, create_trial

from botorch_saea import Optimizer, SearchSpace
from botorch_saea.methods.portfolio import Portfolio
from botorch_saea.optuna import SAEASampler
from botorch_saea.optuna.outcomes import history_of
from tests.optuna.studies import Watcher, make_study, on_a_grid, points, two_goals

UNIT = FloatDistribution(0, 1)


def test_batches_are_those_of_optimizer_although_each_trial_has_a_new_sampler():
    def simulate(x, rate, count, *metal):
        cost = x + math.log(rate) ** 2 / 20 + count / 9 + np.dot(metal, [0.2, 0, 0.5])
        return (math.inf if x > 0.85 else cost), x * count, 0.3 - x

    space = {
        "x": UNIT,
        "rate": FloatDistribution(0.01, 10, log=True),
        "count": IntDistribution(1, 9, step=2),
        "metal": CategoricalDistribution(["Fe", None, 3]),
    }
    bounds = [[0, 0.01, 1, 0, 0, 0], [1, 10, 9, 1, 1, 1]]
    columns = SearchSpace(bounds, log_features=[1], steps={2: 2}, one_hot_features=[[3, 4, 5]])
    optimizer = Optimizer(columns, seed=0)
    storage = optuna.storages.InMemoryStorage()
    X = batch = optimizer.initial_design()
    for _ in range(4):
        trials = [
            make_study(storage=storage, n_startup_trials=None, ref_point=[3, 0.5]).ask(space)
            for _ in batch
        ]
        for trial, x in zip(trials, batch, strict=True):
            metal = space["metal"].choices[x[3:].argmax()]
            assert list(trial.params.values()) == pytest.approx([*x[:3], metal])
            *values, constraint = simulate(*x)
            trial.set_constraint("least x", constraint)
            trial.study.tell(trial, values)
        F = np.array([simulate(*x) for x in X])
        limits = {"constraint_values": F[:, 2:], "ref_point": [-3, 0.5]}
        batch = optimizer.suggest(X, F[:, :2] * [-1, 1], q=5, **limits)
        X = np.vstack([X, batch])


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_one_objective_is_optimised_up_to_its_constraint(direction, sign):
    def objective(trial):
        x = trial.suggest_float("x", -1, 2)
        y = trial.suggest_float("y", -1, 2)
        trial.set_constraint("sum", 1.5 - x - y)
        return sign * (x**2 + 2 * y**2)

    study = make_study(directions=[direction])
    study.optimize(objective, n_trials=20)
    assert 1.5 <= sign * study.best_value < 1.8  # the least is 1.5, at (1, 0.5)


@pytest.mark.parametrize("directions", [["minimize"], ["minimize", "maximize"]])
def test_every_method_runs(method, directions):
    study = make_study(method, directions)
    study.optimize(lambda trial: two_goals(trial)[: len(directions)], n_trials=5)
    assert len(set(points(study))) == 5


def test_a_study_goes_on_the_same_after_pickling_and_from_a_database(tmp_path):
    whole = make_study()
    url = f"sqlite:///{tmp_path}/study.db"
    whole.optimize(two_goals, n_trials=6)
    pickled = pickle.loads(pickle.dumps(whole))
    make_study(storage=url).optimize(two_goals, n_trials=6)
    loaded = make_study(storage=url)
    for study in (whole, pickled, loaded):
        study.optimize(two_goals, n_trials=2)
    assert points(whole) == points(pickled) == points(loaded)


def test_the_seed_decides_the_points():
    studies = [make_study(seed=seed) for seed in (1, 1, 2, None, None)]
    for study in studies:
        study.optimize(two_goals, n_trials=3)
    assert points(studies[0]) == points(studies[1])
    assert len({tuple(points(study)) for study in studies}) == 4


def test_what_a_method_is_told_of_each_kind_of_trial():
    watcher = Watcher()
    study = make_study(watcher, ["minimize"])
    for x, state, value in [
        (0.1, TrialState.COMPLETE, 3.0),
        (0.2, TrialState.COMPLETE, 1.0),
        (0.3, TrialState.COMPLETE, -math.inf),
        (0.4, TrialState.FAIL, None),
        (0.5, TrialState.PRUNED, 0.0),
        (0.6, TrialState.RUNNING, None),
    ]:
        fields = {"params": {"x": x}, "distributions": {"x": UNIT}}
        study.add_trial(create_trial(state=state, value=value, **fields))
    trial = study.ask()
    study.enqueue_trial({"x": 0.7})
    study.enqueue_trial({"x": "no number"})
    trial.suggest_float("x", 0, 1)
    (round,) = watcher.rounds
    assert round.X_tried.ravel().tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert round.Y_raw.tolist() == [[-3], [-1]]
    assert round.X_pending.tolist() == [[0.6], [0.7]]
    history = history_of(study.trials[:6], round.X_tried[:6].numpy(), study.directions, None)
    assert history.X[history.failed].tolist() == [[0.3], [0.4]]
    assert history.X[history.inconclusive].tolist() == [[0.5]]


@pytest.mark.parametrize(
    "readings", [[None, 2, None, 1], [-math.inf, 2, -1, 1]], ids=["set if broken", "infinite"]
)
def test_the_feasible_trials_are_those_that_optuna_takes_for_feasible(readings):
    watcher = Watcher()
    study = make_study(watcher)
    for reading in readings:
        trial = study.ask()
        values = two_goals(trial)
        if reading is not None:
            trial.set_constraint("c", reading)
        study.tell(trial, values)
    two_goals(study.ask())
    assert watcher.rounds[0].feasible.tolist() == [0, 2]


def test_the_rest_of_an_enqueued_trial_is_searched_with_its_values_held():
    watcher = Watcher()
    study = make_study(watcher)
    study.optimize(two_goals, n_trials=4)
    study.enqueue_trial({"x": 0.25, "y": 0.75})
    study.enqueue_trial({"y": 0.125})
    study.optimize(two_goals, n_trials=3)
    held, free = (round.domain for round in watcher.rounds)
    assert points(study)[4] == (0.25, 0.75)
    assert (held.lower.tolist(), held.upper.tolist()) == ([0, 0.125], [1, 0.125])
    assert free.free.all()


def test_an_enqueued_value_that_is_no_choice_gets_optunas_own_error():
    study = make_study()
    study.optimize(on_a_grid, n_trials=1)
    study.enqueue_trial({"c": "w"})
    with pytest.raises(ValueError, match="'w' not in"):
        study.optimize(on_a_grid, n_trials=1)


def branching(trial):
    branch = trial.suggest_categorical("branch", ["left", "right"])
    return trial.suggest_float("x", 0, 1) + trial.suggest_float(branch, 0, 1)


def test_a_parameter_of_only_some_trials_is_drawn_on_its_own():
    watcher = Watcher()
    study = make_study(watcher, ["minimize"])
    with pytest.warns(UserWarning, match="Only some trials have '(left|right)'"):
        study.optimize(branching, n_trials=8)
    assert watcher.rounds[-1].X.shape == (7, 2)
    assert len({own for *_, own in points(study)}) == 8


@pytest.mark.filterwarnings("error")
def test_an_independent_sampler_of_ones_own_draws_it_and_the_branch_once_all_are_tried():
    class Decided(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return "right" if name == "branch" else 0.25

    def objective(trial):
        return trial.suggest_float(trial.suggest_categorical("branch", ["left", "right"]), 0, 1)

    study = make_study(directions=["minimize"], independent_sampler=Decided())
    study.optimize(objective, n_trials=8)
    assert points(study)[-3:] == [("right", 0.25)] * 3


def test_rounds_shrink_to_one_point_while_each_result_comes_before_the_next_trial(monkeypatch):
    watcher = Watcher()
    monkeypatch.setattr(Portfolio, "propose", lambda _, round: watcher.propose(round))
    study = make_study()
    study.optimize(two_goals, n_trials=7)
    for _ in range(2):
        trials = [study.ask() for _ in range(3)]
        results = [two_goals(trial) for trial in trials]
        for trial, values in zip(trials, results, strict=True):
            study.tell(trial, values)
    assert [round.q for round in watcher.rounds] == [5, 1, 1, 1, 5, 5]


def test_a_small_space_repeats_only_once_it_is_used_up_even_across_hyperbands_brackets():
    pruner = optuna.pruners.HyperbandPruner(1, 27)
    study = optuna.create_study(sampler=SAEASampler(Watcher(), seed=0), pruner=pruner)

    def objective(trial):
        value = on_a_grid(trial)[0]
        trial.report(value, step=1)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    study.optimize(objective, n_trials=24)
    assert len(set(points(study))) == 24
    assert study.get_trials(states=[TrialState.PRUNED])
    with pytest.warns(UserWarning, match="Every combination"):
        study.optimize(objective, n_trials=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nsga"}, "Unknown method 'nsga'"),
        ({"n_startup": 3}, "Unknown options"),
        ({"seed": -1}, "`seed`"),
        ({"n_startup_trials": 2.5}, "`n_startup_trials`"),
        ({"independent_sampler": optuna.samplers.TPESampler}, "such as `TPESampler\\(\\)`"),
        ({"ref_point": [1.0]}, "must have 2 values"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_simulated(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make_study(**options).ask({"x": UNIT})


def test_a_study_of_a_later_release_is_refused():
    study = make_study(Watcher())
    study.optimize(two_goals, n_trials=4)
    study._storage.set_study_system_attr(0, "botorch_saea:round", {"format_version": 99})
    with pytest.raises(ValueError, match="Upgrade botorch_saea"):
        two_goals(study.ask())


WITHOUT_AX = """
import sys
sys.modules["optuna"] = None
try:
    import botorch_saea
    botorch_saea.optuna
except ImportError as error:
    print(error)
del sys.modules["optuna"]
from tests.optuna.studies import make_study, two_goals
make_study().optimize(two_goals, n_trials=5)
assert "ax" not in sys.modules
"""


def test_it_needs_optuna_and_not_ax(pytestconfig):
    command = [sys.executable, "-c", WITHOUT_AX]
    output = subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True)
    assert "botorch-saea[optuna]" in output
