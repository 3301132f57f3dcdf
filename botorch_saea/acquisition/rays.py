"""The rays along which a hypervolume is measured."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from botorch_saea.utils.hypervolume import ray_reach, ray_volume, sobol_rays
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_integer

Values = Tensor | Array | Sequence[float] | float

_LEAST_SOFTNESS = 1e-9  # stands for none, and keeps one formula for both cases


class Rays:
    """Quasi-random rays from a reference point into the region that dominates it.

    A point *reaches* as far along a ray as the box that it dominates. With ``m`` objectives, the
    hypervolume is proportional to the mean, over the rays, of the ``m``-th power of the greatest
    reach (Deng and Zhang, 2019).

    Args:
        ref_point: The ``m`` least useful values. All objectives are maximised.
        ideal_point: Roughly the ``m`` best values. The rays are spread evenly over the box between
            the two points, whose sides are the unit of a reach.
        softness: How uncertain each reference value is, in sides of that box. The hypervolume is
            then its mean over reference points with a logistic distribution of this scale.
        count: The number of rays.
        seed: Fixes their directions.
        headroom: The chance that each objective can exceed its ideal value at all. A model cannot
            know of a hard limit, such as zero error, and would promise gains beyond it for ever.

    Example:
        >>> rays = Rays(ref_point, train_Y.amax(0), softness=0.3, count=512)
        >>> hypervolume = rays.volume(rays.reach(train_Y).max(0)).sum()
    """

    def __init__(
        self,
        ref_point: Values,
        ideal_point: Values,
        softness: Values = 0.0,
        count: int = 256,
        seed: int = 0,
        headroom: Values = 1.0,
    ) -> None:
        check_integer("count", count)
        self.ref_point = _as_array(ref_point)
        ideal = _as_array(ideal_point)
        softness = _as_array(softness)
        if ideal.shape != self.ref_point.shape or softness.shape not in (ideal.shape, (1,)):
            raise ValueError(
                "`ref_point`, `ideal_point` and `softness` need one value for each objective, but "
                f"got {self.ref_point.tolist()}, {ideal.tolist()} and {softness.tolist()}."
            )
        self.span = ideal - self.ref_point
        if not (np.isfinite(self.span) & (self.span > 0) & (softness >= 0)).all():
            raise ValueError(
                "`ideal_point` must be finite and above `ref_point`, and `softness` at least 0, "
                f"but got {ideal.tolist()}, {self.ref_point.tolist()} and {softness.tolist()}."
            )
        self._softness = softness.clip(_LEAST_SOFTNESS)
        self.headroom = _as_array(headroom)
        if not ((self.headroom > 0) & (self.headroom <= 1)).all():
            raise ValueError(f"`headroom` must be above 0 and at most 1, but got {headroom!r}.")
        # Torch computes its first Sobol point in the default dtype, where it can overflow.
        self._directions = sobol_rays(count + 1, len(ideal), seed)[1:]

    def reach(self, Y: Values) -> Array:
        """How far each of ``n x m`` points reaches along each of the ``k`` rays: ``n x k``."""
        scaled = (_as_array(Y) - self.ref_point) / self.span
        softplus = self._softness * np.logaddexp(0, scaled / self._softness)
        return ray_reach(softplus, self._directions)

    def neighbours(self) -> Array:
        """For each ray, the numbers of all ``k``, from the nearest in direction to the furthest."""
        return np.argsort(-self._directions @ self._directions.T, kind="stable")

    def volume(self, reach: Array) -> Array:
        """The volume that each of ``... x k`` reaches stands for, in the objectives' units."""
        return self.span.prod() * ray_volume(reach, len(self.span))

    def points(self, reach: Array) -> Array:
        """The ``... x k x m`` least values that have the positive ``... x k`` reaches."""
        soft = reach[..., None] * self._directions
        scaled = soft + self._softness * np.log(-np.expm1(-soft / self._softness))
        return self.ref_point + self.span * scaled

    def log_attainable(self, Y: Array) -> Array:
        """The log chance that no hard limit rules out each of ``... x m`` values."""
        return (np.log(self.headroom) * (self.ref_point + self.span < Y)).sum(-1)


def _as_array(values: Values) -> Array:
    return np.atleast_1d(to_array(values) if torch.is_tensor(values) else np.asarray(values, float))
