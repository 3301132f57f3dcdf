"""A directory with one file for each evaluation that has ended."""

import logging
import os
import re
import tempfile
from collections.abc import Collection, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ax.core.experiment import Experiment

from botorch_saea.ax.runner.tasks import outcome_of
from botorch_saea.evaluation.records import FORMAT, read_record, write_record
from botorch_saea.utils.versions import check_format

logger = logging.getLogger(__name__)

Record = dict[str, Any]

_FILE_NAME = re.compile(r"([0-9a-f]{32})\.json")


class ResultsDir:
    """Files are named after tasks, since a resumed run gives a trial's index to another trial."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"`results_dir` must be a path, but got {path!r}.")
        self._path = Path(path).expanduser().absolute()  # A worker has its own working directory.
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._path).close()
        except OSError as error:
            raise ValueError(
                f"`results_dir` must be a directory that can be written to, but got {error}."
            ) from error
        self._reported: set[str] = set()
        self._foreign: dict[str, set[str]] = {}  # the tasks of others, for each experiment

    def file(self, task: str) -> str:
        return str(self._path / f"{task}.json")

    def read(self, task: str) -> Record | None:
        """The task's record, if there is one and it is whole."""
        try:
            record = read_record(self.file(task))
            check_format("result", record["format"], FORMAT)
            if record["task"] != task:
                raise ValueError("It holds the result of another task.")
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            self.warn_once(f"Ignoring {self.file(task)}, which cannot be read: {error}")
            return None
        return record

    def discard(self, task: str) -> None:
        Path(self.file(task)).unlink(missing_ok=True)

    def write_if_missing(self, header: Record, future: Future[Any]) -> None:
        """Write on behalf of a worker that could not."""
        path = self.file(header["task"])
        try:
            if not os.path.exists(path):
                write_record(path, header, outcome_of(future))
        except OSError as error:
            logger.warning("A result would not survive a restart, as %s failed: %s", path, error)

    def unclaimed(self, experiment: Experiment, claimed: Collection[str]) -> list[Record]:
        """The records of the experiment's other tasks, in the order of their trials."""
        try:
            names = os.listdir(self._path)
        except OSError as error:
            self.warn_once(f"Cannot look for results: {error}")
            return []
        owner = identity(experiment)
        foreign = self._foreign.setdefault(repr(owner), set())
        tasks = {match[1] for match in map(_FILE_NAME.fullmatch, names) if match}
        records = []
        for record in filter(None, map(self.read, tasks.difference(claimed, foreign))):
            if record["experiment"] and _is_same_experiment(record["experiment"], owner):
                records.append(record)
            else:
                foreign.add(record["task"])
                self.warn_once(
                    f"{self._path} holds results of another experiment, which are ignored. To "
                    "resume that one, load it from its snapshot or database."
                )
        return sorted(records, key=lambda record: (record["trial_index"], record["task"]))

    def warn_once(self, message: str) -> None:
        if message not in self._reported:
            self._reported.add(message)
            logger.warning(message)


def name_of(experiment: Experiment) -> str:
    return experiment.name if experiment.has_name else "unnamed"


def identity(experiment: Experiment) -> Record:
    """What tells an experiment from others, and is in every save of it, even the earliest.

    JSON stores the time of creation as a local time, and SQL as whole seconds since 1970. So after
    a move to another time zone, only one of the two forms is unchanged.
    """
    created = experiment.time_created
    return {
        "name": name_of(experiment),
        "local_time": created.isoformat(timespec="seconds"),
        "unix_time": int(created.timestamp()),
        "microsecond": created.microsecond,
    }


def _is_same_experiment(a: Mapping[str, Any], b: Mapping[str, Any]) -> bool:
    microseconds = {a["microsecond"], b["microsecond"]} - {0}
    same_second = a["local_time"] == b["local_time"] or a["unix_time"] == b["unix_time"]
    return a["name"] == b["name"] and same_second and len(microseconds) < 2
