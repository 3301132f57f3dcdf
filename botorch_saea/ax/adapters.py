"""The adapters behind our generation nodes.

They read the experiment themselves, because Ax's adapters hide failed trials, drop attached
ones and bend the objectives. Ax's own machinery is set up only when something asks for it.
"""

from typing import Any

import numpy as np
from ax.adapter.base import Adapter
from ax.adapter.torch import TorchAdapter
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.observation import ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace
from ax.generators.base import Generator
from ax.generators.torch.botorch_modular.acquisition import Acquisition

from botorch_saea.ax.generation import ArmSource, DesignArms, MethodArms
from botorch_saea.ax.settings import SAEASettings


class _OnDemandAdapter(Adapter):
    """Generates by its own means. Reading any attribute of Ax's runs the inherited constructor."""

    _ax_attributes: frozenset[str] | None = frozenset()  # None until that constructor has run
    _arm_source: type[ArmSource]

    def __init__(
        self,
        *,
        experiment: Experiment,
        generator: Generator,
        settings: SAEASettings,
        search_space: SearchSpace | None = None,
        data: Data | None = None,
        transforms: Any = None,
    ) -> None:
        self._settings, self._arms = settings, self._arm_source(experiment, settings)
        self._ax_arguments = {"generator": generator, "transforms": transforms}
        self._process_and_transform_data(experiment, data)

    def __getattr__(self, name: str) -> Any:
        if self._ax_attributes is not None or name.startswith("__"):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        own, self._ax_attributes = set(vars(self)), frozenset()
        try:
            super().__init__(
                experiment=self._source, data=self._finite_data(), **self._ax_arguments
            )
        except BaseException:
            self._forget(set(vars(self)) - own)
            raise
        self._ax_attributes = frozenset(vars(self)) - own
        return getattr(self, name)

    def gen(
        self,
        n: int,
        search_space: SearchSpace | None = None,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
        model_gen_options: Any = None,
    ) -> GeneratorRun:
        return self._arms.generate(
            self._key, n, search_space, optimization_config, pending_observations, fixed_features
        )

    def _process_and_transform_data(self, experiment: Experiment, data: Data | None = None) -> Any:
        """Ax calls this, and then `_fit_if_implemented`, before each batch."""
        self._forget(self._ax_attributes or ())
        self._source, self._data = experiment, data
        self._arms.read(experiment, data)
        return None, None

    def _fit_if_implemented(
        self, search_space: Any, experiment_data: Any, time_so_far: float
    ) -> None:
        if experiment_data is not None:  # only the inherited constructor has some
            super()._fit_if_implemented(search_space, experiment_data, time_so_far)

    def _set_kwargs_to_save(
        self, generator_key: str, generator_kwargs: Any, adapter_kwargs: Any
    ) -> None:
        self._key = generator_key

    def _forget(self, names: Any) -> None:
        for name in names:
            delattr(self, name)
        self._ax_attributes = None

    def _finite_data(self) -> Data:
        data = self._source.lookup_data() if self._data is None else self._data
        finite = np.isfinite(data.full_df["mean"])
        return data if finite.all() else Data(df=data.full_df[finite])


class DesignAdapter(_OnDemandAdapter):
    """Hands out a Latin hypercube, and has no model."""

    _arm_source = DesignArms

    @property
    def can_predict(self) -> bool:
        return False

    @property
    def can_model_in_sample(self) -> bool:
        return False


class MethodAdapter(_OnDemandAdapter, TorchAdapter):
    """Runs a method. Predictions come from Ax's standard GP, over all parameters and metrics."""

    _arm_source = MethodArms

    @property
    def can_predict(self) -> bool:
        return True

    def gen(
        self,
        n: int,
        search_space: SearchSpace | None = None,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
        model_gen_options: Any = None,
    ) -> GeneratorRun:
        # Ax's feasibility frontier swaps the acquisition class, to generate points for its plot.
        swapped = (
            getattr(self._ax_arguments["generator"], "acquisition_class", None) is not Acquisition
        )
        gen = TorchAdapter.gen if swapped else _OnDemandAdapter.gen
        return gen(
            self,
            n,
            search_space,
            optimization_config,
            pending_observations,
            fixed_features,
            model_gen_options,
        )
