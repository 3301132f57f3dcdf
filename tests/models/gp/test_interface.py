"""What every one of our Gaussian processes promises as a BoTorch model."""

import pytest
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.objective import LinearMCObjective, ScalarizedPosteriorTransform
from botorch.models import ModelListGP
from botorch.models.transforms import Log, Normalize, Round
from botorch.models.transforms.input import InputPerturbation
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.low_rank import extract_batch_covar
from gpytorch.kernels import MaternKernel
from torch.autograd import gradcheck
from torch.testing import assert_close

from botorch_saea.acquisition import MultiOutputConfidenceBound
from botorch_saea.models import (
    GroupedGP,
    LowRankMultiTaskGP,
    MultiquadricRBF,
    PooledGP,
    SparsePseudoInputGP,
    fit_model,
)
from botorch_saea.models.gp.solution import count_shared
from tests.helpers import dense_posterior, shake, training_data, uniform, unit_bounds
from tests.models.twins import GPS, twins

each_gp = pytest.mark.parametrize("cls", GPS)
each_model = pytest.mark.parametrize("cls", [*GPS, MultiquadricRBF])


@each_model
def test_fitted_model_predicts_held_out_points(cls):
    X, Y = training_data(n=100, d=2)
    error = fit_model(cls(X[:70], Y[:70])).posterior(X[70:]).mean - Y[70:]
    assert (error.square().mean(0).sqrt() < 0.25 * Y.std(0)).all()


@each_gp
def test_likelihood_gradient(cls):
    model = shake(cls(*training_data(n=8, d=3)))
    # `gradcheck` changes its inputs in place, and they are the model's own parameters.
    assert gradcheck(
        lambda *_: model.log_marginal_likelihood(), tuple(model.parameters()), atol=1e-4
    )


@each_gp
def test_posterior_samples_are_differentiable(cls):
    model = shake(cls(*training_data()))
    sampler = SobolQMCNormalSampler(torch.Size([3]), seed=0)
    assert gradcheck(
        lambda X: sampler(model.posterior(X)), uniform(2, 2, 4, seed=5).requires_grad_()
    )


@each_gp
@pytest.mark.parametrize("m", [1, 3])
def test_fast_path_and_batches_agree_with_the_joint_posterior(cls, m):
    model = shake(cls(*training_data(m=m)))
    X = uniform(3, 2, 4, seed=5)
    mean, variance = model.mean_and_variance(X.view(6, 4))
    assert_close(model.posterior(X).mean, mean.reshape(3, 2, m))
    assert_close(model.posterior(X).variance, variance.reshape(3, 2, m))
    assert (model.posterior(X, observation_noise=True).variance > model.posterior(X).variance).all()


@each_gp
def test_conditioning_equals_training_on_all_the_data(cls):
    X, Y = training_data()
    test = uniform(3, 4, seed=5)
    part, whole = (cls(X[:n], Y[:n], outcome_transform=None) for n in (20, 25))
    whole.load_state_dict(shake(part).state_dict())
    before = part.posterior(test).mean
    conditioned = part.condition_on_observations(X[20:], Y[20:])
    assert_close(conditioned.posterior(test).mean, whole.posterior(test).mean)
    assert_close(conditioned.posterior(test).variance, whole.posterior(test).variance)
    assert_close(part.posterior(test).mean, before)


@each_gp
@pytest.mark.parametrize("known_noise", [False, True])
@torch.no_grad()
def test_conditioning_uses_the_noise_that_it_is_given(cls, known_noise):
    """Against the textbook update of the joint posterior, with a very noisy reading and others."""
    X, Y = training_data()
    new = uniform(2, 4, seed=4)
    test = uniform(3, 4, seed=5)
    model = shake(cls(X, Y, torch.full_like(Y, 0.3) if known_noise else None))
    if cls is SparsePseudoInputGP:  # it learns through its pseudo-inputs alone
        model.inducing_points[:, :2] = new
    values = 9 * uniform(2, 2, seed=6)
    noise = torch.tensor([[5e6, 0.02], [0.1, 1.0]]).double()
    joint = model.posterior(torch.cat([new, test])).distribution
    mean = joint.mean.T.flatten()
    C = joint.covariance_matrix
    seen = torch.arange(10) % 5 < 2
    variances = (noise * model.outcome_transform.stdvs**2).T.flatten()
    _, shift, covariance = dense_posterior(
        C[seen][:, seen] + variances.diag(),
        C[~seen][:, seen],
        C[~seen][:, ~seen],
        values.T.flatten() - mean[seen],
    )
    after = model.condition_on_observations(new[:1], values[:1], noise[:1])
    after = after.condition_on_observations(new[1:], values[1:], noise[1:]).posterior(test)
    assert_close(after.mean.T.flatten(), mean[~seen] + shift, atol=1e-5, rtol=1e-5)
    assert_close(after.distribution.covariance_matrix, covariance, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": -torch.ones(2, 2)}, "`noise` must hold finite"),
        ({"noise": torch.ones(3, 2)}, "`noise` must have the shape"),
        ({"Y": torch.full((2, 2), torch.nan)}, "`Y` holds NaN"),
        ({"Y": torch.ones(2, 3)}, "n x 4 and n x 2"),
    ],
)
def test_conditioning_names_bad_data(change, message):
    with pytest.raises(ValueError, match=message):
        PooledGP(*training_data()).condition_on_observations(
            **{"X": uniform(2, 4), "Y": uniform(2, 2)} | change
        )


@pytest.mark.parametrize("cls", [GroupedGP, PooledGP, LowRankMultiTaskGP])
@pytest.mark.parametrize("on_fantasize", [False, True])
@torch.no_grad()
def test_conditioning_applies_a_transform_for_evaluation_as_botorchs_model_does(cls, on_fantasize):
    X, Y = training_data()
    new = uniform(2, 4, seed=4)
    sampler = SobolQMCNormalSampler(torch.Size([3]), seed=0)
    means = []
    for model in twins(cls, X, Y):
        model.train().input_transform = Round(
            [0], transform_on_train=False, transform_on_fantasize=on_fantasize
        )
        model.posterior(new)
        conditioned = model.condition_on_observations(new, Y[:2] + 9)
        fantasy = model.fantasize(new, sampler)
        means.append([conditioned.posterior(new).mean, fantasy.posterior(new).variance])
        conditioned.train()  # a fit takes all its data for training inputs
        means[-1].append(conditioned.posterior(new).mean)
    assert_close(*means)


def test_conditioning_does_not_perturb_the_new_points():
    X, Y = training_data()
    perturb = InputPerturbation(0.1 * uniform(3, 4))
    part, whole = (PooledGP(X[:n], Y[:n], None, perturb, None) for n in (20, 25))
    conditioned = part.condition_on_observations(X[20:], Y[20:])
    assert_close(conditioned.posterior(X).mean, whole.posterior(X).mean)


def with_matern_kernel(X, Y):
    return SparsePseudoInputGP(X, Y, covar_module=MaternKernel())


@pytest.mark.parametrize("cls", [SparsePseudoInputGP, with_matern_kernel, GroupedGP, PooledGP])
@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("gradient", [False, True])
def test_a_large_batch_with_a_shared_baseline_agrees_with_each_member(cls, m, gradient):
    model = shake(cls(*training_data(m=m)))
    T = uniform(2, 3, 60, 4, seed=5)
    T[..., :58, :] = T[0, 0, :58]
    T.requires_grad_(gradient)
    whole = model.posterior(T)
    alone = model.posterior(T[1, 2])
    assert count_shared(T) == 58
    covariances = whole.distribution.covariance_matrix[1, 2], alone.distribution.covariance_matrix
    assert_close(*covariances)
    assert_close((whole.mean[1, 2], whole.variance[1, 2]), (alone.mean, alone.variance))
    if m > 1:
        last = extract_batch_covar(whole.distribution)[1, 2, 1]
        assert_close(last.to_dense(), covariances[1][60:, 60:])
    noisy = (model.posterior(points, observation_noise=True).variance for points in (T, T[1, 2]))
    assert_close(next(noisy)[1, 2], next(noisy))
    if gradient:
        for pair in covariances, (whole.mean[1, 2], alone.mean):
            sums = (tensor.square().sum() for tensor in pair)
            assert_close(*(torch.autograd.grad(total, T, retain_graph=True) for total in sums))


@pytest.mark.parametrize("cache_root", [False, True])
@pytest.mark.parametrize("as_list", [False, True])
def test_qlognehvi_with_a_large_baseline_is_that_over_botorchs_model(cache_root, as_list):
    X, Y = training_data(n=50)
    T = uniform(8, 1, 4, seed=5).requires_grad_()
    both = twins(PooledGP, X, Y)
    if as_list:
        columns = (twins(PooledGP, X, y) for y in Y.split(1, dim=-1))
        both = [ModelListGP(*members) for members in zip(*columns, strict=True)]

    def value_and_gradient(model):
        sampler = SobolQMCNormalSampler(torch.Size([4]), seed=0)
        value = qLogNoisyExpectedHypervolumeImprovement(
            model, Y.amin(0), X, sampler, cache_root=cache_root
        )(T)
        return value, torch.autograd.grad(value.sum(), T)

    assert_close(*map(value_and_gradient, both), atol=1e-4, rtol=1e-4)


@each_gp
@pytest.mark.parametrize("known_noise", [False, True])
def test_fantasies_reduce_the_variance(cls, known_noise):
    X, Y = training_data()
    new = uniform(2, 4, seed=5)
    model = cls(X, Y, torch.full_like(Y, 0.01) if known_noise else None)
    fantasy = model.fantasize(new, SobolQMCNormalSampler(torch.Size([3]), seed=0))
    assert fantasy.posterior(new).mean.shape == (3, 2, 2)
    assert (fantasy.posterior(new).variance < model.posterior(new).variance).all()


@each_model
def test_transforms_equal_transforming_by_hand(cls):
    X, Y = training_data()
    test = uniform(3, 4, seed=5)
    normalize = Normalize(4, bounds=50 * unit_bounds(4) - 7)
    model = cls(50 * X - 7, Y.exp(), input_transform=normalize, outcome_transform=Log())
    plain = cls(X, Y, outcome_transform=None).posterior(test)
    expected = plain.mean if cls is MultiquadricRBF else plain.mean + plain.variance / 2
    assert_close(model.posterior(50 * test - 7).mean, expected.exp(), rtol=1e-5, atol=0)


@each_model
def test_keeps_single_precision_and_the_random_state(cls):
    X, Y = (t.float() for t in training_data())
    state = torch.get_rng_state()
    mean = fit_model(cls(X, Y), 10).posterior(X).mean
    assert mean.dtype == torch.float32
    assert (mean - Y).abs().mean() < Y.std()
    assert torch.equal(state, torch.get_rng_state())


@each_model
def test_posterior_transform(cls):
    model = cls(*training_data())
    weights = torch.tensor([1.0, -2.0]).double()
    for X in uniform(3, 4), uniform(60, 4).expand(6, -1, -1):
        scalar = model.posterior(X, posterior_transform=ScalarizedPosteriorTransform(weights))
        assert_close(scalar.mean[..., 0], model.posterior(X).mean @ weights)


@each_model
def test_botorch_acquisition_functions_can_be_optimised_over_it(cls):
    X, Y = training_data(n=15, d=2)
    objective = LinearMCObjective(torch.tensor([1.0, 1.0]).double())
    sampler = SobolQMCNormalSampler(torch.Size([16]), seed=0)
    options = {} if cls is MultiquadricRBF else {"sampler": sampler}
    acquisition = qLogNoisyExpectedImprovement(
        fit_model(cls(X, Y), 10), X, objective=objective, cache_root=False, **options
    )
    _, value = optimize_acqf(acquisition, unit_bounds(2), 1, 2, 32, options={"maxiter": 20})
    assert value > acquisition(uniform(20, 1, 2, seed=5)).median()


@each_model
def test_rejects_bad_data(cls):
    X, Y = training_data()
    with pytest.raises(ValueError, match=r"train_Y.*NaN"):
        cls(X, Y * torch.nan)
    with pytest.raises(ValueError, match=r"train_Y.*shape"):
        cls(X, Y[1:])


@each_gp
def test_some_outputs_are_a_marginal_of_all(cls):
    X, Y = training_data()
    model = shake(cls(X, Y, torch.full_like(Y, 0.05)))
    T = uniform(3, 4, seed=5)
    whole = model.posterior(T)
    part = model.posterior(T, output_indices=[1])
    assert_close(part.mean, whole.mean[:, [1]])
    assert_close(
        part.distribution.covariance_matrix, whole.distribution.covariance_matrix[3:6, 3:6]
    )


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("q", [4, 60])
def test_slices_of_a_covariance_are_right(m, q):
    """A `ModelListGP` takes the outputs of its members apart in this way."""
    model = shake(PooledGP(*training_data(m=m)))
    T = uniform(q, 4, seed=5).expand(6, -1, -1)
    operator = model.posterior(T).distribution.lazy_covariance_matrix
    for part in slice(0, q), slice(2, m * q), slice(-2, None), slice(None, None, 2):
        assert_close(operator[..., part, part].to_dense(), operator.to_dense()[..., part, part])
    listed = ModelListGP(model, model).posterior(T).distribution.covariance_matrix
    assert_close(listed[..., m * q :, m * q :], operator.to_dense())


@each_gp
def test_inputs_of_another_dtype_or_width(cls):
    X, Y = training_data()
    model = cls(X, Y)
    assert_close(model.posterior(X.float()).mean, model.posterior(X).mean, atol=1e-4, rtol=0)
    with pytest.raises(ValueError, match="4 columns"):
        model.posterior(X[:, :1])


@each_gp
def test_a_confidence_bound_averages_over_fantasies(cls):
    X, Y = training_data()
    sampler = SobolQMCNormalSampler(torch.Size([3]), seed=0)
    T = uniform(5, 4, seed=5)
    fantasies = cls(X, Y).fantasize(uniform(2, 4, seed=6), sampler)
    bound = MultiOutputConfidenceBound(fantasies, omega=0.0)(T[:, None])
    assert_close(bound, fantasies.posterior(T).mean.mean(0))


@each_model
def test_queries_in_training_mode_leave_the_transforms_alone(cls):
    X, Y = training_data()
    model = cls(X, Y, input_transform=Normalize(4))
    before = model.mean_and_variance(X[:3])[0]
    assert_close(model.train().mean_and_variance(X[:3])[0], before)
