"""From the proposers' candidates to a batch."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from botorch_saea.methods.portfolio.proposers import Proposal
from botorch_saea.methods.portfolio.search import Search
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
        if len(batch):
            acquisition.set_X_pending(torch.cat([search.round.X_pending, batch]))
        best = int(acquisition(pool.unsqueeze(-2)).argmax())
        batch = torch.cat([batch, pool[[best]]])
        authors.append(name)
        pools[name] = pool[torch.arange(len(pool)) != best]
    return batch, authors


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
