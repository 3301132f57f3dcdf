"""From what a search found to candidates that are valid, new and predicted to be feasible."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from botorch_saea.engine.novelty import new_points
from botorch_saea.space import Domain
from botorch_saea.utils.pareto import least_violating
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array, Population, Violation, to_array

_SPARES = 4  # neighbours drawn for each missing point, so that some are feasible


@dataclass(frozen=True)
class Candidates:
    """Filters points, and replaces those that it drops by neighbours.

    Attributes:
        domain: The valid points.
        tried: The points that must not come again.
        rng: The source of the neighbours.
        get_violation: Gives the predicted violation. It may fit models, so it is called late.
    """

    domain: Domain
    tried: Array
    rng: np.random.Generator
    get_violation: Callable[[], Violation | None]

    def pool(self, population: Population, count: int) -> Array:
        """The new, feasible individuals, or else the `count` that violate least."""
        X = to_array(population.X)
        new = is_new(X, self.tried)
        kept = X[new][least_violating(to_array(population.violation)[new], count)]
        return self._top_up(kept, X, count)

    def repair(self, proposed: Array, anchors: Array, count: int) -> Array:
        """Valid, new versions of `proposed`. If it is empty, `count` neighbours of `anchors`."""
        if len(proposed):
            anchors, count = proposed, len(proposed)
        X = self.domain.valid(proposed)
        return self._top_up(X[is_new(X, self.tried)], anchors, count)

    def _top_up(self, X: Array, anchors: Array, count: int) -> Array:
        """Add new neighbours of `anchors` to `X`, feasible ones first, until it has `count`."""
        missing = count - len(X)
        if missing <= 0:
            return X
        known = np.vstack([self.tried, X])
        spare = new_points(self.domain, known, _SPARES * missing, self.rng, anchors)
        if (violation := self.get_violation()) is not None and len(spare):
            with torch.no_grad():
                spare = spare[violation(torch.from_numpy(spare)).argsort(stable=True).numpy()]
        return np.vstack([X, spare[:missing]])
