"""Filling the widest gaps of the front, wherever the reference point lies.

The hypervolume values nothing beyond its reference point, and little in the middle of a concave
front. So this proposer goes by the *maximin improvement* (Balling, 2003): by how much a point
beats each point of the front in at least one objective. That is the width of the gap that it fills.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from botorch_saea.methods.portfolio.search import Proposal, Search
from botorch_saea.methods.portfolio.settings import GapSettings


def gaps(search: Search, count: int) -> Proposal:
    """Vary the front's points, and keep those that the model puts in its widest gaps."""
    settings = search.settings.gaps
    round = search.round
    places = max(count // search.settings.search.starts_per_trial, 1)
    children = _vary(search, settings.least_children + settings.children * places, settings)
    X = torch.from_numpy(round.domain.repair(children))

    chances = search.chance_of_feasibility(X)
    X = X[chances >= chances.max() / 2]
    Y = _hoped_for(search, X, settings.optimism)
    # An objective without a threshold has NaN, which no value is below.
    is_wanted = ~(round.ref_point.numpy() > Y).any(1)
    if is_wanted.any():
        X = X[torch.as_tensor(is_wanted)]
        Y = Y[is_wanted]

    front = search.Y[round.archive].numpy()
    span = np.ptp(front, axis=0).clip(settings.least_range * search.rays.span)
    if len(round.X_pending):
        front = np.vstack([front, _hoped_for(search, round.X_pending, settings.optimism)])
    Y = Y / span + settings.novelty * _novelty(search, X, span)[:, None]
    return Proposal(X[widest_gaps(Y, front / span, places, settings)])


def widest_gaps(Y: NDArray, front: NDArray, count: int, settings: GapSettings) -> list[int]:
    """Up to `count` rows of `Y` that fill wide gaps, each given the rows before it.

    A row's mean lead counts a little beside its greatest. So a slight gain in one objective does
    not make up for any loss in the others. Such a loss is capped, or a front that has almost no
    range in one objective could never widen there.
    """

    def lead_over(points: NDArray) -> NDArray:
        differences = Y[:, None] - points
        mean_lead = differences.clip(-settings.most_loss).mean(2)
        return (differences.max(2) + settings.trade_off * mean_lead).min(1)

    widths = lead_over(front)
    chosen = []
    for _ in range(count):
        row = int(widths.argmax())
        if widths[row] < settings.least_width:
            break
        chosen.append(row)
        widths = np.minimum(widths, lead_over(Y[[row]]))
    return chosen


def _vary(search: Search, count: int, settings: GapSettings) -> NDArray:
    """Points on the lines through two of the front's, and others with one variable drawn anew."""
    round = search.round
    rng = round.rng
    front = round.X[round.archive].numpy()
    first, second = front[rng.integers(len(front), size=(2, count))]
    is_on_line = (rng.random(count) < settings.on_lines) & (first != second).any(1)
    shares = rng.uniform(-settings.overshoot, 0.5, count) * is_on_line
    children = first + shares[:, None] * (second - first)

    rows = np.flatnonzero(~is_on_line)
    columns = rng.choice(round.domain.dim, len(rows), p=search.relevance)
    children[rows, columns] = rng.random(len(rows))
    return children


def _novelty(search: Search, X: torch.Tensor, span: NDArray) -> NDArray:
    """How far each point's forecast lies from all results and pending ones, up to one `span`.

    A front may have another piece where one objective is much worse. The model cannot know that
    until a trial has been there, and is often sure that nothing is to be gained.
    """
    known = search.Y
    if len(search.round.X_pending):
        known = torch.cat([known, search.predict(search.round.X_pending)])
    distances = cdist(search.predict(X).numpy() / span, known.numpy() / span, "chebyshev")
    return distances.min(1).clip(max=1)


def _hoped_for(search: Search, X: torch.Tensor, optimism: float) -> NDArray:
    """The predicted objectives. A lead over the best value counts by the chance to exceed that."""
    Y = search.predict(X, optimism).numpy()
    rays = search.rays
    beyond_best = (Y - rays.ref_point - rays.span).clip(0)
    return Y - (1 - rays.headroom) * beyond_best
