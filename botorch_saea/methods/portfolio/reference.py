"""Which part of objective space is worth a trial, when the user has not said.

A reference point just beyond the front follows the front: it shrinks with one that has lost its
ends, and grows with each absurd extreme. So each objective's span is the geometric mean of two
ranges: that of the front, and the way that the run has come from its first trials. As that is
only a guess, the hypervolume is averaged over reference points around it.
"""

import moocore
import numpy as np
from numpy.typing import NDArray

from botorch_saea.acquisition import Rays
from botorch_saea.engine import Round
from botorch_saea.methods.portfolio.settings import ReferenceSettings

_LEAST_GOOD = 3  # while fewer points are feasible, the least infeasible make up the number
_NEARLY_BEST = 5  # a front of one point has half the range of so many best values
_QUARTILE = 0.25
_LEAST_SPAN = 1e-12


def choose_rays(round: Round, Y: NDArray, count: int, settings: ReferenceSettings) -> Rays:
    """Rays from the user's thresholds, and from a soft reference value where there is none."""
    infeasibility = round.infeasibility.numpy()
    tolerance = np.sort(infeasibility)[:_LEAST_GOOD][-1]
    good = Y[infeasibility <= tolerance]
    best = good.max(0)
    guessed = _guess_span(Y, good, round.rng, settings)

    wanted = best - round.ref_point.numpy()
    is_given = np.isfinite(wanted)
    least, most = np.outer(settings.threshold_spans, guessed)
    span = np.where(is_given, wanted.clip(least, most), guessed)
    softness = np.where(is_given, settings.threshold_softness, settings.softness)

    headroom = _headroom(Y, best, settings.tie * span, settings.tie_power)
    seed = int(round.rng.integers(2**31))
    return Rays(best - span, best, softness, count, seed, headroom)


def _headroom(Y: NDArray, best: NDArray, tolerance: NDArray, power: float) -> NDArray:
    """The chance to beat each best value. The more trials tie for it, the likelier is a limit."""
    ties = (abs(Y - best) <= tolerance).sum(0)
    is_unbeaten = Y.max(0) <= best + tolerance  # even by an infeasible trial
    return (ties * is_unbeaten).clip(1.0) ** -power


def _guess_span(
    Y: NDArray, good: NDArray, rng: np.random.Generator, settings: ReferenceSettings
) -> NDArray:
    """How far below each objective's best `good` value its reference value lies."""
    best = good.max(0)
    extent = _front_extent(good, settings.cells)
    first_gaps = abs(Y[: settings.first_trials] - best)
    progress = np.quantile(first_gaps, _QUARTILE, axis=0)

    # Where most values tie for the best, the others give the scale.
    spread = np.where(np.ptp(Y, axis=0) > 0, Y.std(0), 1.0)
    scale = np.maximum(extent, progress)
    scale = np.where(scale > 0, scale, spread)
    extent = np.where(extent > 0, extent, scale / settings.most_progress)
    extent = extent.clip(settings.least_extent * scale)
    progress = progress.clip(settings.least_progress * extent, settings.most_progress * extent)

    span = np.sqrt(extent * progress)
    if rng.random() < settings.broad_rounds:  # so that a front which has shrunk can regain its ends
        way_back = np.quantile(first_gaps, settings.broad_quantile, axis=0)
        span = np.maximum(span, way_back)
    return (settings.span * span).clip(_LEAST_SPAN)


def _front_extent(good: NDArray, cells: int) -> NDArray:
    """Each objective's range over the front, without the worst quarter."""
    best = good.max(0)
    front = good[moocore.is_nondominated(good, maximise=True)] if len(best) > 1 else best[None]
    front = _thinned(front, cells)
    nearly_best = np.quantile(good, 1 - min(_QUARTILE, _NEARLY_BEST / len(good)), axis=0)
    return np.maximum(best - np.quantile(front, _QUARTILE, axis=0), (best - nearly_best) / 2)


def _thinned(front: NDArray, cells: int) -> NDArray:
    """One point from each cell of a grid, so that a part does not count by its number of trials."""
    width = np.ptp(front, axis=0).clip(_LEAST_SPAN) / cells
    _, rows = np.unique((front - front.min(0)) // width, axis=0, return_index=True)
    return front[rows]
