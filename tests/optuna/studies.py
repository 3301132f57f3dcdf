"""Small studies that the tests share."""

import optuna

from botorch_saea.methods import Method
from botorch_saea.optuna import SAEASampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def make_study(method="auto", directions=("minimize", "maximize"), storage=None, **options):
    sampler = SAEASampler(method, **{"seed": 0, "n_startup_trials": 4} | options)
    return optuna.create_study(
        directions=directions,
        sampler=sampler,
        storage=storage,
        study_name="test",
        load_if_exists=True,
    )


def two_goals(trial):
    x = trial.suggest_float("x", 0, 1)
    y = trial.suggest_float("y", 0, 1)
    return (x - 0.2) ** 2 + (y - 0.3) ** 2, -((x - 0.8) ** 2) - (y - 0.3) ** 2


def on_a_grid(trial):
    """It has 24 points."""
    a = trial.suggest_int("a", 0, 3)
    b = trial.suggest_float("b", 0, 0.1, step=0.1)
    c = "xyz".index(trial.suggest_categorical("c", ["x", "y", "z"]))
    return a + b + c, a * c - b


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


class Watcher(Method):
    """Keeps its rounds, and proposes random points."""

    aims_at_thresholds = True

    def __init__(self):
        self.rounds = []

    def propose(self, round):
        self.rounds.append(round)
        return round.X.new_tensor(round.domain.sample(round.q, round.rng))
