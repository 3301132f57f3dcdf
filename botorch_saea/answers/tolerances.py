"""What becomes of a design that is built within tolerances.

A *build* is one way in which the parameters may come out. A *draw* is one function that the model
allows. Values are ``draws x builds``, so the two kinds of uncertainty stay apart.
"""

import math
import re
from numbers import Real
from typing import NamedTuple

import numpy as np
import torch
from scipy.stats import qmc
from torch import Tensor

from botorch_saea.answers.predictor import Predictor
from botorch_saea.answers.sampling import standard_normal
from botorch_saea.utils.threads import single_thread
from botorch_saea.utils.types import Array, to_array

NUM_BUILDS = 256
NUM_DRAWS = 128
_INTERVAL = (0.025, 0.975)
_AMOUNT = re.compile(r"\s*(?:±|\+/?-)?\s*(?P<size>\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(?P<percent>%?)\s*")


class Tolerance(NamedTuple):
    """How far a parameter may be off, to either side."""

    size: float
    is_relative: bool

    @classmethod
    def parse(cls, argument: str, given: object) -> "Tolerance":
        """From a number in the parameter's units, or a text such as ``"2%"`` or ``"±0.1"``."""
        match = _AMOUNT.fullmatch(given) if isinstance(given, str) else None
        if match and match["percent"]:
            return cls(float(match["size"]) / 100, is_relative=True)
        size = float(match["size"]) if match else given
        if isinstance(size, bool) or not isinstance(size, Real) or not 0 <= float(size) < math.inf:
            raise ValueError(
                f"`{argument}` must be a percentage such as '2.5%', or a number of at least 0 in "
                f"the parameter's own units, but got {given!r}."
            )
        return cls(float(size), is_relative=False)

    def around(self, value: float) -> float:
        return self.size * abs(value) if self.is_relative else self.size


class Scatter(NamedTuple):
    """How a metric varies from build to build, and how far the model may be off."""

    spread: float  # a standard deviation
    low: float  # 95% of the builds lie between these two
    high: float
    model_error: float  # the standard error of the prediction for one build

    @classmethod
    def of(cls, values: Array) -> "Scatter":
        """Builds at which a formula has no value are left out."""
        values = values[:, np.isfinite(values).all(axis=0)]
        if values.size == 0:
            return cls(math.nan, math.nan, math.nan, math.nan)
        expected = values.mean(axis=0)
        low, high = np.quantile(expected, _INTERVAL)
        model_variance = (values - values[0]).var(axis=0).mean()  # exactly zero for equal draws
        return cls(expected.std(), low, high, math.sqrt(model_variance))


class Chance(NamedTuple):
    """The share of the builds that break a limit, and its 95% interval over the draws."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, breaks: Array) -> "Chance":
        shares = breaks.mean(axis=1)
        mean = float(shares.mean())
        low, high = np.quantile(shares, _INTERVAL)
        return cls(mean, min(float(low), mean), max(float(high), mean))


def build_offsets(dim: int) -> Array:
    """``builds x dim`` errors of the parameters, which are independent and uniform from -1 to 1."""
    return 2 * qmc.Sobol(dim, rng=0).random(NUM_BUILDS) - 1


@single_thread()
@torch.no_grad()
def values_as_built(
    model: Predictor, design: Tensor, builds: Tensor, reading: float | None, seed: int
) -> Array:
    """A metric's ``draws x builds`` values.

    Args:
        model: The metric's model.
        design: The ``1 x d`` inputs of the design.
        builds: Those of its builds.
        reading: The design's exact reading, if it has one. The model then gives only the changes.
        seed: Metrics with different seeds have independent draws.
    """
    generator = torch.Generator(design.device).manual_seed(seed)
    changes = model.changes(design, builds, NUM_DRAWS, generator)
    if reading is not None:
        return to_array(reading + changes)
    mean, variance = model(design)
    errors = variance.sqrt() * standard_normal(design, generator, NUM_DRAWS, 1)
    return to_array(mean + errors + changes)
