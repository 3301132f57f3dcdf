"""From Ax's request for trials to the arms of a design or a method."""

import hashlib
import json
import time
from abc import ABC, abstractmethod
from typing import Any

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
from botorch_saea.ax.storage.problem import describe, restore
from botorch_saea.ax.storage.records import (
    CONSTRAINTS_KEY,
    FORMAT_VERSION,
    METADATA_KEY,
    Record,
    drop_old_checkpoints,
    latest_checkpoint,
    recorded_constraints,
    records_of,
    runs_of,
)
from botorch_saea.ax.storage.space import Revisions, restore_space
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.translate.composite import with_composite
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.outcomes import Results, objectives
from botorch_saea.ax.translate.responses import has_responses, update_derived_data
from botorch_saea.ax.workarounds import within_bounds
from botorch_saea.engine.checkpoint import ROOM_IN_SQL, Checkpoint
from botorch_saea.engine.design import design_points
from botorch_saea.engine.history import History
from botorch_saea.engine.method import check_size
from botorch_saea.engine.proposer import Proposer
from botorch_saea.space.domain import Domain
from botorch_saea.utils.packing import pack
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array


class ArmSource(ABC):
    """Generates the arms of one node. Call `read` before each batch.

    Attributes:
        seed: The run's seed.
    """

    _asked: tuple[Any, Encoding] | None = None  # the last request's arguments, and their encoding

    def __init__(self, experiment: Experiment, settings: SAEASettings) -> None:
        self._settings = settings
        restore(experiment, settings.problem)
        records = self._own_records(experiment)
        seed = next((r["seed"] for r in records), None) if settings.seed is None else settings.seed
        # Without a seed, draw one as Ax's generators do, so that `Client(random_seed=...)` counts.
        self.seed: int = int(torch.randint(2**31, (), device="cpu")) if seed is None else seed

    def read(self, experiment: Experiment, data: Data | None) -> None:
        """Take note of the experiment's trials and results."""
        restore_space(experiment, self._settings.space)
        require_functions(experiment)
        update_derived_data(experiment)
        self._experiment = experiment
        self._results = Results(experiment, data)
        self._asked = None
        self._recorded_constraints = recorded_constraints(experiment)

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
        question = search_space, optimization_config, fixed
        if self._asked is None or self._asked[0] != question:
            space = within_bounds(search_space or self._experiment.search_space, fixed)
            texts = self._settings.nonlinear_constraints
            encoding = Encoding.of(self._experiment, texts, space, fixed)
            self._prepare(encoding, optimization_config or self._experiment.optimization_config)
            self._asked = question, encoding
        encoding = self._asked[1]

        # Pending points of a trial are in the experiment. The others were generated just now.
        features = max((pending_observations or {}).values(), key=len, default=[])
        unattached = encoding.encode([f.parameters for f in features if f.trial_index is None])
        about = {
            "format_version": FORMAT_VERSION,
            "method": self._settings.method,
            "seed": self.seed,
        }
        record = about | {"batch": max(self._experiment.trials, default=-1) + 1}
        if (problem := describe(self._experiment.optimization_config)) is not None:
            record["problem"] = problem
        if (texts := self._settings.nonlinear_constraints) != self._recorded_constraints:
            record[CONSTRAINTS_KEY] = pack(json.dumps(texts))
        X = self._candidates(encoding, unattached[np.isfinite(unattached).all(axis=1)], n, record)
        if len(X) == 0:
            raise SearchSpaceExhausted(
                "Found no point of the search space that has not been tried. "
                "Widen it, or relax its constraints or fixed parameters."
            )
        arms = [Arm(parameters) for parameters in encoding.decode(X)]
        return GeneratorRun(
            arms=arms,
            fit_time=0.0,
            gen_time=time.monotonic() - start,
            generator_key=generator_key,
            gen_metadata={METADATA_KEY: about},
            candidate_metadata_by_arm_signature={arms[0].signature: {METADATA_KEY: record}},
        )

    def _own_records(self, experiment: Experiment) -> list[Record]:
        return [r for r in records_of(experiment) if r["method"] == self._settings.method]

    def _prepare(self, encoding: Encoding, config: Any) -> None:
        """Refuse what the method cannot do, before a trial is spent."""
        self._method = self._settings.instance.with_variable_names(encoding.names)
        try:
            check_size(self._method, len(encoding.names), len(objectives(config)))
        except ValueError as error:
            raise UnsupportedError(str(error)) from None
        avoid_conflicts(self._experiment.optimization_config or config)
        self._results.check(config, self._settings.warned_metrics)

    @abstractmethod
    def _candidates(self, encoding: Encoding, pending: Array, n: int, record: Record) -> Array:
        """At most `n` points. What is added to `record` is saved with them."""


class DesignArms(ArmSource):
    """Hands out a Latin hypercube, and no point twice, even if it never became a trial."""

    _served: tuple[Domain, Array] | None = None

    def _prepare(self, encoding: Encoding, config: Any) -> None:
        super()._prepare(encoding, config)
        self._tried = self._results.tried(encoding)
        # In a revised space, the same hypercube would come again from its start.
        self._design_seed = self.seed + Revisions.noted(self._experiment).trials

    def _candidates(self, encoding: Encoding, pending: Array, n: int, record: Record) -> Array:
        size = max(self._settings.design_size(len(encoding.names)), 1)
        domain, known = encoding.domain, np.vstack([self._tried, pending])
        served = self._served[1] if self._served and self._served[0] is domain else known[:0]
        known = np.vstack([known, served[is_new(served, known)]])
        X = design_points(domain, known, n, size, self._design_seed, self._method.starts_at_centre)
        self._served = domain, np.vstack([served[is_new(served, self._tried)], X])
        return X


class MethodArms(ArmSource):
    """Runs a method."""

    _proposer: Proposer | None = None
    _history: History
    _posed = ""  # a digest of the variables and the goals that the method's state is about
    _saved_rounds: int | None = None  # at this batch's last checkpoint

    def read(self, experiment: Experiment, data: Data | None) -> None:
        super().read(experiment, data)
        drop_old_checkpoints(runs_of(experiment), experiment)
        self._saved_rounds = None

    def _prepare(self, encoding: Encoding, config: Any) -> None:
        super()._prepare(encoding, config)
        self._history = self._results.history(config, encoding)
        if has_responses(self._experiment):
            self._history = with_composite(
                self._history, self._experiment, config, self._results, encoding
            )
        goals = [sorted((name, w > 0) for name, w in terms) for terms in objectives(config)]
        limits = sorted((sorted(c.metric_names), c.op.name) for c in config.outcome_constraints)
        if (posed := _digest(encoding.layout_summary, goals, limits)) != self._posed:
            self._posed, self._proposer = posed, None

    def _candidates(self, encoding: Encoding, pending: Array, n: int, record: Record) -> Array:
        history, domain = self._history.with_pending(pending), encoding.domain
        proposer = self._proposer = self._proposer or self._resumed(history, domain)
        proposer.method = self._method
        X = proposer.take(history, domain, n)
        if proposer.num_rounds != self._saved_rounds:
            checkpoint = Checkpoint(proposer.state, proposer.queue, self._basis(history, domain))
            record["posed"] = self._posed
            room = None if self._experiment.db_id is None else ROOM_IN_SQL - len(str(record))
            try:
                record["checkpoint"] = checkpoint.packed(room)
            except TypeError as error:
                raise UnsupportedError(str(error)) from None
            self._saved_rounds = proposer.num_rounds
        return X

    def _resumed(self, history: History, domain: Domain) -> Proposer:
        """A proposer that goes on from the experiment's latest checkpoint."""
        saved = latest_checkpoint(self._own_records(self._experiment), self._posed)
        proposer = Proposer(self._method, self.seed, self._settings.total_budget, state={})
        saved.restore(proposer, history, domain, self._basis(history, domain))
        return proposer

    def _basis(self, history: History, domain: Domain) -> str:
        """A digest of what a round depends on."""
        settings = self._settings
        parts = settings.options, settings.total_budget, self.seed, domain.free.tolist()
        return history.digest() + _digest(*parts)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]
