"""Several workers on one study."""

import threading
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend

from botorch_saea.optuna import claims
from tests.optuna.studies import Watcher, make_study, on_a_grid, points, two_goals


def test_threads_try_each_point_once():
    study = make_study(Watcher())
    study.optimize(on_a_grid, n_trials=24, n_jobs=4)
    assert len(set(points(study))) == 24


@pytest.mark.parametrize(
    ("kind", "done"),
    [("journal", 0), ("sqlite", 2), ("journal", 6)],
    ids=["at the start", "in the design", "in a round"],
)
def test_workers_with_one_seed_that_choose_at_the_same_moment_get_different_points(
    kind, done, tmp_path, monkeypatch
):
    """Like processes, they share nothing but a file. None writes before all have chosen."""

    def worker():
        if kind == "sqlite":
            return make_study(Watcher(), storage=f"sqlite:///{tmp_path}/study.db")
        backend = JournalFileBackend(str(tmp_path / "study.log"))
        return make_study(Watcher(), storage=optuna.storages.JournalStorage(backend))

    worker().optimize(on_a_grid, n_trials=done)
    trials = [worker().ask() for _ in range(3)]
    barrier = threading.Barrier(3)
    waited = set()
    write = claims.set_trial_attr

    def late_write(study, trial, *arguments):
        if trial.number not in waited:
            waited.add(trial.number)
            barrier.wait(timeout=120)
        write(study, trial, *arguments)

    monkeypatch.setattr(claims, "set_trial_attr", late_write)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(on_a_grid, trials))
    assert len(set(points(trials[0].study))) == done + 3


def test_a_point_is_pending_from_its_first_parameter_on():
    watcher = Watcher()
    study = make_study(watcher)
    study.optimize(two_goals, n_trials=4)
    slow = study.ask()
    slow.suggest_float("x", 0, 1)
    study.optimize(two_goals, n_trials=2)
    two_goals(slow)
    assert watcher.rounds[-1].X_pending.tolist() == [list(slow.params.values())]
