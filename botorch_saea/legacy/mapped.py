"""A model that maps another model's outputs."""

from abc import abstractmethod
from collections.abc import Callable

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import Model
from botorch.posteriors import Posterior
from botorch.posteriors.transformed import TransformedPosterior
from torch import Tensor

# A posterior, the map of its samples, and the map of its means and variances.
Maps = tuple[Posterior, Callable[[Tensor], Tensor], Callable[..., tuple[Tensor, Tensor]]]


class MappedPosterior(TransformedPosterior):
    """BoTorch's samplers look through one transform for the batch shape, but not through two."""

    @property
    def batch_shape(self) -> torch.Size:
        return self._extended_shape()[:-2]


class MappedModel(Model):
    """A model whose posterior is that of another, after a map which `_maps` gives."""

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        inner, map_samples, map_moments = self._maps(X, output_indices, observation_noise)
        posterior = MappedPosterior(
            inner,
            sample_transform=map_samples,
            mean_transform=lambda mean, variance: map_moments(mean, variance)[0],
            variance_transform=lambda mean, variance: map_moments(mean, variance)[1],
        )
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    @abstractmethod
    def _maps(self, X: Tensor, indices: list[int] | None, noise: bool | Tensor) -> Maps: ...
