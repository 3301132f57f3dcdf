"""From Ax's request for trials to the arms of a design or a method."""

import hashlib
import json
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.observation import ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace
from ax.exceptions.core import SearchSpaceExhausted, UnsupportedError

from botorch_saea.ax.storage.conflicts import avoid_conflicts
from botorch_saea.ax.storage.derived import require_functions
from botorch_saea.ax.storage.problem import describe_config, restore_config
from botorch_saea.ax.storage.records import (
    CONSTRAINTS_KEY,
    FORMAT_VERSION,
    METADATA_KEY,
    PROBLEM_DIGEST_KEY,
    PROPOSER_KEY,
    Record,
    drop_old_proposers,
    latest_proposer,
    recorded_constraints,
    records_of,
    runs_of,
)
from botorch_saea.ax.storage.space import Revisions, restore_space
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.translate.composite import with_composite
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.outcomes import HistoryReader, objectives
from botorch_saea.ax.translate.responses import has_responses, update_derived_data
from botorch_saea.ax.workarounds import within_bounds
from botorch_saea.engine.design import design_points
from botorch_saea.engine.history import History
from botorch_saea.engine.method import check_size
from botorch_saea.engine.proposer import Proposer
from botorch_saea.engine.saved_proposer import ROOM_IN_SQL, SavedProposer
from botorch_saea.space.domain import Domain
from botorch_saea.utils.packing import pack
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array


class _Request(NamedTuple):
    """The arguments of ``Adapter.gen`` that say which problem is meant."""

    search_space: SearchSpace | None
    optimization_config: OptimizationConfig | None
    fixed: dict[str, Any]


class ArmSource(ABC):
    """Generates the arms of one node. Call `read` before each batch.

    Ax asks for a batch one arm at a time, so the experiment is translated only for the first.

    Attributes:
        seed: The run's seed.
    """

    _request: _Request | None = None  # the one that `_prepare` last ran for

    def __init__(self, experiment: Experiment, settings: SAEASettings) -> None:
        self._settings = settings
        restore_config(experiment, settings.problem)
        seed = settings.seed
        if seed is None:
            seed = next((record["seed"] for record in self._own_records(experiment)), None)
        if seed is None:  # draw it as Ax's generators do, so that `Client(random_seed=...)` counts
            seed = int(torch.randint(2**31, (), device="cpu"))
        self.seed: int = seed

    def read(self, experiment: Experiment, data: Data | None) -> None:
        """Take note of the experiment's trials and results."""
        restore_space(experiment, self._settings.space)
        require_functions(experiment)
        update_derived_data(experiment)
        self._experiment = experiment
        self._reader = HistoryReader(experiment, data)
        self._recorded_constraints = recorded_constraints(experiment)
        self._request = None

    def generate(
        self,
        generator_key: str,
        n: int,
        search_space: SearchSpace | None,
        optimization_config: OptimizationConfig | None,
        pending_observations: dict[str, list[ObservationFeatures]] | None,
        fixed_features: ObservationFeatures | None,
    ) -> GeneratorRun:
        """At most `n` arms. The arguments after the key are those of ``Adapter.gen``."""
        start = time.monotonic()
        fixed = {} if fixed_features is None else fixed_features.parameters
        request = _Request(search_space, optimization_config, fixed)
        if request != self._request:
            self._request = None  # in case the new one is refused
            space = within_bounds(search_space or self._experiment.search_space, fixed)
            texts = self._settings.nonlinear_constraints
            self._encoding = Encoding.of(self._experiment, texts, space, fixed)
            self._prepare(optimization_config or self._experiment.optimization_config)
            self._request = request

        header = {
            "format_version": FORMAT_VERSION,
            "method": self._settings.method,
            "seed": self.seed,
        }
        record = header | self._batch_record
        X = self._candidates(self._just_generated(pending_observations), n, record)
        if len(X) == 0:
            raise SearchSpaceExhausted(
                "Found no point of the search space that has not been tried. "
                "Widen it, or relax its constraints or fixed parameters."
            )
        arms = [Arm(parameters) for parameters in self._encoding.decode(X)]
        return GeneratorRun(
            arms=arms,
            fit_time=0.0,
            gen_time=time.monotonic() - start,
            generator_key=generator_key,
            gen_metadata={METADATA_KEY: header},
            candidate_metadata_by_arm_signature={arms[0].signature: {METADATA_KEY: record}},
        )

    def _own_records(self, experiment: Experiment) -> Iterator[Record]:
        return (r for r in records_of(experiment) if r["method"] == self._settings.method)

    def _just_generated(
        self, pending_observations: dict[str, list[ObservationFeatures]] | None
    ) -> Array:
        """The pending points that are no trials yet. The experiment has the others."""
        features = max((pending_observations or {}).values(), key=len, default=[])
        X = self._encoding.encode([f.parameters for f in features if f.trial_index is None])
        return X[np.isfinite(X).all(axis=1)]

    def _prepare(self, config: Any) -> None:
        """Do what a batch needs once. Refuse what the method cannot do, before a trial is spent."""
        names = self._encoding.names
        self._method = self._settings.instance.with_variable_names(names)
        try:
            check_size(self._method, len(names), len(objectives(config)))
        except ValueError as error:
            raise UnsupportedError(str(error)) from None
        avoid_conflicts(self._experiment.optimization_config or config)
        self._reader.check(config, self._settings.warned_metrics)

    @property
    def _batch_record(self) -> Record:
        """What the records of all arms of a batch share."""
        record: Record = {"batch": max(self._experiment.trials, default=-1) + 1}
        description = describe_config(self._experiment.optimization_config)
        if description is not None:
            record["problem"] = description
        texts = self._settings.nonlinear_constraints
        if texts != self._recorded_constraints:
            record[CONSTRAINTS_KEY] = pack(json.dumps(texts))
        return record

    @abstractmethod
    def _candidates(self, pending: Array, n: int, record: Record) -> Array:
        """At most `n` points. What is added to `record` is saved with them."""


class DesignArms(ArmSource):
    """Hands out a Latin hypercube, and no point twice, even if it never became a trial."""

    _served: Array  # the points that were handed out, and are no trials
    _served_in: Domain | None = None

    def _prepare(self, config: Any) -> None:
        super()._prepare(config)
        self._tried = self._reader.tried(self._encoding)
        # In a revised space, the same hypercube would come again from its start.
        self._design_seed = self.seed + Revisions.noted(self._experiment).trials

    def _candidates(self, pending: Array, n: int, record: Record) -> Array:
        domain = self._encoding.domain
        if self._served_in is not domain:
            self._served = np.empty((0, domain.dim))
            self._served_in = domain
        known = np.vstack([self._tried, pending])
        known = np.vstack([known, self._served[is_new(self._served, known)]])
        size = max(self._settings.design_size(len(self._encoding.names)), 1)
        X = design_points(domain, known, n, size, self._design_seed, self._method.starts_at_centre)
        self._served = np.vstack([self._served[is_new(self._served, self._tried)], X])
        return X


class MethodArms(ArmSource):
    """Runs a method."""

    _history: History
    _proposer: Proposer | None = None
    _problem_digest = ""  # of the variables, objectives and constraints that the state is about
    _rounds_saved: int | None = None  # how many the proposer had run when this batch last saved it

    def read(self, experiment: Experiment, data: Data | None) -> None:
        super().read(experiment, data)
        drop_old_proposers(runs_of(experiment), experiment)
        self._rounds_saved = None

    def _prepare(self, config: Any) -> None:
        super()._prepare(config)
        encoding = self._encoding
        self._history = self._reader.history(config, encoding)
        if has_responses(self._experiment):
            self._history = with_composite(
                self._history, self._experiment, config, self._reader, encoding
            )
        signs = [sorted((name, w > 0) for name, w in terms) for terms in objectives(config)]
        limits = sorted((sorted(c.metric_names), c.op.name) for c in config.outcome_constraints)
        problem_digest = _digest(encoding.layout_summary, signs, limits)
        if problem_digest != self._problem_digest:
            self._problem_digest = problem_digest
            self._proposer = None

    def _candidates(self, pending: Array, n: int, record: Record) -> Array:
        history = self._history.with_pending(pending)
        if self._proposer is None:
            self._proposer = self._load_proposer(history)
        self._proposer.method = self._method
        X = self._proposer.take(history, self._encoding.domain, n)
        if self._proposer.num_rounds != self._rounds_saved:
            self._save_proposer(self._proposer, history, record)
        return X

    def _load_proposer(self, history: History) -> Proposer:
        """One that goes on from the latest that the experiment's trials hold."""
        records = self._own_records(self._experiment)
        saved = latest_proposer(records, self._problem_digest, self._method.lasting_state_keys)
        proposer = Proposer(self._method, self.seed, self._settings.total_budget, state={})
        saved.restore(proposer, history, self._encoding.domain, self._round_digest(history))
        return proposer

    def _save_proposer(self, proposer: Proposer, history: History, record: Record) -> None:
        saved = SavedProposer(proposer.state, proposer.queue, self._round_digest(history))
        record[PROBLEM_DIGEST_KEY] = self._problem_digest
        room = None if self._experiment.db_id is None else ROOM_IN_SQL - len(str(record))
        try:
            record[PROPOSER_KEY] = saved.packed(room)
        except TypeError as error:
            raise UnsupportedError(str(error)) from None
        self._rounds_saved = proposer.num_rounds

    def _round_digest(self, history: History) -> str:
        """A digest of what a round depends on."""
        settings = self._settings
        free = self._encoding.domain.free.tolist()
        return history.digest() + _digest(settings.options, settings.total_budget, self.seed, free)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
