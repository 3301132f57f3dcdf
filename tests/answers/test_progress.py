import moocore
import pytest
import torch

from botorch_saea.answers.progress import front_trace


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
