"""BoTorch's input constructors, with which Ax builds our acquisition functions."""

from collections.abc import Hashable, Mapping
from typing import Any

import torch
from botorch.acquisition.input_constructors import acqf_input_constructor
from botorch.acquisition.multi_objective.objective import MCMultiOutputObjective
from botorch.acquisition.objective import PosteriorTransform, ScalarizedPosteriorTransform
from botorch.exceptions.errors import UnsupportedError
from botorch.models.model import Model
from botorch.utils.datasets import SupervisedDataset
from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
from botorch.utils.objective import compute_feasibility_indicator
from torch import Tensor

from botorch_saea.acquisition.confidence_bound import (
    MeanAndConfidenceBound,
    MultiOutputConfidenceBound,
)
from botorch_saea.acquisition.feasibility import ConstraintFunctions
from botorch_saea.acquisition.ray_ehvi import LogRayEHVI
from botorch_saea.utils.posterior import mean_only


@acqf_input_constructor(LogRayEHVI)
def construct_inputs_log_ray_ehvi(
    model: Model,
    training_data: SupervisedDataset | Mapping[Hashable, SupervisedDataset],
    ref_point: Tensor | None = None,
    objective_thresholds: Tensor | None = None,
    objective: MCMultiOutputObjective | None = None,
    constraints: ConstraintFunctions | None = None,
    X_baseline: Tensor | None = None,
    X_pending: Tensor | None = None,
    std_scale: float = 1.0,
    num_nodes: int = 24,
) -> dict[str, Any]:
    """The arguments of `LogRayEHVI`. The front so far is that of the model's means.

    The arguments mean what they do for BoTorch's ``qLogNoisyExpectedHypervolumeImprovement``.
    Where the reference point is not given, or is NaN, it is inferred from that front.
    """
    if X_baseline is None:
        datasets = training_data.values() if isinstance(training_data, Mapping) else [training_data]
        X_baseline = torch.cat([dataset.X for dataset in datasets]).unique(dim=0)
    with torch.no_grad():
        outputs = mean_only(model, X_baseline)
    Y_baseline = outputs if objective is None else objective(outputs)
    feasible = compute_feasibility_indicator(list(constraints or []) or None, outputs)

    if ref_point is None and objective_thresholds is not None:
        ref_point = objective_thresholds if objective is None else objective(objective_thresholds)
    return {
        "model": model,
        "ref_point": _complete(ref_point, Y_baseline[feasible] if feasible.any() else Y_baseline),
        "Y_baseline": Y_baseline,
        "constraints": constraints,
        "X_pending": X_pending,
        "objective": objective,
        "feasible": feasible,
        "std_scale": std_scale,
        "num_nodes": num_nodes,
    }


@acqf_input_constructor(MultiOutputConfidenceBound, MeanAndConfidenceBound)
def construct_inputs_confidence_bound(
    model: Model,
    posterior_transform: PosteriorTransform | None = None,
    ref_point: Tensor | None = None,
    constraints: ConstraintFunctions | None = None,
    X_pending: Tensor | None = None,
    omega: float | None = None,
) -> dict[str, Any]:
    """The arguments of either confidence bound. `omega` defaults to that of the class.

    Ax gives the objectives' directions as the weights of a ``ScalarizedPosteriorTransform``, and
    gives a reference point only if there are several objectives.
    """
    if constraints:
        raise UnsupportedError(
            "A confidence bound cannot honour outcome constraints in Ax. Use `LogRayEHVI`."
        )
    inputs: dict[str, Any] = {"model": model, "X_pending": X_pending}
    if omega is not None:
        inputs["omega"] = omega
    if posterior_transform is not None:
        if ref_point is None or not isinstance(posterior_transform, ScalarizedPosteriorTransform):
            raise UnsupportedError(
                "A multi-output confidence bound trades off several objectives. For one, or for a "
                "weighted sum, use BoTorch's `qUpperConfidenceBound`."
            )
        inputs["weights"] = posterior_transform.weights
    return inputs


def _complete(ref_point: Tensor | None, Y: Tensor) -> Tensor:
    """The reference point, with inferred values where it has none."""
    inferred = infer_reference_point(Y[is_non_dominated(Y)])
    if ref_point is None:
        return inferred
    given = torch.as_tensor(ref_point, dtype=Y.dtype, device=Y.device)
    if given.shape != inferred.shape:
        raise ValueError(
            f"`ref_point` has {given.numel()} values for {len(inferred)} objectives. Pass an "
            "`objective` that names the outputs to maximise."
        )
    return torch.where(given.isnan(), inferred, given)
