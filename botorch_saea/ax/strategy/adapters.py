"""The adapters behind our generation nodes.

They generate by their own means, because Ax's adapters hide failed trials, drop attached ones and
bend the objectives. Ax's own machinery, and with it the model that answers questions, is set up
only when something asks for it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ax.adapter.base import Adapter
from ax.adapter.torch import TorchAdapter
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.observation import ObservationFeatures
from ax.core.optimization_config import OptimizationConfig, PreferenceOptimizationConfig
from ax.core.search_space import SearchSpace
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.base import Generator
from ax.generators.torch.botorch_modular.acquisition import Acquisition

from botorch_saea.ax.prediction.adapter import AnswerAdapter
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.strategy.generation import ArmSource, DesignArms, MethodArms
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.translate.outcomes import FINISHED
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.ax.translate.responses import update_derived_data
from botorch_saea.formulas.derived import DerivedMetrics

DESIGN_KEY = "SAEADesign"  # in Ax's table of generators


@dataclass(frozen=True)
class _AnswerInputs:
    """What the answers depend on. Ax replaces the data object whenever it gains a reading."""

    data: Data = field(compare=False)  # held, so that no other object gets its id
    data_id: int
    abandoned_arms: dict[int, int]  # how many each finished trial has
    problem: str
    metrics: list[str]
    annotations: Annotations
    derived: DerivedMetrics

    @classmethod
    def of(cls, experiment: Experiment, data: Data | None) -> "_AnswerInputs":
        data = experiment.lookup_data() if data is None else data
        finished = [trial for trial in experiment.trials.values() if trial.status in FINISHED]
        problem = (experiment.search_space, experiment.optimization_config, experiment.status_quo)
        return cls(
            data=data,
            data_id=id(data),
            abandoned_arms={trial.index: len(trial.abandoned_arms) for trial in finished},
            problem=repr(problem),
            metrics=sorted(experiment.metrics),
            annotations=Annotations.of(experiment),
            derived=derived_of(experiment),
        )


class _OnDemandAdapter(Adapter):
    """An adapter that leaves out Ax's constructor until one of Ax's attributes is read.

    Reading one runs `_set_up`. The attributes that this sets are deleted when the results change.
    """

    _arm_source: type[ArmSource]
    # Those that `_set_up` has set, or None if it is yet to run. While the object is being built or
    # copied, the default keeps it from running.
    _ax_attributes: frozenset[str] | None = frozenset()
    _is_read: bool  # whether the arm source has seen the latest results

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
        self._settings = settings
        self._given_generator = generator
        self._arms: ArmSource | None = None
        self._set_up_for: _AnswerInputs | None = None
        self._ax_attributes = None
        self._process_and_transform_data(experiment, data)

    def __getattr__(self, name: str) -> Any:
        if self._ax_attributes is not None or name.startswith("__"):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        self._ax_attributes = frozenset()
        own_attributes = set(vars(self))
        try:
            self._set_up()
        except BaseException:
            self._forget(set(vars(self)) - own_attributes)
            raise
        self._ax_attributes = frozenset(vars(self)) - own_attributes
        self._set_up_for = _AnswerInputs.of(self._source, self._data)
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
        self._source = experiment
        self._data = data
        self._is_read = False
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
        if self._ax_attributes and _AnswerInputs.of(self._source, self._data) != self._set_up_for:
            self._forget(self._ax_attributes)

    def _forget(self, names: Any) -> None:
        for name in names:
            delattr(self, name)
        self._ax_attributes = None


class DesignAdapter(_OnDemandAdapter):
    """Hands out a Latin hypercube, and has no model."""

    _arm_source = DesignArms
    can_predict = False
    can_model_in_sample = False

    def _set_up(self) -> None:
        data = self._source.lookup_data() if self._data is None else self._data
        finite = np.isfinite(data.full_df["mean"])
        if not finite.all():
            data = Data(df=data.full_df[finite])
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


@dataclass
class StandIn:
    """Gives a node an adapter that can answer while it has none: after a load, and in the design.

    Ax builds an adapter only to generate, and takes its type for whether it has a model. This keeps
    the adapter, and with it the fitted model. It plays no part in a node's equality.
    """

    adapter: AnsweringDesignAdapter | None = field(default=None, compare=False)
    experiment: Experiment | None = field(default=None, compare=False)

    def adapter_for(self, spec: GeneratorSpec, experiment: Experiment) -> Adapter | None:
        """None while there is too little data."""
        if not _has_enough_data(experiment):
            return None
        setup = spec.generator_enum.GENERATOR_KEY_TO_GENERATOR_SETUP[spec.generator_enum.value]
        if setup.adapter_class is not DesignAdapter:
            spec.fit(experiment)  # cheap: the adapter reads and fits only when it is asked
            return spec.fitted_adapter
        if self.adapter is None or self.experiment is not experiment:
            settings = spec.generator_kwargs["settings"]
            self.experiment = experiment
            generator = Generator()  # type: ignore[abstract]
            self.adapter = AnsweringDesignAdapter(
                experiment=experiment, generator=generator, settings=settings
            )
        return self.adapter if self.adapter.can_predict else None


def _has_enough_data(experiment: Experiment) -> bool:
    config = experiment.optimization_config
    if config is None or isinstance(config, PreferenceOptimizationConfig):
        return False
    df = experiment.lookup_data().df
    completed = [index for index, trial in experiment.trials.items() if trial.status.is_completed]
    rows = df[df["trial_index"].isin(completed) & np.isfinite(df["mean"])]
    # With one objective, Ax cross-validates before it names a best point. That takes two arms.
    return rows["arm_name"].nunique() >= (1 if config.is_moo_problem else 2)
