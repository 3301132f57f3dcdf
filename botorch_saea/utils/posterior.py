"""Pointwise predictions from any BoTorch model."""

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
        means, stds = zip(*(mean_and_std(member, X) for member in model.models), strict=True)  # type: ignore[arg-type]
        std = torch.cat(stds, dim=-1)
        return torch.cat(means, dim=-1), std if noise is None else (std.square() + noise).sqrt()
    flat = X.reshape(-1, X.shape[-1])
    if _has_fast_path(model):
        mean, variance = model.mean_and_variance(flat)  # type: ignore[operator]
    else:
        # One joint posterior is far cheaper than a batch, which copies the training data.
        means, variances = zip(*(_moments(model, part) for part in flat.split(_CHUNK)), strict=True)
        mean, variance = torch.cat(means), torch.cat(variances)
    shape = (*X.shape[:-1], mean.shape[-1])
    variance = variance.clamp_min(torch.finfo(X.dtype).tiny) if noise is None else variance + noise
    return mean.reshape(shape), variance.sqrt().reshape(shape)


def correlation(model: Model, A: Tensor, B: Tensor) -> Tensor:
    """Each output's ``m x a x b`` posterior correlations between two sets of points.

    Where the posterior is not normal, different points count as independent.
    """
    if hasattr(model, "correlation") and (quick := model.correlation(A, B)) is not None:  # type: ignore[operator]
        return quick
    posterior, a = model.posterior(torch.cat([A, B])), len(A)
    if not isinstance(posterior, GPyTorchPosterior):
        return (A.unsqueeze(1) == B).all(-1).to(A).expand(model.num_outputs, -1, -1)
    joint = posterior.distribution
    outputs = (
        [joint[..., j] for j in range(model.num_outputs)] if joint.event_shape[1:] else [joint]
    )
    K = torch.stack([output.covariance_matrix for output in outputs], dim=-3)
    K = K.reshape(-1, *K.shape[-3:]).mean(0)  # over the members of an ensemble
    std = K.diagonal(dim1=-2, dim2=-1).clamp_min(torch.finfo(K.dtype).tiny ** 0.5).sqrt()
    return K[:, :a, a:] / std[:, :a, None] / std[:, None, a:]


def mean_only(model: Model, X: Tensor) -> Tensor:
    """The ``... x m`` posterior mean, without the cost of the variance where a model allows."""
    if _has_fast_path(model) and hasattr(model, "mean"):
        return model.mean(X.reshape(-1, X.shape[-1])).reshape(*X.shape[:-1], -1)  # type: ignore[operator]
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
    mean, variance = (t.reshape(-1, *t.shape[-2:]) for t in (mean, variance))
    return mean.mean(0), variance.mean(0) + mean.var(0, correction=0)
