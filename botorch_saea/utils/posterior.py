"""Pointwise predictions from any BoTorch model."""

import torch
from botorch.models.deterministic import DeterministicModel
from botorch.models.model import Model, ModelList
from torch import Tensor

_CHUNK = 256  # a joint posterior costs the square of its points


def mean_and_std(model: Model, X: Tensor) -> tuple[Tensor, Tensor]:
    """The posterior mean and standard deviation at ``... x d`` points, each ``... x m``."""
    if isinstance(model, ModelList):
        means, stds = zip(*(mean_and_std(member, X) for member in model.models), strict=True)  # type: ignore[arg-type]
        return torch.cat(means, dim=-1), torch.cat(stds, dim=-1)
    flat = X.reshape(-1, X.shape[-1])
    if _has_fast_path(model):
        mean, variance = model.mean_and_variance(flat)  # type: ignore[operator]
    else:
        # One joint posterior is far cheaper than a batch, which copies the training data.
        means, variances = zip(*(_moments(model, part) for part in flat.split(_CHUNK)), strict=True)
        mean, variance = torch.cat(means), torch.cat(variances)
    shape = (*X.shape[:-1], mean.shape[-1])
    return mean.reshape(shape), variance.clamp_min(torch.finfo(X.dtype).tiny).sqrt().reshape(shape)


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
