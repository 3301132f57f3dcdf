"""`optimize_ga` as the `gen_candidates` of BoTorch's `optimize_acqf`."""

import pytest
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.optim import optimize_acqf
from torch.testing import assert_close

from botorch_saea.optim import optimize_ga
from tests.helpers import identity_model, uniform, unit_bounds

PEAK = torch.tensor([[0.2, 0.7], [0.9, 0.4]], dtype=torch.float64)
BOTH = torch.tensor([0, 1]), torch.ones(2, dtype=torch.float64)


class Bowl(AcquisitionFunction):
    """Its best batch is `PEAK`. It has no gradient."""

    def __init__(self):
        super().__init__(identity_model(2))

    def forward(self, X):
        return -(X.detach() - PEAK[: X.shape[-2]]).square().sum((-2, -1))


def optimize(q=2, **arguments):
    return optimize_acqf(Bowl(), unit_bounds(2), q, 3, 32, gen_candidates=optimize_ga, **arguments)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"q": 1}, [[0.2, 0.7]]),
        ({}, PEAK.tolist()),
        ({"fixed_features": {1: 0.5}}, [[0.2, 0.5], [0.9, 0.5]]),
        ({"inequality_constraints": [(*BOTH, 1.1)]}, [[0.3, 0.8], [0.9, 0.4]]),
        ({"equality_constraints": [(*BOTH, 1.1)]}, [[0.3, 0.8], [0.8, 0.3]]),
        (
            {"equality_constraints": [(torch.tensor([[0, 0], [1, 0]]), BOTH[1], 0.9)]},
            [[0.1, 0.7], [0.8, 0.4]],
        ),
        (
            {
                "nonlinear_inequality_constraints": [(lambda x: 0.36 - x[1] ** 2, True)],
                "batch_initial_conditions": uniform(3, 2, 2) / 2,
                "options": {"batch_limit": 3},
            },
            [[0.2, 0.6], [0.9, 0.4]],
        ),
    ],
    ids=["one", "batch", "fixed", "inequality", "equality", "between points", "nonlinear"],
)
def test_it_finds_the_optimum(arguments, expected):
    X, value = optimize(**arguments)
    assert_close(X, PEAK.new_tensor(expected), atol=0.03, rtol=0)
    assert_close(value, Bowl()(X))


def test_torchs_seed_fixes_the_result():
    results = []
    for _ in range(2):
        torch.manual_seed(0)
        results.append(optimize(options={"num_generations": 2}, return_best_only=False)[0])
    assert results[0].shape == (3, 2, 2)
    assert torch.equal(*results)


def test_each_start_may_have_fixed_values_of_its_own():
    fixed = PEAK.new_tensor([0.1, 0.5, 0.8])
    X, _ = optimize_ga(
        uniform(3, 1, 2), Bowl(), lower_bounds=0.0, upper_bounds=1.0, fixed_features={0: fixed}
    )
    assert X[:, 0, 0].tolist() == fixed.tolist()
    assert X[:, 0, 1].tolist() == pytest.approx([0.7] * 3, abs=0.01)


def test_no_generation_runs_once_the_time_is_up():
    calls = []
    optimize_ga(
        uniform(3, 1, 2),
        lambda X: calls.append(X) or Bowl()(X),
        lower_bounds=0.0,
        upper_bounds=1.0,
        timeout_sec=0.0,
    )
    assert len(calls) == 1


def test_missing_bounds_and_unknown_arguments_are_refused():
    with pytest.raises(ValueError, match="finite bounds"):
        optimize_ga(uniform(3, 1, 2), Bowl(), lower_bounds=0.0)
    with pytest.raises(TypeError, match="generations"):
        optimize_ga(Bowl(), unit_bounds(2), generations=3)
