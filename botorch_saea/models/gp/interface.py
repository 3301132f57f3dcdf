"""The attributes and hooks through which BoTorch and GPyTorch fit and inspect a model."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn, Self

import torch
from botorch.exceptions import UnsupportedError
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.likelihoods import GaussianLikelihood, Likelihood
from gpytorch.mlls import ExactMarginalLogLikelihood, MarginalLogLikelihood
from linear_operator.operators import DiagLinearOperator
from torch import Tensor

from botorch_saea.models.gp.hyperparameters import ParametricModel
from botorch_saea.models.gp.lbfgs import minimize_loss

# Several times what the methods give a first fit. Later iterations hardly change predictions.
DEFAULT_MAX_ITERATIONS = 100


class GPyTorchInterface(ParametricModel):
    """Makes a GP on plain tensors a GPyTorch model, with the shapes of a ``SingleTaskGP``.

    Everything here is computed on request, so it adds nothing to a state dict or to a fit.
    """

    @property
    def likelihood(self) -> GaussianLikelihood:
        """The likelihood that was passed in, or else a view of the model's own noise."""
        return NoiseView(self) if self.noise_module is None else self.noise_module

    @property
    def train_inputs(self) -> tuple[Tensor]:
        """The ``(m) x n x d`` training inputs, before any transform."""
        X = self.train_X
        if self.num_outputs == 1:
            return (X,)
        return (X.unsqueeze(-3).expand(*X.shape[:-2], self.num_outputs, -1, -1),)

    @property
    def train_targets(self) -> Tensor:
        """The ``(m) x n`` training outputs, in transformed units."""
        return self.transformed_data()[1].mT.squeeze(-2)

    def set_train_data(
        self,
        inputs: Tensor | tuple[Tensor] | None = None,
        targets: Tensor | None = None,
        strict: bool = True,
    ) -> None:
        """Replace the training data, and keep the hyperparameters and transforms.

        Args:
            inputs: In the form of `train_inputs`, or ``n x d``.
            targets: In the form of `train_targets`.
            strict: Whether to refuse data of another shape.
        """
        X, Y = self.train_X, self.train_Y
        if inputs is not None:
            X = inputs if isinstance(inputs, Tensor) else inputs[0]
            if self.num_outputs > 1 and X.ndim > self.train_X.ndim:
                X = X.select(-3, 0)
        if targets is not None:
            Y = self._outcomes(X, targets)
        if strict and (X.shape, Y.shape) != (self.train_X.shape, self.train_Y.shape):
            raise ValueError("The new data has another shape. Pass `strict=False` to allow that.")
        self._replace_data(X, Y)

    def get_fantasy_model(
        self, inputs: Tensor, targets: Tensor, noise: Tensor | None = None, **kwargs: Any
    ) -> Self:
        """`condition_on_observations`, as a ``ModelListGP`` calls it on each of its members.

        Args:
            inputs: ``n x d`` points, before any transform.
            targets: In the form of `train_targets`.
            noise: Their variances, in the same form.
            kwargs: Ignored.
        """
        Y = self._outcomes(inputs, targets)
        if Y.ndim > inputs.ndim and len(Y) == 1:  # the list's call of `Standardize` adds this
            Y = Y.squeeze(0)
        noise = None if noise is None else self._as_columns(noise)
        return self.condition_on_observations(inputs, Y, noise)

    def load_state_dict(  # type: ignore[override]
        self,
        state_dict: Mapping[str, Any],
        strict: bool = True,
        assign: bool = False,
        *,
        keep_transforms: bool = True,
    ) -> Any:
        """Load hyperparameters and transforms. The training data stays as it was given.

        Args:
            state_dict: As in torch.
            strict: As in torch.
            assign: As in torch.
            keep_transforms: Whether to use the stored transforms' statistics. Otherwise the
                model goes on with those that it learned from its own data.
        """
        if not keep_transforms:
            prefixes = ("input_transform.", "outcome_transform.")
            own = {key: x for key, x in self.state_dict().items() if key.startswith(prefixes)}
            state_dict = {**state_dict, **own}
        return torch.nn.Module.load_state_dict(self, state_dict, strict, assign)

    def forward(self, *inputs: Tensor, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(
            f"A {type(self).__name__} cannot be called. Predict with `posterior(X)`. In a training "
            "loop of your own, the loss is `-model.log_posterior()`."
        )

    def compute_custom_loss(self, mll: MarginalLogLikelihood | None = None) -> Tensor:
        """The negative log posterior for each observation. BoTorch's optimisers call this."""
        if mll is not None and type(mll) is not ExactMarginalLogLikelihood:
            raise UnsupportedError(
                f"A {type(self).__name__} is fitted by its marginal likelihood, but got a "
                f"{type(mll).__name__}. Use `ExactMarginalLogLikelihood`."
            )
        return -self.log_posterior() / self.train_X.shape[-2]

    def custom_fit(
        self,
        mll: MarginalLogLikelihood,
        closure: Callable[..., Any] | None = None,
        closure_kwargs: dict[str, Any] | None = None,
        optimizer: Callable[..., Any] | None = None,
        optimizer_kwargs: dict[str, Any] | None = None,
        **ignored: Any,
    ) -> MarginalLogLikelihood:
        """What ``fit_gpytorch_mll`` calls. It makes one attempt, from the current values.

        Without options it is `fit_model`. With any, it runs BoTorch's optimiser.
        """
        mll.train()
        if closure is None and optimizer is None and not optimizer_kwargs:
            self.maximize_posterior(loss=partial(self.compute_custom_loss, mll))
            return mll.eval()
        options = dict(optimizer_kwargs or {})
        bounds = {
            name: self.parameter_bounds(name.removeprefix("model."))
            for name, _ in mll.named_parameters()
            if name.startswith("model.")
        }
        options["bounds"] = bounds | (options.get("bounds") or {})
        if closure is not None and closure_kwargs:
            closure = partial(closure, **closure_kwargs)
        (optimizer or fit_gpytorch_mll_scipy)(mll, closure=closure, **options)
        return mll.eval()

    def maximize_posterior(
        self,
        max_iterations: int = DEFAULT_MAX_ITERATIONS,
        loss: Callable[[], Tensor] | None = None,
    ) -> None:
        """Fit the parameters that require gradients, by default to `compute_custom_loss`."""
        free = {name: p for name, p in self.train().named_parameters() if p.requires_grad}
        if free:
            bounds = [self.parameter_bounds(name) for name in free]
            minimize_loss(
                loss or self.compute_custom_loss, [*free.values()], bounds, max_iterations
            )

    @abstractmethod
    def log_posterior(self) -> Tensor: ...

    def _as_columns(self, targets: Tensor) -> Tensor:
        return targets.unsqueeze(-1) if self.num_outputs == 1 else targets.mT

    def _outcomes(self, X: Tensor, targets: Tensor) -> Tensor:
        """The inverse of `train_targets`."""
        Y = self._as_columns(targets)
        if hasattr(self, "outcome_transform"):
            Y, _ = self.outcome_transform.untransform(Y, X=X)
        return Y


class NoiseView(GaussianLikelihood):
    """A likelihood with no parameters of its own, which reads a model's noise."""

    def __init__(self, model: GPyTorchInterface) -> None:
        Likelihood.__init__(self)
        self._read = model.noise_variance

    @property
    def noise(self) -> Tensor:
        """The ``(m) x (1 or n)`` noise variances, in transformed units."""
        return self._read().mT.squeeze(-2)

    @noise.setter
    def noise(self, value: Tensor) -> None:
        raise UnsupportedError(
            "This likelihood only shows the model's noise. Set the model's `log_noise`, or build "
            "the model with a `likelihood` or `train_Yvar`."
        )

    def noise_covar(self, *params: Any, shape: torch.Size, **kwargs: Any) -> DiagLinearOperator:
        noise = kwargs.get("noise", self.noise)
        if noise.shape[-1] != shape[-1]:
            noise = noise.mean(-1, keepdim=True)
        return DiagLinearOperator(noise.expand(torch.broadcast_shapes(noise.shape, shape)))
