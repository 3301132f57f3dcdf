"""Our GPs beside BoTorch's, with the same data and the same prior."""

import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood

from botorch_saea.models import (
    GroupedGP,
    LowRankMultiTaskGP,
    PooledGP,
    PooledKernel,
    SparsePseudoInputGP,
)
from tests.helpers import shake

GPS = [SparsePseudoInputGP, GroupedGP, LowRankMultiTaskGP, PooledGP]


def outputs_batch(Y):
    """The batch shape of the modules of a `SingleTaskGP`."""
    return Y.shape[:-2] if Y.shape[-1] == 1 else torch.Size([*Y.shape[:-2], Y.shape[-1]])


class WithPooledKernel(SingleTaskGP):
    def __init__(self, train_X, train_Y, **options):
        kernel = PooledKernel(train_X.shape[-1], outputs_batch(train_Y))
        super().__init__(train_X, train_Y, covar_module=kernel, **options)


@torch.no_grad()
def twins(cls, X, Y, later=None):
    """One of our GPs, and a `SingleTaskGP` that has the same posterior.

    The sparse GP is exact with a pseudo-input at each observation, and at each of the `later`
    points that it will be conditioned on. Without its factors, the multi-task GP has independent
    tasks.
    """
    Z = X if later is None else torch.cat([X, later])
    ours = shake(cls(X, Y, **({"num_inducing": len(Z)} if cls is SparsePseudoInputGP else {})))
    batch = outputs_batch(Y)
    d = X.shape[-1]
    likelihood = GaussianLikelihood(batch_shape=batch).double()
    if cls is PooledGP:
        theirs = WithPooledKernel(X, Y, likelihood=likelihood)
        for name, parameter in theirs.covar_module.named_parameters():
            parameter.copy_(getattr(ours, name).view_as(parameter))
    else:
        if cls is LowRankMultiTaskGP:
            ours.task_factors.zero_()
            ours.log_task_variance.copy_(torch.linspace(-0.3, 0.2, Y.shape[-1]))
            lengthscale = ours.shared_log_lengthscale
            outputscale = ours.log_task_variance
        else:
            lengthscale = ours.log_lengthscale
            outputscale = ours.log_outputscale
        lengthscale -= 1  # keeps the pseudo-inputs' covariance far from singular
        if cls is SparsePseudoInputGP:
            ours.inducing_points.copy_(Z)
        rbf = RBFKernel(ard_num_dims=d, batch_shape=batch)
        kernel = ScaleKernel(rbf, batch_shape=batch).double()
        rows = 1 if cls is LowRankMultiTaskGP else Y.shape[-1]
        rbf.lengthscale = lengthscale.exp().view(rows, 1, -1).expand(Y.shape[-1], 1, d)
        kernel.outputscale = outputscale.exp()
        theirs = SingleTaskGP(X, Y, covar_module=kernel, likelihood=likelihood)
    ours.log_noise.copy_(torch.linspace(-3, -4, Y.shape[-1]))
    likelihood.noise = ours.log_noise.exp().view(*batch, 1)
    theirs.mean_module.constant = ours.constant.view(batch)
    return ours.eval(), theirs.eval()
