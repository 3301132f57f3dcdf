import logging

import pytest
import torch
from ax.utils.common.logger import set_ax_logger_levels
from botorch.acquisition.multi_objective import logei
from hypothesis import HealthCheck, settings

from botorch_saea.methods.registry import METHODS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
set_ax_logger_levels(logging.ERROR)
torch.set_num_threads(1)
# BoTorch would spend a minute compiling a kernel for qLogNEHVI, which also runs in Python.
logei._load_attempted = True


@pytest.fixture(params=list(METHODS))
def method(request):
    """Each of the five methods. tests/legacy has release 0.2's default."""
    return request.param


@pytest.fixture(autouse=True)
def _same_random_state_and_methods():
    torch.manual_seed(0)
    before = dict(METHODS)
    yield
    METHODS.clear()
    METHODS.update(before)


@pytest.fixture
def no_pause_between_launches(monkeypatch):
    monkeypatch.setattr("ax.orchestration.orchestrator.sleep", lambda seconds: None)
