"""The priors of all the package's GPs, with each hyperparameter's start and bounds.

The numbers assume inputs in the unit cube and standardised outputs. Positive hyperparameters are
fitted as logarithms. Their bounds lie far out in the priors' tails, and serve to keep a line
search from overflowing or from making a covariance singular.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from gpytorch.priors import NormalPrior, Prior
from torch import Tensor
from torch.distributions import StudentT


class Hyperprior(NamedTuple):
    """What is assumed of a hyperparameter before any data is seen.

    Attributes:
        centre: The prior's mode, at which fitting starts.
        scale: The prior's scale. It is infinite for a flat prior.
        low: The least value that fitting tries.
        high: The greatest.
    """

    centre: float = 0.0
    scale: float = math.inf
    low: float = -math.inf
    high: float = math.inf


# The constant mean, and the pseudo-inputs, which may also leave the cube.
UNCONSTRAINED = Hyperprior()

# Lengthscales are centred on `typical_log_lengthscale`. One standard deviation is a factor of 4.5,
# which spans a variable that acts across the cube and one that hardly acts.
ARD_LENGTHSCALE = Hyperprior(scale=1.5, low=-5, high=8)

# PooledGP. A variable's log lengthscale is the common one plus its own offset.
POOLED_LENGTHSCALE = Hyperprior(scale=1.5, low=-4, high=8)
# Offsets follow Student's t. Its narrow core holds most variables within a factor of two of the
# rest, and its heavy tails let a few stand out at little cost.
LENGTHSCALE_OFFSET = Hyperprior(scale=0.4 / math.sqrt(3), low=-8, high=6)
RELEVANCE_OFFSET = Hyperprior(scale=LENGTHSCALE_OFFSET.scale, low=-6, high=6)
OFFSET_DEGREES_OF_FREEDOM = 3
# The log weights of the kernel's terms: a, b, the line, the parabola and the four cosines. The
# first four start with similar shares of the variance. The cosines start at under 1%, less for
# each higher frequency, so that a ripple needs evidence. The data can move each by a factor of 50.
TERM_WEIGHT_CENTRES = (-1.0, -1.0, -1.5, -2.0, -5.0, -5.5, -6.0, -6.5)
TERM_WEIGHT = Hyperprior(scale=2.0, low=-14, high=8)
# The rough term starts with a third of the smooth one's weight, and fades on smooth data.
ROUGHNESS = TERM_WEIGHT._replace(centre=-2.0)

# TrendGP. The scales are the lengthscale, and the weights of the Matérn term, of each line, of each
# parabola, and of the sums of all lines and of all parabolas.
TREND = Hyperprior(low=-10, high=6)
TREND_WEIGHT_CENTRES = (-0.5, -1.0, -2.0, -2.0, -2.0)
TREND_SCALE_SPREADS = (1.0, 1.5, 1.5, 1.5, 2.0, 2.0)
# A log relevance follows Student's t. With no lower bound, L-BFGS-B's first step has length one.
TREND_RELEVANCE = Hyperprior(scale=0.6, high=5)
TREND_DEGREES = 4
# Most simulators are exact, and noise that is taken for granted would hide their detail.
TREND_NOISE = Hyperprior(centre=-6.0, scale=2.5)

# GroupedGP has one lengthscale an output, which the data decide well, so its priors are wide.
GROUPED_LENGTHSCALE = Hyperprior(scale=2.0, low=-5, high=8)
GROUPED_OUTPUTSCALE = Hyperprior(scale=3.0, low=-10, high=10)

# SparsePseudoInputGP. Standardised outputs have a variance of one.
SPARSE_OUTPUTSCALE = Hyperprior(scale=2.0, low=-10, high=8)

# LowRankMultiTaskGP. Both start at the outputs' principal components, and have flat priors.
TASK_FACTOR = Hyperprior(low=-100, high=100)
TASK_VARIANCE = Hyperprior(low=-12, high=8)
# The gradient vanishes in a factor of zero, and a variance of zero has no logarithm.
LEAST_STARTING_FACTOR_VARIANCE = 1e-4
LEAST_STARTING_TASK_VARIANCE = 1e-3

# Where the log noise variance starts. Its prior is flat, since simulators range from exact to
# very noisy. A model starts with about as much noise as it may be unable to explain.
POOLED_LOG_NOISE = -4.0  # 2%: with few points for many variables, detail looks like noise
GROUPED_LOG_NOISE = -5.0  # 0.7%: a group has fewer variables
SPARSE_LOG_NOISE = -1.5  # 22%: a few pseudo-inputs at random places explain little
MULTITASK_LOG_NOISE = -7.0  # 0.1%: it is made for smooth tasks in a few variables
LOG_NOISE = Hyperprior(high=5.0)  # 150 times the outputs' variance; the dtype sets the least

_TYPICAL_SHARE_OF_DIAGONAL = 0.5


def typical_log_lengthscale(dim: int) -> float:
    """The logarithm of half the cube's diagonal.

    Two random points are about ``sqrt(dim / 6)`` apart. A lengthscale that grows in the same way
    keeps their correlation near 0.7 in any dimension, so that the fit has a gradient to follow.
    """
    return math.log(_TYPICAL_SHARE_OF_DIAGONAL * math.sqrt(dim))


def typical_log_lengthscales(dims: Tensor) -> Tensor:
    """`typical_log_lengthscale` for each of several dimensions."""
    return (_TYPICAL_SHARE_OF_DIAGONAL * dims.sqrt()).log()


def normal_log_prior(value: Tensor, prior: Hyperprior, shift: float | Tensor = 0.0) -> Tensor:
    """The summed normal log density, up to a constant, with the centre moved by `shift`."""
    centre = shift + prior.centre if prior.centre else shift
    return -0.5 * ((value - centre) / prior.scale).square().sum()


def pooled_log_prior(hyper: Mapping[str, Tensor]) -> Tensor:
    """The sum of `pooled_priors`, up to a constant, at a fraction of their cost."""
    offsets = torch.cat([hyper["lengthscale_offsets"], hyper["relevance_offsets"]])
    typical = typical_log_lengthscale(offsets.shape[-1])
    centres = offsets.new_tensor(TERM_WEIGHT_CENTRES)
    total = (
        _student_log_prior(offsets, LENGTHSCALE_OFFSET, OFFSET_DEGREES_OF_FREEDOM)
        + normal_log_prior(hyper["log_lengthscale"], POOLED_LENGTHSCALE, typical)
        + normal_log_prior(hyper["log_weights"], TERM_WEIGHT, centres)
    )
    if "log_roughness" in hyper:
        total = total + normal_log_prior(hyper["log_roughness"], ROUGHNESS)
    return total


def trend_scale_centres(dim: int) -> tuple[float, ...]:
    return typical_log_lengthscale(dim), *TREND_WEIGHT_CENTRES


def trend_log_prior(hyper: Mapping[str, Tensor]) -> Tensor:
    """The log density of a `TrendGP`'s hyperparameters, up to a constant."""
    scales = hyper["log_scales"]
    relevance = hyper["log_relevance"]
    offsets = scales - scales.new_tensor(trend_scale_centres(relevance.shape[-1]))
    total = _student_log_prior(relevance, TREND_RELEVANCE, TREND_DEGREES)
    total = total - 0.5 * (offsets / scales.new_tensor(TREND_SCALE_SPREADS)).square().sum()
    for name in ("log_noise", "log_doubt"):
        if name in hyper:
            total = total + normal_log_prior(hyper[name], TREND_NOISE)
    return total


def _student_log_prior(value: Tensor, prior: Hyperprior, degrees: int) -> Tensor:
    """The summed log density of Student's t around zero, up to a constant."""
    scaled = value / (prior.scale * math.sqrt(degrees))
    return -(degrees + 1) / 2 * scaled.square().log1p().sum()


def pooled_hyperparameters(dim: int, rough: bool) -> dict[str, tuple[Tensor, Hyperprior]]:
    """The pooled kernel's hyperparameters for one output: each one's start, and its prior."""
    hyperparameters = {
        "log_lengthscale": (torch.tensor([typical_log_lengthscale(dim)]), POOLED_LENGTHSCALE),
        "lengthscale_offsets": (torch.zeros(dim), LENGTHSCALE_OFFSET),
        "relevance_offsets": (torch.zeros(dim), RELEVANCE_OFFSET),
        "log_weights": (torch.tensor(TERM_WEIGHT_CENTRES), TERM_WEIGHT),
    }
    if rough:
        hyperparameters["log_roughness"] = (torch.tensor([ROUGHNESS.centre]), ROUGHNESS)
    return hyperparameters


def pooled_priors(dim: int, rough: bool) -> dict[str, Prior]:
    """The pooled kernel's priors, as GPyTorch modules."""
    modules: dict[str, Prior] = {}
    for name, (start, prior) in pooled_hyperparameters(dim, rough).items():
        if name.endswith("offsets"):
            modules[name] = StudentTPrior(OFFSET_DEGREES_OF_FREEDOM, prior.scale)
        else:
            modules[name] = NormalPrior(start, prior.scale)
    return modules


class StudentTPrior(Prior, StudentT):
    """Student's t around zero, which GPyTorch lacks."""

    def __init__(self, degrees_of_freedom: float, scale: float) -> None:
        torch.nn.Module.__init__(self)
        # Scalars on the CPU combine with values of any dtype and device.
        values = torch.tensor([degrees_of_freedom, 0, scale], dtype=torch.float64, device="cpu")
        StudentT.__init__(self, *values)

    def log_prob(self, x: Tensor) -> Tensor:
        return StudentT.log_prob(self, x)
