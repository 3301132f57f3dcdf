"""Our wrapper of SciPy's L-BFGS-B, against BoTorch's."""

import math

import pytest
import torch
from botorch.exceptions import UnsupportedError
from botorch.fit import fit_gpytorch_mll
from botorch.optim.closures import ForwardBackwardClosure
from botorch.optim.core import scipy_minimize
from gpytorch.mlls import ExactMarginalLogLikelihood, LeaveOneOutPseudoLikelihood
from linear_operator.utils.errors import NotPSDError
from torch.testing import assert_close

from botorch_saea.models import fit_model
from botorch_saea.models.gp.lbfgs import minimize_loss
from tests.helpers import training_data
from tests.models.twins import GPS


@pytest.mark.parametrize("cls", GPS)
def test_takes_the_same_steps_as_botorchs(cls):
    ours = fit_model(cls(*training_data()), 6)
    theirs = cls(*training_data())
    mll = ExactMarginalLogLikelihood(theirs.likelihood, theirs)
    fit_gpytorch_mll(mll, optimizer_kwargs={"options": {"maxiter": 6}})
    assert_close(ours.state_dict(), theirs.state_dict())
    with pytest.raises(UnsupportedError, match="ExactMarginalLogLikelihood"):
        fit_gpytorch_mll(LeaveOneOutPseudoLikelihood(theirs.likelihood, theirs))


def test_shortens_a_step_at_which_botorchs_gives_up():
    def start():
        x = torch.zeros(1, dtype=torch.float64, requires_grad=True)

        def loss():
            if x > 0.5:
                raise NotPSDError("singular")
            return 10 * (x - 0.3).square().sum()

        return x, loss

    x, loss = start()
    with pytest.raises(NotPSDError):
        scipy_minimize(ForwardBackwardClosure(loss, {"x": x}), {"x": x})
    x, loss = start()
    minimize_loss(loss, [x], [(-math.inf, math.inf)], max_iterations=10)
    assert x.item() == pytest.approx(0.3, abs=1e-4)
