"""A study's trials, as a `History`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from botorch_saea.engine.history import History
from botorch_saea.utils.types import Array


def history_of(
    trials: Sequence[FrozenTrial],
    X: Array,
    directions: Sequence[StudyDirection],
    ref_point: Array | None,
) -> History:
    """The history of those `trials` whose row of `X` is known."""
    known = np.flatnonzero(np.isfinite(X).all(axis=1)).tolist()
    trials = [trials[row] for row in known]
    complete = _in_state(trials, TrialState.COMPLETE)
    failed = _in_state(trials, TrialState.FAIL)
    pruned = _in_state(trials, TrialState.PRUNED)
    signs = np.array([1.0 if d is StudyDirection.MAXIMIZE else -1.0 for d in directions])
    Y = np.full((len(trials), len(signs)), np.nan)
    for row in np.flatnonzero(complete):  # a pruned trial's value is only an interim one
        Y[row] = signs * trials[row].values
    C = _constraints(trials, complete)
    thresholds = signs * (np.nan if ref_point is None else ref_point)
    return replace(
        History.of(X[known], Y, np.full_like(Y, np.nan), C, thresholds),
        pending=~(complete | failed | pruned),
        failed=failed | np.isinf(Y).any(axis=1) | np.isposinf(C).any(axis=1),
        inconclusive=pruned & ~(C > 0).any(axis=1),  # a broken constraint explains the pruning
    )


def _in_state(trials: Sequence[FrozenTrial], state: TrialState) -> Array:
    return np.array([trial.state is state for trial in trials], dtype=bool)


def _constraints(trials: Sequence[FrozenTrial], complete: Array) -> Array:
    readings = [trial.constraints if trial.state.is_finished() else {} for trial in trials]
    names = list(dict.fromkeys(name for reading in readings for name in reading))
    C = np.array([[reading.get(name, np.nan) for name in names] for reading in readings])
    C = C.reshape(len(trials), len(names))
    C[np.isneginf(C)] = 0.0
    # A constraint may be set only when it is broken, since Optuna takes a missing one to hold.
    is_set_only_if_broken = ~(C <= 0).any(axis=0)
    C[np.isnan(C) & complete[:, None] & is_set_only_if_broken] = 0.0
    return C
