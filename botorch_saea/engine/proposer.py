"""Runs a method's rounds, and hands out valid, new candidates."""

import warnings
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.exceptions import ModelFittingError, OptimizationWarning
from botorch.exceptions.errors import CandidateGenerationError
from linear_operator.utils.errors import NanError, NotPSDError

from botorch_saea.engine.blind_search import blind_points
from botorch_saea.engine.candidates import Candidates
from botorch_saea.engine.gaps import estimate_gaps
from botorch_saea.engine.history import MIN_OBSERVATIONS, History
from botorch_saea.engine.method import Method
from botorch_saea.engine.novelty import new_points
from botorch_saea.engine.round import Round
from botorch_saea.engine.step_limit import limit_proposals, limit_steps
from botorch_saea.space.domain import Domain
from botorch_saea.utils.points import is_new
from botorch_saea.utils.threads import single_thread
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_finite, check_matrix

# What a fit or a search raises on awkward data. Anything else is a bug, and reaches the user.
_NUMERICAL_FAILURES = (
    CandidateGenerationError,
    FloatingPointError,
    ModelFittingError,
    NanError,
    NotPSDError,
    np.linalg.LinAlgError,
    torch.linalg.LinAlgError,
)
_FALLBACK_ANCHORS = 10  # the best points, whose neighbours stand in for a failed round


@dataclass(frozen=True)
class Queue:
    """What is left of the rounds since the results last changed.

    Attributes:
        X: The candidates that were not handed out yet.
        served: How many were.
    """

    X: Array
    served: int


class Proposer:
    """Hands out the candidates of one round until they run out or the results change.

    So five requests for one point cost one round, and give the same points as a request for five.

    Attributes:
        state: What the method keeps from round to round.
        queue: What is left of the last round.
        num_rounds: How many rounds this instance has run.
    """

    def __init__(
        self, method: Method, seed: int, total_budget: int | None, state: dict[str, Any]
    ) -> None:
        self.method, self.seed, self.total_budget, self.state = method, seed, total_budget, state
        self.queue, self.num_rounds = Queue(np.empty((0, 0)), 0), 0
        self._basis: tuple[History, Domain] | None = None

    def resume(self, history: History, domain: Domain, queue: Queue) -> None:
        """Go on with a queue that was proposed for these results, in this domain."""
        self._basis, self.queue = (history, domain), queue

    def take(self, history: History, domain: Domain, count: int) -> Array:
        """`count` candidates, or fewer if the domain is used up."""
        if not (
            self._basis and self._basis[1] is domain and self._basis[0].has_same_results(history)
        ):
            self.resume(history, domain, Queue(history.X[:0], 0))
        X, served = self.queue.X[is_new(self.queue.X, history.X)], self.queue.served
        while len(X) < count:
            # Rounds grow while no results come in, so a large batch takes few of them.
            q = max(count - len(X), self.method.batch_size, served)
            with single_thread(), torch.inference_mode(False):  # fits need gradients
                fresh = self._run_round(history.with_pending(X), domain, q)
            self.num_rounds += 1
            if len(fresh) == 0:
                break
            X = np.vstack([X, fresh])
        self.queue = Queue(X[count:], served + count)
        return X[:count]

    def _run_round(self, history: History, domain: Domain, q: int) -> Array:
        rng = np.random.default_rng([self.seed, len(history.X)])
        if not domain.free.any():
            return new_points(domain, history.X, q, rng)
        round = None
        # The second attempt has other random numbers and starts without the last round's state.
        for attempt, state in enumerate([deepcopy(self.state), {}]):
            try:
                filled = estimate_gaps(history, state)
                if filled.complete.sum() < MIN_OBSERVATIONS:
                    X = _blind_round(history, domain, q, state, rng)
                else:
                    aims = self.method.aims_at_thresholds
                    round = Round(
                        filled, domain, q, self.seed, attempt, self.total_budget, state, aims
                    )
                    X = self._propose(round, history)
            except _NUMERICAL_FAILURES as error:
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
        best = None if round is None else to_array(round.X[round.best(_FALLBACK_ANCHORS)])
        return new_points(domain, history.X, q, rng, best)

    def _propose(self, round: Round, history: History) -> Array:
        X = self.method.propose(round)
        check_matrix("The result of propose", X, None, round.domain.dim)
        check_finite("The result of propose", X)
        tried, front = to_array(round.X_tried), to_array(round.X[round.archive])
        candidates = Candidates(round.domain, tried, round.rng, lambda: round.violation)
        return candidates.repair(limit_proposals(to_array(X), round, history), front, round.q)


def _blind_round(
    history: History, domain: Domain, q: int, state: dict[str, Any], rng: np.random.Generator
) -> Array:
    X = blind_points(history, domain, q, state, rng)
    if (limited := limit_steps(X, history, rng)) is X:
        return X
    return Candidates(domain, history.X, rng, lambda: None).repair(limited, X, q)
