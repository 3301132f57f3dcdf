"""Interpolation with multiquadric radial basis functions."""

from typing import Any, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.deterministic import DeterministicModel
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors.ensemble import EnsemblePosterior
from torch import Tensor

from botorch_saea.models.gp.base import FORMAT_VERSION
from botorch_saea.utils.validation import check_nonnegative, check_training_data
from botorch_saea.utils.versions import check_format

# Keeps the system solvable when inputs repeat, and is too small to smooth distinct ones.
_RIDGE = 1e-9
# With a shape of zero, the square root's gradient would be infinite at a centre.
_LEAST_SQUARED_DISTANCE = 1e-30


class MultiquadricRBF(DeterministicModel):
    """An interpolant with the basis ``sqrt(r² + shape²)``. It is ready without fitting.

    One factorisation serves all outputs. At a repeated input it predicts the outputs' mean.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs.
        train_Yvar: Ignored, since an interpolant has no noise. Ax may pass it.
        shape: The distance within which the basis is flat (the paper's σ).
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`, and undone in `posterior`.

    Example:
        >>> MultiquadricRBF(train_X, train_Y).posterior(test_X).mean
    """

    centers: Tensor
    weights: Tensor
    constant: Tensor
    shape: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        shape: float = 1.0,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransform | None = None,
    ) -> None:
        super().__init__()
        check_training_data(train_X, train_Y, train_Yvar)
        check_nonnegative("shape", shape)
        if input_transform is not None:
            self.input_transform = input_transform.train()
            input_transform(train_X)
            train_X = input_transform.preprocess_transform(train_X)
        if outcome_transform is not None:
            self.outcome_transform = outcome_transform.train()
            train_Y, _ = outcome_transform(train_Y, X=train_X)
        self._num_outputs = train_Y.shape[-1]
        # The system is ill-conditioned, so it is kept in double precision for any input.
        X = train_X.detach().double()
        Y = train_Y.detach().double()
        self.register_buffer("format_version", torch.tensor(FORMAT_VERSION, device=X.device))
        self.register_buffer("centers", X)
        self.register_buffer("shape", X.new_tensor(shape))
        self.register_buffer("constant", Y.mean(0))
        # All eigenvalues but one are negative, so a negative ridge moves them away from zero.
        system = self._basis(X)
        system.diagonal().sub_(_RIDGE)
        residuals = _average_repeats(X, Y) - self.constant
        self.register_buffer("weights", torch.linalg.solve(system, residuals))
        self.eval()

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    def forward(self, X: Tensor) -> Tensor:
        """The ``... x n x m`` values at ``... x n x d`` inputs, all in transformed units."""
        values = self._basis(X.to(self.centers)) @ self.weights + self.constant
        return values.to(X)

    def posterior(  # type: ignore[override]
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> EnsemblePosterior:
        """The values at ``batch x q x d`` points, as a posterior without variance."""
        posterior = super().posterior(X, output_indices, observation_noise=observation_noise)
        if posterior_transform is None:
            return posterior
        # BoTorch's scalarisation cannot take an ensemble's posterior, but can take its values.
        values = posterior_transform.evaluate(posterior.values, X)
        return EnsemblePosterior(values.unsqueeze(-1))

    def train(self, mode: bool = True) -> Self:
        """Keep the transforms in evaluation mode, where they do not learn from queries."""
        super().train(False)
        self.training = mode
        return self

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        version = int(state_dict.get(prefix + "format_version", FORMAT_VERSION))
        check_format("state dict", version, FORMAT_VERSION)
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x m`` values at ``n x d`` points, and variances of zero."""
        mean = self(self.transform_inputs(X))
        if hasattr(self, "outcome_transform"):
            mean, _ = self.outcome_transform.untransform(mean, X=X)
        return mean, torch.zeros_like(mean)

    def _basis(self, X: Tensor) -> Tensor:
        norms = X.square().sum(-1, keepdim=True) + self.shape.square()
        squared = norms + self.centers.square().sum(-1) - 2 * X @ self.centers.T
        return squared.clamp_min(_LEAST_SQUARED_DISTANCE).sqrt()


def _average_repeats(X: Tensor, Y: Tensor) -> Tensor:
    """Give the rows that share an input their mean output, which keeps the weights small."""
    _, group, count = X.unique(dim=0, return_inverse=True, return_counts=True)
    sums = Y.new_zeros(len(count), Y.shape[-1]).index_add(0, group, Y)
    means = sums / count[:, None]
    return means[group]
