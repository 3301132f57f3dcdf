"""The methods on plain tensors or arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_saea.engine.design import design_points, design_size
from botorch_saea.engine.formula_problem import FormulaProblem
from botorch_saea.engine.history import History
from botorch_saea.engine.method import Method, check_size
from botorch_saea.engine.proposer import Proposer
from botorch_saea.formulas.derived import Definition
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
        derived: Metrics that are formulas of the parameters ``x0``, ``x1`` and so on, of the
            ``responses`` that `suggest` is given, and of each other.
        objective: The objectives as formulas between commas, such as ``"-mass, -drift"``. By
            default they are the derived metrics, in their order.
        constraints: Limits such as ``"stress <= 200"``, which hold for every element of an array.
            No point is suggested that breaks a limit on the parameters alone.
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
        derived: Mapping[str, Definition] | None = None,
        objective: str | None = None,
        constraints: Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        check_integer("seed", seed, 0, optional=True)
        check_integer("total_budget", total_budget, optional=True)
        method = as_method(method, options)
        self._space = bounds if isinstance(bounds, SearchSpace) else SearchSpace(bounds)
        self._problem = None
        if derived or objective is not None or constraints:
            self._problem = FormulaProblem(self._space, derived, objective, constraints)
            self._space = self._problem.space
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        self._proposer = Proposer(method, seed, total_budget, state={})

    def initial_design(self, n: int | None = None) -> Any:
        """A Latin hypercube of `n` points: by default the method's own, up to half the budget.

        The default method begins with the centre of the space. The points are a tensor if the
        bounds are, and else a NumPy array.
        """
        check_integer("n", n, optional=True)
        proposer = self._proposer
        domain = self._space.domain
        n = design_size(proposer.method, len(domain.variables), n, proposer.total_budget)
        tried = np.empty((0, domain.dim))
        X = design_points(domain, tried, n, n, proposer.seed, proposer.method.starts_at_centre)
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
        train_Y: Numbers | None = None,
        q: int = 1,
        *,
        responses: Mapping[str, Any] | None = None,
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
                Its other values still train the models. With formulas it may be left out, and
                only serves for the points that lack a response.
            q: The size of the batch.
            responses: What the formulas read: for each name, ``n`` numbers or arrays of one shape.
                In a list, None stands for a point without that response. NaN marks a failure.
            X_pending: Points that are being evaluated.
            train_Yvar: The ``n x m`` noise variances, if known.
            constraint_values: ``n x c`` outcome constraints, which hold at or below zero. They
                count beside the ``constraints`` that are formulas.
            ref_point: The ``m`` least useful objective values. NaN leaves one open.
        """
        check_integer("q", q)
        domain = self._space.domain
        uses_numpy = not isinstance(train_X, Tensor)
        train_X = as_tensor("train_X", train_X)
        history = self._results(train_X, train_Y, responses, constraint_values)
        n, m = history.Y.shape
        check_size(self._proposer.method, len(domain.variables), m)
        if train_Yvar is not None:
            history = replace(history, Yvar=_matrix("train_Yvar", train_Yvar, n, m))
            if (history.Yvar < 0).any():
                raise ValueError("`train_Yvar` holds negative values. Pass variances.")
        if ref_point is not None:
            thresholds = to_array(as_tensor("ref_point", ref_point))
            if thresholds.shape != (m,):
                raise ValueError(
                    f"`ref_point` must have {m} values, but got {thresholds.tolist()}."
                )
            history = replace(history, thresholds=thresholds)
        pending = train_X[:0] if X_pending is None else as_tensor("X_pending", X_pending)
        if pending.numel():
            history = history.with_pending(self._to_unit("X_pending", pending))

        batch = train_X.new_tensor(self._space.from_unit(self._proposer.take(history, domain, q)))
        batch = self._without_repeats(batch, history.X)
        return batch.numpy() if uses_numpy else batch

    def _results(
        self,
        train_X: Tensor,
        train_Y: Numbers | None,
        responses: Mapping[str, Any] | None,
        constraint_values: Numbers | None,
    ) -> History:
        X = self._to_unit("train_X", train_X)
        n = len(X)
        Y = None if train_Y is None else _matrix("train_Y", train_Y, n, None)
        C = np.empty((n, 0))
        if constraint_values is not None:
            C = _matrix("constraint_values", constraint_values, n, None)
        if self._problem is not None:
            return self._problem.history(X, to_array(train_X), responses or {}, Y, C)
        if Y is None or responses:
            raise ValueError(
                "This Optimizer has no formulas, so it needs `train_Y` and takes no `responses`. "
                "To use responses, give it `objective`, and any `derived` metrics."
            )
        failed = ~np.isfinite(np.hstack([Y, C])).all(axis=1)
        return replace(History.of(X, Y, None, C, None), failed=failed)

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


def _matrix(name: str, value: Numbers, rows: int, columns: int | None) -> Array:
    tensor = as_tensor(name, value)
    check_matrix(name, tensor, rows, columns)
    return to_array(tensor).copy()
