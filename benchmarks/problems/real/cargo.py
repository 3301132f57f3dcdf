"""Packing 26 crates into a ship's hold, seen from the side.

Each crate has three variables: a key for its turn at the crane, its place along the hold, and
whether it is laid on its side. It is lowered at that place until it rests on the floor or on
another crate. The hold is 12 m long.

The objectives are the height of the load (m), and the mass (t) of the crates that must be lifted
aside on the voyage, because they lie above one that leaves at an earlier port. Both jump when a
crate catches on another's edge, or when two change places.
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, level

CRATES = 26
PORTS = 4
HOLD_LENGTH = 12.0
REFERENCE = (22.0, 50.0)  # about the median random design
IDEAL = (7.0, 0.0)

_manifest = np.random.default_rng(0)
SIDES = _manifest.uniform([1.2, 0.6], [3.5, 2.0], (CRATES, 2))
MASSES = SIDES.prod(1) * _manifest.uniform(0.5, 1.5, CRATES)
PORT = _manifest.integers(PORTS, size=CRATES)


def simulate(x: np.ndarray) -> np.ndarray:
    keys, places, turns = x.reshape(CRATES, 3).T
    is_turned = level(turns, 2) == 1
    widths, heights = np.where(is_turned[:, None], SIDES[:, ::-1], SIDES).T
    left = places * (HOLD_LENGTH - widths)
    overlaps = (left[:, None] < left + widths) & (left < (left + widths)[:, None])

    tops = np.zeros(CRATES)
    for crate in np.argsort(keys, kind="stable"):
        tops[crate] = tops[overlaps[crate]].max() + heights[crate]

    lies_above = overlaps & (tops[:, None] > tops)
    is_in_the_way = (lies_above & (PORT[:, None] > PORT)).any(1)
    return np.array([tops.max(), MASSES @ is_in_the_way])


def make() -> Problem:
    turns = dict.fromkeys(range(2, 3 * CRATES, 3), 2)
    return Problem(
        3 * CRATES, 2, each_row(simulate), reference=REFERENCE, ideal=IDEAL, levels=turns
    )
