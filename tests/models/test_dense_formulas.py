"""The other models, against formulas written out in full or against a library."""

import pytest
import torch
from scipy.interpolate import RBFInterpolator
from torch.testing import assert_close

from botorch_saea.models import GroupedGP, LowRankMultiTaskGP, MultiquadricRBF
from tests.helpers import dense_posterior, dense_rbf, shake, training_data, uniform


@pytest.mark.parametrize("rank", [1, 2])
@torch.no_grad()
def test_multitask_gp_matches_the_kronecker_product(rank):
    X, Y = training_data(n=10, m=3)
    test = uniform(4, 4, seed=5)
    model = shake(LowRankMultiTaskGP(X, Y, rank=rank, outcome_transform=None))
    B = model.task_covariance
    assert torch.linalg.matrix_rank(B - model.log_task_variance.exp().diag()) == rank

    def k(A, C):
        return torch.kron(B, dense_rbf(A, C, model.shared_log_lengthscale.exp()))

    noise = model.log_noise.exp().repeat_interleave(len(X)).diag()
    residual = (Y - model.constant).T.flatten()
    likelihood, mean, covariance = dense_posterior(
        k(X, X) + noise, k(test, X), k(test, test), residual
    )
    posterior = model.posterior(test)
    assert_close(model.log_marginal_likelihood(), likelihood)
    assert_close(posterior.mean, mean.view(3, 4).T + model.constant)
    assert_close(posterior.distribution.covariance_matrix, covariance)


@torch.no_grad()
def test_grouped_gp_is_one_gp_for_each_group():
    X, Y = training_data()
    test = uniform(4, 4, seed=5)
    groups = [[0, 3], [1, 2, 3]]
    model = shake(GroupedGP(X, Y, groups=groups, outcome_transform=None))
    for i, group in enumerate(groups):

        def k(A, B, i=i, group=group):
            scale = model.log_lengthscale[i].exp()
            return model.log_outputscale[i].exp() * dense_rbf(A[:, group], B[:, group], scale)

        K = k(X, X) + model.log_noise[i].exp() * torch.eye(len(X))
        _, mean, covariance = dense_posterior(
            K, k(test, X), k(test, test), Y[:, i] - model.constant[i]
        )
        posterior = model.posterior(test, output_indices=[i]).distribution
        assert_close(posterior.mean, mean + model.constant[i], atol=1e-6, rtol=1e-6)
        assert_close(posterior.covariance_matrix, covariance)


def test_rbf_matches_scipy():
    X, Y = training_data()
    test = uniform(4, 4, seed=5)
    scipy = RBFInterpolator(X, Y - Y.mean(0), kernel="multiquadric", epsilon=2.0, degree=-1)
    expected = torch.from_numpy(scipy(test)) + Y.mean(0)
    assert_close(MultiquadricRBF(X, Y, shape=0.5).posterior(test).mean, expected, atol=1e-5, rtol=0)


def test_rbf_predicts_the_mean_at_a_repeated_input():
    X, Y = training_data()
    model = MultiquadricRBF(torch.cat([X, X[:1]]), torch.cat([Y, Y[:1] + 2]))
    assert_close(model.posterior(X).mean, torch.cat([Y[:1] + 1, Y[1:]]), atol=1e-4, rtol=0)
