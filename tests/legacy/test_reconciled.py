import pytest
import torch
from torch.testing import assert_close

from botorch_saea.models import PooledGP, ReconciledGP, fit_model
from tests.helpers import uniform


def error(model, function, X):
    return (model.mean(X) - function(X)).square().mean().sqrt()


@pytest.mark.parametrize("known_noise", [False, True])
def test_the_distance_lets_objectives_share_a_common_factor(known_noise):
    def function(X):
        angle = torch.pi / 2 * X[:, :1]
        length = 1 + (X[:, 1:] - 0.3).square().sum(-1, keepdim=True)
        return -length * torch.cat([angle.cos(), angle.sin()], dim=-1)

    X = uniform(60, 12)
    test = uniform(200, 12, seed=1)
    X[:40, 0] = X[:40, 0].round()  # at the ends, one objective is zero whatever the rest
    data = X, function(X), torch.full((60, 2), 1e-6).double() if known_noise else None
    model = ReconciledGP(*data, lambda *data: fit_model(PooledGP(*data)))
    assert error(model, function, test) < 0.8 * error(fit_model(PooledGP(*data)), function, test)
    assert_close(model.posterior(test[:5]).mean, model.mean(test[:5]))
    assert_close(model.posterior(test[:5]).variance, model.mean_and_variance(test[:5])[1])
