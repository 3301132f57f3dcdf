"""Sharing a batch among the proposers, by the gain that their recent trials brought.

Only the author of each point is stored. Gains are worked out anew in each round, from the results
in the order tried, so it does not matter when those arrive.
"""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from botorch_saea.methods.portfolio.fingerprints import find_rows, fingerprints
from botorch_saea.methods.portfolio.search import Search
from botorch_saea.methods.portfolio.settings import CreditSettings
from botorch_saea.methods.portfolio.state import portfolio_state

_REMEMBERED = 300  # proposals; when they are asked for one by one, only a fifth become trials
_NEIGHBOURS = 9  # trials, whose mean gain is the unit of each one's, since gains shrink in a run


class Credit:
    """The record of the proposers with these `names`."""

    def __init__(self, search: Search, names: Sequence[str], settings: CreditSettings) -> None:
        self._search = search
        self._names = list(names)
        self._settings = settings
        self._authors = portfolio_state(search.round).setdefault("authors", [])

    def shares(self, unpredictability: float = 0.0) -> NDArray:
        """Each proposer's share of the next batch.

        Evolution first gets a part as large as the `unpredictability` of the objectives. Credit
        alone would not give it that: gains are too rare there to tell the proposers apart.
        """
        merits = self._merits()
        is_gaps = np.equal(self._names, "gaps")
        if not is_gaps.all():
            merits[is_gaps] = 0  # its safe steps earn often, but do not move the front
        least = np.where(is_gaps, self._gap_share(), self._settings.least_share)
        least /= max(least.sum(), 1)
        earned = least + (1 - least.sum()) * merits / merits.sum()
        reserved = unpredictability * np.equal(self._names, "evolution")
        return reserved + (1 - reserved.sum()) * earned

    def share_out(self, q: int, shares: NDArray) -> list[str]:
        """The proposer of each of `q` places, by systematic sampling, in a random order."""
        rng = self._search.round.rng
        borders = shares.cumsum()[:-1]
        drawn = np.searchsorted(borders, (np.arange(q) + rng.random()) / q)
        return [self._names[i] for i in rng.permutation(drawn)]

    def by_share(self, shares: NDArray) -> list[str]:
        """The proposers, from the greatest share to the least."""
        return [self._names[i] for i in np.argsort(-shares, kind="stable")]

    def record(self, X: Tensor, authors: Sequence[str]) -> None:
        for name, fingerprint in zip(authors, fingerprints(X).tolist(), strict=True):
            self._authors.append([name, *fingerprint])
        del self._authors[:-_REMEMBERED]

    def _merits(self) -> NDArray:
        """A power of each proposer's recent credit per trial."""
        settings = self._settings
        count = len(self._names)
        proposers, gains = self._results()
        rewards = _over_neighbours(gains**settings.reward_power)
        ages = np.arange(len(gains))[::-1]
        weights = 0.5 ** (ages / settings.half_life)

        prior = settings.prior_credit * settings.prior_trials
        credit = np.bincount(proposers, weights * rewards, count) + prior
        trials = np.bincount(proposers, weights, count) + settings.prior_trials
        return (credit / trials) ** settings.share_power

    def _gap_share(self) -> float:
        """An even front is wanted where there is a trade-off, and no threshold says what counts.

        The gaps of an early front hardly matter, since it is soon left behind.
        """
        settings = self._settings
        round = self._search.round
        is_wanted = len(round.ref_point) > 1 and round.ref_point.isnan().all()
        share = settings.gap_share if is_wanted else settings.least_share
        maturity = len(round.X) / (settings.gap_trials * round.domain.dim)
        return share * min(maturity, 1)

    def _results(self) -> tuple[NDArray, NDArray]:
        """The proposer and the gain of each proposal that has ended, the oldest first."""
        round = self._search.round
        entries = [entry for entry in self._authors if entry[0] in self._names]
        proposers = np.array([self._names.index(entry[0]) for entry in entries], dtype=int)

        ended = torch.cat([round.X, round.X_failed])
        gains = np.concatenate([self._gains(), np.zeros(len(round.X_failed))])
        rows = find_rows([entry[1:] for entry in entries], ended)
        has_ended = rows >= 0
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
