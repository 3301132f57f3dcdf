"""A linear controller for a one-legged robot, on MO-Gymnasium's hopper.

The variables are the 33 gains from the 11 observations to the three motors, and the motors'
offsets. An episode starts from rest without noise, and ends after 1.2 s or when the robot falls.

The objectives are the negatives of the environment's three returns, for running, for jumping and
for saving energy. Each includes a reward of one for every step on which the robot is upright.
Contacts and falls make them rough, and most controllers fall at once.
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row

STEPS = 150
MOTORS = 3
# The largest gain on the height, the four angles, the six velocities, and the constant input.
MAX_GAINS = np.r_[np.full(5, 2.0), np.full(6, 0.3), 0.5]
REFERENCE = (0.0, 0.0, 0.0)
IDEAL = (-350.0, -350.0, -150.0)


def make() -> Problem:
    from mo_gymnasium.envs.mujoco.hopper_v5 import MOHopperEnv

    hopper = MOHopperEnv(reset_noise_scale=0.0)

    def simulate(x: np.ndarray) -> np.ndarray:
        gains = (2 * x.reshape(MOTORS, -1) - 1) * MAX_GAINS
        at_rest, _ = hopper.reset(seed=0)
        observation = at_rest
        returns = np.zeros(3)
        for _ in range(STEPS):
            torques = np.clip(gains[:, :-1] @ (observation - at_rest) + gains[:, -1], -1, 1)
            observation, rewards, fallen, _, _ = hopper.step(torques)
            returns += rewards
            if fallen:
                break
        return -returns

    return Problem(
        MOTORS * len(MAX_GAINS),
        3,
        each_row(simulate),
        reference=REFERENCE,
        ideal=IDEAL,
    )
