import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from botorch.models.transforms import Standardize
from botorch.sampling import SobolQMCNormalSampler
from torch.testing import assert_close

from botorch_saea.models import PooledGP
from botorch_saea.models.warp import Warp
from tests.helpers import uniform

X = uniform(20, 2)
Y = (4 * X).exp() * X.new_tensor([1.0, -100.0])


def trained(Y=Y, **arguments):
    warp = Warp(**arguments)
    warp(Y)
    return warp.eval()


def test_it_is_the_standardised_asinh():
    bent = np.arcsinh((Y.numpy() - [1.0, -3.0]) / [0.5, 20.0])
    expected = (bent - bent.mean(0)) / bent.std(0, ddof=1)
    assert_close(Warp([1.0, -3.0], [0.5, 20.0])(Y)[0], torch.from_numpy(expected))
    assert_close(Warp(width=1e12)(Y, 0.1 * X), Standardize(2)(Y, 0.1 * X))


def test_it_has_its_slope_and_its_inverse_and_is_straight_beyond_the_data():
    warp = trained()
    points = torch.cat([Y, -Y, 3 * Y]).requires_grad_()
    Z, Zvar = warp(points, torch.ones_like(points))
    assert_close(torch.autograd.grad(Z.sum(), points)[0], warp.slope(points))
    assert_close(warp.untransform(Z, Zvar), (points, torch.ones_like(points)))
    assert_close(warp.slope(Y.amax(0) + 1e3), warp.slope(Y.amax(0)))


def test_a_new_centre_and_width_are_standardised_for_and_have_gradients():
    warp = trained()

    def warped(centre, width):
        warp.centre = centre
        warp.width = width
        Z = warp.train()(Y)[0]
        assert_close(Z.std(0), torch.ones_like(centre))
        return Z, warp.slope(Y), warp.untransform(2 * Z.detach().round())[0]

    start = (Y.new_tensor(x).requires_grad_() for x in ([1.0, -3.0], [0.5, 20.0]))
    assert torch.autograd.gradcheck(warped, tuple(start))


@pytest.mark.parametrize("n", [1, 5])
def test_a_constant_output_is_measured_against_its_own_size(n):
    Y = torch.tensor([[0.0, -3e8]]).double().expand(n, 2)
    assert_close(trained(Y).untransform(torch.ones(1, 2))[0], Y.new_tensor([[1.0, 0.0]]))


@pytest.mark.parametrize("cls", [SingleTaskGP, PooledGP])
@torch.no_grad()
def test_a_model_takes_it(cls):
    model = cls(X, Y, outcome_transform=Warp())
    points = uniform(3, 1, 2, seed=1)
    posterior = model.posterior(points)
    samples = SobolQMCNormalSampler(torch.Size([2048]), seed=0)(posterior)
    assert_close(posterior.mean, samples.mean(0), rtol=0.01, atol=0)
    assert_close(posterior.variance, samples.var(0), rtol=0.1, atol=0)
    assert_close(model.subset_output([1]).posterior(points).mean, posterior.mean[..., 1:])


def test_misuse_is_named():
    with pytest.raises(ValueError, match="`width` must be positive"):
        trained(width=[1.0, 0.0])
    with pytest.raises(ValueError, match="`centre` must have one value or 2"):
        trained(centre=[1.0, 2.0, 3.0])
    with pytest.raises(RuntimeError, match="training mode"):
        Warp().untransform(Y)
