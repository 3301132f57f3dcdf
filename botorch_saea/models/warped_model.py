"""Any model of warped outputs, as a model of the outputs themselves."""

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import Model
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import Posterior
from botorch.utils.transforms import is_ensemble
from torch import Tensor


class WarpedModel(Model):
    """Undoes an increasing outcome transform of a model that was fitted to its results.

    Unlike an ``outcome_transform`` argument, this takes any model, and keeps the normal posterior
    on the warped scale in view. `LogRayEHVI` integrates over that.

    Args:
        model: A model that was fitted to ``warp(train_Y)``.
        warp: The transform, with its statistics learned.
        noise: ``m`` variances on the warped scale, to add to each prediction. What a GP takes for
            the noise of an exact simulator is detail that a new point does have.

    Example:
        >>> warp = Warp()
        >>> Z, _ = warp(train_Y)
        >>> model = WarpedModel(fit_model(TrendGP(train_X, Z)), warp)
    """

    noise: Tensor | None

    def __init__(self, model: Model, warp: OutcomeTransform, noise: Tensor | None = None) -> None:
        super().__init__()
        self.model = model
        self.warp = warp.eval()
        self.register_buffer("noise", noise)
        self._is_ensemble = is_ensemble(model)

    @property
    def num_outputs(self) -> int:
        return self.model.num_outputs

    @property
    def batch_shape(self) -> torch.Size:
        return self.model.batch_shape

    def on_warped_scale(self) -> tuple[Model, OutcomeTransform, Tensor | None]:
        """The constructor's `model`, `warp` and `noise`.

        With these, an acquisition function can warp the values that it compares with, and needs no
        samples of the unwarped posterior.
        """
        return self.model, self.warp, self.noise

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        warp = self.warp if output_indices is None else self.warp.subset_output(output_indices)
        if self.noise is not None and observation_noise is False:
            observation_noise = self.noise.expand(*X.shape[:-1], -1)
        inner = self.model.posterior(X, output_indices, observation_noise=observation_noise)
        posterior = warp.untransform_posterior(inner, X=X)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)
