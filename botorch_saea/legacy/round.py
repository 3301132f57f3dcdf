"""The two steps of a round that only the default method of release 0.2 takes."""

from collections.abc import Callable

from botorch.models.model import Model
from torch import Tensor

from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.engine.round import Round
from botorch_saea.legacy.penalty_model import RawObjectives, select_penalty_model
from botorch_saea.legacy.warped import RankWarpedModel

_CORE_SHARE = 0.45  # with more, lightly penalised points get in
_SMALLEST_CORE = 45
_LONG_TAIL = 6  # in ranges of the core; the objectives of a smooth bowl stay within this


def core_rows(round: Round, history: History) -> Tensor:
    """See `Round.core_rows`.

    Penalties give an objective a long tail. A model of all points then learns where they are, and
    little else. A user who states outcome constraints has no need of penalties.
    """
    size = min(max(_SMALLEST_CORE, int(_CORE_SHARE * len(round.Y))), MAX_EXACT_POINTS)
    core = round.best(size).sort().values
    best = round.Y.amax(0)
    whole_range = best - round.Y.amin(0)
    core_range = best - round.Y[core].amin(0)
    has_long_tail = (whole_range > _LONG_TAIL * core_range).any()
    has_constraints = history.C.size > 0
    return core if has_long_tail and not has_constraints else core[:0]


def penalty_model(
    round: Round,
    history: History,
    origin: Tensor,
    rows: Tensor,
    rival: Callable[[], RankWarpedModel],
) -> Model | None:
    """See `Round.penalty_model`. `origin` is that of `RawObjectives`."""
    has_constraints = history.C.size > 0
    is_noisy = round.Yvar is not None and round.Yvar.any()
    if has_constraints or is_noisy:
        return None
    values = round.Y_raw[rows] / round.Y_scale
    objectives = RawObjectives(round.X[rows], values, round.Y_scale, origin)
    return select_penalty_model(objectives, len(round.X), rival, round.state)
