"""All that an answer may ask of a metric's model, and all that such a model asks of its parts."""

from typing import NamedTuple, Protocol, Self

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

    @property
    def is_exact(self) -> bool:
        """Whether it computes the metric, and so has no error."""

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        """The mean and the variance at each point."""

    def trend(self, X: Tensor) -> Tensor:
        """A quick prediction at each point, with no variance, of a run that does not fail."""

    def sample(self, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        """``count x q`` joint draws around `trend`, at up to about a thousand points.

        Each is a function that the readings allow. None has noise.
        """

    def changes(self, origin: Tensor, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        """Such draws of the change from a ``1 x d`` origin to each point."""

    def errors(self) -> Tensor:
        """For each of `y`, its prediction from all the others less the reading."""

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        """The mean and the variance at `X` without the readings at `X_unseen`, with no refit."""


class Moments(NamedTuple):
    """A prediction at ``q`` points."""

    mean: Tensor
    variance: Tensor  # the uncertainty of the metric's value there
    noise: Tensor  # what a reading's variance adds to that


class MixtureMember(Protocol):
    """One of the models that a `GPMixture` weighs. The methods are those of `Predictor`.

    Its draws are `inflation` times as wide as it would make them by itself.
    """

    def __call__(self, X: Tensor) -> Moments: ...

    def trend(self, X: Tensor) -> Tensor: ...

    def sample(
        self, X: Tensor, count: int, inflation: float, generator: torch.Generator
    ) -> Tensor: ...

    def changes(
        self, origin: Tensor, X: Tensor, count: int, inflation: float, generator: torch.Generator
    ) -> Tensor: ...

    def leave_one_out(self) -> Moments:
        """The prediction at each training point from all the others."""

    def on_rows(self, rows: Tensor) -> Self:
        """The model with the same hyperparameters, and only these readings."""
