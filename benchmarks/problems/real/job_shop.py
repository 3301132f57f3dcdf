"""A week's schedule for a flexible job shop, encoded by random keys.

Ten jobs have five operations each, and each operation can run on three of the six machines. The
first 50 variables are keys, five for each job. From the lowest key to the highest, each schedules
the next operation of its job, as early as the job and the machine allow. The other 50 are keys too,
whose thirds choose the operations' machines.

The objectives are the makespan (h), the jobs' total tardiness (h), and the cost of the machines'
hours. A key changes nothing until it passes another key or a third, so all three move in steps.
"""

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, level

JOBS = 10
STEPS = 5
MACHINES = 6
OPTIONS = 3
REFERENCE = (180.0, 650.0, 1200.0)  # about the median random design
IDEAL = (50.0, 0.0, 600.0)

_orders = np.random.default_rng(0)
ABLE_MACHINES = np.array(
    [[_orders.permutation(MACHINES)[:OPTIONS] for _ in range(STEPS)] for _ in range(JOBS)]
)
HOURS = _orders.integers(2, 20, (JOBS, STEPS, OPTIONS)).astype(float)
HOURLY_COST = _orders.uniform(1, 3, MACHINES)
DUE = HOURS.mean(2).sum(1) * _orders.uniform(1.1, 1.8, JOBS)


def simulate(x: np.ndarray) -> np.ndarray:
    order_keys, machine_keys = x.reshape(2, -1)
    options = level(machine_keys, OPTIONS).reshape(JOBS, STEPS)

    steps_done = np.zeros(JOBS, dtype=int)
    job_free = np.zeros(JOBS)
    machine_free = np.zeros(MACHINES)
    cost = 0.0
    for job in np.argsort(order_keys, kind="stable") // STEPS:
        step = steps_done[job]
        machine = ABLE_MACHINES[job, step, options[job, step]]
        hours = HOURS[job, step, options[job, step]]
        end = max(job_free[job], machine_free[machine]) + hours
        job_free[job] = end
        machine_free[machine] = end
        steps_done[job] += 1
        cost += HOURLY_COST[machine] * hours
    return np.array([job_free.max(), (job_free - DUE).clip(0).sum(), cost])


def make() -> Problem:
    return Problem(2 * JOBS * STEPS, 3, each_row(simulate), reference=REFERENCE, ideal=IDEAL)
