"""A production line whose machines wear and fail, as a discrete event simulation on SimPy.

Orders arrive at random and pass through eight machines in a row. A machine is blocked while the
buffer after it is full. The variables are each machine's speed, the wear at which it is serviced,
and the integer sizes of the seven buffers. A faster machine wears more and spoils more parts. A
machine fails when its wear passes a Weibull life, and a repair takes far longer than a service.
Every design meets the same orders and the same random numbers.

The objectives are the cost of an order and its mean lead time (minutes). The two constraints limit
the numbers of late orders and of spoiled parts, which are counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, level, scale

ORDERS = 200
INTERVAL = 10.0  # the mean minutes between two orders
WORK = np.array([6.5, 8.0, 5.5, 8.5, 7.0, 6.0, 8.2, 5.0])  # minutes for a part, at rated speed
LIVES = np.array([500.0, 350.0, 800.0, 300.0, 600.0, 450.0, 400.0, 900.0])  # minutes, likewise
SPOILAGE = np.array([2, 6, 3, 8, 2, 10, 4, 3]) * 1e-3  # the chance for a part, likewise
RUNNING_PRICES = np.array([0.5, 1.1, 0.4, 1.4, 0.7, 0.9, 1.0, 0.3])  # for a minute, likewise
SPEED = (0.8, 1.5)  # over the rated speed
SERVICE_WEAR = (0.2, 1.2)  # over the life
MAX_BUFFER = 8
WEAR_EXPONENT = 3
SPOILAGE_EXPONENT = 4
WEIBULL_SHAPE = 3.0
SERVICE_TIME = 8.0
REPAIR_TIME = 45.0
SERVICE_PRICE = 40.0
REPAIR_PRICE = 200.0
SLOT_PRICE = 60.0
PROMISED_TIME = 240.0
MAX_LATE = 10
MAX_SPOILED = 16
REFERENCE = (85.0, 160.0)
IDEAL = (55.0, 72.0)


@dataclass(frozen=True)
class Luck:
    """The random numbers. All but `arrivals` are ``machines x orders``."""

    arrivals: np.ndarray
    work: np.ndarray
    lives: np.ndarray
    quality: np.ndarray


def draw_luck() -> Luck:
    rng = np.random.RandomState(0)  # NumPy keeps this generator's stream the same for good
    shape = len(WORK), ORDERS
    return Luck(
        arrivals=rng.gamma(2, INTERVAL / 2, ORDERS).cumsum(),
        work=WORK[:, None] * rng.gamma(9, 1 / 9, shape),
        lives=LIVES[:, None] * rng.weibull(WEIBULL_SHAPE, shape),
        quality=rng.uniform(size=shape),
    )


def run_line(
    luck: Luck, speeds: np.ndarray, service_wear: np.ndarray, buffers: np.ndarray
) -> tuple[np.ndarray, float]:
    """When each order is finished, and what the services and repairs cost."""
    import simpy

    clock = simpy.Environment()
    finished = []
    bills = []
    queues = [simpy.Store(clock), *(simpy.Store(clock, int(size)) for size in buffers)]

    def customers() -> Iterator[simpy.Event]:
        for order, gap in enumerate(np.diff(luck.arrivals, prepend=0).tolist()):
            yield clock.timeout(gap)
            queues[0].put(order)

    def machine(i: int) -> Iterator[simpy.Event]:
        times = (luck.work[i] / speeds[i]).tolist()
        lives = iter(luck.lives[i].tolist())
        wear = 0.0
        life = next(lives)
        wear_rate = float(speeds[i] ** WEAR_EXPONENT)
        while True:
            order = yield queues[i].get()
            time = times[order]
            wear += wear_rate * time
            if wear > life:
                time = time + REPAIR_TIME
                wear = 0.0
                life = next(lives)
                bills.append(REPAIR_PRICE)
            yield clock.timeout(time)
            if i + 1 < len(queues):
                yield queues[i + 1].put(order)
            else:
                finished.append(clock.now)
            if wear > service_wear[i]:
                wear = 0.0
                life = next(lives)
                bills.append(SERVICE_PRICE)
                yield clock.timeout(SERVICE_TIME)

    for process in [customers(), *map(machine, range(len(speeds)))]:
        clock.process(process)
    clock.run()
    return np.array(finished), sum(bills)


def make() -> Problem:
    luck = draw_luck()
    machines = len(WORK)

    def simulate(x: np.ndarray) -> np.ndarray:
        speeds, service, buffers = np.split(x, [machines, 2 * machines])
        speeds = scale(speeds, SPEED)
        buffers = 1 + level(buffers, MAX_BUFFER)
        finished, upkeep = run_line(luck, speeds, LIVES * scale(service, SERVICE_WEAR), buffers)
        lead_times = finished - luck.arrivals
        spoiled = (SPOILAGE * speeds**SPOILAGE_EXPONENT > luck.quality.T).any(axis=1).sum()
        # Power and tooling for a minute grow with the square of the speed.
        cost = RUNNING_PRICES @ (WORK * speeds) + (upkeep + SLOT_PRICE * buffers.sum()) / ORDERS
        late = (lead_times > PROMISED_TIME).sum()
        return np.array([cost, lead_times.mean(), late - MAX_LATE, spoiled - MAX_SPOILED])

    dim = 3 * machines - 1
    return Problem(
        dim,
        2,
        each_row(simulate),
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=2,
        levels=dict.fromkeys(range(2 * machines, dim), MAX_BUFFER),
    )
