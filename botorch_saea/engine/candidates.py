"""From what a search found to candidates that are valid, new and predicted to be feasible."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch

from botorch_saea.optim.operators import polynomial_mutation
from botorch_saea.space import Domain
from botorch_saea.utils.pareto import least_violating
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array, Population, Violation, to_array

_SPARES = 4  # neighbours drawn for each missing point, so that some are feasible
_MUTATIONS = 8  # how often `new_points` mutates its anchors before it tries random points
_LAST_RESORT = 5000  # random points, in a domain that has too many points to list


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
        violation = to_array(population.violation)[new]
        kept = X[new][least_violating(violation, count)]
        return self._top_up(kept, X, count)

    def repair(self, proposed: Array, anchors: Array, count: int) -> Array:
        """Valid, new versions of `proposed`. If it is empty, `count` neighbours of `anchors`."""
        X = self.domain.valid(proposed)
        kept = X[is_new(X, self.tried)]
        if len(proposed) == 0:
            return self._top_up(kept, anchors, count)
        return self._top_up(kept, proposed, len(proposed))

    def _top_up(self, X: Array, anchors: Array, count: int) -> Array:
        """Add new neighbours of `anchors` to `X`, feasible ones first, until it has `count`."""
        missing = count - len(X)
        if missing <= 0:
            return X
        known = np.vstack([self.tried, X])
        spares = new_points(self.domain, known, _SPARES * missing, self.rng, anchors)
        violation = self.get_violation()
        if violation is not None and len(spares):
            with torch.no_grad():
                order = violation(torch.from_numpy(spares)).argsort(stable=True)
            spares = spares[order.numpy()]
        return np.vstack([X, spares[:missing]])


def new_points(
    domain: Domain, known: Array, count: int, rng: np.random.Generator, anchors: Array | None = None
) -> Array:
    """`count` valid points that are not among `known`, or fewer if the domain is used up."""
    found = np.empty((0, domain.dim))
    for X in _ever_wider_samples(domain, count, rng, anchors):
        new = is_new(X, np.vstack([known, found]))
        found = np.vstack([found, X[new]])[:count]
        if len(found) == count:
            break
    return found


def _ever_wider_samples(
    domain: Domain, count: int, rng: np.random.Generator, anchors: Array | None
) -> Iterator[Array]:
    """Repeated mutations of any `anchors`, then random points, and at last all points."""
    if anchors is not None and len(anchors):
        X = anchors[rng.integers(len(anchors), size=2 * count)]
        for _ in range(_MUTATIONS):
            X = domain.repair(polynomial_mutation(X, domain, rng))
            yield X[domain.satisfies_constraints(X)]
    yield domain.sample(count, rng)
    yield domain.sample(4 * count + 100, rng)
    if domain.all_points is None:
        yield domain.sample(_LAST_RESORT, rng)
    else:
        yield rng.permutation(domain.all_points)
