import pytest
import torch
from botorch.exceptions import ModelFittingError
from botorch.models import ModelListGP, SingleTaskGP, SingleTaskVariationalGP
from botorch.models.model import Model
from gpytorch.kernels import MaternKernel

from botorch_saea.models import SparsePseudoInputGP, fit_model
from tests.helpers import training_data


def model_list(X, Y):
    return ModelListGP(*(SingleTaskGP(X, y) for y in Y.split(1, dim=-1)))


def shared_kernel(X, Y):
    return SingleTaskGP(X, Y, covar_module=MaternKernel())


@pytest.mark.parametrize(
    ("build", "m"),
    [
        (SingleTaskGP, 1),
        (SingleTaskGP, 2),
        (model_list, 2),
        (shared_kernel, 2),
        (SingleTaskVariationalGP, 1),
    ],
)
def test_fits_botorchs_models_for_as_long_as_it_is_told(build, m):
    X, Y = training_data(n=40, d=3, m=m)
    Y = (Y - Y[:25].mean(0)) / Y[:25].std(0)

    def error(iterations):
        model = build(X[:25], Y[:25])
        state = torch.get_rng_state()
        with torch.no_grad():
            fit_model(model, iterations)
        assert torch.equal(state, torch.get_rng_state())
        return (model.posterior(X[25:]).mean - Y[25:]).square().mean()

    assert error(12) < error(1)


def test_names_what_it_cannot_fit():
    class Network(Model):
        def __init__(self):
            super().__init__()
            self.layer = torch.nn.Linear(2, 1)

        def posterior(self, X):
            raise NotImplementedError

    model = Network()
    with pytest.raises(TypeError, match=r"Network.*requires_grad_"):
        fit_model(model)
    assert not fit_model(model.requires_grad_(False)).training
    model._is_fully_bayesian = True  # BoTorch's own such models need JAX
    with pytest.raises(TypeError, match="fit_fully_bayesian_model_nuts"):
        fit_model(model)
    with pytest.raises(TypeError, match="BoTorch model"):
        fit_model(SingleTaskGP)


def test_a_numerical_failure_names_the_cure():
    X, Y = training_data()
    with pytest.raises(ModelFittingError, match="standardise"):
        fit_model(SparsePseudoInputGP(X, Y * 1e200, outcome_transform=None))
