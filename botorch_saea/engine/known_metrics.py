"""Derived metrics of the parameters alone, with a slope in every variable that they depend on."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from botorch_saea.formulas.derived import DerivedMetrics, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.space import Domain
from botorch_saea.utils.types import Array, to_array

_NUM_PROBES = 16  # random points, at which a formula shows what it depends on
_STEP = 1e-5  # of a finite difference in a continuous variable


class KnownMetrics:
    """Evaluates known metrics exactly, at points of the unit cube.

    Autograd finds no slope through a table of prices, a choice or plain Python, so a search would
    take such a cost for free. In those variables, slopes are finite differences.

    Args:
        derived: The derived metrics.
        names: The known ones to evaluate.
        designs_at: Names the parameters of ``n x d`` points.
        domain: The valid points.
    """

    def __init__(
        self,
        derived: DerivedMetrics,
        names: Sequence[str],
        designs_at: Callable[[Tensor], Designs],
        domain: Domain,
    ) -> None:
        self._derived = derived
        self._names = names
        self._designs_at = designs_at
        self._domain = domain
        self._flat_columns: dict[str, Array] = {}

    def __call__(self, X: Tensor, designs: Designs) -> dict[str, Tensor]:
        """Each metric at ``n x d`` points, whose parameters are `designs`."""
        known: dict[str, Tensor] = {}
        for name in self._names:
            known[name] = Values(self._derived, designs, known=known)[name]
            if X.requires_grad:
                known[name] = known[name] + self._missing_slopes(name, X)
        return known

    def _missing_slopes(self, name: str, X: Tensor) -> Tensor | float:
        """A term of zero, whose gradient is what autograd lacks."""
        if name not in self._flat_columns:
            self._flat_columns[name] = self._find_flat_columns(name)
        columns = self._flat_columns[name]
        if len(columns) == 0:
            return 0.0
        domain = self._domain
        points = domain.clip_and_round(to_array(X))
        middle = (domain.lower + domain.upper) / 2
        steps = np.where(points <= middle, 1, -1) * np.maximum(domain.min_step, _STEP)

        moved = np.repeat(points[None], len(columns), axis=0)  # columns x n x d
        own_column = np.arange(len(columns)), slice(None), columns
        moved[own_column] += steps[:, columns].T
        moved = domain.clip_and_round(moved.reshape(-1, domain.dim)).reshape(moved.shape)
        lengths = torch.from_numpy(moved[own_column] - points[:, columns].T)

        values = self._evaluate(name, np.vstack([points[None], moved]).reshape(-1, domain.dim))
        values = values.unflatten(0, (len(columns) + 1, len(X)))
        changes = (values[1:] - values[0]).nan_to_num(0.0, 0.0, 0.0)
        shifts = (X - X.detach())[:, columns].T / lengths.where(lengths != 0, torch.inf)
        return torch.einsum("cn,cn...->n...", shifts, changes)

    def _find_flat_columns(self, name: str) -> Array:
        """The columns in which autograd finds no slope, if the metric changes with any of them."""
        rng = np.random.default_rng(0)  # what a formula depends on is no matter of a run's seed
        points, others = (
            self._domain.clip_and_round(rng.random((_NUM_PROBES, self._domain.dim)))
            for _ in range(2)
        )
        X = torch.from_numpy(points).requires_grad_()
        with torch.enable_grad():
            values = Values(self._derived, self._designs_at(X))[name]
            total = (values * torch.from_numpy(rng.random(values.shape))).sum() + 0 * X.sum()
            (gradient,) = torch.autograd.grad(total, X)
        is_flat = (gradient == 0).all(0).numpy() & self._domain.free
        changed = self._evaluate(name, np.where(is_flat, others, points))
        return np.flatnonzero(is_flat & (not torch.allclose(changed, values, equal_nan=True)))

    @torch.no_grad()
    def _evaluate(self, name: str, points: Array) -> Tensor:
        return Values(self._derived, self._designs_at(torch.from_numpy(points)))[name]
