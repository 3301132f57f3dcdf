"""Each part of the default method, against the method without it."""

from copy import deepcopy
from functools import partial

import pytest
import torch
from botorch.models.deterministic import GenericDeterministicModel
from scipy.stats import spearmanr

from botorch_saea import Optimizer
from botorch_saea.legacy.auto import Auto
from botorch_saea.models import PooledGP, fit_model
from botorch_saea.selection import select_by_improvement, tight_reference_point
from tests.helpers import (
    a_round,
    distance_to_pareto_set,
    identity_model,
    suggest,
    two_peaks,
    uniform,
    unit_bounds,
)

NO_SEARCH = {"radius": 0, "num_mutants": 0}


def predictions(method, X, function, test):
    """The medians of the method's model after three rounds of fitting, in the function's units."""
    round = a_round(X, Y := function(X))
    for _ in range(3):
        model = method.surrogate(round, round.X, round.Y, None)
    return (model.quantile(test, 0.0) * round.Y_scale + Y.mean(0)).detach()


def error(method, X, function, test):
    return (predictions(method, X, function, test) - function(test)).square().mean().sqrt()


def test_the_screening_finds_a_ripple_that_a_fit_takes_for_noise():
    def ripple(X):
        return (X - 0.4).square().sum(-1, keepdim=True) + 0.4 * torch.sin(45 * X[:, 3:4])

    data = uniform(160, 15), ripple, uniform(200, 15, seed=1)
    assert error(Auto(), *data) < 0.5 * error(Auto(model=partial(PooledGP, rough=True)), *data)


def test_the_distance_model_lowers_the_error():
    def arc(X):
        angle = torch.pi / 2 * X[:, :1]
        length = 1 + (X[:, 1:] - 0.3).square().sum(-1, keepdim=True)
        return -length * torch.cat([angle.cos(), angle.sin()], dim=-1)

    X = uniform(60, 12)
    test = uniform(200, 12, seed=1)
    X[:40, 0] = X[:40, 0].round()
    round = a_round(X, arc(X))
    model = Auto().surrogate(round, round.X, round.Y, None)
    truth = model.warp((arc(test) - arc(X).mean(0)) / round.Y_scale)[0]
    corrected = model.model.mean(test)
    plain = model.model.gp.mean(test)[:, :2]
    assert (corrected - truth).norm() < (plain - truth).norm()


def test_the_rough_term_keeps_what_a_smooth_model_takes_for_noise():
    def jagged(X):
        return sum(torch.sin(2**k * X + k) / 2 ** (k / 2) for k in range(1, 10))

    X = uniform(60, 1)
    assert error(Auto(), X, jagged, X) < 0.7 * error(Auto(model=PooledGP), X, jagged, X)


def test_the_warp_ranks_points_despite_steep_penalties():
    def steep(X):
        return -(3 * (X - 0.3).square().sum(1, keepdim=True)).exp()

    X = uniform(60, 6)
    test = uniform(300, 6, seed=1)
    plain = fit_model(PooledGP(X, steep(X), rough=True)).mean(test).detach()
    ours, theirs = (
        spearmanr(Y, steep(test))[0] for Y in (predictions(Auto(), X, steep, test), plain)
    )
    assert 1 - ours < 0.5 * (1 - theirs)


def test_climbs_follow_the_trend_that_penalties_hide():
    def trend(X):
        return X[:, 4:].sum(1, keepdim=True)

    X = uniform(100, 20)
    test = uniform(300, 20, seed=1)
    penalty = 300 * (X[:, :4] - 0.84).clamp_min(0).sum(1, keepdim=True).sqrt()
    round = a_round(X, trend(X) - penalty)
    method = Auto()
    model = method.surrogate(round, round.X, round.Y, None)
    before = deepcopy(round.state)
    test[:, :4] *= 0.8
    ours, theirs = (
        spearmanr(m.quantile(test, 0.0).detach(), trend(test))[0]
        for m in (method.guide(round, model), model)
    )
    assert not penalty[round.core_rows()].any()
    assert 1 - ours < 0.5 * (1 - theirs)
    assert before.items() < round.state.items()  # each model goes on from its own last fit


def test_without_a_long_tail_one_model_serves():
    X = uniform(100, 20)
    model = identity_model(20)
    assert Auto().guide(a_round(X, two_peaks(X)), model) is model


def test_with_outcome_constraints_one_model_serves():
    X = uniform(100, 20)
    model = identity_model(20)
    Y = X[:, 1:2] - 300 * (X[:, :1] - 0.5).clamp_min(0).sqrt()
    assert len(a_round(X, Y).core_rows()) == 45
    assert Auto().guide(a_round(X, Y, constraint_values=X[:, 1:2] - 0.9), model) is model


def test_recombination_alone_finds_better_points_than_any_observed():
    X = uniform(60, 20)
    batch = suggest(Auto(**NO_SEARCH), X, two_peaks(X))
    assert distance_to_pareto_set(batch).max() < distance_to_pareto_set(X).min()


def test_mutants_reach_beyond_the_radius():
    X = 0.3 * uniform(20, 3)
    Y = X.sum(1, keepdim=True)
    assert suggest(Auto(**NO_SEARCH), X, Y).max() < 0.5 < suggest(Auto(radius=0), X, Y).max()


def test_cover_reaches_the_inside_of_a_concave_front_and_the_default_uses_it():
    angles = torch.linspace(0, torch.pi / 2, 21).double()
    front = -torch.stack([angles.cos(), angles.sin()], dim=1)
    ends = front[[0, 1, 2, -3, -2, -1]]
    X = torch.cat([front[3:-3], 0.9 * front[[2, -3]]])  # the last two push the ends forward

    def first_pick(coverage):
        return select_by_improvement(
            identity_model(2), X, 1, X_baseline=ends, coverage=coverage, seed=0
        )

    assert first_pick(0).abs().min() < 0.5
    assert first_pick(1).abs().min() > 0.5
    X = uniform(20, 3)
    without = Auto(selector=partial(select_by_improvement, coverage=0))
    assert not torch.equal(
        suggest(Auto(), X, two_peaks(X), 10), suggest(without, X, two_peaks(X), 10)
    )


def test_the_tight_point_leaves_out_absurd_points_and_keeps_an_even_front():
    shares = uniform(100, 7)
    front = shares / shares.sum(1, keepdim=True)
    absurd = 0.35 - 2 * torch.eye(7).double()  # far the best in all objectives but one
    ref_point = tight_reference_point(torch.cat([front, absurd]))
    assert not (absurd > ref_point).all(1).any()
    assert (front > ref_point).all(1).double().mean() > 0.9
    line = torch.linspace(0, 1, 20).double()
    assert (tight_reference_point(torch.stack([line, 1 - line], dim=1)) < 0).all()


def test_some_rounds_are_focused_and_all_keep_a_threshold():
    X = uniform(12, 3)
    seen = []

    def selector(model, X, q, ref_point, **_):
        seen.append(ref_point)
        return X[:q]

    Y = two_peaks(X)
    for seed in range(8):
        suggest(
            Auto(selector=selector), X, Y, seed=seed, ref_point=torch.tensor([-0.25, torch.nan])
        )
    given, open_ = torch.stack(seen).T
    assert torch.allclose(given, (-0.25 - Y[:, 0].mean()) / Y[:, 0].std(correction=0))
    assert 0 < open_.isnan().sum() < 8


def test_thresholds_that_nothing_reaches_still_lead_somewhere():
    X = uniform(30, 4)
    batch = suggest(Auto(), X, two_peaks(X), ref_point=torch.tensor([5.0, 5.0]))
    assert two_peaks(batch).amin(1).median() > two_peaks(X).amin(1).quantile(0.9)


def test_an_uncertain_constraint_errs_on_the_safe_side():
    def constraint(X):
        return (X - 0.5).sum(1, keepdim=True)

    X = uniform(25, 20)
    test = uniform(1000, 20, seed=1)
    violation = a_round(X, two_peaks(X), constraint_values=constraint(X)).violation(test)
    holds = constraint(test)[:, 0] <= 0
    assert ((violation <= 0) & ~holds).sum() < 0.4 * ((violation > 0) & holds).sum()


def test_a_selector_keeps_a_reference_point_of_its_own():
    X = uniform(8, 3)
    seen = []

    def own(model, X, q, ref_point=None, **_):
        seen.append(ref_point)
        return X[:q]

    def hinted(model, X, q, ref_point=None, Y_baseline=None, **_):
        seen.append((ref_point, len(Y_baseline)))
        return X[:q]

    for selector in (own, partial(own, ref_point=-1), partial(hinted, ref_point=-2)):
        suggest(Auto(selector=selector), X, two_peaks(X))
    assert seen == [None, -1, (-2, 8)]


def test_thresholds_are_constraints_for_code_that_does_not_read_them():
    class OwnRound(Auto):
        def propose(self, round):
            return round.X[round.archive]

    X = uniform(20, 3)
    Y = torch.stack([X[:, 0], -X[:, 0]], dim=1)
    ref_point = torch.tensor([0.7, torch.nan])
    for method in (Auto(selector=lambda model, X, q, **_: X[X[:, 0].argsort()[:q]]), OwnRound()):
        optimizer = Optimizer(unit_bounds(3), method, seed=0)
        assert optimizer.suggest(X, Y, 5, ref_point=ref_point)[:, 0].median() > 0.65
    assert Auto().aims_at_thresholds


def test_an_objective_that_is_constant_but_for_rounding_changes_nothing():
    X = uniform(7, 4)
    Y = two_peaks(X)
    ref_point = torch.tensor([torch.nan, torch.nan, 0.0], dtype=torch.float64)
    large, zero = (
        suggest(Auto(), X, torch.cat([Y, c + 0 * Y[:, :1]], dim=1), ref_point=ref_point + c)
        for c in (1e9 + 0.1, 0.0)
    )
    assert (large - zero).abs().mean() < 0.05


def test_a_model_without_gradients_needs_a_radius_of_zero():
    def model(X, Y):
        return GenericDeterministicModel(lambda X: two_peaks(X.detach()), num_outputs=2)

    X = uniform(8, 3)
    with pytest.raises(ValueError, match="radius=0"):
        suggest(Auto(model=model), X, two_peaks(X))
    assert suggest(Auto(model=model, radius=0), X, two_peaks(X)).shape == (5, 3)
