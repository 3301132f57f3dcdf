"""Predicting how far a new point will break the outcome constraints."""

from typing import Any

import numpy as np
import torch

from botorch_saea.engine.constraints import Constraints
from botorch_saea.engine.ranking import MAX_EXACT_POINTS, best_and_random
from botorch_saea.engine.warm_start import fit_warm
from botorch_saea.models import PooledGP
from botorch_saea.utils.types import Violation


def constraint_violation(
    constraints: Constraints, state: dict[str, Any], rng: np.random.Generator
) -> Violation | None:
    """Maps ``n x d`` points to ``n`` predicted violations. None if there is no constraint."""
    if constraints.C.shape[1] == 0:
        return None
    nearest_to_a_bound = np.argsort(np.abs(constraints.C.max(axis=1)))
    rows = best_and_random(nearest_to_a_bound, MAX_EXACT_POINTS, rng)
    model = PooledGP(torch.from_numpy(constraints.X[rows]), torch.from_numpy(constraints.C[rows]))
    mean = fit_warm(model, state, "constraint_model").mean
    return lambda X: (mean(X).clamp_min(0).sum(-1) - constraints.tolerance).clamp_min(0)
