"""Total-effect Sobol indices of a function, and of draws around it.

The estimator is Jansen's (1999), on fixed quasi-random points. It moves one input at a time from a
base point to a second one, and halves the mean squared change. A Sobol sequence is most even in its
first columns, so those go to the inputs that matter most.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from botorch_saea.utils.types import Array

Function = Callable[[Array], Array]

# An index's error grows with its size, so the leading inputs get more base points: each pair is a
# number of inputs, and their points. A smooth function's indices are then good to about 0.01.
_STAGES = ((24, 2**7), (8, 2**10))
_ALL_POINTS = _STAGES[-1][1]
_SCREENING = 2**12  # moves that all inputs share at first
_LEAST_POINTS = 8
_NEGLIGIBLE = 0.01  # an index that needs no more points than those of the first stage
_CONSTANT = 1e-12  # a relative spread that rounding alone explains

# Joint draws cost the cube of their points, so they get fewer.
_NUM_LEADING = 6
_LEADING_POINTS = 128
_OTHER_MOVES = 768
_MOST_OTHER_POINTS = 32


def total_effects(function: Function, dim: int) -> Array:
    """For each input, the share of the variance that is left once all others are fixed.

    An input's share includes its interactions, so the shares can add up to more than one.

    Args:
        function: Takes ``n x dim`` points of the unit cube, and returns ``n`` values.
        dim: The number of inputs.
    """
    count = int(np.clip(_SCREENING // dim, _LEAST_POINTS, _STAGES[0][1]))
    stages = [(dim, count), *(stage for stage in _STAGES if stage[1] > count)]
    partial = np.zeros(dim)
    for num_inputs, count in stages:
        order = np.argsort(-partial, kind="stable")
        ranked = _taking_inputs_in(order, function)
        base = ranked(_points(dim)[0][:count])
        if count == _ALL_POINTS:
            num_inputs = min(num_inputs, (partial > _NEGLIGIBLE * base.var()).sum())
        inputs = np.arange(min(num_inputs, dim))
        # Calls of a moderate size keep a kernel's rows in the cache.
        step = _ALL_POINTS // count
        for start in inputs[::step]:
            group = inputs[start : start + step]
            partial[order[group]] = _half_mean_square(ranked(_moved(dim, group, count)), base)
    if base.std() <= _CONSTANT * np.abs(base).max():
        return np.zeros(dim)
    return (partial / base.var()).clip(max=1)


def total_effect_draws(function: Function, sample: Function, effects: Array) -> Array:
    """The ``count x dim`` total effects of draws around a function.

    Few points give only rough indices. But the function's own have the same error on those points,
    so each draw is taken as a change to the accurate `effects`.

    Args:
        function: As for `total_effects`.
        sample: Takes the same points, and returns ``count x n`` joint draws.
        effects: The result of `total_effects`.
    """
    dim = len(effects)
    order = np.argsort(-effects, kind="stable")
    function = _taking_inputs_in(order, function)
    sample = _taking_inputs_in(order, sample)
    variance = function(_points(dim)[0]).var()

    def changes(inputs: Array, count: int) -> tuple[Array, Array]:
        """By how much each draw's effects, and its variance, exceed the function's."""
        points = np.vstack([_points(dim)[0][:count], _moved(dim, inputs, count)])
        values = np.vstack([function(points), sample(points)])
        partial = _half_mean_square(values[:, count:], values[:, :count])
        total = values.var(axis=1)
        return partial[1:] - partial[0], total[1:] - total[0]

    leading, others = np.split(np.arange(dim), [_NUM_LEADING])
    extra, extra_variance = changes(leading, _LEADING_POINTS)
    if len(others):
        count = int(np.clip(_OTHER_MOVES // len(others), 2, _MOST_OTHER_POINTS))
        extra = np.hstack([extra, changes(others, count)[0]])
    partial = effects * variance + extra[:, np.argsort(order)]
    total = (variance + extra_variance).clip(np.finfo(float).tiny)
    return partial.clip(0, total[:, None]) / total[:, None]


def _taking_inputs_in(order: Array, function: Function) -> Function:
    columns = np.argsort(order)
    return lambda X: function(X[:, columns])


@lru_cache(maxsize=1)
def _points(dim: int) -> tuple[Array, Array]:
    """The base points, and those that their inputs move to."""
    points = qmc.Sobol(2 * dim, rng=0).random(_ALL_POINTS)
    return points[:, 0::2], points[:, 1::2]


def _moved(dim: int, inputs: Array, count: int) -> Array:
    """The first `count` base points with the first of `inputs` moved, then with the next."""
    base, target = _points(dim)
    moved = np.tile(base[:count], (len(inputs), 1, 1))
    moved[np.arange(len(inputs)), :, inputs] = target[:count, inputs].T
    return moved.reshape(-1, dim)


def _half_mean_square(moved: Array, base: Array) -> Array:
    """For each input, from the values at `_moved` and at the base points. Both may be batches."""
    moved = moved.reshape(*base.shape[:-1], -1, base.shape[-1])
    return ((moved - base[..., None, :]) ** 2).mean(axis=-1) / 2
