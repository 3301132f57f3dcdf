"""Runs the initial design and a method's rounds, and hands out valid, new candidates."""

import warnings
from copy import deepcopy
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from botorch.exceptions import ModelFittingError, OptimizationWarning

from botorch_saea.methods.base import Method
from botorch_saea.methods.history import History
from botorch_saea.methods.novelty import new_points
from botorch_saea.methods.round import Round
from botorch_saea.utils.domain import Domain
from botorch_saea.utils.points import is_new
from botorch_saea.utils.threads import single_thread
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_finite, check_matrix

MAX_VARIABLES = 500
MAX_OBJECTIVES = 15
MIN_OBSERVATIONS = 2

_NUMERICAL_ERRORS = (ArithmeticError, ModelFittingError, RuntimeError, ValueError)


def design_size(method: Method, dim: int, requested: int | None, total_budget: int | None) -> int:
    if requested is not None:
        return requested
    size = method.initial_size(dim)
    return max(size if total_budget is None else min(size, total_budget // 2), MIN_OBSERVATIONS)


def check_size(method: Method, dim: int, num_objectives: int) -> None:
    if dim > MAX_VARIABLES:
        raise ValueError(
            f"botorch_saea supports up to {MAX_VARIABLES} parameters, but got {dim}. "
            "Fix the least important ones, or use Sobol sampling or an evolution strategy."
        )
    if num_objectives > MAX_OBJECTIVES:
        raise ValueError(
            f"botorch_saea supports up to {MAX_OBJECTIVES} objectives, but got {num_objectives}. "
            "Turn some into outcome constraints or tracking metrics."
        )
    if num_objectives == 0:
        raise ValueError("There is no objective. Give `train_Y` one column for each.")
    method.check(dim, num_objectives)


@lru_cache(maxsize=4)
def _latin_hypercube(domain: Domain, size: int, seed: int) -> Array:
    return domain.sample(size, np.random.default_rng([seed, size]))


def design_points(domain: Domain, tried: Array, count: int, size: int, seed: int) -> Array:
    """The next `count` points of a Latin hypercube of `size`, and more at random past its end."""
    design = _latin_hypercube(domain, size, seed)
    X = design[is_new(design, tried)][:count]
    if len(X) < count:
        rng = np.random.default_rng([seed, size, len(tried)])
        X = np.vstack([X, new_points(domain, np.vstack([tried, X]), count - len(X), rng)])
    return X


class Proposer:
    """Hands out the candidates of one round until they run out or the results change.

    So five requests for one point cost one round, and give the same points as a request for five.
    """

    def __init__(
        self, method: Method, seed: int, total_budget: int | None, state: dict[str, Any]
    ) -> None:
        self.method, self.seed, self.total_budget, self.state = method, seed, total_budget, state
        self._basis: tuple[History, Domain] | None = None
        self._queue = np.empty((0, 0))
        self._served = 0

    def take(self, history: History, domain: Domain, count: int) -> Array:
        """`count` candidates, or fewer if the domain is used up."""
        if not (
            self._basis and self._basis[1] is domain and self._basis[0].has_same_results(history)
        ):
            self._basis, self._queue, self._served = (history, domain), history.X[:0], 0
        queue = self._queue[is_new(self._queue, history.X)]
        while len(queue) < count:
            # Rounds grow while no results come in, so a large batch takes few of them.
            q = max(count - len(queue), self.method.batch_size, self._served)
            with single_thread(), torch.inference_mode(False):  # fits need gradients
                fresh = self._run_round(history.with_pending(queue), domain, q)
            if len(fresh) == 0:
                break
            queue = np.vstack([queue, fresh])
        self._queue, self._served = queue[count:], self._served + count
        return queue[:count]

    def _run_round(self, history: History, domain: Domain, q: int) -> Array:
        rng = np.random.default_rng([self.seed, len(history.X)])
        if history.complete.sum() < MIN_OBSERVATIONS or not domain.free.any():
            return new_points(domain, history.X, q, rng)
        # The second attempt has other random numbers and starts without the last round's state.
        for attempt, state in enumerate([deepcopy(self.state), {}]):
            round = Round(history, domain, q, self.seed, attempt, self.total_budget, state)
            try:
                X = self._mend(to_array(self._propose(round)), round)
            except _NUMERICAL_ERRORS as error:
                cause = error
            else:
                self.state = state
                return X
        warnings.warn(
            f"{type(self.method).__name__} failed twice in this round, with "
            f"{type(cause).__name__}: {cause} "
            "Proposing random neighbours of the best points instead.",
            OptimizationWarning,
            stacklevel=2,
        )
        return new_points(domain, history.X, q, rng, to_array(round.X[round.best(10)]))

    def _propose(self, round: Round) -> Any:
        X = self.method.propose(round)
        check_matrix("The result of propose", X, None, round.domain.dim)
        check_finite("The result of propose", X)
        return X

    @staticmethod
    def _mend(proposed: Array, round: Round) -> Array:
        """Make the points valid, and replace those that are not new by neighbours."""
        X = round.domain.valid(proposed)
        X = X[is_new(X, round._history.X)]
        anchors = proposed if len(proposed) else to_array(round.X[round.archive])
        return round._top_up(X, anchors, len(proposed) or round.q)
