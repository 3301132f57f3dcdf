"""From the proposers' candidates to a batch."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from torch import Tensor

from botorch_saea.methods.portfolio.search import Proposal, Search
from botorch_saea.selection import drop_duplicates

_SAME_POINT = 1e-4  # a trial this near to another teaches nothing


@torch.no_grad()
def pick_batch(
    search: Search, proposals: Mapping[str, Proposal], places: Sequence[str]
) -> tuple[Tensor, list[str]]:
    """Fill each place with its proposer's best candidate, given the picks before it.

    Returns:
        The batch, and the proposer of each point. One that has run out yields to another.
    """
    pools = _pools(search, proposals)
    batch = search.round.X[:0]
    authors = []
    for place in places:
        name = place if len(pools[place]) else max(pools, key=lambda name: len(pools[name]))
        pool = pools[name]
        if len(pool) == 0:
            break
        acquisition = search.acquisition(proposals[name].std_scale)
        running = torch.cat([search.round.X_pending, batch])
        if len(batch):
            acquisition.set_X_pending(running)
        best = int(acquisition(pool.unsqueeze(-2)).argmax())
        batch = torch.cat([batch, _spaced(search, acquisition, pool[[best]], running)])
        authors.append(name)
        pools[name] = pool[torch.arange(len(pool)) != best]
    return batch, authors


def _spaced(search: Search, acquisition: AcquisitionFunction, x: Tensor, running: Tensor) -> Tensor:
    """The ``1 x d`` point, or the best of some random moves of it if a running trial is too near.

    Searches on one model end close together. Trials there would all test the same prediction,
    whereas trials around it also tell the slopes for the next round.
    """
    settings = search.settings.batch
    round = search.round
    if len(running) <= settings.unspaced:
        return x
    wanted = settings.spacing * (round.X - x).norm(dim=1).min()
    nearest = (running - x).norm(dim=1).min()
    if nearest >= wanted:
        return x

    # With many variables, a random move is at right angles to the way to the running trial.
    length = (wanted**2 - nearest**2).sqrt().item()
    directions = round.rng.standard_normal((settings.num_moves, round.domain.dim))
    directions *= round.domain.free
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    moved = x.numpy() + length * directions
    known = torch.cat([round.X_tried, running])
    moves = drop_duplicates(torch.from_numpy(round.domain.valid(moved)), known, _SAME_POINT)
    chances = search.chance_of_feasibility(torch.cat([x, moves]))
    moves = moves[chances[1:] >= chances[0] / 2]
    if len(moves) == 0:
        return x
    return moves[[int(acquisition(moves.unsqueeze(-2)).argmax())]]


def _pools(search: Search, proposals: Mapping[str, Proposal]) -> dict[str, Tensor]:
    """Each proposer's candidates that are valid, new, and not sure to be infeasible."""
    round = search.round
    known = round.X_tried
    pools = {}
    for name, proposal in proposals.items():
        valid = round.domain.valid(proposal.X.detach().double().numpy())
        pools[name] = drop_duplicates(torch.from_numpy(valid), known, _SAME_POINT)
        known = torch.cat([known, pools[name]])

    sizes = [len(pool) for pool in pools.values()]
    is_hopeful = search.is_hopeful(torch.cat(list(pools.values()))).split(sizes)
    return {name: pools[name][kept] for name, kept in zip(pools, is_hopeful, strict=True)}
