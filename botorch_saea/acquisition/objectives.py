"""Which outputs of a model are the objectives, and with which weights."""

from collections.abc import Mapping

import torch
from botorch.acquisition.multi_objective.objective import (
    IdentityMCMultiOutputObjective,
    MCMultiOutputObjective,
    WeightedMCMultiOutputObjective,
)
from botorch.exceptions.errors import UnsupportedError
from torch import Tensor

from botorch_saea.acquisition.feasibility import ConstraintFunctions, Limits
from botorch_saea.acquisition.normal_outputs import NormalOutputs
from botorch_saea.utils.validation import check_indices


class ObjectiveOutputs:
    """The ``m`` objectives, each of which is one output times a weight.

    An objective's warped scale is that of its output, reversed if the weight is negative. So it
    is maximised on that scale too.

    Attributes:
        indices: The output of each objective.
    """

    def __init__(
        self,
        outputs: NormalOutputs,
        objective: MCMultiOutputObjective | None,
        constraints: Limits | ConstraintFunctions,
        num_objectives: int,
    ) -> None:
        self._outputs = outputs
        self._weights: Tensor | None = None
        everything = list(range(outputs.count))
        if isinstance(constraints, Mapping):
            self.indices = [j for j in everything if j not in constraints]
            has_objective = self.indices or objective is not None
            if not has_objective or not all(j in everything for j in constraints):
                raise ValueError(
                    f"`constraints` must name some of the model's {outputs.count} outputs, and "
                    f"leave one as an objective, but names {list(constraints)}."
                )
        else:
            self.indices = everything[:num_objectives]
        if objective is not None:
            self._weights = _weights_of(objective)
            outcomes = getattr(objective, "outcomes", None)
            self.indices = everything if outcomes is None else outcomes.tolist()
            check_indices("objective.outcomes", self.indices, outputs.count)
        self._are_all_outputs = self.indices == everything

    def moments(self, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor]:
        """The objectives' warped ``... x m`` moments, from the ``... x k`` ones of all outputs."""
        if not self._are_all_outputs:
            mean = mean[..., self.indices]
            std = std[..., self.indices]
        return self._oriented(mean), std

    def warp(self, Y: Tensor) -> Tensor:
        """Map ``... x m`` values of the objectives to their warped scales."""
        unweighted = Y if self._weights is None else Y / self._weights.to(Y)
        values = Y.new_zeros(Y.shape[:-1].numel(), self._outputs.count)
        values[:, self.indices] = unweighted.flatten(0, -2)
        warped = self._outputs.warp(values)[:, self.indices]
        return self._oriented(warped).view(Y.shape)

    def _oriented(self, values: Tensor) -> Tensor:
        return values if self._weights is None else values * self._weights.to(values).sign()


def _weights_of(objective: MCMultiOutputObjective) -> Tensor | None:
    # A subclass may compute anything, and the integral needs each objective to be one output.
    if type(objective) is IdentityMCMultiOutputObjective:
        return None
    if type(objective) is not WeightedMCMultiOutputObjective:
        raise UnsupportedError(
            "`objective` must be an IdentityMCMultiOutputObjective or a "
            f"WeightedMCMultiOutputObjective, but got a {type(objective).__name__}. For any other, "
            "use qLogNoisyExpectedHypervolumeImprovement."
        )
    weights = torch.as_tensor(objective.weights)
    if not weights.all():
        raise ValueError("`objective` has a weight of zero. Leave that output out of `outcomes`.")
    return weights
