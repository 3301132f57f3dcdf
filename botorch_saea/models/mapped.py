"""The posterior of a model that maps another model's outputs."""

import torch
from botorch.posteriors.transformed import TransformedPosterior


class MappedPosterior(TransformedPosterior):
    """BoTorch's samplers look through one transform for the batch shape, but not through two."""

    @property
    def batch_shape(self) -> torch.Size:
        return self._extended_shape()[:-2]
