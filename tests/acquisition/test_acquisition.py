import pytest
import torch
from botorch.acquisition import LogExpectedImprovement, UpperConfidenceBound
from botorch.acquisition.multioutput_acquisition import MultiOutputAcquisitionFunction
from botorch.models import SingleTaskGP
from torch.testing import assert_close

from botorch_saea.acquisition import (
    MeanAndConfidenceBound,
    MultiOutputConfidenceBound,
    TwoTierUtility,
)
from botorch_saea.models import MultiquadricRBF, PooledGP
from tests.helpers import training_data, uniform

X = uniform(300, 1, 4, seed=5)


@pytest.mark.parametrize("cls", [SingleTaskGP, PooledGP])
@pytest.mark.parametrize("omega", [0.0, 2.0])
def test_bound_is_botorchs_for_each_output(cls, omega):
    model = cls(*training_data()).eval()
    acquisition = MultiOutputConfidenceBound(model, omega)
    expected = [UpperConfidenceBound(model.subset_output([i]), omega**2)(X) for i in range(2)]
    assert isinstance(acquisition, MultiOutputAcquisitionFunction)
    assert_close(acquisition(X), torch.stack(expected, -1))


def test_bound_of_a_deterministic_model_is_its_value():
    model = MultiquadricRBF(*training_data())
    assert_close(MultiOutputConfidenceBound(model)(X), model(X[:, 0]))


@pytest.mark.parametrize("cls", [MultiOutputConfidenceBound, MeanAndConfidenceBound])
def test_weights_act_as_on_the_data(cls):
    train_X, train_Y = training_data(m=3)
    acquisition = cls(SingleTaskGP(train_X, train_Y), weights=[-2, 0, 1])
    expected = cls(SingleTaskGP(train_X, train_Y[:, ::2] * torch.tensor([-2, 1])))(X)
    assert_close(acquisition(X), expected)
    assert_close(torch.stack([column(X) for column in acquisition.acqfs], -1), expected)
    with pytest.raises(ValueError, match="`weights` must have one value for each of the 3"):
        cls(acquisition.model, weights=[1, 1])


def test_a_pending_point_leaves_the_variance_of_the_conditional_normal():
    model = SingleTaskGP(*training_data(m=1))
    joint = model.posterior(X[:9, 0]).distribution
    K = joint.covariance_matrix
    expected = joint.mean + 2 * (K.diagonal() - K[0].square() / K[0, 0]).clamp_min(0).sqrt()
    bounds = MultiOutputConfidenceBound(model, X_pending=X[0])(X[:9])
    assert_close(bounds[:, 0], expected, atol=1e-4, rtol=0)


def test_means_and_bounds_alternate():
    model = SingleTaskGP(*training_data())
    values = MeanAndConfidenceBound(model)(X)
    posterior = model.posterior(X)
    assert_close(values[:, ::2], posterior.mean[:, 0])
    assert_close(values[:, 1::2], (posterior.mean + posterior.variance.sqrt())[:, 0])


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e9])
@torch.no_grad()
def test_two_tiers_rank_as_the_paper_says_at_any_scale(scale):
    train_X, train_Y = training_data(m=1)
    model = SingleTaskGP(train_X, train_Y * scale)
    best = train_Y.median() * scale
    mean = model.posterior(X).mean.flatten()
    variance = model.posterior(X).variance.flatten()
    first = mean > best
    assert 20 < first.sum() < 280

    utility = TwoTierUtility(model, best)(X)
    assert utility[first].min() > utility[~first].max()
    assert torch.equal(utility[first].argsort(), (mean - 0.5 * variance.sqrt())[first].argsort())
    assert torch.equal(
        utility[~first].argsort(), LogExpectedImprovement(model, best)(X)[~first].argsort()
    )


@pytest.mark.parametrize("deviations", [0.0, 3.0, 20.0, 1e3])
@torch.no_grad()
def test_the_second_tier_is_botorchs_log_ei_far_into_the_tail(deviations):
    model = PooledGP(*training_data(m=1))
    mean, variance = model.mean_and_variance(X[:, 0])
    best = mean.max() + deviations * variance.sqrt().median()
    size = -TwoTierUtility(model, best)(X)
    log_ei = torch.where(size > 1, 1 - size, 1 / size - 1)  # undoes the map to negative numbers
    assert_close(log_ei, LogExpectedImprovement(model, best)(X), atol=1e-4, rtol=1e-9)


def test_two_tiers_score_all_outputs_at_once():
    train_X, train_Y = training_data()
    model = PooledGP(train_X, train_Y)
    best = train_Y.median(0).values
    one_by_one = [TwoTierUtility(model, best[i], output_index=i)(X) for i in range(2)]
    assert_close(TwoTierUtility(model, best)(X), torch.stack(one_by_one, -1))


def test_bad_arguments():
    model = PooledGP(*training_data())
    with pytest.raises(ValueError, match="omega"):
        MultiOutputConfidenceBound(model, -1.0)
    with pytest.raises(ValueError, match="output_index"):
        TwoTierUtility(model, 0.0)
