"""How the time of `attach_table` grows with the rows."""

import logging
import time

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.utils.common.logger import set_ax_logger_levels

from botorch_saea import attach_table

NAMES = [f"x{i}" for i in range(30)]
METRICS = ["cost", "gain"]


def one_by_one(client: Client, frame: pd.DataFrame) -> None:
    for point, result in zip(*(frame[c].to_dict("records") for c in (NAMES, METRICS)), strict=True):
        client.complete_trial(client.attach_trial(point), result)


def cpu_seconds(attach, rows: int, dtype: type = float) -> float:
    client = Client()
    client.configure_experiment([RangeParameterConfig(name, (0, 1), "float") for name in NAMES])
    client.configure_optimization("-cost, gain")
    values = np.random.default_rng(0).random((rows, len(NAMES + METRICS)))
    frame = pd.DataFrame(values, columns=NAMES + METRICS).astype(dtype)
    start = time.process_time()
    attach(client, frame)
    return time.process_time() - start


if __name__ == "__main__":
    set_ax_logger_levels(logging.WARNING)
    for label, attach, dtype, sizes in [
        ("attach_table, numbers", attach_table, float, [100, 1000, 10_000]),
        ("attach_table, text", attach_table, str, [100, 1000, 10_000]),
        ("attach_trial and complete_trial", one_by_one, float, [100, 1000]),
    ]:
        times = np.array([cpu_seconds(attach, rows, dtype) for rows in sizes])
        ratios = times[1:] / times[:-1]
        print(f"{label}: {times.round(3)} s for {sizes} rows, ratios {ratios.round(1)}")
