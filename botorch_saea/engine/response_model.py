"""The model of one response, and its samples."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_saea.engine.fitting import fit_warm
from botorch_saea.models import ArrayGP, Warp
from botorch_saea.models.array import fitted_columns
from botorch_saea.utils.outliers import tame_outliers

_STRAIGHT = 1e3  # a warp of so many deviations in width only standardises


class ResponseModel:
    """An `ArrayGP` on the scale that suits the response, with fixed samples of its error.

    All points share those samples, so a formula's samples are smooth functions of the point.

    Args:
        X: ``n x d`` points of the unit cube.
        values: Their ``n x m`` finite values.
        state: Keeps the hyperparameters and the choice of warp from fit to fit.
        steps: The iterations of a fit that goes on from `state`. With zero, nothing is fitted.
        num_samples: How many samples to give. It must be even.
        rng: Their source.
    """

    def __init__(
        self,
        X: Tensor,
        values: Tensor,
        state: dict[str, Any],
        steps: int,
        num_samples: int,
        rng: np.random.Generator,
    ) -> None:
        values = _tame_rows(values)
        if "warp" not in state:
            state["warp"] = _likeliest_warp(values, None)
        if steps:
            _fit_hyperparameters(X, values, state, steps)
        self._warp = _warps(values)[state["warp"]]
        self.gp = fit_warm(ArrayGP(X, values, outcome_transform=self._warp), state, "model", 0)
        if steps:
            state["warp"] = _likeliest_warp(values, self.gp.precision()[0])
        self._errors = _error_samples(self.gp.output_root, num_samples, rng)
        self._row_of = {point.tobytes(): row for row, point in enumerate(X.numpy())}

    def samples(self, X: Tensor, observation_noise: bool = True) -> Tensor:
        """``samples x n x m`` values at ``n x d`` points."""
        return self._samples(*self.gp.mean_and_scale(X, observation_noise))

    @torch.no_grad()
    def held_out_samples(self, X: Tensor) -> Tensor:
        """`samples` that do not rest on a point's own reading, if the model was trained on it."""
        mean, scale = self.gp.mean_and_scale(X, observation_noise=True)
        rows = torch.tensor([self._row_of.get(point.tobytes(), -1) for point in X.numpy()])
        is_seen = (rows >= 0).unsqueeze(-1)
        left_out_mean, left_out_scale = self.gp.leave_one_out_mean_and_scale()
        mean = torch.where(is_seen, left_out_mean[rows], mean)
        scale = torch.where(is_seen, left_out_scale[rows], scale)
        return self._samples(mean, scale)

    def _samples(self, mean: Tensor, scale: Tensor) -> Tensor:
        """The warp counts as straight around the mean, which spares unwarping every sample."""
        with torch.no_grad():
            centre = self._warp.untransform(mean)[0]
            stretch = 1 / self._warp.slope(centre)
        centre = torch.addcmul(centre, stretch, mean - mean.detach())  # gives it its gradient
        return torch.addcmul(centre, scale * stretch, self._errors)


def _fit_hyperparameters(X: Tensor, values: Tensor, state: dict[str, Any], steps: int) -> None:
    """Fit into `state`. The likelihood reads only some columns, so the others need no warping."""
    columns = values[:, fitted_columns(values)]
    if columns.shape[1]:
        warp = _warps(columns)[state["warp"]]
        fit_warm(ArrayGP(X, columns, outcome_transform=warp), state, "model", steps)


def _warps(values: Tensor) -> list[Warp]:
    """One that is straight, and others that draw each column in to zero, its top or its bottom."""
    deviation = (values - values.median(0).values).abs().mean(0)
    deviation = deviation.where(deviation > 0, 1.0)
    return [
        Warp(values.mean(0), _STRAIGHT * deviation),
        Warp(0.0, 0.1 * deviation),
        Warp(values.amax(0), deviation),
        Warp(values.amin(0), deviation),
        Warp(values.amax(0), 0.2 * deviation),
        Warp(values.amin(0), 0.2 * deviation),
    ]


def _likeliest_warp(values: Tensor, precision: Tensor | None) -> int:
    """The number of the warp under which the values have the greatest density."""
    columns = values[:, fitted_columns(values)]
    # A warp can only rescale two values, and would do so until their density is infinite.
    columns = columns[:, ((columns.amin(0) < columns) & (columns < columns.amax(0))).any(0)]
    if columns.shape[1] == 0:
        return 0
    evidence = []
    for warp in _warps(columns):
        Z = warp(columns)[0]
        misfit = (Z * (Z if precision is None else precision @ Z)).sum(0)
        evidence.append(warp.slope(columns).log().sum() - len(Z) / 2 * misfit.log().sum())
    return int(torch.stack(evidence).argmax())


def _tame_rows(values: Tensor) -> Tensor:
    """Draw in each row that lies far from all others, such as one that is filled with 1e9."""
    middle = values.median(0).values
    distances = (values - middle).norm(dim=1, keepdim=True)
    tamed = torch.from_numpy(tame_outliers(distances.numpy(), better=-1))
    return torch.where(tamed < distances, middle + tamed / distances * (values - middle), values)


def _error_samples(output_root: Tensor, count: int, rng: np.random.Generator) -> Tensor:
    """``count x 1 x m`` normal samples, adjusted to have each output's exact mean and variance."""
    half = torch.from_numpy(rng.standard_normal((count // 2, len(output_root)))) @ output_root
    variance = half.square().mean(0)
    half = half * (output_root.square().sum(0) / variance.where(variance > 0, 1.0)).sqrt()
    return torch.cat([half, -half]).unsqueeze(1)
