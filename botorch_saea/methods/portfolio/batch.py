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
    round, pools = search.round, {}
    known, batch, authors = round.X_tried, round.X[:0], []
    for name, proposal in proposals.items():
        valid = torch.from_numpy(round.domain.valid(proposal.X.detach().double().numpy()))
        pools[name] = drop_duplicates(valid, known, _SAME_POINT)
        known = torch.cat([known, pools[name]])
    hopeful = search.is_hopeful(known[len(round.X_tried) :]).split([*map(len, pools.values())])
    pools = {name: pool[kept] for (name, pool), kept in zip(pools.items(), hopeful, strict=True)}
    for place in places:
        name = place if len(pools[place]) else max(pools, key=lambda name: len(pools[name]))
        if len(pool := pools[name]) == 0:
            break
        acquisition = search.acquisition(proposals[name].std_scale)
        if len(batch):
            acquisition.set_X_pending(torch.cat([round.X_pending, batch]))
        best = int(acquisition(pool.unsqueeze(-2)).argmax())
        batch, pools[name] = torch.cat([batch, pool[[best]]]), pool[torch.arange(len(pool)) != best]
        authors.append(name)
    return batch, authors
