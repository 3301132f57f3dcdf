"""Surrogate-assisted evolutionary algorithms for BoTorch and Ax."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

from botorch_saea.evaluation.command import Command
from botorch_saea.formulas.derived import PlainFunction
from botorch_saea.methods.registry import register_method
from botorch_saea.models import register_model
from botorch_saea.moved import keep_old_paths
from botorch_saea.optimizer import Optimizer
from botorch_saea.space import SearchSpace

if TYPE_CHECKING:
    from botorch_saea.ax import (
        ExecutorMetric,
        ExecutorRunner,
        Result,
        annotate,
        attach_model,
        attach_table,
        complete_trial,
        exchange_rates,
        generation_node,
        generation_strategy,
        pending_table,
        progress,
        recommend,
        revise,
        robustness,
        sensitivity,
        trial_arrays,
    )
    from botorch_saea.ax.minimize.run import minimize
    from botorch_saea.ax.report.page import report

__version__ = "0.3.0"

__all__ = [
    "Command",
    "ExecutorMetric",
    "ExecutorRunner",
    "Optimizer",
    "PlainFunction",
    "Result",
    "SearchSpace",
    "annotate",
    "attach_model",
    "attach_table",
    "complete_trial",
    "exchange_rates",
    "generation_node",
    "generation_strategy",
    "minimize",
    "pending_table",
    "progress",
    "recommend",
    "register_method",
    "register_model",
    "report",
    "revise",
    "robustness",
    "sensitivity",
    "trial_arrays",
]


def __getattr__(name: str) -> Any:
    """Import Ax only once a name needs it: every export not defined above is in `ax`."""
    if name == "optuna":
        return import_module("botorch_saea.optuna")
    if name != "ax" and name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # On import, Ax logs the release of SQLAlchemy.
    storage = logging.getLogger("ax.storage.sqa_store.with_db_settings_base")
    storage.addFilter(only_warnings := lambda record: record.levelno >= logging.WARNING)
    try:
        ax = import_module("botorch_saea.ax")
    finally:
        storage.removeFilter(only_warnings)
    return ax if name == "ax" else getattr(ax, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


keep_old_paths()
# A snapshot must load after `import botorch_saea` alone, whether Ax is imported before or after.
register_post_import_hook(lambda _: import_module("botorch_saea.ax"), "ax")
