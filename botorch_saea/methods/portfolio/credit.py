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
from botorch_saea.methods.portfolio.settings import CreditSettings
from botorch_saea.methods.portfolio.state import portfolio_state

_REMEMBERED = 300  # proposals; when they are asked for one by one, only a fifth become trials
_NEIGHBOURS = 9  # trials, whose mean gain is the unit of each one's, since gains shrink in a run
_DECIMALS = 6  # of a stored fingerprint
_SAME_FINGERPRINT = 1e-4  # coarser than that, and than single precision


class Credit:
    """The record of the proposers with these `names`."""

    def __init__(self, search: Search, names: Sequence[str], settings: CreditSettings) -> None:
        self._search = search
        self._names = list(names)
        self._settings = settings
        self._authors = portfolio_state(search.round).setdefault("authors", [])

    def shares(self) -> NDArray:
        """Each proposer's share of the next batch."""
        settings = self._settings
        count = len(self._names)
        proposers, gains = self._results()
        rewards = _over_neighbours(gains**settings.reward_power)
        ages = np.arange(len(gains))[::-1]
        weights = 0.5 ** (ages / settings.half_life)

        prior = settings.prior_credit * settings.prior_trials
        credit = np.bincount(proposers, weights * rewards, count) + prior
        trials = np.bincount(proposers, weights, count) + settings.prior_trials
        merit = (credit / trials) ** settings.share_power
        least = min(settings.least_share, 1 / count)
        return least + (1 - count * least) * merit / merit.sum()

    def share_out(self, q: int) -> list[str]:
        """The proposer of each of `q` places, by systematic sampling, in a random order."""
        rng = self._search.round.rng
        borders = self.shares().cumsum()[:-1]
        drawn = np.searchsorted(borders, (np.arange(q) + rng.random()) / q)
        return [self._names[i] for i in rng.permutation(drawn)]

    def record(self, X: Tensor, authors: Sequence[str]) -> None:
        fingerprints = _fingerprints(X).round(_DECIMALS).tolist()
        for name, fingerprint in zip(authors, fingerprints, strict=True):
            self._authors.append([name, *fingerprint])
        del self._authors[:-_REMEMBERED]

    def _results(self) -> tuple[NDArray, NDArray]:
        """The proposer and the gain of each proposal that has ended, the oldest first."""
        round = self._search.round
        entries = [entry for entry in self._authors if entry[0] in self._names]
        proposers = np.array([self._names.index(entry[0]) for entry in entries], dtype=int)
        proposed = np.reshape([entry[1:] for entry in entries], (-1, 2))

        ended = np.vstack([_fingerprints(round.X), _fingerprints(round.X_failed)])
        gains = np.concatenate([self._gains(), np.zeros(len(round.X_failed))])
        distances = cdist(proposed, ended)
        has_ended = distances.min(1) < _SAME_FINGERPRINT
        rows = distances.argmin(1)
        return proposers[has_ended], gains[rows[has_ended]]

    def _gains(self) -> NDArray:
        """What each result added to the hypervolume, or before any was feasible, to feasibility."""
        search = self._search
        infeasibility = search.round.infeasibility.numpy()
        is_feasible = infeasibility == 0
        volumes = search.reach ** search.Y.shape[1] * is_feasible[:, None]
        hypervolume = np.maximum.accumulate(volumes).mean(1)
        least_violation = np.minimum.accumulate(infeasibility)

        none_was_feasible = least_violation[:-1] > 0
        gains = np.where(none_was_feasible, -np.diff(least_violation), np.diff(hypervolume))
        return np.concatenate([[0], gains.clip(0)])


def _over_neighbours(rewards: NDArray) -> NDArray:
    """Each reward over the mean of those around it."""
    usual = uniform_filter1d(rewards, _NEIGHBOURS)
    ratios = np.divide(rewards, usual, out=np.zeros(len(rewards)), where=usual > 0)
    return ratios.clip(max=_NEIGHBOURS)


def _fingerprints(X: Tensor) -> NDArray:
    """Two projections of each point. A point keeps them whatever becomes of its trial's number."""
    dim = X.shape[1]
    angles = np.arange(1, dim + 1) ** 2.0
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return X.numpy() @ directions / np.sqrt(dim)
