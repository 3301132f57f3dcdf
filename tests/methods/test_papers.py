"""The steps that set each published method apart."""

import numpy as np
import pytest
import torch
from botorch.models.deterministic import GenericDeterministicModel
from botorch.test_functions.multi_objective import DTLZ2
from botorch.utils.sampling import draw_sobol_normal_samples
from torch.testing import assert_close

from botorch_saea import Optimizer
from botorch_saea.methods import GCSMOE, SAEAME
from botorch_saea.methods.correlation import CorrelationAnalysis
from botorch_saea.methods.decomposition import decompose
from botorch_saea.methods.task_model import TaskModel, Tchebycheff, prior_moments
from botorch_saea.models import GroupedGP, LowRankMultiTaskGP, MultiquadricRBF, PooledGP, fit_model
from botorch_saea.selection import find_knee
from tests.helpers import two_peaks, uniform, unit_bounds


def test_spgp_saea_varies_each_variable_of_the_knee_in_turn():
    optimizer = Optimizer(unit_bounds(12), "spgp-saea", seed=0, subspace_size=3, num_generations=5)
    X = optimizer.initial_design(30)
    subspaces = set()
    for _ in range(4):
        new = optimizer.suggest(X, two_peaks(X), 5)
        Y = two_peaks(X)
        moved = (new != X[find_knee(Y / Y.std(0))]).sum(0) > 2  # a repeat is mutated anywhere
        assert moved.sum() == 3
        subspaces.add(tuple(moved.tolist()))
        X = torch.cat([X, new])
    assert torch.tensor(list(subspaces)).sum(0).tolist() == [1] * 12


@pytest.mark.parametrize("seed", range(2))
def test_spgp_saea_finds_the_bottom_of_a_bowl_with_one_objective(seed):
    """The best of as many random points is about 0.1 from it."""

    def bowl(X):
        return -(X - torch.linspace(0.2, 0.8, 6)).square().sum(-1, keepdim=True)

    optimizer = Optimizer(unit_bounds(6), "spgp-saea", seed=seed)
    X = optimizer.initial_design(40)
    for _ in range(6):
        X = torch.cat([X, optimizer.suggest(X, bowl(X), 5)])
    assert bowl(X).max() > -0.005


def groups_found(function, dim, initial=5, fail=None, **arguments):
    found = []

    class Spy(SAEAME):
        def propose(self, round):
            analysis = CorrelationAnalysis(round)
            if not len(analysis.missing_probes()):
                found.append(analysis.groups())
            return super().propose(round)

    optimizer = Optimizer(unit_bounds(dim), Spy(num_generations=1), seed=0, **arguments)
    X = optimizer.initial_design(initial)
    while not found:
        Y = function(X)
        if fail is not None and len(X) > initial + fail:
            Y[initial + fail] = torch.nan
        X = torch.cat([X, optimizer.suggest(X, Y)])
    return found[0], len(X) - initial - 1


def test_saea_me_finds_the_groups_of_dtlz2_with_one_probe_a_variable():
    groups, probes = groups_found(lambda X: DTLZ2(10, 3)(X) * 1e-9, 10)
    assert groups == [list(range(10)), list(range(10)), [0, *range(2, 10)]]
    assert probes == 10


def split(X):
    return torch.stack([X[:, 0] + X[:, 1] ** 2, X[:, 2] - X[:, 3]], dim=1)


def test_saea_me_keeps_the_variable_of_a_failed_probe_everywhere():
    assert groups_found(split, 5, fail=4) == ([[0, 1, 4], [2, 3, 4]], 5)


def test_saea_me_reads_the_groups_from_the_data_when_probes_cost_too_much():
    assert groups_found(split, 8, initial=40, total_budget=45) == ([[0, 1], [2, 3]], 0)


def bowl(X):
    return -(X - 0.3).square().sum(1, keepdim=True) * torch.arange(1, 3)


def bump(X):
    return (5 * bowl(X - 0.2)).exp()


@pytest.mark.parametrize(
    ("function", "size", "kind"),
    [(bowl, 30, PooledGP), (bump, 30, GroupedGP), (bump, 70, PooledGP)],
)
def test_saea_me_extrapolates_from_few_trials_only_where_that_predicts_them(function, size, kind):
    used = []

    def selector(model, X, q, **_):
        used.extend(type(member.model) for member in model.models)
        return X[:q]

    X = uniform(size, 6)
    method = SAEAME(groups=[range(6)] * 2, num_generations=1, selector=selector)
    Optimizer(unit_bounds(6), method, seed=0).suggest(X, function(X))
    assert used == [kind]


@pytest.mark.parametrize("m", [1, 2, 3, 8])
def test_gcs_moe_partitions_the_weights_into_neighbours(m):
    parts = decompose(m, 231, 10, 3)
    assert sorted(np.concatenate(parts.tasks)) == list(range(len(parts.weights)))
    assert sorted(np.concatenate(parts.groups)) == list(range(len(parts.tasks)))
    within = np.mean([parts.weights[task].var(axis=0).sum() for task in parts.tasks])
    assert within <= 0.7 * parts.weights.var(axis=0).sum()


def test_gcs_moe_visits_each_task_once_in_a_sweep():
    parts = decompose(3, 231, 10, 3)
    turns = [turn for start in range(23, 46, 5) for turn in parts.turns(0, start, 5)][:23]
    assert sorted(parts.groups[group][place] for group, place in turns) == list(range(23))
    many = parts.turns(0, 4, 100)
    assert len(set(many)) == len(many) == 23


def spy(model, seen):
    return lambda X, Y: seen.append((X, Y)) or model(X, Y)


def test_gcs_moe_trains_on_a_capped_set_that_holds_the_best_points():
    X = uniform(120, 4)
    seen = []
    X[100] = 0.3
    Y = two_peaks(X)
    Y[100] = 1.0
    method = GCSMOE(task_model=spy(LowRankMultiTaskGP, seen), use_objective_model=False)
    Optimizer(unit_bounds(4), method, seed=0).suggest(X, Y)
    for train_X, train_Y in seen:
        assert train_Y.shape == (80, 3)
        assert (train_X == 0.3).all(dim=1).any()
    assert len(seen) == 2


def test_gcs_moe_lands_on_the_front():
    def zdt1(X):
        g = 1 + 9 * X[:, 1:].mean(1)
        return -torch.stack([X[:, 0], g - (g * X[:, 0]).sqrt()], dim=1)

    optimizer = Optimizer(unit_bounds(4), "gcs-moe", seed=0)
    X = optimizer.initial_design(30)
    for _ in range(2):
        X = torch.cat([X, optimizer.suggest(X, zdt1(X), 15)])
    on_front = X[-15:, 1:].mean(1) < 0.005
    assert on_front.sum() >= 12
    assert X[-15:, 0][on_front].std() > 0.2


@pytest.mark.parametrize("m", [1, 2, 4])
def test_moments_of_tchebycheff_values_are_those_of_samples(m):
    values = Tchebycheff(uniform(3, m, seed=1) + 0.2, torch.ones(m, dtype=torch.float64))
    mean = uniform(5, m, seed=2)
    std = 0.1 + 0.2 * uniform(5, m, seed=3)
    samples = values(mean + std * draw_sobol_normal_samples(m, 2**13, seed=0)[:, None])
    expected = samples.mean(0), samples.var(0)
    assert_close(values.moments(mean, std), expected, atol=5e-3 if m > 2 else 2e-4, rtol=0)
    assert_close(values.moments(mean, 0 * std)[0], values(mean))


def test_task_model_corrects_a_wrong_prior_mean():
    X = uniform(60, 2)
    new_X = uniform(20, 2, seed=1)
    tasks = Tchebycheff(uniform(3, 2, seed=2), torch.ones(2, dtype=torch.float64))
    wrong = GenericDeterministicModel(lambda X: two_peaks(X) - X[:, :1], 2)
    rest = tasks(two_peaks(X)) - prior_moments(tasks, wrong, X)[0]
    model = TaskModel(tasks[[2, 0]], wrong, fit_model(LowRankMultiTaskGP(X, rest)), [2, 0])
    truth = tasks(two_peaks(new_X))[:, [2, 0]]
    error = (model.posterior(new_X).mean - truth).abs().mean()
    assert error < 0.1 * (tasks(wrong(new_X))[:, [2, 0]] - truth).abs().mean()


def test_tasks_with_shared_inputs_help_each_others_means_only_through_noise():
    X = uniform(12, 3)
    new_X = uniform(5, 3, seed=1)
    Y = torch.cat([two_peaks(X), X[:, :1]], dim=1)

    def help_from_others(variance):
        together, alone = (
            LowRankMultiTaskGP(X, y, torch.full_like(y, variance)).posterior(new_X).mean[:, 0]
            for y in (Y, Y[:, :1])
        )
        return (together - alone).abs().mean()

    assert help_from_others(1e-12) < 0.05 * help_from_others(1e-2)  # the noise has a floor


@pytest.mark.parametrize("name", ["spgp-saea", "saea-me", "gcs-moe", "saea-dbll"])
def test_the_search_follows_the_given_model(name):
    def believer(peak):
        def build(X, Y):
            def value(X):
                return -(X - peak).square().sum(-1, keepdim=True).expand(-1, Y.shape[1])

            return GenericDeterministicModel(value, Y.shape[1])

        return build

    options = {
        "spgp-saea": {"subspace_size": 3},
        "saea-me": {"groups": [[0, 1, 2]] * 2},
        "gcs-moe": {"task_model": lambda X, Y: MultiquadricRBF(X, 0 * Y)},
    }.get(name, {})
    X = uniform(12, 3)
    for peak in (0.1, 0.9):
        optimizer = Optimizer(unit_bounds(3), name, seed=0, model=believer(peak), **options)
        assert (optimizer.suggest(X, two_peaks(X), 5) - peak).abs().amax(1).min() < 0.15


def test_gcs_moe_refuses_a_model_that_it_would_not_use():
    with pytest.raises(ValueError, match="task_model"):
        GCSMOE(model="SingleTaskGP", use_objective_model=False)
