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


@pytest.mark.parametrize("surcharge", [5e3, 1e7])
def test_a_dear_option_hides_no_detail_of_either_grade(surcharge):
    X = torch.rand(60, 2, dtype=torch.float64)
    X[:, 1] = X[:, 1].round()
    y = surcharge * X[:, 1] + 10 + 20 * X[:, 0]
    model = fitted(X[:30], y[:30])
    assert model(X[30:])[0].tolist() == pytest.approx(y[30:].tolist(), abs=0.1)
    assert model.errors().abs().max() < 0.5


def test_a_diverged_reading_stays_and_spoils_no_other_prediction():
    X = torch.rand(60, 2, dtype=torch.float64)
    y = X.sum(dim=1)
    model = fitted(X[:30], torch.cat([y.new_tensor([7.3e11]), y[1:30]]))
    assert model.y.max() == 7.3e11
    assert (model(X[30:])[0] - y[30:]).abs().median() < 0.01


def test_draws_have_the_predictions_moments_and_are_smooth():
    X = torch.rand(15, 2, dtype=torch.float64)
    y = (6 * X[:, 0]).sin() + X[:, 1]
    model = MetricModel(X, y, torch.zeros_like(y), y.isnan())
    points = X.new_tensor([[0.5, 1.0], [0.501, 1.0]])
    draws = model.sample(points, 4000, torch.Generator().manual_seed(0))
    mean, variance = model(points)
    assert ((draws.mean(dim=0) - mean).abs() < 0.1 * variance.sqrt()).all()
    assert draws.var(dim=0).tolist() == pytest.approx(variance.tolist(), rel=0.15)
    assert draws.T.corrcoef()[0, 1] > 0.99
