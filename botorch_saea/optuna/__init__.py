"""The methods as a sampler for Optuna."""

from importlib.util import find_spec

if find_spec("optuna") is None:
    raise ModuleNotFoundError(
        "botorch_saea.optuna needs Optuna. Install the extra `botorch-saea[optuna]`.", name="optuna"
    )

from botorch_saea.optuna.sampler import SAEASampler

__all__ = ["SAEASampler"]
