"""Points of a search space as formulas see them: by name, and in the user's units."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from botorch_saea.formulas.derived import DerivedMetrics, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import Formula
from botorch_saea.space.callables import BatchConstraint
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.types import Array, to_array

# Names the parameters of ``n x d`` points, given in the units of a space's bounds.
Naming: TypeAlias = Callable[[Tensor], Designs]


def designs_at(space: SearchSpace, naming: Naming, unit: Tensor) -> Designs:
    """The valid designs nearest to ``n x d`` points of the unit cube.

    Discrete parameters are rounded, so a formula never sees a value between two of theirs. They
    keep the gradient that they would have without rounding.
    """
    X = space.from_unit(to_array(unit))
    if not unit.requires_grad:
        return naming(torch.from_numpy(X))
    low, high = to_array(space.bounds)
    slopes = np.tile(high - low, (len(X), 1))
    logs = space.log_features
    slopes[:, logs] = X[:, logs] * np.log(high[logs] / low[logs])
    return naming(torch.from_numpy(X) + torch.from_numpy(slopes) * (unit - unit.detach()))


def known_limit(
    label: str, excess: Formula, derived: DerivedMetrics, naming: Naming
) -> BatchConstraint:
    """A limit that needs no response, as a constraint of the space with a margin an element."""
    return BatchConstraint(label, partial(_margins, excess, derived, naming))


@torch.no_grad()
def _margins(excess: Formula, derived: DerivedMetrics, naming: Naming, X: Array) -> Array:
    if len(X) == 0:
        return np.empty((0, 1))
    values = Values(derived, naming(torch.from_numpy(X)))
    return -to_array(values.evaluate(excess)).reshape(len(X), -1)
