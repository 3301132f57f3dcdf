"""An outcome as a file, which survives a kill or a power cut."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

from botorch_saea.evaluation.call import Outcome

FORMAT = 1


def write_record(path: str, header: dict[str, Any], outcome: Outcome) -> None:
    """A lost evaluation has nothing to record."""
    if outcome.get("lost"):
        return
    record = {"format": FORMAT, **header, "outcome": outcome}
    with whole_or_not_at_all(path) as draft, open(draft, "w", encoding="ascii") as file:
        json.dump(record | {"sha256": _checksum(record)}, file)


def read_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What `write_record` wrote. Raises ValueError for any other content."""
    with open(path, encoding="ascii") as file:
        record = json.load(file)
    if not isinstance(record, dict) or record.pop("sha256", None) != _checksum(record):
        raise ValueError("Its checksum is missing or wrong.")
    return record


@contextmanager
def whole_or_not_at_all(path: str) -> Iterator[str]:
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
