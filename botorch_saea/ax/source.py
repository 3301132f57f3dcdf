"""What the answers take from a client."""

from functools import cached_property

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.answers.adapter import AnswerAdapter
from botorch_saea.ax.strategy.node import nonlinear_constraints_of, restore_problem
from botorch_saea.ax.translate.readings import Readings
from botorch_saea.ax.workarounds import parts_of

Source = Client | Experiment


class Run:
    """An experiment, with the strategy that may hold its nonlinear constraints and its model."""

    def __init__(self, experiment: Experiment, strategy: GenerationStrategy | None) -> None:
        restore_problem(experiment, strategy)
        self.experiment, self._strategy = experiment, strategy

    @classmethod
    def of(cls, client: Source) -> "Run":
        """An ``AxClient`` serves too."""
        experiment, strategy = parts_of(client)
        if not isinstance(experiment, Experiment):
            raise TypeError(f"`client` must be an Ax Client or Experiment, but got {client!r}.")
        return cls(experiment, strategy)

    @cached_property
    def nonlinear_constraints(self) -> list[str]:
        return nonlinear_constraints_of(self.experiment, self._strategy)

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.experiment, None, self.nonlinear_constraints)

    @cached_property
    def adapter(self) -> AnswerAdapter:
        """The strategy's adapter if it is ours, since that keeps its fitted model."""
        adapter = None if self._strategy is None else self._strategy.adapter
        return adapter if isinstance(adapter, AnswerAdapter) else AnswerAdapter(self.readings)


def experiment_of(client: Source) -> Experiment:
    return Run.of(client).experiment
