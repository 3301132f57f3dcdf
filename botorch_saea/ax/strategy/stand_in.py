"""An adapter that can answer, for a node that has none: after a load, and during the design.

Ax builds an adapter only to generate, and takes its type for whether it has a model.
"""

from dataclasses import dataclass, field

from ax.adapter.base import Adapter
from ax.core.experiment import Experiment
from ax.core.optimization_config import PreferenceOptimizationConfig
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.base import Generator

from botorch_saea.ax.strategy.adapters import AnsweringDesignAdapter, DesignAdapter


@dataclass
class StandIn:
    """Keeps that adapter, and with it the fitted model. It plays no part in a node's equality."""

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
    rows = df[df["trial_index"].isin(completed) & (df["mean"].abs() < float("inf"))]
    # With one objective, Ax cross-validates before it names a best point. That takes two arms.
    return rows["arm_name"].nunique() >= (1 if config.is_moo_problem else 2)
