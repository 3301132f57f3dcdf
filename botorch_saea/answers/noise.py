"""What replicates tell of a metric's noise, and other signs that it has some."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import digamma, polygamma
from torch import Tensor

from botorch_saea.models.gp.kernels import CUBE_CENTRE, basis_functions
from botorch_saea.utils.pareto import normalize
from botorch_saea.utils.types import Array, to_array

_ROUNDING = 1e-6  # of a reading; an exact solver repeats itself no better in single precision
_SAME_POINT = 1e-9  # in the unit cube; Ax transforms a table and a point by separate code
_LEAST_REPLICATES = 5  # readings beyond each design's first; with fewer, a GP infers the noise
_LEAST_VARIANCE = 1e-6  # of the pooled one, for replicates that agree
_MOST_PRIOR_DEGREES = 1e3  # as good as one variance for all designs

_LEAST_ROWS = 15
_MOST_ROWS = 200
_MOST_REPEATS = 0.2  # of the readings; counts, flags and readings that are cut off at zero repeat
_DETAIL_WEIGHTS = (1e-3, 1e-2, 0.1, 10)
_NUGGETS = np.logspace(-6, 0.5, 14)  # the first stands for no noise
_LEAST_EVIDENCE = 2.5  # the log of a likelihood ratio
# Of the standard deviation. Less is harmless, and more is as likely to be roughness.
_LEAST_NOISE = 0.03
_MOST_NOISE = 0.7


def replicates_disagree(designs: Tensor, values: Tensor) -> Tensor:
    """Mark the metrics in which two readings of one design differ by more than rounding.

    Args:
        designs: For each of ``n`` rows, a number below ``n`` that its replicates share.
        values: The ``n x k`` readings, with NaN where one is missing.
    """
    index = designs[:, None].expand_as(values)
    start = torch.full_like(values, torch.inf)
    high = (-start).scatter_reduce(0, index, values.nan_to_num(-torch.inf), "amax")
    low = start.scatter_reduce(0, index, values.nan_to_num(torch.inf), "amin")
    return (high - low > _ROUNDING * high.abs()).any(dim=0)


def matching_rows(X: Tensor, known: Tensor) -> Tensor:
    """For each point of `X`, a row of `known` that is the same point, or else -1."""
    tree = KDTree(to_array(known))
    rows = tree.query(to_array(X), distance_upper_bound=_SAME_POINT)[1]
    return torch.from_numpy(np.where(rows < tree.n, rows, -1))


def pool_replicates(
    X: Tensor, y: Tensor, yvar: Tensor, is_noisy: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """One row for each design, with the mean of its readings and the variance of that mean.

    A reading without a variance gets that of its design's replicates. Where the whole metric has
    too few replicates for that, the rows stay as they are.

    Args:
        X: ``n x d`` points.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where unknown.
        is_noisy: Whether readings of one design would differ. If not, a repeat tells nothing.
    """
    _, first, design = np.unique(to_array(X), axis=0, return_index=True, return_inverse=True)
    if len(first) == len(X):
        return X, y, yvar
    order = np.argsort(first)  # the designs stay in the order in which they were tried
    rows = first[order]
    if not is_noisy:
        return X[rows], y[rows], yvar[rows]
    values = to_array(y)
    variances = to_array(yvar)
    if np.isnan(variances).any():
        if len(X) - len(first) < _LEAST_REPLICATES:
            return X, y, yvar
        variances = np.where(np.isnan(variances), _scatter(design, values)[design], variances)
    mean, variance = _weighted_means(design, values, variances)
    return X[rows], y.new_tensor(mean[order]), y.new_tensor(variance[order])


def _weighted_means(design: Array, values: Array, variances: Array) -> tuple[Array, Array]:
    """Each design's mean by precision, and its variance. An exact reading outweighs the others."""
    has_exact = np.bincount(design, variances == 0) > 0
    is_exact = has_exact[design]
    weights = np.where(is_exact, variances == 0, 1 / np.where(is_exact, 1, variances))
    precision = np.bincount(design, weights)
    mean = np.bincount(design, weights * values) / precision
    # Readings may differ by more than their stated errors allow.
    chi_square = np.bincount(design, weights * (values - mean[design]) ** 2)
    excess = (chi_square / np.maximum(np.bincount(design) - 1, 1)).clip(1)
    return mean, np.where(has_exact, 0, excess / precision)


def _scatter(design: Array, values: Array) -> Array:
    """The variance of one reading of each design.

    Two or three readings can agree by luck. So each design's own variance is drawn towards the
    common one, by as much as the designs resemble each other. That is the moderated variance of
    Smyth (2004), whose prior is fitted to the moments of the variances' logarithms.
    """
    counts = np.bincount(design)
    means = np.bincount(design, values) / counts
    squares = np.bincount(design, (values - means[design]) ** 2)
    degrees = counts - 1
    pooled = squares.sum() / degrees.sum()
    replicated = degrees > 0
    if replicated.sum() < 2 or pooled == 0:
        return np.full(len(counts), pooled)
    half = degrees[replicated] / 2
    own = (squares[replicated] / degrees[replicated]).clip(_LEAST_VARIANCE * pooled)
    logs = np.log(own) - digamma(half) + np.log(half)
    excess_spread = logs.var(ddof=1) - polygamma(1, half).mean()
    if excess_spread <= polygamma(1, _MOST_PRIOR_DEGREES / 2):
        return np.full(len(counts), pooled)
    prior_half = brentq(lambda x: polygamma(1, x) - excess_spread, 1e-3, _MOST_PRIOR_DEGREES / 2)
    prior = np.exp(logs.mean() + digamma(prior_half) - np.log(prior_half))
    moderated = (2 * prior_half * prior + squares) / (2 * prior_half + degrees)
    return np.where(replicated, moderated, pooled)


def scatters(X: Array, Y: Array) -> Array:
    """Mark the metrics whose readings look like a trend plus independent noise.

    It is a likelihood-ratio test over a few fixed covariances, so nothing is optimised, and its
    cost does not grow with the trials. Steps can pass for noise, so the result is only a hint.
    So can the curvature of a product or a power, unless the test fails on the logarithms too.

    Args:
        X: ``n x d`` points, in the order tried. The latest count, since they lie closest together.
        Y: Their ``n x k`` readings, with NaN where one is missing.
    """
    found = np.zeros(Y.shape[1], dtype=bool)
    is_read = np.isfinite(Y)
    for pattern in np.unique(is_read, axis=1).T:
        rows = np.flatnonzero(pattern)[-_MOST_ROWS:]
        least_distinct = max(_LEAST_ROWS, (1 - _MOST_REPEATS) * len(rows))
        has_pattern = (pattern[:, None] == is_read).all(axis=0)
        columns = [
            j for j in np.flatnonzero(has_pattern) if len(np.unique(Y[rows, j])) >= least_distinct
        ]
        if columns:
            readings = Y[rows][:, columns]
            both = np.hstack([readings, _logarithms(readings)])
            verdicts = _favours_noise(normalize(X)[rows], normalize(both))
            found[columns] = verdicts.reshape(2, -1).all(axis=0)
    return found


def _logarithms(Y: Array) -> Array:
    """Of each column whose values share a sign. The others stay as they are."""
    has_one_sign = (Y > 0).all(axis=0) | (Y < 0).all(axis=0)
    return np.log(np.abs(Y), out=Y.copy(), where=has_one_sign)


def _favours_noise(X: Array, Y: Array) -> Array:
    n = len(Y)
    Z = (Y - Y.mean(axis=0)) / Y.std(axis=0)
    evidences = []  # for each covariance, nuggets x k log likelihoods
    noises = []
    for covariance in _covariances(X):
        spectrum, basis = np.linalg.eigh(covariance)
        variances = spectrum.clip(0) + _NUGGETS[:, None]
        scale = (1 / variances) @ (basis.T @ Z) ** 2 / n  # the most likely
        log_determinant = np.log(variances).sum(axis=1, keepdims=True)
        evidences.append(-(n * np.log(scale) + log_determinant) / 2)
        noises.append(np.sqrt(scale * _NUGGETS[:, None]))
    without_noise = np.max([own[0] for own in evidences], axis=0)
    evidence = np.vstack(evidences)
    noise = np.take_along_axis(np.vstack(noises), evidence.argmax(axis=0)[None], axis=0)[0]
    is_plausible = (noise > _LEAST_NOISE) & (noise < _MOST_NOISE)
    return is_plausible & (evidence.max(axis=0) - without_noise > _LEAST_EVIDENCE)


def _covariances(X: Array) -> Iterator[Array]:
    """Each trend (parabolas, those with products, or kinks) with smooth or rough detail."""
    d = X.shape[1]
    lines, squares = basis_functions(X - CUBE_CENTRE)
    linear = lines @ lines.T / d
    distance = cdist(X, X) / d**0.5
    parabolas = linear + squares @ squares.T / d
    kinks = sum(np.exp(-np.abs(x[:, None] - x)) for x in X.T) / d
    details = [np.exp(-8 * distance**2), np.exp(-distance), np.exp(-cdist(X, X, "cityblock") / d)]
    for trend in (parabolas, parabolas + linear**2, kinks):
        for detail in details:
            yield from (1 + trend + weight * detail for weight in _DETAIL_WEIGHTS)
