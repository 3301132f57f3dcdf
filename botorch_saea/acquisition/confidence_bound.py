"""Vector-valued confidence bounds, for evolutionary optimisers to trade off."""

from collections.abc import Sequence

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.multioutput_acquisition import MultiOutputAcquisitionFunctionWrapper
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from botorch_saea.acquisition.normal_outputs import NormalOutputs
from botorch_saea.utils.posterior import mean_and_std, quantile
from botorch_saea.utils.validation import check_nonnegative

_LEAST_VARIANCE_SHARE = 1e-12  # keeps the gradient finite at a pending point


class MultiOutputConfidenceBound(MultiOutputAcquisitionFunctionWrapper):
    """``mean + omega * std`` of each output: the papers' lower bound, for maximisation.

    Over a `RankWarpedModel` it is that bound on the warped scale, mapped back.

    Args:
        model: Any model.
        omega: How many standard deviations to add. Zero gives the posterior mean.
        weights: A factor for each output, which is applied first. So a negative one minimises its
            output. An output with the weight zero is left out.
        X_pending: The points that are being evaluated. Each standard deviation shrinks to what
            would be left once the most correlated of them is known, as in GP-BUCB.

    Example:
        >>> population = optimize_nsga2(MultiOutputConfidenceBound(model, omega=1.0), bounds)
    """

    weights: Tensor | None
    X_pending: Tensor | None  # type: ignore[assignment]

    def __init__(
        self,
        model: Model,
        omega: float = 2.0,
        *,
        weights: Tensor | Sequence[float] | None = None,
        X_pending: Tensor | None = None,
    ) -> None:
        # Ax optimises only instances of the wrapper. Its constructor wants a function for each
        # output, whereas one posterior serves them all here.
        AcquisitionFunction.__init__(self, model=model)
        check_nonnegative("omega", omega)
        self.omega = omega
        if weights is not None:
            device = getattr(weights, "device", "cpu")  # `forward` moves them to that of the points
            weights = torch.as_tensor(weights, dtype=torch.float64, device=device)
            if weights.shape != (model.num_outputs,) or not weights.any():
                raise ValueError(
                    f"`weights` must have one value for each of the {model.num_outputs} outputs, "
                    f"not all zero, but got {weights.tolist()}."
                )
        self.register_buffer("weights", weights)
        self.set_X_pending(X_pending)

    @property
    def acqfs(self) -> list[AcquisitionFunction]:  # type: ignore[override]
        """Each column of the result, as an acquisition function of its own."""
        return [_Column(self, index) for index in range(self._num_columns())]

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        self.X_pending = None if X_pending is None or len(X_pending) == 0 else X_pending.detach()

    @t_batch_mode_transform(expected_q=1, assert_output_shape=False)  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x 1 x d`` points to ``batch x m`` bounds."""
        X = X.squeeze(-2)
        return self._weighted(quantile(self.model, X, self._standard_scores(X)))

    def _num_columns(self) -> int:
        return self.model.num_outputs if self.weights is None else int(self.weights.count_nonzero())

    def _standard_scores(self, X: Tensor) -> Tensor | float:
        """How many standard deviations each output's bound lies above its mean."""
        scores: Tensor | float = float(self.omega)
        if self.weights is not None:
            scores = scores * self.weights.to(X).sign()
        if self.X_pending is not None:
            outputs = NormalOutputs(self.model)
            points = X.flatten(0, -2)
            correlation = outputs.correlation(points, self.X_pending.to(X), range(outputs.count))
            explained = correlation.square().amax(-1).T.reshape(*X.shape[:-1], -1)
            scores = scores * (1 - explained).clamp_min(_LEAST_VARIANCE_SHARE).sqrt()
        return scores

    def _weighted(self, values: Tensor) -> Tensor:
        if self.weights is None:
            return values
        weights = self.weights.to(values)
        return (values * weights)[..., weights != 0]


class MeanAndConfidenceBound(MultiOutputConfidenceBound):
    """Each output's mean and its bound, as two objectives (SAEA/ME, Eq. 9).

    Args:
        model: Any model, with ``m`` outputs.
        omega: How many standard deviations the bound adds.
        weights: As in `MultiOutputConfidenceBound`.
        X_pending: Likewise.

    Example:
        >>> values = MeanAndConfidenceBound(model)(X.unsqueeze(-2))
        >>> means, upper_bounds = values[:, ::2], values[:, 1::2]
    """

    def __init__(
        self,
        model: Model,
        omega: float = 1.0,
        *,
        weights: Tensor | Sequence[float] | None = None,
        X_pending: Tensor | None = None,
    ) -> None:
        super().__init__(model, omega, weights=weights, X_pending=X_pending)

    @t_batch_mode_transform(expected_q=1, assert_output_shape=False)  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x 1 x d`` points to ``batch x 2m``: mean 1, bound 1, mean 2, and so on."""
        X = X.squeeze(-2)
        mean, std = mean_and_std(self.model, X)
        bound = mean + self._standard_scores(X) * std
        return torch.stack([self._weighted(mean), self._weighted(bound)], dim=-1).flatten(-2)

    def _num_columns(self) -> int:
        return 2 * super()._num_columns()


class _Column(AcquisitionFunction):
    def __init__(self, bounds: MultiOutputConfidenceBound, index: int) -> None:
        super().__init__(model=bounds.model)
        self.bounds = bounds
        self.index = index

    def forward(self, X: Tensor) -> Tensor:
        return self.bounds(X)[..., self.index]
