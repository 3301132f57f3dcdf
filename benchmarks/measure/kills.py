"""What a killed driver loses: ``python -m benchmarks.measure.kills``.

A driver process is killed with SIGKILL at a random moment of a short run, and a new one resumes at
once, while the old workers may still be busy. Each evaluation writes to a log of its own accord,
and returns a serial number. The log is then compared with the stored experiment.

The drivers are forked from this process, so that Ax is imported once. Ax's pauses are left out, so
that the kills hit working code.
"""

import argparse
import gc
import json
import logging
import multiprocessing
import os
import random
import signal
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest.mock import patch

import distributed
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig, StorageConfig
from ax.storage.sqa_store import db
from tabulate import tabulate
from tqdm import trange

from botorch_saea import ExecutorMetric, ExecutorRunner, generation_strategy

TRIALS, DESIGN, WORKERS = 6, 4, 2
TRIALS_A_SNAPSHOT = 3
LONGEST_EVALUATION = 0.2  # seconds
# Executor, storage, whether there is a `results_dir`, and kills. A run on SQLite costs much more.
ROWS = [
    ("process pool", "JSON", True, 50),
    ("Dask", "JSON", True, 50),
    ("process pool", "SQLite", True, 20),
    ("Dask", "SQLite", True, 20),
    ("process pool", "JSON", False, 5),
    ("Dask", "JSON", False, 5),
]
COLUMNS = ["kills", "finished", "lost", "counted twice", "run twice", "of those, after finishing"]
FORK = multiprocessing.get_context("fork")


def note(log: Path, event: str, **fields: object) -> None:
    with log.open("a") as file:
        file.write(json.dumps({"event": event, **fields}) + "\n")


def events(log: Path, kind: str | None = None) -> list[dict]:
    entries = map(json.loads, log.read_text().split("\n")[:-1])
    return [entry for entry in entries if kind in (None, entry["event"])]


def simulate(log: Path, parameters: dict[str, float]) -> dict[str, float]:
    x, rng = list(parameters.values()), random.SystemRandom()
    serial = rng.getrandbits(32)
    note(log, "start", x=x, serial=serial)
    time.sleep(rng.uniform(0, LONGEST_EVALUATION))
    note(log, "end", x=x, serial=serial)
    return {"a": sum(v**2 for v in x), "b": sum((1 - v) ** 2 for v in x), "serial": serial}


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("A run has made no progress for five minutes.")
        time.sleep(0.02)


@dataclass(frozen=True)
class Run:
    folder: Path
    seed: int
    scheduler: str | None  # a Dask address, or None for a process pool
    storage: str
    use_results_dir: bool

    @property
    def log(self) -> Path:
        return self.folder / "log"

    def start(self) -> None:
        client = Client(self._database() if self.storage == "SQLite" else None)
        parameters = [RangeParameterConfig(f"x{i}", (0, 1), "float") for i in range(3)]
        client.configure_experiment(parameters, name="kills")
        client.configure_optimization("-a, -b")
        client.configure_metrics([ExecutorMetric(name) for name in ("a", "b", "serial")])
        client.set_generation_strategy(
            generation_strategy("saea-dbll", seed=self.seed, initialization_budget=DESIGN)
        )
        self._save(client)
        with self._executor() as executor:
            self._configure(client, executor)
            note(self.log, "ready")
            self._run(client)
            note(self.log, "done")

    def resume(self) -> None:
        client = self._load()
        with self._executor() as executor:
            runner = self._configure(client, executor)
            runner.collect(client)
            self._run(client)
            # A last worker of the killed driver may outlast this short run.
            wait_until(lambda: len(events(self.log, "start")) == len(events(self.log, "end")))
            time.sleep(LONGEST_EVALUATION)
            runner.collect(client)
        self._save(client)
        table = self._load().summarize(trial_statuses=["completed"])
        note(self.log, "stored", serials=table["serial"].tolist())

    def _run(self, client: Client) -> None:
        while (left := TRIALS - len(client._experiment.completed_trials)) > 0:
            client.run_trials(min(left, TRIALS_A_SNAPSHOT), parallelism=WORKERS)
            self._save(client)

    def _executor(self) -> ProcessPoolExecutor | distributed.Client:
        if self.scheduler is None:
            return ProcessPoolExecutor(WORKERS, FORK)
        return distributed.Client(self.scheduler)

    def _configure(self, client: Client, executor: object) -> ExecutorRunner:
        results_dir = self.folder / "results" if self.use_results_dir else None
        runner = ExecutorRunner(partial(simulate, self.log), executor, results_dir=results_dir)
        client.configure_runner(runner)
        return runner

    def _database(self) -> StorageConfig:
        url = f"sqlite:///{self.folder}/ax.db"
        db.init_engine_and_session_factory(url=url, force_init=True)
        db.create_all_tables(db.get_engine())
        return StorageConfig(url=url)

    def _save(self, client: Client) -> None:
        if self.storage == "JSON":
            client.save_to_json_file(str(self.folder / "new.json"))
            os.replace(self.folder / "new.json", self.folder / "ax.json")

    def _load(self) -> Client:
        if self.storage == "JSON":
            return Client.load_from_json_file(str(self.folder / "ax.json"))
        return Client.load_from_database("kills", self._database())


def kill_and_resume(run: Run, rng: random.Random) -> Counter[str]:
    """Count what one kill costs. Nothing is counted if the run had ended before it."""
    run.log.touch()
    driver, successor = FORK.Process(target=run.start), FORK.Process(target=run.resume)
    driver.start()
    os.setpgid(driver.pid, driver.pid)  # so that the workers that it leaves can be ended later
    try:
        # A delay after a random event covers the whole run, however fast the machine is.
        count = rng.randint(1, 1 + 2 * TRIALS)
        wait_until(lambda: len(events(run.log)) >= count)
        time.sleep(rng.uniform(0, 2 * LONGEST_EVALUATION))
        driver.kill()
        wait_until(lambda: driver.exitcode is not None)
        if events(run.log, "done"):
            return Counter()
        ended_before = {tuple(entry["x"]) for entry in events(run.log, "end")}
        successor.start()
        successor.join()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(driver.pid, signal.SIGKILL)
    if successor.exitcode:
        raise RuntimeError("A run could not be resumed.")

    stored = events(run.log, "stored")[0]["serials"]
    finished = {entry["serial"] for entry in events(run.log, "end")}
    runs = Counter(tuple(entry["x"]) for entry in events(run.log, "start"))
    twice = {x for x, count in runs.items() if count > 1}
    lost, doubled = len(finished - set(stored)), len(stored) - len(set(stored))
    figures = [1, len(finished), lost, doubled, len(twice), len(twice & ended_before)]
    return Counter(dict(zip(COLUMNS, figures, strict=True)))


def study(kills: int, scheduler: str | None, storage: str, use_results_dir: bool) -> list[int]:
    rng, total = random.Random(f"{scheduler is None} {storage}"), Counter[str]()
    for _ in trange(kills, leave=False, unit="kill"):
        counts = Counter[str]()
        while not counts:
            with tempfile.TemporaryDirectory() as folder:
                run = Run(Path(folder), rng.getrandbits(31), scheduler, storage, use_results_dir)
                counts = kill_and_resume(run, rng)
        total += counts
    return [total[column] for column in COLUMNS]


def serve_dask(addresses: multiprocessing.SimpleQueue) -> None:
    """A cluster that outlives the drivers, as one on other machines would."""
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=WORKERS, threads_per_worker=1, processes=False, **options
    ) as cluster:
        addresses.put(cluster.scheduler_address)
        signal.pause()


def warm_up() -> None:
    """Do once what each driver would do on its first use of Ax, SQLAlchemy and the method."""
    with tempfile.TemporaryDirectory() as folder:
        run = Run(Path(folder), 0, None, "SQLite", True)
        run.start()
        run.resume()
    gc.freeze()  # A collection in a driver would copy all of this process's memory.


@contextmanager
def scheduler_for(executor: str) -> Iterator[str | None]:
    if executor != "Dask":
        yield None
        return
    addresses = FORK.SimpleQueue()
    cluster = FORK.Process(target=serve_dask, args=(addresses,), daemon=True)
    cluster.start()
    try:
        yield addresses.get()
    finally:
        cluster.kill()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.measure.kills", description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, help="rows of the table, from 0; default: all")
    chosen = [ROWS[index] for index in parser.parse_args().rows] or ROWS
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module=r"ax\.")  # Each driver would repeat them.
    table = []
    with patch("ax.orchestration.orchestrator.sleep"):
        warm_up()
        for executor, storage, use_results_dir, kills in chosen:
            with scheduler_for(executor) as scheduler:
                figures = study(kills, scheduler, storage, use_results_dir)
            table.append([executor, storage, "yes" if use_results_dir else "no", *figures])
            print(*table[-1], flush=True)
    print(tabulate(table, ["executor", "storage", "`results_dir`", *COLUMNS], "github"))


if __name__ == "__main__":
    main()
