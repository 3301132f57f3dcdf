"""What a job asks of the scheduler, from the forms in which people write it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_NUMBER = r"(\d+(?:\.\d+)?)"


@dataclass(frozen=True)
class JobRequest:
    """The arguments of `BatchQueue` that each job shares. `memory` is in bytes."""

    scheduler: str
    partition: str | None
    account: str | None
    cores: int
    memory: int | None
    time: timedelta | None
    setup: list[str]
    options: dict[str, str]


def positive_integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"`{name}` must be an integer of at least 1, but got {value!r}.")
    return int(value)


def duration(name: str, value: Any) -> timedelta:
    seconds = _seconds_in(value.strip().lower()) if isinstance(value, str) else value
    if isinstance(seconds, timedelta):
        seconds = seconds.total_seconds()
    if (
        isinstance(seconds, bool)
        or not isinstance(seconds, Real)
        or not 0 < float(seconds) < math.inf
    ):
        raise ValueError(
            f'`{name}` must be a number of seconds, or text such as "90min", "2h", "01:30:00" or '
            f'"2-00:00:00", but got {value!r}.'
        )
    return timedelta(seconds=float(seconds))


def size_in_bytes(memory: Any) -> int:
    match = re.fullmatch(rf"{_NUMBER}\s*([KMGT])(?:I?B)?", str(memory).strip().upper())
    if match is None or float(match[1]) == 0:
        raise ValueError(f'`memory` must have a unit, as in "500M" or "4G", but got {memory!r}.')
    return round(float(match[1]) * 1024 ** (1 + "KMGT".index(match[2])))


def setup_lines(setup: Any) -> list[str]:
    lines = [setup] if isinstance(setup, str) else setup
    if not isinstance(lines, list | tuple) or not all(isinstance(line, str) for line in lines):
        raise TypeError(f"`setup` must list lines such as 'module load gcc', but got {setup!r}.")
    return list(lines)


def directive_value(name: str, value: Any) -> str:
    """Text that cannot end its line of a job's script, or the quotes around it."""
    text = str(value)
    if not text or not text.isprintable() or '"' in text:
        raise ValueError(f"`{name}` must be one line with no double quote, but got {value!r}.")
    return text


def directives(options: Any) -> dict[str, str]:
    """Each option's name and value. The value of a flag is empty."""
    if not isinstance(options, Mapping):
        raise TypeError(f"`options` must be a dict such as {{'qos': 'long'}}, but got {options!r}.")
    for name in options:
        if not re.fullmatch(r"-*\w[\w-]*", str(name)):
            raise ValueError(f"{name!r} in `options` is no name of a scheduler's option.")
    return {
        str(name).lstrip("-"): "" if value is True else directive_value(f"options[{name!r}]", value)
        for name, value in options.items()
        if value is not False and value is not None
    }


def _seconds_in(text: str) -> float | None:
    """Schedulers disagree about what "90" and "1:30" mean, so neither is read."""
    clock = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d?):(\d\d?)", text)
    if clock:
        days, hours, minutes, seconds = map(int, clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    amount = re.fullmatch(rf"{_NUMBER}\s*({'|'.join(_SECONDS)})", text)
    if amount:
        return float(amount[1]) * _SECONDS[amount[2]]
    return None
