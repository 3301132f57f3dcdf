"""The import paths of earlier releases, which programs and pickles may still name.

Nothing is imported until an old path is used. The paths in both tables start below
``botorch_saea``.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = "botorch_saea."

# The old path of a module, and its path today.
MOVED_MODULES = {
    "answers.warp": "legacy.warp",
    "ax.adapters": "ax.strategy.adapters",
    "ax.analyses": "ax.answers.analyses",
    "ax.answer_adapter": "ax.prediction.adapter",
    "ax.answers.adapter": "ax.prediction.adapter",
    "ax.answers.reasons": "answers.reasons",
    "ax.answers.report": "ax.report",
    "ax.answers.report.page": "ax.report.page",
    "ax.answers.surrogate": "ax.prediction.surrogate",
    "ax.answers.text": "answers.text",
    "ax.answers.training_data": "ax.prediction.training_data",
    "ax.attachment": "ax.strategy.strategy",
    "ax.clashes": "ax.storage.conflicts",
    "ax.criteria": "ax.strategy.criteria",
    "ax.encoding": "ax.translate.encoding",
    "ax.figures": "ax.answers.figures",
    "ax.formulas": "ax.translate.constraints",
    "ax.generation": "ax.strategy.generation",
    "ax.manual_trials": "ax.runner.manual_trials",
    "ax.metric": "ax.runner.metric",
    "ax.node": "ax.strategy.node",
    "ax.outcomes": "ax.translate.outcomes",
    "ax.problem": "ax.storage.problem",
    "ax.progress_bar": "ax.runner.progress_bar",
    "ax.readings": "ax.translate.readings",
    "ax.recommendation": "ax.answers.recommendation",
    "ax.records": "ax.storage.records",
    "ax.recovery": "ax.runner.recovery",
    "ax.results_dir": "ax.runner.results_dir",
    "ax.run_metadata": "ax.storage.run_metadata",
    "ax.settings": "ax.strategy.settings",
    "ax.stand_in": "ax.strategy.adapters",
    "ax.stopping": "ax.answers.stopping",
    "ax.storage.registration": "ax.registration",
    "ax.storage.settings": "ax.strategy.settings",
    "ax.strategy.attachment": "ax.strategy.strategy",
    "ax.strategy.stand_in": "ax.strategy.adapters",
    "ax.surrogate": "ax.prediction.surrogate",
    "ax.table": "ax.tables.table",
    "ax.table_rows": "ax.tables.rows",
    "ax.table_values": "ax.tables.values",
    "ax.tasks": "ax.runner.tasks",
    "ax.trace": "ax.answers.trace",
    "ax.training_data": "ax.prediction.training_data",
    "ax.translate.formulas": "ax.translate.constraints",
    "ax.translate.variable": "ax.parameters",
    "ax.variable": "ax.parameters",
    "engine.blind_search": "engine.feasibility_search",
    "engine.checkpoint": "engine.saved_proposer",
    "engine.constraint_model": "engine.constraints",
    "engine.gaps": "engine.cleaning",
    "engine.novelty": "engine.candidates",
    "engine.penalty_model": "legacy.penalty_model",
    "engine.surrogate": "engine.fitting",
    "engine.warm_start": "engine.fitting",
    "legacy.penalized": "legacy.penalty_model",
    "methods.auto": "legacy.auto",
    "methods.base": "engine.method",
    "methods.history": "engine.history",
    "methods.novelty": "engine.candidates",
    "methods.optimizer": "optimizer",
    "methods.proposer": "engine.proposer",
    "methods.round": "engine.round",
    "methods.warm_start": "engine.fitting",
    "models.base": "models.gp.base",
    "models.covariances": "models.gp.covariances",
    "models.data": "models.gp.data",
    "models.fit": "models.gp.fit",
    "models.gp.repeats": "models.gp.solution",
    "models.hyperparameters": "models.gp.base",
    "models.independent": "models.gp.exact",
    "models.interface": "models.gp.base",
    "models.kernels": "models.gp.kernels",
    "models.lbfgs": "models.gp.lbfgs",
    "models.mapped": "legacy.mapped",
    "models.modules": "models.gp.modules",
    "models.pathwise": "models.gp.pathwise",
    "models.penalized": "legacy.penalty_model",
    "models.pooled_kernel": "models.gp.pooled_kernel",
    "models.priors": "models.gp.priors",
    "models.reconciled": "legacy.reconciled",
    "models.repeats": "models.gp.solution",
    "models.roughness": "legacy.roughness",
    "models.spike_slab": "models.gp.spike_slab",
    "models.warped": "legacy.warped",
    "optim.gradient": "legacy.gradient",
    "optim.mutation": "legacy.mutation",
    "selection.improvement": "legacy.improvement",
    "selection.reference": "legacy.reference",
    "space.conditions": "formulas.expressions",
    "space.expression": "formulas.parser",
    "space.patterns": "formulas.patterns",
    "utils.cells": "sheets.cells",
    "utils.domain": "space.domain",
    "utils.evaluation": "evaluation.call",
    "utils.levels": "space.levels",
    "utils.polytope": "space.polytope",
    "utils.sheet": "sheets.sheet",
    "utils.space": "space.search_space",
}

# The old path of a class or a function, and the module that defines it today. The module that it
# left must set ``__getattr__ = moved_attributes(__name__)``.
MOVED_NAMES = {
    "ax.runner.ExecutorMetric": "ax.runner.metric",
    "ax.runner.ExecutorRunner": "ax.runner.runner",
    "ax.strategy.SAEAGenerators": "ax.strategy.strategy",
    "ax.strategy.generation_node": "ax.strategy.strategy",
    "ax.strategy.generation_strategy": "ax.strategy.strategy",
    "methods.Auto": "legacy.auto",
    "models.RankWarpedModel": "legacy.warped",
    "models.ReconciledGP": "legacy.reconciled",
    "models.try_short_lengthscales": "legacy.roughness",
    "optim.add_mutants": "legacy.mutation",
    "optim.optimize_tchebycheff": "legacy.gradient",
    "selection.select_by_improvement": "legacy.improvement",
    "selection.tight_reference_point": "legacy.reference",
}


def keep_old_paths() -> None:
    """Let ``import`` and ``pickle`` find the modules in `MOVED_MODULES`."""
    sys.meta_path.insert(0, _MovedModuleImporter())


def moved_attributes(module_name: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for a module, which finds the names and submodules that have left it."""

    def find(name: str) -> Any:
        path = f"{module_name}.{name}".removeprefix(_ROOT)
        if path in MOVED_NAMES:
            return getattr(import_module(_ROOT + MOVED_NAMES[path]), name)
        if path in MOVED_MODULES:
            return import_module(_ROOT + path)
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    return find


class _MovedModuleImporter(MetaPathFinder, Loader):
    """Answers the import of an old path with the module at the new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith(_ROOT) and name.removeprefix(_ROOT) in MOVED_MODULES:
            return ModuleSpec(name, loader=self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns what `sys.modules` holds once this method ends.
        new_path = MOVED_MODULES[module.__name__.removeprefix(_ROOT)]
        sys.modules[module.__name__] = import_module(_ROOT + new_path)
