"""The module paths of earlier releases, which programs and pickles may still name."""

import sys
from importlib import import_module

# For each old package and new one, the modules that moved: "name", or "old_name:new_name".
_MOVED = {
    ("methods", ""): "optimizer",
    ("methods", "engine"): "base:method history novelty proposer round warm_start",
    ("methods", "legacy"): "auto",
    ("answers", "legacy"): "warp",
    ("engine", "legacy"): "penalty_model",
    ("models", "legacy"): "mapped penalized reconciled roughness warped",
    ("models", "models.gp"): "base covariances data fit hyperparameters:base independent:exact "
    "interface:base kernels lbfgs modules pathwise pooled_kernel priors repeats spike_slab",
    ("optim", "legacy"): "gradient mutation",
    ("selection", "legacy"): "improvement reference",
    ("utils", "evaluation"): "evaluation:call",
    ("utils", "space"): "domain levels polytope space:search_space",
}
# These bring in Ax or pandas, so they wait until `botorch_saea.ax` is imported.
_MOVED_WITH_AX = {
    ("ax", "ax.answers"): "analyses answer_adapter:adapter figures recommendation stopping "
    "surrogate trace training_data",
    ("ax.answers", "ax"): "report",
    ("ax.answers.report", "ax.report"): "page",
    ("ax", "ax.runner"): "manual_trials metric progress_bar recovery results_dir runner "
    "runner:metric tasks",
    ("ax", "ax.storage"): "clashes:conflicts problem records registration run_metadata settings",
    ("ax", "ax.strategy"): "adapters attachment criteria generation node stand_in strategy",
    ("ax", "ax.tables"): "table table_rows:rows table_values:values",
    ("ax", "ax.translate"): "encoding formulas outcomes readings variable",
    ("utils", "sheets"): "cells sheet",
}


def keep_old_paths(with_ax: bool = False) -> None:
    for (old, new), names in (_MOVED_WITH_AX if with_ax else _MOVED).items():
        for name, _, new_name in (entry.partition(":") for entry in names.split()):
            module = import_module(f".{new_name or name}", f"botorch_saea.{new}".rstrip("."))
            holder = sys.modules.setdefault(f"botorch_saea.{old}.{name}", module)
            setattr(import_module(f"botorch_saea.{old}"), name, holder)
            # Where a package has taken the module's name, it gets the module's contents.
            vars(holder).update(vars(module) | vars(holder))
