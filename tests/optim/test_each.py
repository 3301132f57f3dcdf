import torch

from botorch_saea.optim import optimize_each
from tests.helpers import uniform, unit_bounds

PEAKS = uniform(3, 4)


def closeness(X):
    return -(X - PEAKS).square().sum(-1)


def test_each_output_reaches_its_own_peak():
    populations = optimize_each(closeness, unit_bounds(4), seed=0)
    assert (torch.stack([p.X[0] for p in populations]) - PEAKS).abs().max() < 0.02
    for output, population in enumerate(populations):
        assert (population.values[:, output].diff() <= 0).all()


def test_feasible_points_lead_every_population():
    def violation(X):
        return (X[:, 0] - 0.05).clamp_min(0)

    populations = optimize_each(closeness, unit_bounds(4), violation=violation, seed=0)
    assert [p.X[0, 0] <= 0.05 for p in populations] == [True] * 3
