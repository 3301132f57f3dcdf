"""The shape and sizes of a steel Pratt truss for a bridge of 36 m, on PyNite, with six objectives.

The variables are the areas of the 21 pin-jointed tubes, the heights and horizontal shifts of the
five upper joints, and the ratio of diameter to wall for the chords and for the web. The truss
carries the deck, itself, and traffic on either half of the span or on both.

The objectives are the mass (t), the deflection under traffic (mm), the largest range of stress,
which governs fatigue (MPa), the surface to be painted (m²), the height (m), and the largest force
in a member, which sizes the joints (MN). Each percent by which the worst member exceeds the
allowed stress, or its allowed share of Euler's buckling load, adds 5% to every objective.
"""

from itertools import pairwise

import numpy as np
import torch

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import scale, scale_tensor

PANELS = 6
PANEL_LENGTH = 6.0
MODULUS = 210e9
DENSITY = 7850.0
GRAVITY = 9.81
ALLOWED_STRESS = 210e6
BUCKLING_SAFETY = 2.0
PENALTY = 5.0
DECK_LOAD = 90e3  # newtons on each lower joint
TRAFFIC_LOAD = 110e3  # newtons on each lower joint
# Joints 0 to 6 carry the deck, and joints 7 to 11 lie above joints 1 to 5.
CHORDS = [*pairwise(range(7)), *pairwise([0, *range(7, 12), 6])]
WEB = [*((joint, joint + 6) for joint in range(1, 6)), (7, 2), (8, 3), (10, 3), (11, 4)]
BARS = np.array(CHORDS + WEB)
TRAFFIC = {"left": {1: 1.0, 2: 1.0, 3: 0.5}, "right": {3: 0.5, 4: 1.0, 5: 1.0}}
# The count and bounds of chord areas and web areas (m²), heights and shifts (m), and wall ratios.
VARIABLES = [(12, 2e-3, 16e-3), (9, 5e-4, 8e-3), (5, 2.5, 7.5), (5, -2.0, 2.0), (2, 12.0, 50.0)]
REFERENCE = (15.0, 50.0, 200.0, 200.0, 10.0, 2.0)
IDEAL = (4.0, 10.0, 35.0, 45.0, 3.0, 0.7)


def _analyse(joints: np.ndarray, stiffness: np.ndarray, weights: np.ndarray):
    """Each bar's compression under dead load and each traffic load, and the sag under traffic."""
    from Pynite import FEModel3D

    model = FEModel3D()
    for joint, (x, y) in enumerate(joints):
        model.add_node(f"N{joint}", x, y, 0)
        model.def_support(f"N{joint}", joint == 0, joint in (0, PANELS), True, True, True, True)
        model.add_node_load(f"N{joint}", "FY", -weights[joint], "dead")
    for bar, (start, end) in enumerate(BARS):
        model.add_spring(f"B{bar}", f"N{start}", f"N{end}", stiffness[bar])
    for case, shares in TRAFFIC.items():
        for joint, share in shares.items():
            model.add_node_load(f"N{joint}", "FY", -share * TRAFFIC_LOAD, case)
    cases = ["dead", *TRAFFIC]
    for case in cases:
        model.add_load_combo(case, {case: 1.0})
    model.analyze_linear(check_stability=False, sparse=False)
    forces = np.array([[bar.axial(case) for bar in model.springs.values()] for case in cases])
    return forces, max(-sum(node.DY[case] for case in TRAFFIC) for node in model.nodes.values())


def make() -> Problem:
    counts, low, high = np.array(VARIABLES).T
    counts = counts.astype(int)
    low = low.repeat(counts)
    high = high.repeat(counts)
    deck = np.column_stack([PANEL_LENGTH * np.arange(PANELS + 1), np.zeros(PANELS + 1)])

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        area, heights, shifts, ratios = np.split(scale(x, (low, high)), counts.cumsum()[1:-1])
        joints = np.vstack([deck, deck[1:-1] + np.column_stack([shifts, heights])])
        length = np.linalg.norm(joints[BARS[:, 1]] - joints[BARS[:, 0]], axis=1)
        mass = DENSITY * area * length
        diameter = np.sqrt(area * ratios.repeat(counts[:2]) / np.pi)  # of a thin-walled tube
        weights = np.bincount(BARS.ravel(), GRAVITY * mass.repeat(2) / 2)
        weights[1:PANELS] += DECK_LOAD
        (dead, left, right), sag = _analyse(joints, MODULUS * area / length, weights)
        forces = dead + np.array([0 * dead, left, right, left + right])
        euler = np.pi**2 * MODULUS * area * diameter**2 / 8 / length**2
        usage = [np.abs(forces) / area / ALLOWED_STRESS, BUCKLING_SAFETY * forces / euler]
        objectives = [
            mass.sum() / 1e3,
            1e3 * sag,
            (np.ptp(forces, axis=0) / area).max() / 1e6,
            np.pi * diameter @ length,
            heights.max(),
            np.abs(forces).max() / 1e6,
        ]
        factor = 1 + PENALTY * np.maximum(np.max(usage, axis=(1, 2)) - 1, 0).sum()
        return np.array(objectives) * factor, {"loads": [dead, left, right], "sag": 1e3 * sag}

    def bar_lengths(v):
        deck_joints = torch.from_numpy(deck).expand(*v["heights"].shape[:-1], -1, -1)
        offsets = torch.stack([v["settings"][..., 26:31], v["heights"]], dim=-1)
        joints = torch.cat([deck_joints, deck_joints[..., 1:-1, :] + offsets], dim=-2)
        return (joints[..., BARS[:, 1], :] - joints[..., BARS[:, 0], :]).norm(dim=-1)

    def diameters(v):
        ratios = v["settings"][..., -2:].repeat_interleave(torch.from_numpy(counts[:2]), dim=-1)
        return (v["area"] * ratios / np.pi).sqrt()

    def case_forces(v):
        dead, left, right = v["loads"].unbind(-2)
        return torch.stack([dead, dead + left, dead + right, dead + left + right], dim=-2)

    derived = {
        "settings": lambda v: scale_tensor(v["x"], (low, high)),
        "area": "settings[:21]",
        "heights": "settings[21:26]",
        "length": bar_lengths,
        "diameter": diameters,
        "euler": f"pi**2 * {MODULUS} * area * diameter**2 / 8 / length**2",
        "forces": case_forces,
        "yielding": f"max(abs(forces) / area) / {ALLOWED_STRESS}",
        "buckling": f"{BUCKLING_SAFETY} * max(forces / euler)",
        "factor": f"1 + {PENALTY} * (max(yielding - 1, 0) + max(buckling - 1, 0))",
        "mass": f"{DENSITY} * sum(area * length) / 1e3",
        "fatigue": "max((abs(loads[1]) + abs(loads[2])) / area) / 1e6",
        "surface": "pi * sum(diameter * length)",
        "height": "max(heights)",
        "force": "max(abs(forces)) / 1e6",
    }
    names = ["mass", "sag", "fatigue", "surface", "height", "force"]
    opened = Opened(simulate, derived, ", ".join(f"-factor * {name}" for name in names))
    return Problem(
        len(low),
        6,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
    )
