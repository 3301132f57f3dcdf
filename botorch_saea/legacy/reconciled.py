"""Objectives that share what they know of a point's overall quality."""

from collections.abc import Callable

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.legacy.mapped import MappedModel, Maps
from botorch_saea.legacy.reference import ObjectiveScaling
from botorch_saea.models.gp.exact import ExactGP
from botorch_saea.utils.types import to_array
from botorch_saea.utils.validation import check_training_data

# In spans of the front. It keeps the distance's gradient, and ratios of distances, finite.
_LEAST_DISTANCE = 0.01
_TINY = 1e-30  # for 0 / 0, when the two estimates of the distance agree


class ReconciledGP(MappedModel):
    """A GP with one more output: the distance from the ideal point.

    Where an objective is at its best, it says nothing of how good the point is otherwise. The
    distance always does. So each prediction is moved along its ray from the ideal point, towards
    the predicted distance, as far as that helps in leave-one-out errors.

    It cannot be conditioned on new data, nor serve as a model class in Ax's modular generator.

    Args:
        train_X: ``n x d`` inputs.
        train_Y: ``n x m`` objectives, all maximised.
        train_Yvar: ``n x m`` noise variances, or None.
        fit: Returns a fitted `PooledGP` or `GroupedGP`, given ``(X, Y, Yvar)`` with the extra
            output.

    Example:
        >>> model = ReconciledGP(train_X, train_Y, None, lambda *data: fit_model(PooledGP(*data)))
    """

    ideal: Tensor
    span: Tensor
    trust: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None,
        fit: Callable[[Tensor, Tensor, Tensor | None], Model],
    ) -> None:
        super().__init__()
        check_training_data(train_X, train_Y, train_Yvar)
        self.register_buffer("ideal", train_Y.amax(0))
        span = ObjectiveScaling.around(to_array(train_Y)).span
        self.register_buffer("span", train_Y.new_tensor(span))
        distance = self._distance(train_Y)
        if train_Yvar is not None:
            slope = (self.ideal - train_Y) / self.span.square() / distance
            distance_variance = (slope.square() * train_Yvar).sum(-1, keepdim=True)
            train_Yvar = torch.cat([train_Yvar, distance_variance], -1)
        gp = fit(train_X, torch.cat([train_Y, distance], -1), train_Yvar)
        if not isinstance(gp, ExactGP):
            raise TypeError(
                "`fit` must return a PooledGP or a GroupedGP, which have leave-one-out errors, "
                f"but returned a {type(gp).__name__}."
            )
        self.gp = gp

        # The distance has two estimates: its own output, and the one that the objectives imply.
        predicted, _ = gp.leave_one_out()
        errors, own_error = (gp.train_Y - predicted).tensor_split([-1], dim=-1)
        near = distance <= distance.median()
        implied_error = (distance - self._distance(train_Y - errors))[near]
        difference = implied_error - own_error[near]
        # The least-squares weight for blending the two estimates of the distance.
        trust = implied_error @ difference / (difference @ difference + _TINY)
        self.register_buffer("trust", trust.clamp(0, 1))

    @property
    def num_outputs(self) -> int:
        return len(self.ideal)

    @property
    def batch_shape(self) -> torch.Size:
        return self.gp.batch_shape

    def mean(self, X: Tensor) -> Tensor:
        means = self.gp.mean(X)
        return means[..., :-1] + self._shift(means)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        means, variances = self.gp.mean_and_variance(X)
        return means[..., :-1] + self._shift(means), variances[..., :-1]

    def leave_one_out_errors(self, Y: Tensor) -> Tensor:
        """As in the GP, without the correction."""
        return self.gp.leave_one_out_errors(Y)

    def _maps(self, X: Tensor, indices: list[int] | None, noise: bool | Tensor) -> Maps:
        outputs = list(range(self.num_outputs)) if indices is None else indices
        shift = self._shift(self.gp.mean(X))[..., outputs]
        inner = self.gp.posterior(X, outputs, noise)
        return inner, lambda Y: Y + shift, lambda mean, variance: (mean + shift, variance)

    def _distance(self, Y: Tensor) -> Tensor:
        regret = (self.ideal - Y).clamp_min(0) / self.span
        return (regret.square().sum(-1, keepdim=True) + _LEAST_DISTANCE**2).sqrt()

    def _shift(self, means: Tensor) -> Tensor:
        Y, distance = means.tensor_split([-1], dim=-1)
        stretch = distance.clamp_min(_LEAST_DISTANCE) / self._distance(Y) - 1
        return -self.trust * stretch * (self.ideal - Y).clamp_min(0)
