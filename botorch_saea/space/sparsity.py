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

    def ceilings(self, merit: Array, lower: Array, upper: Array) -> Array:
        """``n x d`` upper bounds that leave only each row's columns of most `merit` in use."""
        is_forced = lower[self.columns] > self.thresholds
        is_unused = upper[..., self.columns] <= self.thresholds
        merit = np.where(is_forced, np.inf, np.where(is_unused, -np.inf, merit[:, self.columns]))
        place = np.argsort(-merit, axis=1, kind="stable").argsort(axis=1)
        dropped = (place >= self.limit) & ~is_forced & ~is_unused
        upper = np.broadcast_to(upper, (len(merit), len(lower))).copy()
        upper[:, self.columns] = np.where(dropped, self.thresholds, upper[:, self.columns])
        return upper
