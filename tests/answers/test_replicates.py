import numpy as np
import pytest
import torch

from botorch_saea.answers.noise import pool_replicates


def pooled(designs, values, variances=np.nan, is_noisy=True):
    X = torch.tensor(designs, dtype=torch.float64)[:, None]
    y = torch.tensor(values, dtype=torch.float64)
    yvar = torch.tensor(np.broadcast_to(variances, len(y)), dtype=torch.float64)
    return [column.flatten().numpy() for column in pool_replicates(X, y, yvar, is_noisy)]


def test_each_design_has_its_own_scatter():
    scatter = np.tile([0.004, 0.4], 20)
    readings = scatter[:, None] * np.random.default_rng(0).standard_normal((40, 12))
    designs, means, variances = pooled(np.arange(40, 0, -1).repeat(12), readings.ravel())
    assert designs.tolist() == list(range(40, 0, -1))
    assert means == pytest.approx(readings.mean(axis=1))
    assert np.sqrt(variances) == pytest.approx(readings.std(axis=1, ddof=1) / 12**0.5, rel=0.2)


def test_two_readings_that_agree_by_luck_are_not_taken_for_exact():
    readings = np.random.default_rng(0).standard_normal((40, 2))
    readings[7] = -3, -3.01
    variances = pooled([*np.arange(40).repeat(2), 40], [*readings.ravel(), 0.0])[2]
    assert variances[7] > 0.2
    assert variances[40] == pytest.approx(1, rel=0.4)  # a design that was read once


def test_stated_errors_weigh_the_readings():
    _, means, variances = pooled([0, 0, 1, 1, 2, 2], [1, 2, 5, 6, 0, 10], [1, 4, 0, 1, 1, 1])
    assert means == pytest.approx([1.2, 5, 5])
    assert variances == pytest.approx([0.8, 0, 25])


def test_a_repeat_of_an_exact_metric_counts_once_and_one_noisy_pair_stays():
    assert pooled([0, 1, 0], [3, 4, 3], is_noisy=False)[1].tolist() == [3, 4]
    assert pooled([0, 1, 0], [3, 4, 5])[1].tolist() == [3, 4, 5]
