"""What a picture of the front shows, in a notebook and in the report alike."""

import numpy as np

from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.utils.types import Array

MAX_SCATTER = 3  # objectives; more get an axis each
_SMALL_FRONT = 4  # fewer designs span too little to set a scale
_BASELINE_REACH = 4  # how far an axis stretches for the baseline, in reaches for other trials


class FrontView:
    """The axes hold the front but for absurd designs, and the trials near it. One must exist.

    Attributes:
        names: The objectives' names.
        signs: For each, 1 if more is better, and otherwise -1.
        trials: Each row's trial.
        values: The ``n x m`` objectives in their own units.
        acceptable: Marks the rows that keep every limit.
        marked: The recommended rows, or the nearest misses if there are none.
        front: The rows of the front that are on the scale, the most recommended first.
        behind: Likewise, the other acceptable rows.
        broken: Likewise, the rows that break a limit.
        hidden: How many trials are off the scale, and not marked.
        baseline: The baseline's ``m`` objectives, or None if one is missing.
        baseline_trial: Its first trial that has a reading, or -1.
        low: Each axis's least value.
        high: Its greatest.
    """

    def __init__(self, ranking: Ranking, count: int) -> None:
        self.names, self.signs = ranking.readings.objective_names, ranking.signs
        self.trials, self.values = np.array(ranking.readings.trial_indices), ranking.objectives
        self.marked = ranking.rows[:count] or ranking.nearest_misses
        self.acceptable, baseline = ranking.acceptable, ranking.of_baseline(self.values)
        self.baseline_trial = min(self.trials[ranking.baseline_rows], default=-1)
        self.baseline = baseline if np.isfinite(baseline).all() else None
        values, candidates = self.values, ranking.candidates

        core = [row for row in ranking.rows if row not in ranking.absurd] or self.marked
        if len(self.names) == 1:
            core = core[: (len(core) + 1) // 2]  # `rows` has every acceptable trial
        low = values[core].min(axis=0)
        high = values[core].max(axis=0)
        distance = np.maximum(low - values, values - high).clip(0)
        typical = np.array([np.median(d[d > 0]) if d.any() else 0 for d in distance[candidates].T])
        has_scale = (high > low) & (len(core) >= _SMALL_FRONT)
        reach = high - low + np.where(has_scale, 0, 3 * typical)
        shown = candidates & (distance <= reach).all(axis=1)
        wanted = np.vstack([values[self.marked], baseline])
        is_near = np.maximum(low - wanted, wanted - high) <= _BASELINE_REACH * reach
        held = np.vstack([low, high, values[shown], np.where(is_near, wanted, low)])
        self.low, self.high = held.min(axis=0), held.max(axis=0)

        shown = candidates & ~self.is_off_scale(values)
        self.front = [row for row in ranking.rows if shown[row]]
        self.behind = np.setdiff1d(np.flatnonzero(shown & ranking.acceptable), self.front).tolist()
        self.broken = np.flatnonzero(shown & ~ranking.acceptable).tolist()
        self.hidden = len(
            {*np.flatnonzero(candidates & ~shown)} - {*self.marked, *ranking.baseline_rows}
        )

    def is_off_scale(self, values: Array) -> Array:
        return ((values < self.low) | (values > self.high)).any(axis=-1)

    def pinned(self, values: Array) -> Array:
        """A marked design or a baseline that is off the scale is drawn at its edge."""
        return values.clip(self.low, self.high)
