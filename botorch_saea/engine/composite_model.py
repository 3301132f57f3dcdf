"""Samples of outcomes, from their formulas and a model of each response."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_saea.engine.composite import Composite
from botorch_saea.engine.known_metrics import KnownMetrics
from botorch_saea.engine.ranking import MAX_EXACT_POINTS, best_and_random
from botorch_saea.engine.response_model import ResponseModel
from botorch_saea.formulas.derived import Values
from botorch_saea.models import ArrayGP
from botorch_saea.utils.types import Array

_SAMPLED_VALUES = 8000  # at one point; longer arrays get fewer samples
_FEWEST_SAMPLES = 6
_CHUNK_VALUES = 2**19  # that are sampled at once, where no gradient needs them all kept


class CompositeModel:
    """Applies the formulas of objectives and constraints to samples of a simulator's responses.

    `Round.composite_model` makes one. Each response is fitted when it is first needed, and
    different responses count as independent.

    Args:
        composite: The formulas and the readings.
        X: All points of the history.
        best_first: Their row numbers, by how much they matter to a model.
        plan_fit: Gives a response's stored state, and the iterations of its fit.
        num_samples: How many samples to give, unless the arrays are long. It must be even.
        rng: The source of the samples, and of the training rows in a large history.
        origin: What to subtract from each outcome.
        scale: What to divide it by then.

    Attributes:
        outcomes: The numbers of the outcomes that have a formula.
        known: Those of them that need no response, and so are exact.
    """

    def __init__(
        self,
        composite: Composite,
        X: Array,
        best_first: Array,
        plan_fit: Callable[[str], tuple[dict[str, Any], int]],
        num_samples: int,
        rng: np.random.Generator,
        origin: Tensor,
        scale: Tensor,
    ) -> None:
        self.outcomes = list(composite.inputs)
        self.known = composite.known
        self._composite = composite
        self._X = X
        self._best_first = best_first
        self._plan_fit = plan_fit
        names = composite.responses_behind(self.outcomes)
        size = max(sum(math.prod(composite.shape_of(name)) for name in names), 1)
        affordable = max(2 * (_SAMPLED_VALUES // size // 2), _FEWEST_SAMPLES)
        self._num_samples = min(num_samples, affordable)
        self._chunk_size = max(_CHUNK_VALUES // (self._num_samples * size), 1)
        self._rng = rng
        self._origin = origin
        self._scale = scale
        self._models: dict[tuple[str, ...], ResponseModel] = {}
        self._parts: dict[tuple[int, ...], tuple[list[tuple[str, ...]], KnownMetrics]] = {}

    def samples(self, X: Tensor, outcomes: Sequence[int], observation_noise: bool = True) -> Tensor:
        """``samples x n x k`` values of ``k`` outcomes at ``n x d`` points, with gradients.

        A sample is NaN where it leaves a formula's domain, as a negative one does a logarithm's.
        """
        return self._samples(X, outcomes, lambda model, X: model.samples(X, observation_noise))

    def held_out_samples(self, X: Tensor, outcomes: Sequence[int]) -> Tensor:
        """`samples` that do not rest on the readings at a point itself."""
        return self._samples(X, outcomes, ResponseModel.held_out_samples)

    def gps(self, outcomes: Sequence[int]) -> list[ArrayGP]:
        """The models of the responses that some outcomes need."""
        groups, _ = self._parts_behind(outcomes)
        return [self._model(group).gp for group in groups]

    def _samples(
        self, X: Tensor, outcomes: Sequence[int], sample: Callable[[ResponseModel, Tensor], Tensor]
    ) -> Tensor:
        if len(X) > self._chunk_size and not X.requires_grad:
            chunks = X.split(self._chunk_size)
            return torch.cat([self._samples(chunk, outcomes, sample) for chunk in chunks], dim=1)
        composite = self._composite
        groups, known_metrics = self._parts_behind(outcomes)
        if X.requires_grad:
            X = X.clone()
            X.register_hook(_without_nan)
        responses = {}
        for group in groups:
            samples = sample(self._model(group), X)
            parts = samples.unbind(-1) if len(group) > 1 else [samples]
            for name, part in zip(group, parts, strict=True):
                responses[name] = part.reshape(*samples.shape[:2], *composite.shape_of(name))

        designs = composite.designs_at(X)
        known = known_metrics(X, designs)
        values = Values(composite.derived, designs, responses, self._num_samples, known)
        results = torch.stack([values.evaluate(composite.formulas[j]) for j in outcomes], dim=-1)
        if X.requires_grad and not results.isfinite().all():
            for response in responses.values():  # so that the other samples keep their slopes
                response.register_hook(_without_nan)
        return (results - self._origin[list(outcomes)]) / self._scale[list(outcomes)]

    def _parts_behind(self, outcomes: Sequence[int]) -> tuple[list[tuple[str, ...]], KnownMetrics]:
        """The groups of responses, and the known metrics, that some outcomes need."""
        composite = self._composite
        key = tuple(outcomes)
        if key not in self._parts:
            needed = set(composite.responses_behind(outcomes))
            groups = [group for group in composite.groups() if needed.intersection(group)]
            names = composite.known_behind(outcomes)
            known = KnownMetrics(composite.derived, names, composite.designs_at, composite.domain)
            self._parts[key] = groups, known
        return self._parts[key]

    def _model(self, group: tuple[str, ...]) -> ResponseModel:
        if group not in self._models:
            responses = [self._composite.responses[name] for name in group]
            rows = responses[0].rows
            ranked = rows.searchsorted(self._best_first[np.isin(self._best_first, rows)])
            chosen = best_and_random(ranked, MAX_EXACT_POINTS, self._rng)
            columns = [response.values[chosen].reshape(len(chosen), -1) for response in responses]
            X = torch.from_numpy(self._X[rows[chosen]])
            values = torch.from_numpy(np.hstack(columns))
            state, steps = self._plan_fit(group[0])
            self._models[group] = ResponseModel(
                X, values, state, steps, self._num_samples, self._rng
            )
        return self._models[group]


def _without_nan(gradient: Tensor | None) -> Tensor | None:
    return None if gradient is None else gradient.nan_to_num(0.0, 0.0, 0.0)
