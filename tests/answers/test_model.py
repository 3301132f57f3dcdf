import pytest
import torch

from botorch_saea.answers.metric_model import MetricModel
from botorch_saea.models import PooledGP, fit_model


def fitted(X, y):
    return MetricModel(X, y, torch.full_like(y, torch.nan), torch.zeros(len(y), dtype=torch.bool))


def test_a_smooth_metric_is_predicted_as_well_as_by_a_pooled_gp():
    X = torch.rand(100, 20, dtype=torch.float64)
    y = (X[1:] - X[0]).square().sum(dim=1)
    X, X_new, y, y_new = X[1:61], X[61:], y[:60], y[60:]
    pooled = fit_model(PooledGP(X, y[:, None])).mean(X_new)[:, 0]
    assert (fitted(X, y)(X_new)[0] - y_new).norm() < 1.3 * (pooled - y_new).norm()


def test_a_heavy_tail_spoils_neither_the_small_values_nor_the_intervals():
    X = torch.rand(240, 3, dtype=torch.float64)
    y = (4 * X[:, 0] + 3 * X[:, 1] * X[:, 2]).exp()
    mean, variance = fitted(X[:40], y[:40])(X[40:])
    error = (mean - y[40:]).abs()
    assert (error / y[40:]).median() < 0.1
    assert (error <= 1.96 * variance.sqrt()).double().mean() > 0.85


def test_leaving_one_out_agrees_with_conditioning_on_the_rest():
    X = torch.rand(12, 2, dtype=torch.float64)
    model = fitted(X, (9 * X[:, 0]).sin() + X[:, 1])
    closed_form, anew = model.cross_validate(X[:1], X[:1]), model.cross_validate(X[:1], X[:2])
    for fast, slow in zip(closed_form, anew, strict=True):
        assert fast[0].item() == pytest.approx(slow[0].item(), rel=1e-3)


@pytest.mark.parametrize("n", [1, 5])
@pytest.mark.parametrize("value", [0.0, -3e8])
def test_a_constant_metric(n, value):
    X = torch.rand(n + 1, 2, dtype=torch.float64)
    mean, variance = fitted(X[1:], X.new_full([n], value))(X)
    assert mean.tolist() == pytest.approx([value] * (n + 1))
    assert variance.isfinite().all()
