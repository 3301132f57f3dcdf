"""What a picture of the front shows, in a notebook and in the report alike."""

import numpy as np

from botorch_saea.answers.text import label
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.utils.types import Array

MAX_SCATTER = 3  # objectives; more get an axis each
_SMALL_FRONT = 4  # fewer designs span too little to set a scale
_BASELINE_REACH = 4  # how far an axis stretches for the baseline, in reaches for other trials


class FrontView:
    """The axes hold the front but for absurd designs, and the trials near it. One must exist.

    Attributes:
        names: The objectives' names, with their units.
        signs: For each, 1 if more is better, and otherwise -1.
        trials: Each row's trial.
        values: The ``n x m`` objectives in their own units.
        marked: The recommended rows, or the nearest misses if there are none.
        front: The rows of the front that are on the scale, the most recommended first.
        behind: Likewise, the other acceptable rows.
        baseline: The baseline's ``m`` objectives, or None if one is missing.
        low: Each axis's least value.
        high: Its greatest.
    """

    def __init__(self, ranking: Ranking, count: int) -> None:
        readings = ranking.readings
        units = readings.annotations.units
        self.names = [label(name, units.get(name, "")) for name in readings.objective_names]
        self.signs = ranking.signs
        self.trials = np.array(readings.trial_indices)
        self.values = ranking.objectives
        self.marked = ranking.rows[:count] or ranking.nearest_misses
        baseline = ranking.of_baseline(self.values)
        self.baseline = baseline if np.isfinite(baseline).all() else None
        self.low, self.high = self._axes(ranking, baseline)

        shown = ranking.acceptable & ~self.is_off_scale(self.values)
        self.front = [row for row in ranking.rows if shown[row]]
        self.behind = np.setdiff1d(np.flatnonzero(shown), self.front).tolist()

    def is_off_scale(self, values: Array) -> Array:
        return np.asarray(((values < self.low) | (values > self.high)).any(axis=-1))

    def pinned(self, values: Array) -> Array:
        """A marked design or a baseline that is off the scale is drawn at its edge."""
        return values.clip(self.low, self.high)

    def _axes(self, ranking: Ranking, baseline: Array) -> tuple[Array, Array]:
        """They hold the front, and stretch by about its extent for the trials around it."""
        values = self.values
        core = [row for row in ranking.rows if row not in ranking.absurd] or self.marked
        if len(self.names) == 1:
            core = core[: (len(core) + 1) // 2]  # `rows` has every acceptable trial
        low = values[core].min(axis=0)
        high = values[core].max(axis=0)

        distances = np.maximum(low - values, values - high).clip(0)
        by_axis = distances[ranking.candidates].T
        typical = np.array([np.median(d[d > 0]) if d.any() else 0 for d in by_axis])
        has_scale = (high > low) & (len(core) >= _SMALL_FRONT)
        reach = high - low + np.where(has_scale, 0, 3 * typical)
        shown = ranking.candidates & (distances <= reach).all(axis=1)

        wanted = np.vstack([values[self.marked], baseline])
        is_near = np.maximum(low - wanted, wanted - high) <= _BASELINE_REACH * reach
        held = np.vstack([low, high, values[shown], np.where(is_near, wanted, low)])
        return held.min(axis=0), held.max(axis=0)
