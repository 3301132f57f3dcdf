"""State dicts hold all that a model needs, and no change leaves a cached solve behind."""

import copy
import io
import pickle
from pathlib import Path

import pytest
import torch
from botorch.models import ModelListGP
from botorch.models.transforms import Normalize
from gpytorch.kernels import MaternKernel
from torch.testing import assert_close

from botorch_saea.models import (
    GroupedGP,
    LowRankMultiTaskGP,
    MultiquadricRBF,
    PooledGP,
    RankWarpedModel,
    ReconciledGP,
    SparsePseudoInputGP,
    fit_model,
)
from botorch_saea.models.columns import ColumnSubset
from tests.helpers import shake, training_data, uniform
from tests.models.twins import GPS, WithPooledKernel

X, Y = training_data()
T = uniform(3, 4, seed=5)
each_model = pytest.mark.parametrize("cls", [*GPS, MultiquadricRBF])


def moments(model):
    posterior = model.posterior(T)
    return posterior.mean, posterior.variance


# Each builds two models on the same data, which differ in all that is not a tensor's shape.
BUILDERS = {
    "pooled": lambda i: PooledGP(X, Y, input_transform=Normalize(4, center=0.5 * i)),
    "rough": lambda i: PooledGP(X, Y, rough=True),
    "warped": lambda i: RankWarpedModel(X, Y, None, PooledGP, [0.0, 1.0]),
    "sparse": lambda i: SparsePseudoInputGP(X, Y, active_dims=[i, 3], seed=i),
    "grouped": lambda i: GroupedGP(X, Y, groups=[[i], [1, 2 + i]]),
    "multitask": lambda i: LowRankMultiTaskGP(X, Y, covar_module=MaternKernel()),
    "kernel": lambda i: WithPooledKernel(X, Y),
    "rbf": lambda i: MultiquadricRBF(X, Y, shape=1 + i),
    "columns": lambda i: ColumnSubset(PooledGP(X[:, :2], Y), [i, 3]),
    "reconciled": lambda i: ReconciledGP(
        X, Y, None, lambda *data: fit_model(PooledGP(*data), 5) if i else PooledGP(*data)
    ),
}


@pytest.mark.parametrize("name", BUILDERS)
def test_a_state_dict_holds_all_that_a_model_needs_and_no_pickled_object(name):
    saved = shake(BUILDERS[name](1).train())
    fresh = BUILDERS[name](0)
    file = io.BytesIO()
    assert not torch.allclose(moments(fresh)[0], moments(saved)[0])
    torch.save(saved.state_dict(), file)
    file.seek(0)
    fresh.load_state_dict(torch.load(file, weights_only=True))
    assert_close(moments(fresh), moments(saved))


@each_model
def test_state_dicts_of_format_1_open(cls):
    stored = torch.load(
        Path(__file__).parents[2] / "snapshots/format_1/models.pt", weights_only=True
    )
    model = cls(stored["X"], stored["Y"])
    model.load_state_dict(stored[cls.__name__]["state_dict"])
    assert_close(model.posterior(stored["X"] / 2).mean, stored[cls.__name__]["mean"])


@each_model
def test_refuses_a_newer_state_dict(cls):
    model = cls(X, Y)
    with pytest.raises(ValueError, match="Upgrade"):
        model.load_state_dict(model.state_dict() | {"format_version": torch.tensor(99)})


def test_a_load_can_leave_the_models_own_transforms():
    whole = shake(PooledGP(X, Y))
    part = PooledGP(X[:9], Y[:9])
    part.load_state_dict(whole.state_dict(), keep_transforms=False)
    assert_close(part.log_weights, whole.log_weights)
    assert_close(part.outcome_transform.means[0], Y[:9].mean(0))
    part.load_state_dict(whole.state_dict())
    assert_close(part.outcome_transform.means[0], Y.mean(0))


def load_through(parent):
    def load(model):
        outer = parent(model)
        outer.load_state_dict(shake(copy.deepcopy(outer)).state_dict())

    return load


CHANGES = {
    "train": lambda model: shake(model).train(),
    "train of a parent": lambda model: ModelListGP(shake(model)).train(),
    "eval after train": lambda model: shake(model.train()).eval(),
    "load": load_through(lambda model: model),
    "load of a list": load_through(ModelListGP),
    "load of any parent": load_through(torch.nn.Sequential),
    "new targets": lambda model: model.set_train_data(targets=model.train_targets.flip(-1)),
    "new inputs": lambda model: model.set_train_data(inputs=X.flip(0)),
    "fit": lambda model: fit_model(model, 2),
}


@pytest.mark.parametrize("cls", GPS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_drops_the_cached_solve(cls, change):
    used = cls(X, Y)
    unused = cls(X, Y)
    before = moments(used)
    for model in used, unused:
        CHANGES[change](model)
    assert not torch.allclose(moments(used)[0], before[0])
    assert_close(moments(used), moments(unused))


@pytest.mark.parametrize("cls", GPS)
def test_another_dtype_drops_the_cached_solve(cls):
    model = cls(X, Y, torch.ones_like(Y))  # above the least noise in single precision
    mean = model.posterior(T).mean
    assert_close(model.float().posterior(T.float()).mean, mean.float(), atol=0.05, rtol=0)


@pytest.mark.parametrize("cls", GPS)
def test_new_training_data_is_as_if_given_at_the_start(cls):
    model = cls(X[:9], Y[:9])
    expected = cls(X, Y)
    expected.load_state_dict(model.state_dict())
    with pytest.raises(ValueError, match="strict=False"):
        model.set_train_data(expected.train_inputs, expected.train_targets)
    model.set_train_data(expected.train_inputs, expected.train_targets, strict=False)
    assert_close(moments(model), moments(expected))
    with pytest.raises(ValueError, match="noise of 25 observations"):
        cls(X, Y, Y.abs()).set_train_data(X[:9], Y[:9].T, strict=False)


@pytest.mark.parametrize("cls", [*GPS, WithPooledKernel])
def test_a_pickle_predicts_the_same(cls):
    model = shake(cls(X, Y))
    assert_close(moments(model), moments(pickle.loads(pickle.dumps(model))))
