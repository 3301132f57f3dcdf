"""The expected hypervolume improvement, as an integral along rays.

Let ``R`` be the greatest reach of the feasible points so far along a ray, and ``l(u)`` the least
objective values that reach ``u``. The gain of a new point along that ray is proportional to::

    P(x is feasible) ∫_R^∞ m u^(m-1) P(y(x) ≥ l(u)) du

With independent normal outputs, the last probability is a product of ``m`` normal CDFs. The
integral is a sum over a few *nodes* on each ray, and there are ``N`` of them in all.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor
from torch.special import log_ndtr

from botorch_saea.acquisition.normal_outputs import NormalOutputs
from botorch_saea.acquisition.rays import Rays
from botorch_saea.utils.hypervolume import ray_volume
from botorch_saea.utils.validation import check_finite, check_integer, check_matrix

Limits = Mapping[int, tuple[float | None, float | None]]

_NODE_RANGE = (0.002, 2.0)  # of the reach beyond the front; a greater gain counts as the last
_SURE = 1 - 1e-9  # the greatest probability, so that its complement keeps a logarithm
_CHUNK = 2**21  # values of the integrand that are computed at once


class LogRayEHVI(AcquisitionFunction):
    """The logarithm of the expected hypervolume gain, times the probability of feasibility.

    It is analytic, and its cost is linear in the number of objectives. It has a slope even where
    nothing is feasible. Outputs count as independent, and as normal with the posterior's mean and
    variance. Those of a `WarpedModel` are normal on its scale, and the gain stays in their units.

    Each of ``q`` points gains only where the pending points and those before it do not. That is
    exact for points that are independent or the same, and interpolated by their correlation.

    Args:
        model: Any model. Its outputs are the objectives, all maximised, and the constrained ones.
        ref_point: The least useful value of each objective, or `Rays` that start there.
        Y_baseline: The ``n x m`` objectives so far. With noise, pass the model's estimates.
        constraints: For each output that is no objective, its lower and upper limit, or None.
        X_pending: The points that are being evaluated.
        feasible: Marks the rows of `Y_baseline` that meet the constraints. By default all do.
        std_scale: Multiplies the objectives' standard deviations. Below 1 it explores less.
        num_nodes: The nodes on each ray.

    Example:
        >>> feasible = train_Y[:, 2] <= 0
        >>> gain = LogRayEHVI(model, [0, 0], train_Y[:, :2], {2: (None, 0)}, feasible=feasible)
        >>> X, _ = optimize_acqf(gain, bounds, q=5, num_restarts=8, raw_samples=64, sequential=True)
    """

    _log = True
    X_pending: Tensor | None  # type: ignore[assignment]
    levels: Tensor
    log_weights: Tensor

    def __init__(
        self,
        model: Model,
        ref_point: Tensor | Sequence[float] | Rays,
        Y_baseline: Tensor,
        constraints: Limits | None = None,
        X_pending: Tensor | None = None,
        *,
        feasible: Tensor | None = None,
        std_scale: float = 1.0,
        num_nodes: int = 24,
    ) -> None:
        super().__init__(model)
        check_integer("num_nodes", num_nodes, 2)
        if not std_scale > 0:
            raise ValueError(f"`std_scale` must be positive, but got {std_scale!r}.")
        self._outputs, self.std_scale = NormalOutputs(model, constraints or {}), std_scale
        check_matrix("Y_baseline", Y_baseline, None, len(self._outputs.objectives))
        check_finite("Y_baseline", Y_baseline)
        rays = ref_point if isinstance(ref_point, Rays) else _rays_around(Y_baseline, ref_point)
        if len(rays.span) != Y_baseline.shape[1]:
            raise ValueError(
                f"`ref_point` must have {Y_baseline.shape[1]} values, one an objective."
            )

        front = rays.reach(Y_baseline if feasible is None else Y_baseline[feasible])
        edges = front.max(0, initial=0) + np.r_[0, np.geomspace(*_NODE_RANGE, num_nodes)][:, None]
        volumes = np.diff(ray_volume(edges, len(rays.span)), axis=0)
        nodes = rays.points((edges[1:] + edges[:-1]) / 2)
        log_weights = np.log(volumes.clip(np.finfo(float).tiny)) + np.log(rays.span).sum()
        log_weights += rays.log_attainable(nodes)
        levels = Y_baseline.new_tensor(nodes).transpose(0, 1)
        self.register_buffer("levels", self._outputs.warp(levels))
        self.register_buffer("log_weights", Y_baseline.new_tensor(log_weights.T.copy()))
        self._least_std = 1e-6 * (self.levels.amax((0, 1)) - self.levels.amin((0, 1)))
        self.X_pending, self._pending_hits = None, self.log_weights.view(1, -1)[:0]
        self.set_X_pending(X_pending)

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        known, hits = self.X_pending, self._pending_hits
        if known is None or X_pending is None or not torch.equal(known, X_pending[: len(known)]):
            hits = hits[:0]
        if X_pending is not None and len(X_pending) > len(hits):
            with torch.no_grad():
                parts = X_pending[len(hits) :].split(self._chunk_size(1))
                hits = torch.cat(
                    [hits, *(self._log_hits(X, self.levels).flatten(1) for X in parts)]
                )
        self.X_pending = X_pending.detach() if X_pending is not None and len(hits) else None
        self._pending_hits = hits
        self._open_weights = self.log_weights + _log_miss(hits).sum(0).view_as(self.log_weights)

    @t_batch_mode_transform()  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x q x d`` points to ``batch`` log gains."""
        parts = X.flatten(0, -3).split(self._chunk_size(X.shape[-2]))
        return torch.cat([self._log_gain(part) for part in parts]).view(X.shape[:-2])

    def along_rays(self, X: Tensor, rays: Tensor) -> Tensor:
        """The log gain of each of ``... x k x d`` points along rays of its own.

        The i-th point has those in row ``i`` of `rays`, which holds ``k x r`` numbers. That costs a
        small part of `forward`, and spreads the ``k`` optima over the front. Pending points count
        as independent of `X`.
        """
        hits = self._log_hits(X, self.levels[rays].flatten(1, 2), every_ray=False)
        return (hits + self._open_weights[rays].flatten(1)).logsumexp(-1)

    def log_feasibility(self, X: Tensor) -> Tensor:
        """The log probability that each of ``... x d`` points meets the constraints."""
        return self._outputs(X)[2]

    def _log_hits(self, X: Tensor, levels: Tensor, every_ray: bool = True) -> Tensor:
        """The log probability that each of ``... x d`` points is feasible and reaches each node."""
        mean, std, log_feasible = self._outputs(X)
        std = (self.std_scale * std).clamp_min(self._least_std)
        nodes = (1, 1) if every_ray else (1,)
        shape = (*X.shape[:-1], *nodes, -1)
        log_reached = log_ndtr((mean.view(shape) - levels) / std.view(shape)).sum(-1)
        return log_reached + log_feasible.view(shape[:-1])

    def _log_gain(self, X: Tensor) -> Tensor:
        (b, q, _), k = X.shape, len(self._pending_hits)
        hits = self._log_hits(X, self.levels).flatten(-2)  # b x q x N
        gains = hits + self._open_weights.flatten()
        if q > 1:
            misses = _log_miss(hits[:, :-1]).cumsum(1)
            gains = gains + torch.cat([torch.zeros_like(hits[:, :1]), misses], dim=1)
        if q > 1 or k:
            likeness, nearest = self._likeness(X).max(-1, keepdim=True)
            others = torch.cat([self._pending_hits, hits.flatten(0, 1)])
            rows = nearest + (nearest >= k) * q * torch.arange(b, device=X.device).view(b, 1, 1)
            gains = gains + _log_dependence(hits, others[rows[..., 0]], likeness)
        return gains.logsumexp((1, 2))

    def _likeness(self, X: Tensor) -> Tensor:
        """From 0 to 1, between each of ``b x q`` points and the pending and earlier ones."""
        (b, q, _), k, points = X.shape, len(self._pending_hits), X.flatten(0, 1)
        others = [] if self.X_pending is None else [self.X_pending.to(X)]
        correlation = self._outputs.correlation(points, torch.cat(others + [points] * (q > 1)))
        # Two normal values exceed their medians together with the probability (1 + this) / 4.
        likeness = (2 / math.pi * correlation.clamp(0, _SURE).asin()).mean(0).view(b, q, -1)
        if q == 1:
            return likeness
        own = likeness[..., k:].view(b, q, b, q).diagonal(dim1=0, dim2=2).movedim(-1, 0)
        return torch.cat([likeness[..., :k], own.tril(-1)], dim=-1)

    def _chunk_size(self, q: int) -> int:
        return max(min(_CHUNK // self.levels.numel(), 128) // q, 1)


def _log_miss(log_hits: Tensor) -> Tensor:
    return (-_SURE * log_hits.double().exp()).log1p().to(log_hits)


def _log_dependence(hits: Tensor, other: Tensor, likeness: Tensor) -> Tensor:
    """How much likelier another point is to miss each node, given that this one hits it."""
    if_same = -(other - hits).clamp_max(0).expm1() * (-_log_miss(other)).exp()
    return (1 - likeness + likeness * if_same).clamp_min(1 - _SURE).log()


def _rays_around(Y: Tensor, ref_point: Tensor | Sequence[float]) -> Rays:
    """Rays towards the best values of `Y`, or by its spread where those are of no use."""
    if len(Y) == 0:
        raise ValueError("`Y_baseline` is empty. Pass infeasible points too, or pass `Rays`.")
    ref_point = torch.as_tensor(ref_point, dtype=torch.float64, device=Y.device)
    if ref_point.shape != Y.shape[1:]:
        raise ValueError(f"`ref_point` must have {Y.shape[1]} values, one an objective.")
    span = (Y.amax(0) - ref_point).abs().maximum(Y.std(0, correction=0))
    return Rays(ref_point, ref_point + span.where(span > 0, 1.0))
