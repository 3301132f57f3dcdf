"""The layout of 16 turbines of 5 MW, with wakes from FLORIS's Jensen model.

The variables are each turbine's position on a site of 3.6 km by 2.6 km. The objectives are the
share of the energy that wakes take (%) over a rose of twelve directions, and the length (km) of
the shortest cable network that joins the turbines to the substation. The constraints keep the
turbines two diameters apart, and the noise at two houses beside the site below 45 dB(A).
"""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist, pdist, squareform

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row

NUM_TURBINES = 16
SITE = np.array([3600.0, 2600.0])  # m
SUBSTATION = np.array([[300.0, 0.0]])
HOUSES = np.array([[-300.0, 1500.0], [2300.0, -300.0]])
ROSE = np.array([4, 4, 5, 7, 8, 6, 8, 12, 15, 15, 11, 5]) / 100  # clockwise from the north
WIND_SPEED, TURBULENCE = 9.0, 0.06
DIAMETER, HUB_HEIGHT = 126.0, 90.0  # m
SOUND_POWER, AIR_ABSORPTION, MAX_NOISE = 105.0, 0.003, 45.0  # dB(A), dB/m and dB(A)
REFERENCE = (20.0, 12.0)
IDEAL = (6.0, 4.0)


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

    def simulate(x: np.ndarray) -> np.ndarray:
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
        return np.array([wake_loss, cable / 1e3, crowding, *(noise - MAX_NOISE)])

    return Problem(
        2 * NUM_TURBINES, 2, each_row(simulate), reference=REFERENCE, ideal=IDEAL, num_constraints=3
    )
