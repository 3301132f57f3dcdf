"""A method's rounds, shared through a study's storage by all samplers that work on it."""

import zlib

import numpy as np
from optuna import Study

from botorch_saea.engine.history import History
from botorch_saea.engine.proposer import Proposer, Queue
from botorch_saea.engine.saved_proposer import ROOM_IN_SQL, SavedProposer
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
    digest = f"{history.digest()} {domain.free.sum()}"
    sequential = False
    variables = zlib.crc32(ascii(space).encode())
    # Release 0.3 did not store the variables.
    if record.get("setting") == setting and record.get("variables", variables) == variables:
        saved = SavedProposer.unpacked(record["checkpoint"])
        saved.restore(proposer, history, domain, digest)
        served_one = len(history.X) <= record["num_tried"] + 1
        sequential = served_one and saved.digest != digest
    X = proposer.take(history, domain, count, sequential)
    if proposer.num_rounds and len(X):
        # A point leaves the stored queue by being claimed, which may yet fail.
        queue = Queue(np.vstack([X, proposer.queue.X]), proposer.queue.served - count)
        record = {
            "format_version": FORMAT_VERSION,
            "setting": setting,
            "variables": variables,
            "num_tried": len(history.X),
            "checkpoint": SavedProposer(proposer.state, queue, digest).packed(ROOM_IN_SQL),
        }
        set_study_attr(study, _ROUND_KEY, record)
    return X
