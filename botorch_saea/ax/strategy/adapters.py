"""The adapters behind our generation nodes.

They generate by their own means, because Ax's adapters hide failed trials, drop attached ones and
bend the objectives. Ax's own machinery, and with it the model that answers questions, is set up
only when something asks for it.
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

from botorch_saea.ax.prediction.adapter import AnswerAdapter
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.strategy.generation import ArmSource, DesignArms, MethodArms
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.translate.outcomes import FINISHED
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.ax.translate.responses import update_derived_data

DESIGN_KEY = "SAEADesign"  # in Ax's table of generators


class _OnDemandAdapter(Adapter):
    """Reading any attribute of Ax's runs `_set_up`, whose work lasts until the results change."""

    _ax_attributes: frozenset[str] | None = frozenset()  # None until `_set_up` has run
    _arm_source: type[ArmSource]
    _is_read: bool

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
        self._settings, self._given_generator = settings, generator
        self._arms: ArmSource | None = None
        self._basis: tuple[Any, ...] = ()
        self._ax_attributes = None
        self._process_and_transform_data(experiment, data)

    def __getattr__(self, name: str) -> Any:
        if self._ax_attributes is not None or name.startswith("__"):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        own, self._ax_attributes = set(vars(self)), frozenset()
        try:
            self._set_up()
        except BaseException:
            self._forget(set(vars(self)) - own)
            raise
        self._ax_attributes, self._basis = frozenset(vars(self)) - own, self._current_basis()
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
        # Ax's feasibility frontier swaps the acquisition class, to generate points for its plot.
        generator = vars(self).get("generator")
        if getattr(generator, "acquisition_class", Acquisition) is not Acquisition:
            assert isinstance(self, TorchAdapter)
            try:
                return TorchAdapter.gen(self, n)
            except BaseException:
                self._forget(self._ax_attributes)  # Ax would not swap it back
                raise
        # An arm source draws the run's seed, so a question must not be what makes one.
        self._arms = self._arms or self._arm_source(self._source, self._settings)
        if not self._is_read:
            self._arms.read(self._source, self._data)
            self._is_read = True
        return self._arms.generate(
            self._key, n, search_space, optimization_config, pending_observations, fixed_features
        )

    def _set_up(self) -> None:
        raise NotImplementedError

    def _process_and_transform_data(self, experiment: Experiment, data: Data | None = None) -> Any:
        """Ax calls this, and then `_fit_if_implemented`, before each batch and each frontier."""
        self._source, self._data, self._is_read = experiment, data, False
        self._forget_if_outdated()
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

    def _forget_if_outdated(self) -> None:
        if self._ax_attributes:
            (data, *rest), (old_data, *old_rest) = self._current_basis(), self._basis
            if data is not old_data or rest != old_rest:
                self._forget(self._ax_attributes)

    def _current_basis(self) -> tuple[Any, ...]:
        """What the answers depend on. Ax replaces the data object whenever it gains a reading."""
        experiment = self._source
        trials = (trial for trial in experiment.trials.values() if trial.status in FINISHED)
        return (
            experiment.lookup_data() if self._data is None else self._data,
            [(trial.index, len(trial.abandoned_arms)) for trial in trials],
            repr((experiment.search_space, experiment.optimization_config, experiment.status_quo)),
            sorted(experiment.metrics),
            Annotations.of(experiment),
        )

    def _forget(self, names: Any) -> None:
        for name in names:
            delattr(self, name)
        self._ax_attributes = None


class DesignAdapter(_OnDemandAdapter):
    """Hands out a Latin hypercube, and has no model."""

    _arm_source = DesignArms
    can_predict = can_model_in_sample = False

    def _set_up(self) -> None:
        data = self._source.lookup_data() if self._data is None else self._data
        finite = np.isfinite(data.full_df["mean"])
        data = data if finite.all() else Data(df=data.full_df[finite])
        Adapter.__init__(self, experiment=self._source, generator=self._given_generator, data=data)


class MethodAdapter(_OnDemandAdapter, AnswerAdapter):
    """Runs a method, and answers from our model."""

    _arm_source: type[ArmSource] = MethodArms

    @property
    def can_predict(self) -> bool:
        """Ax asks this each time that a strategy hands out its adapter, as for every answer."""
        self._forget_if_outdated()
        return True

    def _set_up(self) -> None:
        update_derived_data(self._source)
        constraints = self._settings.nonlinear_constraints
        AnswerAdapter.__init__(self, ReadingTable(self._source, self._data, constraints))


class AnsweringDesignAdapter(MethodAdapter):
    """Stands in for a `DesignAdapter` once there are results to answer from."""

    _arm_source = DesignArms
    _key = DESIGN_KEY
