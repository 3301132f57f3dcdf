"""Why a design is recommended, in a few words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from botorch_saea.answers.shortlist import Shortlist
from botorch_saea.utils.types import Array

_MOST_NAMED = 2  # objectives in one reason


@dataclass(frozen=True)
class Wording:
    """The objectives' names, and for each, 1 if more is better and otherwise -1."""

    names: Sequence[str]
    signs: Array

    def by_rank(self, y: Array) -> list[str]:
        """The reasons for the maximised values of a single objective."""
        return [
            self._best([0]) if rank == 1 else f"number {rank} by {self.names[0]}"
            for rank in rankdata(-y, "min")
        ]

    def on_front(self, Y: Array, shortlist: Shortlist, is_weighted: bool) -> list[str]:
        """The reasons for a front's maximised objectives, which are in the shortlist's order."""
        if len(Y) == 1:
            return ["best in every objective"]
        is_sound = shortlist.absurd.sum(axis=1) == 0
        is_beaten = Y.max(axis=0) > Y
        leads = Y[is_sound].max(axis=0) == Y
        leads &= leads[is_sound].sum(axis=0) < is_sound.sum()  # nobody leads where all are equal
        reasons = []
        for i, gains in enumerate(shortlist.regret[0] - shortlist.regret):
            if not is_sound[i]:
                reason = f"outlier in {self.names[shortlist.absurd[i].argmax()]}"
            elif is_weighted:
                reason = f"number {i + 1} for the weights" if i else "best for the weights"
            elif i == 0 and shortlist.has_knee:
                reason = "knee"
            elif is_sound.sum() == 1:
                reason = "best in every objective, outliers aside"
            elif leads[i].any() and (i > 0 or is_sound.sum() == 2):
                aside = ", outliers aside" if (leads[i] & is_beaten[i]).any() else ""
                reason = self._best(np.flatnonzero(leads[i]).tolist()) + aside
            elif i == 0:
                reason = "best balance"
            else:  # against the first design
                gains = gains + 1e-9 * np.sign(Y[i] - Y[0])  # regrets can tie where values do not
                reason = f"{self._moved(gains.argmax(), 1)}, but {self._moved(gains.argmin(), -1)}"
            reasons.append(reason)
        return reasons

    def _best(self, objectives: list[int]) -> str:
        named = [
            f"{'highest' if self.signs[j] > 0 else 'lowest'} {self.names[j]}" for j in objectives
        ]
        more = len(named) - _MOST_NAMED
        return ", ".join(named[:_MOST_NAMED]) + (f", best in {more} more" if more > 0 else "")

    def _moved(self, objective: int, gain: int) -> str:
        direction = "higher" if gain * self.signs[objective] > 0 else "lower"
        return f"{direction} {self.names[objective]}"
