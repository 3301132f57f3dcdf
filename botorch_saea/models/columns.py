"""Any model, as a function of some columns of its inputs."""

from collections.abc import Sequence
from typing import Any

import torch
from botorch.models.model import Model
from botorch.posteriors import Posterior
from torch import Tensor

from botorch_saea.utils.posterior import mean_and_std


class ColumnSubset(Model):
    """Takes points with all columns, and hands some of them to a model that was built on those.

    BoTorch's ``FilterFeatures`` does the same, but only for a model that takes an input transform.
    """

    columns: Tensor

    def __init__(self, model: Model, columns: Sequence[int]) -> None:
        super().__init__()
        self.model = model
        self.register_buffer("columns", torch.tensor(list(columns), device="cpu"))

    @property
    def num_outputs(self) -> int:
        return self.model.num_outputs

    @property
    def batch_shape(self) -> torch.Size:
        return self.model.batch_shape

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> Posterior:
        return self.model.posterior(X[..., self.columns], *args, **kwargs)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        mean, std = mean_and_std(self.model, X[..., self.columns])
        return mean, std.square()
