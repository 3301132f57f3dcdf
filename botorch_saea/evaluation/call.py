"""How an evaluation ended, as JSON data and as a file.

This module runs on workers, and Dask is sent a copy of it. So it uses the standard library alone,
and a Dask worker needs neither this package nor torch.

An outcome has some of these keys:

- ``result``: rows of name, mean and standard error. Names are no keys, since Ax's decoder reads
  those.
- ``text``: rows of name and text, for the values that are no readings.
- ``error`` and ``traceback``: why there is no result.
- ``lost``: true if the error says nothing about the parameters.
"""

import hashlib
import json
import os
import signal
import subprocess
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from typing import Any
from uuid import uuid4

Outcome = dict[str, Any]

FORMAT = 1
# Enough for a path or a message. A whole log or mesh would swell every snapshot.
_LONGEST_TEXT = 1000


def outcome_of_result(result: Any) -> Outcome:
    readings, texts = [], []
    for name, value in result.items() if callable(getattr(result, "items", None)) else ():
        try:
            mean, sem = value if isinstance(value, tuple | list) else (value, None)
            readings.append([str(name), float(mean), None if sem is None else float(sem)])
        except Exception:  # Each library has its own error for a value that is no number.
            if value is not None:
                texts.append([str(name), _text(value)[:_LONGEST_TEXT]])
    if not readings:
        return {
            "error": "The function must return {metric: mean} or {metric: (mean, sem)}, "
            f"but returned {_text(result)[:_LONGEST_TEXT]}."
        }
    return {"result": readings} | ({"text": texts} if texts else {})


def outcome_of_error(error: BaseException) -> Outcome:
    outcome: Outcome = {"error": f"{type(error).__name__}: {_text(error)}"}
    # Ctrl-C also reaches a pool's processes, and the programs that the function has started.
    if isinstance(error, BrokenExecutor | CancelledError | KeyboardInterrupt) or (
        isinstance(error, subprocess.CalledProcessError) and error.returncode == -signal.SIGINT
    ):
        return outcome | {"lost": True}
    return outcome | {"traceback": "".join(traceback.format_exception(error))}


def evaluate_and_record(
    function: Callable[[Mapping[str, Any]], Any],
    path: str,
    header: dict[str, Any],
    parameters: Mapping[str, Any],
) -> Any:
    """Call `function`, and write its outcome to `path` before anyone else is told."""

    def record(outcome: Outcome) -> None:
        with suppress(OSError):  # This machine may lack the directory. The driver writes too.
            write_record(path, header, outcome)

    try:
        result = function(parameters)
    except BaseException as error:
        record(outcome_of_error(error))
        raise
    record(outcome_of_result(result))
    return result


def write_record(path: str, header: dict[str, Any], outcome: Outcome) -> None:
    """Write the whole file or none of it. A lost evaluation has nothing to record."""
    if outcome.get("lost"):
        return
    record = {"format": FORMAT, **header, "outcome": outcome}
    temporary = f"{path}.{uuid4().hex}.tmp"
    try:
        with open(temporary, "w", encoding="ascii") as file:
            json.dump(record | {"sha256": _checksum(record)}, file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            os.remove(temporary)


def read_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What `write_record` wrote. Raises ValueError for any other content."""
    with open(path, encoding="ascii") as file:
        record = json.load(file)
    if not isinstance(record, dict) or record.pop("sha256", None) != _checksum(record):
        raise ValueError("Its checksum is missing or wrong.")
    return record


def _text(value: object) -> str:
    try:
        return str(value)
    except Exception:
        return object.__repr__(value)


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
