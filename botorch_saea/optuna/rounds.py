"""A method's rounds, shared through a study's storage by all samplers that work on it."""

import zlib

import numpy as np
from optuna import Study
from torch import Tensor

from botorch_saea.engine import Method, Round
from botorch_saea.engine.checkpoint import ROOM_IN_SQL, Checkpoint
from botorch_saea.engine.history import History
from botorch_saea.engine.proposer import Proposer, Queue
from botorch_saea.methods.portfolio import Portfolio
from botorch_saea.optuna.claims import Space
from botorch_saea.optuna.workarounds import set_study_attr, study_attrs
from botorch_saea.space.domain import Domain
from botorch_saea.utils.types import Array
from botorch_saea.utils.versions import check_format

FORMAT_VERSION = 1

_SEED_KEY = "botorch_saea:seed"
_ROUND_KEY = "botorch_saea:round"


def shared_seed(study: Study) -> int:
    """A random seed, drawn once for a study."""
    seed = study_attrs(study).get(_SEED_KEY)
    if seed is None:
        seed = int(np.random.default_rng().integers(2**31))
        set_study_attr(study, _SEED_KEY, seed)
    return seed


def next_points(
    study: Study, proposer: Proposer, history: History, domain: Domain, space: Space, count: int
) -> Array:
    """The first `count` points of the study's last round that no trial has, or of a new round.

    The method's state starts afresh when the method, the objectives or the `space` have changed.
    """
    record = study_attrs(study).get(_ROUND_KEY, {})
    check_format("study", record.get("format_version", 1), FORMAT_VERSION)
    setting = f"{type(proposer.method).__name__} {domain.dim}x{history.Y.shape[1]}"
    basis = f"{history.digest()} {domain.free.sum()}"
    variables = zlib.crc32(ascii(space).encode())
    # Release 0.3 did not store the variables.
    if record.get("setting") == setting and record.get("variables", variables) == variables:
        saved = Checkpoint.unpacked(record["checkpoint"])
        saved.restore(proposer, history, domain, basis)
        served_one = len(history.X) <= record["num_tried"] + 1
        if served_one and saved.basis != basis and type(proposer.method) is Portfolio:
            proposer.method = _OneAtATime(proposer.method)
    X = proposer.take(history, domain, count)
    if proposer.num_rounds and len(X):
        # A point leaves the stored queue by being claimed, which may yet fail.
        queue = Queue(np.vstack([X, proposer.queue.X]), proposer.queue.served - count)
        record = {
            "format_version": FORMAT_VERSION,
            "setting": setting,
            "variables": variables,
            "num_tried": len(history.X),
            "checkpoint": Checkpoint(proposer.state, queue, basis).packed(ROOM_IN_SQL),
        }
        set_study_attr(study, _ROUND_KEY, record)
    return X


class _OneAtATime(Method):
    """The default method, for a study in which a result comes in before each new trial.

    The rest of a batch would be thrown away, and it takes two thirds of a round's time.
    """

    batch_size, aims_at_thresholds = 1, Portfolio.aims_at_thresholds

    def __init__(self, method: Portfolio) -> None:
        self._method = method

    def propose(self, round: Round) -> Tensor:
        return self._method.propose(round)
