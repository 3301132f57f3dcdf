import pytest
import torch
from botorch.models.transforms import Log
from botorch.sampling.pathwise import draw_matheron_paths
from torch.testing import assert_close

from botorch_saea.models import PooledGP
from tests.helpers import dense_posterior, dense_rbf, shake, training_data, uniform


@pytest.mark.parametrize("rough", [False, True])
@torch.no_grad()
def test_matches_the_formula_in_its_docstring(rough):
    X, Y = training_data(m=1)
    test = uniform(4, 4, seed=5)
    model = shake(PooledGP(X, Y, outcome_transform=None, rough=rough))
    a, b, *c = model.log_weights[0].exp()
    relevance = (2 * model.relevance_offsets[0]).exp() / 4
    basis = [lambda x: 3**0.5 * (2 * x - 1), lambda x: 5**0.5 * (6 * x**2 - 6 * x + 1)]
    basis += [lambda x, k=k: 2**0.5 * torch.cos(k * torch.pi * x) for k in range(3, 7)]

    def k(A, B):
        P = sum(weight * (f(A) * relevance) @ f(B).T for weight, f in zip(c, basis, strict=True))
        R = dense_rbf(A, B, (model.log_lengthscale + model.lengthscale_offsets).exp())
        distance = (-2 * R.log()).sqrt().clamp_min(1e-6)
        return R * (a + b * P) + P + (model.log_roughness.exp() * (-distance).exp() if rough else 0)

    K = k(X, X) + model.log_noise.exp() * torch.eye(len(X), dtype=X.dtype)
    likelihood, mean, covariance = dense_posterior(
        K, k(test, X), k(test, test), Y[:, 0] - model.constant
    )
    assert_close(model.log_marginal_likelihood(), likelihood)
    assert_close(model.posterior(test).mean[:, 0], mean + model.constant)
    assert_close(model.posterior(test).distribution.covariance_matrix, covariance)


@pytest.mark.parametrize("options", [{}, {"outcome_transform": None}, {"outcome_transform": Log()}])
def test_leave_one_out_equals_leaving_one_out(options):
    X, Y = training_data()
    Y = Y + 4
    whole = shake(PooledGP(X, Y, **options))
    rest = PooledGP(X[1:], Y[1:], **options)
    rest.load_state_dict(whole.state_dict())
    mean, variance = whole.leave_one_out()
    posterior = rest.posterior(X[:1], observation_noise=True)
    assert_close((mean[:1], variance[:1]), (posterior.mean, posterior.variance))


def test_the_rough_kernel_has_autograds_gradient_also_at_repeated_points():
    X, Y = training_data()
    X[1] = X[0]
    by_hand, by_autograd = (
        shake(PooledGP(points, Y, rough=True)) for points in (X, X.clone().requires_grad_())
    )
    (by_hand.log_posterior() + by_autograd.log_posterior()).backward()
    for ours, theirs in zip(by_hand.parameters(), by_autograd.parameters(), strict=True):
        assert_close(ours.grad, theirs.grad, atol=1e-5, rtol=1e-5)


@torch.no_grad()
def test_sample_paths_of_a_rough_model_have_its_posterior():
    X, Y = training_data(n=10)
    test = uniform(5, 4, seed=5)
    model = PooledGP(X, Y, rough=True)
    model.log_roughness.fill_(1.0)
    samples = draw_matheron_paths(model.eval(), torch.Size([1000]))(test)
    assert_close(samples.std(0).T, model.posterior(test).variance.sqrt(), rtol=0.15, atol=0)
