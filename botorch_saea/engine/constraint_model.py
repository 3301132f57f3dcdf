"""Predicting how far a new point will break the outcome constraints."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_saea.engine.constraints import Constraints
from botorch_saea.engine.warm_start import fit_warm
from botorch_saea.models import PooledGP
from botorch_saea.utils.posterior import quantile
from botorch_saea.utils.types import Violation

# A point counts as feasible if each constraint holds by so many predicted standard deviations, or
# three times in four. Optima lie on the boundary, where the mean alone is wrong half of the time.
_MARGIN = 0.7
# With fewer variables the margin shrinks: there a trial beyond the boundary helps to locate it.
_MANY_VARIABLES = 20


def constraint_violation(
    constraints: Constraints, state: dict[str, Any], rng: np.random.Generator
) -> Violation | None:
    """Maps ``n x d`` points to ``n`` predicted violations. None if there is no constraint."""
    if constraints.C.shape[1] == 0:
        return None
    rows = constraints.training_rows(rng)
    data = torch.from_numpy(constraints.X[rows]), torch.from_numpy(constraints.C[rows])
    model = fit_warm(PooledGP(*data, rough=True), state, "constraint_model")
    margin = _MARGIN * min(constraints.X.shape[1] / _MANY_VARIABLES, 1)

    def violation(X: Tensor) -> Tensor:
        excess = quantile(model, X, margin).clamp_min(0).sum(-1)
        return (excess - constraints.tolerance).clamp_min(0)

    return violation
