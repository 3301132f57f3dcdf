"""The four ways in which an evaluation can end.

- `Readings`: the simulator has answered. The search learns from them.
- `Failed`: the design broke the simulator, or ran past its time. The search avoids its region.
- `Lost`: the machinery failed. That says nothing about the design, which can run again.
- `Mistake`: the function or its set-up is wrong, so the run must stop.

Only the first two spend budget. An outcome leaves its worker as JSON data, because a result or an
exception may not survive pickling. Metrics' names are stored in lists there, because Ax's decoder
gives some keys of a dict a meaning.
"""

import errno
import os
import select
import signal
import subprocess
import traceback
from dataclasses import dataclass
from typing import Any, Literal

from botorch_saea.evaluation.readings import Readings, pack_array, text_of, unpack_array

# How a person or a scheduler asks a program to end. Windows has no SIGHUP.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM))
_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MACHINE_ERRORS = (*_FULL_DISK, errno.EROFS, errno.EIO, errno.ESTALE, errno.EMFILE, errno.ENFILE)
_LONGEST_ERROR = 4000  # characters; an exception may quote a solver's whole log


@dataclass(frozen=True)
class Failed:
    error: str
    traceback: str | None = None


@dataclass(frozen=True)
class Lost:
    """A signal may be one that the simulator sends to itself. An interrupt stops the run."""

    error: str
    cause: Literal["machine", "signal", "interrupt"] = "machine"


@dataclass(frozen=True)
class Mistake:
    error: str


Outcome = Readings | Failed | Lost | Mistake

CANCELLED = Lost("Its task was cancelled, or lost in a restart.")


# A worker may hold both a copy of these classes and the imported ones, which `isinstance` would
# tell apart. So each error names its outcome in an attribute.
class MistakeError(ValueError):
    """The function or its set-up is wrong, whatever the design."""

    saea_outcome = "mistake"


class MachineError(OSError):
    """The machine could not run a trial."""

    saea_outcome = "lost"


class SignalError(RuntimeError):
    """A program was asked to end."""

    saea_outcome = "signal"


def outcome_of_error(error: BaseException) -> Failed | Lost | Mistake:
    """What an exception in the user's function means for its trial."""
    stated = getattr(type(error), "saea_outcome", None)
    if stated == "mistake":
        return Mistake(shortened(text_of(error)))
    if isinstance(error, KeyboardInterrupt):
        return Lost(describe(error), "interrupt")
    if stated == "signal" or _has_stopped_a_program(error):
        return Lost(describe(error), "signal")
    if stated == "lost" or any(map(is_machine_error, (error, error.__cause__, error.__context__))):
        return Lost(describe(error))
    if isinstance(error, BrokenPipeError) and closed_outputs():
        return Lost(f"Nothing reads this program's output any more. {describe(error)}")
    return Failed(describe(error), shortened("".join(traceback.format_exception(error))))


def outcome_of_death(exit_code: int | None) -> Failed | Lost:
    """What the death of a trial's process means. A negative code is a signal."""
    if exit_code is None:
        return Failed("The trial's process died.")
    names = {-member.value: member.name for member in signal.Signals}
    error = f"The trial's process died with {names.get(exit_code, 'EXIT')}({exit_code})."
    return Lost(error, "signal") if -exit_code in STOP_SIGNALS else Failed(error)


def was_asked_to_end(status: int) -> bool:
    """Whether an exit status shows a stop signal. A shell reports one as 128 plus its number."""
    return -status in STOP_SIGNALS or status - 128 in STOP_SIGNALS


def is_machine_error(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in _MACHINE_ERRORS


def closed_outputs() -> list[int]:
    """The standard outputs whose reader has gone, as when ``tee`` or ``head`` has ended."""
    if os.name != "posix":
        return []
    poll = select.poll()
    for descriptor in (1, 2):
        poll.register(descriptor, select.POLLERR)
    return [descriptor for descriptor, events in poll.poll(0) if events & select.POLLERR]


def describe(error: BaseException) -> str:
    return shortened(f"{type(error).__name__}: {text_of(error)}")


def shortened(text: str) -> str:
    """The start and the end of a long text, since the cause may stand at either."""
    if len(text) <= _LONGEST_ERROR:
        return text
    half = _LONGEST_ERROR // 2
    return f"{text[:half]}\n[{len(text) - 2 * half} characters left out]\n{text[-half:]}"


def to_data(outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, Readings):
        return {
            "result": [[name, *number] for name, number in outcome.numbers.items()],
            "arrays": [[name, pack_array(array)] for name, array in outcome.arrays.items()],
            "text": [list(item) for item in outcome.texts.items()],
            "oversized": [list(item) for item in outcome.oversized.items()],
        }
    if isinstance(outcome, Lost):
        return {"error": outcome.error, "lost": True, "cause": outcome.cause}
    if isinstance(outcome, Mistake):
        return {"error": outcome.error, "mistake": True}
    return {"error": outcome.error, "traceback": outcome.traceback}


def from_data(data: dict[str, Any]) -> Outcome:
    if "result" in data:
        return Readings(
            numbers={name: (mean, sem) for name, mean, sem in data["result"]},
            arrays={name: unpack_array(packed) for name, packed in data.get("arrays", ())},
            texts=dict(data.get("text", ())),
            oversized=dict(data.get("oversized", ())),
        )
    if data.get("lost"):
        return Lost(data["error"], data["cause"])
    if data.get("mistake"):
        return Mistake(data["error"])
    return Failed(data["error"], data.get("traceback"))


def _has_stopped_a_program(error: BaseException) -> bool:
    return isinstance(error, subprocess.CalledProcessError) and was_asked_to_end(error.returncode)
