"""Predictions from any BoTorch model, in the quickest way that it offers.

A model may have the methods ``mean``, ``mean_and_variance``, ``quantile`` and ``correlation``,
which spare the cost of building a posterior. Without them, its ``posterior`` serves.
"""

import torch
from botorch.models.deterministic import DeterministicModel
from botorch.models.model import Model, ModelList
from botorch.posteriors import GPyTorchPosterior
from torch import Tensor

_CHUNK = 256  # a joint posterior costs the square of its points


def mean_and_std(model: Model, X: Tensor, noise: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The posterior mean and standard deviation at ``... x d`` points, each ``... x m``.

    The ``m`` variances in `noise` are added to the posterior's.
    """
    if isinstance(model, ModelList):
        parts = [mean_and_std(member, X) for member in model.models]  # type: ignore[arg-type]
        mean, std = _concatenate(parts, dim=-1)
        if noise is not None:
            std = (std.square() + noise).sqrt()
        return mean, std
    points = X.reshape(-1, X.shape[-1])
    if _has_fast_path(model):
        mean, variance = model.mean_and_variance(points)  # type: ignore[operator]
    else:
        # One joint posterior is far cheaper than a batch, which copies the training data.
        parts = [_moments(model, chunk) for chunk in points.split(_CHUNK)]
        mean, variance = _concatenate(parts, dim=0)
    variance = variance.clamp_min(torch.finfo(X.dtype).tiny) if noise is None else variance + noise
    shape = (*X.shape[:-1], mean.shape[-1])
    return mean.reshape(shape), variance.sqrt().reshape(shape)


def correlation(model: Model, A: Tensor, B: Tensor) -> Tensor:
    """Each output's ``m x a x b`` posterior correlations between two sets of points.

    Where the posterior is not normal, different points count as independent.
    """
    if hasattr(model, "correlation"):
        result = model.correlation(A, B)  # type: ignore[operator]
        if result is not None:
            return result
    posterior = model.posterior(torch.cat([A, B]))
    if not isinstance(posterior, GPyTorchPosterior):
        is_same = (A.unsqueeze(1) == B).all(-1)
        return is_same.to(A).expand(model.num_outputs, -1, -1)
    joint = posterior.distribution
    is_multi_output = len(joint.event_shape) > 1
    outputs = [joint[..., j] for j in range(model.num_outputs)] if is_multi_output else [joint]
    K = torch.stack([output.covariance_matrix for output in outputs], dim=-3)
    K = K.reshape(-1, *K.shape[-3:]).mean(0)  # over the members of an ensemble
    std = K.diagonal(dim1=-2, dim2=-1).clamp_min(torch.finfo(K.dtype).tiny ** 0.5).sqrt()
    a = len(A)
    return K[:, :a, a:] / std[:, :a, None] / std[:, None, a:]


def mean_only(model: Model, X: Tensor) -> Tensor:
    """The ``... x m`` posterior mean, without the cost of the variance where a model allows."""
    if _has_fast_path(model) and hasattr(model, "mean"):
        mean = model.mean(X.reshape(-1, X.shape[-1]))  # type: ignore[operator]
        return mean.reshape(*X.shape[:-1], -1)
    return mean_and_std(model, X)[0]


def quantile(model: Model, X: Tensor, z: Tensor | float) -> Tensor:
    """The ``... x m`` posterior quantiles that match the standard normal's value `z`.

    That is ``mean + z * std``, unless the model has a method `quantile`.
    """
    if hasattr(model, "quantile"):
        return model.quantile(X, z)  # type: ignore[operator]
    if isinstance(z, float) and z == 0:
        return mean_only(model, X)
    mean, std = mean_and_std(model, X)
    return mean + z * std


def _has_fast_path(model: Model) -> bool:
    """Our models have one, unless they are a batch of fantasies."""
    is_batch = hasattr(model, "train_Y") and model.train_Y.ndim != 2
    return hasattr(model, "mean_and_variance") and not is_batch


def _moments(model: Model, X: Tensor) -> tuple[Tensor, Tensor]:
    posterior = model.posterior(X)
    mean = posterior.mean  # type: ignore[attr-defined]
    if isinstance(model, DeterministicModel):
        return mean, torch.zeros_like(mean)
    variance = posterior.variance  # type: ignore[attr-defined]
    # Leading dimensions are the members of an ensemble: take the moments of their mixture.
    means = mean.reshape(-1, *mean.shape[-2:])
    variances = variance.reshape(-1, *variance.shape[-2:])
    return means.mean(0), variances.mean(0) + means.var(0, correction=0)


def _concatenate(pairs: list[tuple[Tensor, Tensor]], dim: int) -> tuple[Tensor, Tensor]:
    firsts, seconds = zip(*pairs, strict=True)
    return torch.cat(firsts, dim), torch.cat(seconds, dim)
