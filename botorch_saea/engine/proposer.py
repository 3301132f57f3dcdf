"""Runs a method's rounds, and hands out valid, new candidates."""

import warnings
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from botorch.exceptions import ModelFittingError, OptimizationWarning
from botorch.exceptions.errors import CandidateGenerationError
from linear_operator.utils.errors import NanError, NotPSDError

from botorch_saea.engine.candidates import Candidates, new_points
from botorch_saea.engine.cleaning import impute_objectives
from botorch_saea.engine.feasibility_search import search_for_results
from botorch_saea.engine.history import MIN_OBSERVATIONS, History
from botorch_saea.engine.method import Method
from botorch_saea.engine.round import Round
from botorch_saea.engine.step_limit import limit_proposals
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

    X: Array = field(default_factory=lambda: np.empty((0, 0)))
    served: int = 0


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
        self.method = method
        self.seed = seed
        self.total_budget = total_budget
        self.state = state
        self.queue = Queue()
        self.num_rounds = 0
        self._proposed_for: tuple[History, Domain] | None = None

    def resume(self, history: History, domain: Domain, queue: Queue) -> None:
        """Go on with a queue that was proposed for these results, in this domain."""
        self._proposed_for = (history, domain)
        self.queue = queue

    def take(self, history: History, domain: Domain, count: int, sequential: bool = False) -> Array:
        """`count` candidates, or fewer if the domain is used up.

        With `sequential`, a new result is expected before the next request.
        """
        if not self._is_queue_for(history, domain):
            self.resume(history, domain, Queue(history.X[:0], 0))
        X = self.queue.X[is_new(self.queue.X, history.X)]
        served = self.queue.served
        batch_size = self.method.sequential_batch_size if sequential else self.method.batch_size
        while len(X) < count:
            # Rounds grow while no results come in, so a large batch takes few of them.
            q = max(count - len(X), batch_size, served)
            with single_thread(), torch.inference_mode(False):  # fits need gradients
                fresh = self._run_round(history.with_pending(X), domain, q)
            self.num_rounds += 1
            if len(fresh) == 0:
                break
            X = np.vstack([X, fresh])
        self.queue = Queue(X[count:], served + count)
        return X[:count]

    def _is_queue_for(self, history: History, domain: Domain) -> bool:
        if self._proposed_for is None:
            return False
        old_history, old_domain = self._proposed_for
        return old_domain is domain and old_history.has_same_results(history)

    def _run_round(self, history: History, domain: Domain, q: int) -> Array:
        rng = np.random.default_rng([self.seed, len(history.X)])
        if not domain.free.any():
            return new_points(domain, history.X, q, rng)
        round = None
        # The second attempt has other random numbers and starts without the last round's state.
        for attempt, state in enumerate([deepcopy(self.state), {}]):
            try:
                imputed = impute_objectives(history, state)
                if imputed.complete.sum() < MIN_OBSERVATIONS:
                    X = search_for_results(history, domain, q, state, rng)
                else:
                    round = Round(
                        imputed,
                        domain,
                        q,
                        seed=self.seed,
                        attempt=attempt,
                        total_budget=self.total_budget,
                        state=state,
                        aims_at_thresholds=self.method.aims_at_thresholds,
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
        limited = limit_proposals(to_array(X), round, history)
        tried = to_array(round.X_tried)
        front = to_array(round.X[round.archive])
        candidates = Candidates(round.domain, tried, round.rng, lambda: round.violation)
        return candidates.repair(limited, front, round.q)
