"""Building and fitting whichever model a method was given."""

import inspect
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from botorch.models.model import Model
from botorch.utils.sampling import manual_seed
from torch import Tensor

from botorch_saea.engine.warm_start import fit_warm
from botorch_saea.models import fit_model
from botorch_saea.models.columns import ColumnSubset
from botorch_saea.models.gp.base import GaussianProcess
from botorch_saea.models.registry import ModelChoice, ModelFactory, get_model

# Other models keep nothing from round to round, so they get the iterations of a whole fit.
_FULL_FIT = 100


def fit_surrogate(
    choice: ModelChoice,
    data: tuple[Tensor, Tensor, Tensor | None],
    columns: Sequence[int] | None,
    state: dict[str, Any],
    key: str,
    steps: int,
    only: str | None,
    seed: int,
) -> Model:
    """See `Round.fit`."""
    X, Y, Yvar = data
    factory = get_model(choice)
    cls = factory.func if isinstance(factory, partial) else factory
    is_ours = isinstance(cls, type) and issubclass(cls, GaussianProcess)
    # BoTorch's models draw from torch's global generator, which must come out unchanged.
    with nullcontext() if is_ours else manual_seed(seed):
        model = _build(factory, X if columns is None else X[:, list(columns)], Y, Yvar)
        if model.training and isinstance(model, GaussianProcess):
            fit_warm(model, state, key, steps, only)
        elif model.training and any(p.requires_grad for p in model.parameters()):
            fit_model(model, _FULL_FIT)
    return (model if columns is None else ColumnSubset(model, columns)).eval()


def _build(factory: ModelFactory, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
    parameters = list(inspect.signature(factory).parameters.values())
    if any(p.name == "train_Yvar" for p in parameters):
        model = factory(X, Y, train_Yvar=Yvar)
    elif any(p.name == "Yvar" for p in parameters) or _needs_three(parameters):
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


def _needs_three(parameters: list[inspect.Parameter]) -> bool:
    return sum(p.kind is p.POSITIONAL_OR_KEYWORD and p.default is p.empty for p in parameters) == 3
