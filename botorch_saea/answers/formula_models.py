"""Predicting a metric through its formula: exactly, or from models of the responses behind it."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import NamedTuple, Self

import torch
from torch import Tensor

from botorch_saea.answers.predictor import Moments
from botorch_saea.answers.response_gp import NUM_SAMPLES, ResponseGP, Samples

_NUMBERS_AT_ONCE = 2**21  # of the responses' samples


class MetricFormula(NamedTuple):
    """How a metric follows from the parameters and the responses.

    Attributes:
        responses: The models of the responses behind it. A known metric has none.
        evaluate: Takes ``q x d`` points, and for each model ``count x q x m`` values of its
            responses, to ``count x q`` values. With no models, ``count`` is one.
    """

    responses: Sequence[ResponseGP]
    evaluate: Callable[[Tensor, Sequence[Tensor]], Tensor]


class KnownMetric:
    """The `Predictor` of a formula of the parameters alone. Its readings are only kept."""

    is_exact = True
    is_noisy = False

    def __init__(self, X: Tensor, y: Tensor, formula: MetricFormula) -> None:
        self.X = X
        self.y = y
        self._formula = formula

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        mean = self._formula.evaluate(X, [])[0]
        return mean, torch.zeros_like(mean)

    def trend(self, X: Tensor) -> Tensor:
        return _finite(self(X)[0], self.y.median())

    def sample(self, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        return self.trend(X).expand(count, -1)

    def changes(self, origin: Tensor, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        return (self(X)[0] - self(origin)[0]).expand(count, -1)

    def errors(self) -> Tensor:
        return torch.zeros_like(self.y)

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Ax's diagnostics divide by the variance, so it is that of rounding."""
        mean = self(X)[0]
        rounding = torch.finfo(X.dtype).eps * (1 + self.y.square().max())
        return mean, rounding.expand_as(mean)


class FormulaGP:
    """A `MixtureMember` that applies a metric's formula to samples of its responses.

    A sample may leave the formula's domain, as a negative one does a logarithm's. The value at the
    responses' medians then takes its place.

    Args:
        X: ``n x d`` points of the unit cube.
        y: The metric's ``n`` readings. Those of old trials may come without responses.
        formula: Its formula.
        is_noisy: Whether readings of one design would differ.
    """

    def __init__(self, X: Tensor, y: Tensor, formula: MetricFormula, is_noisy: bool) -> None:
        self._X = X
        self._typical = y.median()
        self._responses, self._evaluate = formula
        self._is_noisy = is_noisy
        self._size = sum(response.size for response in self._responses)

    def on_rows(self, rows: Tensor) -> Self:
        is_unseen = rows.new_ones(len(self._X), dtype=torch.bool).index_fill(0, rows, False)
        other = copy(self)
        other._responses = [response.without(self._X[is_unseen]) for response in self._responses]
        return other

    def __call__(self, X: Tensor) -> Moments:
        return self._moments(X, ResponseGP.samples)

    def leave_one_out(self) -> Moments:
        return self._moments(self._X, ResponseGP.held_out_samples)

    def trend(self, X: Tensor) -> Tensor:
        parts = [
            self._evaluate(points, [response.trend(points)[None] for response in self._responses])
            for points in X.split(self._how_many(1))
        ]
        return _finite(torch.cat(parts, dim=1)[0], self._typical)

    def sample(self, X: Tensor, count: int, inflation: float, generator: torch.Generator) -> Tensor:
        parts = [self._evaluate(X, draws) for draws in self._draws(X, count, inflation, generator)]
        return _finite(torch.cat(parts), self.trend(X))

    def changes(
        self, origin: Tensor, X: Tensor, count: int, inflation: float, generator: torch.Generator
    ) -> Tensor:
        """Each draw of a response goes through its exact reading at the origin, if there is one.

        A maximum then starts from the right element, and knows how close the next one is.
        """
        points = torch.cat([origin, X])
        readings = [None if self._is_noisy else r.reading_at(origin) for r in self._responses]
        parts = []
        for draws in self._draws(points, count, inflation, generator):
            shifted = [
                draw if reading is None else draw + (reading - draw[:, :1])
                for draw, reading in zip(draws, readings, strict=True)
            ]
            parts.append(self._evaluate(points, shifted))
        values = torch.cat(parts)
        trend = self.trend(points)
        return _finite(values[:, 1:] - values[:, :1], trend[1:] - trend[0])

    def _moments(self, X: Tensor, sample: Callable[[ResponseGP, Tensor], Samples]) -> Moments:
        parts = []
        noise_shares = []
        for points in X.split(self._how_many(NUM_SAMPLES)):
            samples = [sample(response, points) for response in self._responses]
            parts.append(self._evaluate(points, [s.values for s in samples]))
            noise_shares.append(torch.stack([s.noise_share for s in samples]).mean(dim=0))
        values = _finite(torch.cat(parts, dim=1), self.trend(X))
        noise_share = torch.cat(noise_shares).clamp(0, 1)
        variance = values.var(dim=0)
        return Moments(values.mean(dim=0), variance * (1 - noise_share), variance * noise_share)

    def _draws(
        self, X: Tensor, count: int, inflation: float, generator: torch.Generator
    ) -> Iterator[tuple[Tensor, ...]]:
        """Joint draws of all responses, a few at a time."""
        most = self._how_many(len(X))
        counts = [min(most, count - start) for start in range(0, count, most)]
        draws = [response.draws(X, counts, inflation, generator) for response in self._responses]
        return zip(*draws, strict=True)

    def _how_many(self, length: int) -> int:
        """How many sets of `length` values of all responses to hold at once."""
        return max(_NUMBERS_AT_ONCE // (length * self._size), 1)


def _finite(values: Tensor, replacement: Tensor) -> Tensor:
    return values.where(values.isfinite(), replacement)
