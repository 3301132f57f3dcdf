"""A limit on how many variables are in use, such as the ingredients of a mixture."""

from dataclasses import dataclass

import numpy as np

from botorch_saea.utils.types import Array


@dataclass(frozen=True, eq=False)
class Sparsity:
    """At most `limit` of the `columns` are above their `thresholds`."""

    columns: Array
    thresholds: Array
    limit: int

    def upper_bounds(self, priority: Array, lower: Array, upper: Array) -> Array:
        """``n x d`` upper bounds that keep each row to the limit.

        The columns with the highest ``n x d`` `priority` keep their bounds in `upper`. The others
        are bounded by their thresholds.
        """
        always_above = lower[self.columns] > self.thresholds
        never_above = upper[..., self.columns] <= self.thresholds
        priority = np.where(never_above, -np.inf, priority[:, self.columns])
        priority = np.where(always_above, np.inf, priority)
        rank = np.argsort(-priority, axis=1, kind="stable").argsort(axis=1)
        dropped = (rank >= self.limit) & ~always_above & ~never_above
        upper = np.broadcast_to(upper, (len(priority), len(lower))).copy()
        upper[:, self.columns] = np.where(dropped, self.thresholds, upper[:, self.columns])
        return upper
