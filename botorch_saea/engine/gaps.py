"""Making use of trials that report only some objectives."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from botorch_saea.engine.history import MIN_OBSERVATIONS, History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.engine.warm_start import fit_warm
from botorch_saea.models import PooledGP
from botorch_saea.utils.outliers import tame_outliers
from botorch_saea.utils.types import to_array


def estimate_gaps(history: History, state: dict[str, Any]) -> History:
    """Estimate the objectives that a trial lacks, if it has a reading of another.

    Every method trains on whole rows, so this is how such a reading reaches its model. Each
    estimate is the mean of a GP on all readings of that objective.
    """
    has = np.isfinite(history.Y) & ~history.pending[:, None]
    partial = has.any(axis=1) & ~history.measured
    if not partial.any() or has.sum(axis=0).min() < MIN_OBSERVATIONS:
        return history
    X, Y, Yvar = torch.from_numpy(history.X), history.Y.copy(), history.Yvar.copy()
    for j in range(Y.shape[1]):
        known, gaps = np.flatnonzero(has[:, j])[-MAX_EXACT_POINTS:], partial & ~has[:, j]
        if not gaps.any():
            continue
        values = tame_outliers(Y[known, j, None])
        low, width = values.min(), np.ptp(values)
        model = PooledGP(X[known], torch.from_numpy((values - low) / (width or 1.0)))
        mean = fit_warm(model, state, f"gap_model_{j}").mean(torch.from_numpy(history.X[gaps]))
        Y[gaps, j] = low + width * to_array(mean)[:, 0].clip(0, 1)  # an estimate sets no record
        Yvar[gaps, j] = Yvar[known, j].max()
    return replace(history, Y=Y, Yvar=Yvar, estimated=partial)
