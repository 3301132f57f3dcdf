"""Telling rough objectives from smooth ones, by how the model's forecasts came true.

A forecast is the predicted *change* from the nearest result, since that is what a local search
acts on. The values themselves are easy to rank even on a stepwise objective, as long as the trials
lie far apart.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.stats import rankdata
from torch import Tensor

from botorch_saea.methods.portfolio.fingerprints import find_rows, fingerprints
from botorch_saea.methods.portfolio.search import Search
from botorch_saea.methods.portfolio.settings import ForecastSettings
from botorch_saea.methods.portfolio.state import portfolio_state

_MOST_OPEN = 100  # forecasts without a result; many of their points never become trials


class Forecasts:
    """The record of recent forecasts."""

    def __init__(self, search: Search, settings: ForecastSettings) -> None:
        self._search = search
        self._settings = settings
        state = portfolio_state(search.round)
        size = 4 + search.Y.shape[1]  # two fingerprints, and the changes
        entries = [entry for entry in state.get("forecasts", []) if len(entry) == size]

        table = np.reshape(entries, (-1, size))
        rows = find_rows(table[:, :2], search.round.X)
        neighbours = find_rows(table[:, 2:4], search.round.X)
        has_result = (rows >= 0) & (neighbours >= 0)
        judged = np.flatnonzero(has_result)[-settings.window :]
        still_open = np.flatnonzero(~has_result)[-_MOST_OPEN:]
        self._entries = [entries[i] for i in np.union1d(judged, still_open)]
        state["forecasts"] = self._entries

        Y = search.round.Y.numpy()
        self._predicted = table[judged, 4:]
        self._observed = Y[rows[judged]] - Y[neighbours[judged]]

    def record(self, X: Tensor) -> None:
        round = self._search.round
        if len(X) == 0:
            return
        neighbours = torch.cdist(X, round.X).argmin(1)
        changes = (self._search.predict(X) - round.Y[neighbours]) * round.Y_scale
        rounded = np.char.mod("%.4g", changes.numpy()).astype(float)
        table = np.hstack([fingerprints(X), fingerprints(round.X[neighbours]), rounded])
        self._entries += table[np.isfinite(table).all(1)].tolist()

    def unpredictability(self) -> float:
        """From 0 to 1: the share of the objectives whose changes the model cannot rank.

        The reach along a ray is set by one objective, so this is about the share of the rays too.
        """
        settings = self._settings
        if (self._search.round.infeasibility > 0).all():
            return 0.0  # the search follows the constraints then, and not the objectives
        # An objective that stands still while others move is at a limit, which is no step.
        has_moved = self._observed != 0
        is_informative = has_moved | ~has_moved.any(1, keepdims=True)
        skills = [
            self._skill(self._predicted[rows, j], self._observed[rows, j])
            for j, rows in enumerate(is_informative.T)
        ]
        return float(np.interp(skills, [settings.poor_skill, settings.good_skill], [1, 0]).mean())

    def _skill(self, predicted: NDArray, observed: NDArray) -> float:
        """Their rank correlation, which starts from a prior while they are few."""
        settings = self._settings
        count = len(predicted)
        correlation = 0.0
        if count > 1 and np.ptp(predicted) > 0 and np.ptp(observed) > 0:
            correlation = np.corrcoef(rankdata(predicted), rankdata(observed))[0, 1]
        weights = [count, settings.window - count]
        return float(np.average([correlation, settings.prior_skill], weights=weights))
