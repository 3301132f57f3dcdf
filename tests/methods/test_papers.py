"""The steps that set each published method apart."""

import numpy as np
import pytest
import torch
from botorch.test_functions.multi_objective import DTLZ2

from botorch_saea import Optimizer
from botorch_saea.methods import GCSMOE, SAEAME
from botorch_saea.methods.correlation import CorrelationAnalysis
from botorch_saea.methods.decomposition import decompose
from botorch_saea.selection import find_knee
from tests.helpers import two_peaks, uniform, unit_bounds


def test_spgp_saea_varies_a_fresh_subspace_of_the_knee():
    optimizer = Optimizer(unit_bounds(12), "spgp-saea", seed=0, subspace_size=3)
    X, subspaces = optimizer.initial_design(30), set()
    for _ in range(4):
        new = optimizer.suggest(X, two_peaks(X), 5)
        Y = two_peaks(X)
        moved = (new != X[find_knee(Y / Y.std(0))]).sum(0) > 2  # a repeat is mutated anywhere
        assert moved.sum() == 3
        subspaces.add(tuple(moved.tolist()))
        X = torch.cat([X, new])
    assert len(subspaces) == 4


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


@pytest.mark.parametrize("m", [1, 2, 3, 8])
def test_gcs_moe_partitions_the_weights_into_neighbours(m):
    parts = decompose(m, 231, 10, 3)
    assert sorted(np.concatenate(parts.tasks)) == list(range(len(parts.weights)))
    assert sorted(np.concatenate(parts.groups)) == list(range(len(parts.tasks)))
    within = np.mean([parts.weights[task].var(axis=0).sum() for task in parts.tasks])
    assert within <= 0.7 * parts.weights.var(axis=0).sum()


def test_gcs_moe_trains_on_a_capped_set_that_holds_the_best_points():
    seen = []

    class Spy(GCSMOE):
        def _fit(self, round, X, Y):
            seen.append(X)
            return super()._fit(round, X, Y)

    X = uniform(300, 4)
    X[150] = 0.3
    Y = two_peaks(X)
    Y[150] = 1.0
    Optimizer(unit_bounds(4), Spy(), seed=0).suggest(X, Y)
    assert len(seen[0]) == 80
    assert (seen[0] == 0.3).all(dim=1).any()
