"""Calling GPyTorch's kernels and means on the package's ``... x (m or 1) x n x d`` inputs."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple, TypeVar

import torch
from botorch.exceptions import UnsupportedError
from gpytorch.kernels import Kernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood, Likelihood
from gpytorch.means import ConstantMean, Mean, MultitaskMean
from linear_operator.operators import DiagLinearOperator
from torch import Tensor
from torch.nn import Module

ModuleT = TypeVar("ModuleT", bound=Module)


class GPyTorchPrior(NamedTuple):
    """A model's prior as GPyTorch modules, in transformed units. They are copies."""

    mean: Mean
    kernel: Kernel  # over inputs
    task_root: Tensor | None = None  # m x m, a root of the covariance of correlated outputs
    columns: Tensor | None = None  # those that `mean` and `kernel` take, or None for all


class NoiseView(GaussianLikelihood):
    """A likelihood with no parameters of its own, which reads a model's noise."""

    def __init__(self, read: Callable[[], Tensor]) -> None:
        Likelihood.__init__(self)
        self._read = read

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


def kernel_matrix(kernel: Kernel, A: Tensor, B: Tensor) -> Tensor:
    return kernel(*_in_one_batch(kernel, A, B)).to_dense()


def kernel_diagonal(kernel: Kernel, A: Tensor) -> Tensor:
    return kernel(*_in_one_batch(kernel, A), diag=True)


def mean_values(mean: Mean, A: Tensor) -> Tensor:
    """The ``... x (m or 1) x n`` values of a mean."""
    values = mean(A)
    if not isinstance(mean, MultitaskMean):
        return values
    # It gives every output at every output's points, and each output needs only its own.
    values = values.expand(*values.shape[:-3], mean.num_tasks, -1, -1)
    return values.diagonal(dim1=-3, dim2=-1).mT


def module_batch_shape(module: Module, point: Tensor) -> torch.Size:
    """A kernel's, mean's or likelihood's batch shape. `point` is any ``1 x d`` input."""
    if isinstance(module, Kernel):
        return module.batch_shape
    if isinstance(module, GaussianLikelihood):
        return module.noise.shape[:-1]
    if isinstance(module, MultitaskMean):
        return torch.Size([module.num_tasks])
    return module(point).shape[:-1]


def checked_module(
    name: str, module: ModuleT, kind: type[Module], X: Tensor, batch_shape: tuple[int, ...]
) -> ModuleT:
    """`module` in the dtype of `X`, if it is a `kind` that suits `X` and `batch_shape`."""
    if not isinstance(module, kind):
        raise TypeError(
            f"`{name}` must be an instance of GPyTorch's {kind.__name__}, but got {module!r}."
        )
    module = module.to(X)
    point = X.flatten(0, -2)[:1].detach()
    try:
        if isinstance(module, Kernel):
            kernel_matrix(module, point, point)
        shape = tuple(module_batch_shape(module, point))
    except (RuntimeError, IndexError) as error:
        raise ValueError(f"`{name}` must take {X.shape[-1]} columns: {error}") from error
    sizes = zip(reversed(shape), reversed(batch_shape), strict=False)
    broadcasts = len(shape) <= len(batch_shape) and all(size in (1, full) for size, full in sizes)
    if not broadcasts:
        raise ValueError(
            f"`{name}` must have the batch shape {batch_shape} or none, but has {shape}."
        )
    return module


def frozen_copy(module: ModuleT) -> ModuleT:
    return deepcopy(module).requires_grad_(False)


def constant_mean(constant: Tensor) -> Mean:
    mean = ConstantMean(batch_shape=constant.shape).to(constant)
    mean.constant = constant
    return mean.requires_grad_(False)


def rbf_kernel(lengthscale: Tensor, outputscale: Tensor) -> Kernel:
    """The scaled RBF kernel with ``batch x d`` lengthscales and ``batch`` output scales."""
    batch_shape = outputscale.shape
    base = RBFKernel(ard_num_dims=lengthscale.shape[-1], batch_shape=batch_shape)
    kernel = ScaleKernel(base, batch_shape=batch_shape).to(lengthscale)
    base.lengthscale = lengthscale.unsqueeze(-2)
    kernel.outputscale = outputscale
    return kernel.requires_grad_(False)


def _in_one_batch(kernel: Kernel, *inputs: Tensor) -> list[Tensor]:
    """Not all of GPyTorch's kernels broadcast their inputs."""
    batch = torch.broadcast_shapes(kernel.batch_shape, *(T.shape[:-2] for T in inputs))
    return [T.expand(*batch, -1, -1) for T in inputs]
