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

_LOG_PATTERN_SCALE = "log_doubt"  # its name in the state dicts that users have stored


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
        noise_pattern: ``n`` values of at least 0, and about 1 on average, for heteroscedastic
            noise. Each output learns what multiple of them to add to its noise variances. So points
            with a large value count in full if they fit the others, and little if they do not.
        doubt: Release 0.3's name for `noise_pattern`.

    Example:
        >>> model = fit_model(TrendGP(train_X, train_Y))
        >>> mean, variance = model.mean_and_variance(test_X)
    """

    noise_pattern: Tensor | None
    _on_arrays: algebra.Posterior | None = None

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        noise_pattern: Tensor | None = None,
        *,
        doubt: Tensor | None = None,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        self._add_kernel_and_noise()
        pattern = _checked_pattern(doubt if noise_pattern is None else noise_pattern, train_X)
        self.register_buffer("noise_pattern", pattern, persistent=False)
        if pattern is not None:
            start = train_X.new_full(self._by_output, priors.TREND_NOISE.centre)
            self._add_hyperparameter(_LOG_PATTERN_SCALE, start, priors.TREND)

    @property
    def doubt(self) -> Tensor | None:
        """Release 0.3's name for `noise_pattern`."""
        return self.noise_pattern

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
        posterior = self._array_posterior() if X.ndim == 2 else None
        if posterior is None:
            return super().mean_and_variance(X)
        mean, variance = _Marginals.apply(self._inputs(X), posterior)
        return self._untransformed(mean + self.constant, variance, X)

    def correlation(self, A: Tensor, B: Tensor) -> Tensor | None:
        """The ``m x a x b`` posterior correlations, or None if they would need a gradient."""
        posterior = None if A.requires_grad or B.requires_grad else self._array_posterior()
        if posterior is None:
            return None
        A = self._inputs(A)
        B = self._inputs(B)
        return torch.from_numpy(posterior.correlation(to_array(A), to_array(B)))

    def precision(self) -> Tensor:
        posterior = self._array_posterior()
        return super().precision() if posterior is None else torch.from_numpy(posterior.precision)

    def _training_terms(self, hyper: Hyperparameters) -> tuple[Tensor, Tensor, Tensor]:
        X, residuals, noise = super()._training_terms(hyper)
        pattern = self._padded_pattern()
        if pattern is not None:
            noise = noise + pattern.unsqueeze(-1) * hyper[_LOG_PATTERN_SCALE].exp().unsqueeze(-2)
        return X, residuals, noise

    def _padded_pattern(self) -> Tensor | None:
        """`noise_pattern`, with zeros for the observations that were added later."""
        if self.noise_pattern is None:
            return None
        num_added = self.train_Y.shape[-2] - len(self.noise_pattern)
        return torch.nn.functional.pad(self.noise_pattern, (0, num_added))

    def _replace_data(self, X: Tensor, Y: Tensor) -> None:
        if self.noise_pattern is not None and X.shape[-2] != self.train_X.shape[-2]:
            raise ValueError("`noise_pattern` is for another number of points. Build a new model.")
        super()._replace_data(X, Y)

    def _fitted_names(self) -> list[str]:
        names = ("log_scales", "log_relevance", "log_noise", _LOG_PATTERN_SCALE)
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
        given = self._padded_pattern()
        if given is not None:
            patterns = np.vstack([patterns, to_array(given)])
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


def _checked_pattern(pattern: Tensor | None, X: Tensor) -> Tensor | None:
    if pattern is None:
        return None
    pattern = torch.as_tensor(pattern).detach().to(X)
    if pattern.shape != X.shape[-2:-1] or not (pattern.isfinite() & (pattern >= 0)).all():
        raise ValueError(
            f"`noise_pattern` (or `doubt`) must have {X.shape[-2]} finite values of at least 0, "
            "one for each point."
        )
    return pattern


class _Marginals(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, X: Tensor, posterior: algebra.Posterior) -> tuple[Tensor, Tensor]:
        mean, variance, ctx.pull_back = posterior.marginals(to_array(X))
        return torch.from_numpy(mean.T), torch.from_numpy(variance.T)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad_mean: Tensor, grad_variance: Tensor) -> tuple[Tensor, None]:
        return torch.from_numpy(ctx.pull_back(grad_mean.numpy().T, grad_variance.numpy().T)), None
