"""`Optimizer` with responses and formulas."""

import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP

from botorch_saea import Optimizer, PlainFunction, SearchSpace
from botorch_saea.methods import Portfolio
from botorch_saea.methods.portfolio.search import ray_ehvi
from botorch_saea.utils import mean_and_std
from tests.helpers import uniform, unit_bounds

MIXING = 2 * uniform(8, 20, seed=3) - 1
TARGET = 0.2 + 0.6 * uniform(8, seed=4)


def residuals(X):
    """Twenty smooth responses, which are all zero at the target."""
    return torch.sin((X - TARGET) @ MIXING)


def run(optimizer, respond, count):
    X = optimizer.initial_design()
    while len(X) < count:
        X = torch.cat([X, optimizer.suggest(X, q=5, responses=respond(X))])
    return X


def search_of(X, responses, bounds=None, train_Y=None, **problem):
    """The `Search` of one round, which holds the model."""
    searches = []

    def acquisition(search, std_scale):
        searches.append(search)
        return ray_ehvi(search, std_scale)

    method = Portfolio(acquisition=acquisition, proposers=["careful"])
    bounds = unit_bounds(X.shape[1]) if bounds is None else bounds
    Optimizer(bounds, method, seed=0, **problem).suggest(X, train_Y, responses=responses)
    return searches[0]


def predict(search, X):
    """The objectives in the user's units."""
    model = search.model.models[0]
    Y = model.warp.untransform(mean_and_std(model.model, X)[0])[0][:, : search.Y.shape[1]]
    return Y * search.round.Y_scale + search.round.Y_mean


def weights(search):
    return {int(j): weight for j, (weight, _) in search.round.state["formula_weights"].items()}


def test_a_maximum_is_found_far_sooner_through_its_array():
    told = Optimizer(unit_bounds(8), seed=0, derived={"peak": "max(abs(r))"}, objective="-peak")
    X = run(told, lambda X: {"r": residuals(X)}, 35)
    blind = Optimizer(unit_bounds(8), seed=0, objective="-peak")
    X_blind = run(blind, lambda X: {"peak": residuals(X).abs().amax(-1)}, 35)
    best, best_blind = (residuals(points).abs().amax(-1).min() for points in (X, X_blind))
    assert best < best_blind / 3


def test_every_method_runs_and_never_breaks_a_known_limit(method):
    optimizer = Optimizer(
        unit_bounds(8),
        method,
        seed=0,
        total_budget=20,
        derived={"mass": "sum(x**2)", "peak": lambda v: v["r"].abs().amax(-1)},
        objective="-mass, -peak",
        constraints=["mass <= 1.5", "x[:2] >= 0.1", "r <= 0.9"],
    )
    X = run(optimizer, lambda X: {"r": residuals(X)}, 20)
    assert (X.square().sum(-1) <= 1.5).all()
    assert (X[:, :2] >= 0.1).all()


def test_a_known_metric_is_exact_and_has_no_model():
    X = uniform(12, 8)
    search = search_of(X, {"y": X[:, 0]}, objective="y, sin(40 * x0 * x1)")
    test = uniform(30, 8, seed=1)
    torch.testing.assert_close(predict(search, test)[:, 1], torch.sin(40 * test[:, 0] * test[:, 1]))
    assert len(search.round.state["objectives"]["warps"]) == 1


@pytest.mark.parametrize("is_plain", [False, True])
def test_a_table_of_prices_has_slopes(is_plain):
    prices = torch.tensor([1.0, 2.0, 5.0, 11.0], dtype=torch.float64)
    if is_plain:
        price = PlainFunction(lambda p: prices[int(p["x0"])].item() * p["x1"])
    else:
        price = lambda v: prices[v["x0"].long()] * v["x1"]  # noqa: E731
    space = SearchSpace(torch.tensor([[0.0, 1.0], [3.0, 2.0]], dtype=torch.float64), steps={0: 1})
    X = Optimizer(space, seed=0).initial_design()
    search = search_of(X, {}, space, derived={"price": price})
    unit = torch.tensor([[1 / 3, 0.5]], dtype=torch.float64, requires_grad=True)
    (slopes,) = torch.autograd.grad(predict(search, unit).sum(), unit)
    # A third of the range leads from the price 2 to the price 5.
    torch.testing.assert_close(slopes[0].tolist(), [3 * (5 - 2) * 1.5, 2.0], rtol=1e-3, atol=0)


def test_each_outcome_is_predicted_in_the_way_that_suits_it():
    X = uniform(60, 8)
    ripple = torch.sin(40 * X @ MIXING[:, :1]) * X.new_tensor([1, -1])
    spectrum = 3 * ripple + X[:, :1] - X[:, 1:2] ** 2  # The ripples cancel in its sum.
    responses = {"r": residuals(X), "spectrum": spectrum}
    search = search_of(X, responses, objective="-max(abs(r)), sum(spectrum)")
    assert weights(search)[0] >= 0.5
    assert weights(search)[1] <= 0.25


def test_old_results_without_arrays_still_count():
    X = uniform(40, 8)
    peak = residuals(X).abs().amax(-1)
    problem = {"derived": {"peak": "max(abs(r))"}, "objective": "-peak"}
    gaps = [None] * 30 + list(residuals(X[30:]))
    by_name = search_of(X, {"r": gaps, "peak": [*peak[:30], *[None] * 10]}, **problem)
    by_column = search_of(X, {"r": gaps}, train_Y=-peak[:, None], **problem)
    for search in by_name, by_column:
        torch.testing.assert_close(search.round.Y_raw[:, 0], -peak)
        assert len(search.round.X_failed) == 0


def test_a_nan_in_an_array_or_in_its_place_fails_the_point():
    X = uniform(14, 8)
    r = list(residuals(X))
    r[3][7] = torch.nan
    r[5] = float("nan")
    search = search_of(X, {"r": r}, objective="r[0], r[1]")
    torch.testing.assert_close(search.round.X_failed, X[[3, 5]])


def test_samples_outside_a_formulas_domain_do_not_stop_the_search():
    optimizer = Optimizer(unit_bounds(8), seed=0, objective="-log(gap), -sqrt(x0)")
    X = run(optimizer, lambda X: {"gap": residuals(X)[:, 0].square() + 1e-4}, 20)
    assert len(X.unique(dim=0)) == 20


def test_noisy_results_are_judged_by_the_model():
    X = uniform(40, 2)
    truth = X.sum(-1)
    noisy = truth[:, None] + 0.3 * torch.randn(40, 3, dtype=X.dtype)
    searches = []
    method = Portfolio(acquisition=lambda s, scale: searches.append(s) or ray_ehvi(s, scale))
    optimizer = Optimizer(unit_bounds(2), method, seed=0, objective="mean(y)")
    optimizer.suggest(X, responses={"y": noisy}, train_Yvar=torch.full((40, 1), 0.03))
    round = searches[0].round
    judged = searches[0].Y[:, 0] * round.Y_scale + round.Y_mean
    assert (judged - truth).norm() < 0.7 * (noisy.mean(-1) - truth).norm()


def test_many_named_numbers_share_a_model():
    X = uniform(15, 8)
    responses = {f"r{j}": column for j, column in enumerate(residuals(X).T)}
    search = search_of(X, responses, objective=f"-max({', '.join(responses)})")
    assert list(search.round.state["responses"]) == ["r0"]


@pytest.mark.parametrize(
    ("objective", "arguments", "message"),
    [
        ("max(rr)", {"responses": {"r": np.ones((4, 3))}}, r"reads 'rr'.*\['r'"),
        ("r", {"responses": {"r": np.ones((4, 3))}}, "Reduce it"),
        ("max(r)", {"responses": {"r": [[1, 2], [1, 2], [1, 2, 3], [1, 2]]}}, "'r'.*fixed grid"),
        ("max(r)", {"responses": {"r": np.ones((4, 100_001))}}, "100,000"),
        ("max(r)", {"responses": {"r": np.ones((3, 3))}}, "4 readings"),
        ("-r", {"responses": {"r": np.ones(4)}, "train_Y": np.ones((4, 1))}, "check the signs"),
        (None, {"responses": {"r": np.ones(4)}, "train_Y": np.ones((4, 1))}, "no formulas"),
    ],
)
def test_bad_responses_are_refused(objective, arguments, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(unit_bounds(2), objective=objective).suggest(uniform(4, 2), **arguments)


def test_a_model_that_the_user_has_chosen_predicts_the_objectives():
    built = []

    def build(train_X, train_Y):
        built.append(train_Y.shape)
        return SingleTaskGP(train_X, train_Y).eval()

    X = uniform(15, 8)
    optimizer = Optimizer(
        unit_bounds(8),
        seed=0,
        model=build,
        objective="-max(abs(r)), -sum(x)",
        constraints=["r <= 0.9"],
    )
    assert len(optimizer.suggest(X, q=2, responses={"r": residuals(X)})) == 2
    assert built == [(15, 1)]


def test_a_pending_point_is_not_proposed_again():
    X = uniform(30, 8)
    problem = {"seed": 0, "objective": "-max(abs(r)), -sum(x)", "proposers": ["careful"]}
    first = Optimizer(unit_bounds(8), **problem).suggest(X, responses={"r": residuals(X)})
    optimizer = Optimizer(unit_bounds(8), **problem)
    second = optimizer.suggest(X, responses={"r": residuals(X)}, X_pending=first)
    assert (first - second).norm() > 0.05


def test_a_long_history_of_long_arrays_is_predicted_through_its_formula():
    grid = torch.linspace(0, 3, 600, dtype=torch.float64)

    def curve(X):
        return torch.sin(X[:, :1] * grid + X[:, 1:])

    X = uniform(450, 2)
    search = search_of(X, {"curve": curve(X)}, objective="min(curve)")
    test = uniform(20, 2, seed=1)
    torch.testing.assert_close(predict(search, test)[:, 0], curve(test).amin(-1), atol=0.02, rtol=0)
