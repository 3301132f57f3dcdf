"""How raw results become data that models can use."""

from dataclasses import dataclass

import numpy as np
import torch

from botorch_saea.engine.history import History
from botorch_saea.models import MultiquadricRBF
from botorch_saea.utils.outliers import tame_outliers
from botorch_saea.utils.types import Array, to_array

MAX_INTERPOLATED = 800  # an interpolant costs the cube of its points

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
        mean, scale = tamed.mean(axis=0), spread(tamed)
        Y = np.full_like(history.Y, np.nan)
        Y[history.complete] = (tamed - mean) / scale
        thresholds = (history.thresholds - mean) / scale
        return cls(Y, history.Yvar / scale / scale, scale, mean / scale, thresholds)


def fill_in(X: Array, C: Array) -> Array:
    """Interpolate the gaps in each column, as left by a constraint that was added in mid-run."""
    C = C.copy()
    for column in C.T:
        if (gaps := np.isnan(column)).any():
            known = np.flatnonzero(~gaps)[-MAX_INTERPOLATED:]
            model = MultiquadricRBF(
                torch.from_numpy(X[known]), torch.from_numpy(column[known, None])
            )
            column[gaps] = to_array(model(torch.from_numpy(X[gaps])))[:, 0]
    return C


def spread(Y: Array) -> Array:
    """Each column's standard deviation, or a harmless divisor where it is constant."""
    size = np.abs(Y).max(axis=0, initial=0).clip(_TINY)
    std = (Y / size).std(axis=0)
    return np.where(std > _CONSTANT, std * size, np.where(size > _TINY, size, 1.0))
