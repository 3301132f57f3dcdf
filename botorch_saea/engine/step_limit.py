"""Growing outwards from the trials that work, where nearly all others fail.

A model cannot learn the shape of a small region from failures far around it. How far a trial may
lie from one that worked is a single number, and a few trials tell it.
"""

import numpy as np
from scipy.spatial.distance import cdist

from botorch_saea.engine.history import History
from botorch_saea.engine.round import Round
from botorch_saea.models import TrendGP
from botorch_saea.optim import climb
from botorch_saea.utils.posterior import mean_and_std
from botorch_saea.utils.types import Array, to_array

_LEAST_FAILURES, _FAILED_SHARE = 8, 0.85  # fewer are bad luck, or a region that a model can learn
_RECENT = 400  # so many trials tell the distance
_FAILURE_WEIGHT = 2  # in successes, so about two steps in three work
_RETREAT = 0.3  # of the shortest step that failed, while none has worked
_SHORTEST, _LONGEST = 0.6, 1.4  # in safe distances; the long steps let that distance grow
_GUIDED_SHARE = 0.2  # of the steps that go too far


def nearly_all_fail(failures: int, successes: int) -> bool:
    return failures >= max(_LEAST_FAILURES, _FAILED_SHARE * (failures + successes))


def safe_distance(history: History) -> float | None:
    """How far from a trial that worked most others do, if nearly all beyond that have failed."""
    worked = np.flatnonzero(history.measured)
    if len(worked) == 0 or history.failed.sum() < _LEAST_FAILURES:
        return None
    rows = np.setdiff1d(np.flatnonzero(history.measured | history.failed), worked[:1])[-_RECENT:]
    # Each trial's step is from the successes before it, or else from the first one.
    is_later = (worked >= rows[:, None]) & (worked > worked[0])
    steps = np.where(is_later, np.inf, cdist(history.X[rows], history.X[worked])).min(axis=1)
    order = np.argsort(steps, kind="stable")[(steps == 0).sum() :]  # a repeat is no step
    steps, failed = steps[order], history.failed[rows][order]
    near = int(np.r_[0, np.where(failed, -_FAILURE_WEIGHT, 1).cumsum()].argmax())
    if not nearly_all_fail(failed[near:].sum(), (~failed[near:]).sum()):
        return None
    return float(steps[near - 1] if near else _RETREAT * steps[0])


def limit_steps(X: Array, history: History, rng: np.random.Generator) -> Array:
    """Draw each row to within about the `safe_distance` of the nearest trial that worked."""
    if len(X) == 0 or (distance := safe_distance(history)) is None:
        return X
    worked = history.X[history.measured]
    anchors = worked[cdist(X, worked).argmin(axis=1)]
    steps = X - anchors
    limits = distance * rng.uniform(_SHORTEST, _LONGEST, len(X))
    shares = limits / np.maximum(np.linalg.norm(steps, axis=1), limits)
    # A move of one variable is often the least that it can make, and a method may wait for it.
    is_kept = (shares == 1) | (np.count_nonzero(steps, axis=1) == 1)
    return np.where(is_kept[:, None], X, anchors + shares[:, None] * steps)


def limit_proposals(X: Array, round: Round, history: History) -> Array:
    """`limit_steps`, but a few of the rows that went too far give way to a local model's step.

    A method that explores the whole space may know no good direction within so small a part of it.
    """
    limited, rng = limit_steps(X, history, round.rng), round.rng
    too_far = np.flatnonzero((limited != X).any(axis=1))
    if len(too_far) == 0 or len(rows := too_far[rng.random(len(too_far)) < _GUIDED_SHARE]) == 0:
        return limited
    inputs, Y, _ = round.data(round.training_rows())
    gp = round.fit(TrendGP, inputs, Y, key="step_model")
    weights = Y.new_tensor(rng.dirichlet(np.ones(Y.shape[1]), len(rows)))
    starts = to_array(round.X[round.archive[(round.Y[round.archive] @ weights.T).argmax(0)]])
    lengths = cdist(limited[rows], history.X[history.measured]).min(axis=1, keepdims=True)
    limited[rows] = climb(
        lambda T: (mean_and_std(gp, T)[0] * weights).sum(1),
        round.domain,
        starts,
        starts,
        lengths / np.sqrt(X.shape[1]),
    )
    return limited
