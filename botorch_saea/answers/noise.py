"""Signs that a metric is noisy: replicates that disagree, and readings that scatter."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from botorch_saea.models.gp.kernels import CUBE_CENTRE, basis_functions
from botorch_saea.utils.pareto import normalize
from botorch_saea.utils.types import Array

_ROUNDING = 1e-6  # of a reading; an exact solver repeats itself no better in single precision

_LEAST_ROWS, _MOST_ROWS = 15, 200
_MOST_REPEATS = 0.2  # of the readings; counts, flags and readings that are cut off at zero repeat
_DETAIL_WEIGHTS = (1e-3, 1e-2, 0.1, 10)
_NUGGETS = np.logspace(-6, 0.5, 14)  # the first stands for no noise
_LEAST_EVIDENCE = 2.5  # the log of a likelihood ratio
# Of the standard deviation. Less is harmless, and more is as likely to be roughness.
_LEAST_NOISE, _MOST_NOISE = 0.03, 0.7


def replicates_disagree(designs: Tensor, values: Tensor) -> Tensor:
    """Mark the metrics in which two readings of one design differ by more than rounding.

    Args:
        designs: For each of ``n`` rows, a number below ``n`` that its replicates share.
        values: The ``n x k`` readings, with NaN where one is missing.
    """
    index = designs[:, None].expand_as(values)
    high, low = (
        torch.full_like(values, -torch.inf).scatter_reduce(0, index, v, "amax")
        for v in (values.nan_to_num(-torch.inf), (-values).nan_to_num(-torch.inf))
    )
    return (high + low > _ROUNDING * high.abs()).any(dim=0)


def scatters(X: Array, Y: Array) -> Array:
    """Mark the metrics whose readings look like a trend plus independent noise.

    It is a likelihood-ratio test over a few fixed covariances, so nothing is optimised, and its
    cost does not grow with the trials. Steps can pass for noise, so the result is only a hint.

    Args:
        X: ``n x d`` points, in the order tried. The latest count, since they lie closest together.
        Y: Their ``n x k`` readings, with NaN where one is missing.
    """
    found, known = np.zeros(Y.shape[1], dtype=bool), np.isfinite(Y)
    for pattern in np.unique(known, axis=1).T:
        rows = np.flatnonzero(pattern)[-_MOST_ROWS:]
        columns = [
            j
            for j in np.flatnonzero((pattern[:, None] == known).all(axis=0))
            if len(np.unique(Y[rows, j])) >= max(_LEAST_ROWS, (1 - _MOST_REPEATS) * len(rows))
        ]
        if columns:
            found[columns] = _favours_noise(normalize(X)[rows], normalize(Y[rows][:, columns]))
    return found


def _favours_noise(X: Array, Y: Array) -> Array:
    Z, n = (Y - Y.mean(axis=0)) / Y.std(axis=0), len(Y)
    evidences, noises = [], []  # each is nuggets x k, for one covariance
    for covariance in _covariances(X):
        spectrum, basis = np.linalg.eigh(covariance)
        variances = spectrum.clip(0) + _NUGGETS[:, None]
        scale = (1 / variances) @ (basis.T @ Z) ** 2 / n  # the most likely
        evidences.append(-(n * np.log(scale) + np.log(variances).sum(axis=1, keepdims=True)) / 2)
        noises.append(np.sqrt(scale * _NUGGETS[:, None]))
    evidence, exact = np.vstack(evidences), np.max([first for first, *_ in evidences], axis=0)
    noise = np.take_along_axis(np.vstack(noises), evidence.argmax(axis=0)[None], axis=0)[0]
    is_plausible = (noise > _LEAST_NOISE) & (noise < _MOST_NOISE)
    return is_plausible & (evidence.max(axis=0) - exact > _LEAST_EVIDENCE)


def _covariances(X: Array) -> Iterator[Array]:
    """Each trend (parabolas, those with products, or kinks) with smooth or rough detail."""
    d, (lines, squares) = X.shape[1], basis_functions(X - CUBE_CENTRE)
    linear, distance = lines @ lines.T / d, cdist(X, X) / d**0.5
    parabolas = linear + squares @ squares.T / d
    kinks = sum(np.exp(-np.abs(x[:, None] - x)) for x in X.T) / d
    details = np.exp(-8 * distance**2), np.exp(-distance), np.exp(-cdist(X, X, "cityblock") / d)
    for trend in (parabolas, parabolas + linear**2, kinks):
        for detail in details:
            yield from (1 + trend + weight * detail for weight in _DETAIL_WEIGHTS)
