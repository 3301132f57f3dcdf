"""The layout of 16 turbines of 5 MW, with wakes from FLORIS's Jensen model.

The variables are each turbine's position on a site of 3.6 km by 2.6 km. The objectives are the
share of the energy that wakes take (%) over a rose of twelve directions, and the length (km) of
the shortest cable network that joins the turbines to the substation. The constraints keep the
turbines two diameters apart, and the noise at two houses beside the site below 45 dB(A).
"""

import numpy as np
import torch
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist, pdist, squareform

from benchmarks.problems.base import Opened, Problem

NUM_TURBINES = 16
SITE = np.array([3600.0, 2600.0])  # m
SUBSTATION = np.array([[300.0, 0.0]])
HOUSES = np.array([[-300.0, 1500.0], [2300.0, -300.0]])
ROSE = np.array([4, 4, 5, 7, 8, 6, 8, 12, 15, 15, 11, 5]) / 100  # clockwise from the north
WIND_SPEED = 9.0
TURBULENCE = 0.06
DIAMETER = 126.0  # m
HUB_HEIGHT = 90.0  # m
SOUND_POWER = 105.0  # dB(A)
AIR_ABSORPTION = 0.003  # dB/m
MAX_NOISE = 45.0  # dB(A)
REFERENCE = (20.0, 12.0)
IDEAL = (6.0, 4.0)


def _distances(A: torch.Tensor, B: torch.Tensor, height: float = 1e-9) -> torch.Tensor:
    """Between all rows of `A` and `B`. A height keeps the slope finite where two points meet."""
    return ((A.unsqueeze(-2) - B.unsqueeze(-3)).square().sum(-1) + height**2).sqrt()


def _cable(v):
    """The shortest network, by Prim's algorithm."""
    substation = torch.from_numpy(SUBSTATION).expand(*v["layout"].shape[:-2], 1, 2)
    nodes = torch.cat([substation, v["layout"]], dim=-2)
    gaps = _distances(nodes, nodes) + 1
    to_network = gaps[..., 0, :]
    joined = torch.arange(NUM_TURBINES + 1) == 0
    total = 0
    for _ in range(NUM_TURBINES):
        length, node = to_network.masked_fill(joined, torch.inf).min(-1, keepdim=True)
        total = total + length[..., 0]
        joined = joined | (torch.arange(NUM_TURBINES + 1) == node)
        to_network = to_network.minimum(gaps.take_along_dim(node[..., None], -2)[..., 0, :])
    return total / 1e3


def _spacings(v):
    """From each turbine to its nearest neighbour."""
    itself = torch.eye(NUM_TURBINES, dtype=torch.bool)
    return _distances(v["layout"], v["layout"]).masked_fill(itself, torch.inf).amin(-1)


def _noise(v):
    distance = _distances(torch.from_numpy(HOUSES), v["layout"], HUB_HEIGHT)
    levels = SOUND_POWER - 10 * (2 * np.pi * distance**2).log10() - AIR_ABSORPTION * distance
    return 10 * (10 ** (levels / 10)).sum(-1).log10()


def make() -> Problem:
    from attrs import evolve
    from floris import FlorisModel

    settings = FlorisModel.get_defaults()
    settings["logging"]["console"]["level"] = "ERROR"  # it warns of every crowded layout
    settings["solver"]["turbine_grid_points"] = 2
    settings["wake"]["model_strings"].update(velocity_model="jensen", deflection_model="jimenez")
    for option in ("secondary_steering", "yaw_added_recovery", "transverse_velocities"):
        settings["wake"][f"enable_{option}"] = False
    settings["flow_field"].update(
        wind_directions=np.linspace(0, 360, len(ROSE), endpoint=False),
        wind_speeds=np.full(len(ROSE), WIND_SPEED),
        turbulence_intensities=np.full(len(ROSE), TURBULENCE),
    )
    model = FlorisModel(settings)
    model.run()
    free_power = NUM_TURBINES * ROSE @ model.get_farm_power()
    model.set(layout_x=DIAMETER * np.arange(NUM_TURBINES), layout_y=np.zeros(NUM_TURBINES))

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        layout = x.reshape(NUM_TURBINES, 2) * SITE
        # Moving the turbines and their grid takes a fraction of the time of `model.set`.
        core = model.core
        core.farm.layout_x, core.farm.layout_y = layout.T
        core.grid = evolve(core.grid, turbine_coordinates=core.farm.coordinates)
        core.farm.expand_farm_properties(len(ROSE), core.grid.sorted_coord_indices)
        model.run()
        wake_loss = 100 * (1 - ROSE @ model.get_farm_power() / free_power)
        # SciPy reads a distance of zero as no edge, so each cable has a metre of slack.
        cable = minimum_spanning_tree(squareform(pdist(np.vstack([SUBSTATION, layout])) + 1)).sum()
        distance = np.hypot(cdist(HOUSES, layout), HUB_HEIGHT)
        levels = SOUND_POWER - 10 * np.log10(2 * np.pi * distance**2) - AIR_ABSORPTION * distance
        noise = 10 * np.log10((10 ** (levels / 10)).sum(axis=1))
        crowding = 2 - pdist(layout).min() / DIAMETER
        values = np.array([wake_loss, cable / 1e3, crowding, *(noise - MAX_NOISE)])
        return values, {"wake_loss": wake_loss}

    derived = {
        "layout": lambda v: v["x"].unflatten(-1, (NUM_TURBINES, 2)) * torch.from_numpy(SITE),
        "cable": _cable,
        "spacings": _spacings,
        "noise": _noise,
    }
    limits = [f"spacings >= {2 * DIAMETER}", f"noise <= {MAX_NOISE}"]
    opened = Opened(simulate, derived, "-wake_loss, -cable", limits)
    return Problem(
        2 * NUM_TURBINES,
        2,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=3,
    )
