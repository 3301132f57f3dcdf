"""Growing outwards from the trials that work, where nearly all others fail.

A model cannot learn the shape of a small region from failures far around it. How far a trial may
lie from one that worked is a single number, and a few trials tell it.
"""

import numpy as np
from scipy.spatial.distance import cdist
from torch import Tensor

from botorch_saea.engine.history import History
from botorch_saea.engine.round import Round
from botorch_saea.models import TrendGP
from botorch_saea.optim import climb
from botorch_saea.utils.posterior import mean_and_std
from botorch_saea.utils.types import Array, to_array

_LEAST_FAILURES = 8  # fewer are bad luck
_FAILED_SHARE = 0.85  # with fewer failures, a model can learn the region
_RECENT = 400  # so many trials tell the distance
_FAILURE_WEIGHT = 2  # in successes, so about two steps in three work
_RETREAT = 0.3  # of the shortest step that failed, while none has worked
_SHORTEST = 0.6  # in safe distances
_LONGEST = 1.4  # long steps let that distance grow
_GUIDED_SHARE = 0.2  # of the steps that go too far


def nearly_all_fail(failures: int, successes: int) -> bool:
    return failures >= max(_LEAST_FAILURES, _FAILED_SHARE * (failures + successes))


def safe_distance(history: History) -> float | None:
    """How far from a trial that worked most others do, if nearly all beyond that have failed."""
    worked = np.flatnonzero(history.measured)
    if len(worked) == 0 or history.failed.sum() < _LEAST_FAILURES:
        return None
    ended = np.flatnonzero(history.measured | history.failed)
    rows = ended[ended != worked[0]][-_RECENT:]
    # Each trial's step is from the successes before it, or else from the first one.
    is_later = (worked >= rows[:, None]) & (worked > worked[0])
    distances = cdist(history.X[rows], history.X[worked])
    steps = np.where(is_later, np.inf, distances).min(axis=1)

    order = np.argsort(steps, kind="stable")
    order = order[steps[order] > 0]  # a repeat is no step
    steps = steps[order]
    failed = history.failed[rows][order]
    # The safe steps are the shortest ones, up to where successes lead failures the most.
    lead = np.where(failed, -_FAILURE_WEIGHT, 1).cumsum()
    num_safe = int(np.argmax([0, *lead]))
    failed_beyond = failed[num_safe:]
    if not nearly_all_fail(failed_beyond.sum(), (~failed_beyond).sum()):
        return None
    return float(steps[num_safe - 1] if num_safe else _RETREAT * steps[0])


def limit_steps(X: Array, history: History, rng: np.random.Generator) -> Array:
    """Draw each row to within about the `safe_distance` of the nearest trial that worked."""
    distance = safe_distance(history)
    if distance is None or len(X) == 0:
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
    limited = limit_steps(X, history, round.rng)
    too_far = np.flatnonzero((limited != X).any(axis=1))
    guided = too_far[round.rng.random(len(too_far)) < _GUIDED_SHARE]
    if len(guided):
        lengths = cdist(limited[guided], history.X[history.measured]).min(axis=1, keepdims=True)
        limited[guided] = _local_steps(round, lengths)
    return limited


def _local_steps(round: Round, lengths: Array) -> Array:
    """For each of ``k x 1`` lengths, such a step from the front, up a random sum of objectives."""
    X, Y, _ = round.data(round.training_rows())
    model = round.fit(TrendGP, X, Y, key="step_model")
    weights = Y.new_tensor(round.rng.dirichlet(np.ones(Y.shape[1]), len(lengths)))
    best = (round.Y[round.archive] @ weights.T).argmax(0)
    starts = to_array(round.X[round.archive[best]])

    def weighted_mean(points: Tensor) -> Tensor:
        mean, _ = mean_and_std(model, points)
        return (mean * weights).sum(1)

    radii = lengths / np.sqrt(round.domain.dim)
    return climb(weighted_mean, round.domain, starts, starts, radii)
