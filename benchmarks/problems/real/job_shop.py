"""A week's schedule for a job shop, encoded by random keys.

Fifteen jobs each visit six machines, in an order of their own. The first 90 variables are the
operations' keys: whenever a machine is free, it takes the waiting operation with the lowest key.
The last six are the machines' speeds, from 80% to 130%.

The objectives are the makespan (h), the jobs' total tardiness (h), and the energy (kWh). A
machine's power grows with the cube of its speed, and it draws some while it waits for its last
operation. A key changes nothing until it passes another, so all objectives move in steps.
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, scale

JOBS = 15
MACHINES = 6
SPEEDS = (0.8, 1.3)
IDLE_POWER = 0.2  # of a machine's power at its rated speed
REFERENCE = (120.0, 300.0, 6000.0)  # about the median random design
IDEAL = (60.0, 0.0, 3000.0)

_orders = np.random.default_rng(0)
ROUTES = np.array([_orders.permutation(MACHINES) for _ in range(JOBS)])
HOURS = _orders.integers(1, 10, (JOBS, MACHINES)).astype(float)
DUE = HOURS.sum(1) * _orders.uniform(1.2, 2.5, JOBS)
POWER = _orders.uniform(5, 15, MACHINES)


def dispatch(keys: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The time at which each job's operations end, if no machine waits while it has work."""
    routes = ROUTES.tolist()
    ends = np.zeros(hours.shape)
    job_free = [0.0] * JOBS
    machine_free = [0.0] * MACHINES
    next_step = dict.fromkeys(range(JOBS), 0)
    while next_step:
        start, _, job, step = min(
            (max(job_free[job], machine_free[routes[job][step]]), keys[job, step], job, step)
            for job, step in next_step.items()
        )
        end = start + float(hours[job, step])
        ends[job, step] = end
        job_free[job] = end
        machine_free[routes[job][step]] = end
        next_step[job] += 1
        if next_step[job] == MACHINES:
            del next_step[job]
    return ends


def simulate(x: np.ndarray) -> np.ndarray:
    keys = x[:-MACHINES].reshape(JOBS, MACHINES)
    speeds = scale(x[-MACHINES:], SPEEDS)
    hours = HOURS / speeds[ROUTES]
    ends = dispatch(keys, hours)

    busy = np.bincount(ROUTES.ravel(), hours.ravel())
    switched_on = np.array([ends[machine == ROUTES].max() for machine in range(MACHINES)])
    energy = POWER @ (busy * speeds**3 + IDLE_POWER * (switched_on - busy))
    tardiness = (ends[:, -1] - DUE).clip(0).sum()
    return np.array([ends.max(), tardiness, energy])


def make() -> Problem:
    return Problem((JOBS + 1) * MACHINES, 3, each_row(simulate), reference=REFERENCE, ideal=IDEAL)
