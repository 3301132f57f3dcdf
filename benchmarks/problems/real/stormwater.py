"""The storm drains of a suburb, on SWMM's dynamic wave solver: cost against the peak discharge.

Six districts drain through detention basins into a branched sewer, which ends in a creek. Each
has four variables: the area of its basin, the diameter of the basin's outlet, the share of its
paving that is made permeable, and the commercial size of the sewer below it, which is an integer.
One design storm of two hours falls on all of them.

The objectives are the cost (millions) and the peak discharge into the creek (m³/s). The two
constraints limit the water that spills from basins and manholes (1000 m³), and the depth (m) left
in the fullest basin six hours after the storm, when it must be ready for the next one.
"""

import tempfile
from pathlib import Path

import numpy as np
import torch

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import level, scale, scale_tensor

HECTARES = np.array([9.0, 14.0, 6.0, 11.0, 16.0, 8.0])
PAVED = np.array([0.45, 0.6, 0.8, 0.5, 0.65, 0.85])
LAND_PRICES = np.array([90.0, 140.0, 320.0, 110.0, 180.0, 380.0])  # for a square metre of basin
# Each district's manhole: the one that it drains to, its invert (m) and its sewer's length (m).
BELOW = ["M2", "M2", "M4", "M4", "M5", "creek"]
INVERTS = np.array([8.0, 7.4, 5.6, 5.9, 3.6, 1.6])
LENGTHS = np.array([480.0, 350.0, 420.0, 520.0, 450.0, 400.0])
DIAMETERS = np.array([0.3, 0.375, 0.45, 0.525, 0.6, 0.75, 0.9, 1.05])  # m
PRICES = np.array([210.0, 250.0, 300.0, 360.0, 430.0, 580.0, 760.0, 960.0])  # for a metre
PAVING_PRICE = 14.0  # for a square metre, over that of ordinary paving
RAIN = np.array([6, 8, 11, 17, 38, 105, 56, 24, 14, 10, 7, 6.0])  # mm/h, for ten minutes each
# A basin's area (m² for a hectare drained), its outlet (m), and the permeable share of paving.
LOW = np.array([40.0, 0.15, 0.0])
HIGH = np.array([300.0, 0.6, 0.5])
BASIN_DEPTH = 1.8  # m
MANHOLE_DEPTH = 2.8  # m
DROP = 1.0  # m
MAX_SPILL = 0.05
MAX_LEFT = 0.3
REFERENCE = (6.0, 1.2)
IDEAL = (3.6, 0.4)

_OPTIONS = """[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 08:00:00
WET_STEP 00:01:00
ROUTING_STEP 20
VARIABLE_STEP 0.75
THREADS 1
[RAINGAGES]
gauge INTENSITY 0:10 1 TIMESERIES storm
[OUTFALLS]
creek 0 FREE
[TIMESERIES]
"""


def _input_file(
    areas: np.ndarray, outlets: np.ndarray, permeable: np.ndarray, diameters: np.ndarray
) -> str:
    lines = [f"storm {i / 6:.6f} {rate}" for i, rate in enumerate([*RAIN, 0])]
    for i, invert in enumerate(INVERTS):
        impervious = 100 * PAVED[i] * (1 - permeable[i])
        width = 100 * np.sqrt(HECTARES[i])
        lines += [
            f"[SUBCATCHMENTS]\nD{i} gauge B{i} {HECTARES[i]} {impervious} {width} 1 0",
            f"[SUBAREAS]\nD{i} 0.013 0.2 1.5 5 25 OUTLET",
            f"[INFILTRATION]\nD{i} 70 10 4 7 0",
            f"[JUNCTIONS]\nM{i} {invert} {MANHOLE_DEPTH}",
            f"[STORAGE]\nB{i} {invert + DROP} {BASIN_DEPTH} 0 FUNCTIONAL 0 0 {areas[i]} 0 0",
        ]
    for i, below in enumerate(BELOW):
        lines += [
            f"[CONDUITS]\nS{i} M{i} {below} {LENGTHS[i]} 0.013 0 0",
            f"[ORIFICES]\nO{i} B{i} M{i} SIDE 0 0.65 NO",
            f"[XSECTIONS]\nS{i} CIRCULAR {diameters[i]} 0 0 0\nO{i} CIRCULAR {outlets[i]} 0 0 0",
        ]
    return _OPTIONS + "\n".join(lines) + "\n"


def _cost(v):
    districts = v["x"].unflatten(-1, (len(BELOW), -1))
    areas, _, permeable = scale_tensor(districts[..., :-1], (LOW, HIGH)).unbind(-1)
    basins = areas @ torch.from_numpy(HECTARES * LAND_PRICES)
    sewers = torch.from_numpy(PRICES)[districts[..., -1].long()] @ torch.from_numpy(LENGTHS)
    paving = 1e4 * PAVING_PRICE * permeable @ torch.from_numpy(HECTARES * PAVED)
    return (basins + sewers + paving) / 1e6


def make() -> Problem:
    from swmm.toolkit import solver
    from swmm.toolkit.shared_enum import NodeResult, ObjectType

    def node(name: str) -> int:
        return solver.project_get_index(ObjectType.NODE, name)

    def drain(text: str) -> tuple[float, float, float]:
        """The peak discharge, the spilled volume and the largest depth left."""
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, f"suburb.{suffix}") for suffix in ("inp", "rpt", "out")]
            files[0].write_text(text)
            solver.swmm_open(*map(str, files))
            try:
                solver.swmm_start(False)
                while solver.swmm_step():
                    pass
                basins = [node(f"B{i}") for i in range(len(BELOW))]
                manholes = [node(f"M{i}") for i in range(len(BELOW))]
                return (
                    solver.outfall_get_stats(node("creek")).maxFlow,
                    sum(solver.node_get_stats(i).volFlooded for i in basins + manholes) / 1e3,
                    max(solver.node_get_result(i, NodeResult.DEPTH) for i in basins),
                )
            finally:
                solver.swmm_end()
                solver.swmm_close()

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        districts = x.reshape(len(BELOW), -1)
        areas, outlets, permeable = scale(districts[:, :-1], (LOW, HIGH)).T
        areas = areas * HECTARES
        sizes = level(districts[:, -1], len(DIAMETERS))
        peak, spill, left = drain(_input_file(areas, outlets, permeable, DIAMETERS[sizes]))
        paving = 1e4 * PAVING_PRICE * (HECTARES * PAVED) @ permeable
        cost = areas @ LAND_PRICES + LENGTHS @ PRICES[sizes] + paving
        values = np.array([cost / 1e6, peak, spill - MAX_SPILL, left - MAX_LEFT])
        return values, {"peak": peak, "spill": spill, "left": left}

    limits = [f"spill <= {MAX_SPILL}", f"left <= {MAX_LEFT}"]
    opened = Opened(simulate, {"cost": _cost}, "-cost, -peak", limits)
    dim = 4 * len(BELOW)
    return Problem(
        dim,
        2,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=2,
        levels=dict.fromkeys(range(3, dim, 4), len(DIAMETERS)),
    )
