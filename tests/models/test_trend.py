"""`TrendGP`: its kernel against GPyTorch's, and its algebra on arrays against autograd."""

import copy

import numpy as np
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models.transforms import Normalize
from gpytorch.kernels import MaternKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch.testing import assert_close

from botorch_saea.models import TrendGP, fit_model
from botorch_saea.models.gp import trend_algebra
from tests.helpers import dense_posterior, shake, training_data, uniform

X, Y = training_data()
TEST = uniform(6, 4, seed=3)
PATTERN = uniform(25, seed=6)


@pytest.fixture(params=["inferred", "known", "inferred and a pattern", "known and a pattern"])
def model(request):
    Yvar = 0.02 * (1 + uniform(*Y.shape)) if "known" in request.param else None
    pattern = 50 * PATTERN if "pattern" in request.param else None
    return shake(TrendGP(X, Y, Yvar, input_transform=Normalize(4), noise_pattern=pattern))


def test_the_posterior_is_that_of_the_documented_kernel():
    model = shake(
        TrendGP(X, Y[:, :1], outcome_transform=None, noise_pattern=PATTERN)
    ).requires_grad_(False)
    t, a, b, c, g, h = model.log_scales[0].exp()
    s = model.log_relevance[0].exp()
    matern = MaternKernel(2.5, ard_num_dims=4).double()
    points = torch.cat([X, TEST])
    matern.lengthscale = t / s
    line = 12**0.5 * (points - 0.5)
    parabola = 180**0.5 * ((points - 0.5) ** 2 - 1 / 12)
    K = a * matern(points).to_dense().detach() + 1
    for basis, own, shared in [(line, b, g), (parabola, c, h)]:
        K += basis @ (own * s.square().diag() + shared) @ basis.T / 4
    C = K[:25, :25] + (model.log_noise.exp() + model.log_doubt.exp() * PATTERN).diag()
    _, mean, covariance = dense_posterior(C, K[25:, :25], K[25:, 25:], Y[:, 0] - model.constant)
    posterior = model.posterior(TEST)
    assert_close(posterior.mean[:, 0], mean + model.constant)
    assert_close(posterior.covariance_matrix, covariance)
    assert_close(model.precision()[0], C.inverse())
    std = covariance.diagonal().sqrt()
    expected = (covariance / std.outer(std))[:2, 2:]
    assert_close(model.correlation(TEST[:2], TEST[2:])[0], expected, atol=1e-3, rtol=0)


def test_pointwise_predictions_and_their_gradients_are_the_posteriors(model):
    points = TEST.clone().requires_grad_()
    weights = uniform(2, 6, 2, seed=4)
    posterior = model.posterior(points)
    ours, theirs = map(
        torch.stack, (model.mean_and_variance(points), [posterior.mean, posterior.variance])
    )
    assert_close(ours, theirs)
    assert_close(*(torch.autograd.grad((weights * t).sum(), points) for t in (ours, theirs)))


def test_the_gradient_of_the_loss_is_autograds(model):
    free = [p for p in model.parameters() if p.requires_grad]
    expected = torch.column_stack(torch.autograd.grad(-model.log_posterior(), free))
    inputs, residuals, noises = model._arrays()
    for j, theta in enumerate(torch.column_stack(free).detach().numpy()):
        gradient = trend_algebra.loss(inputs, residuals[j], noises[j], theta)[1]
        np.testing.assert_allclose(gradient, expected[j], rtol=1e-6, atol=1e-6)


def test_its_own_fit_is_as_good_as_botorchs_and_renews_the_predictions(model):
    before = model.mean_and_variance(TEST)[0]
    other = copy.deepcopy(model)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(other.likelihood, other))
    after = fit_model(model).mean_and_variance(TEST)[0]
    assert model.log_posterior() > other.log_posterior() - 0.1
    assert_close(after, model.posterior(TEST).mean)
    assert not torch.allclose(before, after)


def test_a_conditioned_copy_predicts_from_its_own_data(model):
    model.mean_and_variance(TEST)
    told = model.condition_on_observations(TEST, 30 + Y[:6])
    assert_close(told.mean_and_variance(TEST)[0], told.posterior(TEST).mean)
    assert (told.mean_and_variance(TEST)[0] > model.mean_and_variance(TEST)[0] + 5).all()


def test_a_curvature_that_all_variables_share_is_learned_from_few_points():
    def bowl(X):
        return (X - uniform(30, seed=5)).square().sum(1, keepdim=True)

    X = uniform(45, 30)
    test = uniform(200, 30, seed=1)
    error = fit_model(TrendGP(X, bowl(X))).mean_and_variance(test)[0] - bowl(test)
    assert error.std() < 0.2 * bowl(test).std()  # 45 points for the 61 terms of a free quadratic


@pytest.mark.parametrize(("count", "cliff"), [(60, 20), (18, 0)])
def test_points_of_the_pattern_count_only_if_they_fit_the_others(count, cliff):
    X = uniform(count, 10)
    test = uniform(100, 10, seed=1)
    slopes = uniform(10, 1, seed=2)
    beyond = X[:, 0] > X[:, 0].median()  # of 18 points, the others are too few for the slopes
    Y = X @ slopes - cliff * beyond[:, None] * uniform(count, 1, seed=3)
    model = fit_model(TrendGP(X, Y, noise_pattern=2.0 * beyond))
    assert (model.mean_and_variance(test)[0] - test @ slopes).std() < 0.1 * (test @ slopes).std()


@pytest.mark.parametrize("pattern", [PATTERN[1:], -PATTERN, PATTERN / 0, PATTERN[:, None]])
def test_a_bad_noise_pattern_is_refused(pattern):
    with pytest.raises(ValueError, match="25 finite values of at least 0"):
        TrendGP(X, Y, noise_pattern=pattern)


def test_a_noise_pattern_does_not_pass_to_other_data():
    with pytest.raises(ValueError, match="Build a new model"):
        TrendGP(X, Y, noise_pattern=PATTERN).set_train_data(X[:9], Y[:9].T, strict=False)


def test_the_noise_pattern_still_has_its_name_of_release_0_3():
    X, Y = training_data()
    old = TrendGP(X, Y, doubt=PATTERN)
    assert torch.equal(old.doubt, PATTERN)
    assert torch.equal(old.log_posterior(), TrendGP(X, Y, noise_pattern=PATTERN).log_posterior())
