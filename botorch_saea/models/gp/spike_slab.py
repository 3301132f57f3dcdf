"""Recovering values that are mostly zero, and never negative, from correlated noise.

The prior of each value is a mixture of an exact zero and of half-normal distributions at several
scales. Expectation propagation (Minka, 2001) approximates the posterior, and the mixture's weights
are learned along the way.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

_SWEEPS = 12
_DAMPING = 0.6  # the share of an update that is taken, since all are made at once
_NUM_SCALES, _SCALE_RATIO = 4, 4.0  # from the range of the readings downwards
_PRIOR_ZEROS = 0.4  # pseudo-counts of zero for each reading, lest tiny values replace them
_MOST_VARIANCE = 0.98  # of the cavity's, which keeps each site's variance positive


class SparseValues(NamedTuple):
    """The posterior mean of each value, and the probability that it is zero."""

    mean: Tensor
    zero: Tensor


def infer_sparse(readings: Tensor, covariance: Tensor) -> SparseValues:
    """The ``n`` values behind `readings`, whose errors are normal with this `covariance`."""
    n, least = len(readings), covariance.diagonal().median()
    widest = (readings.max() - readings.min()).square().clamp_min(least)
    slabs = widest / _SCALE_RATIO ** (2 * readings.new_tensor(range(_NUM_SCALES)))
    prior_counts = readings.new_tensor([_PRIOR_ZEROS * n, *[1] * _NUM_SCALES])
    shares = readings.new_tensor([_PRIOR_ZEROS, *[(1 - _PRIOR_ZEROS) / _NUM_SCALES] * _NUM_SCALES])
    site_mean = (readings - readings.quantile(0.25)).clamp_min(0)
    site_variance = site_mean.square() + 0.1 * least
    for _ in range(_SWEEPS):
        # What the other readings say of each value, by the formulas for leaving one out.
        precision = torch.cholesky_inverse(torch.linalg.cholesky(covariance + site_variance.diag()))
        total = 1 / precision.diagonal()
        cavity_mean = site_mean + total * (precision @ (readings - site_mean))
        cavity_variance = (total - site_variance).clamp_min(torch.finfo(total.dtype).eps * total)

        mean, variance, membership = _with_prior(cavity_mean, cavity_variance, slabs, shares)
        variance = variance.clamp(1e-9 * cavity_variance, _MOST_VARIANCE * cavity_variance)
        site = torch.stack([site_mean, torch.ones_like(mean)]) / site_variance
        update = torch.stack(
            [mean / variance - cavity_mean / cavity_variance, 1 / variance - 1 / cavity_variance]
        )
        site = site.lerp(update, _DAMPING)
        site_mean, site_variance = site[0] / site[1], 1 / site[1]
        shares = (membership.sum(0) + prior_counts) / (n + prior_counts.sum())
    return SparseValues(mean, membership[:, 0])


def _with_prior(
    mean: Tensor, variance: Tensor, slabs: Tensor, shares: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The moments of a normal density times the prior, and each component's part in it."""
    mean, variance = mean[:, None], variance[:, None]
    total = torch.cat([variance, variance + slabs], dim=1)
    std = (variance * slabs / (variance + slabs)).sqrt()
    z = std * mean / variance  # each slab gives a normal of this many deviations, cut off at zero
    log_kept = torch.special.log_ndtr(z)
    log_evidence = shares.log() - 0.5 * (mean.square() / total + total.log())
    log_evidence[:, 1:] += log_kept + math.log(2)
    membership = log_evidence.softmax(dim=1)

    hazard = math.sqrt(2 / math.pi) / torch.special.erfcx(-z / math.sqrt(2))
    first = std * (z + hazard).clamp_min(0)
    spread = std.square() * (1 - hazard * (z + hazard)).clamp(0, 1)
    centre = (membership[:, 1:] * first).sum(1)
    scatter = (membership[:, 1:] * (spread + (first - centre[:, None]).square())).sum(1)
    return centre, scatter + membership[:, 0] * centre.square(), membership
