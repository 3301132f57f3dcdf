"""Telling a folded penalty from the objectives, against the parts that the tests fold."""

import json
from functools import cache, partial

import pytest
import torch
from botorch.sampling import SobolQMCNormalSampler

from botorch_saea.legacy.auto import Auto
from botorch_saea.models import PooledGP
from tests.helpers import a_round, suggest, two_peaks, uniform

X = uniform(50, 8)
TEST = uniform(200, 8, seed=1)
TEST[:, 5:] *= 0.4  # well inside the limit


def smooth(X):
    """Two costs and a gain."""
    return torch.stack([-1 - X[:, 0] - X[:, 1].square(), -2 + X[:, 0] * X[:, 2], 1 + X[:, 3]], 1)


def excess(X):
    return (X[:, 5:].sum(1, keepdim=True) - 1.6).clamp_min(0)


def added(X, slope=20.0):
    return smooth(X) - slope * X.new_tensor([1.0, 3.0, 0.5]) * excess(X)


def multiplied(X):
    return smooth(X) * (1 + 20 * excess(X)) ** X.new_tensor([1.0, 1.0, -1.0])


def models(Y, X=X, state=None, **arguments):
    """The round, its model of a penalty, and the usual model."""
    round = a_round(X, Y, **arguments)
    round.state.update(state or {})
    usual = cache(partial(Auto().surrogate, round, round.X, round.Y, round.Yvar))
    return round, round.penalty_model(torch.arange(len(X)), usual), usual


def error(round, model, Y):
    """The relative error inside the limit. The best reading shows where the round's zero is."""
    best = Y[:, 0].argmax()
    predicted = (model.quantile(TEST, 0.0) - round.Y[best]) * round.Y_scale + Y[best]
    return ((predicted - smooth(TEST)) / smooth(TEST).std(0)).square().mean().sqrt()


@pytest.fixture(scope="module", params=[added, multiplied])
def folded(request):
    return request.param, *models(request.param(X))


def test_a_subclass_with_a_surrogate_of_its_own_can_look_for_a_penalty():
    class Plain(Auto):
        looks_for_penalty = True

        def surrogate(self, round, X, Y, Yvar):
            return round.fit(PooledGP, X, Y, Yvar)

    round = a_round(X, added(X))
    assert len(Plain().propose(round)) == round.q
    assert round.state["penalty"][0] == "added"


def test_the_kind_of_penalty_and_the_objectives_under_it_are_found(folded):
    function, round, model, usual = folded
    assert round.state["penalty"][0] == function.__name__
    assert error(round, model, function(X)) < 0.2 * error(round, usual(), function(X))


def test_the_penalty_is_predicted_beyond_the_limit(folded):
    beyond = TEST.clone()
    beyond[:, 5:] += 0.6
    inside, outside = (folded[2].quantile(points, 0.0) for points in (TEST, beyond))
    assert (outside < inside - 0.1).double().mean() > 0.95


def test_the_posterior_agrees_with_its_samples_and_with_the_quantiles(folded):
    model = folded[2]
    points = uniform(3, 2, 8, seed=2)
    for outputs in ([0, 1, 2], [2]):
        posterior = model.posterior(points, outputs)
        samples = SobolQMCNormalSampler(torch.Size([4096]), seed=0)(posterior)
        std = samples.std(0)
        assert ((posterior.mean - samples.mean(0)).abs() < 0.05 * std).all()
        assert torch.allclose(posterior.variance.sqrt(), std, rtol=0.05, atol=0)
        upper = model.quantile(points, 1.0)[..., outputs]
        assert ((upper - samples.quantile(0.8413, dim=0)).abs() < 0.1 * std).all()


def test_a_later_round_goes_on_from_the_stored_state_although_the_scale_has_changed(folded):
    function, first = folded[:2]
    more = torch.cat([X, 0.9 + 0.1 * uniform(6, 8, seed=3)])
    round, model, usual = models(function(more), more, json.loads(json.dumps(first.state)))
    assert round.Y_scale[0] > 1.5 * first.Y_scale[0]
    assert usual.cache_info().misses == 0
    assert error(round, model, function(more)) < 0.05


@pytest.mark.parametrize(("slope", "unit"), [(1e6, 1.0), (20.0, 1e-200), (20.0, 1e200)])
def test_neither_the_steepness_nor_the_units_matter(slope, unit):
    Y = unit * added(X, slope)
    batch = suggest(Auto(), X, Y)
    assert not excess(batch).any()
    assert batch[:, 3].median() > X[:, 3].quantile(0.75)  # which costs nothing


@pytest.mark.parametrize(
    ("Y", "arguments"),
    [
        (two_peaks(X), {}),
        (smooth(X).where(excess(X) == 0, -1e9), {}),
        (added(X)[:, :1], {}),
        (added(X), {"constraint_values": excess(X)}),
        (added(X), {"train_Yvar": torch.full((50, 3), 0.01).double()}),
    ],
    ids=["no penalty", "a fixed value", "one objective", "outcome constraints", "known noise"],
)
def test_where_no_penalty_can_be_told_apart_none_is_fitted(Y, arguments):
    round, model, _ = models(Y, **arguments)
    assert model is None
    assert "added" not in round.state


def test_a_users_own_model_is_never_replaced():
    class OwnFit(Auto):
        def fit(self, *arguments):
            return super().fit(*arguments)

    for method in (Auto(), Auto(model=PooledGP), OwnFit()):
        method.propose(round := a_round(X, added(X)))
        assert ("penalty" in round.state) == (method.model is None and type(method) is Auto)
