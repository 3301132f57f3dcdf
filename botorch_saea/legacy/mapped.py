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
    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        inner, samples, moments = self._maps(X, output_indices, observation_noise)
        posterior = MappedPosterior(
            inner, samples, lambda *normal: moments(*normal)[0], lambda *normal: moments(*normal)[1]
        )
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    @abstractmethod
    def _maps(self, X: Tensor, indices: list[int] | None, noise: bool | Tensor) -> Maps: ...
