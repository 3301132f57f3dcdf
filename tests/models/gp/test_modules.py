"""GPyTorch's kernels, means and likelihoods in our GPs, and our kernel in BoTorch's."""

import pytest
import torch
from botorch.exceptions import UnsupportedError
from botorch.models import SingleTaskGP
from botorch.optim.utils import sample_all_priors
from gpytorch.constraints import Interval
from gpytorch.kernels import LinearKernel, MaternKernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import LinearMean
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import LogNormalPrior
from torch.testing import assert_close

from botorch_saea.models import (
    LowRankMultiTaskGP,
    PooledGP,
    PooledKernel,
    SparsePseudoInputGP,
    fit_model,
)
from tests.helpers import shake, training_data, uniform
from tests.models.twins import GPS, WithPooledKernel, twins

X, Y = training_data(n=12, d=3)
T = uniform(2, 3, 3, seed=5)
with_a_kernel = pytest.mark.parametrize("cls", [SparsePseudoInputGP, LowRankMultiTaskGP])


def assert_same_posterior(first, second, **tolerance):
    ours = first.posterior(T)
    theirs = second.posterior(T)
    assert_close(ours.mean, theirs.mean, **tolerance)
    assert_close(*(p.distribution.covariance_matrix for p in (ours, theirs)), **tolerance)
    pointwise = theirs.mean[0], theirs.variance[0]
    assert_close(first.mean_and_variance(T[0]), pointwise, **tolerance)


def log_posterior(model):
    """That of a `SingleTaskGP`."""
    mll = ExactMarginalLogLikelihood(model.likelihood, model).train()
    return len(X) * mll(model(*model.train_inputs), model.train_targets).sum()


@with_a_kernel
def test_the_built_in_kernel_is_the_fast_path_of_gpytorchs(cls):
    fast = shake(cls(X, Y))
    if cls is SparsePseudoInputGP:
        batch = torch.Size([2])
        own = fast.log_lengthscale
        rbf = RBFKernel(ard_num_dims=3, batch_shape=batch)
        kernel = ScaleKernel(rbf, batch_shape=batch).double()
        kernel.outputscale = fast.log_outputscale.exp()
    else:
        own = fast.shared_log_lengthscale
        kernel = rbf = RBFKernel(ard_num_dims=3).double()
    rbf.lengthscale = own.exp().unsqueeze(-2)
    general = cls(X, Y, covar_module=kernel)
    general.load_state_dict(fast.state_dict(), strict=False)
    assert_same_posterior(general, fast, atol=1e-6, rtol=1e-6)

    likelihoods = fast.log_marginal_likelihood(), general.log_marginal_likelihood()
    assert_close(*likelihoods)
    sum(likelihoods).backward()
    by_log = rbf.raw_lengthscale.grad * rbf.lengthscale / rbf.raw_lengthscale.sigmoid()
    assert_close(own.grad, by_log.squeeze(-2), atol=1e-5, rtol=1e-5)
    assert_close(fast.log_noise.grad, general.log_noise.grad, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("m", [1, 2])
def test_pooled_gp_is_the_fast_path_of_its_kernel_in_botorchs_gp(m):
    fast, general = twins(PooledGP, X, Y[:, :m])
    assert_same_posterior(fast, general)
    (fast.log_posterior() + log_posterior(general)).backward()
    for name, parameter in general.covar_module.named_parameters():
        ours = getattr(fast, name).grad
        assert_close(ours, parameter.grad.view_as(ours), atol=1e-5, rtol=1e-5)


@with_a_kernel
@torch.no_grad()
def test_any_kernel_mean_and_likelihood_act_as_in_botorchs_gp(cls):
    prior = LogNormalPrior(0.0, 0.5)
    modules = {
        "covar_module": MaternKernel(1.5, lengthscale_prior=prior) + LinearKernel(),
        "mean_module": LinearMean(3),
        "likelihood": GaussianLikelihood(noise_prior=LogNormalPrior(-2.0, 1.0)),
    }
    theirs = shake(SingleTaskGP(X, Y[:, :1], **modules))
    if cls is SparsePseudoInputGP:  # with a pseudo-input at each observation, it is exact
        ours = cls(X, Y[:, :1], num_inducing=len(X), **modules)
    else:
        ours = cls(X, Y[:, :1], **modules)
        ours.task_factors.zero_()
        ours.log_task_variance.zero_()
    assert_same_posterior(ours, theirs, atol=1e-5, rtol=1e-5)
    assert_close(ours.log_posterior(), log_posterior(theirs), atol=1e-5, rtol=1e-5)


@with_a_kernel
def test_fitting_keeps_a_kernels_priors_bounds_and_frozen_parameters(cls):
    def lengthscales(frozen=False, **options):
        kernel = RBFKernel(ard_num_dims=3, **options).requires_grad_(not frozen)
        fit_model(cls(X, Y, covar_module=kernel), 10)
        return kernel.lengthscale.detach().flatten()

    assert (lengthscales() - 0.3).abs().max() > 0.3
    assert (lengthscales(lengthscale_prior=LogNormalPrior(-1.2, 0.01)) - 0.3).abs().max() < 0.02
    low = torch.tensor([0.1, 2.0, 7.0])
    bounded = lengthscales(lengthscale_constraint=Interval(low, low + 0.25, transform=None))
    assert ((bounded - low - 0.125).abs() < 0.126).all()
    assert_close(lengthscales(frozen=True), RBFKernel(3).double().lengthscale.flatten())


@pytest.mark.parametrize("cls", GPS)
def test_a_linear_mean_extrapolates(cls):
    slopes = uniform(3, 2, seed=3)
    far = 20 * T[0]
    mean = LinearMean(3, batch_shape=torch.Size([2]))
    model = cls(X, X @ slopes, outcome_transform=None, mean_module=mean)
    mean.initialize(weights=slopes.T.unsqueeze(-1), bias=0.0)
    assert_close(model.posterior(far).mean, far @ slopes)
    with pytest.raises(UnsupportedError, match="output_indices"):
        model.subset_output([0])


@with_a_kernel
@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"covar_module": RBFKernel}, TypeError),
        ({"covar_module": RBFKernel(ard_num_dims=5)}, ValueError),
        ({"covar_module": RBFKernel(batch_shape=torch.Size([3]))}, ValueError),
        ({"mean_module": LinearMean(5)}, ValueError),
        ({"likelihood": GaussianLikelihood(), "train_Yvar": Y.abs()}, ValueError),
    ],
)
def test_names_a_module_that_does_not_fit(cls, options, error):
    with pytest.raises(error, match=next(iter(options))):
        cls(X, Y, **options)


def test_pooled_kernel_takes_active_dims_and_gives_its_diagonal():
    part, whole = (shake(PooledKernel(2, **o).double()) for o in ({"active_dims": [0, 2]}, {}))
    expected = whole(X[:5, [0, 2]], X[5:10, [0, 2]]).to_dense()
    assert_close(part(X[:5], X[5:10]).to_dense(), expected)
    assert_close(part(X[:5], X[5:10], diag=True), expected.diagonal())
    with pytest.raises(ValueError, match="active_dims"):
        PooledKernel(3, active_dims=[0])


def test_botorch_can_restart_a_fit_from_the_pooled_kernels_priors():
    model = WithPooledKernel(X, Y)
    before = {name: p.detach().clone() for name, p in model.covar_module.named_parameters()}
    sample_all_priors(model)
    for name, parameter in model.covar_module.named_parameters():
        assert (parameter != before[name]).all()
        assert (parameter[0] != parameter[1]).all()
