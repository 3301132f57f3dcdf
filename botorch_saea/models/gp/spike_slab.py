"""Recovering values that are mostly zero, and never negative, from correlated noise.

The prior of each value is a mixture of an exact zero, the spike, and of half-normal distributions
at several scales, the slabs. Expectation propagation (Minka, 2001) approximates the posterior. It
replaces each value's prior by a normal "site". The "cavity" is the posterior without that site.
The mixture's weights are learned along the way.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

_SWEEPS = 12
_DAMPING = 0.6  # the share of an update that is taken, since all are made at once
_NUM_SLABS = 4
_SCALE_RATIO = 4.0  # between neighbouring slabs, from the range of the readings downwards
_PRIOR_ZEROS = 0.4  # pseudo-counts of zero for each reading, lest tiny values replace them
_MOST_VARIANCE = 0.98  # of the cavity's, which keeps each site's variance positive


class SparseValues(NamedTuple):
    """The posterior mean of each value, and the probability that it is zero."""

    mean: Tensor
    zero: Tensor


def infer_sparse(readings: Tensor, covariance: Tensor) -> SparseValues:
    """The ``n`` values behind `readings`, whose errors are normal with this `covariance`."""
    n = len(readings)
    typical_noise = covariance.diagonal().median()
    widest = (readings.max() - readings.min()).square().clamp_min(typical_noise)
    slab_variances = widest / _SCALE_RATIO ** (2 * readings.new_tensor(range(_NUM_SLABS)))
    # The spike is the mixture's first component.
    prior_counts = readings.new_tensor([_PRIOR_ZEROS * n] + [1] * _NUM_SLABS)
    weights = readings.new_tensor([_PRIOR_ZEROS] + [(1 - _PRIOR_ZEROS) / _NUM_SLABS] * _NUM_SLABS)
    site_mean = (readings - readings.quantile(0.25)).clamp_min(0)
    site_variance = site_mean.square() + 0.1 * typical_noise
    for _ in range(_SWEEPS):
        cavity_mean, cavity_variance = _cavities(readings, covariance, site_mean, site_variance)
        mean, variance, responsibility = _tilted_moments(
            cavity_mean, cavity_variance, slab_variances, weights
        )
        variance = variance.clamp(1e-9 * cavity_variance, _MOST_VARIANCE * cavity_variance)
        # The new site is that distribution divided by the cavity.
        old_site = _natural(site_mean, site_variance)
        new_site = _natural(mean, variance) - _natural(cavity_mean, cavity_variance)
        weighted_mean, precision = old_site.lerp(new_site, _DAMPING)
        site_mean = weighted_mean / precision
        site_variance = 1 / precision
        weights = (responsibility.sum(0) + prior_counts) / (n + prior_counts.sum())
    return SparseValues(mean, zero=responsibility[:, 0])


def _natural(mean: Tensor, variance: Tensor) -> Tensor:
    """A normal distribution's natural parameters: its mean times its precision, and the latter."""
    return torch.stack([mean / variance, 1 / variance])


def _cavities(
    readings: Tensor, covariance: Tensor, site_mean: Tensor, site_variance: Tensor
) -> tuple[Tensor, Tensor]:
    """Each value's mean and variance without its own site, by the formulas for leaving one out."""
    precision = torch.cholesky_inverse(torch.linalg.cholesky(covariance + site_variance.diag()))
    total_variance = 1 / precision.diagonal()
    mean = site_mean + total_variance * (precision @ (readings - site_mean))
    least_variance = torch.finfo(total_variance.dtype).eps * total_variance
    return mean, (total_variance - site_variance).clamp_min(least_variance)


def _tilted_moments(
    mean: Tensor, variance: Tensor, slab_variances: Tensor, weights: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The mean and variance of a normal density times the prior, and each component's share."""
    mean = mean[:, None]
    variance = variance[:, None]
    # Times a slab, the density is a normal one that is cut off at zero. Before the cut, it has the
    # standard deviation `std`, and its mean lies `z` of those above zero.
    std = (variance * slab_variances / (variance + slab_variances)).sqrt()
    z = std * mean / variance

    total_variance = torch.cat([variance, variance + slab_variances], dim=1)
    log_evidence = weights.log() - 0.5 * (mean.square() / total_variance + total_variance.log())
    log_evidence[:, 1:] += torch.special.log_ndtr(z) + math.log(2)
    responsibility = log_evidence.softmax(dim=1)
    of_spike = responsibility[:, 0]
    of_slabs = responsibility[:, 1:]

    hazard = math.sqrt(2 / math.pi) / torch.special.erfcx(-z / math.sqrt(2))
    cut_mean = std * (z + hazard).clamp_min(0)
    cut_variance = std.square() * (1 - hazard * (z + hazard)).clamp(0, 1)
    mixture_mean = (of_slabs * cut_mean).sum(1)
    squared_error = cut_variance + (cut_mean - mixture_mean[:, None]).square()
    mixture_variance = (of_slabs * squared_error).sum(1) + of_spike * mixture_mean.square()
    return mixture_mean, mixture_variance, responsibility
