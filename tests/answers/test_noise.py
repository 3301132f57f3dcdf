import numpy as np
import torch

from botorch_saea.answers.noise import replicates_disagree, scatters


def test_replicates_disagree_only_beyond_rounding():
    values = [[1, 1, 1e-9, -2, 0], [5, 5, 5, 5, 5], [1 + 1e-9, torch.nan, 2e-9, -3, 0]]
    found = replicates_disagree(torch.tensor([0, 1, 0]), torch.tensor(values, dtype=torch.float64))
    assert found.tolist() == [False, False, True, True, False]


def test_noise_is_told_from_counts_kinks_zeros_and_tails():
    rng, found = np.random.default_rng(0), []
    for d in (1, 2, 4, 8):
        X = rng.random((80, d))
        y = ((X - 0.3) ** 2).sum(axis=1)
        noisy = y + 0.1 * y.std() * rng.normal(size=len(y))
        exact = [
            y,
            np.floor(4 * y),
            np.abs(X - 0.4).sum(axis=1),
            (y - y.mean()).clip(0),
            np.exp(2 * y),
        ]
        found.append(scatters(X, np.column_stack([np.where(X[:, 0] < 0.9, noisy, np.nan), *exact])))
    assert np.array(found)[:, 0].sum() >= 3
    assert not np.array(found)[:, 1:].any()
