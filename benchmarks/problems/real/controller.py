"""A full 3 x 3 PID controller for a distillation column, analysed by `control`.

The plant is Ogunnaike and Ray's ethanol and water column, with Padé approximations of its delays
and with scaled inputs and outputs. The variables are the 27 proportional, integral and derivative
gains. The five objectives are the integrated squared error (min) after a step in each of the
three set points, the peak of the sensitivity, and the peak gain from sensor noise to the valves.
Each has a ceiling. An unstable loop, as in most of the box, scores above all the ceilings, and
the more so the faster it diverges.
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row

GAIN = np.array([[0.66, -0.61, -0.0049], [1.11, -2.36, -0.01], [-34.68, 46.2, 0.87]])
DELAY = np.array([[2.6, 3.5, 1.0], [6.5, 3.0, 1.2], [9.2, 9.4, 1.0]])  # min
LAG = np.array([[6.7, 8.64, 9.06], [3.25, 5.0, 7.09], [8.15, 10.9, 3.89]])  # min
LAST_LEAD = 11.61  # min; only the temperature's response to steam has a lead and this lag
LAST_LAG = 18.8  # min
OUTPUT_SCALE = np.array([1.0, 2.0, 60.0])
MAX_GAINS = np.array([3.0, 0.8, 4.0])  # proportional, integral (1/min) and derivative (min)
CROSS_SHARE = 0.5  # a gain between two loops has either sign, and at most this share of the above
DERIVATIVE_FILTER = 1.0  # min
FREQUENCIES = np.geomspace(0.01, 5.0, 40)  # rad/min
CEILINGS = np.array([200.0, 200.0, 200.0, 50.0, 100.0])
INSTABILITY_SLOPE = 100.0  # min; a growth rate of 0.01 a minute doubles the ceilings
REFERENCE = (50.0, 20.0, 20.0, 10.0, 40.0)
IDEAL = (3.0, 3.0, 1.5, 1.2, 1.0)


def make() -> Problem:
    import control

    gain = GAIN / OUTPUT_SCALE[:, None]
    gain /= np.diag(gain)
    paths = []
    for (i, j), k in np.ndenumerate(gain):
        path = control.tf(k, [LAG[i, j], 1]) * control.tf(*control.pade(DELAY[i, j], 2))
        if i == j == 2:
            path *= control.tf([LAST_LEAD, 1], [LAST_LAG, 1])
        paths.append(control.ss(path))
    eye = np.eye(3)
    zero = np.zeros((3, 3))
    paths = control.append(*paths)
    plant = control.ss(paths.A, paths.B @ np.tile(eye, (3, 1)), eye.repeat(3, 1) @ paths.C, zero)
    plant_response = plant(1j * FREQUENCIES).transpose(2, 0, 1)
    identity = control.ss([], [], [], eye)
    rate = 1 / DERIVATIVE_FILTER
    s = 1j * FREQUENCIES[:, None, None]

    def simulate(x: np.ndarray) -> np.ndarray:
        x = x.reshape(3, 3, 3)
        kp, ki, kd = MAX_GAINS[:, None, None] * np.where(eye, x, CROSS_SHARE * (2 * x - 1))
        pid = control.ss(
            np.diag(np.repeat([0, -rate], 3)),
            np.vstack([eye, rate * eye]),
            np.hstack([ki, -rate * kd]),
            kp + rate * kd,
        )
        loop = control.feedback(identity, plant * pid)
        growth = loop.poles().real.max()
        if growth > -1e-6:
            return CEILINGS * (1 + INSTABILITY_SLOPE * max(growth, 0))
        # After a step the error is C exp(At) A⁻¹B, whose energy the Gramian gives.
        start = np.linalg.solve(loop.A, loop.B)
        errors = np.diag(start.T @ control.lyap(loop.A.T, loop.C.T @ loop.C) @ start)
        pid_response = kp + ki / s + kd * s / (1 + s / rate)
        sensitivity = np.linalg.inv(eye + plant_response @ pid_response)
        peaks = np.linalg.matrix_norm([sensitivity, pid_response @ sensitivity], ord=2).max(axis=1)
        return np.minimum([*errors, *peaks], CEILINGS)

    return Problem(27, 5, each_row(simulate), reference=REFERENCE, ideal=IDEAL)
