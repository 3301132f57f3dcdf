"""The steps of a round that only the default method of release 0.2 takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.legacy.penalty_model import RawObjectives, penalty_model
from botorch_saea.legacy.warped import RankWarpedModel
from botorch_saea.utils.types import Array

_CORE_SHARE, _SMALLEST_CORE = 0.45, 45  # with more, lightly penalised points get in
_LONG_TAIL = 6  # in ranges of the core; the objectives of a smooth bowl stay within this


class LegacySteps:
    """The part of `Round` that is kept for old programs. `Round` sets these attributes."""

    X: Tensor
    Y: Tensor
    Yvar: Tensor | None
    Y_scale: Tensor
    state: dict[str, Any]
    _history: History
    _origin: Tensor

    @property
    def _order(self) -> Array:
        raise NotImplementedError

    def core_rows(self) -> Tensor:
        """The row numbers of the best 45%, if far worse values would hide their trend, or none.

        Penalties do that. A model of all points then learns where they are, and little else.
        Outcome constraints take the place of penalties, so with them there are no such rows.
        """
        size = min(max(_SMALLEST_CORE, int(_CORE_SHARE * len(self.Y))), MAX_EXACT_POINTS)
        core = torch.from_numpy(np.sort(self._order[:size]))
        best, worst, worst_of_core = self.Y.amax(0), self.Y.amin(0), self.Y[core].amin(0)
        has_long_tail = (best - worst > _LONG_TAIL * (best - worst_of_core)).any()
        return core if has_long_tail and not self._history.C.size else core[:0]

    def penalty_model(self, rows: Tensor, rival: Callable[[], RankWarpedModel]) -> Model | None:
        """A model that tells the objectives from a penalty that they share, if there is one.

        The penalty may be added or multiplied. The result is None unless the model has a lower
        leave-one-out rank error than `rival`, and always with outcome constraints or known noise.

        Args:
            rows: The row numbers to train on.
            rival: Gives the method's usual model of those rows, around one of the package's
                exact GPs. It is called only when the two are compared, so let it cache.
        """
        if self._history.C.size or (self.Yvar is not None and self.Yvar.any()):
            return None
        values = torch.from_numpy(self._history.Y[self._history.complete])[rows] / self.Y_scale
        readings = RawObjectives(self.X[rows], values, self.Y_scale, self._origin)
        return penalty_model(readings, len(self.X), rival, self.state)
