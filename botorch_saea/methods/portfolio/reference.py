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
from botorch_saea.methods.portfolio.settings import Settings

_LEAST_GOOD = 3  # while fewer points are feasible, the least infeasible make up the number
_NEARLY_BEST = 5  # a front of one point has half the range of so many best values
_QUARTILE = 0.25
_LEAST_SPAN = 1e-12


def choose_rays(round: Round, Y: NDArray, count: int, settings: Settings) -> Rays:
    """Rays from the user's thresholds, and from a soft reference value where there is none."""
    infeasibility = round.infeasibility.numpy()
    good = Y[infeasibility <= np.sort(infeasibility)[:_LEAST_GOOD][-1]]
    best, span = good.max(0), _guess_span(Y, good, round.rng, settings)

    wanted = best - round.ref_point.numpy()
    given = np.isfinite(wanted)
    span = np.where(given, wanted.clip(*np.outer(settings.threshold_spans, span)), span)
    softness = np.where(given, settings.threshold_softness, settings.softness)
    # The more trials have tied for the best value, the likelier it is a hard limit.
    tie = settings.tie * span
    ties = (abs(Y - best) <= tie).sum(0) * (Y.max(0) <= best + tie)
    headroom = ties.clip(1.0) ** -settings.tie_power
    return Rays(best - span, best, softness, count, int(round.rng.integers(2**31)), headroom)


def _guess_span(Y: NDArray, good: NDArray, rng: np.random.Generator, s: Settings) -> NDArray:
    """How far below each objective's best `good` value its reference value lies."""
    best = good.max(0)
    front = good[moocore.is_nondominated(good, maximise=True)] if len(best) > 1 else best[None]
    runner_up = np.quantile(good, 1 - min(_QUARTILE, _NEARLY_BEST / len(good)), axis=0)
    extent = np.maximum(best - np.quantile(front, _QUARTILE, axis=0), (best - runner_up) / 2)
    way = abs(Y[: s.design_size] - best)
    progress = np.quantile(way, _QUARTILE, axis=0)

    # Where most values tie for the best, the others give the scale.
    scale = np.maximum(extent, progress)
    scale = np.where(scale > 0, scale, np.where(np.ptp(Y, axis=0) > 0, Y.std(0), 1.0))
    extent = np.where(extent > 0, extent, scale / s.most_progress).clip(s.least_extent * scale)
    span = np.sqrt(extent * progress.clip(s.least_progress * extent, s.most_progress * extent))
    if rng.random() < s.broad_rounds:  # so that a front which has shrunk can regain its ends
        span = np.maximum(span, np.quantile(way, s.broad_quantile, axis=0))
    return (s.span * span).clip(_LEAST_SPAN)
