"""The model of a simulator's response, in the forms that the answers need."""

from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple, Self, cast

import numpy as np
import torch
from torch import Tensor

from botorch_saea.answers.noise import matching_rows
from botorch_saea.answers.sampling import covariance_root, spaced_rows, standard_normal
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.engine.response_model import ResponseModel
from botorch_saea.models import Warp

NUM_SAMPLES = 64  # at each point
# A first fit shows which warp suits the response, and a second goes on under that warp.
_STEPS = (10, 20)
_MOST_DIRECTIONS = 16  # in which the elements of one joint draw can move independently


class Samples(NamedTuple):
    """Samples of a reading at each of ``q`` points. Different points say nothing of each other."""

    values: Tensor  # NUM_SAMPLES x q x m
    noise_share: Tensor  # q, the part of their variance that is noise


class ResponseGP:
    """The search's `ResponseModel`, fitted to convergence, with joint draws.

    Args:
        X: ``n x d`` points of the unit cube.
        values: Their ``n x m`` finite values. A design that was read again counts with its mean.
        seed: Of the samples. Models with different seeds have independent errors.
    """

    def __init__(self, X: Tensor, values: Tensor, seed: int) -> None:
        self._seed = seed
        self._X, design, counts = X.unique(dim=0, return_inverse=True, return_counts=True)
        totals = values.new_zeros(len(self._X), values.shape[1]).index_add(0, design, values)
        self._values = totals / counts[:, None]
        self._state: dict[str, Any] = {}
        fitted = spaced_rows(self._X, MAX_EXACT_POINTS)
        with torch.enable_grad():
            for steps in _STEPS:
                self._set_model(fitted, steps)
        self._set_model(slice(None), steps=0)

    @property
    def size(self) -> int:
        return self._values.shape[1]

    def without(self, X: Tensor) -> Self:
        """The model with the same hyperparameters, and no reading at these points."""
        kept = matching_rows(self._X, X) < 0
        if not kept.any():
            raise ValueError("A fold of the cross-validation holds every reading of a response.")
        other = copy(self)
        other._X = self._X[kept]
        other._values = self._values[kept]
        other._set_model(slice(None), steps=0)
        return other

    def trend(self, X: Tensor) -> Tensor:
        """The ``q x m`` medians."""
        return self._warp.untransform(self._model.gp.mean_and_scale(X)[0])[0]

    def samples(self, X: Tensor) -> Samples:
        scale = self._model.gp.mean_and_scale(X, observation_noise=True)[1][:, 0]
        return Samples(self._model.samples(X), self._noise / scale.square())

    def held_out_samples(self, X: Tensor) -> Samples:
        """`samples` that do not rest on the reading at a point itself."""
        rows = matching_rows(X, self._X)
        is_read = (rows >= 0)[:, None]
        X = self._X[rows].where(is_read, X)
        gp = self._model.gp
        scale = gp.mean_and_scale(X, observation_noise=True)[1]
        scale = gp.leave_one_out_mean_and_scale()[1][rows].where(is_read, scale)[:, 0]
        return Samples(self._model.held_out_samples(X), self._noise / scale.square())

    def draws(
        self, X: Tensor, counts: list[int], inflation: float, generator: torch.Generator
    ) -> Iterator[Tensor]:
        """For each of `counts`, ``count x q x m`` joint draws without noise.

        They are `inflation` times as wide as the GP's. As in `ResponseModel`, the warp counts as
        straight around the mean.
        """
        gp = self._model.gp
        mean, scale = gp.mean_and_scale(X)
        point_root = inflation * scale * covariance_root(gp.correlation(X, X)[0])
        centre = self._warp.untransform(mean)[0]
        stretch = 1 / self._warp.slope(centre)
        for count in counts:
            directions = _directions(gp.output_root, count, generator)
            normal = standard_normal(X, generator, count, directions.shape[-2], point_root.shape[1])
            yield torch.addcmul(centre, stretch, (normal @ point_root.T).mT @ directions)

    def reading_at(self, x: Tensor) -> Tensor | None:
        """The ``m`` values that were read at a ``1 x d`` point, if any."""
        row = int(matching_rows(x, self._X))
        return None if row < 0 else self._values[row]

    def _set_model(self, rows: Tensor | slice, steps: int) -> None:
        warp = self._state.get("warp")
        rng = np.random.default_rng(self._seed)
        X = self._X[rows]
        self._model = ResponseModel(X, self._values[rows], self._state, steps, NUM_SAMPLES, rng)
        if warp is not None:  # the hyperparameters belong to this one
            self._state["warp"] = warp
        gp = self._model.gp.requires_grad_(False)
        self._warp = cast(Warp, gp.outcome_transform)
        with_noise = gp.mean_and_scale(X[:1], observation_noise=True)[1]
        self._noise = float(with_noise.square() - gp.mean_and_scale(X[:1])[1].square())


def _directions(output_root: Tensor, count: int, generator: torch.Generator) -> Tensor:
    """The rows of `output_root`, or for each draw, fewer random rows with the same covariance."""
    if len(output_root) <= _MOST_DIRECTIONS:
        return output_root
    normal = standard_normal(output_root, generator, count, _MOST_DIRECTIONS, len(output_root))
    return normal @ output_root / _MOST_DIRECTIONS**0.5
