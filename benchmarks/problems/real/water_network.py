"""The water mains of a town, on WNTR's EPANET: cost against resilience, under pressure limits.

The streets form a grid of 10 by 11 junctions on a hillside, fed by a pumping station and by a
reservoir. The variables are the commercial sizes of the 199 pipes, which are integers, and the
head of the pumping station.

The objectives are the cost of the pipes and of pumping (millions), and the negative of Todini's
resilience index, which is the share of the spare power that reaches the consumers. The three
constraints are the pressure (m) that the worst junction lacks in the peak hour, and during a fire
in either of two far corners.
"""

import contextlib
import os
import tempfile

import numpy as np
import torch

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import catalogue, level, scale, scale_tensor

ROWS = 10
COLUMNS = 11
DIAMETERS = np.array([80.0, 100.0, 150.0, 200.0, 250.0, 300.0, 400.0, 500.0])  # mm
PRICES = np.array([55.0, 65.0, 90.0, 125.0, 165.0, 210.0, 320.0, 450.0])  # for a metre
PUMPING_PRICE = 250.0  # for a litre a second lifted by a metre, over the station's life
STATION_HEADS = (55.0, 80.0)
RESERVOIR_HEAD = 65.0
SERVICE_PRESSURE = 28.0
FIRE_PRESSURE = 14.0
FIRE_FLOW = 60.0  # litres a second
FIRES = (COLUMNS - 1, (ROWS - 1) * COLUMNS)  # the junctions at which one may burn
REFERENCE = (20.0, -0.4)
IDEAL = (8.0, -1.0)


def _build():
    import wntr

    rng = np.random.RandomState(0)  # NumPy keeps this generator's stream the same for good
    grid = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS)
    town = wntr.network.WaterNetworkModel()
    for (row, column), junction in np.ndenumerate(grid):
        elevation = 1.6 * row + 0.8 * column + rng.uniform(0, 5)
        town.add_junction(f"J{junction}", 5e-3 * rng.lognormal(0, 0.6), elevation=elevation)
    streets = [*zip(grid[:, :-1].flat, grid[:, 1:].flat, strict=True)]
    streets += zip(grid[:-1].flat, grid[1:].flat, strict=True)
    for pipe, (start, end) in enumerate(streets):
        town.add_pipe(f"P{pipe}", f"J{start}", f"J{end}", rng.uniform(200, 500), roughness=120)
    for source, junction in {"station": grid[1, 2], "reservoir": grid[8, 7]}.items():
        town.add_reservoir(source, RESERVOIR_HEAD)
        town.add_pipe(f"{source}-main", source, f"J{junction}", 500, 0.6, 120, check_valve=True)
    solver = wntr.epanet.toolkit.ENepanet()
    # EPANET makes scratch files in the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        wntr.network.write_inpfile(town, "town.inp", units="LPS")
        solver.ENopen("town.inp", os.devnull, "")
    solver.ENopenH()
    return solver, [solver.ENgetlinkindex(f"P{pipe}") for pipe in range(len(streets))]


def make() -> Problem:
    from wntr.epanet.util import EN

    solver, pipes = _build()
    junctions = [solver.ENgetnodeindex(f"J{junction}") for junction in range(ROWS * COLUMNS)]
    sources = [solver.ENgetnodeindex(name) for name in ("station", "reservoir")]

    def read(nodes: list[int], quantity: int) -> np.ndarray:
        return np.array([solver.ENgetnodevalue(node, quantity) for node in nodes])

    lengths = np.array([solver.ENgetlinkvalue(pipe, EN.LENGTH) for pipe in pipes])
    elevation = read(junctions, EN.ELEVATION)
    demand = read(junctions, EN.BASEDEMAND)

    def pressures(fire: int = 0, flow: float = 0.0) -> np.ndarray:
        solver.ENsetnodevalue(junctions[fire], EN.BASEDEMAND, demand[fire] + flow)
        solver.ENinitH(10)  # forgets the flows of the previous solution
        solver.ENrunH()
        solver.ENsetnodevalue(junctions[fire], EN.BASEDEMAND, demand[fire])
        return read(junctions, EN.PRESSURE)

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        sizes = level(x[:-1], len(DIAMETERS))
        for pipe, diameter in zip(pipes, DIAMETERS[sizes], strict=True):
            solver.ENsetlinkvalue(pipe, EN.DIAMETER, diameter)
        head = scale(x[-1], STATION_HEADS)
        solver.ENsetnodevalue(sources[0], EN.ELEVATION, head)
        surplus = pressures() - SERVICE_PRESSURE
        supply = -read(sources, EN.DEMAND)
        spare_power = supply @ (head, RESERVOIR_HEAD) - demand @ (elevation + SERVICE_PRESSURE)
        cost = lengths @ PRICES[sizes] + PUMPING_PRICE * supply[0] * head
        north, south = (pressures(fire, FIRE_FLOW) for fire in FIRES)
        lacking = [-surplus.min(), FIRE_PRESSURE - north.min(), FIRE_PRESSURE - south.min()]
        responses = {"surplus": surplus, "north": north, "south": south, "pumped": supply[0]}
        return np.array([cost / 1e6, -demand @ surplus / spare_power, *lacking]), responses

    def resilience(v):
        supplied = v["pumped"] * v["head"] + (demand.sum() - v["pumped"]) * RESERVOIR_HEAD
        spare_power = supplied - demand @ (elevation + SERVICE_PRESSURE)
        return v["surplus"] @ torch.from_numpy(demand) / spare_power

    derived = {
        "head": lambda v: scale_tensor(v["x"][..., -1], STATION_HEADS),
        "pipes": lambda v: catalogue(v["x"][..., :-1], PRICES) @ torch.from_numpy(lengths),
        "cost": f"(pipes + {PUMPING_PRICE} * pumped * head) / 1e6",
        "resilience": resilience,
    }
    limits = ["surplus >= 0", f"north >= {FIRE_PRESSURE}", f"south >= {FIRE_PRESSURE}"]
    opened = Opened(simulate, derived, "-cost, resilience", limits)
    return Problem(
        len(pipes) + 1,
        2,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=1 + len(FIRES),
        levels=dict.fromkeys(range(len(pipes)), len(DIAMETERS)),
    )
