"""What every one of our Gaussian processes promises as a BoTorch model."""

import io
from pathlib import Path

import pytest
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.objective import LinearMCObjective, ScalarizedPosteriorTransform
from botorch.models.transforms import Log, Normalize
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from torch.autograd import gradcheck
from torch.testing import assert_close

from botorch_saea import models
from botorch_saea.acquisition import MultiOutputConfidenceBound
from botorch_saea.models import MultiquadricRBF, SparsePseudoInputGP, fit_model
from tests.helpers import shake, training_data, uniform, unit_bounds

GPS = [SparsePseudoInputGP, models.GroupedGP, models.LowRankMultiTaskGP, models.PooledGP]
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
    model, sampler = shake(cls(*training_data())), SobolQMCNormalSampler(torch.Size([3]), seed=0)
    assert gradcheck(
        lambda X: sampler(model.posterior(X)), uniform(2, 2, 4, seed=5).requires_grad_()
    )


@each_gp
@pytest.mark.parametrize("m", [1, 3])
def test_fast_path_and_batches_agree_with_the_joint_posterior(cls, m):
    model, X = shake(cls(*training_data(m=m))), uniform(3, 2, 4, seed=5)
    mean, variance = model.mean_and_variance(X.view(6, 4))
    assert_close(model.posterior(X).mean, mean.reshape(3, 2, m))
    assert_close(model.posterior(X).variance, variance.reshape(3, 2, m))
    assert (model.posterior(X, observation_noise=True).variance > model.posterior(X).variance).all()


@each_gp
def test_conditioning_equals_training_on_all_the_data(cls):
    (X, Y), test = training_data(), uniform(3, 4, seed=5)
    part, whole = (cls(X[:n], Y[:n], outcome_transform=None) for n in (20, 25))
    whole.load_state_dict(shake(part).state_dict())
    before = part.posterior(test).mean
    conditioned = part.condition_on_observations(X[20:], Y[20:])
    assert_close(conditioned.posterior(test).mean, whole.posterior(test).mean)
    assert_close(conditioned.posterior(test).variance, whole.posterior(test).variance)
    assert_close(part.posterior(test).mean, before)


@each_gp
@pytest.mark.parametrize("known_noise", [False, True])
def test_fantasies_reduce_the_variance(cls, known_noise):
    (X, Y), new = training_data(), uniform(2, 4, seed=5)
    model = cls(X, Y, torch.full_like(Y, 0.01) if known_noise else None)
    fantasy = model.fantasize(new, SobolQMCNormalSampler(torch.Size([3]), seed=0))
    assert fantasy.posterior(new).mean.shape == (3, 2, 2)
    assert (fantasy.posterior(new).variance < model.posterior(new).variance).all()


@each_model
def test_transforms_equal_transforming_by_hand(cls):
    (X, Y), test = training_data(), uniform(3, 4, seed=5)
    normalize = Normalize(4, bounds=50 * unit_bounds(4) - 7)
    model = cls(50 * X - 7, Y.exp(), input_transform=normalize, outcome_transform=Log())
    plain = cls(X, Y, outcome_transform=None).posterior(test)
    expected = plain.mean if cls is MultiquadricRBF else plain.mean + plain.variance / 2
    assert_close(model.posterior(50 * test - 7).mean, expected.exp(), rtol=1e-5, atol=0)


@each_model
def test_state_dict_round_trips_without_pickled_objects(cls):
    data, test, file = training_data(), uniform(3, 4, seed=5), io.BytesIO()
    fitted, fresh = fit_model(cls(*data), 10), cls(*data)
    fresh.posterior(test)  # fills the cache, which the load must drop
    torch.save(fitted.state_dict(), file)
    file.seek(0)
    fresh.load_state_dict(torch.load(file, weights_only=True))
    assert_close(fresh.posterior(test).mean, fitted.posterior(test).mean)


@each_model
def test_state_dicts_of_format_1_open(cls):
    stored = torch.load(
        Path(__file__).parents[1] / "snapshots/format_1/models.pt", weights_only=True
    )
    model = cls(stored["X"], stored["Y"])
    model.load_state_dict(stored[cls.__name__]["state_dict"])
    assert_close(model.posterior(stored["X"] / 2).mean, stored[cls.__name__]["mean"])


@each_model
def test_refuses_a_newer_state_dict(cls):
    model = cls(*training_data())
    with pytest.raises(ValueError, match="Upgrade"):
        model.load_state_dict(model.state_dict() | {"format_version": torch.tensor(99)})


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
    model, X, weights = cls(*training_data()), uniform(3, 4), torch.tensor([1.0, -2.0]).double()
    scalar = model.posterior(X, posterior_transform=ScalarizedPosteriorTransform(weights))
    assert_close(scalar.mean[:, 0], model.posterior(X).mean @ weights)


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


def test_sparse_model_serves_qlognehvi():
    X, Y = training_data(n=15, d=3)
    model = fit_model(SparsePseudoInputGP(X, Y), 20)
    sampler = SobolQMCNormalSampler(torch.Size([16]), seed=0)
    acquisition = qLogNoisyExpectedHypervolumeImprovement(model, Y.amin(0), X, sampler)
    _, value = optimize_acqf(acquisition, unit_bounds(3), 2, 2, 32, options={"maxiter": 20})
    assert value > acquisition(uniform(20, 2, 3, seed=5)).median()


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
    model, T = shake(cls(X, Y, torch.full_like(Y, 0.05))), uniform(3, 4, seed=5)
    whole, part = model.posterior(T), model.posterior(T, output_indices=[1])
    assert_close(part.mean, whole.mean[:, [1]])
    assert_close(
        part.distribution.covariance_matrix, whole.distribution.covariance_matrix[3:6, 3:6]
    )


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
    sampler, T = SobolQMCNormalSampler(torch.Size([3]), seed=0), uniform(5, 4, seed=5)
    fantasies = cls(X, Y).fantasize(uniform(2, 4, seed=6), sampler)
    bound = MultiOutputConfidenceBound(fantasies, omega=0.0)(T[:, None])
    assert_close(bound, fantasies.posterior(T).mean.mean(0))


@each_model
def test_queries_in_training_mode_leave_the_transforms_alone(cls):
    X, Y = training_data()
    model = cls(X, Y, input_transform=Normalize(4))
    before = model.mean_and_variance(X[:3])[0]
    assert_close(model.train().mean_and_variance(X[:3])[0], before)
