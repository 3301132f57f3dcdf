"""A GP's hyperparameters: its own, and those of the GPyTorch modules that it was given."""

import math
from collections.abc import Mapping
from typing import Any, Self

import torch
from botorch.exceptions import UnsupportedError
from botorch.models.transforms.input import InputTransform
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import Mean
from torch import Tensor
from torch.nn import Parameter

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.data import DataModel, OutcomeTransformArgument
from botorch_saea.models.gp.lbfgs import Interval
from botorch_saea.models.gp.modules import checked_module, mean_values, module_batch_shape
from botorch_saea.utils.versions import check_format

Hyperparameters = Mapping[str, Tensor]

FORMAT_VERSION = 1


class ParametricModel(DataModel):
    """Adds a prior mean, a noise level and a place for a kernel, with their bounds.

    Each of the three is a GPyTorch module if one was given, and plain parameters otherwise.
    """

    format_version: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None,
        input_transform: InputTransform | None,
        outcome_transform: OutcomeTransformArgument,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        self.register_buffer("format_version", torch.tensor(FORMAT_VERSION, device=train_X.device))
        self.covar_module: Kernel | None = None
        self.mean_module: Mean | None = None
        self.noise_module: GaussianLikelihood | None = None
        self._bounds: dict[str, Interval] = {}
        # The leading dimensions of a hyperparameter that each output has for itself.
        self._by_output = (*self.batch_shape, self.num_outputs)

    def parameter_bounds(self, name: str) -> Interval:
        """The interval within which fitting keeps one of `named_parameters`."""
        if name in self._bounds:
            return self._bounds[name]
        constraint = self.constraint_for_parameter_name(name)  # type: ignore[operator]
        if constraint is None or constraint.enforced:
            return -math.inf, math.inf
        return constraint.lower_bound, constraint.upper_bound

    def noise_variance(self) -> Tensor:
        """The ``1 x m`` inferred or ``n x m`` known noise variances, in transformed units."""
        if self.train_Yvar is None:
            return self._inferred_noise(dict(self.named_parameters(recurse=False)))
        return self.transformed_data()[2]  # type: ignore[return-value]

    def subset_output(self, idcs: list[int]) -> Self:
        """A copy of the model with only the given outputs."""
        if list(idcs) != list(range(self.num_outputs)):
            self._check_modules_are_shared()
        model = super().subset_output(idcs)
        rows: tuple[Any, ...] = (*(slice(None) for _ in self._by_output[:-1]), idcs)
        model._by_output = (*self._by_output[:-1], len(idcs))
        for name, parameter in self.named_parameters(recurse=False):
            if not name.startswith("shared_"):  # all others have one row for each output
                setattr(model, name, Parameter(parameter.detach()[rows], parameter.requires_grad))
        return model

    def _add_hyperparameter(self, name: str, start: Tensor, prior: priors.Hyperprior) -> None:
        """Add a parameter that fitting keeps within the bounds of `prior`."""
        self.register_parameter(name, Parameter(start.to(self.train_X).contiguous().clone()))
        self._bounds[name] = (prior.low, prior.high)

    def _add_mean_and_noise(
        self, log_noise: float, mean_module: Mean | None, likelihood: GaussianLikelihood | None
    ) -> None:
        """Add the given modules, or else a constant mean and a noise level for each output."""
        zeros = torch.zeros(self._by_output)
        if mean_module is None:
            self._add_hyperparameter("constant", zeros, priors.UNCONSTRAINED)
        else:
            self.mean_module = self._checked("mean_module", mean_module, Mean)
        if likelihood is not None:
            if self.train_Yvar is not None:
                raise ValueError("`train_Yvar` and `likelihood` both set the noise. Pass only one.")
            self.noise_module = self._checked("likelihood", likelihood, GaussianLikelihood)
        elif self.train_Yvar is None:
            prior = priors.log_noise(log_noise, self.train_X)
            self._add_hyperparameter("log_noise", zeros + prior.centre, prior)

    def _checked(self, name: str, module: Any, kind: type, outputs: int | None = None) -> Any:
        shape = (*self._by_output[:-1], outputs or self.num_outputs)
        return checked_module(name, module, kind, self._active(self._training_inputs()), shape)

    def _check_modules_are_shared(self) -> None:
        point = self._active(self._training_inputs()).flatten(0, -2)[:1]
        for module in (self.covar_module, self.mean_module, self.noise_module):
            if module is not None and module_batch_shape(module, point)[-1:].numel() > 1:
                raise UnsupportedError(
                    f"`subset_output` cannot split a {type(module).__name__} that has a batch of "
                    "outputs. Pass `output_indices` to `posterior` instead."
                )

    def _prior_mean(self, hyper: Hyperparameters, X: Tensor) -> Tensor:
        """It is broadcastable to ``n x m``."""
        if self.mean_module is None:
            return hyper["constant"].unsqueeze(-2)
        return mean_values(self.mean_module, X.unsqueeze(-3)).mT

    def _inferred_noise(self, hyper: Hyperparameters) -> Tensor:
        if self.noise_module is None:
            return hyper["log_noise"].exp().unsqueeze(-2)
        return self.noise_module.noise.squeeze(-1).expand(self._by_output).unsqueeze(-2)

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        version = int(state_dict.get(prefix + "format_version", FORMAT_VERSION))
        check_format("state dict", version, FORMAT_VERSION)
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)  # clears the cache
