"""What selectors share."""

from typing import Protocol

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.utils.points import DUPLICATE_DISTANCE, is_new
from botorch_saea.utils.posterior import mean_and_std
from botorch_saea.utils.types import Array, Seed, to_array
from botorch_saea.utils.validation import check_integer, check_matrix


class Selector(Protocol):
    """Chooses a batch from a population."""

    def __call__(
        self,
        model: Model,
        X: Tensor,
        q: int,
        *,
        X_baseline: Tensor | None = None,
        X_pending: Tensor | None = None,
        X_infeasible: Tensor | None = None,
        seed: Seed = None,
    ) -> Tensor:
        """Return at most `q` points, the most wanted first.

        Args:
            model: A model whose outputs are the objectives, all maximised.
            X: The ``n x d`` population.
            q: The size of the batch.
            X_baseline: The best points evaluated so far.
            X_pending: Points that are being evaluated, which the batch should not resemble.
            X_infeasible: Evaluated points that break a constraint. They cover nothing, but a
                selector may take the objectives' ranges from them.
            seed: A seed or a NumPy generator.
        """


def drop_duplicates(
    X: Tensor, X_observed: Tensor | None = None, tolerance: float = DUPLICATE_DISTANCE
) -> Tensor:
    """Remove the rows within a distance of `tolerance` from an earlier or an observed row."""
    check_matrix("X", X, None, None)
    return X[is_new(to_array(X), to_array(or_empty(X_observed, X)), tolerance)]


def check_population(X: Tensor, q: int) -> None:
    check_matrix("X", X, None, None)
    check_integer("q", q)
    if len(X) == 0:
        raise ValueError("`X` is empty. A selector needs at least one point to choose from.")


def or_empty(points: Tensor | None, X: Tensor) -> Tensor:
    """`points` in the dtype of `X`. None stands for no points."""
    return X[:0] if points is None else points.to(X)


@torch.no_grad()
def predict(model: Model, X: Tensor, *others: Tensor | None) -> tuple[Array, Array]:
    """Means and standard deviations at `X`, followed by those at the other points."""
    all_points = torch.cat([X, *(or_empty(points, X) for points in others)])
    mean, std = mean_and_std(model, all_points)
    return to_array(mean), to_array(std)
