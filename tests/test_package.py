"""What the package takes from others, and what it leaves alone."""

import inspect
from pathlib import Path

import gpytorch
import pytest
from ax.adapter import cross_validation
from ax.adapter.adapter_utils import get_pareto_frontier_and_configs
from ax.adapter.base import Adapter
from ax.adapter.registry import GeneratorRegistryBase
from ax.api.client import Client
from ax.core import Experiment, Objective, OutcomeConstraint
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from botorch.acquisition.cached_cholesky import supports_cache_root
from botorch.models.ensemble import EnsembleModel
from botorch.models.model import Model
from botorch.utils import types
from linear_operator import LinearOperator
from torch.nn import Module

import botorch_saea
from tests.ax.helpers import in_new_process

PACKAGE = Path(botorch_saea.__file__).parent

# Every private name of Ax, BoTorch and torch that the package touches:
# the name, the code of theirs that must still use it, and our module that relies on that.
PRIVATE_NAMES = [
    ("_process_and_transform_data", GeneratorSpec.fit, "ax/strategy/adapters.py"),
    ("_fit_if_implemented", GeneratorSpec.fit, "ax/strategy/adapters.py"),
    ("_fit_if_implemented", Adapter.__init__, "ax/strategy/adapters.py"),
    ("_set_kwargs_to_save", GeneratorRegistryBase.__call__, "ax/strategy/adapters.py"),
    ("_fitted_adapter", GenerationStrategy.adapter.fget, "ax/strategy/node.py"),
    ("_array_to_tensor", get_pareto_frontier_and_configs, "ax/answers/adapter.py"),
    ("_transform_inputs_for_cv", cross_validation, "ax/answers/adapter.py"),
    ("_training_in_design_idx", Adapter, "ax/answers/adapter.py"),
    ("_last_search_space_digest", BoTorchGenerator, "ax/answers/surrogate.py"),
    ("_generator_runs", GenerationStrategy, "ax/strategy/criteria.py"),
    ("_save_experiment_to_db_if_possible", Client, "ax/tables/table.py"),
    ("_parsed", Objective, "ax/translate/outcomes.py"),
    ("_DefaultType", types, "models/gp/data.py"),
    ("_set_transformed_inputs", Model.eval, "models/gp/data.py"),
    ("_parsed", Objective, "ax/storage/problem.py"),
    ("_optimization_config", Experiment, "ax/storage/problem.py"),
    ("_parsed", OutcomeConstraint, "ax/storage/clashes.py"),
    ("_generation_strategy", GenerationStrategy, "ax/strategy/node.py"),
    ("_generator_runs", GenerationStrategy, "ax/strategy/node.py"),
    ("_nodes", GenerationStrategy, "ax/strategy/node.py"),
    ("_experiment", GenerationStrategy, "ax/strategy/node.py"),
    ("_num_outputs", EnsembleModel, "models/rbf.py"),
    ("_apply", Module.to, "models/gp/base.py"),
    ("_load_from_state_dict", Module.load_state_dict, "models/gp/hyperparameters.py"),
    ("_load_state_dict_pre_hooks", Module, "models/gp/data.py"),
    ("_getitem", LinearOperator.__getitem__, "models/gp/covariances.py"),
    ("_clear_cache", gpytorch.Module, "models/gp/base.py"),
    ("_supports_cache_root", supports_cache_root, "models/multitask.py"),
]


@pytest.mark.parametrize(("name", "theirs", "ours"), PRIVATE_NAMES)
def test_a_private_name_has_not_moved(name, theirs, ours):
    assert name in (PACKAGE / ours).read_text(), f"{ours} no longer uses {name}: drop this entry."
    assert name in inspect.getsource(theirs), f"{theirs} no longer uses {name}, which {ours} needs."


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
assert not extras & (set(sys.modules) - modules)
"""


def test_importing_changes_no_global_setting_and_loads_no_extra():
    process = in_new_process(IMPORT)
    assert process.returncode == 0, process.stderr
