"""The methods on plain tensors or arrays."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_saea.engine.design import design_points, design_size
from botorch_saea.engine.history import History
from botorch_saea.engine.method import Method, check_size
from botorch_saea.engine.proposer import Proposer
from botorch_saea.methods.registry import as_method
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.arrays import Numbers, as_tensor
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_finite, check_integer, check_matrix

_SPARES = 100  # random points for each one wanted, of which a narrow range leaves few distinct


class Optimizer:
    """Suggests batches in your own loop, without Ax. All objectives are maximised.

    Keep one instance for a run: it carries what the method learns from round to round.
    Wherever it takes a tensor, it also takes a NumPy array or lists.

    Args:
        bounds: ``2 x d`` bounds, or a `SearchSpace`.
        method: A method's name, or an instance of `Method`.
        seed: One seed gives one sequence of points.
        total_budget: How many evaluations you plan. It guides the method, and stops nothing.
        options: The options of the named method.

    Example:
        >>> optimizer = Optimizer(bounds, seed=0, total_budget=300)
        >>> X = optimizer.initial_design()
        >>> X_next = optimizer.suggest(X, f(X), q=5)
    """

    def __init__(
        self,
        bounds: Numbers | SearchSpace,
        method: str | Method = "auto",
        *,
        seed: int | None = None,
        total_budget: int | None = None,
        **options: Any,
    ) -> None:
        check_integer("seed", seed, 0, optional=True)
        check_integer("total_budget", total_budget, optional=True)
        method = as_method(method, options)
        self._space = bounds if isinstance(bounds, SearchSpace) else SearchSpace(bounds)
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        self._proposer = Proposer(method, seed, total_budget, state={})

    def initial_design(self, n: int | None = None) -> Any:
        """A Latin hypercube of `n` points: by default the method's own, up to half the budget.

        The default method begins with the centre of the space. The points are a tensor if the
        bounds are, and else a NumPy array.
        """
        check_integer("n", n, optional=True)
        proposer, domain = self._proposer, self._space.domain
        n = design_size(proposer.method, len(domain.variables), n, proposer.total_budget)
        tried, centre = np.empty((0, domain.dim)), proposer.method.starts_at_centre
        X = design_points(domain, tried, n, n, proposer.seed, centre)
        if len(X) == 0:
            raise ValueError(
                "Found no point that meets the linear constraints on the discrete values. "
                "Relax a constraint, or allow more values."
            )
        design = self._space.bounds.new_tensor(self._space.from_unit(X))
        return design.numpy() if self._space.uses_numpy else design

    def suggest(
        self,
        train_X: Numbers,
        train_Y: Numbers,
        q: int = 1,
        *,
        X_pending: Numbers | None = None,
        train_Yvar: Numbers | None = None,
        constraint_values: Numbers | None = None,
        ref_point: Numbers | None = None,
    ) -> Any:
        """Return ``q x d`` new points, or fewer if a discrete space is used up.

        They are a tensor if `train_X` is, and else a NumPy array.

        Args:
            train_X: The ``n x d`` points evaluated so far, in the order of evaluation.
            train_Y: Their ``n x m`` objectives. NaN or infinity marks a failed evaluation.
                Its other values still train the models.
            q: The size of the batch.
            X_pending: Points that are being evaluated.
            train_Yvar: The ``n x m`` noise variances, if known.
            constraint_values: ``n x c`` outcome constraints, which hold at or below zero.
            ref_point: The ``m`` least useful objective values. NaN leaves one open.
        """
        check_integer("q", q)
        domain, uses_numpy = self._space.domain, not isinstance(train_X, Tensor)
        train_X, train_Y = as_tensor("train_X", train_X), as_tensor("train_Y", train_Y)
        X = self._to_unit("train_X", train_X)
        check_matrix("train_Y", train_Y, len(X), None)
        n, m = train_Y.shape
        check_size(self._proposer.method, len(domain.variables), m)
        Yvar = _optional("train_Yvar", train_Yvar, torch.full_like(train_Y, torch.nan))
        C = _optional("constraint_values", constraint_values, train_Y[:, :0])
        thresholds = _optional("ref_point", ref_point, train_Y.new_full((m,), torch.nan))
        pending = _optional("X_pending", X_pending, train_X[:0])
        check_matrix("train_Yvar", Yvar, n, m)
        check_matrix("constraint_values", C, n, None)
        if (Yvar < 0).any():
            raise ValueError("`train_Yvar` holds negative values. Pass variances.")
        if thresholds.shape != (m,):
            raise ValueError(f"`ref_point` must have {m} values, but got {thresholds.tolist()}.")

        Y, Yvar_, C_ = (to_array(t).copy() for t in (train_Y, Yvar, C))
        failed = ~np.isfinite(np.hstack([Y, C_])).all(axis=1)
        history = replace(History.of(X, Y, Yvar_, C_, to_array(thresholds)), failed=failed)
        if pending.numel():
            history = history.with_pending(self._to_unit("X_pending", pending))
        batch = train_X.new_tensor(self._space.from_unit(self._proposer.take(history, domain, q)))
        batch = self._without_repeats(batch, history.X)
        return batch.numpy() if uses_numpy else batch

    def _without_repeats(self, batch: Tensor, tried: Array) -> Tensor:
        """Replace the points that were new only until they were rounded to the batch's dtype."""
        if is_new(self._to_unit("batch", batch), tried).all():
            return batch
        rng = np.random.default_rng([self._proposer.seed, len(tried)])
        spares = self._space.from_unit(self._space.domain.sample(_SPARES * len(batch), rng))
        pool = torch.cat([batch, batch.new_tensor(spares)])
        return pool[is_new(self._to_unit("batch", pool), tried)][: len(batch)]

    def _to_unit(self, name: str, X: Tensor) -> Array:
        check_matrix(name, X, None, self._space.domain.dim)
        check_finite(name, X)
        if (X[:, self._space.log_features] <= 0).any():
            raise ValueError(f"`{name}` must be positive in `log_features`. Drop the other rows.")
        return self._space.to_unit(to_array(X), resolution=torch.finfo(X.dtype).eps)


def _optional(name: str, value: Numbers | None, default: Tensor) -> Tensor:
    return default if value is None else as_tensor(name, value)
