"""SAEA/ME's correlation analysis: which variables does each objective depend on?"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from botorch_saea.acquisition import MultiOutputConfidenceBound
from botorch_saea.engine import Round
from botorch_saea.models import PooledGP
from botorch_saea.selection import drop_duplicates

# The least change that counts, in standard deviations of the objective.
_DELTA = 1e-6
_SAME_POINT = 1e-6  # more than storage and single precision move a point
_NEGLIGIBLE_NOISE = 1e-6  # a standardised variance
_STEP = (0.2, 0.4)  # random, so that no symmetry hides it, and short enough to stay in the box
_SLOPE_POINTS = 100  # enough for a mean
_NEGLIGIBLE_SLOPE = 0.01


class CorrelationAnalysis:
    """Probes that each differ from one evaluated point, the sentinel, in one variable.

    A probe is known by its coordinates alone, so it may finish late, fail, or pass through a save.
    """

    def __init__(self, round: Round) -> None:
        self._round = round
        self._X = round.X_tried.numpy()
        self._Y = round.Y_tried.numpy()
        self._variables = round.domain.variables
        self._sentinel = self._sentinel_row()
        moved = np.abs(self._X - self._X[self._sentinel]) > _SAME_POINT
        differs = np.column_stack([moved[:, columns].any(axis=1) for columns in self._variables])
        differs_in_one = differs.sum(axis=1, keepdims=True) == 1
        self._is_probe = differs & differs_in_one  # rows x variables

    def missing_probes(self) -> Tensor:
        """The probes that are allowed and not tried yet, if they are worth their trials."""
        round = self._round
        unprobed = np.flatnonzero(~self._is_probe.any(axis=0)).tolist()
        probes = np.array([self._probe(i) for i in unprobed]).reshape(-1, round.domain.dim)
        allowed = self._needs_no_repair(probes) & round.domain.satisfies_constraints(probes)
        new = drop_duplicates(torch.from_numpy(probes[allowed]), round.X_tried)

        trials_left = np.inf if round.total_budget is None else round.total_budget - round.num_tried
        too_many = 2 * len(new) > trials_left
        # Noise hides small effects from a single probe, and a model sees them better.
        noisy = round.Yvar is not None and bool(round.Yvar.mean(0).max() > _NEGLIGIBLE_NOISE)
        return new[:0] if noisy or too_many else new

    def groups(self) -> list[list[int]]:
        """Each objective's variables: by its probe where there is one, or else from the data."""
        change = np.abs(self._Y - self._Y[self._sentinel])
        # A probe without a result compares as NaN, which keeps its variable in every group.
        changed = ~(change <= _DELTA)  # rows x objectives
        matters = (self._is_probe.T.astype(float) @ changed) > 0  # variables x objectives
        unprobed = ~self._is_probe.any(axis=0)
        if unprobed.any():
            matters[unprobed] = self._relevant_by_model()[unprobed]
        matters[:, ~matters.any(axis=0)] = True  # a model needs at least one input
        return [np.flatnonzero(column).tolist() for column in matters.T]

    def _sentinel_row(self) -> int:
        """The row of earlier rounds if it still has results, or else the first valid one."""
        has_results = np.isfinite(self._Y).all(axis=1)
        row = self._round.state.get("sentinel")
        if row is None or row >= len(self._X) or not has_results[row]:
            valid = has_results & self._needs_no_repair(self._X)
            row = int(valid.argmax() if valid.any() else has_results.argmax())
            self._round.state["sentinel"] = row
        return row

    def _needs_no_repair(self, X: NDArray) -> NDArray:
        return np.abs(self._round.domain.repair(X) - X).max(axis=1) < _SAME_POINT

    def _probe(self, variable: int) -> NDArray:
        """The sentinel, with a step in one variable that stays inside the domain if it can."""
        domain = self._round.domain
        columns = self._variables[variable]
        probe = self._X[self._sentinel].copy()
        if len(columns) > 1:  # a categorical variable takes its next value
            probe[columns] = np.roll(probe[columns], 1)
            return probe
        j = columns[0]
        x = probe[j]
        rng = np.random.default_rng([self._round.seed, variable])
        step = max(rng.uniform(*_STEP), domain.min_step[j])
        inward = 1 if x < 0.5 else -1
        # If a constraint forbids that step, go halfway to either bound.
        options = np.tile(probe, (3, 1))
        options[:, j] = np.clip([x + inward * step, x / 2, (x + 1) / 2], 0, 1)
        if j in domain.levels:
            levels = domain.levels[j]
            options[:, j] = levels.to_unit(levels.nearest(options[:, j]))
        usable = domain.satisfies_constraints(options) & (options[:, j] != x)
        return options[usable.argmax()]

    def _relevant_by_model(self) -> NDArray:
        """For each objective, mark all but the variables that share under 1% of a GP's slope."""
        round = self._round
        X, Y, Yvar = round.data(round.training_rows())
        model = round.fit(PooledGP, X, Y, Yvar, key="relevance_model")
        X = X[:_SLOPE_POINTS].clone().requires_grad_()
        with torch.enable_grad():
            means = MultiOutputConfidenceBound(model, omega=0.0)(X.unsqueeze(-2))
            slopes = [torch.autograd.grad(total, X, retain_graph=True)[0] for total in means.sum(0)]
        by_column = torch.stack(slopes, dim=-1).square().sum(0).numpy()
        importance = np.array([by_column[columns].sum(axis=0) for columns in self._variables])
        # For each variable, the importance of all that are no more important than it.
        is_lesser = importance[None] <= importance[:, None]
        cumulative = (is_lesser * importance[None]).sum(axis=1)
        return cumulative >= _NEGLIGIBLE_SLOPE * importance.sum(axis=0)
