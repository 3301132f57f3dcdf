"""Sharing a batch among the proposers, by the gain that their recent trials brought.

Only the author of each point is stored. Gains are worked out anew in each round, from the results
in the order tried, so it does not matter when those arrive.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.spatial.distance import cdist
from torch import Tensor

from botorch_saea.methods.portfolio.search import Search

_REMEMBERED = 300  # proposals; when they are asked for one by one, only a fifth become trials
_NEIGHBOURS = 9  # trials, whose mean gain is the unit of each one's, since gains shrink in a run
_SAME_FINGERPRINT, _DECIMALS = 1e-4, 6  # coarser than storage and single precision


class Credit:
    """The record of the proposers with these `names`, in ``round.state["authors"]``."""

    def __init__(self, search: Search, names: Sequence[str]) -> None:
        self._search, self._names = search, list(names)
        self._authors: list[list] = search.round.state.setdefault("authors", [])

    def shares(self) -> NDArray:
        """Each proposer's share of the next batch."""
        s, k = self._search.settings, len(self._names)
        proposers, gains = self._results()
        rewards = gains**s.reward_power
        usual = uniform_filter1d(rewards, _NEIGHBOURS)
        rewards = np.divide(rewards, usual, out=np.zeros(len(gains)), where=usual > 0)
        weights = 0.5 ** (np.arange(len(gains))[::-1] / s.half_life)
        credit = np.bincount(proposers, weights * rewards.clip(max=_NEIGHBOURS), k)
        trials = np.bincount(proposers, weights, k)
        merit = (
            (credit + s.prior_credit * s.prior_trials) / (trials + s.prior_trials)
        ) ** s.share_power
        least = min(s.least_share, 1 / k)
        return least + (1 - k * least) * merit / merit.sum()

    def share_out(self, q: int) -> list[str]:
        """The proposer of each of `q` places, by systematic sampling, in a random order."""
        rng = self._search.round.rng
        drawn = np.searchsorted(self.shares().cumsum()[:-1], (np.arange(q) + rng.random()) / q)
        return [self._names[i] for i in rng.permutation(drawn)]

    def record(self, X: Tensor, authors: Sequence[str]) -> None:
        fingerprints = _fingerprints(X).round(_DECIMALS).tolist()
        self._authors += [[name, *mark] for name, mark in zip(authors, fingerprints, strict=True)]
        del self._authors[:-_REMEMBERED]

    def _results(self) -> tuple[NDArray, NDArray]:
        """The proposer and the gain of each proposal that has ended, the oldest first."""
        round = self._search.round
        entries = [entry for entry in self._authors if entry[0] in self._names]
        trials = np.vstack([_fingerprints(round.X), _fingerprints(round.X_failed)])
        gains = np.r_[self._gains(), np.zeros(len(round.X_failed))]
        distances = cdist(np.reshape([entry[1:] for entry in entries], (-1, 2)), trials)
        found = distances.min(1) < _SAME_FINGERPRINT
        proposers = np.array([self._names.index(entry[0]) for entry in entries], dtype=int)
        return proposers[found], gains[distances.argmin(1)[found]]

    def _gains(self) -> NDArray:
        """What each result added to the hypervolume, or before any was feasible, to feasibility."""
        search, infeasibility = self._search, self._search.round.infeasibility.numpy()
        volumes = search.reach ** search.Y.shape[1] * (infeasibility == 0)[:, None]
        hypervolume = np.maximum.accumulate(volumes).mean(1)
        least = np.minimum.accumulate(infeasibility)
        return np.r_[0, np.where(least[:-1] > 0, -np.diff(least), np.diff(hypervolume)).clip(0)]


def _fingerprints(X: Tensor) -> NDArray:
    """Two projections of each point. A point keeps them whatever becomes of its trial's number."""
    angles = np.arange(1, X.shape[1] + 1) ** 2.0
    return X.numpy() @ np.column_stack([np.cos(angles), np.sin(angles)]) / np.sqrt(X.shape[1])
