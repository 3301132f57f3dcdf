"""Sample paths of the package's GPs, through BoTorch's dispatchers.

A posterior path is a prior path, made of random features, plus an update that each model
computes from its own solve (Wilson et al., 2020). Paths take and return the shapes that those of
a ``SingleTaskGP`` do. Inside, they always have a dimension for the outputs.
"""

from collections.abc import Callable
from functools import partial

import torch
from botorch.exceptions import UnsupportedError
from botorch.sampling.pathwise import (
    GeneralizedLinearPath,
    KernelEvaluationMap,
    MatheronPath,
    gaussian_update,
    gen_kernel_features,
)
from botorch.sampling.pathwise.features import FeatureMap
from botorch.sampling.pathwise.posterior_samplers import DrawMatheronPaths
from botorch.sampling.pathwise.prior_samplers import DrawKernelFeaturePaths
from botorch.sampling.pathwise.utils import GetTrainInputs
from torch import Tensor

from botorch_saea.models.gp.base import GaussianProcess
from botorch_saea.models.gp.modules import mean_values

_NUM_FEATURES = 1024  # BoTorch's default


def register_pathwise_sampling() -> None:
    DrawKernelFeaturePaths.register(GaussianProcess)(_draw_prior_paths)
    DrawMatheronPaths.register(GaussianProcess)(_draw_posterior_paths)
    GetTrainInputs.register(GaussianProcess)(_train_inputs)


def _draw_prior_paths(
    model: GaussianProcess,
    *,
    sample_shape: torch.Size,
    num_features: int = _NUM_FEATURES,
    map_generator: Callable[..., FeatureMap] = gen_kernel_features,
    weight_generator: Callable[[torch.Size], Tensor] | None = None,
) -> GeneralizedLinearPath:
    prior = model.gpytorch_prior()
    X, _, _ = model.transformed_data()
    dim = X.shape[-1] if prior.columns is None else len(prior.columns)
    features = map_generator(kernel=prior.kernel, num_inputs=dim, num_outputs=num_features)
    shape = torch.Size([*sample_shape, *model.batch_shape, model.num_outputs, features.num_outputs])
    draw_weights = weight_generator or partial(torch.randn, dtype=X.dtype)
    weight = draw_weights(shape).to(X)
    return GeneralizedLinearPath(
        features,
        weight if prior.task_root is None else prior.task_root @ weight,
        bias_module=partial(mean_values, prior.mean),  # type: ignore[arg-type]
        input_transform=partial(_to_inputs, model, prior.columns),
        output_transform=partial(_to_outcomes, model),
    )


def _draw_posterior_paths(
    model: GaussianProcess,
    *,
    sample_shape: torch.Size,
    prior_sampler: Callable[..., GeneralizedLinearPath],
    update_strategy: Callable[..., object],
) -> MatheronPath:
    if update_strategy is not gaussian_update:
        raise UnsupportedError(
            f"A {type(model).__name__} computes its own update. Leave `update_strategy` out."
        )
    paths = prior_sampler(model=model, sample_shape=sample_shape)
    prior = model.gpytorch_prior()

    def centred_sample(Z: Tensor) -> Tensor:
        return paths.forward(Z) - mean_values(prior.mean, Z)  # `forward` skips the transforms

    with torch.no_grad():
        points, weight = model.pathwise_update(centred_sample)
    update = GeneralizedLinearPath(KernelEvaluationMap(prior.kernel, points.detach()), weight)
    # The transforms apply to the sum of the two parts.
    posterior = MatheronPath(paths, update, paths.input_transform, paths.output_transform)
    paths.input_transform = paths.output_transform = None
    return posterior


def _train_inputs(model: GaussianProcess, transformed: bool = False) -> tuple[Tensor]:
    (X,) = model.train_inputs
    if transformed:
        inputs, _, _ = model.transformed_data()
        X = inputs if model.num_outputs == 1 else inputs.unsqueeze(-3).expand(*X.shape[:-1], -1)
    return (X,)


def _to_inputs(model: GaussianProcess, columns: Tensor | None, X: Tensor) -> Tensor:
    if model.num_outputs == 1 or X.ndim == 2:
        X = model.transform_inputs(X).unsqueeze(-3)
    else:  # the outputs' dimension must not be taken for the transform's batch
        X = torch.stack([model.transform_inputs(part) for part in X.unbind(-3)], dim=-3)
    return X if columns is None else X.index_select(-1, columns)


def _to_outcomes(model: GaussianProcess, values: Tensor) -> Tensor:
    if hasattr(model, "outcome_transform"):
        outcomes, _ = model.outcome_transform.untransform(values.mT)
        values = outcomes.mT
    return values.squeeze(-2)
