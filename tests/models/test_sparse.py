import pytest
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import RBFKernel, ScaleKernel
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

from botorch_saea.models import SparsePseudoInputGP, fit_model
from tests.helpers import dense_posterior, dense_rbf, shake, training_data, uniform


@torch.no_grad()
def test_matches_an_exact_gp_when_pseudo_inputs_are_the_training_inputs():
    X, Y = training_data(n=12, m=1)
    Yvar = torch.full_like(Y, 0.05)
    model = SparsePseudoInputGP(X, Y, Yvar, num_inducing=12, outcome_transform=None)
    model.log_lengthscale.fill_(-0.5)
    kernel = ScaleKernel(RBFKernel()).double()
    kernel.base_kernel.lengthscale = torch.tensor(-0.5).exp()
    kernel.outputscale = 1.0
    exact = SingleTaskGP(X, Y, Yvar, covar_module=kernel, outcome_transform=None)

    ours, theirs = (m.posterior(uniform(6, 4, seed=5)).distribution for m in (model, exact))
    assert_close(ours.mean, theirs.mean, atol=1e-5, rtol=1e-5)
    assert_close(ours.covariance_matrix, theirs.covariance_matrix, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("known_noise", [False, True])
@torch.no_grad()
def test_matches_the_dense_fitc_formulas(known_noise):
    X, Y = training_data()
    test = uniform(5, 4, seed=5)
    dims = [0, 2, 3]
    Yvar = 0.1 + uniform(*Y.shape) if known_noise else None
    model = shake(SparsePseudoInputGP(X, Y, Yvar, 6, dims, outcome_transform=None))

    total = 0
    for i in range(2):

        def k(A, B, i=i):
            return model.log_outputscale[i].exp() * dense_rbf(A, B, model.log_lengthscale[i].exp())

        Z = model.inducing_points[i]
        A = X[:, dims]
        T = test[:, dims]
        nystrom = k(Z, Z).inverse() @ k(Z, A)
        Q = k(A, Z) @ nystrom
        noise = Yvar[:, i] if known_noise else model.log_noise[i].exp()
        K = Q + torch.diag((k(A, A) - Q).diagonal() + noise)
        likelihood, mean, covariance = dense_posterior(
            K, k(T, Z) @ nystrom, k(T, T), Y[:, i] - model.constant[i]
        )
        total += likelihood
        posterior = model.posterior(test, output_indices=[i]).distribution
        assert_close(posterior.mean, mean + model.constant[i], atol=1e-4, rtol=1e-4)
        assert_close(posterior.covariance_matrix, covariance, atol=1e-5, rtol=1e-4)
    assert_close(model.log_marginal_likelihood(), total, atol=0, rtol=1e-5)


def test_fitting_moves_the_pseudo_inputs():
    model = SparsePseudoInputGP(*training_data(), num_inducing=4)
    before = model.inducing_points.detach().clone()
    assert (fit_model(model).inducing_points - before).abs().max() > 0.01


def test_ignores_inactive_columns():
    model = fit_model(SparsePseudoInputGP(*training_data(), active_dims=[1]), 5)
    X = uniform(2, 4)
    X[:, 1] = 0.4
    assert_close(*model.posterior(X).mean)


def test_forms_no_matrix_of_all_pairs():
    class Largest(TorchDispatchMode):
        size = 0

        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            result = func(*args, **(kwargs or {}))
            if isinstance(result, torch.Tensor):
                self.size = max(self.size, result.numel())
            return result

    data = training_data(n=500, m=1)
    with Largest() as largest:
        fit_model(SparsePseudoInputGP(*data), 2).posterior(uniform(3, 4))
    assert 500 <= largest.size <= 500 * 20


@pytest.mark.parametrize(
    "options", [{"num_inducing": 0}, {"active_dims": [4]}, {"active_dims": [1, 1]}]
)
def test_names_a_bad_argument(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        SparsePseudoInputGP(*training_data(), **options)
