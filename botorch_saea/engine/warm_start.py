"""Fitting that goes on from where the last round stopped."""

from typing import Any, TypeVar

import torch

from botorch_saea.models import fit_model
from botorch_saea.models.gp.base import GaussianProcess

ModelT = TypeVar("ModelT", bound=GaussianProcess)

_COLD_START = 4  # a fit from the start takes so many times the steps of a warm one
_DECIMALS = 3  # of a logarithm; finer than a few steps of a fit can tell


def fit_warm(
    model: ModelT, state: dict[str, Any], key: str, steps: int = 8, only: str | None = None
) -> ModelT:
    """Take a few steps from the hyperparameters in ``state[key]``, and store the new ones.

    Without stored ones of the right shapes, as after the experiment changed, fit from the start.
    With `only`, just the hyperparameter of that name is carried over. Zero `steps` fit nothing.
    """
    warm = restore(model, state, key, only)
    if steps:
        state[key] = hyperparameters(fit_model(model, steps if warm else _COLD_START * steps))
    return model


def restore(
    model: GaussianProcess, state: dict[str, Any], key: str, only: str | None = None
) -> bool:
    """Load the hyperparameters in ``state[key]`` if they have the right shapes, and say so."""
    shapes = {name: p.shape for name, p in model.named_parameters() if only in (None, name)}
    start = {name: torch.tensor(x, dtype=torch.float64) for name, x in state.get(key, {}).items()}
    warm = bool(shapes) and all(
        name in start and start[name].shape == shape for name, shape in shapes.items()
    )
    if warm:
        model.load_state_dict({name: start[name] for name in shapes}, strict=False)
    return warm


def hyperparameters(model: GaussianProcess) -> dict[str, Any]:
    """As JSON data, with few enough digits to keep a snapshot small."""
    return {
        name: p.detach().round(decimals=_DECIMALS).tolist() for name, p in model.named_parameters()
    }
