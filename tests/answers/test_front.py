import moocore
import pytest
import torch

from botorch_saea.answers.penalties import find_penalties
from botorch_saea.answers.progress import front_trace

USUAL = [0.1, 0.5, 0.7, 1.2, 2.0]


@pytest.mark.parametrize(
    ("measurements", "penalties"),
    [
        (USUAL, [1e9]),
        (USUAL, [999.0] * 20),
        (USUAL, [1e4, 1e4, 1e30]),
        (USUAL, [3e8, 1e9, 7e11]),
        ([10.0**k for k in range(-6, 12)], []),
        ([0.0, 0.0, 0.0, 0.0, 5.0], []),
        ([0.0, 1e-3, 2e-3, 1e7, 3e7, 5e7, 9e7], []),
        ([*USUAL, float("nan"), -1e9], []),  # a breakthrough
    ],
)
def test_penalties_are_told_from_measurements(measurements, penalties):
    readings = torch.tensor(measurements + penalties, dtype=torch.float64)[:, None]
    for sign in (1, -1):
        found = find_penalties(sign * readings, torch.tensor([-sign]))[:, 0]
        assert found.tolist() == [False] * len(measurements) + [True] * len(penalties)


@pytest.mark.parametrize(("m", "n"), [(3, 40), (8, 40), (15, 16)])
def test_the_hypervolume_against_the_exact_one(m, n):
    Y = torch.rand(n, m, dtype=torch.float64)
    Y = (1.1 - Y / Y.norm(dim=1, keepdim=True)) * torch.arange(1, m + 1)
    volume, size = front_trace(Y, torch.ones(n, dtype=torch.bool), Y.new_zeros(m))
    assert size.tolist() == list(range(1, n + 1))
    assert (volume.diff() >= 0).all()
    for count in (n // 2, n):
        exact = moocore.hypervolume(Y[:count].numpy(), ref=[0] * m, maximise=True)
        assert volume[count - 1].item() == pytest.approx(exact, rel=1e-9 if m == 3 else 0.04)
