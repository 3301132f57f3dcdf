"""A model of objectives into which a simulator has folded a penalty."""

import torch
from torch import Tensor

from botorch_saea.legacy.mapped import MappedModel, Maps
from botorch_saea.models.gp.exact import ExactGP
from botorch_saea.utils.posterior import mean_and_std

_MARGIN = 0.5  # predicted deviations of the penalty, so that a search errs on the safe side
_LARGEST_EXPONENT = 50.0


class PenalizedGP(MappedModel):
    """Predicts objectives from a GP of their parts, which `Penalty.split` gives.

    The penalty counts as known, at a cautious estimate.

    Args:
        gp: The fitted GP of the parts.
        weights: The ``m`` weights that belong to them.
        origin: The ``m`` values to subtract from the predictions.
        signs: The sign of each objective, if the parts are those of `to_log`.
    """

    weights: Tensor
    origin: Tensor
    signs: Tensor | None

    def __init__(self, gp: ExactGP, weights: Tensor, origin: Tensor, signs: Tensor | None) -> None:
        super().__init__()
        self.gp = gp
        self.register_buffer("weights", weights)
        self.register_buffer("origin", origin)
        self.register_buffer("signs", signs)

    @property
    def num_outputs(self) -> int:
        return len(self.weights)

    @property
    def batch_shape(self) -> torch.Size:
        return self.gp.batch_shape

    def quantile(self, X: Tensor, z: Tensor | float) -> Tensor:
        """The ``... x m`` objectives if each ``f_i`` lies `z` deviations above its mean."""
        mean, std = mean_and_std(self.gp, X)
        return self._restore(mean[..., :-1] + z * std[..., :-1] - self._penalty(mean, std))

    def leave_one_out_median(self) -> Tensor:
        """The ``n x m`` median of each training point's objectives, given the other points."""
        mean = self.gp.leave_one_out()[0]
        return self._restore(mean[:, :-1] - self._penalty(mean, torch.zeros_like(mean)))

    left_out = leave_one_out_median  # its name in release 0.2

    def _maps(self, X: Tensor, indices: list[int] | None, noise: bool | Tensor) -> Maps:
        outputs = list(range(self.num_outputs)) if indices is None else indices
        penalty = self._penalty(*mean_and_std(self.gp, X))[..., outputs]

        def moments(mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
            if self.signs is None:
                return self._restore(mean - penalty, outputs), variance
            centre = self._restore(mean - penalty + self.signs[outputs] * variance / 2, outputs)
            return centre, variance.expm1() * (centre + self.origin[outputs]).square()

        inner = self.gp.posterior(X, outputs, noise)
        return inner, lambda samples: self._restore(samples - penalty, outputs), moments

    def _penalty(self, mean: Tensor, std: Tensor) -> Tensor:
        excess = _MARGIN * std[..., -1:] - mean[..., -1:]
        return self.weights * excess.clamp(0, _LARGEST_EXPONENT).expm1()

    def _restore(self, values: Tensor, outputs: list[int] | slice = slice(None)) -> Tensor:
        if self.signs is not None:
            signs = self.signs[outputs]
            values = signs * (signs * values).clamp_max(_LARGEST_EXPONENT).exp()
        return values - self.origin[outputs]
