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
        self._round, self._X, self._Y = round, round.X_tried.numpy(), round.Y_tried.numpy()
        self._variables = round.domain.variables
        X, complete = self._X, np.isfinite(self._Y).all(axis=1)
        sentinel = round.state.get("sentinel", len(X))
        if sentinel >= len(X) or not complete[sentinel]:
            valid = complete & (np.abs(round.domain.repair(X) - X).max(axis=1) < _SAME_POINT)
            sentinel = round.state["sentinel"] = int((valid if valid.any() else complete).argmax())
        self._sentinel = sentinel
        moved = np.abs(X - X[sentinel]) > _SAME_POINT
        differs = np.column_stack([moved[:, columns].any(axis=1) for columns in self._variables])
        self._is_probe = differs & (differs.sum(axis=1, keepdims=True) == 1)  # rows x variables

    def missing_probes(self) -> Tensor:
        """The probes that are allowed and not tried yet, if they are worth their trials."""
        round, sentinel = self._round, self._X[self._sentinel]
        missing = np.flatnonzero(~self._is_probe.any(axis=0))
        probes = np.array([self._probe(i) for i in missing.tolist()]).reshape(-1, len(sentinel))
        allowed = np.abs(round.domain.repair(probes) - probes).max(axis=1) < _SAME_POINT
        allowed &= round.domain.satisfies_constraints(probes)
        new = drop_duplicates(torch.from_numpy(probes[allowed]), round.X_tried)

        left = np.inf if round.total_budget is None else round.total_budget - round.num_tried
        # Noise hides small effects from a single probe, and a model sees them better.
        noisy = round.Yvar is not None and bool(round.Yvar.mean(0).max() > _NEGLIGIBLE_NOISE)
        return new[:0] if noisy or 2 * len(new) > left else new

    def groups(self) -> list[list[int]]:
        """Each objective's variables: by its probe where there is one, or else from the data."""
        is_probe = self._is_probe
        change = np.abs(self._Y - self._Y[self._sentinel])
        # A probe without a result compares as NaN, which keeps its variable in every group.
        matters = (is_probe.T.astype(float) @ ~(change <= _DELTA)) > 0
        unprobed = ~is_probe.any(axis=0)
        if unprobed.any():
            matters[unprobed] = self._relevant_by_model()[unprobed]
        return [
            np.flatnonzero(column if column.any() else ~column).tolist() for column in matters.T
        ]

    def _probe(self, variable: int) -> NDArray:
        """Take an interior step, in whichever direction the linear constraints allow."""
        domain, columns = self._round.domain, self._variables[variable]
        probe = self._X[self._sentinel].copy()
        if len(columns) > 1:
            probe[columns] = np.roll(probe[columns], 1)
            return probe
        j, x = columns[0], probe[columns[0]]
        step = max(
            np.random.default_rng([self._round.seed, variable]).uniform(*_STEP),
            domain.min_step[j],
        )
        inward = 1 if x < 0.5 else -1
        options = np.tile(probe, (3, 1))
        options[:, j] = np.clip([x + inward * step, x / 2, (x + 1) / 2], 0, 1)
        if j in domain.levels:
            options[:, j] = domain.levels[j].to_unit(domain.levels[j].nearest(options[:, j]))
        return options[(domain.satisfies_constraints(options) & (options[:, j] != x)).argmax()]

    def _relevant_by_model(self) -> NDArray:
        """Drop the variables that together hold under 1% of a GP's squared slope."""
        round = self._round
        X, Y, Yvar = round.data(round.training_rows())
        model = round.fit(PooledGP, X, Y, Yvar, key="relevance_model")
        X = X[:_SLOPE_POINTS].clone().requires_grad_()
        with torch.enable_grad():
            totals = MultiOutputConfidenceBound(model, omega=0.0)(X.unsqueeze(-2)).sum(0)
            slopes = [torch.autograd.grad(total, X, retain_graph=True)[0] for total in totals]
        by_column = torch.stack(slopes, dim=-1).square().sum(0).numpy()
        share = np.array([by_column[columns].sum(axis=0) for columns in self._variables])
        below = ((share[None] <= share[:, None]) * share[None]).sum(axis=1)
        return below >= _NEGLIGIBLE_SLOPE * share.sum(axis=0)
