"""What the package takes from others, and what it leaves alone."""

import ast
import inspect
import re
import sys
from pathlib import Path

import gpytorch
import pandas
import pytest
from ax.adapter import cross_validation
from ax.adapter.adapter_utils import get_pareto_frontier_and_configs
from ax.adapter.base import Adapter
from ax.adapter.registry import GeneratorRegistryBase
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from ax.global_stopping.strategies.base import BaseGlobalStoppingStrategy
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.cached_cholesky import supports_cache_root
from botorch.models.ensemble import EnsembleModel
from botorch.models.model import Model
from botorch.utils import types
from linear_operator import LinearOperator
from torch.nn import Module

import botorch_saea
from tests.ax.helpers import in_new_process

PACKAGE = Path(botorch_saea.__file__).parent

# Each private name of Ax, BoTorch and torch that one of our classes overrides, sets or imports,
# with the code of theirs that must still use it. tests/ax/test_workarounds.py has the other uses.
PRIVATE_NAMES = {
    "acquisition/ray_ehvi.py": [("_log", AcquisitionFunction)],
    "ax/strategy/adapters.py": [
        ("_process_and_transform_data", GeneratorSpec.fit),
        ("_fit_if_implemented", GeneratorSpec.fit),
        ("_fit_if_implemented", Adapter.__init__),
        ("_set_kwargs_to_save", GeneratorRegistryBase.__call__),
    ],
    "ax/strategy/node.py": [
        ("_fitted_adapter", GenerationStrategy.adapter.fget),
        ("_generation_strategy", GenerationStrategy),
    ],
    "ax/prediction/adapter.py": [
        ("_array_to_tensor", get_pareto_frontier_and_configs),
        ("_transform_inputs_for_cv", cross_validation),
        ("_cross_validate", Adapter),
        ("_fit", Adapter),
        ("_model_space", Adapter),
        ("_training_data", Adapter),
        ("_training_in_design_idx", Adapter),
    ],
    "ax/answers/stopping.py": [("_should_stop_optimization", BaseGlobalStoppingStrategy)],
    "ax/prediction/surrogate.py": [
        ("_last_search_space_digest", BoTorchGenerator),
        ("_model", Surrogate),
        ("_outcomes", Surrogate),
        ("_training_data", Surrogate),
    ],
    "ax/answers/table.py": [("_constructor", pandas.core.frame)],
    "models/gp/base.py": [
        ("_apply", Module.to),
        ("_clear_cache", gpytorch.Module),
        ("_load_from_state_dict", Module.load_state_dict),
    ],
    "models/gp/covariances.py": [("_getitem", LinearOperator.__getitem__)],
    "models/gp/data.py": [
        ("_DefaultType", types),
        ("_load_state_dict_pre_hooks", Module),
        ("_set_transformed_inputs", Model.eval),
    ],
    "models/multitask.py": [("_supports_cache_root", supports_cache_root)],
    "models/rbf.py": [
        ("_load_from_state_dict", Module.load_state_dict),
        ("_num_outputs", EnsembleModel),
    ],
}


def identifiers(source):
    """The whole names in some code, with those that it passes to `getattr`. Prose has none."""
    fields = {ast.Attribute: "attr", ast.Name: "id", ast.Constant: "value"}
    nodes = ast.walk(ast.parse(f"if True:\n{source}" if source[0] == " " else source))
    return {getattr(node, fields.get(type(node), "name"), None) for node in nodes}


def test_the_watch_takes_no_part_of_a_name_and_no_prose_for_it():
    source = 'def f():\n    "Calls _fit."\n    self._fit_if_implemented()  # and _fit'
    assert identifiers(source) & {"_fit", "_fit_if_implemented"} == {"_fit_if_implemented"}


@pytest.mark.parametrize("file", PRIVATE_NAMES)
def test_no_private_name_has_moved(file):
    ours = identifiers((PACKAGE / file).read_text())
    for name, theirs in PRIVATE_NAMES[file]:
        assert name in ours, f"{file} no longer uses {name}: drop its entry."
        assert name in identifiers(inspect.getsource(theirs)), f"{theirs} no longer uses {name}."


def test_every_private_hook_that_we_override_is_watched():
    watched = {name for entries in PRIVATE_NAMES.values() for name, _ in entries}
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("botorch_saea.")]
    classes = {cls for module in modules for _, cls in inspect.getmembers(module, inspect.isclass)}
    ours = {cls for cls in classes if cls.__module__.startswith("botorch_saea.")}
    overridden = {
        name
        for cls in ours
        for base in set(cls.__mro__) - ours
        if base.__module__.split(".")[0] not in sys.stdlib_module_names
        for name in vars(cls).keys() & vars(base).keys()
        if re.fullmatch("_(?!abc_|is_protocol|backward_cls)[a-z].*[^_]", name)  # set by metaclasses
    }
    assert {"_fitted_adapter", "_getitem"} <= overridden <= watched


IMPORT = """
import logging, random, sys, warnings
import ax.api.client, botorch, numpy, threadpoolctl, torch

def settings():
    loggers = [logging.getLogger(name) for name in ("", "ax", "botorch")]
    return (
        torch.get_default_dtype(), torch.get_num_threads(), torch.is_grad_enabled(),
        {pool["num_threads"] for pool in threadpoolctl.threadpool_info()},
        torch.get_rng_state().tolist(), numpy.random.get_state()[1].tolist(), random.getstate(),
        numpy.geterr(), list(warnings.filters),
        [(log.level, list(log.handlers)) for log in loggers],
    )

before, modules = settings(), set(sys.modules)
import botorch_saea
assert settings() == before
extras = {"aerosandbox", "dask", "distributed", "matplotlib", "sqlalchemy", "tabulate", "tqdm"}
assert not (extras | {"optuna"}) & (set(sys.modules) - modules)
"""


def test_importing_changes_no_global_setting_and_loads_no_extra():
    process = in_new_process(IMPORT)
    assert process.returncode == 0, process.stderr
