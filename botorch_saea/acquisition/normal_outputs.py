"""Any model's objectives and constraints as normal variables, each on the scale where it is one."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import torch
from botorch.models.model import Model, ModelList
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.utils.probability.utils import log_prob_normal_in
from torch import Tensor
from torch.special import log_ndtr

from botorch_saea.utils.posterior import correlation, mean_and_std

_LEAST_STD = 1e-6  # of the distance to a limit, so that a sure prediction keeps a finite slope


class NormalOutputs:
    """Looks through ``ModelList`` and `WarpedModel`.

    Attributes:
        objectives: The numbers of the outputs that have no limits.
    """

    def __init__(
        self, model: Model, constraints: Mapping[int, tuple[float | None, float | None]]
    ) -> None:
        self._members = list(_flatten(model))
        self._sizes = [member.model.num_outputs for member in self._members]
        outputs = range(sum(self._sizes))
        self.objectives = [j for j in outputs if j not in constraints]
        if not self.objectives or not all(j in outputs for j in constraints):
            raise ValueError(
                f"`constraints` must name some of the model's {len(outputs)} outputs, and leave "
                f"one as an objective, but names {list(constraints)}."
            )
        limits = torch.zeros(2, len(outputs), dtype=torch.float64, device="cpu")
        for j, (lower, upper) in constraints.items():
            if lower is upper is None or (
                lower is not None and upper is not None and lower >= upper
            ):
                raise ValueError(
                    f"`constraints[{j}]` needs a limit, and a lower one below an upper one, but "
                    f"got {(lower, upper)}."
                )
            limits[0, j], limits[1, j] = lower or 0, upper or 0
        self._raw_limits = limits
        self._limits: Tensor | None = None
        self._above = [j for j, (_, upper) in constraints.items() if upper is None]
        self._below = [j for j, (lower, _) in constraints.items() if lower is None]
        self._between = [j for j in constraints if j not in self._above + self._below]

    def warp(self, Y: Tensor) -> Tensor:
        """``... x m`` objective values, on the scales of their models."""
        values = Y.new_zeros(Y.shape[:-1].numel(), sum(self._sizes))
        values[:, self.objectives] = Y.flatten(0, -2)
        return self._warp(values)[:, self.objectives].view(Y.shape)

    def __call__(self, X: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The objectives' ``... x m`` means and deviations, and the log chance of feasibility."""
        moments = [mean_and_std(member.model, X, member.noise) for member in self._members]
        mean, std = (
            torch.cat(parts, -1) if moments[1:] else parts[0]
            for parts in zip(*moments, strict=True)
        )
        log_feasible = mean.new_zeros(mean.shape[:-1])
        if len(self.objectives) == mean.shape[-1]:
            return mean, std, log_feasible
        if self._limits is None:
            self._limits = self._warp(self._raw_limits.to(mean))
        gaps = self._limits - mean.unsqueeze(-2)
        low, high = (gaps / std.unsqueeze(-2).maximum(_LEAST_STD * gaps.detach().abs())).unbind(-2)
        if self._above:
            log_feasible = log_feasible + log_ndtr(-low[..., self._above]).sum(-1)
        if self._below:
            log_feasible = log_feasible + log_ndtr(high[..., self._below]).sum(-1)
        if self._between:
            inside = log_prob_normal_in(low[..., self._between], high[..., self._between])
            log_feasible = log_feasible + inside.sum(-1)
        return mean[..., self.objectives], std[..., self.objectives], log_feasible

    def correlation(self, A: Tensor, B: Tensor) -> Tensor:
        """The objectives' ``m x a x b`` correlations between two sets of points."""
        parts, first = [], 0
        for member, size in zip(self._members, self._sizes, strict=True):
            if own := [j - first for j in self.objectives if first <= j < first + size]:
                parts.append(correlation(member.model, A, B)[own])
            first += size
        return torch.cat(parts)

    @torch.no_grad()
    def _warp(self, values: Tensor) -> Tensor:
        parts = zip(self._members, values.split(self._sizes, dim=-1), strict=True)
        return torch.cat([Y if m.warp is None else m.warp(Y)[0] for m, Y in parts], -1)


class _Member(NamedTuple):
    model: Model
    warp: OutcomeTransform | None = None
    noise: Tensor | None = None


def _flatten(model: Model) -> Iterator[_Member]:
    if isinstance(model, ModelList):
        for member in model.models:
            yield from _flatten(member)  # type: ignore[arg-type]
    elif hasattr(model, "on_warped_scale"):
        yield _Member(*model.on_warped_scale())  # type: ignore[operator]
    else:
        yield _Member(model)
