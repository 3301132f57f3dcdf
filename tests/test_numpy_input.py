"""`Optimizer` and `SearchSpace` on NumPy arrays and lists."""

import numpy as np
import pytest
import torch

from botorch_saea import Optimizer, SearchSpace
from tests.helpers import two_peaks, uniform, unit_bounds


def reversed_in_memory(tensor):
    array = np.flip(np.flip(tensor.numpy()).copy())
    array.flags.writeable = False
    return array


def run(convert):
    X = uniform(8, 3)
    limit = (torch.tensor([0, 2]), -uniform(2), -0.6)
    space = SearchSpace(
        convert(unit_bounds(3)),
        inequality_constraints=[(convert(limit[0]), convert(limit[1]), limit[2])],
    )
    arguments = {
        "train_X": X,
        "train_Y": two_peaks(X),
        "X_pending": uniform(2, 3, seed=1),
        "train_Yvar": 1e-3 * uniform(8, 2),
        "constraint_values": X[:, :1] - 0.7,
        "ref_point": -uniform(2),
    }
    optimizer = Optimizer(space, seed=0)
    batch = optimizer.suggest(q=2, **{name: convert(value) for name, value in arguments.items()})
    return optimizer.initial_design(4), batch


@pytest.mark.parametrize("convert", [reversed_in_memory, torch.Tensor.tolist])
def test_arrays_and_lists_give_the_points_of_tensors_as_arrays(convert):
    for array, tensor in zip(run(convert), run(torch.clone), strict=True):
        assert isinstance(array, np.ndarray)
        np.testing.assert_array_equal(array, tensor.numpy(), strict=True)


@pytest.mark.parametrize(("given", "returned"), [(np.float32, np.float32), (int, np.float64)])
def test_the_dtype_is_kept_unless_it_cannot_hold_the_points(given, returned):
    X = np.array([[0, 0, 0], [4, 4, 4]], dtype=given)
    optimizer = Optimizer(X)
    assert optimizer.initial_design().dtype == returned
    assert optimizer.suggest(X, [[1], [None]], X_pending=[]).dtype == returned
    assert isinstance(optimizer.suggest(torch.tensor(X).double(), [[1], [None]]), torch.Tensor)


def test_a_nonlinear_constraint_gets_arrays_if_the_bounds_are():
    def inside(x):
        assert isinstance(x, np.ndarray)
        return 0.5 - np.sum(x**2)

    space = SearchSpace([[0, 0], [1, 1]], nonlinear_inequality_constraints=[inside])
    X = Optimizer(space, seed=0).initial_design(8)
    assert len(X) == 8
    assert ((X**2).sum(axis=1) <= 0.5).all()


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 1)] * 3, "np.transpose"),
        ([(0, 1)] * 2, "np.transpose"),
        ([0, 1], "shape 2 x k"),
        ([[0, 0], [1]], "`bounds` must be .* lists of numbers of one length"),
        ([["0"], ["1"]], "`bounds` must be"),
    ],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Optimizer(bounds)
