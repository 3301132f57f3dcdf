"""The default method's surrogate: a Matérn GP around a quadratic trend.

The notation is that of `botorch_saea.models.gp.base` and `botorch_saea.models.gp.trend_algebra`.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from torch import Tensor
from torch.autograd.function import once_differentiable

from botorch_saea.models.gp import priors
from botorch_saea.models.gp import trend_algebra as algebra
from botorch_saea.models.gp.base import DEFAULT_MAX_ITERATIONS, Hyperparameters
from botorch_saea.models.gp.data import OutcomeTransformArgument
from botorch_saea.models.gp.exact import ExactGP
from botorch_saea.models.gp.lbfgs import minimize_array_loss
from botorch_saea.models.gp.trend_kernel import TrendKernelGP
from botorch_saea.utils.types import Array, to_array


class TrendGP(TrendKernelGP, ExactGP):
    """An exact GP for each output: a Matérn 5/2 kernel, and a line and a parabola in each variable.

    Two more terms, the sums of all lines and of all parabolas, learn what the variables do alike
    from far fewer points than there are variables. Each variable has one relevance, which scales
    both its trend and its inverse lengthscale. Their prior has heavy tails, so all variables count
    the same until the data says otherwise. It has no pathwise samples: use `PooledGP` for those.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs.
        train_Yvar: ``n x m`` noise variances. By default the noise is inferred.
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
        doubt: ``n`` values of at least 0, and about 1 on average. Each output learns what multiple
            of them to add to the noise variances. So doubted points count in full where they fit
            the others, and little where they do not, as beyond a cliff.

    Example:
        >>> model = fit_model(TrendGP(train_X, train_Y))
        >>> mean, variance = model.mean_and_variance(test_X)
    """

    doubt: Tensor | None
    _on_arrays: algebra.Posterior | None = None

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        doubt: Tensor | None = None,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        self._add_kernel_and_noise()
        self.register_buffer("doubt", _checked_doubt(doubt, train_X), persistent=False)
        if doubt is not None:
            start = train_X.new_full(self._by_output, priors.TREND_NOISE.centre)
            self._add_hyperparameter("log_doubt", start, priors.TREND)

    def maximize_posterior(
        self, max_iterations: int = DEFAULT_MAX_ITERATIONS, loss: Any = None
    ) -> None:
        """Fit each output by itself."""
        free = [name for name, p in self.train().named_parameters() if p.requires_grad]
        if loss is not None or free != self._fitted_names() or not self._suits_arrays():
            super().maximize_posterior(max_iterations, loss)
            return
        parameters = [getattr(self, name).view(self.num_outputs, -1) for name in free]
        sizes = [parameter.shape[1] for parameter in parameters]
        low, high = np.repeat([self.parameter_bounds(name) for name in free], sizes, axis=0).T
        inputs, residuals, noises = self._arrays()
        fitted = [
            minimize_array_loss(
                partial(algebra.loss, inputs, y, noise), theta, low, high, max_iterations
            )
            for theta, y, noise in zip(self._thetas(), residuals, noises, strict=True)
        ]
        with torch.no_grad():
            values = torch.from_numpy(np.array(fitted)).split(sizes, dim=1)
            for parameter, value in zip(parameters, values, strict=True):
                parameter.detach().copy_(value)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        if X.ndim != 2 or (posterior := self._array_posterior()) is None:
            return super().mean_and_variance(X)
        mean, variance = _Marginals.apply(self._inputs(X), posterior)
        return self._untransformed(mean + self.constant, variance, X)

    def correlation(self, A: Tensor, B: Tensor) -> Tensor | None:
        """The ``m x a x b`` posterior correlations, or None if they would need a gradient."""
        if A.requires_grad or B.requires_grad or (posterior := self._array_posterior()) is None:
            return None
        A, B = self._inputs(A), self._inputs(B)
        return torch.from_numpy(posterior.correlation(to_array(A), to_array(B)))

    def precision(self) -> Tensor:
        posterior = self._array_posterior()
        return super().precision() if posterior is None else torch.from_numpy(posterior.precision)

    def _training_terms(self, hyper: Hyperparameters) -> tuple[Tensor, Tensor, Tensor]:
        X, residuals, noise = super()._training_terms(hyper)
        if (doubt := self._doubt_of_all()) is not None:
            noise = noise + doubt.unsqueeze(-1) * hyper["log_doubt"].exp().unsqueeze(-2)
        return X, residuals, noise

    def _doubt_of_all(self) -> Tensor | None:
        """Observations that were added later have none."""
        n, doubt = self.train_Y.shape[-2], self.doubt
        return None if doubt is None else torch.nn.functional.pad(doubt, (0, n - len(doubt)))

    def _replace_data(self, X: Tensor, Y: Tensor) -> None:
        if self.doubt is not None and X.shape[-2] != self.train_X.shape[-2]:
            raise ValueError("The `doubt` is for another number of points. Build a new model.")
        super()._replace_data(X, Y)

    def _fitted_names(self) -> list[str]:
        names = ("log_scales", "log_relevance", "log_noise", "log_doubt")
        return [name for name in names if name in self._parameters]

    def _suits_arrays(self) -> bool:
        X = self.train_X
        is_plain = X.ndim == self.train_Y.ndim == 2 and self.given_noise is None
        has_graph = any(tensor.requires_grad for tensor in self._data())
        return is_plain and not has_graph and X.is_cpu and X.dtype == torch.float64

    def _thetas(self) -> Array:
        return to_array(torch.column_stack([getattr(self, n) for n in self._fitted_names()]))

    def _arrays(self) -> tuple[algebra.Inputs, Array, list[algebra.Noise]]:
        """The inputs, and each output's residuals and noise."""
        X, Y, Yvar = self.transformed_data()
        residuals = np.ascontiguousarray(to_array(Y - self.constant).T)
        patterns = np.ones((int(Yvar is None), len(X)))
        if (doubt := self._doubt_of_all()) is not None:
            patterns = np.vstack([patterns, to_array(doubt)])
        known = np.zeros(len(residuals)) if Yvar is None else to_array(Yvar).T
        noises = [algebra.Noise(variances, patterns) for variances in known]
        return algebra.Inputs.of(to_array(X)), residuals, noises

    def _array_posterior(self) -> algebra.Posterior | None:
        if self._on_arrays is None and self._suits_arrays():
            self.eval()
            self._on_arrays = algebra.Posterior(*self._arrays(), self._thetas())
        return self._on_arrays

    def _clear_cache(self) -> None:
        super()._clear_cache()
        object.__setattr__(self, "_on_arrays", None)  # a module's own assignment is slow

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_on_arrays": None}


def _checked_doubt(doubt: Tensor | None, X: Tensor) -> Tensor | None:
    if doubt is None:
        return None
    doubt = torch.as_tensor(doubt).detach().to(X)
    if doubt.shape != X.shape[-2:-1] or not (doubt.isfinite() & (doubt >= 0)).all():
        raise ValueError(
            f"`doubt` must have {X.shape[-2]} finite values of at least 0, one for each point."
        )
    return doubt


class _Marginals(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, X: Tensor, posterior: algebra.Posterior) -> tuple[Tensor, Tensor]:
        mean, variance, ctx.pull_back = posterior.marginals(to_array(X))
        return torch.from_numpy(mean.T), torch.from_numpy(variance.T)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad_mean: Tensor, grad_variance: Tensor) -> tuple[Tensor, None]:
        return torch.from_numpy(ctx.pull_back(grad_mean.numpy().T, grad_variance.numpy().T)), None
