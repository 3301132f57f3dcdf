"""Outcomes as files, which survive a kill or a power cut."""

import hashlib
import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.outcomes import Lost, Outcome, from_data, to_data

logger = logging.getLogger(__name__)

FORMAT = 2  # Format 1 has no arrays, and no mistakes.
_FILE_NAME = re.compile(r"([0-9a-f]{32})\.json")


class Record(NamedTuple):
    task: Task
    outcome: Outcome


class ResultsDir:
    """A directory with one file for each task that has ended, unless it was lost.

    Files are named after tasks, since a resumed run may give a trial's index to another trial.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()  # A worker has its own working directory.
        self._reported: set[str] = set()

    def create(self) -> None:
        """Raise an ``OSError`` unless files can be written here."""
        self.path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self.path).close()

    def file(self, name: str) -> str:
        return str(self.path / f"{name}.json")

    def has(self, name: str) -> bool:
        return os.path.exists(self.file(name))

    def names(self) -> set[str]:
        try:
            files = os.listdir(self.path)
        except OSError as error:
            self.warn_once(f"Cannot look for results: {error}")
            return set()
        return {match[1] for match in map(_FILE_NAME.fullmatch, files) if match}

    def read(self, name: str) -> Record | None:
        """The task's record, if there is one and it is whole."""
        try:
            record = read_record(self.file(name))
            if record.task.name != name:
                raise ValueError("It holds the result of another task.")
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            self.warn_once(f"Ignoring {self.file(name)}, which cannot be read: {error}")
            return None
        return record

    def write_if_missing(self, task: Task, outcome: Outcome) -> None:
        """Write on behalf of a worker that could not."""
        path = self.file(task.name)
        try:
            if not isinstance(outcome, Lost) and not self.has(task.name):
                write_record(path, task, outcome)
        except OSError as error:
            logger.warning("A result would not survive a restart, as %s failed: %s", path, error)

    def discard(self, name: str) -> None:
        Path(self.file(name)).unlink(missing_ok=True)

    def warn_once(self, message: str) -> None:
        if message not in self._reported:
            self._reported.add(message)
            logger.warning(message)


def write_record(path: str | os.PathLike[str], task: Task, outcome: Outcome) -> None:
    record = {"format": FORMAT, **task.to_data(), "outcome": to_data(outcome)}
    with whole_or_not_at_all(path) as draft, open(draft, "w", encoding="ascii") as file:
        file.write(json.dumps(record | {"sha256": _checksum(record)}))


def read_record(path: str | os.PathLike[str]) -> Record:
    """What `write_record` wrote. Raises ValueError for any other content."""
    with open(path, encoding="ascii") as file:
        record = json.load(file)
    if not isinstance(record, dict) or record.pop("sha256", None) != _checksum(record):
        raise ValueError("Its checksum is missing or wrong.")
    if record["format"] > FORMAT:
        raise ValueError(f"It has the newer format {record['format']}. Upgrade botorch_saea.")
    return Record(Task.from_data(record), from_data(record["outcome"]))


@contextmanager
def whole_or_not_at_all(path: str | os.PathLike[str]) -> Iterator[str]:
    """Give the name of a draft, which replaces `path` on the disk once the block has written it."""
    draft = f"{path}.{uuid4().hex}.tmp"
    try:
        yield draft
        _flush(draft, os.O_RDWR)
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.remove(draft)
    with suppress(OSError):  # Windows, and some network file systems, cannot flush a directory.
        _flush(os.path.dirname(path), os.O_RDONLY)


def _flush(path: str, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
