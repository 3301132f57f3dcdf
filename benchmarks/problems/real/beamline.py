"""An electron transfer line of 100 magnets, with transfer maps from Cheetah.

Fifty unevenly spaced and misaligned quadrupoles alternate in polarity. After each, a steerer
acts in the plane that the quadrupole focuses. The variables are all their strengths. The
objectives are the size of the spot on the target (mm), the root mean square offset of the orbit
along the line (mm), and the power of the quadrupoles (% of the most). The constraint is that at
most 2% of a bunch of 500 particles is lost on the pipe.
"""

import numpy as np

from benchmarks.problems.base import Opened, Problem
from benchmarks.problems.real.posing import scale, scale_tensor

NUM_QUADRUPOLES = 50
NUM_PARTICLES = 500
ENERGY = 150e6  # eV
QUADRUPOLE_LENGTH = 0.2  # m
PIPE_RADIUS = 0.02  # m
GAP = (0.3, 1.5)  # m between quadrupoles; a steerer fills it
STRENGTH = (1.5, 3.5)  # 1/m²
KICK = (-3e-4, 3e-4)  # rad
MISALIGNMENT = 3e-4  # a standard deviation, in m
ROLL = 5e-3  # a standard deviation, in rad
INCOMING_SPREAD = (1e-3, 2e-4, 6e-4, 3e-4)  # x, x', y and y', in m and rad
MAX_LOSS = 0.02
REFERENCE = (8.0, 8.0, 65.0)
IDEAL = (0.3, 0.2, 20.0)


def make() -> Problem:
    import cheetah
    import torch

    def tensor(value: float | np.ndarray) -> torch.Tensor:
        return torch.tensor(value, dtype=torch.float64)

    rng = np.random.default_rng(0)
    misalignment = tensor(MISALIGNMENT * rng.standard_normal((NUM_QUADRUPOLES, 2)))
    roll = tensor(ROLL * rng.standard_normal(NUM_QUADRUPOLES))
    gaps = tensor(rng.uniform(*GAP, NUM_QUADRUPOLES))
    bunch = np.zeros((7, NUM_PARTICLES))  # Cheetah's seventh coordinate is a constant one
    bunch[:4] = rng.normal(0, INCOMING_SPREAD, (NUM_PARTICLES, 4)).T
    bunch[6] = 1
    polarity = np.resize([1, -1], NUM_QUADRUPOLES)
    beam = tensor(ENERGY), cheetah.Species("electron", dtype=torch.float64)

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        strength = scale(x[:NUM_QUADRUPOLES], STRENGTH)
        kick = scale(x[NUM_QUADRUPOLES:], KICK)
        # One vectorised element gives the maps of all the magnets of its kind.
        quadrupoles, horizontal, vertical = (
            element.first_order_transfer_map(*beam).numpy()
            for element in (
                cheetah.Quadrupole(
                    tensor(QUADRUPOLE_LENGTH), tensor(polarity * strength), misalignment, roll
                ),
                cheetah.HorizontalCorrector(gaps, tensor(kick)),
                cheetah.VerticalCorrector(gaps, tensor(kick)),
            )
        )
        particles = bunch
        positions = []
        for cell in np.where(polarity[:, None, None] > 0, horizontal, vertical) @ quadrupoles:
            particles = cell @ particles
            positions.append(particles[[0, 2]])
        positions = np.array(positions)  # quadrupoles x planes x particles
        lost = ((positions**2).sum(axis=1) > PIPE_RADIUS**2).any(axis=0).mean()
        spot = np.sqrt(positions[-1].var(axis=1).sum())
        orbit = np.sqrt((positions.mean(axis=2) ** 2).sum(axis=1).mean())
        power = np.mean((strength / STRENGTH[1]) ** 2)
        responses = {"spot": 1e3 * spot, "orbit": 1e3 * positions.mean(axis=2), "lost": lost}
        return np.array([1e3 * spot, 1e3 * orbit, 100 * power, lost - MAX_LOSS]), responses

    derived = {
        "strength": lambda v: scale_tensor(v["x"][..., :NUM_QUADRUPOLES], STRENGTH),
        "power": f"100 * mean((strength / {STRENGTH[1]})**2)",
        "offset": f"norm(orbit) / sqrt({NUM_QUADRUPOLES})",
    }
    opened = Opened(simulate, derived, "-spot, -offset, -power", [f"lost <= {MAX_LOSS}"])
    return Problem(
        2 * NUM_QUADRUPOLES,
        3,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=1,
    )
