"""Building and fitting models. Our own GPs go on from the last round's hyperparameters."""

import inspect
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import torch
from botorch.models.model import Model
from botorch.utils.sampling import manual_seed
from torch import Tensor

from botorch_saea.models import fit_model
from botorch_saea.models.columns import ColumnSubset
from botorch_saea.models.gp.base import GaussianProcess
from botorch_saea.models.registry import ModelChoice, ModelFactory, get_model

ModelT = TypeVar("ModelT", bound=GaussianProcess)

_COLD_START = 4  # a fit from the start takes so many times the steps of a warm one
_FULL_FIT = 100  # the steps for other models, which keep nothing from round to round
_DECIMALS = 3  # of a logarithm; finer than a few steps of a fit can tell


def build_and_fit(
    choice: ModelChoice,
    X: Tensor,
    Y: Tensor,
    Yvar: Tensor | None,
    *,
    columns: Sequence[int] | None,
    state: dict[str, Any],
    key: str,
    steps: int,
    only: str | None,
    seed: int,
) -> Model:
    """Whichever model a method was given, in evaluation mode. `Round.fit` has the arguments."""
    factory = get_model(choice)
    inputs = X if columns is None else X[:, list(columns)]
    # BoTorch's models draw from torch's global generator, which must come out unchanged.
    with nullcontext() if _is_our_gp(factory) else manual_seed(seed):
        model = _build(factory, inputs, Y, Yvar)
        if model.training and isinstance(model, GaussianProcess):
            fit_warm(model, state, key, steps, only)
        elif model.training and any(p.requires_grad for p in model.parameters()):
            fit_model(model, _FULL_FIT)
    if columns is not None:
        model = ColumnSubset(model, columns)
    return model.eval()


def fit_warm(
    model: ModelT, state: dict[str, Any], key: str, steps: int = 8, only: str | None = None
) -> ModelT:
    """Take a few steps from the hyperparameters in ``state[key]``, and store the new ones.

    Without stored ones of the right shapes, as after the experiment changed, fit from the start.
    With `only`, just the hyperparameter of that name is carried over. Zero `steps` fit nothing.
    """
    is_warm = restore(model, state, key, only)
    if steps:
        fit_model(model, steps if is_warm else _COLD_START * steps)
        state[key] = hyperparameters(model)
    return model


def restore(
    model: GaussianProcess, state: dict[str, Any], key: str, only: str | None = None
) -> bool:
    """Load the hyperparameters in ``state[key]`` if they have the right shapes, and say so."""
    stored = state.get(key, {})
    start = {}
    for name, parameter in model.named_parameters():
        if only is not None and name != only:
            continue
        if name not in stored:
            return False
        start[name] = torch.tensor(stored[name], dtype=torch.float64)
        if start[name].shape != parameter.shape:
            return False
    if not start:
        return False
    model.load_state_dict(start, strict=False)
    return True


def hyperparameters(model: GaussianProcess) -> dict[str, Any]:
    """As JSON data, with few enough digits to keep a snapshot small."""
    return {
        name: p.detach().round(decimals=_DECIMALS).tolist() for name, p in model.named_parameters()
    }


def _is_our_gp(factory: ModelFactory) -> bool:
    cls = factory.func if isinstance(factory, partial) else factory
    return isinstance(cls, type) and issubclass(cls, GaussianProcess)


def _build(factory: ModelFactory, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
    parameters = inspect.signature(factory).parameters
    required = [
        p for p in parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD and p.default is p.empty
    ]
    if "train_Yvar" in parameters:
        model = factory(X, Y, train_Yvar=Yvar)
    elif "Yvar" in parameters or len(required) == 3:
        model = factory(X, Y, Yvar)
    else:
        model = factory(X, Y)
    if not isinstance(model, Model):
        raise TypeError(
            f"`model` must build a BoTorch Model, but returned a {type(model).__name__}."
        )
    if model.num_outputs != Y.shape[-1]:
        raise ValueError(
            f"`model` must have one output for each of the {Y.shape[-1]} columns of `train_Y`, "
            f"but has {model.num_outputs}. Return a ModelList of one model a column."
        )
    return model
