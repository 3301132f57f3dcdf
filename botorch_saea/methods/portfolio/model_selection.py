"""Choosing among models by how well each predicts the trials that it has not seen."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor

from botorch_saea.engine import Round
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.models import WarpedModel

Candidate = TypeVar("Candidate", str, float)


def select(
    round: Round,
    key: str,
    candidates: Sequence[Candidate],
    error: Callable[[Candidate], float],
    settings: SurrogateSettings,
) -> Candidate:
    """The candidate with the least `error`, or the first of those that tie.

    A comparison needs every model fitted. So its result stays in ``round.state[key]``, and holds
    until the data has grown.
    """
    if len(candidates) == 1:
        return candidates[0]
    chosen, compared_at = round.state.get(key, (None, 0))
    if chosen in candidates and len(round.X) < settings.selection_growth * compared_at:
        return chosen
    chosen = min(candidates, key=error)
    round.state[key] = [chosen, len(round.X)]
    return chosen


@torch.no_grad()
def leave_one_out(model: WarpedModel) -> Tensor:
    """Each training row's outputs as all the other rows predict them."""
    return model.warp.untransform(model.model.leave_one_out()[0])[0]  # type: ignore[operator]
