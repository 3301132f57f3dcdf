import torch

from botorch_saea.models.gp.spike_slab import infer_sparse
from tests.helpers import uniform


def test_sparse_values_are_recovered_from_noise_that_is_larger_but_smooth():
    grid = torch.linspace(0, 1, 60).double()
    covariance = 4 * (-(grid[:, None] - grid).square() / 0.1).exp() + 1e-4 * torch.eye(60)
    normal = torch.special.ndtri(uniform(60, seed=4))
    truth = (3 * uniform(60, seed=5) - 2).clamp_min(0)
    noise = torch.linalg.cholesky(covariance) @ normal
    mean, zero = infer_sparse(truth + noise, covariance)
    assert (mean - truth).abs().max() < 0.05 < 0.1 * noise.abs().max()
    assert (zero[truth == 0] > 0.5).all()
    assert (zero[truth > 0.1] < 0.01).all()
