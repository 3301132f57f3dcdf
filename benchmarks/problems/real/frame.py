"""A steel moment frame under gravity and wind, analysed by PyNite.

The frame has bays of 6 m and 9 m, three full storeys and a fourth over the first bay. Each of
its 18 members is a hollow rectangle, half as wide as deep, whose depth and wall thickness are
the variables. The objectives are the mass (t) and the roof's sway (mm). Both grow steeply once
a member yields or buckles under its axial force and bending, or has too slender a wall.
"""

from itertools import pairwise

import numpy as np

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import PENALTY_SLOPE, penalty, scale, scale_tensor

COLUMN_LINES = (0.0, 6.0, 15.0)  # m
FLOORS = (0.0, 4.5, 8.0, 11.5, 15.0)  # m
DEPTH = (0.2, 0.6)  # m
WALL = (0.005, 0.02)  # m
MODULUS = 210e9
STRENGTH = 355e6
DENSITY = 7850.0
FLOOR_LOAD = 30e3  # N/m on each beam
WIND_LOAD = 40e3  # N on each floor
MAX_SLENDERNESS = 80.0  # depth over wall thickness
REFERENCE = (16.0, 60.0)
IDEAL = (5.0, 10.0)


def make() -> Problem:
    from Pynite import FEModel3D

    model = FEModel3D()
    model.add_material("steel", MODULUS, MODULUS / 2.6, 0.3, DENSITY)
    grid = [[f"{floor}/{line}" for line in range(3 if floor < 4 else 2)] for floor in range(5)]
    for nodes, height in zip(grid, FLOORS, strict=True):
        for node, position in zip(nodes, COLUMN_LINES, strict=False):
            fixed = height == 0
            model.add_node(node, position, height, 0.0)
            model.def_support(node, fixed, fixed, True, True, True, fixed)
    columns = [ends for below, above in pairwise(grid) for ends in zip(below, above, strict=False)]
    beams = [ends for nodes in grid[1:] for ends in pairwise(nodes)]
    for ends in columns + beams:
        name = "-".join(ends)
        model.add_section(name, 1.0, 1.0, 1.0, 1.0)
        model.add_member(name, *ends, "steel", name)
        if ends in beams:
            model.add_member_dist_load(name, "FY", -FLOOR_LOAD, -FLOOR_LOAD)
    for nodes in grid[1:]:
        model.add_node_load(nodes[0], "FX", WIND_LOAD)
    members = list(model.members.values())
    length = np.array([member.L() for member in members])
    line_load = np.repeat([0.0, FLOOR_LOAD], [len(columns), len(beams)])

    # The loads, supports and geometry never change, so only the stiffness is assembled anew.
    model.analyze_linear(sparse=False)
    load = (model.P() - model.FER()).ravel()
    rotation = np.array([member.T() for member in members])
    fixed_end_forces = np.array([member.fer().ravel() for member in members])
    dofs = np.array([[6 * n.ID + np.arange(6) for n in (m.i_node, m.j_node)] for m in members])
    dofs = dofs.reshape(len(members), 12)
    free = [6 * model.nodes[n].ID + i for nodes in grid[1:] for n in nodes for i in (0, 1, 5)]
    roof = 6 * model.nodes[grid[-1][0]].ID

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        depth = scale(x[: len(members)], DEPTH)
        wall = scale(x[len(members) :], WALL)
        width = depth / 2
        inner_depth = depth - 2 * wall
        inner_width = depth / 2 - 2 * wall
        area = width * depth - inner_width * inner_depth
        strong = (width * depth**3 - inner_width * inner_depth**3) / 12
        weak = (depth * width**3 - inner_depth * inner_width**3) / 12
        for i, member in enumerate(members):
            member.section.A = area[i]
            member.section.Iz = strong[i]
            member.section.Iy = weak[i]
        local = np.array([member.ke() for member in members]) @ rotation
        stiffness = np.zeros((len(load), len(load)))
        np.add.at(stiffness, (dofs[:, :, None], dofs[:, None]), rotation.mT @ local)
        displacement = np.zeros(len(load))
        displacement[free] = np.linalg.solve(stiffness[np.ix_(free, free)], load[free])

        forces = np.matvec(local, displacement[dofs]) + fixed_end_forces
        s = np.linspace(0, 1, 9)[:, None] * length
        moment = np.abs(forces[:, 5] - forces[:, 1] * s + line_load * s**2 / 2).max(axis=0)
        squash = STRENGTH * area
        euler = np.pi**2 * MODULUS * weak / length**2
        axial = np.abs(forces[:, 0]) / squash + np.maximum(forces[:, 0], 0) / euler  # Rankine
        usage = axial + moment * depth / (2 * strong * STRENGTH)
        factor = penalty(usage.max(), (depth / wall).max() / MAX_SLENDERNESS)
        sway = 1e3 * abs(displacement[roof])
        objectives = factor * np.array([DENSITY * area @ length / 1e3, sway])
        return objectives, {"usage": usage, "sway": sway}

    def mass(v):
        depth = v["depth"]
        wall = v["wall"]
        area = depth**2 / 2 - (depth - 2 * wall) * (depth / 2 - 2 * wall)
        return DENSITY * area @ area.new_tensor(length) / 1e3

    derived = {
        "depth": lambda v: scale_tensor(v["x"][..., : len(members)], DEPTH),
        "wall": lambda v: scale_tensor(v["x"][..., len(members) :], WALL),
        "mass": mass,
        "slenderness": f"max(depth / wall) / {MAX_SLENDERNESS}",
        "factor": f"1 + {PENALTY_SLOPE} * (max(max(usage) - 1, 0) + max(slenderness - 1, 0))",
    }
    opened = Opened(simulate, derived, "-factor * mass, -factor * sway")
    return Problem(
        2 * len(members), 2, opened.function, opened=opened, reference=REFERENCE, ideal=IDEAL
    )
