"""The default method's parts, and what a user can put in their place."""

import json

import numpy as np
import pytest
import torch
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.models.deterministic import GenericDeterministicModel
from botorch.sampling import SobolQMCNormalSampler
from scipy.stats import spearmanr

from botorch_saea import Optimizer, SearchSpace, generation_strategy
from botorch_saea.methods import Auto, Portfolio, Proposal
from botorch_saea.methods.portfolio.credit import Credit
from botorch_saea.methods.registry import make_method
from botorch_saea.models import Penalty, TrendGP, fit_model
from tests.ax.databases import reloaded
from tests.ax.helpers import evaluate, make_client, run
from tests.helpers import distance_to_pareto_set, suggest, two_peaks, uniform, unit_bounds
from tests.methods.portfolio.helpers import a_search, searches


def medians(search, X):
    """The objectives that the search expects, in the user's units."""
    model, round = search.model.models[0], search.round
    Y = model.warp.untransform(model.model.mean_and_variance(X)[0])[0]
    return (Y * round.Y_scale + round.Y_mean).detach()


@pytest.mark.parametrize("name", ["bold", "careful", "inward", "evolution"])
def test_each_proposer_alone_improves_on_the_best_points(name):
    X = uniform(40, 8)
    batch = suggest(Portfolio(proposers=[name]), X, two_peaks(X))
    assert distance_to_pareto_set(batch).median() < distance_to_pareto_set(X).quantile(0.05)


def test_a_batch_spreads_over_the_front_and_keeps_away_from_pending_points():
    X = uniform(40, 3)
    X[:, 0] = X[:, 0].round()  # so that the whole front is open
    method = Portfolio(proposers=["bold"])
    batch = suggest(method, X, two_peaks(X))
    later = suggest(method, X, two_peaks(X), X_pending=batch)
    assert torch.pdist(batch).min() > 0.02
    assert torch.cdist(later, batch).min() > 0.01


def test_a_large_batch_keeps_apart_even_if_all_candidates_are_alike():
    def alike(search, count):
        return Proposal(0.3 + 1e-3 * uniform(count, 20, seed=1))

    X = uniform(30, 20)
    batch = suggest(Portfolio(proposers=[alike]), X, two_peaks(X), 20)
    step = torch.cdist(batch[:1], X).min()
    assert torch.pdist(batch[5:]).min() > 0.3 * step
    assert (batch - batch[0]).norm(dim=1).max() < step


def test_a_proposer_whose_candidates_are_sure_to_be_infeasible_yields():
    def reckless(search, count):
        return Proposal(0.3 * uniform(count, 3, seed=1))

    X = uniform(30, 3)
    method = Portfolio(proposers=[reckless, "careful"])
    batch = suggest(method, X, two_peaks(X), constraint_values=0.6 - X[:, 1:2])
    assert batch[:, 1].min() > 0.55


def test_the_first_trial_is_the_centre_unless_the_user_has_one():
    bounds = torch.tensor([[1.0, 0.0, 0.0], [100.0, 4.0, 1.0]], dtype=torch.float64)
    design = Optimizer(SearchSpace(bounds, log_features=[0]), seed=0).initial_design()
    assert design[0].tolist() == pytest.approx([10, 2, 0.5])
    assert len(design.unique(dim=0)) == 10

    centre = dict.fromkeys(["x0", "x1", "x2"], 0.5)
    assert run(make_client("auto"), 3)[0] == centre
    assert sum(run(make_client("auto", constraints=["x0 + x1 <= 0.4"]), 1)[0].values()) < 1.4
    client, own = make_client("auto"), dict.fromkeys(centre, 0.1)
    client.complete_trial(client.attach_trial(own), evaluate(own))
    assert centre not in run(client, 5)


def test_each_output_gets_the_warp_that_suits_it():
    def outputs(X):
        bowl = (X - 0.3).square().sum(1)
        return torch.stack([X.sum(1), -(4 * bowl).exp(), (4 * bowl).exp() - 5], dim=1)

    X, test = uniform(50, 6), uniform(300, 6, seed=1)
    search = a_search(X, outputs(X)[:, :2], constraint_values=outputs(X)[:, 2:])
    objectives, constraints = (member.warp for member in search.model.models)
    bends = [
        (warp.slope(warp.high) / warp.slope(warp.low)).log().abs()[0]
        for warp in (objectives, constraints)
    ]
    assert (torch.cat(bends) > 1).tolist() == [False, True, True]
    plain = fit_model(TrendGP(X, outputs(X)[:, :2])).mean_and_variance(test)[0].detach()
    ours, theirs = (
        spearmanr(Y[:, 1], outputs(test)[:, 1])[0] for Y in (medians(search, test), plain)
    )
    assert 1 - ours < 0.5 * (1 - theirs)


def smooth(X):
    return torch.stack([-1 - X[:, 0] - X[:, 1].square(), -2 + X[:, 0] * X[:, 2], 1 + X[:, 3]], 1)


@pytest.mark.parametrize("kind", ["added", "multiplied"])
def test_a_folded_penalty_is_told_from_the_objectives(kind):
    X, test = uniform(50, 8), uniform(200, 8, seed=1)
    test[:, 5:] *= 0.4  # well inside the limit
    excess = 20 * (X[:, 5:].sum(1, keepdim=True) - 1.6).clamp_min(0)
    added = smooth(X) - X.new_tensor([1.0, 3.0, 0.5]) * excess
    search = a_search(
        X, added if kind == "added" else smooth(X) * (1 + excess) ** X.new_tensor([1, 1, -1])
    )
    assert search.round.state["contest"][0] == kind
    assert ((medians(search, test) - smooth(test)) / smooth(test).std(0)).abs().mean() < 0.25

    beyond = test[:3] + X.new_tensor([0] * 5 + [0.6] * 3)
    draws = SobolQMCNormalSampler(torch.Size([256]), seed=0)(
        search.model.models[0].posterior(beyond)
    )
    sampled = draws.median(0).values * search.round.Y_scale + search.round.Y_mean
    torch.testing.assert_close(sampled, medians(search, beyond), rtol=0.05, atol=0.02)
    assert (sampled < smooth(beyond) - 0.1).all()


def test_the_model_of_a_penalty_stays_when_its_signs_fade():
    X = uniform(90, 8)
    X[30:, 5:] *= 0.4
    X[30::20, 1] = 4  # long tails that do not go together
    Y = smooth(X) - 5 * (X[:, 5:].sum(1, keepdim=True) - 1.6).clamp_min(0)
    X[:, 1] /= 4
    assert not Penalty.is_plausible(Y[:, :2])
    assert searches(X, Y[:, :2], [30, 90])[1].round.state["contest"] == ["added", 90]


def test_pitfalls_behind_the_front_do_not_hide_the_slopes_at_it():
    X, test = uniform(60, 10), uniform(200, 10, seed=1)
    Y = X @ (slopes := uniform(10, 1, seed=2))
    Y[::5] -= 2 + 3 * uniform(12, 1, seed=3)
    plain = fit_model(TrendGP(X, Y)).mean_and_variance(test)[0]
    ours = medians(searches(X, Y, [50, 60])[1], test)
    assert (ours - test @ slopes).std() < 0.65 * (plain - test @ slopes).std()


def test_hyperparameters_are_fitted_again_only_once_the_data_has_grown():
    X = uniform(50, 4)
    first, same, grown = (
        search.model.models[0].model.log_scales
        for search in searches(X, two_peaks(X), [40, 42, 50])
    )
    torch.testing.assert_close(same, first, atol=1e-3, rtol=0)
    assert (grown - first).abs().max() > 0.01


def test_a_lucky_reading_is_judged_by_the_model_if_its_noise_is_known():
    X = uniform(40, 2)
    Y, Yvar = two_peaks(X), torch.full((40, 2), 1e-4, dtype=torch.float64)
    worst = Y.sum(1).argmin()
    Y[worst], Yvar[worst] = 0.3, 1.0
    assert a_search(X, Y).ranking(1)[0, 0] == worst
    assert worst not in a_search(X, Y, train_Yvar=Yvar).ranking(1)[0, :20]


def test_thresholds_that_nothing_reaches_still_lead_somewhere():
    X = uniform(30, 4)
    batch = suggest("auto", X, two_peaks(X), ref_point=torch.tensor([5.0, 5.0]))
    assert two_peaks(batch).amin(1).median() > two_peaks(X).amin(1).quantile(0.9)


def test_an_absurd_extreme_does_not_move_the_reference_point_far():
    X = uniform(40, 3)
    Y = two_peaks(X)
    absurd = Y.clone()
    absurd[-1] = Y.new_tensor([Y[:, 0].max() + 1e-3, -4.0])
    usual, moved = (
        s.rays.span * s.round.Y_scale.numpy() for s in (a_search(X, Y), a_search(X, absurd))
    )
    assert moved[1] < 2 * usual[1]


def useful(search, count):
    X = torch.from_numpy(search.round.rng.random((count, 3)))
    X[:, 1:] = 0.3
    return Proposal(X)


def useless(search, count):
    return Proposal(0.9 + 0.1 * torch.from_numpy(search.round.rng.random((count, 3))))


def test_the_proposer_whose_trials_gain_gets_the_places():
    X, optimizer = uniform(10, 3), Optimizer(unit_bounds(3), proposers=[useless, useful], seed=0)
    for _ in range(7):
        X = torch.cat([X, optimizer.suggest(X, two_peaks(X), 5)])
    shares = (X[10:, 1] == 0.3).view(7, 5).double().mean(1)
    assert shares[0] <= 0.6
    assert shares[-4:].mean() >= 0.8


def test_credit_is_the_same_if_results_come_late_and_after_a_save():
    def shares(X, Y, state, **arguments):
        search = a_search(X, Y, **arguments)
        search.round.state["authors"] = json.loads(json.dumps(state))
        return Credit(search, ["useful", "useless"], search.settings.credit).shares()

    X = uniform(16, 3)
    X[10::2, 1:], X[11::2] = 0.3, 0.9 + 0.1 * X[11::2]
    Y, search = two_peaks(X), a_search(X[:10], two_peaks(X[:10]))
    Credit(search, [], search.settings.credit).record(X[10:], ["useful", "useless"] * 3)
    state = search.round.state["authors"]
    assert shares(X[:10], Y[:10], state, X_pending=X[10:]) == pytest.approx(0.5)
    assert shares(X, Y, state)[0] > 0.8
    late = [*range(10), 15, 13, 11, 10, 12, 14]
    np.testing.assert_allclose(
        shares(X[late].float().double(), Y[late], state), shares(X, Y, state), atol=1e-3
    )
    Y[10::2] = torch.nan  # a failure earns nothing
    assert shares(X, Y, state)[0] < 0.55


def test_a_saved_run_goes_on_the_same_with_results_out_of_order(tmp_path):
    client = make_client("auto", outcome_constraints=["gain >= -1"])
    run(client, 6, 5)
    late = client.get_next_trials(3)
    run(client, 4)
    copy = reloaded(client, tmp_path)
    for one, order in [(client, list), (copy, reversed)]:
        for index in order(late):
            one.complete_trial(index, evaluate(late[index]))
    for ours, theirs in zip(run(client, 5), run(copy, 5), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_botorchs_acquisition_function_can_take_the_place_of_ours():
    def nehvi(search, std_scale):
        built.append(std_scale)
        sampler = SobolQMCNormalSampler(torch.Size([8]), seed=0)
        X, ref_point = search.round.X[search.round.archive], search.rays.ref_point.tolist()
        return qLogNoisyExpectedHypervolumeImprovement(
            search.model.models[0], ref_point, X, sampler, cache_root=False
        )

    built, X = [], uniform(20, 4)
    batch = suggest(Portfolio(acquisition=nehvi, proposers=["bold"]), X, two_peaks(X), 2)
    assert built == [1.0]
    assert distance_to_pareto_set(batch).max() < distance_to_pareto_set(X).median()


def test_a_model_without_gradients_needs_evolution():
    def model(X, Y):
        return GenericDeterministicModel(lambda X: two_peaks(X.detach()), num_outputs=2)

    X = uniform(8, 3)
    with pytest.raises(ValueError, match=r'proposers=\["evolution"\]'):
        suggest(Portfolio(model=model), X, two_peaks(X))
    assert suggest(Portfolio(model=model, proposers=["evolution"]), X, two_peaks(X)).shape == (5, 3)


@pytest.mark.parametrize("proposers", [[], "bold", ["timid"], [3]])
def test_unknown_proposers_are_refused(proposers):
    with pytest.raises(ValueError, match="`proposers` must list functions or any of"):
        generation_strategy(proposers=proposers)


def test_a_saved_run_with_an_option_of_release_0_2_keeps_its_method(tmp_path):
    client = make_client("auto", radius=0.1)
    run(client, 6, 2)
    client = reloaded(client, tmp_path)
    twin = make_client("auto-0.2", radius=0.1)
    run(twin, 6, 2)
    assert run(client, 2) == run(twin, 2)


def test_the_options_of_release_0_2_go_to_its_method():
    assert make_method("auto", {"radius": 0.1, "model": "PooledGP"}) == Auto(
        radius=0.1, model="PooledGP"
    )
    assert make_method("auto", {"model": "PooledGP"}) == Portfolio(model="PooledGP")
    with pytest.raises(ValueError, match=r"\['proposers'\] for 'auto-0.2'"):
        make_method("auto", {"radius": 0.1, "proposers": ["bold"]})
