"""How raw results become data that models can use."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from botorch_saea.engine.fitting import fit_warm
from botorch_saea.engine.history import MIN_OBSERVATIONS, History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.models import MultiquadricRBF, PooledGP
from botorch_saea.utils.outliers import tame_outliers
from botorch_saea.utils.types import Array, to_array

_MAX_INTERPOLATED = 800  # an interpolant costs the cube of its points
_CONSTANT = 1e-13  # a relative spread that rounding alone explains
_TINY = 1e-300


@dataclass(frozen=True)
class Objectives:
    """The objectives of all points tried, without outliers and standardised.

    Attributes:
        Y: ``n x m`` values, with NaN in the rows that are not complete.
        Yvar: Their noise variances, with NaN where unknown.
        scale: What each objective was divided by.
        origin: What was then subtracted from each.
        thresholds: The ``m`` thresholds on the same scale, with NaN where there is none.
    """

    Y: Array
    Yvar: Array
    scale: Array
    origin: Array
    thresholds: Array

    @classmethod
    def of(cls, history: History) -> "Objectives":
        tamed = tame_outliers(history.Y[history.complete])
        mean = tamed.mean(axis=0)
        scale = spread(tamed)
        Y = np.full_like(history.Y, np.nan)
        Y[history.complete] = (tamed - mean) / scale
        return cls(
            Y=Y,
            Yvar=history.Yvar / scale / scale,
            scale=scale,
            origin=mean / scale,
            thresholds=(history.thresholds - mean) / scale,
        )


def impute_objectives(history: History, state: dict[str, Any]) -> History:
    """Estimate the objectives that a trial lacks, if it has a reading of another.

    Every method trains on whole rows, so this is how such a reading reaches its model. Each
    estimate is the mean of a GP on all readings of that objective.
    """
    is_read = np.isfinite(history.Y) & ~history.pending[:, None]
    is_partial = is_read.any(axis=1) & ~history.measured
    if not is_partial.any() or is_read.sum(axis=0).min() < MIN_OBSERVATIONS:
        return history
    X = torch.from_numpy(history.X)
    Y = history.Y.copy()
    Yvar = history.Yvar.copy()
    for j in range(Y.shape[1]):
        missing = is_partial & ~is_read[:, j]
        if not missing.any():
            continue
        known = np.flatnonzero(is_read[:, j])[-MAX_EXACT_POINTS:]
        values = tame_outliers(Y[known, j, None])
        low = values.min()
        width = np.ptp(values)
        model = PooledGP(X[known], torch.from_numpy((values - low) / (width or 1.0)))
        fit_warm(model, state, f"gap_model_{j}")
        mean = to_array(model.mean(torch.from_numpy(history.X[missing])))[:, 0]
        Y[missing, j] = low + width * mean.clip(0, 1)  # an estimate sets no record
        Yvar[missing, j] = Yvar[known, j].max()
    return replace(history, Y=Y, Yvar=Yvar, estimated=is_partial)


def impute_constraints(X: Array, C: Array) -> Array:
    """Interpolate what each column lacks, as it does if its constraint was added in mid-run."""
    C = C.copy()
    for column in C.T:
        missing = np.isnan(column)
        if not missing.any():
            continue
        known = np.flatnonzero(~missing)[-_MAX_INTERPOLATED:]
        model = MultiquadricRBF(torch.from_numpy(X[known]), torch.from_numpy(column[known, None]))
        column[missing] = to_array(model(torch.from_numpy(X[missing])))[:, 0]
    return C


def spread(Y: Array) -> Array:
    """Each column's standard deviation, or a harmless divisor where it is constant."""
    size = np.abs(Y).max(axis=0, initial=0).clip(_TINY)
    relative_std = (Y / size).std(axis=0)  # the squares of `Y` itself might overflow
    if_constant = np.where(size > _TINY, size, 1.0)
    return np.where(relative_std > _CONSTANT, relative_std * size, if_constant)
