from functools import partial

import pytest
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from botorch.sampling import SobolQMCNormalSampler
from scipy.stats import norm, rankdata, spearmanr
from torch.testing import assert_close

from botorch_saea.legacy.warped import RankWarp
from botorch_saea.models import PooledGP, RankWarpedModel, ReconciledGP, fit_model
from tests.helpers import shake, training_data, two_peaks, uniform

X = uniform(60, 6)


def fit(*data):
    return fit_model(PooledGP(*data), 20)


def plain_and_penalised(X):
    trend = X.sum(1, keepdim=True)
    return torch.cat([trend, -(6 * (X - 0.3).square().sum(1, keepdim=True)).exp()], dim=1)


def test_the_warp_runs_from_standardised_values_to_normal_scores():
    Y = (4 * uniform(200, 2)).exp()
    Z = RankWarp(Y, Y.new_tensor([0.0, 1.0]))(Y)[0]
    assert_close(Z[:, 0], (Y[:, 0] - Y[:, 0].mean()) / Y[:, 0].std())
    assert Z[:, 1].numpy() == pytest.approx(norm.ppf((rankdata(Y[:, 1]) - 0.5) / 200), abs=0.4)


@pytest.mark.parametrize("n", [2, 30])
def test_the_warp_can_be_undone_despite_ties_and_beyond_the_data(n):
    Y = torch.cat([uniform(n, 2).round(), torch.full((n, 1), 1e9)], dim=1)
    warp = RankWarp(Y, Y.new_ones(3))
    values = torch.cat([Y, Y + 3, Y - 0.5])
    assert_close(warp.inverse(warp(values)[0]), values)


@pytest.mark.parametrize("cls", [PooledGP, SingleTaskGP])
@torch.no_grad()
def test_quantiles_and_moments_are_those_of_the_samples(cls):
    model = RankWarpedModel(X, (3 * uniform(60, 2, seed=1)).exp(), None, cls).eval()
    posterior = model.posterior(test := uniform(3, 6, seed=2))
    samples = posterior.rsample(torch.Size([20_000]))
    assert_close(model.quantile(test, 1.0), samples.quantile(norm.cdf(1), dim=0), rtol=0.04, atol=0)
    assert_close(posterior.mean, samples.mean(0), rtol=0.04, atol=0)
    assert_close(posterior.variance.sqrt(), samples.std(0), rtol=0.1, atol=0)


@torch.no_grad()
def test_errors_for_other_values_equal_those_of_a_model_of_them():
    X, Y = training_data()
    other = (Y - Y.mean(0)).sin()
    model, twin = (shake(PooledGP(X, values, outcome_transform=None)) for values in (Y, other))
    twin.constant.copy_(other.mean(0))
    assert_close(model.leave_one_out_errors(other), other - twin.leave_one_out()[0])


def test_only_the_output_with_a_long_tail_is_warped_and_is_then_ranked_better():
    Y = plain_and_penalised(X)
    test = uniform(300, 6, seed=1)
    strength = RankWarpedModel(X, Y, None, fit).best_strength()
    assert strength[0] < strength[1] == 1
    truth = plain_and_penalised(test)[:, 1]
    with_warp = RankWarpedModel(X, Y, None, fit, strength).quantile(test, 0.0)[:, 1].detach()
    without = fit(X, Y).mean(test)[:, 1].detach()
    assert 1 - spearmanr(with_warp, truth)[0] < 0.3 * (1 - spearmanr(without, truth)[0])


def test_known_noise_is_scaled_like_the_values():
    Y = 7 * uniform(60, 1, seed=1)
    model = RankWarpedModel(X, Y, 0.01 * Y.var().expand_as(Y), PooledGP, [0.0])
    assert_close(model.model.train_Yvar, torch.full_like(Y, 0.01))
    with pytest.raises(ValueError, match="strength"):
        RankWarpedModel(X, Y, None, PooledGP, [2.0])


def test_precise_readings_on_a_plateau_stay_precise():
    Y = X[:, :1].clamp_min(0.6)
    model = RankWarpedModel(X, Y, torch.full_like(Y, 1e-6), fit)
    assert_close(model.quantile(X, 0.0), Y, atol=0.01, rtol=0)
    assert model.model.train_Yvar.max() < 0.01


def an_ensemble(X, Y, _):
    return ModelListGP(*(EnsembleMapSaasSingleTaskGP(X, y, num_taus=2) for y in Y.split(1, dim=1)))


@pytest.mark.parametrize("inner", [partial(ReconciledGP, fit=PooledGP), an_ensemble])
def test_botorchs_noisy_hypervolume_improvement_takes_the_model(inner):
    model = RankWarpedModel(X[:8], two_peaks(X[:8]), None, inner).eval()
    sampler = SobolQMCNormalSampler(torch.Size([4]), seed=0)
    acquisition = qLogNoisyExpectedHypervolumeImprovement(model, [-2.0, -2.0], X[:8], sampler)
    test = uniform(3, 2, 6, seed=1).requires_grad_()
    assert (values := acquisition(test)).shape == (3,)
    assert torch.autograd.grad(values.sum(), test)[0].isfinite().all()
    assert model.batch_shape == model.model.batch_shape


def test_the_outputs_take_the_precision_of_the_inputs_and_the_fast_path_agrees():
    model = RankWarpedModel(X.float(), two_peaks(X), None, PooledGP, torch.tensor([0.0, 1.0]))
    posterior = model.posterior(test := uniform(3, 6, seed=1).float())
    assert posterior.mean.dtype == torch.float32
    expected = posterior.mean, posterior.variance
    assert_close(model.mean_and_variance(test), expected, atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize(
    ("cls", "data", "message"),
    [
        (RankWarpedModel, (X[:1], X[:1]), "at least two"),
        (RankWarpedModel, (X, X[:, 0]), "`train_Y` must have shape"),
        (ReconciledGP, (X, X[:, 0]), "`train_Y` must have shape"),
    ],
)
def test_bad_data_is_refused(cls, data, message):
    with pytest.raises(ValueError, match=message):
        cls(*data, None, PooledGP)
