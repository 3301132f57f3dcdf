"""The probability that independent normal outputs meet their constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import torch
from botorch.utils.probability.utils import log_prob_normal_in
from botorch.utils.sampling import draw_sobol_normal_samples
from torch import Tensor
from torch.special import log_ndtr

from botorch_saea.acquisition.normal_outputs import NormalOutputs

Limits: TypeAlias = Mapping[int, tuple[float | None, float | None]]
ConstraintFunctions: TypeAlias = Sequence[Callable[[Tensor], Tensor]]

_LEAST_STD = 1e-6  # of the distance to a limit, so that a sure prediction keeps a finite slope
_NUM_SAMPLES = 128
_BANDWIDTH = 0.3  # of the kernel around each sample, in standard deviations of the constraint


class WithinLimits:
    """The exact log probability that some outputs lie within their limits."""

    def __init__(self, outputs: NormalOutputs, limits: Limits) -> None:
        self._outputs = outputs
        self._limits = torch.zeros(2, outputs.count, dtype=torch.float64, device="cpu")
        self._warped_limits: Tensor | None = None
        self._only_lower: list[int] = []
        self._only_upper: list[int] = []
        self._two_sided: list[int] = []
        for j, (lower, upper) in limits.items():
            if lower is not None and upper is None:
                self._only_lower.append(j)
            elif lower is None and upper is not None:
                self._only_upper.append(j)
            elif lower is not None and upper is not None and lower < upper:
                self._two_sided.append(j)
            else:
                raise ValueError(
                    f"`constraints[{j}]` needs a limit, and a lower one below an upper one, but "
                    f"got {(lower, upper)}."
                )
            self._limits[0, j] = lower or 0
            self._limits[1, j] = upper or 0

    def __call__(self, mean: Tensor, std: Tensor) -> Tensor:
        """Map the outputs' ``... x k`` warped moments to ``...`` log probabilities."""
        log_feasible = mean.new_zeros(mean.shape[:-1])
        if not (self._only_lower or self._only_upper or self._two_sided):
            return log_feasible
        if self._warped_limits is None:  # only now are the dtype and the device known
            self._warped_limits = self._outputs.warp(self._limits.to(mean))
        gaps = self._warped_limits - mean.unsqueeze(-2)
        low, high = _standardize(gaps, std.unsqueeze(-2)).unbind(-2)
        if self._only_lower:
            log_feasible = log_feasible + log_ndtr(-low[..., self._only_lower]).sum(-1)
        if self._only_upper:
            log_feasible = log_feasible + log_ndtr(high[..., self._only_upper]).sum(-1)
        if self._two_sided:
            inside = log_prob_normal_in(low[..., self._two_sided], high[..., self._two_sided])
            log_feasible = log_feasible + inside.sum(-1)
        return log_feasible


class MeetsFunctions:
    """Estimates the log probability that some functions of the outputs are all at most zero.

    It evaluates them on fixed quasi-random samples, and puts a normal kernel around each value.
    The values are first drawn towards their mean, so that the kernels add no variance. So the
    estimate is smooth, needs no temperature, and has no bias for a constraint that is normal.
    """

    def __init__(self, outputs: NormalOutputs, functions: ConstraintFunctions) -> None:
        if not isinstance(functions, Sequence) or not all(map(callable, functions)):
            raise TypeError(
                "`constraints` must be a list of functions of the outputs, or a dict of the "
                f"outputs' limits, but got {functions!r}."
            )
        self._outputs = outputs
        self._functions = list(functions)
        half = draw_sobol_normal_samples(
            outputs.count, _NUM_SAMPLES // 2, torch.device("cpu"), torch.float64, seed=0
        )
        self._base_samples = torch.cat([half, -half]) / half.square().mean(0).sqrt()

    def __call__(self, mean: Tensor, std: Tensor) -> Tensor:
        """Map the outputs' ``... x k`` warped moments to ``...`` log probabilities."""
        k = self._outputs.count
        base_samples = self._base_samples.to(mean).unsqueeze(1)
        warped = mean.reshape(-1, k) + std.reshape(-1, k) * base_samples
        # BoTorch's constraints take sample_shape x batch_shape x q x k.
        samples = self._outputs.unwarp(warped.view(-1, k)).view(_NUM_SAMPLES, -1, 1, k)
        values = torch.cat([self._evaluate(function, samples) for function in self._functions], -1)

        centre = values.mean(0)
        variance = values.var(0, correction=0).clamp_min(torch.finfo(values.dtype).tiny)
        shrunk = centre + math.sqrt(1 - _BANDWIDTH**2) * (values - centre)
        log_all_hold = log_ndtr(_standardize(-shrunk, _BANDWIDTH * variance.sqrt())).sum(-1)
        log_feasible = log_all_hold.logsumexp(0) - math.log(_NUM_SAMPLES)
        return log_feasible.view(mean.shape[:-1])

    @staticmethod
    def _evaluate(function: Callable[[Tensor], Tensor], samples: Tensor) -> Tensor:
        values = function(samples)
        if values.shape != samples.shape[:-1]:
            raise ValueError(
                f"Each of `constraints` must give one value for each vector of outputs, but one "
                f"maps the shape {tuple(samples.shape)} to {tuple(values.shape)}. Index the last "
                "dimension, as in `lambda Y: Y[..., 2]`."
            )
        return values


def _standardize(gaps: Tensor, std: Tensor) -> Tensor:
    return gaps / std.maximum(_LEAST_STD * gaps.detach().abs())
