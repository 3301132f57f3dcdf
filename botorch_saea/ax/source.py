"""What the answers take from a client, a result or a study."""

from functools import cached_property
from typing import Any, Protocol

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.prediction.adapter import AnswerAdapter
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.strategy.node import nonlinear_constraints_of, restore_problem
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.ax.translate.responses import update_derived_data
from botorch_saea.ax.translate.study import Study, experiment_from_study
from botorch_saea.ax.workarounds import parts_of


class HasClient(Protocol):
    """A `Result`, which is defined in a higher layer."""

    @property
    def client(self) -> Client: ...


Source = Client | Experiment  # what can be changed; an ``AxClient`` serves too
RunSource = Source | HasClient | Study  # what can be asked questions


class Run:
    """An experiment, with the strategy that may hold its nonlinear constraints and its model."""

    def __init__(self, experiment: Experiment, strategy: GenerationStrategy | None) -> None:
        restore_problem(experiment, strategy)
        self.experiment = experiment
        self._strategy = strategy

    @classmethod
    def of(cls, client: RunSource) -> "Run":
        """The experiment of a study is a copy."""
        if isinstance(client, Study):
            return cls(experiment_from_study(client), None)
        experiment, strategy = parts_of(client_of(client))
        if not isinstance(experiment, Experiment):
            raise TypeError(
                "`client` must be a Result, an Ax Client or Experiment, or an Optuna study, "
                f"but got {client!r}."
            )
        return cls(experiment, strategy)

    @cached_property
    def annotations(self) -> Annotations:
        return Annotations.of(self.experiment)

    @cached_property
    def nonlinear_constraints(self) -> list[str]:
        return nonlinear_constraints_of(self.experiment, self._strategy)

    @cached_property
    def readings(self) -> ReadingTable:
        update_derived_data(self.experiment)
        return ReadingTable(self.experiment, None, self.nonlinear_constraints)

    @cached_property
    def adapter(self) -> AnswerAdapter:
        """The strategy's adapter if it is ours, since that keeps its fitted model."""
        adapter = None if self._strategy is None else self._strategy.adapter
        return adapter if isinstance(adapter, AnswerAdapter) else AnswerAdapter(self.readings)


def client_of(source: RunSource) -> Any:
    """The client of a `Result`, and anything else as it is."""
    return getattr(source, "client", source)


def experiment_of(client: Source) -> Experiment:
    """The experiment itself, for a caller that may change it."""
    if not isinstance(parts_of(client)[0], Experiment):
        raise TypeError(f"`client` must be an Ax Client or Experiment, but got {client!r}.")
    return Run.of(client).experiment
