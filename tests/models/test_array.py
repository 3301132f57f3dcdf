import numpy as np
import pytest
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.exceptions import UnsupportedError
from botorch.fit import fit_gpytorch_mll
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import multivariate_normal

from botorch_saea.models import ArrayGP, Warp, fit_model

GENERATOR = torch.Generator().manual_seed(0)
X = torch.rand(24, 3, dtype=torch.float64, generator=GENERATOR)
TEST_X = torch.rand(4, 3, dtype=torch.float64, generator=GENERATOR)


def curve(X, length=5):
    t = torch.linspace(0, 1, length, dtype=X.dtype)
    return torch.sin(3 * X[..., :1] + 2 * t) + X[..., 1:2] * t**2 + 0.3 * X[..., 2:] ** 2


def dense_kernel(model, A, B):
    """The formula of `trend_algebra`, term by term."""
    t, a, b, c, g, h = model.log_scales.detach().exp()[0].numpy()
    s = model.log_relevance.detach().exp()[0].numpy()
    K = np.empty((len(A), len(B)))
    for (i, j), _ in np.ndenumerate(K):
        x, z = A[i].numpy() - 0.5, B[j].numpy() - 0.5
        r = np.sqrt(5) * np.linalg.norm(s * (x - z)) / t
        px, pz = x**2 - 1 / 12, z**2 - 1 / 12
        lines = 12 * (b * (s**2 * x * z).sum() + g * x.sum() * z.sum())
        parabolas = 180 * (c * (s**2 * px * pz).sum() + h * px.sum() * pz.sum())
        K[i, j] = a * (1 + r + r**2 / 3) * np.exp(-r) + (lines + parabolas) / len(x) + 1
    return K


def dense_posterior(model, train_X, Y, test_X):
    """The mean and covariance of all elements at all points, by conditioning one large normal."""
    C = dense_kernel(model, train_X, train_X) + model.log_noise.exp().item() * np.eye(len(Y))
    outputs = Y.T @ np.linalg.solve(C, Y) / len(Y)
    outputs += 1e-13 * np.eye(len(outputs))
    cross = np.kron(dense_kernel(model, test_X, train_X), outputs)
    gain = np.linalg.solve(np.kron(C, outputs), cross.T).T
    prior = np.kron(dense_kernel(model, test_X, test_X), outputs)
    return gain @ Y.ravel(), prior - gain @ cross.T


@pytest.fixture(scope="module")
def model():
    noise = 0.02 * torch.randn(24, 5, dtype=torch.float64, generator=GENERATOR)
    return fit_model(ArrayGP(X, curve(X) + noise, outcome_transform=None))


def test_the_joint_posterior_is_that_of_the_dense_formula(model):
    mean, covariance = dense_posterior(model, X, model.train_Y.numpy(), TEST_X)
    posterior = model.posterior(TEST_X)
    np.testing.assert_allclose(posterior.mean.ravel(), mean, atol=1e-6)
    np.testing.assert_allclose(posterior.variance.ravel(), covariance.diagonal(), atol=1e-8)
    torch.testing.assert_close(
        model.mean_and_variance(TEST_X), (posterior.mean, posterior.variance)
    )

    # A sample is linear in its base sample, so unit vectors give a root of its covariance.
    size = posterior.base_sample_shape.numel()
    units = torch.eye(size, dtype=X.dtype).view(size, *posterior.base_sample_shape)
    root = (
        posterior.rsample_from_base_samples(torch.Size([size]), units) - posterior.mean
    ).flatten(1)
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-8)


def test_the_likelihood_is_that_of_each_column_at_its_best_scale(model):
    Y = model.train_Y.numpy()
    C = dense_kernel(model, X, X) + model.log_noise.exp().item() * np.eye(len(X))
    each = [
        multivariate_normal(cov=C * (y @ np.linalg.solve(C, y)) / len(y)).logpdf(y) for y in Y.T
    ]
    spectrum = np.linalg.svd(Y, compute_uv=False) ** 2
    expected = np.mean(each) * spectrum.sum() ** 2 / (spectrum**2).sum()
    assert model.log_marginal_likelihood().item() == pytest.approx(expected, 1e-6)

    unfitted = ArrayGP(X, model.train_Y)
    (slope,) = torch.autograd.grad(unfitted.log_marginal_likelihood(), unfitted.log_relevance)
    before = unfitted.log_marginal_likelihood().item()
    unfitted.log_relevance.data[0, 1] += 1e-6
    change = unfitted.log_marginal_likelihood().item() - before
    assert slope[0, 1].item() == pytest.approx(change / 1e-6, 1e-3)


def test_leaving_one_out_is_the_same_as_predicting_without_it(model):
    mean, _ = dense_posterior(model, X[1:], model.train_Y[1:].numpy(), X[:1])
    np.testing.assert_allclose(model.leave_one_out_mean_and_scale()[0][0], mean, atol=1e-6)


def test_samples_have_gradients(model):
    sampler = SobolQMCNormalSampler(torch.Size([2]), seed=0)
    points = TEST_X.view(2, 2, 3).clone().requires_grad_()
    assert torch.autograd.gradcheck(lambda X: sampler(model.posterior(X)), points, atol=1e-4)


def test_a_long_array_is_compressed_without_loss_where_it_has_few_components():
    Y = curve(X, 2000)
    short, whole = (fit_model(ArrayGP(X, Y, max_components=k), 20) for k in (6, 2000))
    assert short.output_root.shape == (6, 2000)
    torch.testing.assert_close(short.mean_and_variance(TEST_X), whole.mean_and_variance(TEST_X))
    assert (short.posterior(TEST_X).mean - curve(TEST_X, 2000)).abs().mean() < 0.05


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_it_takes_transforms_and_constant_columns_and_botorchs_fit(dtype):
    def truth(X):
        return torch.cat([curve(X / 10).exp(), torch.full_like(X[:, :1], 7.0)], dim=1)

    inputs, test = (10 * X).to(dtype), (10 * TEST_X).to(dtype)
    model = ArrayGP(inputs, truth(inputs), Normalize(3), Warp(centre=0.0, width=0.1))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    posterior = model.posterior(test)
    assert posterior.rsample(torch.Size([3])).dtype == dtype
    torch.testing.assert_close(posterior.mean, truth(test), rtol=0.15, atol=0)
    torch.testing.assert_close(model.posterior(test, [5, 1]).mean, posterior.mean[:, [5, 1]])
    part = model.subset_output([1]).posterior(test).mean
    torch.testing.assert_close(part, posterior.mean[:, [1]], rtol=1e-3, atol=0)


def test_a_state_dict_restores_it(model):
    other = ArrayGP(X, model.train_Y, outcome_transform=None)
    other.load_state_dict(model.state_dict())
    torch.testing.assert_close(other.posterior(TEST_X).mean, model.posterior(TEST_X).mean)


def test_fantasies_are_refused(model):
    with pytest.raises(UnsupportedError, match="qLogNEHVI"):
        model.fantasize(TEST_X, SobolQMCNormalSampler(torch.Size([2]))).posterior(TEST_X)


def test_qlognehvi_finds_the_front_of_formulas_on_its_samples():
    def objectives(samples, X=None):
        return torch.stack([-samples.abs().amax(-1), samples[..., 0]], dim=-1)

    model = fit_model(ArrayGP(X, curve(X, 30)))
    acquisition = qLogNoisyExpectedHypervolumeImprovement(
        model,
        [-2.0, 0.0],
        X,
        sampler=SobolQMCNormalSampler(torch.Size([16]), seed=0),
        objective=GenericMCMultiOutputObjective(objectives),
        prune_baseline=True,
    )
    bounds = torch.tensor([[0.0] * 3, [1.0] * 3], dtype=torch.float64)
    options = {"maxiter": 20, "seed": 0}
    found, _ = optimize_acqf(acquisition, bounds, 2, 2, 32, options, sequential=True)
    is_beaten = (objectives(curve(X))[:, None] >= objectives(curve(found))).all(-1).any(0)
    assert not is_beaten.any()


def test_a_single_output_has_a_normal_posterior(model):
    single = model.subset_output([2])
    mean, covariance = dense_posterior(single, X, single.train_Y.numpy(), TEST_X)
    normal = single.posterior(TEST_X).distribution
    np.testing.assert_allclose(normal.mean.detach(), mean, atol=1e-6)
    np.testing.assert_allclose(normal.covariance_matrix.detach(), covariance, atol=1e-6)
