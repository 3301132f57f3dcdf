"""The expected hypervolume improvement, as an integral along rays.

Let ``R`` be the greatest reach of the feasible points so far along a ray, and ``l(u)`` the least
objective values that reach ``u``. The gain of a new point along that ray is proportional to::

    P(x is feasible) ∫_R^∞ m u^(m-1) P(y(x) ≥ l(u)) du

With independent normal outputs, the last probability is a product of ``m`` normal CDFs. The
integral is a sum over a few *nodes* on each ray, and there are ``N`` of them in all. A point
*hits* a node if it is feasible and reaches that far.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from botorch.acquisition.multi_objective.base import MultiObjectiveAnalyticAcquisitionFunction
from botorch.acquisition.multi_objective.objective import MCMultiOutputObjective
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor
from torch.special import log_ndtr

from botorch_saea.acquisition.feasibility import (
    ConstraintFunctions,
    Limits,
    MeetsFunctions,
    WithinLimits,
)
from botorch_saea.acquisition.normal_outputs import NormalOutputs
from botorch_saea.acquisition.objectives import ObjectiveOutputs
from botorch_saea.acquisition.rays import Rays
from botorch_saea.utils.hypervolume import ray_volume
from botorch_saea.utils.types import Array
from botorch_saea.utils.validation import check_finite, check_integer, check_matrix

_NODE_RANGE = (0.002, 2.0)  # of the reach beyond the front; a greater gain counts as the last
_LEAST_STD = 1e-6  # of the range of an objective's levels
_SURE = 1 - 1e-9  # the greatest probability, so that its complement keeps a logarithm
_CHUNK_VALUES = 2**21  # of the integrand, that are computed at once
_CHUNK_POINTS = 128


class LogRayEHVI(MultiObjectiveAnalyticAcquisitionFunction):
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
        constraints: A list of functions as in BoTorch, each of which maps samples of all outputs
            to values that must be at most zero. The first ``m`` outputs are then the objectives.
            Or else a dict that gives some outputs a lower and an upper limit, one of which may be
            None. The other outputs are then the objectives. The probability of feasibility is
            exact for a dict, and estimated for functions. It counts as independent of the gain,
            even if a constraint reads an objective.
        X_pending: The points that are being evaluated.
        objective: Names the outputs that are the objectives, and may weigh them. It is BoTorch's
            ``IdentityMCMultiOutputObjective`` or ``WeightedMCMultiOutputObjective``. `ref_point`
            and `Y_baseline` are in terms of its results.
        feasible: Marks the rows of `Y_baseline` that meet the constraints. By default all do.
        std_scale: Multiplies the objectives' standard deviations. Below 1 it explores less.
        num_nodes: The nodes on each ray.

    Example:
        >>> feasible = train_Y[:, 2] <= 0
        >>> constraints = [lambda Y: Y[..., 2]]
        >>> gain = LogRayEHVI(model, [0, 0], train_Y[:, :2], constraints, feasible=feasible)
        >>> X, _ = optimize_acqf(gain, bounds, q=5, num_restarts=8, raw_samples=64, sequential=True)
    """

    _log = True
    X_pending: Tensor | None  # type: ignore[assignment]
    levels: Tensor  # rays x nodes x m: the warped values that hit each node
    log_weights: Tensor  # rays x nodes: the hypervolume that each node stands for

    def __init__(
        self,
        model: Model,
        ref_point: Tensor | Sequence[float] | Rays,
        Y_baseline: Tensor,
        constraints: Limits | ConstraintFunctions | None = None,
        X_pending: Tensor | None = None,
        *,
        objective: MCMultiOutputObjective | None = None,
        feasible: Tensor | None = None,
        std_scale: float = 1.0,
        num_nodes: int = 24,
    ) -> None:
        super().__init__(model)
        check_integer("num_nodes", num_nodes, 2)
        if not std_scale > 0:
            raise ValueError(f"`std_scale` must be positive, but got {std_scale!r}.")
        self.std_scale = std_scale

        check_matrix("Y_baseline", Y_baseline, None, None)
        m = Y_baseline.shape[1]
        constraints = constraints or {}
        self._outputs = NormalOutputs(model)
        self._objectives = ObjectiveOutputs(self._outputs, objective, constraints, m)
        self._log_feasible: WithinLimits | MeetsFunctions
        if isinstance(constraints, Mapping):
            self._log_feasible = WithinLimits(self._outputs, constraints)
        else:
            self._log_feasible = MeetsFunctions(self._outputs, constraints)
        check_matrix("Y_baseline", Y_baseline, None, len(self._objectives.indices))
        check_finite("Y_baseline", Y_baseline)

        rays = ref_point if isinstance(ref_point, Rays) else _rays_around(Y_baseline, ref_point)
        if len(rays.span) != m:
            raise ValueError(f"`ref_point` must have {m} values, one an objective.")
        Y_feasible = Y_baseline if feasible is None else Y_baseline[feasible]
        nodes, log_weights = _nodes_beyond(Y_feasible, rays, num_nodes)
        levels = self._objectives.warp(Y_baseline.new_tensor(nodes).transpose(0, 1))
        self.register_buffer("levels", levels)
        self.register_buffer("log_weights", Y_baseline.new_tensor(log_weights.T.copy()))
        self._least_std = _LEAST_STD * (levels.amax((0, 1)) - levels.amin((0, 1)))

        self.X_pending = None
        self._pending_hits = self.log_weights.new_empty(0, self.log_weights.numel())
        self.set_X_pending(X_pending)

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        """Replace the pending points. If they only add to the old ones, those cost nothing."""
        old = self.X_pending
        is_extension = (
            old is not None and X_pending is not None and torch.equal(old, X_pending[: len(old)])
        )
        hits = self._pending_hits if is_extension else self._pending_hits[:0]
        if X_pending is not None and len(X_pending) > len(hits):
            chunks = X_pending[len(hits) :].split(self._chunk_size(1))
            with torch.no_grad():
                new_hits = [self._log_hits(chunk, self.levels).flatten(1) for chunk in chunks]
            hits = torch.cat([hits, *new_hits])
        self.X_pending = X_pending.detach() if X_pending is not None and len(hits) else None
        self._pending_hits = hits
        # A node is open as far as all pending points miss it.
        log_all_miss = _log_miss(hits).sum(0).view_as(self.log_weights)
        self._open_weights = self.log_weights + log_all_miss

    @t_batch_mode_transform()  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x q x d`` points to ``batch`` log gains."""
        chunks = X.flatten(0, -3).split(self._chunk_size(X.shape[-2]))
        return torch.cat([self._log_gain(chunk) for chunk in chunks]).view(X.shape[:-2])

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
        return self._log_feasible(*self._outputs.mean_and_std(X))

    def _log_hits(self, X: Tensor, levels: Tensor, every_ray: bool = True) -> Tensor:
        """The log probability that each of ``... x d`` points hits each node."""
        moments = self._outputs.mean_and_std(X)
        log_feasible = self._log_feasible(*moments)
        mean, std = self._objectives.moments(*moments)
        std = (self.std_scale * std).clamp_min(self._least_std)
        node_dimensions = (1, 1) if every_ray else (1,)
        shape = (*X.shape[:-1], *node_dimensions, -1)
        log_reached = log_ndtr((mean.view(shape) - levels) / std.view(shape)).sum(-1)
        return log_reached + log_feasible.view(shape[:-1])

    def _log_gain(self, X: Tensor) -> Tensor:
        q = X.shape[1]
        hits = self._log_hits(X, self.levels).flatten(-2)  # b x q x N
        gains = hits + self._open_weights.flatten()
        if q > 1:
            earlier_miss = _log_miss(hits[:, :-1]).cumsum(1)
            gains = gains + torch.cat([torch.zeros_like(hits[:, :1]), earlier_miss], dim=1)
        if q > 1 or self.X_pending is not None:
            # So far, all points were independent. Correct for each one's most similar forerunner.
            similarity, nearest = self._similarity(X).max(-1, keepdim=True)
            gains = gains + _log_dependence(hits, self._hits_of(nearest, hits), similarity)
        return gains.logsumexp((1, 2))

    def _hits_of(self, nearest: Tensor, hits: Tensor) -> Tensor:
        """The ``b x q x N`` hits of the points that are ``b x q x 1`` columns of `_similarity`."""
        b, q, _ = hits.shape
        is_in_batch = nearest >= len(self._pending_hits)
        batch_start = q * torch.arange(b, device=hits.device).view(b, 1, 1)
        rows = nearest + is_in_batch * batch_start
        return torch.cat([self._pending_hits, hits.flatten(0, 1)])[rows[..., 0]]

    def _similarity(self, X: Tensor) -> Tensor:
        """From 0 to 1, between each of ``b x q`` points and the pending and earlier ones."""
        b, q, _ = X.shape
        points = X.flatten(0, 1)
        others = [] if self.X_pending is None else [self.X_pending.to(X)]
        if q > 1:
            others.append(points)
        correlation = self._outputs.correlation(points, torch.cat(others), self._objectives.indices)
        # Two normal values exceed their medians together with the probability (1 + this) / 4.
        concordance = 2 / math.pi * correlation.clamp(0, _SURE).asin()
        similarity = concordance.mean(0).view(b, q, -1)
        if q == 1:
            return similarity
        to_pending, to_batches = similarity.split([len(self._pending_hits), b * q], dim=-1)
        to_own_batch = to_batches.view(b, q, b, q).diagonal(dim1=0, dim2=2).movedim(-1, 0)
        return torch.cat([to_pending, to_own_batch.tril(-1)], dim=-1)

    def _chunk_size(self, q: int) -> int:
        points = min(_CHUNK_VALUES // self.levels.numel(), _CHUNK_POINTS)
        return max(points // q, 1)


def _nodes_beyond(Y: Tensor, rays: Rays, num_nodes: int) -> tuple[Array, Array]:
    """The ``nodes x rays x m`` nodes beyond the front of `Y`, and their log weights."""
    front = rays.reach(Y).max(0, initial=0)
    offsets = np.concatenate([[0], np.geomspace(*_NODE_RANGE, num_nodes)])
    edges = front + offsets[:, None]
    nodes = rays.points((edges[1:] + edges[:-1]) / 2)
    volumes = np.diff(ray_volume(edges, len(rays.span)), axis=0)
    log_volumes = np.log(volumes.clip(np.finfo(float).tiny)) + np.log(rays.span).sum()
    return nodes, log_volumes + rays.log_attainable(nodes)


def _log_miss(log_hits: Tensor) -> Tensor:
    return (-_SURE * log_hits.double().exp()).log1p().to(log_hits)


def _log_dependence(hits: Tensor, other_hits: Tensor, similarity: Tensor) -> Tensor:
    """How much likelier another point is to miss each node, given that this one hits it."""
    miss_if_same = -(other_hits - hits).clamp_max(0).expm1()
    ratio_if_same = miss_if_same * (-_log_miss(other_hits)).exp()
    ratio = 1 - similarity + similarity * ratio_if_same
    return ratio.clamp_min(1 - _SURE).log()


def _rays_around(Y: Tensor, ref_point: Tensor | Sequence[float]) -> Rays:
    """Rays towards the best values of `Y`, or by its spread where those are of no use."""
    if len(Y) == 0:
        raise ValueError("`Y_baseline` is empty. Pass infeasible points too, or pass `Rays`.")
    ref_point = torch.as_tensor(ref_point, dtype=torch.float64, device=Y.device)
    if ref_point.shape != Y.shape[1:]:
        raise ValueError(f"`ref_point` must have {Y.shape[1]} values, one an objective.")
    distance_to_best = (Y.amax(0) - ref_point).abs()
    span = distance_to_best.maximum(Y.std(0, correction=0))
    return Rays(ref_point, ref_point + span.where(span > 0, 1.0))
