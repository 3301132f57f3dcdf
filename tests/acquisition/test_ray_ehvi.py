"""The expected hypervolume gain along rays, against exact hypervolumes and against BoTorch."""

import moocore
import numpy as np
import pytest
import torch
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.multi_output_risk_measures import MultiOutputExpectation
from botorch.acquisition.multi_objective.objective import (
    IdentityMCMultiOutputObjective,
    WeightedMCMultiOutputObjective,
)
from botorch.exceptions.errors import UnsupportedError
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from scipy.stats import spearmanr
from torch.testing import assert_close

from botorch_saea.acquisition import LogRayEHVI, Rays
from botorch_saea.models import MultiquadricRBF, PooledGP, TrendGP, Warp, WarpedModel, fit_model
from tests.helpers import identity_model, uniform, unit_bounds

X, TEST = uniform(9, 3), uniform(12, 3, seed=1)
Y = (3 * X @ uniform(3, 4, seed=2) + torch.arange(4)).sin()
REF = [-1.2] * 3


def exact(Y):
    return SingleTaskGP(X, Y, torch.full_like(Y, 1e-6)).eval()


def hypervolume(Y, ref_point):
    return moocore.hypervolume(Y.numpy(), ref=ref_point, maximise=True)


def sampled(model, baseline, points, ref_point, holds=lambda Y: Y[:, 0] == Y[:, 0]):
    """The mean exact gain of the feasible ones among `points`, over joint posterior samples."""
    with torch.no_grad():
        draws = SobolQMCNormalSampler(torch.Size([1024]), seed=0)(model.posterior(points))
    after = [torch.cat([baseline, y[holds(y), : len(ref_point)]]) for y in draws]
    return np.mean([hypervolume(y, ref_point) for y in after]) - hypervolume(baseline, ref_point)


def best_three(gain):
    values, rows = gain(TEST.unsqueeze(1)).exp().topk(3)
    return values.tolist(), TEST[rows].unsqueeze(1)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_it_is_the_mean_gain_in_exact_hypervolume(m):
    model = exact(Y[:, :m])
    values, points = best_three(LogRayEHVI(model, REF[:m], Y[:, :m]))
    assert values == pytest.approx([sampled(model, Y[:, :m], x, REF[:m]) for x in points], rel=0.06)


@pytest.mark.parametrize("limits", [(None, 0.0), (-0.3, None), (-0.6, 0.2)])
def test_only_feasible_points_count(limits):
    def holds(Y):
        return Y[:, 2].clamp(*limits) == Y[:, 2]

    model, baseline = exact(Y[:, :3]), Y[holds(Y), :2]
    values, points = best_three(
        LogRayEHVI(model, REF[:2], Y[:, :2], {2: limits}, feasible=holds(Y))
    )
    assert values == pytest.approx(
        [sampled(model, baseline, x, REF[:2], holds) for x in points], rel=0.08
    )


def test_the_gain_of_a_warped_model_is_in_the_users_units():
    skewed = 50 - (-3 * Y[:, :2]).exp()
    warp = Warp(skewed.amax(0), 0.3)
    model = WarpedModel(exact(warp(skewed)[0]), warp)
    values, points = best_three(LogRayEHVI(model, [45.0, 45.0], skewed))
    assert values == pytest.approx([sampled(model, skewed, x, [45, 45]) for x in points], rel=0.06)


def test_it_agrees_with_qlognehvi_under_constraints_and_pending_points():
    model, pending, points = exact(Y[:, :3]), uniform(2, 3, seed=3), uniform(60, 1, 3, seed=4)
    theirs = qLogNoisyExpectedHypervolumeImprovement(
        model,
        REF[:2],
        X,
        SobolQMCNormalSampler(torch.Size([512]), seed=0),
        IdentityMCMultiOutputObjective([0, 1]),
        [lambda Y: Y[..., 2]],
        X_pending=pending,
    )
    ours = LogRayEHVI(model, REF[:2], Y[:, :2], {2: (None, 0)}, pending, feasible=Y[:, 2] <= 0)
    with torch.no_grad():
        ours, theirs = ours(points).exp(), theirs(points).exp()
    assert spearmanr(ours, theirs)[0] > 0.95
    assert (ours - theirs).abs().max() < 0.15 * theirs.max()


def test_a_batch_gains_what_its_points_gain_in_turn_and_a_repeat_gains_nothing():
    model = exact(Y[:, :2])
    gain = LogRayEHVI(model, REF[:2], Y[:, :2])
    batch = best_three(gain)[1][:, 0]
    joint, steps = gain(torch.stack([batch.flip(0), batch]))[1].exp(), []
    for i, point in enumerate(batch):
        gain.set_X_pending(batch[:i])
        steps.append(gain(point[None]).exp())
    assert_close(joint, torch.cat(steps).sum())
    assert joint.item() == pytest.approx(sampled(model, Y[:, :2], batch, REF[:2]), rel=0.12)
    assert gain(batch[:1]).exp() < 0.02 * steps[0]
    gain.set_X_pending(None)
    assert_close(gain(batch[:1]).exp(), steps[0])


def test_the_rays_sum_to_the_whole():
    gain = LogRayEHVI(exact(Y[:, :2]), Rays(REF[:2], [1, 1], count=8), Y[:, :2])
    by_pair = gain.along_rays(TEST.unsqueeze(1).expand(-1, 4, -1), torch.arange(8).view(4, 2))
    assert_close(by_pair.logsumexp(1), gain(TEST.unsqueeze(1)))


def test_neighbouring_rays_are_those_at_the_smallest_angles():
    rays = Rays([0, 0], [1, 1], count=16)
    angles = np.arctan2(*rays.points(np.ones(16)).T)
    np.testing.assert_array_equal(rays.neighbours(), abs(angles[:, None] - angles).argsort())


def test_a_soft_reference_point_is_the_mean_over_logistic_ones():
    rays = Rays([0, 0], [2, 1], softness=0.3, count=4096)
    points = np.random.default_rng(0).logistic(0, [0.6, 0.3], (8000, 2))
    expected = np.mean([hypervolume(Y[:, :2], point) for point in points])
    assert rays.volume(rays.reach(Y[:, :2]).max(0)).sum() == pytest.approx(expected, rel=0.03)
    reach = uniform(4096).numpy() + 0.01
    np.testing.assert_allclose(rays.reach(rays.points(reach)[:5]).diagonal(), reach[:5])


@pytest.mark.parametrize(
    "build",
    [
        lambda C: fit_model(TrendGP(X, C)),
        lambda C: fit_model(PooledGP(X.float(), C.float())),
        lambda C: ModelListGP(*(fit_model(SingleTaskGP(X, c), 10) for c in C.split(1, dim=1))),
        lambda C: MultiquadricRBF(X, C),
    ],
    ids=["TrendGP", "single precision", "ModelListGP", "deterministic"],
)
def test_optimize_acqf_finds_distinct_feasible_points_from_none(build):
    def outputs(X):
        return torch.stack([X[:, 0], 1 - X[:, 0], 1.7 - X[:, 1] - X[:, 2]], dim=1)

    model, feasible = build(outputs(X)), outputs(X)[:, 2] <= 0
    like = next(model.buffers())
    like = X if like.dtype != torch.float32 or isinstance(model, ModelListGP) else X.float()
    gain = LogRayEHVI(
        model, [-0.1, -0.1], outputs(like)[:, :2], {2: (None, 0)}, feasible=feasible, num_nodes=8
    )
    options = {"num_restarts": 2, "raw_samples": 16, "options": {"maxiter": 25}}
    batch, _ = optimize_acqf(gain, unit_bounds(3).to(like), 2, sequential=True, **options)
    assert not feasible.any()
    assert (outputs(batch)[:, 2] < 0.1).all()
    assert (batch[0, 0] - batch[1, 0]).abs() > 0.01


def test_headroom_scales_the_gain_beyond_the_ideal_point():
    model = GenericDeterministicModel(lambda X: X, num_outputs=2)
    front, inside = torch.ones(1, 2).double(), torch.tensor([[[1.5, 0.8]]]).double()
    whole, half = (
        LogRayEHVI(model, Rays([0, 0], [1, 1], count=4096, headroom=[h, 1]), front, num_nodes=200)
        for h in (1, 0.5)
    )
    assert whole(inside).exp().item() == pytest.approx(0.5 * 0.8, rel=0.03)
    assert half(inside).exp().item() == pytest.approx(0.5 * 0.5 * 0.8, rel=0.03)


def warped(Y):
    Z, _ = (warp := Warp())(Y)
    return WarpedModel(exact(Z), warp)


@pytest.mark.parametrize("build", [exact, warped])
@pytest.mark.parametrize(
    "constraints",
    [
        [lambda Y: Y[..., 2]],
        [lambda Y: 1e6 * (Y[..., 2] - 2 * Y[..., 3])],
        [lambda Y: Y[..., 2].square() + Y[..., 3].square() - 1],
        [lambda Y: Y[..., 2] - 0.2, lambda Y: -0.6 - Y[..., 2]],
    ],
    ids=["one output", "a large sum", "a disc", "two sides"],
)
@torch.no_grad()
def test_constraint_functions_hold_as_often_as_on_the_posteriors_samples(constraints, build):
    model = build(Y)
    samples = SobolQMCNormalSampler(torch.Size([4096]), seed=0)(model.posterior(TEST[:, None]))
    holds = torch.stack([constraint(samples) <= 0 for constraint in constraints]).all(0)
    chance = LogRayEHVI(model, REF[:2], Y[:, :2], constraints).log_feasibility(TEST).exp()
    assert_close(chance, holds.double().mean(0)[:, 0], atol=0.06, rtol=0)


def test_a_constraint_function_gives_the_gain_of_the_same_limit():
    as_limit, as_function = (
        LogRayEHVI(exact(Y[:, :3]), REF[:2], Y[:, :2], constraints, TEST[:1])(TEST.view(6, 2, 3))
        for constraints in ({2: (None, 0)}, [lambda Y: Y[..., 2]])
    )
    assert_close(as_function.exp(), as_limit.exp(), rtol=0.05, atol=1e-4)


def test_a_constraint_function_has_a_slope_where_it_surely_breaks():
    gain = LogRayEHVI(identity_model(3), [0, 0], X[:, :2], [lambda Y: Y[..., 2] + 5])
    points = TEST[:, None].clone().requires_grad_()
    (gradient,) = torch.autograd.grad(gain(points).sum(), points)
    assert (gradient[..., 2] < 0).all()


@pytest.mark.parametrize("build", [exact, warped])
def test_an_objective_selects_and_weighs_the_outputs(build):
    weights = Y.new_tensor([-2.0, 0.5])
    objective = WeightedMCMultiOutputObjective(weights, outcomes=[2, 0])
    model, baseline, ref_point = build(Y[:, :3]), Y[:, [2, 0]] * weights, [-2.4, -0.6]
    values, points = best_three(LogRayEHVI(model, ref_point, baseline, objective=objective))
    for value, x in zip(values, points, strict=True):
        draws = SobolQMCNormalSampler(torch.Size([512]), seed=0)(model.posterior(x)).detach()
        after = [hypervolume(torch.cat([baseline, objective(y)]), ref_point) for y in draws]
        assert value == pytest.approx(np.mean(after) - hypervolume(baseline, ref_point), rel=0.08)


def test_what_it_cannot_integrate_is_refused():
    arguments = identity_model(3), [0, 0], X[:, :2]
    with pytest.raises(UnsupportedError, match="qLogNoisyExpected"):
        LogRayEHVI(*arguments, objective=MultiOutputExpectation(n_w=2))
    with pytest.raises(TypeError, match="list of functions"):
        LogRayEHVI(*arguments, lambda Y: Y[..., 2])
    with pytest.raises(ValueError, match="Index the last dimension"):
        LogRayEHVI(*arguments, [lambda Y: Y[..., 2:]])(TEST[:, None])


@pytest.mark.parametrize("constraints", [{2: (None, 0)}, [lambda Y: Y[..., 2].square() - 0.2]])
def test_the_gradient_is_that_of_the_value(constraints):
    gain = LogRayEHVI(exact(Y[:, :3]), REF[:2], Y[:, :2], constraints, TEST[:1], num_nodes=4)
    assert torch.autograd.gradcheck(
        gain, TEST[1:5].view(2, 2, 3).clone().requires_grad_(), atol=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.0], Y[:, :2]), "`ref_point` must have 2"),
        (([0, 0], Y[:, :3]), "`Y_baseline` must have shape"),
        (([0, 0], Y[:0, :2]), "empty"),
        (([0], Y[:, :1], {2: (0, 1)}), "`constraints` must name"),
        (([0], Y[:, :1], {1: (1, 0)}), "a lower one below"),
        (([0, torch.nan], Y[:, :2]), "finite"),
    ],
)
def test_errors_name_the_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        LogRayEHVI(identity_model(2), *arguments)
