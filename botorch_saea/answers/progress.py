"""The growth of a front, point by point. All objectives are maximised."""

import math
from itertools import accumulate

import moocore
import numpy as np
import torch
from torch import Tensor

from botorch_saea.answers.extremes import absurd_values
from botorch_saea.answers.goals import on_front
from botorch_saea.utils.hypervolume import ray_reach, ray_volume, sobol_rays
from botorch_saea.utils.types import Array, to_array

_MARGIN = 0.1  # of the front's extent, as in Ax, so that the ends of the front count too
# The largest front whose exact hypervolume takes a few milliseconds, by number of objectives.
_MAX_EXACT = {1: math.inf, 2: math.inf, 3: math.inf, 4: 1000, 5: 200, 6: 60, 7: 30}
_MAX_EXACT_BEYOND = 12
_NUM_RAYS = 2**15


def reference_point(Y: Tensor, acceptable: Tensor, thresholds: Tensor) -> Tensor:
    """The thresholds, and for each that is NaN, a value a little worse than the whole front.

    Absurd designs do not count. Where the front has no extent, as with one objective, the value is
    the median of all rows.

    Args:
        Y: ``n x m`` objectives, with NaN where one is missing.
        acceptable: Marks the rows that may be on the front.
        thresholds: The least useful value of each objective, or NaN.
    """
    if not acceptable.any():
        return thresholds
    rows = on_front(Y, acceptable)
    behind = Y[acceptable.index_fill(0, rows, False)]
    absurd = torch.from_numpy(absurd_values(to_array(Y[rows]), to_array(behind))).any(dim=1)
    front = Y[rows[~absurd]]
    nadir = front.amin(0)
    margins = [
        _MARGIN * (front.amax(0) - nadir),
        nadir - Y.nanmedian(0).values,
        nadir - Y.nan_to_num(torch.inf).amin(0),
    ]
    margin = torch.ones_like(nadir)
    for preferred in reversed(margins):
        margin = preferred.where(preferred > 0, margin)
    return thresholds.where(thresholds.isfinite(), nadir - margin)


def below_all(Y: Tensor) -> Tensor:
    """A point that is worse than every row of `Y`, and than any estimate of one. NaN is skipped."""
    low = Y.where(Y.isfinite(), torch.inf).amin(0).nan_to_num(posinf=0)
    extent = Y.where(Y.isfinite(), -torch.inf).amax(0) - low
    return low - extent.where(extent > 0, 1 + low.abs())


def front_trace(Y: Tensor, acceptable: Tensor, reference: Tensor) -> tuple[Tensor, Tensor]:
    """The hypervolume and the size of the front after each row of `Y`.

    If any of the fronts is too large for its exact hypervolume, all are estimated along one fixed
    set of rays. So the estimate never falls, and a row that joins no front never raises it.
    """
    values = to_array(Y - reference)
    fronts = {}  # for each row that changes the front, the rows of the new one
    front = np.empty(0, dtype=int)
    for row in np.flatnonzero(acceptable.cpu().numpy()):
        if not (values[front] >= values[row]).all(axis=1).any():
            front = np.append(front[(values[front] > values[row]).any(axis=1)], row)
            fronts[row] = front
    gains = values.clip(0)
    largest = max(map(len, fronts.values()), default=0)
    if largest <= _MAX_EXACT.get(Y.shape[1], _MAX_EXACT_BEYOND):
        volumes = [_exact_volume(gains[front]) for front in fronts.values()]
    else:
        volumes = _estimated_volumes(gains[list(fronts)])
    latest = np.searchsorted(list(fronts), np.arange(len(Y)), side="right")
    sizes = np.array([0, *map(len, fronts.values())])
    # Rounding errors must not make the curve fall.
    volume = np.maximum.accumulate([0.0, *volumes])
    return Y.new_tensor(volume[latest]), torch.as_tensor(sizes[latest], device=Y.device)


def _exact_volume(gains: Array) -> float:
    if gains.shape[1] == 1:
        return gains.max()
    return moocore.hypervolume(gains, ref=np.zeros(gains.shape[1]), maximise=True)


def _estimated_volumes(gains: Array) -> list[float]:
    """The volume that the first row dominates, then the first two, and so on."""
    m = gains.shape[1]
    scale = gains.max(axis=0)
    if (scale == 0).any():
        return [0.0] * len(gains)
    rays = sobol_rays(_NUM_RAYS, m, seed=0)
    reaches = accumulate((ray_reach(point[None], rays) for point in gains / scale), np.maximum)
    return [ray_volume(reach, m).sum() * scale.prod() for reach in reaches]
