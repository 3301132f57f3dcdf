"""All that an answer may ask of a metric's model."""

from typing import Protocol

import torch
from torch import Tensor


class Predictor(Protocol):
    """A fitted model of one metric. It takes ``q x d`` points of the unit cube, or a little beyond.

    Its values are in the metric's own units.
    """

    @property
    def X(self) -> Tensor:
        """The ``n x d`` designs that it has learned from."""

    @property
    def y(self) -> Tensor:
        """Their ``n`` readings, without markers of failure."""

    @property
    def is_noisy(self) -> bool:
        """Whether two readings of one design would differ."""

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        """The mean and the variance at each point."""

    def trend(self, X: Tensor) -> Tensor:
        """A quick prediction at each point, with no variance, of a run that does not fail."""

    def sample(self, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        """``count x q`` joint draws around `trend`, at up to about a thousand points.

        Each is a function that the readings allow. None has noise.
        """

    def errors(self) -> Tensor:
        """For each of `y`, its prediction from all the others less the reading."""

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        """The mean and the variance at `X` without the readings at `X_unseen`, with no refit."""
