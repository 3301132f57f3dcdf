"""The models that have a name, by which a method takes them and a snapshot stores them."""

from collections.abc import Callable
from typing import TypeAlias

from botorch.models import KroneckerMultiTaskGP, SingleTaskGP, SingleTaskVariationalGP
from botorch.models.model import Model

from botorch_saea.models.grouped import GroupedGP
from botorch_saea.models.multitask import LowRankMultiTaskGP
from botorch_saea.models.pooled import PooledGP
from botorch_saea.models.rbf import MultiquadricRBF
from botorch_saea.models.sparse import SparsePseudoInputGP
from botorch_saea.models.trend import TrendGP
from botorch_saea.utils.registry import add_entry

ModelFactory: TypeAlias = Callable[..., Model]
ModelChoice: TypeAlias = ModelFactory | str

MODELS: dict[str, ModelFactory] = {
    cls.__name__: cls
    for cls in (
        GroupedGP,
        LowRankMultiTaskGP,
        MultiquadricRBF,
        PooledGP,
        SparsePseudoInputGP,
        TrendGP,
        KroneckerMultiTaskGP,
        SingleTaskGP,
        SingleTaskVariationalGP,
    )
}


def register_model(name: str, factory: ModelFactory) -> None:
    """Give a model of your own a name, so that an Ax experiment that uses it can be saved.

    Call this when its module is imported. A saved experiment stores the name alone, so the module
    must be imported again before a load.

    Args:
        name: A name that no other model has.
        factory: A BoTorch model class, or a function that builds a model from ``train_X`` and
            ``train_Y``. It gets known noise if it has an argument ``train_Yvar``.

    Example:
        >>> register_model("matern", lambda X, Y: SingleTaskGP(X, Y, covar_module=MaternKernel()))
        >>> strategy = generation_strategy(model="matern")
    """
    if not callable(factory):
        raise TypeError(f"`factory` must be a model class or a function, but got {factory!r}.")
    add_entry(MODELS, name, factory)


def get_model(model: ModelChoice) -> ModelFactory:
    """The factory that a method's `model` option stands for.

    Raises:
        ValueError: If it is neither a registered name nor a class or a function.
    """
    if isinstance(model, str):
        if model not in MODELS:
            raise ValueError(
                f"Unknown model {model!r}. Choose from {list(MODELS)}, or first import the "
                "module that calls `register_model` for it."
            )
        return MODELS[model]
    if isinstance(model, Model) or not callable(model):
        raise ValueError(
            "`model` must be a BoTorch model class, a function that builds a model, or a "
            f"registered name, but got a {type(model).__name__}. Each round builds its own model."
        )
    return model


def model_name(factory: ModelFactory) -> str:
    """The name under which a snapshot stores `factory`."""
    for name, known in MODELS.items():
        if known is factory:
            return name
    raise ValueError(
        f"Ax cannot store the model {getattr(factory, '__name__', factory)!r}, which has no name. "
        "Call `register_model(name, model)` first."
    )
