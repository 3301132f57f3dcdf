"""The cases that Optuna has for every sampler."""

from functools import partial

import pytest
from optuna.testing import pytest_samplers

from botorch_saea.optuna import SAEASampler

pytestmark = pytest.mark.filterwarnings("ignore:Every combination", "ignore:Only some trials")


class TestSampler(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return partial(SAEASampler, seed=0)
