"""A bug reaches the user, and only a numerical failure falls back."""

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning
from linear_operator.utils.errors import NotPSDError

from botorch_saea import Optimizer, register_method
from botorch_saea.methods import Method
from tests.ax.helpers import make_client, run
from tests.helpers import two_peaks, uniform, unit_bounds


def raising(error):
    def faulty(*_):
        raise error("as planned")

    return faulty


def suggest(model):
    X = uniform(8, 2)
    return Optimizer(unit_bounds(2), "spgp-saea", seed=0, model=model).suggest(X, two_peaks(X), 3)


@pytest.mark.parametrize("error", [RuntimeError, ValueError, TypeError, ZeroDivisionError])
def test_a_bug_in_a_model_or_a_method_raises_with_its_traceback(error):
    register_method("buggy", type("Buggy", (Method,), {"propose": raising(error)}))
    for call in (lambda: suggest(raising(error)), lambda: run(make_client("buggy"), 6, 1)):
        with pytest.raises(error, match="as planned") as caught:
            call()
        assert caught.traceback[-1].name == "faulty"


@pytest.mark.parametrize("error", [NotPSDError, np.linalg.LinAlgError, torch.linalg.LinAlgError])
def test_a_numerical_failure_of_a_model_falls_back_with_a_warning(error):
    with pytest.warns(OptimizationWarning, match=f"{error.__name__}: as planned"):
        assert len(suggest(raising(error)).unique(dim=0)) == 3
