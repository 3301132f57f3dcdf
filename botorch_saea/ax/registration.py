"""Our entries in Ax's registries.

Ax's ``register_*`` functions return copies, which its `Client` never sees. So the entries go
into the core tables, which JSON and SQL storage share.
"""

from typing import Any

from ax.adapter.registry import GENERATOR_KEY_TO_GENERATOR_SETUP, GeneratorSetup
from ax.generators.random.base import RandomGenerator
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch.botorch_modular.utils import fit_botorch_model
from ax.storage.botorch_modular_registry import (
    register_acquisition_function,
    register_kernel,
    register_model,
)
from ax.storage.json_store import encoders
from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY
from ax.storage.metric_registry import CORE_METRIC_REGISTRY
from ax.storage.runner_registry import CORE_RUNNER_REGISTRY
from botorch.models.model import Model

from botorch_saea import acquisition, models
from botorch_saea.ax.answers.stopping import HypervolumeGlobalStoppingStrategy
from botorch_saea.ax.runner.metric import ExecutorMetric
from botorch_saea.ax.runner.runner import ExecutorRunner
from botorch_saea.ax.storage.problem import NAME_ONLY_METRICS
from botorch_saea.ax.strategy.adapters import DesignAdapter, MethodAdapter
from botorch_saea.ax.strategy.criteria import SAEADesignDone, SAEAPointsLeft
from botorch_saea.ax.strategy.node import SAEANode
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.strategy.strategy import SAEAGenerators

# SQL stores a runner's or a metric's class as a number. Ax hashes names to less than 100,000.
_SQL_TYPE = 100_001


def register_with_ax() -> None:
    setups = GENERATOR_KEY_TO_GENERATOR_SETUP
    setups[SAEAGenerators.DESIGN.value] = GeneratorSetup(DesignAdapter, RandomGenerator, [])
    setups[SAEAGenerators.METHOD.value] = GeneratorSetup(MethodAdapter, BoTorchGenerator, [])

    to_dict: dict[type, Any] = {
        SAEADesignDone: encoders.transition_criterion_to_dict,
        SAEAPointsLeft: encoders.pausing_criterion_to_dict,
        ExecutorRunner: encoders.runner_to_dict,
        ExecutorMetric: encoders.metric_to_dict,
        HypervolumeGlobalStoppingStrategy: _attributes_to_dict,
    }
    CORE_ENCODER_REGISTRY.update(to_dict)
    CORE_DECODER_REGISTRY.update({cls.__name__: cls for cls in [*to_dict, SAEAGenerators]})
    CORE_DECODER_REGISTRY[SAEASettings.__name__] = SAEASettings.load
    CORE_ENCODER_REGISTRY[SAEANode] = SAEANode.to_dict
    CORE_DECODER_REGISTRY[SAEANode.__name__] = SAEANode.load
    CORE_RUNNER_REGISTRY[ExecutorRunner] = _SQL_TYPE
    CORE_METRIC_REGISTRY[ExecutorMetric] = _SQL_TYPE
    NAME_ONLY_METRICS.add(ExecutorMetric)

    for cls in vars(models).values():
        if isinstance(cls, type) and issubclass(cls, Model):
            register_model(cls)
            fit_botorch_model.register(cls)(_fit_for_ax)
    register_kernel(models.PooledKernel)
    register_acquisition_function(acquisition.LogRayEHVI)
    register_acquisition_function(acquisition.MultiOutputConfidenceBound)
    register_acquisition_function(acquisition.MeanAndConfidenceBound)


def _attributes_to_dict(value: object) -> dict[str, Any]:
    return {"__type": type(value).__name__, **vars(value)}


def _fit_for_ax(model: Model, mll_class: Any, mll_options: Any = None) -> None:
    models.fit_model(model)
