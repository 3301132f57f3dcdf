"""Surrogate-assisted evolutionary algorithms for BoTorch and Ax.

Each name is imported when it is first used. So a worker that only runs a `Command` loads no torch,
and a search on tensors loads no Ax.
"""

import logging
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

from botorch_saea.moved import keep_old_paths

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
        load,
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
    from botorch_saea.evaluation.batch.queue import BatchQueue
    from botorch_saea.evaluation.command import Command
    from botorch_saea.formulas.derived import PlainFunction
    from botorch_saea.methods.registry import register_method
    from botorch_saea.models import register_model
    from botorch_saea.optimizer import Optimizer
    from botorch_saea.space import SearchSpace

__version__ = "0.4.0"

__all__ = [
    "BatchQueue",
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
    "load",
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

# The module of each name in `__all__` that is not in `ax`.
_MODULES = {
    "BatchQueue": "evaluation.batch.queue",
    "Command": "evaluation.command",
    "Optimizer": "optimizer",
    "PlainFunction": "formulas.derived",
    "SearchSpace": "space",
    "register_method": "methods.registry",
    "register_model": "models",
}


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(_import(_MODULES.get(name, "ax")), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return _import(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _import(path: str) -> ModuleType:
    # On import, Ax logs the release of SQLAlchemy.
    storage = logging.getLogger("ax.storage.sqa_store.with_db_settings_base")
    storage.addFilter(_is_warning)
    try:
        return import_module(f"{__name__}.{path}")
    finally:
        storage.removeFilter(_is_warning)


def _is_warning(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING


keep_old_paths()
# A snapshot must load after `import botorch_saea` alone, whether Ax is imported before or after.
register_post_import_hook(lambda _: import_module("botorch_saea.ax"), "ax")
