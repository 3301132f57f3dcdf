"""From Ax's request for trials to the arms of a design or a method."""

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

from botorch_saea.ax.encoding import Encoding
from botorch_saea.ax.outcomes import Results, objectives
from botorch_saea.ax.settings import FORMAT_VERSION, SAEASettings
from botorch_saea.engine.design import design_points
from botorch_saea.engine.history import History
from botorch_saea.engine.method import check_size
from botorch_saea.engine.proposer import Proposer
from botorch_saea.space.domain import Domain
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array

METADATA_KEY = "botorch_saea"


class ArmSource(ABC):
    """Generates the arms of one node. Call `read` before each batch.

    Attributes:
        seed: The run's seed.
    """

    _asked: tuple[Any, Encoding] | None = None  # the last request's arguments, and their encoding

    def __init__(self, experiment: Experiment, settings: SAEASettings) -> None:
        self._settings = settings
        records = _records(experiment, settings.method)
        seed = next((r["seed"] for r in records), None) if settings.seed is None else settings.seed
        # Without a seed, draw one as Ax's generators do, so that `Client(random_seed=...)` counts.
        self.seed: int = int(torch.randint(2**31, ())) if seed is None else seed
        self._state = next((r["state"] for r in records if "state" in r), "{}")

    def read(self, experiment: Experiment, data: Data | None) -> None:
        """Take note of the experiment's trials and results."""
        self._experiment, self._results, self._asked = experiment, Results(experiment, data), None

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
            space = search_space or self._experiment.search_space
            encoding = Encoding(space, fixed, self._settings.nonlinear_constraints)
            self._prepare(encoding, optimization_config or self._experiment.optimization_config)
            self._asked = question, encoding
        encoding = self._asked[1]

        # Pending points of a trial are in the experiment. The others were generated just now.
        features = max((pending_observations or {}).values(), key=len, default=[])
        unattached = encoding.encode([f.parameters for f in features if f.trial_index is None])
        record = {
            "format_version": FORMAT_VERSION,
            "method": self._settings.method,
            "seed": self.seed,
        }
        X = self._candidates(encoding, unattached[np.isfinite(unattached).all(axis=1)], n, record)
        if len(X) == 0:
            raise SearchSpaceExhausted(
                "Found no point of the search space that has not been tried. "
                "Widen it, or relax its constraints or fixed parameters."
            )
        return GeneratorRun(
            arms=[Arm(parameters) for parameters in encoding.decode(X)],
            fit_time=0.0,
            gen_time=time.monotonic() - start,
            generator_key=generator_key,
            gen_metadata={METADATA_KEY: record},
        )

    def _prepare(self, encoding: Encoding, config: Any) -> None:
        """Refuse what the method cannot do, before a trial is spent."""
        self._method = self._settings.instance.with_variable_names(encoding.names)
        try:
            check_size(self._method, len(encoding.names), len(objectives(config)))
        except ValueError as error:
            raise UnsupportedError(str(error)) from None
        self._results.check(config, self._settings.warned_metrics)

    @abstractmethod
    def _candidates(
        self, encoding: Encoding, pending: Array, n: int, record: dict[str, Any]
    ) -> Array:
        """At most `n` points. What is added to `record` is saved with them."""


class DesignArms(ArmSource):
    """Hands out a Latin hypercube, and no point twice, even if it never became a trial."""

    _served: tuple[Domain, Array] | None = None

    def _prepare(self, encoding: Encoding, config: Any) -> None:
        super()._prepare(encoding, config)
        self._tried = self._results.tried(encoding)

    def _candidates(
        self, encoding: Encoding, pending: Array, n: int, record: dict[str, Any]
    ) -> Array:
        size = max(self._settings.design_size(len(encoding.names)), 1)
        domain, known = encoding.domain, np.vstack([self._tried, pending])
        served = self._served[1] if self._served and self._served[0] is domain else known[:0]
        X = design_points(
            domain, np.vstack([known, served[is_new(served, known)]]), n, size, self.seed
        )
        self._served = domain, np.vstack([served[is_new(served, self._tried)], X])
        return X


class MethodArms(ArmSource):
    """Runs a method."""

    _proposer: Proposer | None = None
    _history: History

    def _prepare(self, encoding: Encoding, config: Any) -> None:
        super()._prepare(encoding, config)
        self._history = self._results.history(config, encoding)

    def _candidates(
        self, encoding: Encoding, pending: Array, n: int, record: dict[str, Any]
    ) -> Array:
        if self._proposer is None:
            budget = self._settings.total_budget
            self._proposer = Proposer(self._method, self.seed, budget, json.loads(self._state))
        self._proposer.method = self._method
        X = self._proposer.take(self._history.with_pending(pending), encoding.domain, n)
        try:
            state = json.dumps(self._proposer.state, separators=(",", ":"))
        except TypeError as error:
            raise UnsupportedError(
                f"Ax cannot store `round.state`: {error}. Keep JSON data in it."
            ) from None
        if state != self._state:
            record["state"] = self._state = state
        return X


def _records(experiment: Experiment, method: str) -> list[dict[str, Any]]:
    """What this method saved with the experiment's trials, the latest first."""
    runs = (run for _, trial in sorted(experiment.trials.items()) for run in trial.generator_runs)
    records = [(run.gen_metadata or {}).get(METADATA_KEY) for run in runs]
    return [record for record in reversed(records) if record and record["method"] == method]
