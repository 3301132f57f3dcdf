"""A model's outputs as independent normal variables, each on the scale where it is one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from botorch.models.model import Model, ModelList
from botorch.models.transforms.outcome import OutcomeTransform
from torch import Tensor

from botorch_saea.utils.posterior import correlation, mean_and_std


class NormalOutputs:
    """Reads a model through any ``ModelList`` and `WarpedModel` around it.

    The *warped scale* of an output is that of its `WarpedModel`, or else its own.

    Attributes:
        count: The number of outputs, ``k``.
    """

    def __init__(self, model: Model) -> None:
        self._members = list(_members_of(model))
        self._sizes = [member.model.num_outputs for member in self._members]
        self.count = sum(self._sizes)

    def mean_and_std(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``... x k`` means and standard deviations at ``... x d`` points, when warped."""
        moments = [mean_and_std(member.model, X, member.noise) for member in self._members]
        if len(moments) == 1:
            return moments[0]
        means, stds = zip(*moments, strict=True)
        return torch.cat(means, dim=-1), torch.cat(stds, dim=-1)

    def correlation(self, A: Tensor, B: Tensor, outputs: Sequence[int]) -> Tensor:
        """The ``a x b`` correlations between two sets of points, for each of some outputs.

        They are stacked in the order of the model's outputs.
        """
        parts = []
        first = 0
        for member, size in zip(self._members, self._sizes, strict=True):
            wanted = [j for j in range(size) if first + j in outputs]
            if wanted:
                parts.append(correlation(member.model, A, B)[wanted])
            first += size
        return torch.cat(parts)

    @torch.no_grad()
    def warp(self, Y: Tensor) -> Tensor:
        """Map ``n x k`` values of the outputs to the warped scale."""
        parts = [part if warp is None else warp(part)[0] for warp, part in self._split(Y)]
        return torch.cat(parts, dim=-1)

    def unwarp(self, Z: Tensor) -> Tensor:
        """The inverse of `warp`."""
        parts = [
            part if warp is None else warp.untransform(part)[0] for warp, part in self._split(Z)
        ]
        return torch.cat(parts, dim=-1)

    def _split(self, values: Tensor) -> Iterator[tuple[OutcomeTransform | None, Tensor]]:
        warps = [member.warp for member in self._members]
        return zip(warps, values.split(self._sizes, dim=-1), strict=True)


class _Member(NamedTuple):
    model: Model
    warp: OutcomeTransform | None = None
    noise: Tensor | None = None


def _members_of(model: Model) -> Iterator[_Member]:
    if isinstance(model, ModelList):
        for member in model.models:
            yield from _members_of(member)  # type: ignore[arg-type]
    elif hasattr(model, "on_warped_scale"):
        yield _Member(*model.on_warped_scale())  # type: ignore[operator]
    else:
        yield _Member(model)
