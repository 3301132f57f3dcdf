"""A proposer between two requests, as a text that a database can hold."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from botorch_saea.engine.history import History
from botorch_saea.engine.proposer import Proposer, Queue
from botorch_saea.space.domain import Domain
from botorch_saea.utils.packing import pack, unpack
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array

ROOM_IN_SQL = 60_000  # MySQL gives a text 65,535 bytes

_ROUNDING = 1e-9  # how far a repair may move a point that is valid


@dataclass(frozen=True)
class SavedProposer:
    """All that a method needs to go on as if it had never been saved.

    Attributes:
        state: What the method keeps from round to round.
        queue: What is left of its last round.
        digest: A digest of all that the queue was proposed for.
    """

    state: dict[str, Any]
    queue: Queue = field(default_factory=Queue)
    digest: str = ""

    @classmethod
    def unpacked(cls, text: str) -> "SavedProposer":
        fields = json.loads(unpack(text))
        X = np.frombuffer(bytes.fromhex(fields["queue"]), "<f8").reshape(fields["shape"])
        queue = Queue(X.astype(float), fields["served"])
        return cls(fields["state"], queue, digest=fields["basis"])

    def packed(self, room: int | None = None) -> str:
        """As a text. The end of the queue is left out if that is longer than `room`."""
        X = self.queue.X
        fields = {
            "state": self.state,
            "basis": self.digest,  # the key that earlier releases have stored
            "served": self.queue.served,
            "shape": X.shape,
            "queue": X.astype("<f8").tobytes().hex(),
        }
        try:
            text = pack(json.dumps(fields, separators=(",", ":")))
        except TypeError as error:
            raise TypeError(f"Cannot store `round.state`: {error}. Keep JSON data in it.") from None
        if room is None or len(text) <= room or len(X) == 0:
            return text
        first_half = Queue(X[: len(X) // 2], self.queue.served)
        return replace(self, queue=first_half).packed(room)

    def restore(self, proposer: Proposer, history: History, domain: Domain, digest: str) -> None:
        """Give `proposer` the state and, if `digest` is still the same, the queue's new points."""
        proposer.state = self.state
        if self.digest != digest:
            return
        X = self.queue.X[is_new(self.queue.X, history.X)]
        served = self.queue.served + len(self.queue.X) - len(X)
        # A constraint on the parameters, or a fixed value, may have changed since.
        if len(X) == 0 or _are_valid(X, domain):
            proposer.resume(history, domain, Queue(X, served))


def _are_valid(X: Array, domain: Domain) -> bool:
    valid = domain.valid(X)
    return len(valid) == len(X) and bool(np.abs(valid - X).max() <= _ROUNDING)
