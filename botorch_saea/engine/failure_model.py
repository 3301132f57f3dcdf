"""Predicting where evaluations fail."""

from typing import Any

import numpy as np
import torch

from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.engine.warm_start import fit_warm
from botorch_saea.models import PooledGP
from botorch_saea.utils.types import Violation

_MIN_FAILURES = 3  # fewer say nothing about a region
_EXTRA_RISK = 0.15  # how much more risk than at a typical success is tolerated
_WEIGHT = 4  # brings a probability to the scale of a constraint's violation


def failure_risk(
    history: History, state: dict[str, Any], rng: np.random.Generator
) -> Violation | None:
    """Maps ``n x d`` points to their ``n`` excess risks. None while few trials have failed."""
    if history.failed.sum() < _MIN_FAILURES:
        return None
    rows = np.flatnonzero(history.complete | history.failed)
    rows = np.sort(rng.permutation(rows)[:MAX_EXACT_POINTS])
    X, failed = torch.from_numpy(history.X[rows]), torch.from_numpy(history.failed[rows])
    model = fit_warm(PooledGP(X, failed.double()[:, None]), state, "failure_model")
    # Failures that strike at random raise the risk everywhere, and must not stop the search.
    tolerated = model.mean(X[~failed]).median() + _EXTRA_RISK if (~failed).any() else 0.5
    return lambda X: _WEIGHT * (model.mean(X)[..., 0] - tolerated).clamp_min(0)
